"""A highly active minority, which mixes with everyone or keeps to itself."""

from collections.abc import Iterator

import pandas as pd

import experiments
import meanfield
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, panels
from scenarios import Scenario

AGENTS, RUNS, HOMOPHILIES = 200_000, 16, (0.0, 0.9)
GROUPS = [
    {"name": "minority", "share": 0.1, "activity": 5},
    {"name": "majority", "share": 0.9, "activity": 1},
]


def network(homophily: float) -> Scenario:
    return Scenario(
        days=400,
        population={"agents": AGENTS, "initial_infectious": 0.002},
        disease={"beta": 0.08, "gamma": 0.1},
        groups=GROUPS,
        contacts={"kind": "network", "mean_degree": 10, "homophily": homophily},
    )


def run() -> Iterator[Claim | Exhibit]:
    models = [meanfield.solve(network(homophily), "edge-based") for homophily in HOMOPHILIES]
    ensembles = [experiments.ensemble(network(homophily), RUNS) for homophily in HOMOPHILIES]
    figure, axes = panels(2)
    drawn = []
    for ax, homophily, model, runs in zip(axes, HOMOPHILIES, models, ensembles, strict=True):
        for group, color in zip(model.scenario.society.names, style.COLORS, strict=False):
            curves, line = runs.curves("I", group)[:, :181], model.table[f"I[{group}]"][:181]
            drawn.append(draw_course(ax, curves, line, group, color).assign(homophily=homophily))
        ax.set_ylim(0, 0.4)
        title = f"Homophily {homophily:g}: R0 is {model.r0:.2f}, and {model.final_size:.0%} are infected"
        style.label_axes(ax, "Day", "Infectious (share of the group)", title)
    caption = (
        "One in ten has five times the contacts of the rest, who could not sustain an epidemic alone. "
        f"Mean degree 10; {RUNS} runs of {AGENTS:,} agents."
    )
    yield Exhibit("minority", caption, figure, pd.concat(drawn))
    peaks = [model.table["I[minority]"].max() for model in models]
    agents = [Estimate.of_peak(runs.curves("I", "minority")) for runs in ensembles]
    yield Claim(
        "An active minority that keeps to itself (homophily 0 to 0.9) raises R0 and its own peak",
        "R0 tends to the minority's own",
        f"R0 {models[0].r0:.2f} to {models[1].r0:.2f}; peak {peaks[0]:.1%} to {peaks[1]:.1%}",
        f"peak {agents[0]:.1%} to {agents[1]:.1%}",
        models[1].r0 > models[0].r0
        and agents[1].above(agents[0])
        and all(map(Estimate.matches, agents, peaks)),
    )
    agents = [Estimate.of(runs.by_run["final_size"]) for runs in ensembles]
    sizes = [model.final_size for model in models]
    yield Claim(
        "Yet fewer people are infected in all",
        "the majority is shielded",
        f"{sizes[0]:.1%} to {sizes[1]:.1%}",
        f"{agents[0]:.1%} to {agents[1]:.1%}",
        agents[1].below(agents[0]) and all(map(Estimate.matches, agents, sizes)),
    )
