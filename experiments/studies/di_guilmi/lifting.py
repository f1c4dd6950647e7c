"""Lifting the measure early, on day 90, and late, on day 120."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, panels
from scenarios import Scenario

AGENTS, RUNS, DAYS = 1_000_000, 8, 260
EARLY, LATE = 90, 120


def run() -> Iterator[Claim | Exhibit]:
    figure, axes = panels(2)
    drawn, peak_days = [], []
    presets = {"cost ln 9": "besir", "cost as printed": "besir-as-printed"}
    for ax, (name, preset) in zip(axes, presets.items(), strict=True):
        kept = scenarios.load(preset).replace({"population.agents": AGENTS, "days": DAYS})
        data, claim = second_waves(ax, name, kept)
        drawn.append(data.assign(case=name))
        model = meanfield.solve(kept)
        ax.plot(model.table["I"], ":", color="black", lw=1, label="never lifted")
        ax.legend(frameon=False, fontsize=8.5)
        # Until the late lifting, these runs are also those of a measure that is kept.
        before = data[(data["series"] == f"lifted on day {LATE}") & (data["day"] <= LATE)]
        peak_days.append((int(model.peak_day), int(before["agents_mean"].argmax())))
        yield claim
    caption = f"The paper's figure 4: the measure starts on day 40. {RUNS} runs of {AGENTS:,} agents."
    yield Exhibit("lifting", caption, figure, pd.concat(drawn))
    early = meanfield.solve(
        scenarios.load("besir-as-printed").replace({"policies.distancing-cost.end": EARLY})
    )
    solved, simulated = (
        f"peaks on days {first} and {second}" for first, second in zip(*peak_days, strict=True)
    )
    yield Claim(
        f"Day {EARLY} is before the peak, and day {LATE} after it ({', '.join(presets)})",
        "lifted before and after the peak",
        solved,
        simulated,
        holds=any(all(EARLY < day < LATE for day in days) for days in peak_days),
        remark=f"As printed, lifting on day {EARLY} itself moves the peak to day {early.peak_day:.0f}",
    )


def second_waves(ax: Axes, name: str, kept: Scenario) -> tuple[pd.DataFrame, Claim]:
    """A second wave's size is how far prevalence rises above its level on the day of lifting."""
    drawn, rises, agents = [], [], []
    for end, color in zip((EARLY, LATE), style.COLORS, strict=False):
        lifted = kept.replace({"policies.distancing-cost.end": end})
        line, curves = meanfield.solve(lifted).table["I"], experiments.ensemble(lifted, RUNS).curves()
        drawn.append(draw_course(ax, curves, line, f"lifted on day {end}", color))
        rises.append(line[end:].max() - line[end])
        agents.append(Estimate.of_peak(curves[:, end:] - curves[:, [end]]))
    title = f"With the {name}, late lifting cuts the rebound from {rises[0]:.1%} to {rises[1]:.1%}"
    ax.set_ylim(0, 0.105)
    style.label_axes(ax, "Day", "Infectious (share of everyone)", title)
    return pd.concat(drawn), Claim(
        f"Early lifting brings a second wave, and late lifting a smaller one ({name})",
        "substantially more contained",
        f"prevalence rises by {rises[0]:.2%} and {rises[1]:.2%}",
        f"{agents[0]:.2%} and {agents[1]:.2%}",
        bool(rises[0] > rises[1]) and agents[0].above(agents[1]),
    )
