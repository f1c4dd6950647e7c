"""People who look ahead, whose epidemic lies between those of two constant costs of infection."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import simpson

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import fukuda, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

PEOPLE = scenarios.load("fukuda-forward", {"population.agents": 5_000_000})


def run() -> Iterator[Claim | Exhibit]:
    yield value_of_infection()
    yield from between_bounds()


def value_of_infection() -> Claim:
    """A cohort that falls ill on day 0 collects its discounted payoffs, and nothing once it has recovered."""
    gamma, discount, payoff = PEOPLE.society.gamma, PEOPLE.behavior.keys["discount"], -400
    cost = fukuda.infection_cost_from_payoffs(infectious=payoff, recovered=0, gamma=gamma, discount=discount)
    everyone = {"agents": 100_000, "initial_infectious": 1}
    ill = ensemble(
        scenarios.Scenario(days=150, population=everyone, disease={"beta": 0, "gamma": gamma}), runs=40
    )
    value = Estimate.of(simpson(payoff * ill.curves() * np.exp(-discount * np.arange(151))))
    return Claim(
        "The value of being infected follows from flow payoffs",
        "V_I = (π_I + γ/ρ·π_R) / (ρ + γ)",
        f"{-cost:,.1f}",
        f"{value:,.1f}",
        value.matches(-cost, tolerance=0.001),
        f"The paper lists no flow payoffs. Ours, π_I = {payoff} and π_R = 0, come close to its −2761.63",
    )


def between_bounds() -> Iterator[Claim | Exhibit]:
    (least, most), cost = fukuda.infection_cost_bounds(PEOPLE), fukuda.anticipated_infection_cost(PEOPLE)
    yield Claim(
        "The anticipated cost of infection stays within the lemma's bounds",
        "2254.68 to 2761.63",
        f"bounds {least:.2f} and {most:.2f}; in the first year from {cost.min():.2f} to {cost.max():.2f}",
        "they are given this cost",
        abs(least - 2254.68) < 0.01 and bool(cost.between(least, most).all()),
    )
    wary, bold = (
        PEOPLE.replace({"behavior.rule": "quadratic", "behavior.infection_cost": k}) for k in (most, least)
    )
    cases = {f"constant cost {most:.0f}": wary, "forward-looking": PEOPLE, f"constant cost {least:.0f}": bold}
    agents = [ensemble(scenario, runs=20).curves() for scenario in cases.values()]
    models = [solve(scenario) for scenario in cases.values()]
    whole = solve(PEOPLE.replace({"days": 10_000})).table.iloc[
        np.unique(np.geomspace(1, 10_000, 150).astype(int))
    ]
    lower, upper = (fukuda.phase_path(bound, whole["S"])["I"].to_numpy() for bound in (wary, bold))
    levels = [Estimate.of(curves[:, 40:120].mean(axis=1)) for curves in agents]
    yield Claim(
        "The forward-looking path lies between those of the two constant costs",
        "between them in the (S, I) plane",
        f"peaks {', '.join(f'{model.peak:.4%}' for model in models)}; compared at {len(whole)} values of S",
        f"over days 40–119: {', '.join(f'{level:.4%}' for level in levels)}",
        bool(whole["I"].between(lower, upper).all())
        and all(low.below(high) for low, high in pairwise(levels)),
    )
    figure, (course, plane) = panels(2)
    drawn = []
    for label, curves, model, line, color in zip(
        cases, agents, models, (lower, whole["I"], upper), style.COLORS, strict=False
    ):
        drawn.append(draw_course(course, curves, model.table["I"], label, color).query("day % 2 == 0"))
        drawn.append(pd.DataFrame({"series": f"{label}, phase plane", "S": whole["S"], "model": line}))
        plane.plot(whole["S"], line, color=color, label=label)
    style.label_axes(course, "Day", "Infectious (share of everyone)", "Foresight makes people less careful")
    title = "Their path stays between the two bounds"
    style.label_axes(plane, "Susceptible (share of everyone)", "Infectious (share of everyone)", title)
    caption = "Preset `fukuda-forward` with five million agents. Right: the equations over 10,000 days."
    yield Exhibit("forward", caption, figure, pd.concat(drawn))
