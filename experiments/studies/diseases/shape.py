"""The peak against the shape of the infectious period, at one R0 and one mean."""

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

AGENTS, RUNS, MEAN = 200_000, 16, 10
VARIATIONS = [0, 0.25, 0.5, 0.75, 1, 1.5]  # the sd over the mean


def shaped(variation: float, kind: str = "gamma") -> Scenario:
    start = {"population.agents": AGENTS, "population.initial_infectious": 0.001, "days": 400}
    infectious = {"mean": MEAN, "sd": MEAN * variation, "kind": kind}
    return scenarios.load("sir").replace(start | {"disease.infectious": infectious})


def run() -> Iterator[Claim | Exhibit]:
    figure, (left, right) = panels(2)
    classic = meanfield.solve(shaped(1))
    drawn = []
    for kind, color in (("gamma", style.AGENTS), ("lognormal", style.COLORS[2])):
        models = [meanfield.solve(shaped(variation, kind), "stages") for variation in VARIATIONS]
        runs = [experiments.ensemble(model.scenario, RUNS) for model in models]
        peaks, line = [Estimate.of_peak(each.curves()) for each in runs], [model.peak for model in models]
        drawn.append(draw_means(right, VARIATIONS, peaks, line, kind, color, name="sd_over_mean"))
        sizes = [Estimate.of(each.by_run["final_size"]) for each in runs]
        yield Claim(
            f"With {kind} durations the peak falls as sd / mean takes {', '.join(map(str, VARIATIONS))}",
            "narrower durations grow faster at the same R0",
            ", ".join(f"{peak:.3f}" for peak in line),
            ", ".join(f"{peak:.3f}" for peak in peaks),
            all(map(Estimate.matches, peaks, line)) and bool((np.diff(line) < 0).all()),
        )
        yield Claim(
            f"The final size does not depend on the shape of {kind} durations",
            "it follows from R0 alone",
            f"{classic.final_size:.3f}",
            f"{min(size.mean for size in sizes):.3f} to {max(size.mean for size in sizes):.3f}",
            all(size.matches(classic.final_size, 0.002) for size in sizes),
        )
        if kind == "gamma":
            for place, label, tint in ((0, "fixed", 3), (2, "gamma, shape 4", 0), (4, "exponential", 1)):
                curves, model = runs[place].curves()[:, :101], models[place].table["I"][:101]
                drawn.append(draw_course(left, curves, model, label, style.COLORS[tint]))
    right.axhline(classic.peak, color=style.MODEL, ls="--", lw=1.2, label="classic")
    left.set_xlim(0, 130)
    style.label_axes(
        left, "Day", "Infectious (share of everyone)", "The same R0 and mean give three epidemics"
    )
    title = f"A fixed duration raises the peak by {line[0] / classic.peak - 1:.0%}"
    style.label_axes(right, "Infectious period: sd / mean", "Peak (share of everyone)", title)
    caption = f"R0 = 2.5 and a mean of {MEAN} days. Each point is {RUNS} runs of {AGENTS:,} agents."
    yield Exhibit("shape", caption, figure, pd.concat(drawn))
