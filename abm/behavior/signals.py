"""What people see in the reference engine: the four signals of a `View`, worked out from everyone's state."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from abm.kernel.world import SUSCEPTIBLE
from scenarios.arrays import Array
from scenarios.keys.behavior import Behavior
from scenarios.resolved.course import Course

Watcher = tuple[int, int]  # a group, and a person if they watch their neighbors or else −1


class Signals:
    """With a lag, they are followed for each group or person."""

    def __init__(self, engine: Any) -> None:
        self.engine, self.society, self.people = engine, engine.society, engine.people
        self.groups = [(g, -1) for g in range(self.society.groups)]
        self.local = any(behavior.information == "neighbors" for behavior in self.society.behaviors)
        # [person, state]: the entries of today and of yesterday. The column of S holds infections.
        self.today = np.zeros((self.society.agents, self.society.course.states))
        self.yesterday, self.new_by_group = (
            self.today.copy(),
            np.zeros((self.society.groups, self.society.course.states)),
        )
        self.current: dict[Watcher, Array] = {}  # until anything that it depends on changes
        self.afar: dict[int, tuple[Array, Array]] = {}  # likewise, by group
        self.sizes = np.maximum(self.society.sizes, 1)[:, None]
        self.watched = [_watched(behavior, self.society.course) for behavior in self.society.behaviors]
        self.lagged: dict[Watcher, tuple[int, float, Array]] = {}  # one who watches, when, and what they saw

    def start_watching(self) -> None:
        """On day 0 there are no new cases, and a lagged signal starts at the true one."""
        self.today[:], self.current, self.afar = 0, {}, {}
        watchers = {self._watcher(i): i for i in range(self.society.agents)}
        self.lagged = {key: (i, 0.0, self._now(i)) for key, i in watchers.items() if self._lag(i)}

    def of(self, i: int, time: float) -> Array:
        if not (lag := self._lag(i)):
            return self._now(i)
        now, (_, updated, remembered) = self._now(i), self.lagged[self._watcher(i)]
        return now + (remembered - now) * np.exp((updated - time) / lag)

    def remember(self, time: float, watchers: Iterable[Watcher] | None = None) -> None:
        """Must come before anything changes that these see, or by default anyone."""
        for key in [*self.lagged, *self.current] if watchers is None else watchers:
            if key in self.lagged and self.lagged[key][1] < time:
                i = self.lagged[key][0]
                self.lagged[key] = i, time, self.of(i, time)
            self.current.pop(key, None)
        self.afar.clear()

    def hear(self, i: int, old: int, new: int, time: float) -> None:
        """Someone is about to change state."""
        near = self.engine.model.neighbors_of(i)[0].tolist() if self.local else ()
        self.remember(time, [*self.groups, *map(self._watcher, near)])
        if SUSCEPTIBLE < new < self.society.course.states:
            self.today[i, new] += 1
            self.today[i, SUSCEPTIBLE] += old == SUSCEPTIBLE

    def turn_the_page(self, day: int) -> None:
        self.remember(day)
        self.yesterday, self.today = self.today, np.zeros_like(self.today)
        self.new_by_group = np.array([self.yesterday[members].sum(axis=0) for members in self.engine.members])

    def strength(self, people: Any, layers: Any) -> Array:
        """These people's infectiousness in these layers. The vaccinated, past the last state, count as S."""
        levels = self.engine.course.by_layer
        return levels[layers, self.people.group[people], self.people.state_index[people] % levels.shape[2]]

    def _lag(self, i: int) -> float:
        return self.society.behaviors[self.people.group[i]].lag

    def _watcher(self, i: int) -> Watcher:
        group = int(self.people.group[i])
        return group, i if self.society.behaviors[group].information == "neighbors" else -1

    def _now(self, i: int) -> Array:
        if (watcher := self._watcher(i)) not in self.current:
            self.current[watcher] = self._count(i)
        return self.current[watcher]

    def _from_afar(self, group: int) -> tuple[Array, Array]:
        """Each group's shares by state; and this group's risk in each layer, were it well mixed."""
        if group not in self.afar:
            course = self.engine.course
            everyone = self.engine.counts[: course.states].T / self.sizes
            threat = (everyone * course.by_layer).sum(axis=2)
            self.afar[group] = everyone, (self.society.rates[:, group] * threat).sum(axis=1)
        return self.afar[group]

    def _count(self, i: int) -> Array:
        society, course, group = self.society, self.engine.course, self.people.group[i]
        behavior, (seen, counted) = society.behaviors[group], self.watched[group]
        everyone, risks = self._from_afar(group)
        openings = self.engine.openings[:, group] * society.avoidable
        if behavior.information == "neighbors":
            others, weights = self.engine.model.neighbors_of(i)
            groups, new = self.people.group[others], self.yesterday[others]
            shares = self.people.state_index[others, None] == np.arange(course.states)
            layers, wired = self.engine.model._layers_of(i), list(society.wired)
            along = np.bincount(
                layers, society.edge_rate * weights * self.strength(others, layers), len(risks)
            )
            risks = risks.copy()
            risks[wired] = along[wired]
        else:
            groups, shares, new = np.arange(society.groups), everyone, self.new_by_group / self.sizes
            weights = society.sizes if behavior.information == "global" else 1.0 * (groups == group)
        each = np.array([shares @ seen, (shares * course.dying[groups]).sum(axis=1), new @ counted])
        prevalence, deaths, new_cases = each @ weights / (weights.sum() or 1)
        return behavior.reporting * np.array([prevalence, openings @ risks, deaths, new_cases])


def _watched(behavior: Behavior, course: Course) -> tuple[Array, Array]:
    """The states that make up prevalence, and those whose entries are new cases. S stands for infections."""
    if not behavior.watches:
        return course.infectious, np.arange(course.states) == 0
    watched = np.isin(course.names, behavior.watches)
    return watched, watched
