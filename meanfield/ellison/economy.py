"""One group's epidemic and its discounted loss, under any way of choosing exposure.

The *stake* is what a person risks by full exposure, divided by β: prevalence times the cost of a case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.solver import lsoda
from scenarios import InputError
from scenarios.arrays import Floats

from ..assumptions import OneGroup

Exposure = Callable[[float, float, float], float]  # of the time, S and I


@dataclass(frozen=True)
class Economy:
    """A population, its discount rate per day, and the day up to which its loss is counted."""

    people: OneGroup
    discount: float
    horizon: float

    def exposure(self, stake: Any) -> Any:
        """Returns the exposure ε that minimizes `daily_cost`."""
        return np.clip(1 - self.people.beta * stake / self.people.cost, 0, 1)

    def daily_cost(self, exposure: Any, stake: Any) -> Any:
        """Returns what a day costs one susceptible person: c/2·(1 − ε)² + β·ε·stake."""
        return self.people.cost / 2 * (1 - exposure) ** 2 + self.people.beta * exposure * stake

    def integrate(self, choose: Exposure, rtol: float = 1e-9) -> Any:
        """Solves for (ln S, ln I, the loss so far) up to the horizon, and returns `solve_ivp`'s result."""
        people = self.people

        def derivative(time: float, state: Floats) -> list[float]:
            susceptible, prevalence = np.exp(np.minimum(state[:2], 0))
            exposure = choose(time, susceptible, prevalence)
            loss = susceptible * self.daily_cost(exposure, people.infection_cost * prevalence)
            contact = people.beta * exposure
            return [
                -contact * prevalence,
                contact * susceptible - people.gamma,
                self.discount_factor(time) * loss,
            ]

        start = [*np.log([people.susceptible, people.infectious]), 0]
        path = lsoda.solve(derivative, (0, self.horizon), start, dense_output=True, rtol=rtol, atol=1e-12)
        if not path.success:
            raise InputError("welfare: the equations could not be solved. Check that rates are per day.")
        return path

    def discount_factor(self, time: float) -> float:
        return float(np.exp(-self.discount * time))
