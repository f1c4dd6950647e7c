"""What an epidemic costs with no distancing, in equilibrium, and under a social planner."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meanfield.solver.foresight import equilibrium
from scenarios import InputError, Scenario

from ..assumptions import one_group
from .economy import Economy
from .planner import plan

_HORIZON = 16  # the horizon lies this many times 1/ρ past the last day, where exp(−ρ·t) is 10⁻⁷


@dataclass(frozen=True, eq=False)
class Regime:
    """An epidemic and its loss under one way of choosing exposure. A `Welfare` holds three.

    Attributes
    ----------
    loss : float
        The discounted loss per person over all time, in the units of the rule's costs.
    table : DataFrame
        A row for each day, with the columns `day`, `S`, `I`, `exposure`, and the `loss` so far.

    Examples
    --------
    >>> import epicheck as ec
    >>> behavior = {"rule": "quadratic", "cost": 2, "infection_cost": 10}
    >>> scenario = ec.load("sir", {"behavior": behavior, "population.initial_cases": 10_000})
    >>> regime = ec.ellison.welfare(scenario, discount=0.05).equilibrium
    >>> round(float(regime.table["exposure"].min()), 2)
    0.78
    """

    loss: float
    table: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Welfare:
    """One epidemic under three regimes, as `welfare` returns it. Welfare is the negative of each `loss`.

    Attributes
    ----------
    no_distancing : Regime
        Everyone keeps full exposure.
    equilibrium : Regime
        Each person follows the scenario's rule, and ignores the harm to others.
    planner : Regime
        A social planner sets exposure so as to minimize the total loss.

    Examples
    --------
    >>> import epicheck as ec
    >>> behavior = {"rule": "quadratic", "cost": 2, "infection_cost": 10}
    >>> scenario = ec.load("sir", {"behavior": behavior, "population.initial_cases": 10_000})
    >>> result = ec.ellison.welfare(scenario, discount=0.05)
    >>> result.planner.loss < result.equilibrium.loss < result.no_distancing.loss
    True
    """

    no_distancing: Regime
    equilibrium: Regime
    planner: Regime


def welfare(scenario: Scenario, *, discount: float | None = None) -> Welfare:
    """Computes an epidemic's loss with no distancing, in equilibrium, and under a social planner.

    With exposure ε, a cost of distancing c and a discount rate ρ, the loss per person is

        ∫ exp(−ρ·t)·S·(c/2·(1 − ε)² + infection_cost·β·ε·I) dt.

    In equilibrium, people follow the scenario's rule. The planner sets the exposure of the susceptible to
    minimize the loss, and so also counts the infections that each case goes on to cause.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic" or "forward", with no policy.
    discount : float, optional
        The rate ρ per day. Rule "quadratic" needs it. Leave it out under "forward", which has its own.

    Returns
    -------
    Welfare
        The loss and the course of the epidemic under each of the three regimes.

    Examples
    --------
    >>> import epicheck as ec
    >>> behavior = {"rule": "quadratic", "cost": 2, "infection_cost": 10}
    >>> scenario = ec.load("sir", {"behavior": behavior, "population.initial_cases": 10_000})
    >>> result = ec.ellison.welfare(scenario, discount=0.05)
    >>> round(result.equilibrium.loss, 2), round(result.planner.loss, 2)
    (2.25, 2.15)
    """
    people = one_group(scenario, "forward", "quadratic")
    rate = _discount(scenario, discount)
    economy = Economy(people, rate, horizon=scenario.days + _HORIZON / rate)
    anticipated = equilibrium(scenario)

    def selfish(time: float, _: float, prevalence: float) -> float:
        cost = anticipated(time, 0)[0] if anticipated else people.infection_cost
        return float(economy.exposure(cost * prevalence))

    def regime(exposure: Callable[[float, float, float], float]) -> Regime:
        path = economy.integrate(exposure)
        days = np.arange(scenario.days + 1)
        susceptible, prevalence = np.exp(path.sol(days)[:2])
        chosen = [exposure(*moment) for moment in zip(days.tolist(), susceptible, prevalence, strict=True)]
        columns = {"S": susceptible, "I": prevalence, "exposure": chosen, "loss": path.sol(days)[2]}
        return Regime(float(path.y[2, -1]), pd.DataFrame({"day": days} | columns))

    return Welfare(regime(lambda *_: 1.0), regime(selfish), regime(plan(economy)))


def _discount(scenario: Scenario, given: float | None) -> float:
    own = scenario.society.behaviors[0].keys.get("discount")
    if own is not None and given is not None:
        raise InputError(
            "discount: rule 'forward' has its own. Change behavior.discount, and give none here."
        )
    rate = given if own is None else own
    if rate is None or not 0 < rate < math.inf:
        raise InputError(
            "discount: welfare needs a rate a day above 0. Give one, such as discount=0.05 / 365."
        )
    return rate
