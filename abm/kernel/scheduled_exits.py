"""Stays that are not exponential: drawing their length as they start, and ending them when they are due.

Lengths are drawn ahead, a *stock* at a time, since one draw is a long chain of steps that each wait for the
last. They are independent of all else, so any that go unused can be discarded.
"""

from typing import Any

import numpy as np

from . import calendar_queue, pools
from .primitives.compiling import inline, left_out_if, routine
from .primitives.distributions import fill_durations
from .primitives.machine import at, prefetch
from .primitives.randomness import DURATIONS, exponential
from .primitives.records import record
from .world import World

STOCK = record(left=np.int64, lengths=(np.float64, 64))  # for a scale of 1


@left_out_if("clock", "draws_no_times")
@inline
def schedule(world: World, person: int, k: int, kind: int, parameters: Any, time: float) -> None:
    """Draws the stay of someone who is about to take the next free slot of pool k.

    With turnover their life may end first. Lifetimes are exponential, so each stay can draw one afresh.
    """
    pool, stream = world.pools.pool[at(k)], world.streams[DURATIONS]
    stock = world.stays.stocks[pool.group, pool.state]
    while not stock.left:  # no policy can change the kind or the shape
        stock.left = fill_durations(stream, kind, parameters.shape, stock.lengths)
    stock.left -= 1
    stay = parameters.scale * stock.lengths[at(stock.left)]
    life = exponential(stream) / world.disease.turnover if world.disease.turnover else stay
    if pool.listed:
        world.stays.slots[at(person)] = pool.count
    calendar_queue.schedule(world.queue, _event(person, k, life < stay), time, time + min(stay, life))


@left_out_if("clock", "draws_no_times")
@routine
def discard_stocks(world: World) -> None:
    for group in range(len(world.stays.stocks)):
        for stock in world.stays.stocks[group]:
            stock.left = 0


@inline
def _event(person: int, k: int, life_ends: bool) -> int:
    """An exit as one number: who leaves, from which pool, and whether that is the end of their life."""
    return k << 33 | life_ends << 32 | person


@inline
def parts_of(event: int) -> tuple[int, int, bool]:
    return event & 0xFFFFFFFF, event >> 33, event >> 32 & 1 == 1


@inline
def take(world: World, person: int, k: int) -> None:
    """Takes someone whose exit is due out of pool k."""
    pool, slots = world.pools.pool[at(k)], world.stays.slots
    if pool.listed:
        slot = slots[at(person)]
        pools.take(world.pools, k, slot)
        # The pool's last member has moved into that slot, and their own exit must find them there.
        slots[pools.peek(world.pools, k, slot)] = slot
        _prefetch_ahead(world)
    else:
        pool.count -= 1


@inline
def _prefetch_ahead(world: World) -> None:
    """Prefetches the number of a later exit's slot, and the slot itself for a nearer one."""
    later, nearer = calendar_queue.peek(world.queue, 8), calendar_queue.peek(world.queue, 4)
    prefetch(world.stays.slots, parts_of(later)[0] if later != calendar_queue.NONE else 0)
    if nearer != calendar_queue.NONE:
        person, k, _ = parts_of(nearer)
        pools.prefetch_slot(world.pools, k, world.stays.slots[at(person)])
