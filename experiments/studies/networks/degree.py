"""The gap between the well-mixed equations and a Poisson network, against mean degree."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments import Ensemble
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, draw_means, panels
from scenarios import Scenario

AGENTS, RUNS = 100_000, 16
DEGREES = [3, 5, 10, 20, 50, 200]


def network(degree: float) -> Scenario:
    start = {"population.agents": AGENTS, "population.initial_infectious": 0.001, "days": 500}
    return scenarios.load("sir").replace(start | {"contacts.kind": "network", "contacts.mean_degree": degree})


def run() -> Iterator[Claim | Exhibit]:
    ensembles = {degree: experiments.ensemble(network(degree), RUNS) for degree in DEGREES}
    yield from gaps(ensembles)
    yield from closures(ensembles[5])


def gaps(ensembles: dict[int, Ensemble]) -> Iterator[Claim | Exhibit]:
    fine = np.union1d(np.geomspace(3, 200, 16).round(1), DEGREES)
    classic = meanfield.solve(network(10))
    models = {degree: meanfield.solve(network(degree), "edge-based") for degree in fine}
    agents = {
        "peak": [Estimate.of_peak(runs.curves()) for runs in ensembles.values()],
        "final_size": [Estimate.of(runs.by_run["final_size"]) for runs in ensembles.values()],
    }
    figure, axes = panels(2)
    drawn = []
    for ax, (name, points) in zip(axes, agents.items(), strict=True):
        label, mixed = name.replace("_", " "), getattr(classic, name)
        line = pd.Series({degree: getattr(model, name) for degree, model in models.items()})
        data = draw_means(ax, DEGREES, points, line, "edge-based", model_x=fine, name="mean_degree")
        drawn.append(data.assign(of=label, classic=mixed))
        ax.axhline(mixed, color=style.MODEL, ls="--", lw=1.2, label="classic")
        ax.set_xscale("log")
        ax.set_xticks(DEGREES, map(str, DEGREES))
        excess = mixed / line - 1
        title = (
            f"Classic overstates the {label} by {excess[5.0]:.0%} at degree 5, and {excess[50.0]:.0%} at 50"
        )
        style.label_axes(ax, "Mean degree", f"{label.capitalize()} (share of everyone)", title)
        yield Claim(
            f"The {label} follows edge-based at mean degrees {', '.join(map(str, DEGREES))}",
            "exact on large random networks",
            ", ".join(f"{line[degree]:.3f}" for degree in DEGREES),
            ", ".join(f"{each:.3f}" for each in points),
            all(map(Estimate.matches, points, line[DEGREES])),
        )
    yield Exhibit(
        "degree",
        f"Plain SIR at R0 = 2.5. Each point is {RUNS} runs of {AGENTS:,} agents.",
        figure,
        pd.concat(drawn),
    )
    sparse, dense = agents["final_size"][1], agents["final_size"][-1]
    yield Claim(
        "Classic overstates the final size at degree 5, and is right at degree 200",
        "the gap vanishes as degree grows",
        f"{classic.final_size:.1%}",
        f"{sparse:.1%} and {dense:.1%}",
        sparse.below(0.98 * classic.final_size) and dense.matches(classic.final_size),
    )


def closures(runs: Ensemble) -> Iterator[Claim | Exhibit]:
    names = ("edge-based", "pairwise", "classic")
    edge_based, pairwise, classic = (meanfield.solve(runs.scenario, name) for name in names)
    figure, (ax,) = panels()
    data = draw_course(ax, runs.curves()[:, :181], edge_based.table["I"][:181], "edge-based")
    for model, color, line_style in ((pairwise, "black", ":"), (classic, style.MODEL, "--")):
        data[model.model] = model.table["I"]
        ax.plot(data[model.model], line_style, color=color, lw=1.2, label=model.model)
    early, excess = edge_based.peak_day - classic.peak_day, classic.peak / edge_based.peak - 1
    title = f"At mean degree 5, classic peaks {early:.0f} days early and {excess:.0%} too high"
    style.label_axes(ax, "Day", "Infectious (share of everyone)", title)
    yield Exhibit("closures", "Three mean fields against the same agents.", figure, data)
    peak = Estimate.of_peak(runs.curves())
    yield Claim(
        f"At mean degree 5 the peak matches the network equations only ({', '.join(names)})",
        "both closures are exact here",
        ", ".join(f"{model.peak:.2%}" for model in (edge_based, pairwise, classic)),
        f"{peak:.2%}",
        peak.matches(edge_based.peak) and peak.matches(pairwise.peak) and not peak.matches(classic.peak),
    )
