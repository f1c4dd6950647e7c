"""The cost of distancing behind a given incidence, and Capasso and Serio's in particular."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import fukuda, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

PEOPLE = scenarios.load("fukuda")
BETA, INFECTION_COST, ALPHA = PEOPLE.society.beta, PEOPLE.behavior.keys["infection_cost"], 0.002
SCALE, ALARM = INFECTION_COST * BETA * ALPHA, INFECTION_COST * BETA / 2
SATURATING = PEOPLE.replace({"behavior": {"rule": "saturating", "alpha": ALPHA}})


def implied(exposure: Callable[[float], float], prevalence: np.ndarray) -> pd.DataFrame:
    return fukuda.implied_distancing_cost(
        lambda level: BETA * level * exposure(level), prevalence, beta=BETA, infection_cost=INFECTION_COST
    )


def run() -> Iterator[Claim | Exhibit]:
    linear = implied(lambda level: 1 - ALARM * level, np.linspace(0.001, 1, 60) / ALARM)
    saturating = implied(lambda level: 1 / (1 + level / ALPHA), np.geomspace(1e-3, 6, 60) * ALPHA)
    error = np.abs(linear["cost"] - (1 - linear["exposure"]) ** 2).max()
    yield Claim(
        "A given incidence implies a cost of distancing: the paper's own gives back c/2·(1 − ε)²",
        "a cost exists for a given g",
        f"largest error {error:.0e}",
        "not about agents",
        error < 1e-6,
        "Provided that g(I)/I never rises",
    )
    curves, model = ensemble(SATURATING, runs=20).curves(), solve(SATURATING)
    chosen, peak = saturating["exposure"], Estimate.of_peak(curves)
    error = np.abs(saturating["cost"] - SCALE * (chosen - np.log(chosen) - 1)).max()
    yield Claim(
        "Capasso and Serio's incidence comes from the cost −ηβα·(ε − ln ε)",
        "a micro-foundation",
        f"largest error {error:.0e}, up to a constant; peak {model.peak:.4%}",
        f"minimizing that cost: peak {peak:.4%}",
        error < 1e-6 and peak.matches(model.peak),
    )
    yield as_printed()
    figure, (costs, course) = panels(2)
    tables = {"the paper's: quadratic": linear, "Capasso and Serio's": saturating}
    for (label, table), color in zip(tables.items(), style.COLORS[1::-1], strict=True):
        costs.plot(table["exposure"], table["cost"], color=color, label=label)
    style.label_axes(
        costs,
        "Exposure",
        "Implied cost a day",
        "Saturating incidence means that isolation costs without limit",
    )
    drawn = draw_course(course, curves, model.table["I"], "Capasso and Serio's equation")
    style.label_axes(
        course, "Day", "Infectious (share of everyone)", "Agents with that cost follow their equation"
    )
    data = pd.concat([drawn, *(table.assign(series=label) for label, table in tables.items())])
    yield Exhibit(
        "incidence", f"Rule `saturating` with α = {ALPHA}, our choice. Two million agents.", figure, data
    )


def as_printed() -> Claim:
    """Tests the cost as printed. At I = α, Capasso and Serio's incidence needs an exposure of one half."""
    best = minimize_scalar(
        lambda e: SCALE * e - np.log(e) + e * BETA * ALPHA * INFECTION_COST,
        bounds=(1e-9, 1),
        method="bounded",
    ).x
    return Claim(
        "The same with the cost as printed, −ηβα·ε − ln ε",
        "exposure 0.5 at I = α",
        f"exposure {best:.3f}",
        "not simulated",
        bool(abs(best - 0.5) < 1e-3),
        f"A misprint: the brackets are missing. The two agree only if −ηβα = 1, and here it is {SCALE:.2f}",
    )
