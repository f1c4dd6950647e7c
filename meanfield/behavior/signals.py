"""What people see: each signal as a weighted sum over the ill, or over yesterday's news."""

import numpy as np
from scipy import sparse

from meanfield.course.stages import Linear, Stages, scatter
from scenarios.arrays import Floats
from scenarios.keys.behavior import Behavior
from scenarios.resolved.course import Course
from scenarios.resolved.society import Society


class Signals:
    """Signals are by watcher: the groups, then the nodes of a model whose people watch their neighbors.

    Groups with the same signal and `watches` are of one kind, and each kind has a level in each unit.
    `average` takes units to groups, and `neighbors` has the weights of a graph's edges.
    """

    def __init__(
        self, society: Society, stages: Stages, average: sparse.sparray, neighbors: sparse.sparray | None
    ) -> None:
        behaviors, self.stages = society.behaviors, stages
        kinds = {(behavior.signal, behavior.watches): behavior for behavior in behaviors}
        kind = np.array([list(kinds).index((behavior.signal, behavior.watches)) for behavior in behaviors])
        self._kinds, self.watching = list(kinds.values()), np.arange(society.groups)
        seen = sparse.csr_array(_salience(society)) @ average
        if neighbors is not None:
            self.watching = np.r_[self.watching, stages.group]
            seen = sparse.vstack([seen, _among_neighbors(society, stages, neighbors)])
        self.lag, reporting, self._sees_risk = (
            np.array(values)[self.watching]
            for values in zip(*((b.lag, b.reporting, b.signal == "risk") for b in behaviors), strict=True)
        )
        each = [sparse.diags_array(reporting * (kind[self.watching] == k)) @ seen for k in range(len(kinds))]
        self._seen, self._levels = Linear(sparse.hstack(each)), dict[int, Linear]()
        self.counts_cases = any(behavior.signal == "new_cases" for behavior in behaviors)
        self.tallies = len(kinds) * stages.rows * self.counts_cases
        row = np.repeat(np.arange(stages.rows), stages.states)
        counted = [np.tile(_counted(behavior, society.course), stages.rows) for behavior in self._kinds]
        self._count = Linear(sparse.vstack([scatter(states, row, stages.rows) for states in counted]))

    def now(self, ill: Floats, yesterday: Floats, phase: int) -> Floats:
        """Before any lag."""
        timeline = self.stages.timeline
        if (version := timeline.version[phase]) not in self._levels:
            weights = (_weights(behavior, timeline.course(phase)) for behavior in self._kinds)
            self._levels[version] = Linear(sparse.vstack(list(map(self.stages.by_row, weights))))
        level = self._levels[version](ill)
        seen = np.maximum(self._seen(level + yesterday if self.counts_cases else level), 0)
        return seen * np.where(self._sees_risk, timeline.transmission[phase][self.watching], 1)

    def news(self, arrivals: Floats, incidence: Floats) -> Floats:
        """What these add to the day's tallies."""
        events = arrivals.copy()
        events[..., :: self.stages.states] = incidence
        return self._count(events)


def _watched(behavior: Behavior, course: Course, otherwise: Floats) -> Floats:
    return 1.0 * (np.isin(course.names, behavior.watches) if behavior.watches else otherwise)


def _weights(behavior: Behavior, course: Course) -> Floats:
    """[g, k]: what someone in each group and state adds to this signal."""
    if behavior.signal in ("risk", "deaths"):
        return course.infectiousness if behavior.signal == "risk" else course.dying
    seen = _watched(behavior, course, 1.0 * course.infectious) * (behavior.signal != "new_cases")
    return np.broadcast_to(seen, course.mean.shape)


def _counted(behavior: Behavior, course: Course) -> Floats:
    """The states whose entries are new cases. Infections stand in the place of S."""
    return _watched(behavior, course, np.eye(course.states)[0]) * (behavior.signal == "new_cases")


def _salience(society: Society) -> Floats:
    """[g, h]: the weight of h's level in the signal that g sees."""
    rows = []
    for g, behavior in enumerate(society.behaviors):
        if behavior.signal == "risk":
            rows.append(society.beta * society.matrix[g] * (society.shares > 0))
        else:
            rows.append(np.eye(society.groups)[g] if behavior.information == "group" else society.shares)
    return np.array(rows)


def _among_neighbors(society: Society, stages: Stages, weights: sparse.sparray) -> sparse.sparray:
    """Risk is a sum over a node's edges, and any other signal is a mean."""
    risk = np.array([behavior.signal == "risk" for behavior in society.behaviors])[stages.group]
    unit = np.where(risk, society.edge_rate, 1 / np.maximum(weights.sum(axis=1), 1e-300))
    return sparse.diags_array(unit) @ weights
