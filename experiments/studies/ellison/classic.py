"""The herd-immunity threshold of plain SIR, and how far an epidemic overshoots it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import ellison, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

ALIKE = scenarios.Scenario(
    days=200, population={"agents": 200_000, "initial_cases": 100}, disease={"r0": 2.3, "gamma": 0.1}
)


def run() -> Iterator[Claim | Exhibit]:
    yield from overshooting()
    yield variants()


def overshooting() -> Iterator[Claim | Exhibit]:
    agents, model = ensemble(ALIKE, runs=60), solve(ALIKE)
    threshold, spared = ellison.herd_immunity_threshold(ALIKE), 1 - ellison.major_outbreak_size(ALIKE)
    susceptible, prevalence = agents.curves("S"), agents.curves("I")
    turning = Estimate.of(susceptible[np.arange(agents.runs), prevalence.argmax(axis=1)])
    left, peak = Estimate.of(susceptible[:, -1]), Estimate.of(prevalence.max(axis=1))
    yield Claim(
        "At R0 = 2.3 the epidemic turns when the susceptible share is 1/R0",
        "about 0.44",
        f"{threshold:.4f}",
        f"{turning:.3f}",
        abs(threshold - 0.44) < 0.01 and turning.matches(threshold),
    )
    yield Claim(
        "It overshoots: far fewer escape infection",
        "about 0.14",
        f"{spared:.4f}",
        f"{left:.4f}",
        round(spared, 2) == 0.14 and left.matches(spared),
    )
    yield Claim(
        "The share infectious when herd immunity is reached",
        "10–15%",
        f"{model.peak:.2%}",
        f"{peak:.2%}",
        0.10 <= model.peak <= 0.15,
        "The slide gives no calibration. This is at its own R0 = 2.3, where SIR has 1 − (1 + ln R0)/R0",
    )
    figure, (ax,) = panels()
    drawn = [
        draw_course(ax, susceptible, model.table["S"], "susceptible"),
        draw_course(ax, prevalence, model.table["I"], "infectious", style.COLORS[1]),
    ]
    ax.axhline(threshold, color=style.MUTED, ls=":", label="herd-immunity threshold")
    title = f"Herd immunity comes with {threshold:.0%} susceptible, yet only {spared:.0%} escape"
    style.label_axes(ax, "Day", "Share of everyone", title)
    yield Exhibit(
        "overshoot", "Plain SIR at R0 = 2.3 and γ = 0.1, with 200,000 agents.", figure, pd.concat(drawn)
    )


def variants() -> Claim:
    alpha, delta = (ALIKE.replace({"disease.r0": r0}) for r0 in (3.5, 5.5))
    thresholds = [ellison.herd_immunity_threshold(variant) for variant in (alpha, delta)]
    coverage = ellison.least_vaccination(alpha, efficacy=0.9).coverage
    vaccine = {"kind": "vaccination", "start": 0, "coverage": coverage, "efficacy": 0.9}
    vaccinated = alpha.replace({"policies": [vaccine], "days": 20, "population.agents": 1_000_000})
    prevalence = ensemble(vaccinated, runs=100).curves()
    change = Estimate.of(prevalence[:, -1] / prevalence[:, 0])
    return Claim(
        "Thresholds at R0 = 3.5 and 5.5, and the coverage that a 90% vaccine needs at 3.5",
        "0.29, 0.18 and 80%",
        f"{thresholds[0]:.3f}, {thresholds[1]:.3f} and {coverage:.1%}",
        f"at that coverage, prevalence is {change:.2f} times its start after 20 days",
        np.round(thresholds, 2).tolist() == [0.29, 0.18] and abs(coverage - 0.8) < 0.01 and change.matches(1),
    )
