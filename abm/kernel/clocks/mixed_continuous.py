"""Well-mixed people on the continuous clock."""

from typing import Any

import numpy as np

from abm.kernel import crowds, mixed, pools
from abm.kernel.choice import accepts
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.transitions import next_state, numbers_of, record_case
from abm.kernel.world import LENGTH, SUSCEPTIBLE, World

from . import slate

_AHEAD = 24  # events between a prefetch and its use


@inline
def meet(world: World, i: int) -> bool:
    """A case meets whoever is in the target slot of the susceptible. Returns whether the slate is spent."""
    events, susceptible = world.clock.proposals[0], world.contacts.susceptible
    group, layer = crowds.group_of(events.kind[i]), crowds.layer_of(events.kind[i])
    target, time = events.target[i], events.time[i]
    if target >= susceptible.pool[at(group)].count:
        events.misses += 1
        return False
    person = susceptible.members[events.target_place[i]]
    if not accepts(world, person, group, layer, i, events.luck[i]):
        return False
    record_case(world, person, group, world.pools.members[events.source_place[i]], layer, time)
    pools.take(susceptible, group, target)
    return mixed.move(world, person, group, SUSCEPTIBLE, next_state(world, group, SUSCEPTIBLE), time)


@inline
def look_ahead(world: World, i: int) -> None:
    """Fetches what a later event will read. Past the slate's end, it fetches in vain, but safely."""
    events, contacts, later = world.clock.proposals[0], world.contacts, (i + at(_AHEAD)) % at(LENGTH)
    prefetch(world.pools.members, events.source_place[later])
    prefetch(contacts.susceptible.members, events.target_place[later])
    if len(world.minds.traits) or len(world.people):
        sooner = (i + at(_AHEAD // 2)) % at(LENGTH)
        prefetch(world.minds.traits, contacts.susceptible.members[events.target_place[sooner]])
        prefetch(world.people, contacts.susceptible.members[events.target_place[sooner]])
        prefetch(world.people, world.pools.members[events.source_place[sooner]])


@inline
def draw_slate(world: World) -> None:
    contacts, events, pool = world.contacts, world.clock.proposals[0], world.contacts.susceptible.pool
    # Aiming afresh costs groups² steps, so it waits until as many proposals have missed, unless it must.
    stale = events.misses >= world.crowd.rate.size
    for susceptible in pool:
        stale |= susceptible.count > susceptible.ceiling
    if stale:
        aim(world)
    length = slate.propose(world)
    if len(world.crowd.codes) == 1:  # the same loop, which vectorizes when there is no channel to choose
        room = pool[0].ceiling
        for i in range(length):
            _target(events, i, length, 0, 0, room)
    else:
        for i in range(length):
            code = crowds.choose(
                world, world.pools.pool[events.pool[i]].group, slate.draw(events, 3, i, length)
            )
            met = pool[at(crowds.group_of(code))]
            _target(events, i, length, code, met.start, met.ceiling)
    for i in range(min(length, _AHEAD)):
        prefetch(world.pools.members, events.source_place[i])
        prefetch(contacts.susceptible.members, events.target_place[i])


@inline
def _target(events: Any, i: int, length: int, code: int, start: int, room: int) -> None:
    """Has no branch, which would be mispredicted half the time: an exit stays one, and gets slot 0."""
    point = slate.draw(events, 4, i, length) * room
    slot = np.int32(np.int32(point) & ~events.kind[i])
    events.target[i], events.target_place[i], events.luck[i] = slot, start + slot, point - slot
    events.kind[i] |= code


@routine
def aim(world: World) -> None:
    """Bounds each group's contacts by the susceptible as they are now, and a few more if they can return."""
    for group in range(len(world.groups)):
        pool, returning = world.contacts.susceptible.pool[group], world.disease.replenishes
        pool.ceiling = min(pool.count + (2 + pool.count // 64) * returning, world.groups[group].size)
        world.groups[group].room = pool.ceiling
    crowds.aim(world)
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        world.clock.reach[k] = (
            world.crowd.reach[pool.group] * numbers_of(world, pool.group, pool.state).infectiousness
        )
    world.clock.proposals[0].misses = 0
