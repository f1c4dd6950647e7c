"""How far homophily in the community protects a careful group whose households are shared with others."""

from collections.abc import Iterator

import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_means, panels
from scenarios import Scenario
from scenarios.arrays import Array

AGENTS, RUNS = 100_000, 100
HOMOPHILY = [0, 0.25, 0.5, 0.75, 1]
GROUPS = [
    {"name": "careful", "share": 0.25, "activity": 0.3},
    {"name": "others", "share": 0.75, "activity": 1.25},
]
HOMES = {"mixed households": {}, "living alone": {"layers.home.households": 1}}
POINTS = len(HOMES) * len(HOMOPHILY)


def society(homophily: float, home: str) -> Scenario:
    keys = {"groups": GROUPS, "layers.community.homophily": homophily, "policies": [], "days": 500}
    return scenarios.load("households", keys | {"population.agents": AGENTS} | HOMES[home])


def in_model(scenario: Scenario, model: str = "households") -> float:
    """Returns the share of the careful who are infected in the model."""
    return float(1 - meanfield.solve(scenario, model).table["S[careful]"].iloc[-1])


def among_agents(scenario: Scenario, runs: int) -> Array:
    """Returns the share of the careful who are infected in each run."""
    return experiments.ensemble(scenario, runs).curves("infected", "careful")[:, -1]


def run() -> Iterator[Claim | Exhibit]:
    figure, (ax,) = panels()
    drawn, falls, points = [], [], list[tuple[Estimate, float]]()
    for home, color in zip(HOMES, style.COLORS, strict=False):
        each = [society(homophily, home) for homophily in HOMOPHILY]
        model = [in_model(one) for one in each]
        runs = [among_agents(one, RUNS) for one in each]
        agents = list(map(Estimate.of, runs))
        drawn.append(draw_means(ax, HOMOPHILY, agents, model, home, color, name="homophily"))
        points += zip([Estimate.of(each, among=POINTS) for each in runs], model, strict=True)
        falls.append((1 - model[-1] / model[0], Estimate.of(1 - runs[-1] / runs[0])))
    ax.set_ylim(0, 0.85)
    title = f"Keeping apart cuts their risk by {falls[1][0]:.0%} if they live alone, else {falls[0][0]:.0%}"
    style.label_axes(ax, "Homophily in the community", "Infected (share of the careful)", title)
    caption = (
        f"A quarter of people have 30% of the usual community contact. {RUNS} runs of {AGENTS:,} agents."
    )
    yield Exhibit("careful", caption, figure, pd.concat(drawn))
    yield Claim(
        f"The careful's infections match the households model at all {POINTS} points, with intervals that "
        "hold together at 95%",
        "the model is the limit of many agents",
        ", ".join(f"{model:.4f}" for _, model in points),
        ", ".join(f"{agents:.4f}" for agents, _ in points),
        all(agents.matches(model) for agents, model in points),
    )
    yield Claim(
        f"Full homophily cuts the careful's infections by less in shared households ({'; '.join(HOMES)})",
        "housemates bring the others' epidemic home",
        ", ".join(f"{model:.1%}" for model, _ in falls),
        ", ".join(f"{agents:.1%}" for _, agents in falls),
        falls[0][0] < falls[1][0] and falls[0][1].below(falls[1][1]),
    )
