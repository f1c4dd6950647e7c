"""What people see: each signal as a weighted sum over the ill, or over yesterday's news."""

import numpy as np
from scipy import sparse

from meanfield.course.stages import Linear, Stages, scatter
from scenarios.arrays import Floats
from scenarios.keys.behavior import Behavior
from scenarios.resolved.course import Course
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Timeline


class Signals:
    """Signals are by watcher: the groups, then the nodes of a model whose people watch their neighbors.

    Groups with the same signal and `watches` are of one kind, and risk is a kind for each avoidable layer.
    Each kind has a level in each unit. `average` takes units to groups, and `neighbors` has the weights of a
    graph's edges.
    """

    def __init__(
        self, society: Society, stages: Stages, average: sparse.sparray, neighbors: sparse.sparray | None
    ) -> None:
        behaviors, self.stages, self.watching = society.behaviors, stages, np.arange(society.groups)
        self._kinds = _kinds(society)
        seen = [sparse.csr_array(_salience(society, *kind)) @ average for kind in self._kinds]
        if neighbors is not None:
            self.watching = np.r_[self.watching, stages.group]
            seen = [sparse.vstack([each, _among_neighbors(society, stages, neighbors)]) for each in seen]
        self._seen, self._levels = Linear(sparse.block_diag(seen)), dict[int, Linear]()
        self.lag = np.array([behavior.lag for behavior in behaviors])[self.watching]
        gains = np.array([_gains(society, stages.timeline, *kind) for kind in self._kinds])
        self._gains = gains.transpose(1, 0, 2)  # by phase, kind and group
        self.counts_cases = any(behavior.signal == "new_cases" for behavior in behaviors)
        self.tallies = len(self._kinds) * stages.rows * self.counts_cases
        row = np.repeat(np.arange(stages.rows), stages.states)
        counted = [np.tile(_counted(behavior, society.course), stages.rows) for behavior, _ in self._kinds]
        self._count = Linear(sparse.vstack([scatter(states, row, stages.rows) for states in counted]))

    def now(self, ill: Floats, yesterday: Floats, phase: int) -> Floats:
        """Before any lag."""
        timeline = self.stages.timeline
        if (version := timeline.version[phase]) not in self._levels:
            weights = (_weights(*kind, timeline.course(phase)) for kind in self._kinds)
            self._levels[version] = Linear(sparse.vstack(list(map(self.stages.by_row, weights))))
        level = self._levels[version](ill)
        seen = np.maximum(self._seen(level + yesterday if self.counts_cases else level), 0)
        gains = self._gains[phase][:, self.watching]
        return (seen.reshape(*ill.shape[:-1], *gains.shape) * gains).sum(axis=-2)

    def news(self, arrivals: Floats, incidence: Floats) -> Floats:
        """What these add to the day's tallies."""
        events = arrivals.copy()
        events[..., :: self.stages.states] = incidence
        return self._count(events)


def by_state(society: Society, timeline: Timeline) -> tuple[Floats, Floats]:
    """The same signals, written out for groups: [phase, g, h, k] for what a share of h in state k adds to
    g's; and [g, h] for what a day's infections add.
    """
    sight = np.zeros((len(timeline.start), society.groups, *society.course.mean.shape))
    news = np.zeros((society.groups, society.groups))
    for kind, layer in (each for each in _kinds(society) if each[0].signal):
        seen = _gains(society, timeline, kind, layer)[:, :, None] * _salience(society, kind, layer)
        weights = np.array([_weights(kind, layer, course) for course in timeline.courses])
        sight += seen[..., None] * weights[timeline.version, None]
        news += seen[0] * _counted(kind, society.course)[0]
    return sight, news


def _kinds(society: Society) -> list[tuple[Behavior, int]]:
    distinct = {(behavior.signal, behavior.watches): behavior for behavior in society.behaviors}.values()
    layers = np.flatnonzero(society.avoidable).tolist() or [0]
    return [(b, layer) for b in distinct for layer in (layers if b.signal == "risk" else [0])]


def _watched(behavior: Behavior, course: Course, otherwise: Floats) -> Floats:
    return 1.0 * (np.isin(course.names, behavior.watches) if behavior.watches else otherwise)


def _weights(behavior: Behavior, layer: int, course: Course) -> Floats:
    """[g, k]: what someone in each group and state adds to this signal."""
    if behavior.signal in ("risk", "deaths"):
        return course.by_layer[layer] if behavior.signal == "risk" else course.dying
    seen = _watched(behavior, course, 1.0 * course.infectious) * (behavior.signal != "new_cases")
    return np.broadcast_to(seen, course.mean.shape)


def _counted(behavior: Behavior, course: Course) -> Floats:
    """The states whose entries are new cases. Infections stand in the place of S."""
    return _watched(behavior, course, np.eye(course.states)[0]) * (behavior.signal == "new_cases")


def _gains(society: Society, timeline: Timeline, kind: Behavior, layer: int) -> Floats:
    """[phase, g]: what multiplies a level of this kind in each group's signal."""
    reporting = [
        b.reporting * ((b.signal, b.watches) == (kind.signal, kind.watches)) for b in society.behaviors
    ]
    if kind.signal != "risk":
        return np.broadcast_to(reporting, timeline.transmission.shape)
    return timeline.transmission * timeline.within[:, layer] * reporting * society.avoidable[layer]


def _salience(society: Society, kind: Behavior, layer: int) -> Floats:
    """[g, h]: the weight of h's level in the signal that g sees."""
    if kind.signal == "risk":
        return society.rates[layer]
    own = np.array([[behavior.information == "group"] for behavior in society.behaviors])
    return np.where(own, np.eye(society.groups), society.shares)


def _among_neighbors(society: Society, stages: Stages, weights: sparse.sparray) -> sparse.sparray:
    """Risk is a sum over a node's edges, and any other signal is a mean."""
    risk = np.array([behavior.signal == "risk" for behavior in society.behaviors])[stages.group]
    unit = np.where(risk, society.edge_rate, 1 / np.maximum(weights.sum(axis=1), 1e-300))
    return sparse.diags_array(unit) @ weights
