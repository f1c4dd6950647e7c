"""What halving community contact achieves, against household size and the share of contact at home."""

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

AGENTS, RUNS = 120_000, 12
SIZES, AT_HOME = [2, 3, 4, 6, 10], [0.2, 0.4]


def pair(size: int, at_home: float) -> tuple[Scenario, Scenario]:
    """Returns the scenario without the policy, and with the policy from day 0."""
    layers = {
        "layers.home.households": size,
        "layers.home.weight": at_home,
        "layers.community.weight": 1 - at_home,
    }
    halved = scenarios.load(
        "households", layers | {"population.agents": AGENTS, "days": 1200, "policies.0.start": 0}
    )
    return halved.replace({"policies": []}), halved


def spared(both: tuple[Scenario, Scenario], model: str) -> float:
    without, under = (meanfield.solve(scenario, model).final_size for scenario in both)
    return without - under


def run() -> Iterator[Claim | Exhibit]:
    figure, (left, right) = panels(2)
    drawn, missed = [], []
    for at_home, color in zip(AT_HOME, style.COLORS, strict=False):
        pairs, label = [pair(size, at_home) for size in SIZES], f"{at_home:.0%} of contact at home"
        sizes = ([experiments.ensemble(each, RUNS).by_run["final_size"] for each in both] for both in pairs)
        agents = [Estimate.of(without - under) for without, under in sizes]
        model, classic = [spared(both, "households") for both in pairs], spared(pairs[0], "classic")
        drawn.append(
            draw_means(left, SIZES, agents, model, label, color, name="size").assign(classic=classic)
        )
        left.axhline(classic, color=color, ls="--", lw=1, label="classic")
        missed.append(1 - classic / np.array(model))
        right.plot(SIZES, 100 * missed[-1], "o-", color=color, lw=1.2, ms=4, label=label)
        yield Claim(
            f"With {label}, more are spared than classic says, at sizes {', '.join(map(str, SIZES))}",
            "a household runs out of people to infect",
            f"{', '.join(f'{each:.3f}' for each in model)}; classic {classic:.3f}",
            ", ".join(f"{each:.3f}" for each in agents),
            all(map(Estimate.matches, agents, model)) and all(each.above(classic) for each in agents),
        )
    left.set_ylim(0, 1.6 * left.get_ylim()[1])
    right.set_ylim(0, 100)
    style.label_axes(
        left, "Household size", "Spared (share of everyone)", "What halving community contact achieves"
    )
    title = f"Classic misses {np.min(missed):.0%} to {np.max(missed):.0%} of it"
    style.label_axes(right, "Household size", "Effect that classic misses (%)", title)
    caption = (
        f"β = 0.25 and γ = 0.1, run to the end. Each point is {RUNS} pairs of runs of {AGENTS:,} agents."
    )
    yield Exhibit("lockdown", caption, figure, pd.concat(drawn))
