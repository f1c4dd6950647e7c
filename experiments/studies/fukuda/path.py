"""The equilibrium epidemic: one low peak, and the closed-form path in the (S, I) plane."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import fukuda, solve

from .. import Claim, Exhibit
from ..drawing import BAND, Estimate, draw_course, panels

PEOPLE = scenarios.load("fukuda")


def run() -> Iterator[Claim | Exhibit]:
    yield from first_year()
    yield from whole_path()


def first_year() -> Iterator[Claim | Exhibit]:
    careless = PEOPLE.replace({"behavior.rule": "none"})
    curves, model = ensemble(PEOPLE, runs=50).curves(), solve(PEOPLE)
    plain_curves, plain = ensemble(careless, runs=10).curves(), solve(careless)
    peak, plain_peak = Estimate.of_peak(curves), Estimate.of_peak(plain_curves)
    yield Claim(
        "Distancing flattens the curve",
        "a lower peak",
        f"{model.peak:.4%}, against {plain.peak:.1%} with no distancing",
        f"{peak:.4%}, against {plain_peak:.1%}",
        model.peak < plain.peak and peak.matches(model.peak) and peak.below(plain_peak),
    )
    peaks, wariest = find_peaks(model.table["I"])[0], model.table["exposure"].idxmin()
    early, late = Estimate.of(curves[:, 30:100].mean(axis=1)), Estimate.of(curves[:, -70:].mean(axis=1))
    yield Claim(
        "Prevalence peaks once, and distancing is greatest at the peak",
        "at most one peak",
        f"peaks on days {peaks.tolist()}; exposure is lowest on day {wariest}",
        f"{early:.4%} over days 30–99, and {late:.4%} over the year's last 70",
        peaks.tolist() == [wariest] and late.below(early),
    )
    figure, (both, close) = panels(2)
    drawn = [
        draw_course(both, curves, model.table["I"], "equilibrium distancing"),
        draw_course(both, plain_curves, plain.table["I"], "no distancing", style.COLORS[1]),
    ]
    both.set(yscale="log", ylim=(1e-5, 1))
    title = f"Distancing makes the peak {plain.peak / model.peak:.0f} times lower"
    style.label_axes(both, "Day", "Infectious (share of everyone)", title)
    draw_course(close, curves, model.table["I"], "equilibrium distancing")
    style.label_axes(close, "Day", "Infectious (share of everyone)", "One peak, then a very slow decline")
    yield Exhibit("first-year", "Preset `fukuda`: two million agents.", figure, pd.concat(drawn))


def whole_path() -> Iterator[Claim | Exhibit]:
    scenario = PEOPLE.replace({"days": 12_000})
    agents, solved = ensemble(scenario, runs=12), solve(scenario).table
    path, sampled = fukuda.phase_path(scenario), solved.iloc[::20]
    error = np.abs(fukuda.phase_path(scenario, sampled["S"])["I"].to_numpy() / sampled["I"] - 1).max()
    # Each run's prevalence as its susceptible share passes each point of the path.
    runs = zip(agents.curves("S"), agents.curves("I"), strict=True)
    passing = np.array([np.interp(path["S"], s[::-1], i[::-1], left=0) for s, i in runs])
    middle = path["S"].between(0.4, 0.95).to_numpy()
    ratio = Estimate.of((passing[:, middle] / path["I"].to_numpy()[middle]).mean(axis=1))
    yield Claim(
        "The closed form gives the path in the (S, I) plane",
        "an implicit solution",
        f"within a relative {error:.0e} of the solved equations",
        f"prevalence is {ratio:.3f} times the closed form's, for S from 0.95 to 0.4",
        error < 1e-6 and ratio.matches(1),
    )
    figure, (ax,) = panels()
    low, high = np.quantile(passing, [0.05, 0.95], axis=0)
    ax.fill_between(path["S"], low, high, color=style.AGENTS, alpha=0.3, lw=0, label=BAND)
    ax.plot(path["S"], path["I"], color=style.MODEL, label="closed form")
    ax.axvline(1 / solve(PEOPLE).r0, color=style.MUTED, ls=":", label="herd immunity, γ/β")
    title = "The epidemic creeps to herd immunity along the closed-form path"
    style.label_axes(ax, "Susceptible (share of everyone)", "Infectious (share of everyone)", title)
    caption = "Time runs from right to left, over 12,000 days. Two million agents."
    yield Exhibit("phase-path", caption, figure, path.assign(agents_q05=low, agents_q95=high))
