"""Computes the signals that people see, as weighted sums over the ill or over yesterday's new cases."""

import numpy as np
from scipy import sparse

from meanfield.course.stages import Linear, Stages, scatter
from scenarios.arrays import Floats
from scenarios.keys.behavior import Behavior
from scenarios.resolved.course import Course
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Timeline


class Signals:
    """Computes the signal of each *observer*: each group, and then each node if people watch their neighbors.

    Groups with the same signal and the same `watches` share one *kind* of signal. Risk has a separate kind
    for each avoidable layer. Each kind has a *level* in each unit (see `Equations`), and an observer's signal
    is a weighted sum of those levels.

    The matrix `average` turns values by unit into means by group. `neighbors` holds the weights of a graph's
    edges.
    """

    def __init__(
        self, society: Society, stages: Stages, average: sparse.sparray, neighbors: sparse.sparray | None
    ) -> None:
        behaviors = society.behaviors
        self.stages = stages
        self.observer_group = np.arange(society.groups)
        self._kinds = _kinds(society)
        seen = [sparse.csr_array(_group_weights(society, *kind)) @ average for kind in self._kinds]
        if neighbors is not None:
            self.observer_group = np.r_[self.observer_group, stages.group]
            seen = [sparse.vstack([each, _among_neighbors(society, stages, neighbors)]) for each in seen]
        self._to_observers = Linear(sparse.block_diag(seen))
        self._levels: dict[int, Linear] = {}  # by version of the course
        self.lag = np.array([behavior.lag for behavior in behaviors])[self.observer_group]
        gains = np.array([_gains(society, stages.timeline, *kind) for kind in self._kinds])
        self._gains = gains.transpose(1, 0, 2)  # by phase, kind and group
        self.counts_cases = any(behavior.signal == "new_cases" for behavior in behaviors)
        self.counters = len(self._kinds) * stages.rows if self.counts_cases else 0  # of a day's new cases
        row = np.repeat(np.arange(stages.rows), stages.states)
        counted = [
            np.tile(_counted_states(behavior, society.course), stages.rows) for behavior, _ in self._kinds
        ]
        self._count = Linear(sparse.vstack([scatter(states, row, stages.rows) for states in counted]))

    def now(self, ill: Floats, yesterday: Floats, phase: int) -> Floats:
        """Returns each observer's signal, before any lag. `yesterday` holds yesterday's new cases."""
        timeline = self.stages.timeline
        if (version := timeline.version[phase]) not in self._levels:
            weights = (_state_weights(*kind, timeline.course(phase)) for kind in self._kinds)
            self._levels[version] = Linear(sparse.vstack(list(map(self.stages.by_row, weights))))
        level = self._levels[version](ill)
        seen = np.maximum(self._to_observers(level + yesterday if self.counts_cases else level), 0)
        gains = self._gains[phase][:, self.observer_group]
        return (seen.reshape(*ill.shape[:-1], *gains.shape) * gains).sum(axis=-2)

    def new_cases(self, arrivals: Floats, incidence: Floats) -> Floats:
        """Returns what these arrivals in states, and these infections, add to today's counts of new cases."""
        events = arrivals.copy()
        events[..., :: self.stages.states] = incidence
        return self._count(events)


def by_state(society: Society, timeline: Timeline) -> tuple[Floats, Floats]:
    """Returns the same signals as dense weights between groups, for the compiled solver.

    The first array, [phase, g, h, k], is what the share of group h in state k adds to group g's signal. The
    second, [g, h], is what a day's infections in h add to g's signal on the next day.
    """
    weight_in_signal = np.zeros((len(timeline.start), society.groups, *society.course.mean.shape))
    new_cases = np.zeros((society.groups, society.groups))
    for kind, layer in (each for each in _kinds(society) if each[0].signal):
        seen = _gains(society, timeline, kind, layer)[:, :, None] * _group_weights(society, kind, layer)
        weights = np.array([_state_weights(kind, layer, course) for course in timeline.courses])
        weight_in_signal += seen[..., None] * weights[timeline.version, None]
        new_cases += seen[0] * _counted_states(kind, society.course)[0]
    return weight_in_signal, new_cases


def _kinds(society: Society) -> list[tuple[Behavior, int]]:
    """Returns each kind of signal, as a behavior that sees it and a layer."""
    distinct = {(behavior.signal, behavior.watches): behavior for behavior in society.behaviors}.values()
    layers = np.flatnonzero(society.avoidable).tolist() or [0]
    return [(b, layer) for b in distinct for layer in (layers if b.signal == "risk" else [0])]


def _watched_states(behavior: Behavior, course: Course, otherwise: Floats) -> Floats:
    return 1.0 * (np.isin(course.names, behavior.watches) if behavior.watches else otherwise)


def _state_weights(behavior: Behavior, layer: int, course: Course) -> Floats:
    """Returns [g, k]: what a person of group g in state k adds to this signal."""
    if behavior.signal in ("risk", "deaths"):
        return course.by_layer[layer] if behavior.signal == "risk" else course.death_rate
    seen = _watched_states(behavior, course, 1.0 * course.infectious) * (behavior.signal != "new_cases")
    return np.broadcast_to(seen, course.mean.shape)


def _counted_states(behavior: Behavior, course: Course) -> Floats:
    """Returns 1 for each state whose arrivals count as new cases. The entry for S stands for infections."""
    return _watched_states(behavior, course, np.eye(course.states)[0]) * (behavior.signal == "new_cases")


def _gains(society: Society, timeline: Timeline, kind: Behavior, layer: int) -> Floats:
    """Returns [phase, g]: the factor on this kind in group g's signal, which is 0 if g sees another kind."""
    reporting = [
        b.reporting if (b.signal, b.watches) == (kind.signal, kind.watches) else 0.0
        for b in society.behaviors
    ]
    if kind.signal != "risk":
        return np.broadcast_to(reporting, timeline.transmission.shape)
    return (
        timeline.transmission * timeline.layer_transmission[:, layer] * reporting * society.avoidable[layer]
    )


def _group_weights(society: Society, kind: Behavior, layer: int) -> Floats:
    """Returns [g, h]: the weight of group h's level in the signal that group g sees."""
    if kind.signal == "risk":
        return society.rates[layer]
    own = np.array([[behavior.information == "group"] for behavior in society.behaviors])
    return np.where(own, np.eye(society.groups), society.shares)


def _among_neighbors(society: Society, stages: Stages, weights: sparse.sparray) -> sparse.sparray:
    """Returns [node, neighbor]: weights that sum risk over a node's edges, and average any other signal."""
    risk = np.array([behavior.signal == "risk" for behavior in society.behaviors])[stages.group]
    unit = np.where(risk, society.edge_rate, 1 / np.maximum(weights.sum(axis=1), 1e-300))
    return sparse.diags_array(unit) @ weights
