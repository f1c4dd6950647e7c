"""People on a network, and perhaps in a crowd besides, on the continuous clock."""

from typing import Any

import numpy as np

from abm.kernel import crowds, pools, wired
from abm.kernel.choice import decide
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import EVENTS, uniform
from abm.kernel.transitions import next_state, record_case
from abm.kernel.world import LENGTH, NOBODY, SUSCEPTIBLE, Wired, World

from . import contacts
from .contacts import ALONG_AN_EDGE, EXIT

NO_EDGE = -1
_AHEAD = 8  # events between a prefetch and its use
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
    place, time, along = events.source_place[i], events.time[i], events.kind[i] == ALONG_AN_EDGE
    person, layer = events.met[i] + 0, crowds.layer_of(events.kind[i])
    if along:
        edge = _edge_at(network, world.pools.spans[place], events.point[i])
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
    source = world.pools.members[place] + 0 if len(world.people) else NOBODY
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
def _edge_at(network: Wired, span: Any, point: float) -> int:
    """The edge under `point`, with a person's edges laid end to end by weight."""
    low, end = span.first + 0, span.end + 0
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
    """A contact is a chain of three cache misses: slot, edge, neighbor. An exit has two: slot and node.

    Fetches one link for each of three later events. A guess goes stale if its slot changes hands, which costs
    only time. What need not be fetched becomes element 0, so that there is no branch.
    """
    events, network, pooled = world.clock.proposals[0], world.contacts, world.pools
    if world.setting.agents < _CACHED:
        return
    j = _later(i, 3)
    prefetch(pooled.spans, events.source_place[j])
    prefetch(pooled.members, events.source_place[j] & _if_exit(events, j))
    j = _later(i, 2)
    place, leaves = events.source_place[j], _if_exit(events, j)
    guess: Any = np.int64(pooled.spans[place].first + events.target[j])
    edge = min(guess, len(network.neighbors) - 1) & ~leaves
    events.edge[j] = edge
    prefetch(network.neighbors, edge)
    prefetch(network.nodes, pooled.members[at(place & leaves)])
    if len(world.crowd.codes):
        prefetch(network.nodes, events.met[j])
    if len(network.weights):
        prefetch(network.running, edge)
    neighbor = network.neighbors[events.edge[_later(i, 1)]] + 0
    prefetch(network.nodes, neighbor * wired.is_susceptible(network, neighbor))


@inline
def _if_exit(events: Any, i: int) -> int:
    """A mask of all ones, or else 0."""
    return events.kind[i] >> 31


@inline
def _later(i: int, links: int) -> int:
    return (i + at(links * _AHEAD)) % at(LENGTH)


@inline
def draw_slate(world: World) -> None:
    events, length = world.clock.proposals[0], contacts.propose(world)
    for i in range(min(length, 3 * _AHEAD)):
        prefetch(world.pools.spans, events.source_place[i])
    for i in range(min(length, 2 * _AHEAD)):
        prefetch(world.contacts.neighbors, world.pools.spans[events.source_place[i]].first + events.target[i])
