"""The proposals of people on a network: each case's contacts, and their exit, at bounding rates.

Contacts are proposed at the most exposure that anyone would choose while each pool stays above its floor.
"""

import numpy as np

from abm.kernel import crowds, wired
from abm.kernel.choice import extreme_exposure
from abm.kernel.pools import at
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.randomness import EVENTS, below
from abm.kernel.transitions import numbers_of
from abm.kernel.world import DRAWS, LENGTH, World

from . import slate

EXIT, ALONG_AN_EDGE = -1, 2**30  # no channel's codes
_TINY, _BELOW_1 = 1e-100, 1 - 2**-52  # the first stands in for a rate of 0
_HEADROOM = 128  # the most spare slots in a pool
_LEGROOM = 32  # above a floor: a slate's exits seldom outnumber its entries by more


@routine
def propose(world: World) -> int:
    """Draws a slate: when, from which slot, and whether an exit or a contact. Returns its length."""
    events, network = world.clock.proposals[0], world.contacts
    total_rate, length = _set_bounds(world)
    length = slate.open_with(world, total_rate, length, DRAWS)
    for i in range(length):
        k = at(alias.choose(world.clock.sources, slate.draw(events, 1, i, length)))
        pool = world.pools.pool[k]
        point = slate.draw(events, 2, i, length) * pool.ceiling
        slot = np.int32(point)
        events.pool[i], events.slot[i], events.source_place[i] = k, slot, pool.start + slot
        events.kind[i] = EXIT * (point - slot < world.clock.exits[k])
        width, stretch = network.width[pool.tier], _crowd_as_width(world, pool.group)
        point = slate.draw(events, 3, i, length) * (width + stretch)
        events.point[i], events.target[i] = point, 0 if len(network.weights) else int(min(point, width))
        events.kind[i] |= (
            _in_the_crowd(world, i, pool.group, (point - width) / stretch)
            if stretch and point >= width
            else ALONG_AN_EDGE
        )
    return length


@inline
def _set_bounds(world: World) -> tuple[float, int]:
    """Returns the total rate of proposals, and about as long a slate as the bounds will last."""
    clock, spare, losses = world.clock, 0, 0
    for pool in world.pools.pool:
        room = min(pool.count, 2 + pool.count // 8)
        pool.ceiling, pool.floor = pool.count + min(room, _HEADROOM), pool.count - min(room, _LEGROOM)
        spare, losses = spare + pool.ceiling - pool.count, losses + (pool.count - pool.floor) * pool.watched
    exposure = clock.proposals[0].exposure = _most_exposure(world, losses)
    for k in range(len(clock.sources)):
        pool = world.pools.pool[k]
        leaving = numbers_of(world, pool.group, pool.state).leaving
        rate = leaving + clock.reach[k] * exposure
        clock.sources[k].keep, clock.exits[k] = pool.ceiling * rate, leaving / rate
        if not rate:  # which holds however many come
            pool.ceiling = world.setting.agents
        if exposure == 1 or not pool.watched:  # which holds however few are left
            pool.floor = 0
    return alias.build(clock.sources), min(8 * (1 + spare // 2), LENGTH)


@inline
def _most_exposure(world: World, losses: int) -> float:
    """A bound on everyone's exposure over their cap, until over `losses` people leave what is watched."""
    if not (world.minds.reacts and world.minds.bounded):
        return 1.0
    most = 0.0
    for group in range(len(world.groups)):
        me = world.minds.mind[group]
        if me.cap:
            most = max(most, min(extreme_exposure(world, group, losses * me.loudest, False) / me.cap, 1.0))
    return most


@inline
def _crowd_as_width(world: World, group: int) -> float:
    """The total weight of edges that would make as many contacts."""
    if not len(world.crowd.codes):
        return 0.0
    return world.crowd.reach[at(group)] / max(world.contacts.rate * world.clock.proposals[0].openness, _TINY)


@inline
def _in_the_crowd(world: World, i: int, source: int, uniform: float) -> int:
    """Sets whom proposal `i` meets, and returns the channel."""
    events, code = world.clock.proposals[0], crowds.choose(world, source, min(uniform, _BELOW_1))
    group = world.groups[at(crowds.group_of(code))]
    place = group.first + below(world.streams[EVENTS], group.size)
    events.met[i] = world.contacts.members[at(place)] if len(world.contacts.members) else place
    return code


@routine
def aim(world: World) -> None:
    """Bounds each pool's contacts by its tier's width, and by the group that policies leave most open."""
    openness = world.clock.proposals[0].openness = wired.open_edges(world)
    if len(world.crowd.codes):
        crowds.aim(world)
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        reach = (
            world.contacts.rate * world.contacts.width[pool.tier] * openness + world.crowd.reach[pool.group]
        )
        world.clock.reach[k] = reach * numbers_of(world, pool.group, pool.state).infectiousness
