"""What a model under test predicts, whether it is built in, a table or a function."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abm.kernel.world import Array
from meanfield import Solution
from meanfield.course import INFECTED, INFECTIOUS, SUSCEPTIBLE

from .series import EVERYONE

_STEPS_A_DAY = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    """`curves[quantity, group]` at `times`, which are close enough for linear interpolation.

    `basis` is the built-in solution that gives the early growth and the chance of a minor outbreak.
    `days` are the whole days on which the model has a say: a coarse table is not held to the others.
    """

    name: str
    times: Array
    curves: dict[tuple[str, int], Array]
    days: Array
    basis: Solution
    own: bool = False  # the user's, and not built in
    notes: list[str] = field(default_factory=list)
    other_start: str = ""  # a sentence, if the model does not start where the scenario does
    knows_takeoff: bool = True  # whether the early growth and the minor outbreaks of `basis` are this model's

    @classmethod
    def of(cls, solution: Solution) -> "Prediction":
        scenario, (times, shares) = solution.scenario, solution.course[:2]
        if scenario.daily and scenario.days < 20_000:  # a run can be late by part of a day on this clock too
            from scipy.interpolate import PchipInterpolator

            fine = np.arange(scenario.days * _STEPS_A_DAY + 1) / _STEPS_A_DAY
            times, shares = fine, PchipInterpolator(times, shares)(fine)
        kinds = {"S": shares[:, SUSCEPTIBLE], "I": shares[:, INFECTIOUS], "infected": shares[:, INFECTED]}
        kinds["R"] = kinds["infected"] - kinds["I"]
        curves: dict[tuple[str, int], Array] = {
            (name, EVERYONE): values @ scenario.society.shares for name, values in kinds.items()
        }
        for g in range(scenario.society.groups):
            curves |= {(name, g): values[:, g] for name, values in kinds.items()}
        days = np.arange(scenario.days + 1)
        return cls(solution.model, times, curves, days, solution, notes=solution.notes)

    @property
    def title(self) -> str:
        return "your model" if self.own else f"the {self.name} model"

    def at(self, times: Array | float, quantity: str, group: int = EVERYONE) -> Array:
        return np.asarray(np.interp(times, self.times, self.curves[quantity, group]))

    def cumulative(self, group: int = EVERYONE) -> str | None:
        """The quantity that stands for the epidemic's size."""
        return next((name for name in ("infected", "S", "R") if (name, group) in self.curves), None)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """Prevalence and the share ever infected, at `times`. What a table lacks follows from γ."""
        society, given = self.basis.scenario.society, self.curves
        if ("I", EVERYONE) in given and ("infected", EVERYONE) in given:
            return given["I", EVERYONE], given["infected", EVERYONE]
        basis = Prediction.of(self.basis)
        if ("I", EVERYONE) in given:
            prevalence = given["I", EVERYONE]
            person_days = np.r_[0, np.cumsum(np.diff(self.times) * (prevalence[1:] + prevalence[:-1]) / 2)]
            if self.basis.scenario.daily:  # a sum over mornings, and not an integral
                person_days -= (prevalence - prevalence[0]) / 2
            return prevalence, basis.at(self.times[0], "R") + prevalence + society.gamma * person_days
        if ("infected", EVERYONE) in given:
            return basis.at(self.times, "I"), given["infected", EVERYONE]
        if ("R", EVERYONE) in given:
            ahead = np.interp(
                self.times + self.basis.scenario.daily / 2,
                self.times,
                np.gradient(given["R", EVERYONE], self.times),
            )
            return ahead / society.gamma, given["R", EVERYONE] + ahead / society.gamma
        return basis.at(self.times, "I"), basis.at(self.times, "infected")
