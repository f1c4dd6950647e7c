"""The continuous clock: exact, by thinning a slate of events that is drawn ahead.

Each pool is given a few more slots than it has members, and every slot proposes contacts, and an exit
from its state, at fixed rates. The proposals are then independent of what happens, so they can
be drawn in a batch, and the memory that they will touch can be fetched early. A proposal from an empty
slot comes to nothing. Contacts are proposed at the most exposure that anyone would choose while each pool
stays above a floor. When a pool leaves these bounds, the rest of the slate is dropped and a new one starts
from that moment, which is exact because waiting times have no memory.
"""

import math
from typing import Any

import numpy as np

from abm.kernel.choice import most_exposure
from abm.kernel.pools import at
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.randomness import fill, logarithm, logistic
from abm.kernel.transitions import numbers_of
from abm.kernel.world import DRAWS, LENGTH, World

EXIT = -1
_HEADROOM = 128  # the most spare slots in a pool
_LEGROOM = 32  # above a floor: a slate's exits seldom outnumber its entries by more


@inline
def propose(world: World) -> int:
    """Draws a new slate from the present time: when, from which slot, and whether a contact or an exit.

    Returns the number drawn. Where nothing can happen that is 0, and the slate waits for ever.
    """
    slate, events, pools = world.clock, world.clock.proposals[0], world.pools.pool
    total_rate, length = _set_bounds(world)
    if not total_rate:
        events.next, events.end, events.time[0] = 0, 1, math.inf
        return 0
    events.next, events.end = 0, length
    fill(events.lanes, events.uniforms, (DRAWS + world.minds.shocked) * length)
    if world.minds.shocked:
        for i in range(length):
            events.shock[i] = logistic(draw(events, DRAWS, i, length))
    time, mean_wait = world.now[0].time, 1 / total_rate
    for i in range(length):
        events.time[i] = -logarithm(1 - draw(events, 0, i, length)) * mean_wait
    for i in range(length):
        time += events.time[i]
        events.time[i] = time
    if len(pools) == 1:  # the same loop, which vectorizes when there is no pool to choose
        room, exits = pools[0].ceiling, slate.exits[0]
        for i in range(length):
            _place(events, i, length, 0, 0, room, exits)
    else:
        for i in range(length):
            k = at(alias.choose(slate.sources, draw(events, 1, i, length)))
            _place(events, i, length, k, pools[k].start, pools[k].ceiling, slate.exits[k])
    return length


@inline
def draw(events: Any, which: int, i: int, length: int) -> float:
    return events.uniforms[at(which * length + i)]


@inline
def _place(events: Any, i: int, length: int, pool: int, start: int, room: int, exits: float) -> None:
    point = draw(events, 2, i, length) * room
    slot = np.int32(point)  # 32 bits, which vectorize
    events.pool[i], events.slot[i], events.kind[i] = pool, slot, EXIT * (point - slot < exits)
    events.source_place[i] = start + slot


@inline
def _set_bounds(world: World) -> tuple[float, int]:
    """Returns the total rate of proposals, and about as long a slate as the bounds will last."""
    slate, spare, losses = world.clock, 0, 0
    for pool in world.pools.pool:
        room = min(pool.count, 2 + pool.count // 8)
        pool.ceiling, pool.floor = pool.count + min(room, _HEADROOM), pool.count - min(room, _LEGROOM)
        spare, losses = spare + pool.ceiling - pool.count, losses + (pool.count - pool.floor) * pool.watched
    exposure = slate.proposals[0].exposure = most_exposure(world, losses)
    for k in range(len(slate.sources)):
        pool = world.pools.pool[k]
        leaving = numbers_of(world, pool.group, pool.state).leaving
        rate = leaving + slate.reach[k] * exposure
        slate.sources[k].keep, slate.exits[k] = pool.ceiling * rate, leaving / rate
        if not rate:  # which holds however many come
            pool.ceiling = world.setting.agents
        if exposure == 1 or not pool.watched:  # which holds however few are left
            pool.floor = 0
    return alias.build(slate.sources), min(8 * (1 + spare // 2), LENGTH)
