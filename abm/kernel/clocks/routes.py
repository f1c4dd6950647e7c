"""The routes by which well-mixed people leave their pools, and bounds on the rate of each.

An exit and an infection are the same move, of someone from one pool to another, so no branch has to guess
which comes next. Only the rate of infection varies, and it is bounded from below as well as above. Up to the
lower bound infection is sure. The narrow band above it is a route of its own, whose proposals are in doubt:
only they need the force of infection, or anyone's decision.
"""

import math

from abm.kernel import crowds, mixed
from abm.kernel.choice import decide, extreme_exposure, openness
from abm.kernel.pools import at
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch, scale
from abm.kernel.primitives.randomness import EVENTS, FATES, fill_words, fraction, uniform
from abm.kernel.transitions import numbers_of, strength_in
from abm.kernel.world import NOWHERE, SEVERAL, SUSCEPTIBLE, World

AHEAD = 32  # events between a prefetch and its use
LEAST, MOST = FALL, RISE = range(2)
IN_DOUBT = 2**31  # added to a slot, so that one comparison finds both the doubtful and the empty


@routine
def aim(world: World) -> None:
    """Sets the bounds around the pools as they are now, and opens each route that has any rate."""
    events = world.clock.proposals[0]
    # The bounds will last about so long. With many groups, setting them costs more than their going stale.
    events.routes, events.forks, events.credit = (
        0,
        False,
        8 + max(2 * _bound_pools(world), world.crowd.rate.size),
    )
    for k in range(world.pools.active):
        pool = world.pools.pool[k]
        _open(world, k, NOWHERE, 0.0, numbers_of(world, pool.group, pool.state).leaving, True)
    for group in range(len(world.groups)):
        _open_channels(world, group)
    events.total = alias.build(world.clock.sources[: events.routes])


@inline
def _bound_pools(world: World) -> int:
    """Returns the room that was given. More makes slates longer, and leaves more proposals in doubt."""
    forces, swings, anyone, given = world.contacts.forces, world.contacts.swings, 0, 0
    forces[:], swings[:] = 0, 0
    for pool in world.pools.pool[: world.pools.active]:
        anyone |= pool.count > 0
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        room = anyone + int(math.sqrt(3.0 * min(pool.count, 2**16)))
        pool.floor, pool.ceiling = max(pool.count - room, 0), pool.count + room
        leaves = k < world.pools.active and numbers_of(world, pool.group, pool.state).leaving > 0
        if _add_to_forces(world, k) | _add_to_swings(world, k):
            given += room
        elif pool.state == SUSCEPTIBLE:
            pool.floor, pool.ceiling = 0, pool.count + room * world.disease.replenishes
        else:
            pool.floor, pool.ceiling = 0, pool.ceiling * (pool.count > 0) if leaves else world.setting.agents
    return given


@inline
def _add_to_forces(world: World, k: int) -> bool:
    """Returns whether this pool infects."""
    pool, forces, groups = world.pools.pool[k], world.contacts.forces, len(world.groups)
    if k >= world.pools.active or not numbers_of(world, pool.group, pool.state).infectiousness:
        return False
    rate = world.crowd.rate[pool.group]
    for first in range(0, len(rate), groups):
        strength = strength_in(world, crowds.layer_of(world.crowd.codes[first]), pool.group, pool.state)
        least, most = strength * pool.floor, strength * pool.ceiling
        for channel in range(first, first + groups):
            forces[LEAST, at(channel)] += rate[at(channel)] * least
            forces[MOST, at(channel)] += rate[at(channel)] * most
    return True


@inline
def _add_to_swings(world: World, k: int) -> bool:
    """Returns whether anyone whose exposure is bounded watches this pool."""
    pool, minds, swings, watched = world.pools.pool[k], world.minds, world.contacts.swings, False
    for group in range(len(world.groups) * minds.reacts):
        seen = minds.on_entry[world.now[0].version, pool.group, pool.state, group]
        swings[FALL, group] += seen * (pool.count - pool.floor)
        swings[RISE, group] += seen * (pool.ceiling - pool.count)
        watched |= (seen > 0) & minds.mind[group].bounded
    return watched


