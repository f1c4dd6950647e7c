"""The cost of infection to people who look ahead, and know that an infection spares them later distancing.

V_I is the value of being infected, which is −`infection_cost`, and ρ is the key `discount`.
"""

import math

import pandas as pd

from meanfield.solver.foresight import equilibrium
from scenarios import InputError, Scenario

from ..assumptions import one_group


def anticipated_infection_cost(scenario: Scenario) -> pd.Series:
    """Computes what an infection costs a forward-looking person on each day, in equilibrium.

    This is the paper's −η(t), from η̇ = η·(ρ + β·ε·I) − c/2·(1 − ε)² − ρ·V_I. Here ε is exposure, and c, ρ
    and −V_I are the rule's keys `cost`, `discount` and `infection_cost`.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "forward", with no policy.

    Returns
    -------
    Series
        The cost by day, in the units of `behavior.infection_cost`.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("fukuda-forward", {"days": 30, "behavior.discount": 0.1})
    >>> round(float(ec.fukuda.anticipated_infection_cost(scenario)[30]))
    2753
    """
    one_group(scenario, "forward")
    anticipated = equilibrium(scenario)
    days = pd.RangeIndex(scenario.days + 1, name="day")
    assert anticipated is not None
    return pd.Series([float(anticipated(day, 0)[0]) for day in days], days, name="infection_cost")


def infection_cost_bounds(scenario: Scenario) -> tuple[float, float]:
    """Computes the least and the most that an infection can cost a forward-looking person.

    In the (S, I) plane, the forward-looking path lies between the paths of rule "quadratic" at these two
    costs.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "forward", with no policy.

    Returns
    -------
    least : float
        `infection_cost` − `cost` / (2·`discount`), or 0 if that is negative.
    most : float
        `infection_cost` itself, which is the paper's −V_I.

    Examples
    --------
    >>> import epicheck as ec
    >>> [round(cost) for cost in ec.fukuda.infection_cost_bounds(ec.load("fukuda-forward"))]
    [2255, 2762]
    """
    people = one_group(scenario, "forward")
    isolating_for_ever = people.cost / (2 * scenario.society.behaviors[0].keys["discount"])
    return max(people.infection_cost - isolating_for_ever, 0.0), people.infection_cost


def infection_cost_from_payoffs(
    *, infectious: float, recovered: float, susceptible: float = 0.0, gamma: float, discount: float
) -> float:
    """Computes the key `infection_cost` of rule "forward" from the payoff of a day in each state.

    It is π_S/ρ − V_I, with V_I = (π_I + γ/ρ·π_R) / (ρ + γ). The paper has π_S = 0, which leaves −V_I.

    Parameters
    ----------
    infectious : float
        π_I, the payoff of a day while infectious. A loss is negative.
    recovered : float
        π_R, the payoff of a day after recovery.
    susceptible : float, default 0.0
        π_S, the payoff of a day while susceptible and not distancing.
    gamma : float
        γ, the rate of recovery per day.
    discount : float
        ρ, the discount rate per day.

    Returns
    -------
    float
        The cost of an infection, in the payoffs' units.

    Examples
    --------
    >>> import epicheck as ec
    >>> cost = ec.fukuda.infection_cost_from_payoffs(infectious=-30, recovered=0, gamma=0.1, discount=0.02)
    >>> round(cost, 1)
    250.0
    """
    if not (0 < gamma < math.inf and 0 < discount < math.inf):
        raise InputError("gamma and discount are rates a day. Give finite numbers above 0.")
    value = (infectious + gamma / discount * recovered) / (discount + gamma)
    cost = susceptible / discount - value
    if not -1e-12 * abs(value) <= cost < math.inf:
        raise InputError(
            f"These payoffs make an infection cost {cost:g}, which must be finite and at least 0. They are "
            "payoffs, not costs: give the infectious or the recovered less than the susceptible."
        )
    return max(cost, 0.0)
