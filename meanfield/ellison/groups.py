"""A scenario's groups, in the terms of Ellison's slides."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scenarios import InputError, Scenario
from scenarios.arrays import Floats
from scenarios.resolved.groups import spectral_radius

from ..assumptions import assume, assume_undisturbed

ByGroup: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series


class Groups:
    """The groups that have anyone in them.

    `cases[g, h]` is the next-generation matrix β·C[g, h] / γ, and `r0` holds each group's own R0. `weights`
    holds each group's share of all contacts.
    """

    def __init__(self, scenario: Scenario) -> None:
        society = scenario.society
        self._everyone, self._present = society.names, society.shares > 0
        self.index = pd.Index(society.names, name="group")[self._present]
        self.shares, self.gamma = society.shares[self._present], society.gamma
        contacts = society.matrix[np.ix_(self._present, self._present)]
        self.cases = society.beta / society.gamma * contacts
        self.r0 = society.beta / society.gamma * society.matrix.sum(axis=1)[self._present]
        self.weights = self.shares * self.r0 / (self.shares @ self.r0 or 1.0)

    @classmethod
    def unresponsive(cls, scenario: Scenario) -> "Groups":
        """Returns the groups. The scenario must have no behavior, no policy and no one immune at first."""
        assume_undisturbed(scenario, "none")
        immune = scenario.society.initial_removed
        assume(not immune, "population.initial_removed", "no one immune at first", "Remove it")
        return cls(scenario)

    def reproduction(self, susceptible: Floats | float = 1.0) -> float:
        return spectral_radius(self.cases * susceptible, self.shares)

    def susceptible(self, given: ByGroup) -> Floats:
        """Returns each group's susceptible share, given one for all, a list in order, or shares by name."""
        names = self._everyone
        remedy = f"Give one share from 0 to 1, or one for each of: {', '.join(names)}."
        if isinstance(given, Mapping | pd.Series):
            if not set(self.index) <= set(given.keys()) <= set(names):
                raise InputError(f"susceptible: these names are not the scenario's groups. {remedy}")
            given = [given.get(name, 1.0) for name in names]
        try:
            shares = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"susceptible: these are not numbers. {remedy}") from None
        if shares.shape not in ((), (len(names),)) or not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"susceptible: these are not shares of the scenario's groups. {remedy}")
        return np.broadcast_to(shares, len(names))[self._present]


def homophily(scenario: Scenario) -> float:
    given = scenario.contacts.matrix is None
    assume(given, "contacts.matrix", "contacts that follow from activity and homophily", "Remove the matrix")
    return scenario.contacts.homophily


def assume_uniform_matching(scenario: Scenario) -> None:
    uniform = homophily(scenario) == 0 or scenario.society.groups == 1
    assume(uniform, "contacts.homophily", "uniform matching", "Set it to 0")
