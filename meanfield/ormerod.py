"""Ormerod, Rowthorn and Nyman (2020): SIR models whose people respond to different information.

Exposure is max(1 − δ·I, 0) in model A, which is rule "linear". It is max(1 − α_g·η_g·I, 0) in model B, which
is rule "mortality", where η_g is the fatality of group g.
"""

import pandas as pd

from scenarios import InputError, Scenario

from .models.dynamics import INFECTED
from .solver.solution import Solution

__all__ = ["deaths_at_infection", "peak_step", "response_strength"]


def deaths_at_infection(solution: Solution) -> pd.DataFrame:
    """Counts deaths as the paper does, at the moment of infection: Ḋ_g = −η_g·Ṡ_g, with η_g the fatality.

    In contrast, `solution.table` counts a death when the illness ends, and includes the initial cases.

    Parameters
    ----------
    solution : Solution
        From `solve`.

    Returns
    -------
    DataFrame
        The deaths so far, as shares of everyone, with a row for each day and a column for each group.

    Examples
    --------
    >>> import epicheck as ec
    >>> deaths = ec.ormerod.deaths_at_infection(ec.solve(ec.load("ormerod-mortality")))
    >>> deaths.iloc[-1].round(4).to_dict()
    {'low risk': 0.0004, 'high risk': 0.0193}
    """
    society, trajectory = solution.scenario.society, solution.trajectory
    infected = trajectory.shares[trajectory.times % 1 == 0, INFECTED]
    deaths = (infected - infected[0]) * society.shares * society.fatality
    return pd.DataFrame(deaths, columns=list(society.names)).rename_axis("day")


def peak_step(solution: Solution) -> int:
    """Finds the step of highest prevalence, numbered as in the paper, where day 0 is step 1.

    Parameters
    ----------
    solution : Solution
        From `solve`.

    Returns
    -------
    int
        The whole day on which prevalence is highest, plus 1.

    Examples
    --------
    >>> import epicheck as ec
    >>> ec.ormerod.peak_step(ec.solve(ec.load("sir")))
    96
    """
    return int(solution.table["I"].argmax()) + 1


def response_strength(scenario: Scenario) -> pd.Series:
    """Computes each group's δ in exposure = max(1 − δ·I, 0), which puts the paper's two models on one scale.

    Model B is model A with δ_g = α_g·η_g, where η_g is the group's fatality. If people see only a share of
    the cases (`behavior.reporting`), δ is multiplied by that share.

    Parameters
    ----------
    scenario : Scenario
        A scenario whose groups have rule "linear", "mortality" or "none".

    Returns
    -------
    Series
        δ for each group, by name.

    Examples
    --------
    >>> import epicheck as ec
    >>> ec.ormerod.response_strength(ec.load("ormerod-mortality")).round(3).to_dict()
    {'low risk': 0.001, 'high risk': 2.5}
    """
    society = scenario.society
    strengths = []
    for behavior, fatality in zip(society.behaviors, society.fatality, strict=True):
        if behavior.rule not in ("none", "linear", "mortality"):
            raise InputError(
                "behavior.rule: only rules 'linear', 'mortality' and 'none' have a δ. Set one of them."
            )
        delta = behavior.keys.get("delta", 0.0) + behavior.keys.get("alpha", 0.0) * fatality
        strengths.append(delta * behavior.reporting)
    return pd.Series(strengths, pd.Index(society.names, name="group"), name="delta")
