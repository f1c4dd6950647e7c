"""What a model under test predicts, whether it is built in, a table or a function."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias, Union

import numpy as np

from experiments.quantities import (
    EVERYONE,
    Key,
    Observed,
    about,
    compared_keys,
    compared_quantities,
    of_solution,
)
from meanfield import Solution
from scenarios import Scenario
from scenarios import lazy_pandas as pd
from scenarios.arrays import Array

# The user's own model: a table, or a right-hand side.
Against: TypeAlias = Union[str, PathLike[str], "pd.DataFrame", Callable[[float, Array], Any]]

_STEPS_A_DAY = 8
FEW_CASES = 50  # with more people infectious than this, an epidemic does not end by chance
_NEAR_THE_TOP = 0.9


@dataclass(frozen=True, eq=False)
class Prediction:
    """The curves of the model under test, and what follows from them, such as its peak and its troughs.

    `curves[quantity, group]` are given at `times`, which are close enough for linear interpolation.
    `claims` are the keys of the curves that are compared on every day. The other curves follow from those.
    `days` are the whole days on which the model is compared. For a coarse table, that is not every day.
    `basis` is a built-in solution of the agents' scenario. It supplies what a user's table cannot, such as
    the early growth rate and the chance of a minor outbreak.
    `solution` is the model's own solution, if it is built in. It is `basis`, unless the model `assumes` keys.
    """

    name: str
    times: Array
    curves: dict[Key, Array]
    claims: list[Key]
    days: Array
    basis: Solution
    solution: Solution | None = None
    assumes: str = ""  # in words that follow the model's name
    notes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # sentences on what may be wrong, should it differ
    warnings: list[str] = field(default_factory=list)  # sentences that go with any verdict on it
    left_out: list[str] = field(default_factory=list)  # what a verdict on it does not cover
    knows_takeoff: bool = True  # whether the early growth and the minor outbreaks of `basis` are this model's
    seen: Observed | None = None  # if the runs are another simulator's
    has_extra_states: bool = False  # whether it spreads through states that the scenario lacks

    @classmethod
    def of(cls, solution: Solution) -> "Prediction":
        scenario, (times, shares) = solution.scenario, solution.trajectory[:2]
        society = scenario.society
        if scenario.daily and scenario.days < 20_000:  # a run can be late by part of a day on this clock too
            from scipy.interpolate import PchipInterpolator

            fine = np.arange(scenario.days * _STEPS_A_DAY + 1) / _STEPS_A_DAY
            times, shares = fine, PchipInterpolator(times, shares)(fine)
        curves = of_solution(shares, society)
        claims = compared_keys(scenario, curves)
        days = np.arange(scenario.days + 1)
        return cls(solution.model, times, curves, claims, days, solution, solution, notes=solution.notes)

    @property
    def scenario(self) -> Scenario:
        return self.basis.scenario

    @property
    def own(self) -> bool:
        """Whether it is the user's, and not built in."""
        return self.solution is None

    @property
    def title(self) -> str:
        return "your model" if self.own else f"the {self.name} model{self.assumes}"

    @property
    def reads_calendar(self) -> bool:
        return self.scenario.reads_calendar or bool(self.solution and self.solution.scenario.reads_calendar)

    @cached_property
    def built_in(self) -> "Prediction":
        """The curves of `basis`, which stand in for any that a user's model does not give."""
        return self if self.solution is self.basis else Prediction.of(self.basis)

    def at(self, times: Array | float, quantity: str, group: int = EVERYONE) -> Array:
        """A curve's values at any times. One that the model lacks is derived, or taken from `basis`."""
        if (quantity, group) in self.curves:
            return np.asarray(np.interp(times, self.times, self.curves[quantity, group]))
        if total := about(quantity).total:
            return self.at(times, total, group) - self.at(np.subtract(times, 1), total, group)
        if quantity == "R with protected":
            return self.at(times, "R", group) + self.at(times, "protected", group)
        return np.asarray(np.interp(times, self.built_in.times, self.built_in.curves[quantity, group]))

    def is_comparable(self, key: Key) -> bool:
        """Whether both the model and the runs give this curve."""
        return key in self.curves and (self.seen is None or self.seen.has(key))

    @property
    def main_claims(self) -> list[str]:
        """Those of `compared_quantities` that this model claims for everyone, in that order."""
        return [name for name in compared_quantities(self.scenario) if (name, EVERYONE) in self.claims]

    def cumulative(self, group: int = EVERYONE) -> str | None:
        """The quantity from which the final size is read: the best that both the model and the runs give."""
        names = ("infected", "S", "R", "R with protected")
        return next((name for name in names if self.is_comparable((name, group))), None)

    @cached_property
    def prevalence_and_infected(self) -> tuple[Array, Array]:
        """Prevalence, and the share whom the epidemic has infected so far, at `times`.

        If a user's table lacks one of them, it is derived from γ in plain SIR, or else taken from `basis`.
        """
        society, given, daily = self.scenario.society, self.curves, self.scenario.daily
        prevalence, infected = (self.at(self.times, name) for name in ("I", "infected"))
        if ("infected", EVERYONE) in given or not self.scenario.timeline.is_sir:
            return prevalence, infected - society.immune
        if ("I", EVERYONE) in given:
            person_days = np.r_[0, np.cumsum(np.diff(self.times) * (prevalence[1:] + prevalence[:-1]) / 2)]
            if daily:  # a sum over mornings, and not an integral
                person_days -= (prevalence - prevalence[0]) / 2
            return prevalence, prevalence + society.gamma * person_days
        if ("R", EVERYONE) in given:
            recoveries = np.gradient(given["R", EVERYONE], self.times)
            prevalence = np.interp(self.times + daily / 2, self.times, recoveries) / society.gamma
            infected = given["R", EVERYONE] + prevalence
        return prevalence, infected - society.immune

    @cached_property
    def active(self) -> Array:
        """At `times`: the share who can infect, now or later."""
        return self.prevalence_and_infected[0] + self.at(self.times, "E")

    @cached_property
    def peak_index(self) -> int:
        """The peak's index in `times`. An endemic level is never quite reached, so then 90% of it counts."""
        prevalence = self.prevalence_and_infected[0]
        near = _NEAR_THE_TOP if self.scenario.timeline.replenishes else 1
        return int(np.argmax(prevalence >= near * prevalence.max()))

    @property
    def rising(self) -> bool:
        """Whether the days end before the peak."""
        prevalence = self.prevalence_and_infected[0]
        level = self.basis.endemic or np.inf
        if self.scenario.society.course.has_formulas:  # there is no endemic level, but the curve can flatten
            level = np.interp(0.8 * self.times[-1], self.times, prevalence) or np.inf
        settled = abs(prevalence[-1] / level - 1) < 1 - _NEAR_THE_TOP
        return bool(self.times[prevalence.argmax()] > self.times[-1] - 1) and not settled

    @cached_property
    def persists(self) -> bool:
        """Whether the model's disease has become endemic, or has come back, within the days.

        If so, a run in which the disease has died out contradicts the model.
        """
        if not self.scenario.timeline.replenishes:
            return False
        (day, lowest), person = self.trough, 1 / self.scenario.society.agents
        returned = self.active[self.times >= day].max() >= max(2 * lowest, person)
        if self.scenario.society.course.has_formulas:  # a second wave may be the last, as of a second strain
            returned &= self.active[-1] >= max(self.active[self.times >= day].max() / 10, person)
        settled = self.prevalence_and_infected[0][-1] >= (self.basis.endemic or np.inf) / 2
        return bool(returned or settled or self.active[-1] >= FEW_CASES * person)

    @cached_property
    def near_extinction(self) -> tuple[float, float] | None:
        """If the epidemic falls to a few cases and comes back: the day with the fewest, and how many."""
        cases = self.active * self.scenario.society.agents
        before, after = np.maximum.accumulate(cases), np.maximum.accumulate(cases[::-1])[::-1]
        dips = np.flatnonzero((cases < FEW_CASES) & (2 * cases < before) & (2 * cases < after) & (after >= 1))
        if not len(dips):
            return None
        lowest = dips[cases[dips].argmin()]
        return float(self.times[lowest]), float(cases[lowest])

    @property
    def trough(self) -> tuple[float, float]:
        """The day on which the fewest can infect, between the first peak and any return; and their share."""
        after = int(
            np.argmax(np.r_[np.diff(self.active) < 0, True] & (self.active >= self.active.max() / 10))
        )
        later = self.active[after:]
        returns = np.flatnonzero(later >= 2 * np.minimum.accumulate(later))
        lowest = after + int(later[: returns[0] if len(returns) and returns[0] else None].argmin())
        return float(self.times[lowest]), float(self.active[lowest])
