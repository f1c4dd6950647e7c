"""The ill of many rows (groups, nodes or kinds of edge), as one vector over every row's states' places."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scenarios import InputError
from scenarios.arrays import Array, Floats
from scenarios.resolved.course import Course, Flags
from scenarios.resolved.timeline import Timeline

from .blocks import Block, block

MOST_PLACES = 30_000_000


class Linear:
    """A matrix as a function of vectors, which may have leading axes. A small one is faster dense."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csr_array(matrix)
        self._dense = self.matrix.T.toarray() if np.prod(matrix.shape, dtype=float) <= 20_000 else None

    def __call__(self, vector: Floats) -> Floats:
        if self._dense is not None:
            return vector @ self._dense
        return (self.matrix @ vector.reshape(-1, vector.shape[-1]).T).T.reshape(*vector.shape[:-1], -1)


def scatter(values: Array, places: Array, size: int) -> sparse.csr_array:
    """The matrix that adds a vector's entries, times these values, into these places of another."""
    some = np.flatnonzero(values)
    return sparse.csr_array((values[some], (places[some], some)), (size, len(places)))


class Stages:
    """Row i follows the course of `group[i]`, through the `kept` states.

    A vector "by row and state" has the states of row 0, then those of row 1, and so on.
    """

    def __init__(self, timeline: Timeline, ticks: int, group: NDArray[np.intp], kept: Flags) -> None:
        self.timeline, self.ticks, self.group, self.states = timeline, ticks, group, len(kept)
        self.rows, alike = len(group), timeline.alike[group]
        self._parts = [
            (np.flatnonzero(alike == g), g, k) for g in np.unique(alike) for k in np.flatnonzero(kept)
        ]
        blocks = self.blocks(timeline.courses[0])
        self.size = sum(len(rows) * len(part.held) for rows, part in blocks)
        if self.size > MOST_PLACES:
            raise InputError(
                f"These equations would have {self.size:,} unknowns, past the limit of {MOST_PLACES:,}. "
                "Widen the narrowest duration, or use --model stages."
            )
        self.row = np.concatenate([np.repeat(rows, len(part.held)) for rows, part in blocks])
        self.state = np.repeat([k for *_, k in self._parts], [len(r) * len(part.held) for r, part in blocks])
        self.held = _end_to_end(blocks, "held")
        self.occupancy = Linear(self.by_row_and_state(self.held))
        first = np.concatenate([np.tile(np.arange(len(part.held)) == 0, len(rows)) for rows, part in blocks])
        self.enter = Linear(self.by_row_and_state(1.0 * first).T)
        self.enter_at_once = Linear(self.by_row_and_state(_end_to_end(blocks, "at_once")).T)
        self._flows: dict[int, Flow] = {}

    def blocks(self, course: Course) -> list[tuple[Array, Block]]:
        return [(rows, block(course.durations[g][k], self.ticks)) for rows, g, k in self._parts]

    def by_row_and_state(self, values: Floats) -> sparse.csr_array:
        return scatter(values, self.row * self.states + self.state, self.rows * self.states)

    def by_place(self, by_group_and_state: Array) -> Array:
        return by_group_and_state[self.group[self.row], self.state]

    def by_row(self, by_group_and_state: Array) -> sparse.csr_array:
        """The matrix that sums these values over each row's people."""
        return scatter(self.held * self.by_place(by_group_and_state), self.row, self.rows)

    def under(self, phase: int) -> "Flow":
        if (version := self.timeline.version[phase]) not in self._flows:
            self._flows[version] = Flow(self, self.timeline.course(phase))
        return self._flows[version]


class Flow:
    """How `Stages` move while the course is this one. `motion` has all but the arrivals in each state."""

    def __init__(self, stages: Stages, course: Course) -> None:
        self.stages, self._blocks = stages, stages.blocks(course)
        self.strength = np.array([stages.by_place(level) for level in course.by_layer])
        self._infectivity = Linear(sparse.vstack([stages.by_row(level) for level in course.by_layer]))
        self.dead = Linear(stages.by_row(np.broadcast_to(course.dead, course.mean.shape)))
        self.mortality = course.turnover * ~course.dead[stages.state]
        self.motion = Linear(_diagonal(self._blocks, "motion") - sparse.diags_array(self.mortality))
        self.exits = _end_to_end(self._blocks, "exits")
        steps = sparse.block_diag([sparse.coo_array(shares.T) for shares in course.next], format="csr")
        same = (stages.group[:, None] * stages.states + np.arange(stages.states)).ravel()
        own = sparse.coo_array(steps[same])  # each row's part of its group's block
        source = own.row - own.row % stages.states + own.col % stages.states
        self._onward = sparse.csr_array((own.data, (own.row, source)), (len(same),) * 2)
        self.passing = Linear(self._onward @ stages.by_row_and_state(self.exits))
        self.entry = Linear(self._onward[:, :: stages.states])

    def infectivity(self, ill: Floats) -> Floats:
        """By layer and row."""
        return self._infectivity(ill).reshape(*ill.shape[:-1], len(self.strength), -1)

    def arrivals(self, ill: Floats, incidence: Floats) -> Floats:
        """By row and state. Those in S are the people whose immunity has ended."""
        return self.passing(ill) + self.entry(incidence)

    @cached_property
    def shift(self) -> Linear:
        return Linear(_diagonal(self._blocks, "shift"))

    @cached_property
    def due(self) -> Linear:
        """The arrivals on a tick."""
        return Linear(self._onward @ self.stages.by_row_and_state(_end_to_end(self._blocks, "due")))


def _end_to_end(blocks: list[tuple[Array, Block]], vector: str) -> Floats:
    return np.concatenate([np.tile(getattr(part, vector), len(rows)) for rows, part in blocks])


def _diagonal(blocks: list[tuple[Array, Block]], matrix: str) -> sparse.sparray:
    copies = [sparse.kron(sparse.eye_array(len(rows)), getattr(part, matrix), "coo") for rows, part in blocks]
    return sparse.block_diag(copies, format="csr")
