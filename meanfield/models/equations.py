"""What a mean-field model must say: how infection reaches the susceptible.

The course of the illness, behavior, policies and the clock are common to all models, in `dynamics.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from meanfield.behavior.cells import Cells
from meanfield.course.blocks import ticks_a_day
from meanfield.course.stages import Linear, scatter
from scenarios import InputError, Scenario
from scenarios.arrays import Floats
from scenarios.resolved.course import Course


class Inapplicable(InputError):
    """`change` would make the model apply, if one can. `instead` are models to try, the nearest first."""

    def __init__(self, refusal: str, change: str = "", instead: tuple[str, ...] = ()) -> None:
        super().__init__(refusal, change, instead)
        self.refusal, self.change, self.instead = refusal, change, instead

    def advice(self, model: str) -> str:
        return f"{self.refusal} Use --model {model}{f', or {self.change}' if self.change else ''}."

    def __str__(self) -> str:
        return self.advice("classic")  # which applies to every scenario


class Equations(ABC):
    """The susceptible are tracked by cell, and the ill by *unit*: a group, or else a cell.

    `own` is the model's own state. `openness` is, by layer, each cell's exposure times its factor on beta.
    `infectivity` is, by layer, each unit's share who are ill, each weighted by their infectiousness.
    A model that lets people become susceptible again has cells for units, and `own` starts with their S.
    """

    name: str
    true_durations = True
    negligible = 0.0  # an error in `own` that never matters
    neighbors: Any = None  # [node, node]: the weights of edges, in a model whose people watch along them

    def __init__(self, scenario: Scenario, cells: Cells, *, by_cell: bool = False) -> None:
        self.scenario, self.society, self.cells = scenario, scenario.society, cells
        self.timeline = scenario.timeline if self.true_durations else scenario.timeline.exponential()
        self.ticks = ticks_a_day(self.society, self.timeline, scenario.days)
        groups = np.arange(self.society.groups)
        self.unit_group = cells.group if by_cell else groups
        self.unseeded = self.society.seeding.shares[cells.group, 0]
        self.mean_by_group = Linear(scatter(cells.weight, cells.group, len(groups)))
        self.by_group = (
            self.mean_by_group if by_cell else Linear(scatter(1.0 + 0 * groups, groups, len(groups)))
        )

    @property
    def r0(self) -> float:
        """With everyone susceptible, and no behavior or policy."""
        openness = np.tile(self.society.susceptibility[self.cells.group], (len(self.society.layers), 1))
        return self.reproduction(self.timeline.courses[0], None, openness)

    @classmethod
    def refuse(cls, reason: str, change: str = "", instead: tuple[str, ...] = ()) -> Inapplicable:
        return Inapplicable(f"--model {cls.name} does not apply: {reason}.", change, instead)

    def refuse_dependent_edges(self) -> None:
        if self.scenario.daily:
            reason = "on the daily clock a person's edges share one chance a day, and are not independent"
            raise self.refuse(reason, 'set clock = "continuous"', ("individual",))
        if any(behavior.information == "neighbors" for behavior in self.society.behaviors):
            reason = "people who watch their neighbors make their edges depend on each other"
            raise self.refuse(reason, instead=("individual",))

    @abstractmethod
    def initial(self) -> Floats:
        """`own` on day 0."""

    @abstractmethod
    def susceptible(self, own: Floats) -> Floats:
        """The share of each cell that is susceptible. `own` may have a leading axis."""

    @abstractmethod
    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        """The rate of change of `own`, and the incidence by layer and unit."""

    @abstractmethod
    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        """`own` once only the share `left` of each cell's susceptible remain so."""

    @abstractmethod
    def reproduction(self, course: Course, own: Floats | None, openness: Floats, growth: float = 0) -> float:
        """Cases per case, discounted at the rate `growth`; with everyone susceptible if `own` is None."""

    @abstractmethod
    def extinction(self, course: Course, own: Floats, openness: Floats) -> Floats:
        """[g, k]: the chance that a case who starts state k has no lasting line, in the branching process."""

    def pressure(self, infectivity: Floats) -> Floats:
        """By layer and cell: the rate of infection at full openness, for daily and endemic states."""
        raise NotImplementedError

    def steady(
        self, own: Floats, infectivity: Floats, openness: Floats, room: Floats, days: Floats
    ) -> tuple[Floats, Floats]:
        """Where `own` and the incidence settle if these never change. Each unit has `room` people who are
        not gone for good, and a case is away from S for `days`.
        """
        force = (openness * self.pressure(infectivity)).sum(axis=0)
        susceptible = room / (1 + force * days)
        return susceptible, force * susceptible

    def tick(self, own: Floats, phase: int) -> Floats:
        """Moves any belts in `own`."""
        return own


def infectious_days(course: Course, growth: float) -> Floats:
    """[layer, g]: a case's days of infectiousness, discounted at the rate `growth` from the infection on."""
    days = {
        each: each.accrued(each.infectiousness, growth)[:, 0] if growth else each.infectious_days
        for each in set(course.in_layers)
    }
    return np.array([days[each] for each in course.in_layers])


def least_fixed_point(update: Callable[[Floats], Floats], size: int) -> Floats:
    """Iterating from 0 rises to the smallest solution, which is the chance of extinction.

    `update` takes a new case's chance by row, and gives the chances by row and state, that one first.
    """
    chance: Floats = np.zeros((size, 1))
    for _ in range(20_000):
        chance, last = update(chance[:, 0]), chance
        if np.abs(chance - last).max() < 1e-11:
            break
    return chance
