"""The well-mixed equations, compiled, with fixed Runge-Kutta steps. `quick.py` lays them out."""

import math
from typing import Any, NamedTuple

import numba

from meanfield.behavior import responses
from scenarios.arrays import Array, Floats
from scenarios.caching import cached

RULES = ("none", "linear", "mortality", "activity", "deaths", "quadratic", "saturating", "logit")
NONE, LINEAR, MORTALITY, ACTIVITY, DEATHS, QUADRATIC, SATURATING, LOGIT = range(len(RULES))
# A group's state is S, its places, and then these:
INFECTED, MEMORY, YESTERDAY, TODAY = -4, -3, -2, -1

_INNER: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_step: Any = numba.njit(**_INNER)
_linear, _mortality, _activity, _deaths, _quadratic, _saturating, _logit = (
    _step(responses.response(rule)) for rule in RULES[1:]
)


class System(NamedTuple):
    """A place is one stage of one state, and place 0 is S. Arrays start with the phase, but the last six."""

    start: Floats  # ends in ∞
    motion: Floats  # [g, to, from]; from place 0, where an infection leads
    force: Floats  # [layer, g, h, place]: the rate of infection at full exposure
    sight: Floats  # [g, h, place]: what adds to a group's signal
    caps: Floats  # [layer, g]
    cost: Floats
    protected: Floats
    news: Floats  # [g, h]: what an infection adds to tomorrow's signal
    keys: Array  # by group: the record that a response reads, with its `rule`, `fading` and `catching_up`
    avoidable: Array
    dead: Array  # by group and place
    turnover: float
    daily: bool


@_step
def _choice(signal: float, k: Any) -> tuple[float, float]:
    """The share who choose an exposure, and that exposure. The others' is 1."""
    if k.rule == NONE:
        return 1.0, 1.0
    if k.rule == LINEAR:
        return 1.0, _linear(signal, k)
    if k.rule == MORTALITY:
        return 1.0, _mortality(signal, k)
    if k.rule == ACTIVITY:
        return 1.0, _activity(signal, k)
    if k.rule == DEATHS:
        return 1.0, _deaths(signal, k)
    if k.rule == QUADRATIC:
        return 1.0, _quadratic(signal, k)
    if k.rule == SATURATING:
        return 1.0, _saturating(signal, k)
    split = _logit(signal, k)
    return split.share, split.exposure


@_step
def _weighed(weights: Floats, state: Floats) -> float:
    total = 0.0
    for h in range(weights.shape[0]):
        for place in range(weights.shape[1]):
            total += weights[h, place] * state[h, place]
    return total


@_step
def _hazard(system: System, state: Floats, phase: int, g: int, exposure: float) -> float:
    total = 0.0
    for layer in range(len(system.avoidable)):
        own = min(exposure, system.caps[phase, layer, g]) if system.avoidable[layer] else 1.0
        total += own * _weighed(system.force[phase, layer, g], state)
    return min(total, 1.0) if system.daily else total


@_step
def _drift(system: System, time: float, state: Floats, phase: int, change: Floats) -> None:
    places = system.dead.shape[1]
    for g in range(len(state)):
        k, signal = system.keys[g], max(_weighed(system.sight[phase, g], state) + state[g, YESTERDAY], 0.0)
        k.cost = system.cost[phase, g]
        share, chosen = _choice(max(state[g, MEMORY], 0.0) if k.catching_up else signal, k)
        hazard = share * _hazard(system, state, phase, g, 1 - (1 - chosen) * math.exp(-time * k.fading))
        if share < 1:
            hazard += (1 - share) * _hazard(system, state, phase, g, 1.0)
        incidence, mortal = hazard * state[g, 0], 1 - state[g, 0]
        for to in range(places):
            change[g, to] = system.motion[phase, g, to, 0] * incidence
            for source in range(1, places):
                change[g, to] += system.motion[phase, g, to, source] * state[g, source]
            mortal -= state[g, to] * system.dead[g, to]
        change[g, 0] += system.turnover * mortal - incidence
        change[g, INFECTED], change[g, MEMORY] = incidence, (signal - state[g, MEMORY]) * k.catching_up
    for g in range(len(state)):
        change[g, YESTERDAY] = change[g, TODAY] = 0
        for h in range(len(state)):
            change[g, TODAY] += system.news[g, h] * change[h, INFECTED]


@_step
def _add(total: Floats, state: Floats, factor: float, change: Floats) -> None:
    for g in range(state.shape[0]):
        for place in range(state.shape[1]):
            total[g, place] = state[g, place] + factor * change[g, place]


@_step
def _advance(system: System, time: float, step: float, state: Floats, phase: int, scratch: Floats) -> None:
    """The classical step of fourth order; on the daily clock, Euler's."""
    before, trial, change = scratch[0], scratch[1], scratch[2]
    _add(before, state, 0.0, state)
    for stage in range(1 if system.daily else 4):
        reach = step * (0.0, 0.5, 0.5, 1.0)[stage]
        _add(trial, before, reach, change)
        _drift(system, time + reach, trial, phase, change)
        _add(state, state, step if system.daily else step * (1, 2, 2, 1)[stage] / 6, change)


def _follow(system: System, steps_a_day: int, course: Floats, scratch: Floats) -> None:
    """Fills `course[day, g]` from its day 0. A day's state comes before any policy of that day."""
    state, phase = scratch[3], 0
    _add(state, course[0], 0.0, course[0])
    for g in range(len(state)):
        state[g, MEMORY] = max(_weighed(system.sight[0, g], state), 0.0)
    for day in range(1, len(course)):
        time = day - 1.0
        while time < day:
            if system.start[phase + 1] <= time:
                phase += 1
                for g in range(len(state)):
                    state[g, 0] *= 1 - system.protected[phase, g]
            span = min(day, system.start[phase + 1]) - time
            steps = math.ceil(span * steps_a_day)
            for step in range(steps):
                _advance(system, time + step * span / steps, span / steps, state, phase, scratch)
            time = min(day, system.start[phase + 1])
        for g in range(len(state)):
            state[g, YESTERDAY], state[g, TODAY] = state[g, TODAY], 0.0
        _add(course[day], state, 0.0, state)


follow = cached(lambda cache: numba.njit(cache=cache, error_model="numpy"), _follow, "meanfield")
