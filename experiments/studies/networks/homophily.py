"""Ellison's (2021) unequal groups on networks: final size by group, over homophily and mean degree."""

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

AGENTS, RUNS = 100_000, 8
DEGREES = (5, 10, 30)
FINE, COARSE = np.arange(20) / 20, [0.0, 0.25, 0.5, 0.75, 0.95]
SHOWN = ("very high", "high", "medium", "low A", None)  # low B is the same as low A. None is everyone


def network(degree: float, homophily: float) -> Scenario:
    contacts = {"kind": "network", "mean_degree": degree, "homophily": homophily}
    return scenarios.load("ellison").replace({"population.agents": AGENTS, "contacts": contacts, "days": 500})


def infected(scenario: Scenario, model: str) -> dict[str | None, float]:
    last = meanfield.solve(scenario, model).table.iloc[-1]
    return {group: 1 - last[f"S[{group}]" if group else "S"] for group in SHOWN}


def run() -> Iterator[Claim | Exhibit]:
    figure, axes = panels(3, 3)
    classic = pd.Series({h: infected(network(10, h), "classic")[None] for h in FINE})
    drawn = []
    for ax, degree in zip(axes, DEGREES, strict=True):
        models = [infected(network(degree, h), "edge-based") for h in FINE]
        ensembles = [experiments.ensemble(network(degree, h), RUNS) for h in COARSE]
        for group, color in zip(SHOWN, (*style.COLORS[:4], "black"), strict=True):
            agents = [Estimate.of(runs.curves("infected", group)[:, -1]) for runs in ensembles]
            line, label = [model[group] for model in models], group or "everyone"
            data = draw_means(ax, COARSE, agents, line, label, color, model_x=FINE, name="homophily")
            drawn.append(data.assign(mean_degree=degree))
        ax.plot(classic, "--", color="black", lw=1, label="everyone, classic")
        ax.set_ylim(0, 1)
        title = f"Mean degree {degree}: homophily takes the total from {line[0]:.0%} to {line[-1]:.0%}"
        style.label_axes(ax, "Homophily", "Final size (share of the group)", title, legend=False)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False, fontsize=9
    )
    caption = f"Groups of activity 3.5, 1.5, 1 and 0.5. Each point is {RUNS} runs of {AGENTS:,} agents."
    table = pd.concat(drawn)
    yield Exhibit("homophily", caption, figure, table)
    yield from claims(table.dropna(), classic)


def claims(points: pd.DataFrame, classic: pd.Series) -> Iterator[Claim]:
    points = points.set_index(["series", "mean_degree", "homophily"]).sort_index()
    agents, model = points["agents_mean"].combine(points["agents_margin"], Estimate), points["model"]
    # As in a check, a group's gap is relative to the larger of its own value and everyone's.
    scale = model.combine(model.index.to_series().map(lambda key: model[("everyone", *key[1:])]), max)
    gaps = (points["agents_mean"] - model).abs()
    yield Claim(
        f"Edge-based gives every group's final size, at all {len(points)} points",
        "exact on large random networks",
        f"from {model.min():.1%} to {model.max():.1%}",
        f"at most {gaps.max():.1%} of a group away",
        bool((gaps <= points["agents_margin"] + 0.02 * scale).all()),
    )
    mixed, apart = ("everyone", 10, 0.0), ("everyone", 10, 0.5)
    yield Claim(
        "At mean degree 10, homophily (0, then 0.5) shrinks the epidemic, and classic overstates both",
        f"classic: {classic[0.0]:.1%}, {classic[0.5]:.1%}",
        f"{model[mixed]:.1%}, {model[apart]:.1%}",
        f"{agents[mixed]:.1%}, {agents[apart]:.1%}",
        agents[apart].below(agents[mixed])
        and agents[mixed].below(classic[0.0])
        and agents[apart].below(classic[0.5]),
    )
    most, least = ([(group, 10, h) for h in (0.0, 0.75)] for group in ("very high", "low A"))
    solved, simulated = (
        f"least {side[least[0]]:.1%} to {side[least[1]]:.1%}; most {side[most[0]]:.1%} to {side[most[1]]:.1%}"
        for side in (model, agents)
    )
    yield Claim(
        "Homophily (0 to 0.75) moves infection from the least active to the most (mean degree 10)",
        "as in well-mixed groups",
        solved,
        simulated,
        holds=agents[least[1]].below(agents[least[0]]) and agents[most[1]].above(agents[most[0]]),
    )
