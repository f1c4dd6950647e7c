"""The variables, which follow their differential equations between one change of the counts and the next.

If each is linear in itself and reads only the counts besides, that is done in closed form. Otherwise it is
done by Bogacki and Shampine's (1989) Runge-Kutta pair, to a relative error of `TOLERANCE` in each step.
"""

import math

from scenarios.arrays import Array

from .formula_inputs import first_variable, note_fault, possible_values, present_value, read_counts
from .formula_tables import HIGHEST, LOWEST, NOT_FINITE, PRESENT, TIME, only_with_formulas
from .primitives.compiling import inline, left_out_if, routine
from .primitives.machine import at
from .world import World

TOLERANCE = 1e-9
_SHORTEST_STEP, _LONGEST_STEP = 1e-8, 0.1  # days
_ENCLOSURES = 4  # tried, before the window is found too long


@inline
def columns(world: World) -> slice:
    """Where the variables are among the inputs."""
    return slice(first_variable(world), first_variable(world) + world.formulas.variables.shape[1])


@inline
def _slope(world: World, v: int) -> float:
    return present_value(world, world.formulas.variables[at(world.now[0].version), at(v)])


@routine
def _slopes(world: World, time: float, slopes: Array) -> None:
    world.formulas.inputs[PRESENT, TIME] = time
    for v in range(len(slopes)):
        slopes[v] = _slope(world, v)


@routine
def start(world: World) -> None:
    formulas, status = world.formulas, world.formulas.status[0]
    status.window, status.expires, status.updated, status.step = 1.0, math.inf, 0.0, _LONGEST_STEP
    status.changed, status.tested, status.next_switch = math.inf, 0.0, math.inf
    for v in range(formulas.variables.shape[1]):
        formulas.inputs[PRESENT, first_variable(world) + v] = formulas.variables[0, v].initial


@only_with_formulas
@left_out_if("clock", "draws_no_times")
@inline
def advance(world: World, time: float) -> None:
    """Brings the variables up to `time`. This must be done before any change to the counts."""
    if world.formulas.variables.shape[1] and time > world.formulas.status[0].updated:
        _advance(world, time)


@routine
def keep(world: World, time: float) -> None:
    """Brings the variables up to `time`, and keeps their values for `rewind`."""
    advance(world, time)
    for v in range(len(world.formulas.kept)):
        world.formulas.kept[v] = world.formulas.inputs[PRESENT, first_variable(world) + v]


@routine
def rewind(world: World, time: float) -> None:
    """Takes the variables back to the `time` at which they were kept."""
    world.formulas.status[0].updated, world.formulas.status[0].step = time, _LONGEST_STEP
    for v in range(len(world.formulas.kept)):
        world.formulas.inputs[PRESENT, first_variable(world) + v] = world.formulas.kept[v]


@routine
def _advance(world: World, time: float) -> None:
    status, now = world.formulas.status[0], world.formulas.inputs[PRESENT, columns(world)]
    if not len(world.formulas.forcing):
        read_counts(world)
    if not world.formulas.all_linear:
        while status.updated < time and not status.fault:
            _try_step(world, time)
        return
    for v in range(len(now)):
        slope, decay = _from_forcing(world, v) if len(world.formulas.forcing) else _from_program(world, v)
        now[v] += slope * response(decay, time - status.updated)
    _finish_step(world, time)


@inline
def _from_forcing(world: World, v: int) -> tuple[float, float]:
    """The slope and the rate of decay of a variable that follows a weighted sum of the counts."""
    formulas, version, states = world.formulas, at(world.now[0].version), world.disease.states
    variable = formulas.variables[version, at(v)]
    slope = variable.constant - variable.decay * formulas.inputs[PRESENT, at(first_variable(world) + v)]
    for group in range(len(states)):
        for state in range(states.shape[1]):
            slope += formulas.forcing[version, at(v), at(state)] * states[at(group), at(state)].people
    return slope, variable.decay


@routine
def _from_program(world: World, v: int) -> tuple[float, float]:
    """The same for any linear one. Its decay may depend on the counts, and is found from a second slope."""
    now = world.formulas.inputs[PRESENT, columns(world)]
    value, slope, probe = now[v], _slope(world, v), abs(now[v]) + 1
    now[v] = value + probe
    decay, now[v] = (slope - _slope(world, v)) / probe, value
    return slope, decay


