"""People on a network, and perhaps in a crowd besides, on the continuous clock."""

import numpy as np

from abm.kernel import crowds, wired
from abm.kernel.choice import accepts
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.transitions import next_state, numbers_of, record_case
from abm.kernel.world import LENGTH, SUSCEPTIBLE, Wired, World

from . import slate

NO_EDGE = -1
ALONG_AN_EDGE = 2**30  # no channel's code
_TINY, _BELOW_1 = 1e-100, 1 - 2**-52  # the first stands in for a rate of 0
_AHEAD = 10  # events between a prefetch and its use
_CACHED = 30_000  # a network of fewer people is in the cache already


@inline
def meet(world: World, i: int) -> bool:
    """A case meets a neighbor, or anyone in the crowd. Returns whether the slate is spent."""
    events, network = world.clock.proposals[0], world.contacts
    source, time, along = (
        world.pools.members[events.source_place[i]],
        events.time[i],
        events.kind[i] == ALONG_AN_EDGE,
    )
    person, layer = events.met[i] + 0, crowds.layer_of(events.kind[i])
    if along:
        edge = _edge_at(network, source, events.point[i])
        if edge == NO_EDGE:
            return False
        person, layer = network.neighbors[at(edge)] + 0, wired.layer_of(network, edge)
    node = network.nodes[at(person)]
    if node.state != SUSCEPTIBLE:
        return False
    luck = events.luck[i]
    if along:
        luck *= events.openness / world.channels[at(layer), node.group].openness
    if not (luck < 1 and accepts(world, person, node.group, layer, i, luck)):
        return False
    record_case(world, person, node.group, source, layer, time)
    new = next_state(world, node.group, SUSCEPTIBLE)
    return wired.move(world, person, node.group, SUSCEPTIBLE, new, time)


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
    if len(world.crowd.codes):
        prefetch(network.nodes, events.met[j])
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
        pool = world.pools.pool[events.pool[i]]
        width, stretch = network.width[pool.tier], _crowd_as_width(world, pool.group)
        point, events.luck[i] = (
            slate.draw(events, 3, i, length) * (width + stretch),
            slate.draw(events, 4, i, length),
        )
        events.point[i], events.target[i] = point, 0 if weighted else int(min(point, width))
        events.kind[i] |= (
            _in_the_crowd(world, i, pool.group, (point - width) / stretch)
            if stretch and point >= width
            else ALONG_AN_EDGE
        )
    for i in range(min(length, 4 * _AHEAD)):
        prefetch(world.pools.members, events.source_place[i])
    for i in range(min(length, 3 * _AHEAD)):
        prefetch(network.nodes, world.pools.members[events.source_place[i]])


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
    point = events.luck[i] * group.size
    place, events.luck[i] = group.first + int(point), point - int(point)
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
