"""The population that a disease needs to outlive its first trough, against the length of immunity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_means, panels
from scenarios import Scenario

RUNS = 200
SIZES = [200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000]
IMMUNITIES = [100, 200, 300]  # days


def waning(immunity: float, agents: int) -> Scenario:
    start = {"population.agents": agents, "population.initial_infectious": 0.01, "days": 500}
    return scenarios.load("seirs").replace(start | {"disease.immunity": immunity})


def run() -> Iterator[Claim | Exhibit]:
    figure, (left, right) = panels(2)
    drawn, halfway, at_the_trough = [], [], []
    for immunity, color in zip(IMMUNITIES, style.COLORS, strict=False):
        table, label = meanfield.solve(waning(immunity, SIZES[-1])).table, f"immunity of {immunity} days"
        active = table["E"] + table["I"]
        left.semilogy(table["day"], active, color=color, lw=1.2, label=label)
        ensembles = (experiments.ensemble(waning(immunity, agents), RUNS) for agents in SIZES)
        lasting = [Estimate.of(runs.curves("E")[:, -1] + runs.curves("I")[:, -1] > 0) for runs in ensembles]
        drawn += [draw_means(right, SIZES, lasting, None, label, color, name="agents")]
        drawn += [pd.DataFrame({"series": label, "day": table["day"], "model": active})]
        right.plot(SIZES, shares := [each.mean for each in lasting], ":", color=color, lw=1)
        halfway.append(np.exp(np.interp(0.5, np.maximum.accumulate(shares), np.log(SIZES))))
        at_the_trough.append(halfway[-1] * active[active.argmax() :].min())
    right.set(xscale="log", ylim=(-0.05, 1.45), yticks=np.linspace(0, 1, 6))
    style.label_axes(left, "Day", "Exposed or infectious (share)", "The equations come back from any trough")
    style.label_axes(
        right, "Agents", "Share of runs that last 500 days", "People do only if there are enough"
    )
    caption = f"The preset `seirs`, from 1% infectious. Each point is {RUNS} runs."
    yield Exhibit("persistence", caption, figure, pd.concat(drawn))
    yield Claim(
        f"The size at which half of runs last grows with immunity of {', '.join(map(str, IMMUNITIES))} days",
        "slower waning makes a deeper trough",
        "persists at any size",
        ", ".join(f"{float(f'{size:.2g}'):,.0f}" for size in halfway),
        bool((np.diff(halfway) > 0).all()),
        f"The model's trough then holds {min(at_the_trough):.0f} to {max(at_the_trough):.0f} people.",
    )
