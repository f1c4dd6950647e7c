"""Moll (2020), "Behavioral SIR Models": the phase diagram, and lives against livelihoods.

The model is one group with activity Y = min(1 − lockdown, e^(−σI)), infected at the rate β·(1 − masks)·Y^α·I.
Rule `none` is the case σ = 0, α = 1.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scenarios import InputError, Scenario, limits
from scenarios.arrays import Floats

from .assumptions import assume_plain_sir
from .models.dynamics import INFECTIOUS
from .solver.solution import Solution, solve

__all__ = ["discounted_value", "first_year_gdp", "frontier", "overshoot", "r1_locus"]

_YEAR = 365
_NEGLIGIBLE = 1e-8  # of the discounted value


def r1_locus(scenario: Scenario, prevalence: ArrayLike, day: float = 0.0) -> Floats:
    """The susceptible share at which R = 1, under the policies of `day`: S̃(I) = γ / (β·(1 − masks)·Y^α).

    Prevalence rises where S > S̃(I) and falls elsewhere. S̃(0) is the herd-immunity threshold. It is
    infinite where nobody can be infected.
    """
    _, alpha = _keys(scenario)
    shares = np.asarray(prevalence, float)
    if not ((shares >= 0) & (shares <= 1)).all() or not day >= 0:
        raise InputError("r1_locus: give prevalence as shares from 0 to 1, and a day from 0 on.")
    society, phase = scenario.society, scenario.timeline.phase_at(day)
    beta = society.beta * society.matrix[0, 0] * scenario.timeline.transmission[phase, 0]
    with np.errstate(divide="ignore", over="ignore"):
        return society.gamma / (beta * _activity(scenario, shares, phase) ** alpha)


def overshoot(solution: Solution) -> float:
    """The share infected past the herd-immunity threshold: S̃(0) − S(∞), counted from S(0) if that is lower.

    The threshold is the one under the policies that never end. No temporary policy can spare more people.
    """
    scenario = solution.scenario
    threshold = float(r1_locus(scenario, 0.0, math.inf))
    if scenario.timeline.protected.any():
        raise InputError("overshoot: the vaccinated leave S without being infected. Remove the vaccination.")
    return max(min(threshold, float(solution.table["S"].iloc[0])) - (1 - _ever_infected(solution)), 0.0)


def first_year_gdp(solution: Solution) -> float:
    """GDP = ∫₀³⁶⁵ Y dt, in days of normal activity: 365 without an epidemic."""
    times, activity = _by_interval(_solved_to(solution, _YEAR))
    return float(np.diff(np.minimum(times, _YEAR)) @ activity)


def discounted_value(solution: Solution, discount: float) -> float:
    """V₀ = ρ ∫₀^∞ e^(−ρt) Y dt, which is 1 without an epidemic. `discount` is ρ, a rate per day.

    The equations are solved on past the scenario's last day, until the rest no longer matters.
    """
    scenario = solution.scenario
    _keys(scenario)
    if not 0 < discount < math.inf:
        raise InputError(f"discount: {discount!r} cannot be used. Give a rate a day above 0, as 0.05 / 365.")
    while _loss_to_come(solution, discount) > _NEGLIGIBLE:
        if solution.scenario.days >= limits.DAYS:
            raise InputError(f"discount: the epidemic still matters after {limits.DAYS:,} days. Raise it.")
        solution = _solved_to(solution, min(3 * solution.scenario.days + _YEAR, limits.DAYS))
    times, activity = _by_interval(solution)
    weight = np.exp(-discount * times)
    return float(-np.diff(weight) @ activity + weight[-1] * _activity(scenario, np.zeros(()), -1))


def frontier(
    scenario: Scenario, policies: Iterable[Mapping[str, Any]], fatality: float | None = None
) -> pd.DataFrame:
    """The pandemic possibility frontier: a row for each of `policies`, added alone to the scenario.

    After the policy's keys come `livelihoods` = GDP / 365, `infected` as t → ∞, `lives_saved` = 1 − D(∞),
    and `efficient`: whether no other row is better on one count and as good on the other.
    D = π·R, where π is `fatality`, by default the group's.
    """
    _keys(scenario)
    society, given = scenario.society, list(policies)
    fatality = float(society.fatality[0]) if fatality is None else fatality
    if not 0 < fatality <= 1:
        raise InputError("fatality: lives are counted with a share above 0 and up to 1. Pass fatality=0.01.")
    if not given or not all(isinstance(policy, Mapping) for policy in given):
        raise InputError("policies: give a list, as [{'kind': 'masks', 'start': 20, 'strength': 0.3}].")
    standing = scenario.to_dict().get("policies", ())
    solutions = [solve(scenario.replace({"policies": [*standing, dict(policy)]})) for policy in given]
    table = pd.DataFrame([dict(policy) for policy in given])
    table["livelihoods"] = [first_year_gdp(solution) / _YEAR for solution in solutions]
    table["infected"] = [_ever_infected(solution) for solution in solutions]
    table["lives_saved"] = 1 - fatality * (table["infected"] - society.immune)
    goods = np.c_[table["livelihoods"], -table["infected"]]
    gain = goods[None] - goods[:, None]
    tie = 1e-7  # the solver's error must not decide
    table["efficient"] = ~((gain > -tie).all(axis=2) & (gain > tie).any(axis=2)).any(axis=1)
    return table


def _keys(scenario: Scenario) -> tuple[float, float]:
    """σ, as applied to true prevalence, and α."""
    society, behavior = scenario.society, scenario.society.behaviors[0]
    if society.groups > 1 or society.on_network:
        raise InputError("Moll's analysis is of one well-mixed group. Remove the groups and the network.")
    assume_plain_sir(scenario)
    if behavior.rule not in ("activity", "none"):
        raise InputError("behavior.rule: Moll's analysis needs rule 'activity' or 'none'. Set one of them.")
    for option in ("lag", "fatigue", "spread", "watches"):
        if getattr(behavior, option):
            raise InputError(f"behavior.{option}: Moll's activity depends on prevalence alone. Remove it.")
    return behavior.keys.get("sigma", 0.0) * behavior.reporting, behavior.keys.get("alpha", 1.0)


def _activity(scenario: Scenario, prevalence: Floats, phase: ArrayLike) -> Floats:
    sigma, alpha = _keys(scenario)
    return np.minimum(scenario.timeline.cap[np.asarray(phase), 0] ** (1 / alpha), np.exp(-sigma * prevalence))


def _by_interval(solution: Solution) -> tuple[Floats, Floats]:
    """The solver's times, and mean activity between them. No interval spans a policy's jump in activity."""
    scenario, times = solution.scenario, solution.trajectory.times
    prevalence = solution.trajectory.shares[:, INFECTIOUS, 0]
    phase = np.searchsorted(scenario.timeline.start, times[:-1], side="right") - 1
    first, last = (_activity(scenario, ends, phase) for ends in (prevalence[:-1], prevalence[1:]))
    return times, first if scenario.daily else (first + last) / 2


def _loss_to_come(solution: Solution, discount: float) -> float:
    """A bound on the discounted activity that is lost to infection after the last day."""
    scenario = solution.scenario
    weight = math.exp(-discount * scenario.days)
    if scenario.days < scenario.timeline.start[-1] or solution.final_size_limit is None:
        return weight
    # 1 − e^(−σI) ≤ σI, and each case that is left adds 1/γ to ∫ I dt.
    cases = (
        abs(solution.final_size_limit - solution.final_size) + solution.trajectory.shares[-1, INFECTIOUS, 0]
    )
    return weight * min(discount * _keys(scenario)[0] * float(cases) / scenario.society.gamma, 1)


def _solved_to(solution: Solution, days: int) -> Solution:
    if solution.scenario.days >= days:
        return solution
    return solve(solution.scenario.replace({"days": days}), solution.model)


def _ever_infected(solution: Solution) -> float:
    if solution.final_size_limit is None:
        raise InputError(
            f"The {solution.model} model cannot follow this epidemic to its end. Use the classic model, "
            "with R0 further from 1."
        )
    return solution.final_size_limit
