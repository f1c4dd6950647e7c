"""Herd immunity: its threshold, the fewest doses that reach it, and how far an epidemic runs past it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from meanfield.solver import lsoda
from scenarios import InputError, Scenario
from scenarios.arrays import Floats
from scenarios.resolved.targeting import allocate_doses

from .groups import Groups


@dataclass(frozen=True, eq=False)
class Vaccination:
    """The doses that give herd immunity, as `least_vaccination` returns them.

    Attributes
    ----------
    coverage : float
        The share of everyone who is vaccinated, as in the key `coverage` of a vaccination policy.
    by_group : Series
        The share of each group that is vaccinated, by name.

    Examples
    --------
    >>> import epicheck as ec
    >>> doses = ec.ellison.least_vaccination(ec.load("ellison"))
    >>> round(float(doses.by_group["very high"]), 2)
    0.8
    """

    coverage: float
    by_group: pd.Series


def herd_immunity_threshold(scenario: Scenario) -> float:
    """Computes the susceptible share below which no outbreak grows, if that share is alike in all groups.

    Parameters
    ----------
    scenario : Scenario
        Well-mixed groups with no behavior or policy.

    Returns
    -------
    float
        1/R0, or 1 if R0 is below 1. It is the share who are susceptible, and not the share who are immune.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.ellison.herd_immunity_threshold(ec.load("sir")), 3)
    0.4
    """
    return 1 / max(Groups.unresponsive(scenario).reproduction(), 1.0)


def least_vaccination(
    scenario: Scenario, *, efficacy: float = 1.0, targeting: Literal["optimal", "uniform"] = "optimal"
) -> Vaccination:
    """Finds the fewest doses that give herd immunity.

    They bring the spectral radius of β/γ·C·diag(1 − efficacy·coverage) down to 1, where C is the contact
    matrix.

    Parameters
    ----------
    scenario : Scenario
        Well-mixed groups with no behavior or policy.
    efficacy : float, default 1.0
        The share of the vaccinated who are protected: above 0, and at most 1.
    targeting : {"optimal", "uniform"}, default "optimal"
        Whether doses go to the groups where they do most, or to the same share of every group.

    Returns
    -------
    Vaccination
        The coverage of everyone, and of each group.

    Raises
    ------
    InputError
        If the efficacy is so low that vaccinating everyone is not enough.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("ellison")
    >>> round(ec.ellison.least_vaccination(scenario).coverage, 2)
    0.17
    >>> round(ec.ellison.least_vaccination(scenario, targeting="uniform").coverage, 2)
    0.64
    """
    groups = Groups.unresponsive(scenario)
    if targeting not in ("optimal", "uniform"):
        raise InputError(f"targeting: there is no targeting {targeting!r}. Use 'optimal' or 'uniform'.")
    if not 0 < efficacy <= 1:
        raise InputError(f"efficacy: {efficacy:g} is out of range. Give a share above 0 and at most 1.")
    immune = 1 - herd_immunity_threshold(scenario)
    if efficacy < immune:
        raise InputError(
            f"efficacy: at {efficacy:g}, vaccinating everyone does not give herd immunity. "
            f"Raise it to {np.ceil(immune * 1e4) / 1e4:g} or more."
        )
    coverage = np.full(len(groups.shares), immune / efficacy)
    if targeting == "optimal" and immune:
        coverage = _targeted(groups, efficacy, immune / efficacy)
    return Vaccination(float(groups.shares @ coverage), pd.Series(coverage, groups.index, name="coverage"))


def major_outbreak_size(scenario: Scenario) -> float:
    """Computes the final size of a major outbreak, in the limit of very few initial cases.

    Each group's final size z_g solves 1 − z_g = exp(−β/γ·Σ_h C[g, h]·z_h), where C is the contact matrix.

    Parameters
    ----------
    scenario : Scenario
        Well-mixed groups with no behavior or policy.

    Returns
    -------
    float
        The share of everyone who is ever infected. It is 0 if R0 is at most 1.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.ellison.major_outbreak_size(ec.load("sir")), 3)
    0.893
    """
    groups = Groups.unresponsive(scenario)
    return float(groups.shares @ _final_sizes(groups, 0.0)) if groups.reproduction() > 1 else 0.0


def overshoot(scenario: Scenario) -> pd.DataFrame:
    """Computes how far an unchecked epidemic runs past herd immunity, in each group.

    Parameters
    ----------
    scenario : Scenario
        Well-mixed groups with no behavior or policy. The epidemic starts from its initial cases.

    Returns
    -------
    DataFrame
        A row for each group, with these shares of the group:

        - `needed`: immune in the cheapest herd immunity, as `least_vaccination` finds it.
        - `at_herd_immunity`: infected by the time that the effective R falls to 1.
        - `final`: infected as t → ∞.
        - `overshoot`: `final` less `at_herd_immunity`.

    Examples
    --------
    >>> import epicheck as ec
    >>> ec.ellison.overshoot(ec.load("sir")).iloc[0].round(2).to_dict()
    {'needed': 0.6, 'at_herd_immunity': 0.6, 'final': 0.89, 'overshoot': 0.29}
    """
    groups = Groups.unresponsive(scenario)
    seed = scenario.society.initial_cases / scenario.society.agents
    crossing, final = _infected_at_herd_immunity(groups, seed), _final_sizes(groups, seed)
    columns = {"needed": least_vaccination(scenario).by_group, "at_herd_immunity": crossing, "final": final}
    return pd.DataFrame(columns | {"overshoot": final - crossing}, groups.index)


def _targeted(groups: Groups, efficacy: float, uniform: float) -> Floats:
    """Returns the optimal coverage by group. `uniform`, the coverage needed without targeting, bounds it."""

    def coverage(doses: float) -> Floats:
        return allocate_doses(groups.cases, groups.shares, doses, efficacy, groups.shares > 0)

    def excess(doses: float) -> float:
        return groups.reproduction(1 - efficacy * coverage(doses)) - 1

    least = coverage(brentq(excess, 0, uniform, xtol=1e-10) if excess(uniform) < 0 else uniform)
    return np.where(least > 1e-6 * least.max(), least, 0.0)  # the optimizer leaves traces in other groups


def _final_sizes(groups: Groups, seed: float) -> Floats:
    """Solves the final-size equation. It is concave, so Newton's method from 1 finds the largest root."""
    size = np.ones(len(groups.shares))
    for _ in range(200):
        force = groups.cases @ size
        residual = size - seed + (1 - seed) * np.expm1(-force)
        slope = np.eye(len(size)) - ((1 - seed) * np.exp(-force))[:, None] * groups.cases
        step = np.linalg.solve(slope, residual)
        size -= step
        if np.abs(step).max() < 1e-12:
            break
    return size.clip(0, 1)


def _infected_at_herd_immunity(groups: Groups, seed: float) -> Floats:
    """Returns the share of each group that has been infected when the effective R falls to 1.

    The equations' state is each group's removed share R, which fixes S = (1 − seed)·exp(−β/γ·C·R). Their time
    is γ·t.
    """

    def infected(removed: Floats) -> Floats:
        return seed - (1 - seed) * np.expm1(-groups.cases @ removed)

    def excess(_: float, removed: Floats) -> float:
        return groups.reproduction(1 - infected(removed)) - 1

    removed = np.zeros(len(groups.shares))
    if excess(0, removed) > 0:
        excess.terminal = True  # type: ignore[attr-defined]
        path = lsoda.solve(
            lambda _, r: infected(r) - r, (0, 1e9), removed, events=excess, rtol=1e-10, atol=1e-20
        )
        removed = path.y[:, -1]
    return infected(removed)
