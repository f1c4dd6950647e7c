"""The reduced-form response to deaths, alone and with a lag, fatigue or a new variant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import Solution, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

BASE = scenarios.Scenario(
    days=500,
    population={"agents": 1_000_000, "initial_cases": 200},
    disease={"r0": 2.3, "gamma": 0.1},
    groups=[{"name": "everyone", "fatality": 0.01}],
    behavior={"rule": "deaths", "a": 100_000, "k": 2},
)
CASES = {
    "response to deaths": BASE,
    "lag of 30 days": BASE.replace({"behavior.lag": 30}),
    "fatigue over 500 days": BASE.replace({"behavior.fatigue": 500}),
    "variant from day 200": BASE.replace(
        {"policies": [{"kind": "transmission", "start": 200, "factor": 1.5}]}
    ),
}
TITLES = (
    "A response to deaths gives a low peak and a slow decline",
    "A lag gives cycles, which die down",
    "With fatigue the plateau gives way to a late wave",
    "A variant lifts the plateau",
)


def run() -> Iterator[Claim | Exhibit]:
    agents = [ensemble(scenario, runs=30).curves() for scenario in CASES.values()]
    models = [solve(scenario) for scenario in CASES.values()]
    yield slow_decline(models[0], agents[0])
    yield waves("A lag between infections and deaths drives cycles", "cycles", models[1], agents[1])
    yield fatigue(models[0], models[2], agents[2])
    yield waves(
        "A variant 50% more transmissible brings a second peak", "multiple peaks", models[3], agents[3]
    )
    figure, axes = panels(4)
    drawn = []
    for ax, label, title, curves, model in zip(axes, CASES, TITLES, agents, models, strict=True):
        drawn.append(draw_course(ax, curves, model.table["I"], label))
        style.label_axes(ax, "Day", "Infectious (share of everyone)", title)
    caption = "Rule `deaths` with a = 100,000 and k = 2; R0 = 2.3, γ = 0.1, fatality 1%; a million agents."
    yield Exhibit("responses", caption, figure, pd.concat(drawn).query("day % 4 == 0"))


def slow_decline(model: Solution, curves: np.ndarray) -> Claim:
    unchecked, day = solve(BASE.replace({"behavior.rule": "none"})).peak, round(model.peak_day) + 200
    peak, later = Estimate.of_peak(curves), Estimate.of(curves[:, day])
    remaining = model.table["I"][day]
    return Claim(
        "A response to deaths gives a low peak and a plateau-like decline",
        "low peak, very slow decline",
        f"peak {model.peak:.3%} (no response: {unchecked:.1%}); {remaining:.3%} after 200 more days",
        f"peak {peak:.3%}; then {later:.3%}",
        model.peak < unchecked / 10
        and remaining > model.peak / 2
        and peak.matches(model.peak)
        and later.matches(remaining),
    )


def waves(statement: str, source: str, model: Solution, curves: np.ndarray) -> Claim:
    """A wave counts among the agents if it rises from the trough before it by more than sampling error."""
    prevalence = model.table["I"].to_numpy()
    days = find_peaks(prevalence, prominence=0.01 * model.peak)[0]
    troughs = [start + prevalence[start:end].argmin() for start, end in zip([0, *days], days, strict=False)]
    heights = [Estimate.of(curves[:, day]) for day in days]
    return Claim(
        statement,
        source,
        "peaks: " + ", ".join(f"{prevalence[day]:.3%} on day {day}" for day in days),
        ", ".join(f"{height:.3%}" for height in heights),
        len(days) > 1
        and all(high.above(Estimate.of(curves[:, low])) for high, low in zip(heights, troughs, strict=True)),
    )


def fatigue(tireless: Solution, tired: Solution, curves: np.ndarray) -> Claim:
    lowest = [int(model.table["exposure"].idxmin()) for model in (tireless, tired)]
    peak = Estimate.of(curves.argmax(axis=1))
    return Claim(
        "Fatigue lets activity rise again before the peak, which the plain response cannot",
        "activity rose even before the peak",
        f"exposure is lowest on day {lowest[1]} and the peak is on day {tired.peak_day:.0f}; "
        f"without fatigue, days {lowest[0]} and {tireless.peak_day:.0f}",
        f"peak on day {peak:.0f}",
        abs(lowest[0] - tireless.peak_day) <= 1 and lowest[1] < tired.peak_day - 1 and peak.above(lowest[1]),
    )
