"""The proposals of people on a network: each case's contacts, and their exit, at bounding rates.

Contacts are proposed at the most exposure that anyone would choose while each pool stays above its floor.
"""

import numpy as np

from abm.kernel import crowds, wired
from abm.kernel.choice import extreme_exposure
from abm.kernel.pools import at
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import either, scale
from abm.kernel.primitives.randomness import EVENTS, below, fill_words, fraction
from abm.kernel.transitions import numbers_of
from abm.kernel.world import LENGTH, World

from . import slate

EXIT, ALONG_AN_EDGE = -1, 2**30  # no channel's codes
_TINY = 1e-100  # stands in for a rate of 0
_HEADROOM = 192  # the most spare slots in a pool
_LEGROOM = 32  # above a floor: a slate's exits seldom outnumber its entries by more


@routine
def propose(world: World) -> int:
    """Draws a slate: when, from which slot, and whether an exit or a contact. Returns its length."""
    events, weighted = world.clock.proposals[0], len(world.contacts.weights) > 0
    total_rate, length = _set_bounds(world)
    length = slate.open_with(world, total_rate, length)
    fill_words(world.streams[EVENTS], events.words, 2 * length)
    for i in range(length):
        k, word = at(alias.choose(world.clock.sources, events.words[at(2 * i)])), events.words[at(2 * i + 1)]
        pool, rates = world.pools.pool[k], world.clock.rates[k]
        slot, rest = scale(word, pool.ceiling), fraction(word * np.uint64(pool.ceiling)) - rates.exits
        events.pool[i], events.slot[i], events.source_place[i] = k, slot, pool.start + slot
        events.kind[i], events.point[i] = either(rest < 0, EXIT, ALONG_AN_EDGE), rest * rates.stretch
        events.target[i] = 0 if weighted else int(min(events.point[i], rates.width))
    for i in range(length * (len(world.crowd.codes) > 0)):
        rates = world.clock.rates[events.pool[i]]
        if events.kind[i] != EXIT and rates.breadth > rates.width <= events.point[i]:
            _in_the_crowd(world, i)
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
        rates, meeting = clock.rates[k], clock.rates[k].reach * exposure
        rate = leaving + meeting
        clock.sources[k].keep, rates.exits = pool.ceiling * rate, leaving / rate
        rates.stretch = rates.breadth * rate / meeting if meeting else 0.0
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
def _in_the_crowd(world: World, i: int) -> None:
    """Sets whom proposal `i` meets, and in which channel."""
    events = world.clock.proposals[0]
    events.kind[i], events.target[i] = crowds.choose(world, world.pools.pool[events.pool[i]].group), 0
    group = world.groups[at(crowds.group_of(events.kind[i]))]
    place = group.first + below(world.streams[EVENTS], group.size)
    events.met[i] = world.contacts.members[at(place)] if len(world.contacts.members) else place


@routine
def aim(world: World) -> None:
    """Bounds each pool's contacts by its tier's width, and by the group that policies leave most open."""
    openness = world.clock.proposals[0].openness = wired.open_edges(world)
    if len(world.crowd.codes):
        crowds.aim(world)
    for k in range(len(world.pools.pool)):
        pool, rates, along = world.pools.pool[k], world.clock.rates[k], world.contacts.rate * openness
        rates.width, crowd = world.contacts.width[pool.tier], world.crowd.reach[pool.group]
        rates.breadth = rates.width + crowd / max(along, _TINY)
        rates.reach = (along * rates.width + crowd) * numbers_of(world, pool.group, pool.state).infectiousness
