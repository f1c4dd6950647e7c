"""People on a network, on the continuous clock."""

import numpy as np

from abm.kernel import wired
from abm.kernel.choice import accepts
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.transitions import next_state, numbers_of, record_case
from abm.kernel.world import LENGTH, SUSCEPTIBLE, Wired, World

from . import slate

NO_EDGE = -1
_AHEAD = 10  # events between a prefetch and its use
_CACHED = 30_000  # a network of fewer people is in the cache already


@inline
def meet(world: World, i: int) -> bool:
    """A case meets the neighbor along one edge. Returns whether the slate is spent."""
    events, network = world.clock.proposals[0], world.contacts
    source, time = world.pools.members[events.source_place[i]], events.time[i]
    edge = _edge_at(network, source, events.point[i])
    if edge == NO_EDGE:
        return False
    person = network.neighbors[at(edge)]
    node = network.nodes[person]
    if node.state != SUSCEPTIBLE:
        return False
    luck, openness = events.luck[i] * events.openness, world.groups[node.group].openness
    if luck >= openness or not accepts(world, person, node.group, i, luck / openness):
        return False
    record_case(world, person, node.group, source, time)
    return wired.move(
        world, person, node.group, SUSCEPTIBLE, next_state(world, node.group, SUSCEPTIBLE), time
    )


@inline
def _edge_at(network: Wired, person: int, point: float) -> int:
    """The edge under `point`, with a person's edges laid end to end by weight."""
    low, end = network.nodes[at(person)].first + 0, network.nodes[at(person + 1)].first + 0
    if len(network.weights):
        high = end
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if network.running[at(middle)] <= point else (low, middle)
    else:
        low += int(point)
    return low if low < end else NO_EDGE


@inline
def look_ahead(world: World, i: int) -> None:
    """A contact is a chain of four cache misses: slot, source, edge, neighbor. Fetches one link for each
    of four later events. A guess goes stale if its slot changes hands, which costs only time.
    """
    events, network = world.clock.proposals[0], world.contacts
    if world.setting.agents < _CACHED:
        return
    members = world.pools.members
    prefetch(members, events.source_place[_later(i, 4)])
    prefetch(network.nodes, members[events.source_place[_later(i, 3)]])
    j = _later(i, 2)
    edge = np.int64(network.nodes[members[events.source_place[j]]].first + events.target[j])
    events.target_place[j] = min(edge, len(network.neighbors) - 1) & ~events.kind[j]  # an exit: edge 0
    prefetch(network.neighbors, events.target_place[j])
    prefetch(network.nodes, network.neighbors[events.target_place[_later(i, 1)]])
    if len(network.weights):
        prefetch(network.running, events.target_place[j])


@inline
def _later(i: int, links: int) -> int:
    return (i + at(links * _AHEAD)) % at(LENGTH)


@inline
def draw_slate(world: World) -> None:
    events, network = world.clock.proposals[0], world.contacts
    length, weighted = slate.propose(world), len(network.weights) > 0
    for i in range(length):
        events.point[i] = (
            slate.draw(events, 3, i, length) * network.width[world.pools.pool[events.pool[i]].tier]
        )
        events.target[i] = 0 if weighted else int(events.point[i])
        events.luck[i] = slate.draw(events, 4, i, length)
    for i in range(min(length, 4 * _AHEAD)):
        prefetch(world.pools.members, events.source_place[i])
    for i in range(min(length, 3 * _AHEAD)):
        prefetch(network.nodes, world.pools.members[events.source_place[i]])


@routine
def aim(world: World) -> None:
    """Bounds each pool's contacts by its tier's width, and by the group that policies leave most open."""
    openness = 0.0
    for group in world.groups:
        openness = max(openness, group.openness)
    world.clock.proposals[0].openness = openness
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        reach = world.contacts.rate * world.contacts.width[pool.tier] * openness
        world.clock.reach[k] = reach * numbers_of(world, pool.group, pool.state).infectiousness