@inline
def response(decay: float, days: float) -> float:
    """How far a variable with this rate of decay has moved, so many days after its slope rose by 1."""
    x = decay * days
    if abs(x) > 0.01:
        return -math.expm1(-x) / decay
    return days * ((1 - x / 2) + x * x * (1 / 6 - x * (1 / 24 - x * (1 / 120))))  # the same, to 13 digits


@inline
def shift(world: World, v: int, change: float) -> None:
    world.formulas.inputs[PRESENT, first_variable(world) + v] += change
    _finish_step(world, world.formulas.status[0].updated)


@inline
def _try_step(world: World, until: float) -> None:
    formulas = world.formulas
    status = world.formulas.status[0]
    now = world.formulas.inputs[PRESENT, columns(world)]
    before, slopes, time = formulas.slopes[0], formulas.slopes[1:], status.updated
    step, error = min(status.step, until - time), 0.0
    for v in range(len(now)):
        before[v] = now[v]
    for stage in range(4):
        for v in range(len(now) if stage else 0):
            last = (2 * slopes[0, v] + 3 * slopes[1, v] + 4 * slopes[2, v]) / 9
            mean = last if stage == 3 else (0.5 * slopes[0, v] if stage == 1 else 0.75 * slopes[1, v])
            now[v] = max(before[v] + step * mean, formulas.variables[0, v].floor)
        _slopes(world, time + step * (0.0, 0.5, 0.75, 1.0)[stage], slopes[stage])
    for v in range(len(now)):
        missed = step * abs(-5 * slopes[0, v] + 6 * slopes[1, v] + 8 * slopes[2, v] - 9 * slopes[3, v]) / 72
        share = missed / (TOLERANCE * (abs(before[v]) + abs(now[v]) + 1e-6 * formulas.unit))
        error = max(error, share) if math.isfinite(share) else math.inf
    if error > 1 or step == status.step:
        factor = min(max(0.9 * error ** (-1 / 3), 0.2), 5.0)
        status.step = min(max(step * factor, _SHORTEST_STEP), _LONGEST_STEP)
    if error <= 1 or step <= _SHORTEST_STEP:
        _finish_step(world, until if step == until - time else time + step)
    else:
        for v in range(len(now)):
            now[v] = before[v]


@routine
def _finish_step(world: World, time: float) -> None:
    now, world.formulas.status[0].updated = world.formulas.inputs[PRESENT, columns(world)], time
    for v in range(len(now)):
        if not abs(now[v]) < 1e300:
            note_fault(world, NOT_FINITE, -1 - v, time)
        now[v] = max(now[v], world.formulas.variables[0, v].floor)


@only_with_formulas
@routine
def pass_a_day(world: World, morning: float) -> None:
    """On the daily clock a variable's change is the day's, under the morning's counts."""
    read_counts(world)
    now, slopes = world.formulas.inputs[PRESENT, columns(world)], world.formulas.slopes[0]
    _slopes(world, morning, slopes)
    for v in range(len(now)):
        now[v] += slopes[v]
        if not abs(now[v]) < 1e300:
            note_fault(world, NOT_FINITE, -1 - v, morning)
    world.formulas.status[0].updated = morning + 1


@routine
def enclose(world: World, window: float) -> bool:
    """Bounds the variables over this many days, given bounds on the other inputs. Returns whether it could.

    A box holds a solution if the slopes within the box cannot carry it out in that time (Picard's iteration).
    """
    formulas = world.formulas
    now = world.formulas.inputs[PRESENT, columns(world)]
    first = first_variable(world)
    lowest, highest = formulas.inputs[LOWEST], formulas.inputs[HIGHEST]
    for v in range(len(now)):
        lowest[first + v] = highest[first + v] = now[v]
    for _ in range(_ENCLOSURES + len(now) if window else 0):
        holds = True
        for v in range(len(now)):
            variable = formulas.variables[at(world.now[0].version), v]
            low, high = possible_values(world, variable)
            fall, rise = min(low, 0.0) * window, max(high, 0.0) * window
            if max(now[v] + fall, variable.floor) < lowest[first + v] or now[v] + rise > highest[first + v]:
                slack, holds = (rise - fall) / 2, False
                lowest[first + v] = max(now[v] + fall - slack, variable.floor)
                highest[first + v] = now[v] + rise + slack
        if holds:
            return True
    return not window
