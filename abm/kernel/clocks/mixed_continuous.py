"""Well-mixed people on the continuous clock. `routes.py` sets the rates at which they are proposed."""

from abm.kernel import crowds, mixed, pools
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.machine import prefetch
from abm.kernel.transitions import count_cases, record_case
from abm.kernel.world import LENGTH, NOWHERE, World

from . import routes, slate


@inline
def play(world: World, i: int) -> bool:
    """Whoever is in the slot takes the route. Returns whether a pool has left the slate's bounds."""
    events = world.clock.proposals[0]
    pool, slot, time = world.pools.pool[events.pool[i]], events.slot[i] % routes.IN_DOUBT, events.time[i]
    if events.slot[i] >= pool.count and not (slot < pool.count and routes.infects(world, i, time)):
        return False
    person, route = pools.take(world.pools, events.pool[i], slot), world.contacts.routes[events.route[i]]
    if len(world.people) and route.channel != NOWHERE:
        record_case(
            world, person, pool.group, crowds.infector(world, pool.group, route.layer), route.layer, time
        )
    else:
        count_cases(world, pool.group, route.layer, int(route.channel != NOWHERE))
    new = world.pools.pool[events.onward[i]].state
    return mixed.move(world, person, pool.group, pool.state, new, time) or pool.count < pool.floor


@inline
def look_ahead(world: World, i: int) -> None:
    """Fetches what a later event will read. Past the slate's end, it fetches in vain, but safely."""
    events = world.clock.proposals[0]
    prefetch(world.pools.members, events.source_place[(i + at(routes.AHEAD)) % at(LENGTH)])
    if len(world.minds.traits) or len(world.people) or len(world.diary.bookings):
        person = world.pools.members[events.source_place[(i + at(routes.AHEAD // 2)) % at(LENGTH)]]
        prefetch(world.minds.traits, person if len(world.minds.traits) else 0)
        prefetch(world.people, person if len(world.people) else 0)
        prefetch(world.diary.bookings, person if len(world.diary.bookings) else 0)


@inline
def draw_slate(world: World) -> None:
    events = world.clock.proposals[0]
    if events.credit <= 0:
        routes.aim(world)
    routes.propose(world, slate.open_with(world, events.total, min(events.credit, LENGTH)))
