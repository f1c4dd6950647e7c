"""The calibration, the baseline with its share distancing, and daily against fixed tastes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import abm
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, panels
from meanfield import di_guilmi
from scenarios import Scenario

AGENTS, RUNS, DAYS = 1_000_000, 10, 250
SURVEYED = 10_000
VISIBLE = 0.01  # the least rise in the share distancing that counts as a rebound


class Survey:
    """Runs that are stepped a day at a time, to ask a random panel each day whether they distance.

    Only the members of the panel who are still susceptible are asked.
    """

    def __init__(self, scenario: Scenario, model: str = "classic") -> None:
        scenario = scenario.replace({"population.agents": AGENTS, "days": DAYS})
        self.model = meanfield.solve(scenario, model)
        self.lines = self.model.table.assign(distancing=di_guilmi.share_distancing(self.model))
        runs = np.array([list(self._days(scenario, run)) for run in range(RUNS)])
        self.curves = dict(zip(("S", "I", "R", "distancing"), np.moveaxis(runs, 2, 0), strict=True))
        self.peak = Estimate.of_peak(self.curves["I"])
        self.final_size = Estimate.of(1 - self.curves["S"][:, -1])

    @staticmethod
    def _days(scenario: Scenario, run: int) -> Iterator[tuple[float, ...]]:
        model = abm.EpidemicModel(scenario, rng=abm.stream(1, run))
        panel = np.sort(model.rng.choice(AGENTS, SURVEYED, replace=False))
        for _ in range(DAYS + 1):
            panel = panel[model.people.state[panel] == abm.State.SUSCEPTIBLE]
            yield model.S, model.I, model.R, 1 - model.exposures(panel).mean()
            if model.running:
                model.step()


def run() -> Iterator[Claim | Exhibit]:
    besir = scenarios.load("besir")
    cases = {"cost ln 9": Survey(besir), "cost as printed": Survey(scenarios.load("besir-as-printed"))}
    yield from calibration(*cases.values())
    yield baseline(cases)
    for name, case in cases.items():
        yield spike(name, case)
    yield from tastes(cases["cost ln 9"], Survey(besir.replace({"behavior.taste": "fixed"}), "classes"))


def calibration(natural: Survey, printed: Survey) -> Iterator[Claim]:
    beta, cost, intensity = di_guilmi.calibrate()
    usual, as_printed = (Estimate.of(case.curves["distancing"][:, 0]) for case in (natural, printed))
    yield Claim(
        "The calibration gives β and the intensity, with one in ten distancing at first",
        "0.43, 88, 10%",
        f"{beta:.4f}, {intensity:.2f}, {natural.lines['distancing'][0]:.1%}",
        f"{usual:.1%} distance",
        (round(beta, 2), round(intensity)) == (0.43, 88) and usual.matches(0.1),
    )
    yield Claim(
        "The calibration gives the printed cost",
        "log 9 ≈ 0.954",
        f"{cost:.3f}; at 0.954, {printed.lines['distancing'][0]:.1%} distance",
        f"at 0.954, {as_printed:.1%} distance",
        round(cost, 3) == 0.954 and as_printed.matches(0.1),
        "0.954 is the logarithm to base 10",
    )


def baseline(cases: dict[str, Survey]) -> Exhibit:
    figure, axes = panels(4)
    drawn = []
    for (name, case), upper, lower in zip(cases.items(), axes[:2], axes[2:], strict=True):
        for (quantity, curves), color in zip(case.curves.items(), style.COLORS, strict=False):
            ax = lower if quantity == "distancing" else upper
            drawn.append(draw_course(ax, curves, case.lines[quantity], quantity, color).assign(case=name))
        title = f"With the {name}, prevalence peaks at {case.model.peak:.1%} on day {case.model.peak_day:.0f}"
        upper.set_ylim(top=1.3)  # room for the legend
        style.label_axes(upper, "Day", "Share of everyone", title)
        most = case.lines["distancing"]
        title = f"Distancing is highest on day {most.argmax()}, at {most.max():.0%}"
        lower.set_ylim(0, 1)
        style.label_axes(lower, "Day", "Distancing (share of the susceptible)", title)
    caption = (
        f"The paper's figure 2: the cost falls to 0.25 on day 40. {RUNS} runs of {AGENTS:,} agents, of whom "
        f"a panel of {SURVEYED:,} is asked each day whether they distance."
    )
    return Exhibit("baseline", caption, figure, pd.concat(drawn))


def shape(distancing: ArrayLike) -> tuple[int, float]:
    """Returns the day on which most people distance, and the largest rise in their share after that day."""
    day = int(np.argmax(distancing))
    after = np.asarray(distancing)[day:]
    return day, float((after - np.minimum.accumulate(after)).max())


def spike(name: str, case: Survey) -> Claim:
    sides = shape(case.lines["distancing"]), shape(case.curves["distancing"].mean(axis=0))
    model, agents = (f"highest on day {day}, then rebounds by up to {rise:.1%}" for day, rise in sides)
    return Claim(
        f"Distancing spikes within three days of the measure, then falls non-monotonically ({name})",
        "figure 2",
        model,
        agents,
        all(40 <= day <= 43 and rise > VISIBLE for day, rise in sides),
    )


def tastes(daily: Survey, fixed: Survey) -> Iterator[Claim | Exhibit]:
    figure, axes = panels(3, 3)
    cases = {"daily tastes; the paper's equation": daily, "fixed tastes; the classes model": fixed}
    drawn = [
        draw_course(ax, case.curves[quantity], case.lines[quantity], name, color).assign(of=quantity)
        for ax, quantity in zip(axes, ("I", "R", "distancing"), strict=True)
        for (name, case), color in zip(cases.items(), style.COLORS, strict=False)
    ]
    excess = daily.model.final_size / fixed.model.final_size - 1
    style.label_axes(
        axes[0], "Day", "Infectious (share of everyone)", "With fixed tastes the epidemic fades sooner"
    )
    title = f"The paper's equation then overstates it by {excess:.0%}"
    style.label_axes(axes[1], "Day", "Removed (share of everyone)", title, legend=False)
    title = "The careless are infected first, and the careful are left"
    style.label_axes(axes[2], "Day", "Distancing (share of the susceptible)", title, legend=False)
    yield Exhibit(
        "tastes",
        "The baseline, with tastes drawn each day or once for each person.",
        figure,
        pd.concat(drawn),
    )
    for statement, source, model, agents in (
        (
            "The equation describes people who draw a new taste each day",
            "equations 1 to 9",
            daily.model,
            daily,
        ),
        (
            "The equation describes people who each keep one taste",
            "an individual characteristic",
            daily.model,
            fixed,
        ),
        (
            "The classes model describes people who each keep one taste",
            "not in the paper",
            fixed.model,
            fixed,
        ),
    ):
        yield Claim(
            f"{statement} (peak, infected by day {DAYS})",
            source,
            f"{model.peak:.2%}, {model.final_size:.1%}",
            f"{agents.peak:.2%}, {agents.final_size:.1%}",
            agents.peak.matches(model.peak) and agents.final_size.matches(model.final_size),
        )
