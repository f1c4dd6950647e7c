"""Stepping a process through its phases and ticks, on either clock."""

import bisect
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853, LSODA, RK45

from meanfield.models.dynamics import Process
from scenarios import InputError
from scenarios.arrays import Floats

from . import lsoda

_MOST_STEPS = 500_000  # within one phase


class Moment(NamedTuple):
    time: float
    state: Floats
    phase: int


class Step(NamedTuple):
    """A stretch of the solution. `states` gives it at any times from `start` to `end.time`, by row."""

    start: float
    end: Moment
    states: Callable[[Floats], Floats]


def beginning(process: Process) -> Moment:
    return Moment(0.0, process.enter(process.initial(), 0), 0)


def steps(process: Process, moment: Moment, until: float) -> Iterator[Step]:
    """The solver's steps from `moment` on. A step's end comes before any policy that starts then."""
    changes, daily = [*process.scenario.timeline.start[1:], math.inf], process.scenario.daily
    (time, state, phase), ticks = moment, max(process.ticks, int(daily))
    jumps = [*([] if daily else process.behavior.survey.dates(time, until)), math.inf]
    while time < until:
        if changes[phase] <= time:
            phase += 1
            state = process.enter(state, phase)
        tick = (math.floor(time * ticks + 1e-7) + 1) / ticks if ticks else math.inf
        end = min(until, changes[phase], tick, jumps[bisect.bisect(jumps, time)])
        with lsoda.turn:
            for step in (_one_day if daily else _solver_steps)(process, Moment(time, state, phase), end):
                state = step.end.state
                if process.ticks and step.end.time == end and end * ticks + 1e-7 >= round(tick * ticks):
                    state = process.tick(tick, state, phase)
                yield step._replace(end=step.end._replace(state=state))
        time = end


def _one_day(process: Process, moment: Moment, end: float) -> Iterator[Step]:
    state = process.next_day(*moment)
    yield Step(moment.time, Moment(end, state, moment.phase), lambda times: np.tile(state, (len(times), 1)))


def _solver_steps(process: Process, moment: Moment, end: float) -> Iterator[Step]:
    if end - moment.time < 1e-11 * max(end, 1):  # two policies a rounding error apart
        yield Step(
            moment.time, moment._replace(time=end), lambda times: np.tile(moment.state, (len(times), 1))
        )
        return
    rtol, atol = process.tolerances(moment.state)
    survey, span = process.behavior.survey, end - moment.time
    method, first_step = (LSODA if process.stiff else RK45), None
    if span <= 2 and span * process.fastest < 30 and not process.behavior.switches:
        # LSODA starts from first order, which is wasteful when every day or tick is a fresh start.
        method, first_step = (RK45 if process.ticks > 1 else DOP853), span
    last = math.nextafter(end, 0) if survey.dated else math.inf  # at `end` itself a rule may have jumped

    def drift(time: float, state: Floats) -> Floats:
        return process.drift(min(time, last), state, moment.phase)

    solver = method(
        drift,
        moment.time,
        moment.state.copy(),
        end,
        first_step=first_step,
        max_step=survey.longest_step,
        rtol=rtol,
        atol=atol,
    )
    for _ in range(_MOST_STEPS):
        with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overflow, and is then refused
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            break
        yield Step(
            solver.t_old, Moment(solver.t, solver.y.copy(), moment.phase), _by_row(solver.dense_output())
        )
        if solver.status == "finished":
            return
    raise InputError(
        f"The equations could not be solved past day {solver.t:.4g}: their rates are too far apart. "
        "Check that rates are per day, and lower the largest (beta, a sensitivity, or 1 / lag)."
    )


def _by_row(interpolant: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    return lambda times: interpolant(times).T
