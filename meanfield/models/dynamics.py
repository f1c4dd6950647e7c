"""A model's whole state and its motion: infection from the `Equations`, then all that models share."""

from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from meanfield.behavior.exposure import Anticipation, MeanExposure
from meanfield.behavior.signals import Signals
from meanfield.course.stages import Linear, Stages
from scenarios import Scenario
from scenarios.arrays import Floats

from .equations import Equations

SUSCEPTIBLE, INFECTIOUS, INFECTED, STATES = 0, 1, 2, slice(3, None)  # the rows of `Process.shares`
LARGE = 500  # more unknowns than this, and a stiff solver's dense Jacobian costs too much
FLOOR = 1e-95  # the least prevalence that the solver follows; its error norm would overflow far below this


class Process(Protocol):
    """What the solver steps through time. A state is one vector."""

    scenario: Scenario
    behavior: MeanExposure
    ticks: int  # how often a day the state jumps, as belts move or the day's new cases come out
    fastest: float  # the highest rate at which anything decays
    stiff: bool

    def initial(self) -> Floats: ...
    def drift(self, time: float, state: Floats, phase: int) -> Floats: ...
    def next_day(self, time: float, state: Floats, phase: int) -> Floats: ...
    def enter(self, state: Floats, phase: int) -> Floats: ...
    def tick(self, time: float, state: Floats, phase: int) -> Floats: ...
    def shares(self, state: Floats) -> Floats: ...
    def tolerances(self, state: Floats) -> tuple[float, Floats]: ...


