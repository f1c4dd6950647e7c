"""Ormerod, Rowthorn and Nyman (2020): SIR models whose people respond to different information.

Exposure is max(1 − δ·I, 0) in model A (rule `linear`), and max(1 − α_g·η_g·I, 0) in model B (`mortality`),
where η_g is the group's fatality.
"""

import pandas as pd

from scenarios import InputError, Scenario

from .models.dynamics import INFECTED
from .solver.solution import Solution

__all__ = ["deaths_at_infection", "peak_step", "response_strength"]


def deaths_at_infection(solution: Solution) -> pd.DataFrame:
    """Deaths as the paper counts them, Ḋ_g = −η_g·Ṡ_g: shares of everyone, by day, with a column a group.

    `solution.table` counts a death later, when the illness ends, and includes the initial cases.
    """
    society, course = solution.scenario.society, solution.trajectory
    infected = course.shares[course.times % 1 == 0, INFECTED]
    deaths = (infected - infected[0]) * society.shares * society.fatality
    return pd.DataFrame(deaths, columns=list(society.names)).rename_axis("day")


def peak_step(solution: Solution) -> int:
    """The peak's place as the paper prints it: among whole days, with day 0 as step 1."""
    return int(solution.table["I"].argmax()) + 1


def response_strength(scenario: Scenario) -> pd.Series:
    """Each group's δ in exposure = max(1 − δ·I, 0), which puts the two models on one scale.

    Model B is model A with δ_g = α_g·η_g. Where people see only a share of cases, δ shrinks by that share.
    """
    society, strengths = scenario.society, []
    for behavior, fatality in zip(society.behaviors, society.fatality, strict=True):
        if behavior.rule not in ("none", "linear", "mortality"):
            raise InputError(
                "behavior.rule: only rules 'linear', 'mortality' and 'none' have a δ. Set one of them."
            )
        delta = behavior.keys.get("delta", 0.0) + behavior.keys.get("alpha", 0.0) * fatality
        strengths.append(delta * behavior.reporting)
    return pd.Series(strengths, pd.Index(society.names, name="group"), name="delta")
