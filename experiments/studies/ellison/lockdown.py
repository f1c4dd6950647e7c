"""Overshoot by group, and a temporary lockdown of the less active."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import ellison, solve

from .. import Claim, Exhibit
from ..drawing import BARS, Estimate, draw_course, panels

PEOPLE = scenarios.load("ellison", {"days": 500})
NAMES = [group.name for group in PEOPLE.groups]
LOCKDOWN = {"kind": "lockdown", "start": 20, "end": 140, "strength": 0.7}
CASES = {
    "nothing": PEOPLE,
    "lockdown of everyone": PEOPLE.replace({"policies": [LOCKDOWN]}),
    "lockdown of the less active": PEOPLE.replace({"policies": [LOCKDOWN | {"groups": NAMES[1:]}]}),
}


def run() -> Iterator[Claim | Exhibit]:
    agents = {label: ensemble(scenario, runs=40) for label, scenario in CASES.items()}
    models = {label: solve(scenario) for label, scenario in CASES.items()}
    table = ellison.overshoot(PEOPLE)
    finals = [Estimate.of(agents["nothing"].curves("infected", name)[:, -1]) for name in NAMES]
    yield Claim(
        "Overshoot goes by group: the less active are infected though herd immunity needs none of them",
        "their infections add little to herd immunity",
        f"needed {', '.join(f'{x:.0%}' for x in table['needed'])}; "
        f"infected {', '.join(f'{x:.2%}' for x in table['final'])}",
        f"infected {', '.join(f'{final:.2%}' for final in finals)}",
        bool((table["needed"].iloc[2:] == 0).all() and (table["overshoot"] > 0.1).all())
        and all(map(Estimate.matches, finals, table["final"])),
    )
    sizes = [model.final_size_limit or np.nan for model in models.values()]
    measured = [Estimate.of(runs.by_run["final_size"]) for runs in agents.values()]
    yield Claim(
        "A temporary lockdown of the less active reaches herd immunity with fewer infections",
        "it comes closer to the best path",
        ", ".join(f"{label}: {size:.2%}" for label, size in zip(CASES, sizes, strict=True)),
        ", ".join(f"{size:.2%}" for size in measured),
        sizes[2] < min(sizes[:2]) and all(measured[2].below(other) for other in measured[:2]),
    )
    figure, (groups, course) = panels(2)
    bars = draw_overshoot(groups, table, finals)
    drawn = [
        draw_course(course, agents[label].curves("infected"), 1 - models[label].table["S"], label, color)
        for label, color in zip(CASES, style.COLORS, strict=False)
    ]
    course.axhline(
        table["needed"].mean(), color=style.MUTED, ls=":", label="the least that herd immunity needs"
    )
    course.set_ylim(0, 0.8)
    title = f"Shielding the less active cuts infections from {sizes[0]:.0%} to {sizes[2]:.0%}"
    style.label_axes(course, "Day", "Ever infected (share of everyone)", title)
    caption = (
        "Preset `ellison`, with homophily 0.5. The lockdowns cut exposure by 70% from day 20 to day 140."
    )
    yield Exhibit("lockdown", caption, figure, pd.concat([bars, pd.concat(drawn).query("day % 2 == 0")]))


def draw_overshoot(ax: Axes, table: pd.DataFrame, finals: list[Estimate]) -> pd.DataFrame:
    places, means, margins = np.arange(len(table)), [x.mean for x in finals], [x.margin for x in finals]
    labels = {"needed": "needed", "at_herd_immunity": "when R falls to 1", "final": "in the end"}
    for shift, (column, label), color in zip(
        (-0.27, 0, 0.27), labels.items(), style.COLORS[3:], strict=False
    ):
        ax.bar(places + shift, table[column], 0.27, color=color, label=label)
    ax.errorbar(places + 0.27, means, margins, fmt="o", color="black", ms=4, label=BARS)
    ax.set_xticks(places, table.index)
    style.label_axes(ax, "Group, by activity", "Ever infected (share of the group)", "Every group overshoots")
    return table.reset_index().assign(series="by group", agents_mean=means, agents_margin=margins)
