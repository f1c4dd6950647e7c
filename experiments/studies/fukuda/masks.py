"""Masks, which people partly undo by going out more, against making it cheaper to distance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

PEOPLE = scenarios.load("fukuda", {"population.agents": 5_000_000, "days": 240})
CASES = {
    "nothing": PEOPLE,
    "masks: β down 30%": PEOPLE.replace({"policies": [{"kind": "masks", "start": 0, "strength": 0.3}]}),
    "distancing 30% cheaper": PEOPLE.replace(
        {"policies": [{"kind": "distancing-cost", "start": 0, "cost": 1.4}]}
    ),
}


def run() -> Iterator[Claim | Exhibit]:
    agents = [ensemble(scenario, runs=20).curves() for scenario in CASES.values()]
    nothing, masks, cheaper = models = [solve(scenario) for scenario in CASES.values()]
    peaks = [Estimate.of_peak(curves) for curves in agents]
    exposure = [model.table["exposure"].min() for model in models]
    sizes = [model.final_size_limit or np.nan for model in models]
    yield Claim(
        "Masks can raise the peak, since people compensate, though fewer are infected in the end",
        "exposure up, peak may rise, final size down",
        f"least exposure {exposure[0]:.2f} → {exposure[1]:.2f}; peak {nothing.peak:.4%} → {masks.peak:.4%}; "
        f"final size {sizes[0]:.2%} → {sizes[1]:.2%}",
        f"peak {peaks[0]:.4%} → {peaks[1]:.4%}",
        exposure[1] > exposure[0]
        and masks.peak > nothing.peak
        and sizes[1] < sizes[0]
        and peaks[1].above(peaks[0]),
    )
    yield Claim(
        "Cheaper distancing lowers both the peak and the final size",
        "both down",
        f"peak {nothing.peak:.4%} → {cheaper.peak:.4%}; final size {sizes[0]:.2%} → {sizes[2]:.2%}",
        f"peak {peaks[0]:.4%} → {peaks[2]:.4%}",
        cheaper.peak < nothing.peak and sizes[2] < sizes[0] and peaks[2].below(peaks[0]),
    )
    figure, (course, choice) = panels(2)
    drawn = []
    for label, curves, model, color in zip(CASES, agents, models, style.COLORS, strict=False):
        drawn.append(
            draw_course(course, curves, model.table["I"], label, color).join(model.table["exposure"])
        )
        choice.plot(model.table["day"], model.table["exposure"], color=color, label=label)
    changes = [model.peak / nothing.peak - 1 for model in (masks, cheaper)]
    title = f"The peak moves {changes[0]:+.0%} with masks, {changes[1]:+.0%} with cheaper distancing"
    style.label_axes(course, "Day", "Infectious (share of everyone)", title)
    style.label_axes(choice, "Day", "Exposure of the susceptible", "People in masks go out more")
    yield Exhibit("masks", "Both policies hold from day 0 on. Five million agents.", figure, pd.concat(drawn))
