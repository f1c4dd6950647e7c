"""The paper's three cases, each from one infection in a million, and model B's deaths by group."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, panels
from meanfield import ormerod

RUNS, SHOWN = 150, 251
MAJOR = 0.01  # the share infected that makes a run a major outbreak
PRESETS = {"Plain SIR": "sir", "Model A": "ormerod-response", "Model B": "ormerod-mortality"}
# The paper's peak, its step and the final size.
PRINTED = {"Plain SIR": (0.233, 96, 0.893), "Model A": (0.061, 100, 0.688), "Model B": (0.169, 97, 0.822)}


class Outbreaks:
    """A preset's major outbreaks. From one case, a run dies out or takes off on a random day."""

    def __init__(self, preset: str) -> None:
        scenario = scenarios.load(preset).replace({"days": 800})
        self.model, self.runs = meanfield.solve(scenario), experiments.ensemble(scenario, RUNS)
        infected, self.days = self.runs.curves("infected"), self.model.table["day"].to_numpy()
        self.major = infected[:, -1] > MAJOR
        crossings = np.array([np.interp(MAJOR, run, self.days) for run in infected[self.major]])
        self.delays = crossings - np.interp(MAJOR, 1 - self.model.table["S"], self.days)
        self.peak = Estimate.of_peak(self.aligned("I"))
        self.final_size = Estimate.of(infected[self.major, -1])

    def aligned(self, quantity: str, group: str | None = None) -> NDArray[np.float64]:
        """Returns the major outbreaks' curves, each shifted to reach `MAJOR` when the equations do."""
        curves = zip(self.runs.curves(quantity, group)[self.major], self.delays, strict=True)
        return np.array([np.interp(self.days + delay, self.days, curve) for curve, delay in curves])


def run() -> Iterator[Claim | Exhibit]:
    cases = {name: Outbreaks(preset) for name, preset in PRESETS.items()}
    yield courses(cases)
    for name, case in cases.items():
        yield printed_values(name, case)
    yield from comparisons(*cases.values())
    yield from deaths(cases["Model B"])


def courses(cases: dict[str, Outbreaks]) -> Exhibit:
    figure, axes = panels(6, 3)
    drawn = []
    for ax, lower, (name, case) in zip(axes[:3], axes[3:], cases.items(), strict=True):
        for share, color in zip("SIR", style.COLORS, strict=False):
            curves, line = case.aligned(share)[:, :SHOWN], case.model.table[share][:SHOWN]
            drawn.append(draw_course(ax, curves, line, share, color).assign(case=name))
        title = (
            f"{name}: a peak of {case.model.peak:.1%}, and {case.model.final_size:.1%} infected in the end"
        )
        style.label_axes(ax, "Day", "Share of everyone", title, legend=False)
        curves, line = case.runs.curves()[case.major, :SHOWN], case.model.table["I"][:SHOWN]
        drawn.append(draw_course(lower, curves, line, "I, not shifted", style.COLORS[1]).assign(case=name))
        title = f"Unshifted, take-off varies by {case.delays.std(ddof=1):.0f} days (standard deviation)"
        style.label_axes(lower, "Day", "Infectious (share of everyone)", title, legend=False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    kept = ", ".join(str(case.major.sum()) for case in cases.values())
    caption = (
        f"The paper's figures 1a, 1b and 2, with a million agents. Of {RUNS} runs each, {kept} became major "
        f"outbreaks. Only those count here. In the upper row each is shifted in time to reach {MAJOR:.0%} "
        "infected with the equations, and their spread is then thinner than the lines."
    )
    return Exhibit("cases", caption, figure, pd.concat(drawn))


def printed_values(name: str, case: Outbreaks) -> Claim:
    peak, step, size = PRINTED[name]
    model = case.model
    agents_step = Estimate.of(case.runs.by_run["peak_day"][case.major] + 1)  # not shifted
    solved = (round(model.peak, 3), ormerod.peak_step(model), round(model.final_size, 3))
    return Claim(
        f"{name}: the peak, its step, and the final size",
        f"{peak}, {step}, {size}",
        f"{model.peak:.4f}, {solved[1]}, {model.final_size:.4f}",
        f"{case.peak:.4f}, {agents_step:.0f}, {case.final_size:.4f}",
        solved == PRINTED[name]
        and case.peak.matches(peak)
        and agents_step.matches(step)
        and case.final_size.matches(size),
    )


def comparisons(plain: Outbreaks, first: Outbreaks, second: Outbreaks) -> Iterator[Claim]:
    ratios = first.model.peak / plain.model.peak, first.peak.mean / plain.peak.mean
    yield Claim(
        "Model A cuts the peak to about a third of plain SIR's",
        "around one third",
        f"{ratios[0]:.3f} of it",
        f"{ratios[1]:.3f} of it",
        holds=all(round(1 / ratio) == 3 for ratio in ratios),
        remark=f"The paper's own peaks give 1/{PRINTED['Plain SIR'][0] / PRINTED['Model A'][0]:.1f}",
    )
    # How far model B lies on the way from plain SIR to model A, in the peak and in the final size.
    cases = (plain, first, second)
    sides = (
        [(c.model.peak, c.model.final_size) for c in cases],
        [(c.peak.mean, c.final_size.mean) for c in cases],
    )
    model, agents = ((start - point) / (start - end) for start, end, point in np.array(sides))
    yield Claim(
        "Model B is nearer to plain SIR than to model A, in peak and in final size",
        "much closer to plain SIR",
        "{:.0%} and {:.0%} of the way to A".format(*model),
        "{:.0%} and {:.0%}".format(*agents),
        bool(max(*model, *agents) < 0.5),
        f"Its peak is still {1 - second.model.peak / plain.model.peak:.0%} below plain SIR's",
    )


def deaths(case: Outbreaks) -> Iterator[Claim | Exhibit]:
    society, table = case.model.scenario.society, case.model.table
    at_infection = ormerod.deaths_at_infection(case.model)
    figure, axes = panels(2)
    drawn, agents = [], []
    for ax, group, share in zip(axes, society.names, society.shares, strict=True):
        curves, line = share * case.aligned("deaths", group), share * table[f"deaths[{group}]"]
        data = draw_course(ax, curves[:, :SHOWN], line[:SHOWN], "counted at death")
        ax.plot(
            at_infection[group][:SHOWN],
            "--",
            color=style.MODEL,
            lw=1.2,
            label="counted at infection (the paper)",
        )
        title = f"Deaths in the {group} group come to {at_infection[group].iloc[-1]:.3%} of everyone"
        style.label_axes(ax, "Day", "Dead (share of everyone)", title)
        drawn.append(data.assign(group=group, at_infection=at_infection[group]))
        agents.append(Estimate.of(curves[:, -1]))
    caption = (
        "Model B's deaths, in the same major outbreaks. The paper's count leads by the length of an illness."
    )
    yield Exhibit("deaths", caption, figure, pd.concat(drawn))
    yield Claim(
        f"Model B: deaths counted at infection come to the agents' deaths ({', '.join(society.names)})",
        "Ḋ = −η·Ṡ in each group",
        ", ".join(f"{total:.4%}" for total in at_infection.iloc[-1]) + " of everyone",
        ", ".join(f"{each:.4%}" for each in agents),
        all(map(Estimate.matches, agents, at_infection.iloc[-1])),
    )