@inline
def _open_channels(world: World, group: int) -> None:
    forces, swings, least, most = world.contacts.forces, world.contacts.swings, 1.0, 1.0
    if world.minds.reacts:
        least = extreme_exposure(world, group, swings[RISE, group], True)
        most = extreme_exposure(world, group, swings[FALL, group], False)
    for k in range(group, len(world.crowd.codes), len(world.groups)):
        channel = world.channels[crowds.layer_of(world.crowd.codes[k]), group]
        sure, pool = forces[LEAST, k] * openness(channel, least), mixed.susceptible(world, group)
        _open(world, pool, k, 0.0, sure, True)
        _open(world, pool, k, sure, forces[MOST, k] * openness(channel, most), False)


@routine
def _open(world: World, k: int, channel: int, least: float, most: float, sure: bool) -> None:
    """A route without a rate takes no place in the table, so that it changes no draw."""
    events, pool = world.clock.proposals[0], world.pools.pool[k]
    if (most - least) * pool.ceiling > 0:
        world.clock.sources[events.routes].keep = (most - least) * pool.ceiling
        route, states = world.contacts.routes[events.routes], world.disease.states[pool.group]
        route.pool, route.start, route.slots, route.mark = k, pool.start, pool.ceiling, IN_DOUBT * (not sure)
        route.least, route.most, route.onward = least, most, states[max(states[pool.state].next, 0)].pool
        route.channel, route.layer = channel, crowds.layer_of(world.crowd.codes[max(channel, 0)])
        events.routes, events.forks = events.routes + 1, events.forks or states[pool.state].next == SEVERAL


@routine
def propose(world: World, length: int) -> None:
    """One random word picks each proposal's route, and another its slot."""
    events, routes = world.clock.proposals[0], world.contacts.routes
    table = world.clock.sources[: events.routes]
    fill_words(world.streams[EVENTS], events.words, 2 * length)
    for i in range(length):
        k = at(alias.choose(table, events.words[at(2 * i)]))
        slot = scale(events.words[at(2 * i + 1)], routes[k].slots)
        events.slot[at(i)], events.source_place[at(i)] = slot + routes[k].mark, slot + routes[k].start
        events.route[at(i)], events.pool[at(i)], events.onward[at(i)] = k, routes[k].pool, routes[k].onward
    events.credit -= length
    for i in range(min(length, AHEAD)):
        prefetch(world.pools.members, events.source_place[at(i)])
    if events.forks:
        _choose_fates(world, length)


@inline
def _choose_fates(world: World, length: int) -> None:
    """`next_state` for every proposal, with no branch."""
    events, ways = world.clock.proposals[0], world.disease.ways[world.now[0].version]
    fill_words(world.streams[FATES], events.words, length)
    for i in range(length):
        pool, point, chosen = world.pools.pool[events.pool[at(i)]], fraction(events.words[at(i)]), 0
        for state in range(1, ways.shape[2]):
            chosen += point < ways[pool.group, pool.state, at(state)]
        events.onward[at(i)] = world.disease.states[pool.group, at(chosen)].pool


@inline
def infects(world: World, i: int, time: float) -> bool:
    """Settles a proposal in doubt by the person's decision, and if need be by the force of infection."""
    events, forces = world.clock.proposals[0], world.contacts.forces
    route, group = world.contacts.routes[events.route[i]], world.pools.pool[events.pool[i]].group
    point = route.least + uniform(world.streams[EVENTS]) * (route.most - route.least)
    chosen = decide(world, world.pools.members[events.source_place[i]], group, time)
    share = openness(world.channels[route.layer, group], chosen)
    if point >= share * forces[MOST, at(route.channel)]:
        return False
    return point < share * forces[LEAST, at(route.channel)] or point < share * crowds.force(
        world, route.channel
    )
