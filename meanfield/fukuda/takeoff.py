"""Whether an epidemic takes off among people who already distance, and what its early growth reveals."""

import math
from dataclasses import dataclass

from meanfield.solver.solution import solve
from scenarios import InputError, Scenario

from ..assumptions import one_group


@dataclass(frozen=True)
class Onset:
    """The conditions under which prevalence rises on day 0, as `onset` returns them.

    Each limit is exclusive, and holds the scenario's other keys fixed.

    Attributes
    ----------
    takes_off : bool
        Whether prevalence rises on day 0 in the scenario as it is.
    beta_range : tuple of two floats, or None
        The values of `disease.beta` between which it rises, or None if it rises at none. Above the range,
        people distance so much that prevalence falls.
    max_infection_cost : float or None
        The `behavior.infection_cost` below which it rises, or None if it rises at none.
    max_initial_infectious : float
        The initial infectious share from which there is no take-off, whatever beta is.

    Examples
    --------
    >>> import epicheck as ec
    >>> [round(beta, 2) for beta in ec.fukuda.onset(ec.load("fukuda")).beta_range]
    [0.15, 7.48]
    """

    takes_off: bool
    beta_range: tuple[float, float] | None
    max_infection_cost: float | None
    max_initial_infectious: float


def behavioral_r0(scenario: Scenario) -> float:
    """Computes the reproduction number on day 0, when people already distance from the initial cases.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic", with no policy.

    Returns
    -------
    float
        β/γ·S(0)·ε(0), with exposure ε(0) = max(1 − infection_cost·β·I(0) / cost, 0). Prevalence rises at
        first if this is above 1.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.fukuda.behavioral_r0(ec.load("fukuda")), 2)
    2.92
    """
    beta, gamma, susceptible, infectious, cost, infection_cost = one_group(scenario, "quadratic")
    return beta / gamma * susceptible * max(1 - infection_cost * beta * infectious / cost, 0.0)


def onset(scenario: Scenario) -> Onset:
    """Finds the values of beta, the cost of infection and the initial cases at which an epidemic takes off.

    It solves β·S(0)·(1 + η·β·I(0)/c) > γ, where c is the key `cost` and −η is `infection_cost`. The condition
    is quadratic in β, with real roots while I(0) < 1 / (1 − 4·η·γ/c).

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic", with no policy.

    Returns
    -------
    Onset
        Whether this scenario takes off, and the limits within which it would.

    Examples
    --------
    >>> import epicheck as ec
    >>> onset = ec.fukuda.onset(ec.load("fukuda"))
    >>> bool(onset.takes_off), round(onset.max_initial_infectious, 5)
    (True, 0.00127)
    """
    beta, gamma, susceptible, infectious, cost, infection_cost = one_group(scenario, "quadratic")
    sensitivity = infection_cost * infectious / cost  # ε(0) = 1 − sensitivity·β
    min_beta = gamma / susceptible  # for a take-off with no distancing
    betas = None
    if (discriminant := 1 - 4 * sensitivity * min_beta) > 0:
        half = (1 + math.sqrt(discriminant)) / 2
        betas = (min_beta / half, half / sensitivity if sensitivity else math.inf)
    return Onset(
        takes_off=behavioral_r0(scenario) > 1,
        beta_range=betas,
        max_infection_cost=(1 - min_beta / beta) * cost / (beta * infectious) if beta > min_beta else None,
        max_initial_infectious=1 / (1 + 4 * infection_cost * gamma / cost),
    )


def apparent_r0(scenario: Scenario, days: int) -> float:
    """Computes the R0 that someone who assumed plain SIR would infer from the epidemic's early growth.

    It is 1 + ln(I(days) / I(0)) / (γ·days). That equals the mean of β/γ·S·ε over those days, where ε is
    exposure, and so falls short of β/γ as soon as people distance.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic" or "forward", with no policy.
    days : int
        The number of days, from day 0, over which growth is measured.

    Returns
    -------
    float
        The apparent R0.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.fukuda.apparent_r0(ec.load("fukuda"), days=14), 2)  # β/γ is 3.1
    2.15
    """
    people = one_group(scenario, "quadratic", "forward")
    reached = solve(scenario.replace({"days": days})).table["I"].iloc[-1]
    if reached < 1e-90:  # below this the solver's error is no longer relative
        raise InputError(f"days: the epidemic is over long before day {days}. Give fewer days.")
    return 1 + math.log(reached / people.infectious) / (people.gamma * days)
