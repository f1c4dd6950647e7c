"""What people see in the reference engine: the four signals of a `View`, worked out from everyone's state."""

from typing import Any

import numpy as np

from abm.kernel.world import SUSCEPTIBLE
from scenarios.arrays import Array


class Signals:
    """With a lag, they are followed for each group or person."""

    def __init__(self, engine: Any) -> None:
        self.engine, self.society, self.people = engine, engine.society, engine.people
        # [person, state]: the entries of today and of yesterday. The column of S holds infections.
        self.today = np.zeros((self.society.agents, self.society.course.states))
        self.yesterday, self.new_by_group = self.today.copy(), np.zeros(engine.counts[:-1].T.shape)
        self.updated = 0.0
        self.current: dict[tuple[int, int], Array] = {}  # by watcher, until anything changes
        self.lagged: dict[tuple[int, int], tuple[int, Array]] = {}

    def start_watching(self) -> None:
        """On day 0 there are no new cases, and a lagged signal starts at the true one."""
        self.today[:] = 0
        watchers = {self._watcher(i): i for i in range(self.society.agents)}
        self.lagged = {key: (i, self._now(i)) for key, i in watchers.items() if self._lag(i)}

    def of(self, i: int, time: float) -> Array:
        if not (lag := self._lag(i)):
            return self._now(i)
        now, remembered = self._now(i), self.lagged[self._watcher(i)][1]
        return now + (remembered - now) * np.exp((self.updated - time) / lag)

    def remember(self, time: float) -> None:
        """Must come before anything changes."""
        self.lagged = {key: (i, self.of(i, time)) for key, (i, _) in self.lagged.items()}
        self.updated, self.current = time, {}

    def hear(self, i: int, old: int, new: int, time: float) -> None:
        """Someone is about to change state."""
        self.remember(time)
        if SUSCEPTIBLE < new < self.society.course.states:
            self.today[i, new] += 1
            self.today[i, SUSCEPTIBLE] += old == SUSCEPTIBLE

    def turn_the_page(self, day: int) -> None:
        self.remember(day)
        self.yesterday, self.today = self.today, np.zeros_like(self.today)
        self.new_by_group = np.array([self.yesterday[members].sum(axis=0) for members in self.engine.members])

    def by_person(self, values: Array, people: Array) -> Array:
        """`values[group, state]` for these people, and 0 for the vaccinated."""
        state = self.people.state_index[people]
        return values[self.people.group[people], state % values.shape[1]] * (state < values.shape[1])

    def _lag(self, i: int) -> float:
        return self.society.behaviors[self.people.group[i]].lag

    def _watcher(self, i: int) -> tuple[int, int]:
        group = int(self.people.group[i])
        return group, i if self.society.behaviors[group].information == "neighbors" else -1

    def _now(self, i: int) -> Array:
        if (watcher := self._watcher(i)) not in self.current:
            self.current[watcher] = self._count(i)
        return self.current[watcher]

    def _count(self, i: int) -> Array:
        society, course, group = self.society, self.engine.course, self.people.group[i]
        behavior = society.behaviors[group]
        watched = np.array([name in (behavior.watches or ()) for name in course.names])
        seen, counted = (
            (watched, watched) if behavior.watches else (course.infectious, np.arange(course.states) == 0)
        )
        if behavior.information == "neighbors":
            others, weights = self.engine.model.neighbors_of(i)
            groups, new = self.people.group[others], self.yesterday[others]
            shares = self.people.state_index[others, None] == np.arange(course.states)
            contacts = society.edge_rate * weights
        else:
            people, groups = np.maximum(society.sizes, 1)[:, None], np.arange(society.groups)
            shares, new = self.engine.counts[:-1].T / people, self.new_by_group / people
            weights = society.sizes if behavior.information == "global" else 1.0 * (groups == group)
            contacts = society.beta * society.matrix[group]
        risk = (
            self.engine.transmission[group] * contacts @ (shares * course.infectiousness[groups]).sum(axis=1)
        )
        each = np.array([shares @ seen, (shares * course.dying[groups]).sum(axis=1), new @ counted])
        prevalence, deaths, new_cases = each @ weights / (weights.sum() or 1)
        return behavior.reporting * np.array([prevalence, risk, deaths, new_cases])
