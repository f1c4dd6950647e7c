"""Clustering at a fixed degree: everyone has twelve neighbors, in cliques that are larger or smaller."""

from collections.abc import Iterator
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, draw_means, panels

AGENTS, RUNS, DEGREE = 21_000, 60, 12
CLIQUES = (2, 3, 4, 5, 7)  # each size divides AGENTS, and each size − 1 divides DEGREE


def cliques(size: int) -> nx.Graph:
    """Splits everyone at random into cliques of `size`, repeatedly, until they have `DEGREE` neighbors."""
    rng, graph = np.random.default_rng(1), nx.empty_graph(AGENTS)
    for _ in range(DEGREE // (size - 1)):
        for members in rng.permutation(AGENTS).reshape(-1, size).tolist():
            graph.add_edges_from(combinations(members, 2))
    return graph


def run() -> Iterator[Claim | Exhibit]:
    base = scenarios.load("sir").replace(
        {"population.initial_infectious": 0.005, "population.agents": AGENTS}
    )
    clustering, models, ensembles = [], [], []
    for size in CLIQUES:
        graph = cliques(size)
        scenario = base.replace({"contacts": {"graph": graph}})
        clustering.append(nx.average_clustering(graph, range(1000)))  # people are alike, so a sample will do
        models.append(meanfield.solve(scenario, "edge-based"))
        ensembles.append(experiments.ensemble(scenario, RUNS))
    peaks = [Estimate.of_peak(runs.curves()) for runs in ensembles]
    sizes = [Estimate.of(runs.by_run["final_size"]) for runs in ensembles]
    figure, (left, right) = panels(2)
    line = models[0].table["I"][:161]
    drawn = [
        draw_course(
            left, ensembles[0].curves()[:, :161], line, f"clustering {clustering[0]:.2f}; edge-based"
        ),
        draw_course(
            left, ensembles[-1].curves()[:, :161], None, f"clustering {clustering[-1]:.2f}", style.MODEL
        ),
        draw_means(
            right, clustering, sizes, [model.final_size for model in models], "edge-based", name="clustering"
        ),
    ]
    left.set_ylim(0, 0.24)
    title = f"Clustering lowers the peak from {peaks[0].mean:.1%} to {peaks[-1].mean:.1%}"
    style.label_axes(left, "Day", "Infectious (share of everyone)", title)
    excess = models[-1].final_size / sizes[-1].mean - 1
    title = f"Edge-based does not see it, and overstates the final size by up to {excess:.0%}"
    style.label_axes(
        right,
        "Clustering (share of one's pairs of neighbors who meet)",
        "Final size (share of everyone)",
        title,
    )
    caption = (
        f"NetworkX graphs of degree {DEGREE}, made of cliques of {CLIQUES[0]} to {CLIQUES[-1]}. "
        f"The equations see only degrees, so one line serves for all. {RUNS} runs of {AGENTS:,} agents."
    )
    yield Exhibit("clustering", caption, figure, pd.concat(drawn))
    yield Claim(
        f"Clustering ({clustering[0]:.2f} to {clustering[-1]:.2f}) lowers the peak and the final size",
        "triangles waste contacts",
        f"{models[0].peak:.1%} and {models[0].final_size:.1%} throughout",
        f"{peaks[0]:.1%} to {peaks[-1]:.1%}; {sizes[0]:.1%} to {sizes[-1]:.1%}",
        peaks[-1].below(peaks[0]) and sizes[-1].below(sizes[0]),
    )
    yield Claim(
        "Edge-based gives the peak without clustering, and misses it with",
        "it assumes no short loops",
        f"{models[0].peak:.1%}, {models[-1].peak:.1%}",
        f"{peaks[0]:.1%}, {peaks[-1]:.1%}",
        peaks[0].matches(models[0].peak) and not peaks[-1].matches(models[-1].peak),
    )