class Dynamics:
    """The state holds everyone who has been ill, by unit and stage; each group's infections so far, and
    each layer's if there are several; the model's own state; and, where behavior needs them, the lagged
    signals and two days' new cases.
    """

    def __init__(self, equations: Equations, anticipation: Anticipation | None) -> None:
        self.equations, self.scenario, self.cells = equations, equations.scenario, equations.cells
        self.society, self.timeline = self.scenario.society, equations.timeline
        course, groups, layers = self.society.course, self.society.groups, len(self.society.layers)
        self.stages = Stages(
            self.timeline, equations.ticks, equations.unit_group, np.arange(course.states) > 0
        )
        self.signals = Signals(self.society, self.stages, equations.by_group.matrix, equations.neighbors)
        self.watcher = self.cells.group
        if equations.neighbors is not None:
            local = np.array([behavior.information == "neighbors" for behavior in self.society.behaviors])
            self.watcher = np.where(local[self.watcher], groups + np.arange(self.stages.rows), self.watcher)
        self.lag, self.replenishes = self.signals.lag, self.timeline.replenishes
        self.lagged, self.ticks = bool(self.lag.any()), max(equations.ticks, int(self.signals.counts_cases))
        self._catching_up = 1 / np.where(self.lag > 0, self.lag, np.inf)
        sizes = [
            self.stages.size,
            groups,
            layers * (layers > 1),
            len(equations.initial()),
            len(self.lag) * self.lagged,
        ]
        parts = [slice(*ends) for ends in pairwise(accumulate(sizes + [self.signals.tallies] * 2, initial=0))]
        self.ill, self.infected, self.in_layers, self.own, self.memory, self.yesterday, self.today = parts
        self.size, self.returning = self.today.stop, slice(self.own.start, self.own.start + self.stages.rows)
        self.stiff = self.size <= LARGE
        flows = map(self.stages.under, np.unique(self.timeline.version, return_index=True)[1])
        self.fastest = max(self._catching_up.max(), *(-flow.motion.matrix.diagonal().min() for flow in flows))
        self.behavior = MeanExposure(self.scenario, self.cells, anticipation, large=not self.stiff)
        by_group = sparse.kron(equations.by_group.matrix, sparse.eye_array(course.states), "csr")
        self._census = Linear(by_group @ self.stages.occupancy.matrix)

    def initial(self) -> Floats:
        state, shares = np.zeros(self.size), self.society.seeding.shares
        state[self.ill] = self.stages.enter_at_once(shares[self.stages.group].ravel())
        state[self.infected], state[self.own] = shares[:, 1:].sum(axis=1), self.equations.initial()
        if self.lagged:
            state[self.memory] = self.signal(state, 0)
        return state

    def signal(self, state: Floats, phase: int) -> Floats:
        """By watcher, before any lag."""
        return self.signals.now(state[..., self.ill], state[..., self.yesterday], phase)

    def seen(self, state: Floats, phase: int) -> Floats:
        """By cell, after any lag."""
        signal = self.signal(state, phase)
        if self.lagged:
            signal = np.where(self.lag > 0, np.maximum(state[..., self.memory], 0), signal)
        return signal[..., self.watcher]

    def infectivity(self, state: Floats, phase: int) -> Floats:
        return self.stages.under(phase).infectivity(state[..., self.ill])

    def openness(self, time: float, state: Floats, phase: int) -> Floats:
        """By layer and cell."""
        pressure = self.equations.pressure(self.infectivity(state, phase)) if self.scenario.daily else None
        return self.behavior.openness(self.seen(state, phase), time, phase, pressure)

    def unalarmed(self, time: float, phase: int) -> Floats:
        """The openness when people see no sign of an epidemic."""
        return self.behavior.openness(np.zeros(len(self.cells.group)), time, phase)

    def drift(self, time: float, state: Floats, phase: int) -> Floats:
        """The rate of change; on the daily clock, the day's change. `state` may have a leading axis."""
        flow, ill, own = self.stages.under(phase), state[..., self.ill], state[..., self.own]
        openness = self.openness(time, state, phase)
        own_change, by_layer = self.equations.infect(own, flow.infectivity(ill), openness, phase)
        incidence = by_layer.sum(axis=-2)
        change = self.receive(flow.arrivals(ill, incidence), incidence, self.stages.enter)
        change[..., self.ill] += flow.motion(ill)
        change[..., self.own] += own_change
        if turnover := self.society.course.turnover:
            change[..., self.returning] += turnover * (1 - state[..., self.returning] - flow.dead(ill))
        if len(self.society.layers) > 1:
            change[..., self.in_layers] = self.equations.by_group(by_layer) @ self.society.shares
        if self.lagged:
            speed = -np.expm1(-self._catching_up) if self.scenario.daily else self._catching_up
            change[..., self.memory] = (self.signal(state, phase) - state[..., self.memory]) * speed
        return change

    def receive(self, arrivals: Floats, incidence: Floats, enter: Linear) -> Floats:
        """What arrivals by unit and state, and the infections among them, add to the state."""
        change = np.zeros((*arrivals.shape[:-1], self.size))
        change[..., self.ill], change[..., self.infected] = (
            enter(arrivals),
            self.equations.by_group(incidence),
        )
        if self.replenishes:
            change[..., self.returning] = arrivals[..., :: self.stages.states]
        if self.signals.counts_cases:
            change[..., self.today] = self.signals.news(arrivals, incidence)
        return change

    def next_day(self, time: float, state: Floats, phase: int) -> Floats:
        return state + self.drift(time, state, phase)

    def enter(self, state: Floats, phase: int) -> Floats:
        state, left = state.copy(), 1 - self.timeline.protected[phase][self.cells.group]
        state[..., self.own] = self.equations.vaccinate(state[..., self.own], left)
        return state

    def tick(self, time: float, state: Floats, phase: int) -> Floats:
        state = state.copy()
        if self.equations.ticks:
            flow, ill = self.stages.under(phase), state[self.ill]
            arrived = self.receive(flow.due(ill), np.zeros(self.stages.rows), self.stages.enter_at_once)
            state[self.ill], state[self.own] = flow.shift(ill), self.equations.tick(state[self.own], phase)
            state += arrived
        if time % 1 == 0:
            state[..., self.yesterday], state[..., self.today] = state[..., self.today], 0
        return state

    def shares(self, state: Floats) -> Floats:
        """[moment, row, group]: S, the infectious, the infections so far, and then each state after S."""
        equations, course = self.equations, self.society.course
        census = self._census(state[:, self.ill]).reshape(len(state), -1, course.states)
        susceptible = equations.mean_by_group(equations.susceptible(state[:, self.own]))
        brief = np.stack([susceptible, census @ course.infectious, state[:, self.infected]], axis=2)
        return np.concatenate([brief, census[:, :, 1:]], axis=2).transpose(0, 2, 1)

    def active(self, shares: Floats) -> Floats:
        """The share of everyone who can infect, now or later."""
        return self.society.course.active[1:] @ shares[..., STATES, :] @ self.society.shares

    def tolerances(self, state: Floats) -> tuple[float, Floats]:
        """Errors are relative down to `FLOOR`, as if in logs, so an epidemic can return from a trough."""
        absolute = np.where(state == 0, 1e-16, FLOOR / 1e5)
        absolute[self.ill][~self.society.course.active[self.stages.state]] = 1e-16
        absolute[self.memory] = 1e-18
        absolute[self.own] = np.maximum(absolute[self.own], self.equations.negligible)
        return (1e-6 if self.equations.ticks else 1e-10 if self.stiff else 1e-8), absolute
