"""People who react to their own neighbors, against people who react to everyone's prevalence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, draw_means, panels
from scenarios import Scenario

AGENTS, RUNS, DEGREE = 50_000, 12, 10
FINE, COARSE, SHOWN = np.arange(17) / 2, [0, 1, 2, 3, 4, 6, 8], 2
LOCAL = "neighbors (no equations apply)"


def network(delta: float, information: str) -> Scenario:
    start = {"population.agents": AGENTS, "population.initial_infectious": 0.002, "days": 500}
    contacts = {"contacts.kind": "network", "contacts.mean_degree": DEGREE}
    behavior = {"behavior.delta": delta, "behavior.information": information}
    return scenarios.load("ormerod-response").replace(start | contacts | behavior)


def run() -> Iterator[Claim | Exhibit]:
    models = {delta: meanfield.solve(network(delta, "global"), "edge-based") for delta in FINE}
    far, near = (
        {d: experiments.ensemble(network(d, seen), RUNS) for d in COARSE} for seen in ("global", "neighbors")
    )
    far_sizes, near_sizes = (
        {d: Estimate.of(runs.by_run["final_size"]) for d, runs in side.items()} for side in (far, near)
    )
    figure, (left, right) = panels(2)
    line, sizes = models[SHOWN].table["I"][:251], [model.final_size for model in models.values()]
    drawn = [
        draw_course(left, far[SHOWN].curves()[:, :251], line, "everyone's prevalence"),
        draw_course(left, near[SHOWN].curves()[:, :251], None, LOCAL, style.MODEL),
        draw_means(
            right,
            COARSE,
            list(far_sizes.values()),
            sizes,
            "everyone's prevalence",
            model_x=FINE,
            name="delta",
        ),
        draw_means(right, COARSE, list(near_sizes.values()), None, LOCAL, style.MODEL, name="delta"),
    ]
    far_peak, near_peak = (Estimate.of_peak(side[SHOWN].curves()) for side in (far, near))
    title = (
        f"At δ = {SHOWN}, watching neighbors cuts the peak from {far_peak.mean:.1%} to {near_peak.mean:.1%}"
    )
    style.label_axes(left, "Day", "Infectious (share of everyone)", title)
    title = f"At δ = 8 it leaves {near_sizes[8].mean:.1%} infected, against {far_sizes[8].mean:.0%}"
    style.label_axes(right, "Strength of the response, δ", "Final size (share of everyone)", title)
    caption = (
        f"Exposure is max(1 − δ·I, 0), where I is the prevalence among everyone or among one's neighbors. "
        f"Mean degree {DEGREE}; {RUNS} runs of {AGENTS:,} agents."
    )
    yield Exhibit("information", caption, figure, pd.concat(drawn))
    yield Claim(
        f"With global information, edge-based gives the final size (δ = {SHOWN} and 8)",
        "exact on large random networks",
        f"{models[SHOWN].final_size:.1%}, {models[8].final_size:.1%}",
        f"{far_sizes[SHOWN]:.1%}, {far_sizes[8]:.1%}",
        all(far_sizes[delta].matches(models[delta].final_size) for delta in COARSE),
    )
    yield Claim(
        f"The same response to one's own neighbors makes a smaller epidemic (δ = {SHOWN} and 8)",
        "those at risk are the ones who react",
        "no model here sees it",
        f"{near_sizes[SHOWN]:.1%}, {near_sizes[8]:.1%}",
        all(near_sizes[delta].below(far_sizes[delta]) for delta in COARSE if delta),
    )
