"""People on a network, and perhaps in a crowd besides, on the continuous clock."""

import numpy as np

from abm.kernel import crowds, pools, wired
from abm.kernel.choice import decide
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.machine import either, prefetch
from abm.kernel.primitives.randomness import EVENTS, uniform
from abm.kernel.transitions import next_state, record_case
from abm.kernel.world import LENGTH, SUSCEPTIBLE, Wired, World

from . import contacts
from .contacts import ALONG_AN_EDGE, EXIT

NO_EDGE = -1
_AHEAD = 10  # events between a prefetch and its use
_CACHED = 30_000  # a network of fewer people is in the cache already


@inline
def play(world: World, i: int) -> bool:
    """Whoever is in the slot meets someone, or leaves their state. Returns whether the slate is spent."""
    events = world.clock.proposals[0]
    pool = world.pools.pool[events.pool[i]]
    if events.slot[i] >= pool.count:
        return False
    if events.kind[i] != EXIT:
        return _meet(world, i)
    person = pools.take(world.pools, events.pool[i], events.slot[i])
    new = next_state(world, pool.group, pool.state)
    return wired.move(world, person, pool.group, pool.state, new, events.time[i]) or pool.count < pool.floor


@inline
def _meet(world: World, i: int) -> bool:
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
    if not wired.is_susceptible(network, person):
        return False
    node, luck = network.nodes[at(person)], uniform(world.streams[EVENTS])
    if along:
        luck *= events.openness / world.channels[at(layer), node.group].openness
    if not (luck < 1 and _accepts(world, person, node.group, layer, i, luck)):
        return False
    record_case(world, person, node.group, source, layer, time)
    new = next_state(world, node.group, SUSCEPTIBLE)
    return wired.move(world, person, node.group, SUSCEPTIBLE, new, time)


@inline
def _accepts(world: World, person: int, group: int, layer: int, i: int, luck: float) -> bool:
    """Whether contact `i` infects. It was proposed at bounds on infectiousness and exposure."""
    events = world.clock.proposals[0]
    if len(world.disease.muffling):
        source = world.pools.pool[events.pool[i]]
        share = world.disease.muffling[world.now[0].version, layer, source.group, source.state]
        if luck >= share:
            return False
        luck /= share
    channel = world.channels[at(layer), at(group)]
    if not (world.minds.reacts and channel.avoidable):
        return True
    return luck * events.exposure * channel.cap < decide(world, person, group, events.time[i])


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
    neighbor = network.neighbors[events.target_place[_later(i, 1)]] + 0
    prefetch(network.nodes, either(wired.is_susceptible(network, neighbor) > 0, neighbor, 0))
    if len(world.crowd.codes):
        prefetch(network.nodes, events.met[j])
    if len(network.weights):
        prefetch(network.running, events.target_place[j])


@inline
def _later(i: int, links: int) -> int:
    return (i + at(links * _AHEAD)) % at(LENGTH)


@inline
def draw_slate(world: World) -> None:
    events, length = world.clock.proposals[0], contacts.propose(world)
    for i in range(min(length, 4 * _AHEAD)):
        prefetch(world.pools.members, events.source_place[i])
    for i in range(min(length, 3 * _AHEAD)):
        prefetch(world.contacts.nodes, world.pools.members[events.source_place[i]])
