"""One state as a block of linear equations: a chain of stages, or a belt if its duration is too narrow.

A belt has a slot for each tick of the time to come. Those who arrive during a tick are booked, as it ends,
into the slots of the ticks in which they will leave, and they leave evenly over that tick. The error is of
second order in the tick. Those who arrive all at once, as the initial cases do, may leave all at once.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios import InputError
from scenarios.arrays import Floats
from scenarios.resolved.durations import Duration
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Timeline

from .chains import Chain, chain

_TICKS_A_STAY = 20
_GROWTH_A_TICK = 0.06
_MOST_TICKS = 200_000  # in a solution, or on a belt
_FRESH, _LEAVING, _FLOW, _SLOTS = range(4)  # a belt's first places


class Block(NamedTuple):
    """Vectors run over the block's places, and matrices are [to, from]."""

    held: Floats  # 1 where a place holds people
    motion: sparse.coo_array  # the rates at which places change
    exits: Floats  # the rates of leaving the state
    at_once: Floats  # where those go who arrive in one instant. Others arrive at place 0
    shift: sparse.coo_array  # what a tick does
    due: Floats  # who leaves on a tick


@lru_cache(maxsize=1024)
def block(duration: Duration, ticks: int) -> Block:
    stages = chain(duration)
    return _belt(duration, ticks) if stages is None else _chain(stages)


def ticks_a_day(society: Society, timeline: Timeline, days: int) -> int:
    """0 if nothing needs a belt. Where it costs little, fixed durations are whole numbers of ticks."""
    durations = {duration for row in timeline.courses[0].durations for duration in row}
    if not (narrow := [duration for duration in durations if chain(duration) is None]):
        return 0
    loudest = max(course.by_layer.max() for course in timeline.courses)
    growth = (
        society.beta
        * loudest
        * (timeline.transmission * timeline.within.max(axis=1) * society.matrix.sum(axis=1)).max()
    )
    means = np.array([duration.mean for duration in narrow])
    least = math.ceil(max(2, _TICKS_A_STAY / means.min(), growth / _GROWTH_A_TICK))
    if least * max(days, means.max()) > _MOST_TICKS:
        raise InputError(
            f"The equations would need {least:,} steps a day to follow a duration of {min(narrow)}, which is "
            "too many. Give it an sd of at least a quarter of its mean, lower days, or use --model classic."
        )
    whole = (n for n in range(least, 2 * least + 10) if np.allclose(means * n, np.round(means * n), 1e-12))
    return next(whole, least)


def _chain(stages: Chain) -> Block:
    rates, exits = stages
    unit = np.eye(len(rates))
    motion = sparse.coo_array(np.diag((rates * (1 - exits))[:-1], -1) - np.diag(rates))
    return Block(np.ones(len(rates)), motion, rates * exits, unit[0], sparse.coo_array(unit), 0 * rates)


def _belt(duration: Duration, ticks: int) -> Block:
    """Its places are: this tick's arrivals, its leavers and their flow; the slots; and, for a duration that
    is sharper than a tick, as many slots again for those who leave all at once.
    """
    slots = math.ceil(duration.mean * (1 + 8 * duration.variation) * ticks) + 1
    sharp = duration.mean * duration.variation * ticks < 0.5
    size, booked = _SLOTS + slots * (1 + sharp), _SLOTS + np.arange(slots)
    shares = _by_tick(_lasting(duration, ticks, slots))
    line = np.r_[_LEAVING, booked]
    moves = [(line[:-1], line[1:], 1.0), (line[:-1], _FRESH, shares)]
    moves += [(_FLOW, _SLOTS, ticks), (_FLOW, _FRESH, ticks * shares[0])]
    held, exits, at_once, due = np.ones(size), np.zeros(size), np.zeros(size), np.zeros(size)
    held[_FLOW], exits[_FLOW] = 0, 1
    if sharp:
        at_once[booked + slots], due[_SLOTS + slots] = shares, 1
        moves.append((booked[:-1] + slots, booked[1:] + slots, 1.0))
    else:
        at_once[line[:-1]] = _by_tick(duration.survival(np.arange(slots) / ticks))
        at_once[_FLOW] = ticks * at_once[_LEAVING]
    return Block(held, _matrix([(_LEAVING, _FLOW, -1.0)], size), exits, at_once, _matrix(moves, size), due)


def _lasting(duration: Duration, ticks: int, slots: int) -> Floats:
    """The mean of the survival function over each tick."""
    if duration.kind == "fixed":
        return np.clip(round(duration.mean * ticks, 9) - np.arange(slots), 0, 1)
    return duration.survival((np.arange(slots)[:, None] + (np.arange(256) + 0.5) / 256) / ticks).mean(axis=1)


def _by_tick(lasting: Floats) -> Floats:
    return -np.diff(np.r_[1, lasting[1:], 0])


def _matrix(entries: list[tuple], size: int) -> sparse.coo_array:  # type: ignore[type-arg]
    to, source, value = np.hstack([np.broadcast_arrays(*map(np.atleast_1d, entry)) for entry in entries])
    return sparse.coo_array((value, (to.astype(np.intp), source.astype(np.intp))), (size, size))
