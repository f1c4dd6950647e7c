"""People on a network, and perhaps in a crowd besides, on the daily clock."""

import numpy as np

from abm.kernel import crowds, pools, wired
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch, trailing_zeros
from abm.kernel.primitives.randomness import (
    EVENTS,
    TRACING,
    fill_words,
    uniform,
)
from abm.kernel.transitions import numbers_of, strength_in
from abm.kernel.world import NOBODY, NOWHERE, SUSCEPTIBLE, World

from .rounds import note, where_infected

_PAST_THREAT = -(2**30)  # so low that no number of infectious neighbors brings a case's count above 0
_LOTS, _MARGIN = 256, 1.0001  # the values of a byte; and room for the rounding of 32-bit numbers


@inline
def expose(world: World, day: float) -> None:
    """Asks only those who would be infected at full exposure."""
    network, rounds, stream = world.contacts, world.clock, world.streams[EVENTS]
    if day == 0 or rounds.today[0].version != world.now[0].version:
        _count_threats(world)
    steepest = network.rate * wired.open_edges(world)
    for first in range(0, world.setting.agents, len(rounds.flags)):
        count = _sift(world, first, min(len(rounds.flags), world.setting.agents - first), steepest)
        for i in range(count):
            person = first + rounds.sifted[at(i)]
            node, luck = (
                network.nodes[at(person)],
                (rounds.lots[rounds.sifted[at(i)]] + uniform(stream)) / _LOTS,
            )
            bound = network.rate * _weight_of_threats(world, person) * world.groups[node.group].openness
            if luck < bound + rounds.bounds[node.group] and node.state == SUSCEPTIBLE:
                _expose_person(world, person, node.group, luck, day)


@routine
def _sift(world: World, first: int, length: int, steepest: float) -> int:
    """Lists those of a stretch of people whom today's luck might infect, and returns their number.

    Each draws only the first byte of their luck. That clears nearly all, in loops that vectorize.
    """
    rounds, words, crowd = world.clock, (length + 7) // 8, 0.0
    for bound in rounds.bounds:
        crowd = max(crowd, bound)
    fill_words(world.streams[EVENTS], rounds.lots.view(np.uint64), words)
    threats, pressure, lots, flags = (
        rounds.threats[first:],
        rounds.pressure[first:],
        rounds.lots,
        rounds.flags,
    )
    slope, base = np.float32(steepest * _LOTS * _MARGIN), np.float32(crowd * _LOTS * _MARGIN)
    flags.view(np.uint64)[words - 1] = 0
    if rounds.graded:
        least = np.int32(crowd == 0)
        for i in range(length):
            flags[i] = (threats[i] >= least) & (
                np.float32(lots[i]) <= np.float32(abs(pressure[i])) * slope + base
            )
    else:
        for i in range(length):
            flags[i] = np.float32(lots[i]) < np.float32(threats[i]) * slope + base
    count = 0
    for word in range(words):
        raised = flags.view(np.uint64)[word]
        while raised:
            rounds.sifted[at(count)] = i = 8 * word + trailing_zeros(raised) // 8
            prefetch(world.contacts.nodes, first + i)
            count, raised = count + 1, raised & (raised - np.uint64(1))
    return count


@inline
def _expose_person(world: World, person: int, group: int, luck: float, day: float) -> None:
    network, rates = world.contacts, world.clock.rates[at(group)]
    if len(network.layers) or len(world.disease.muffling):
        for layer in network.wired:
            rates[layer] = 0
        for edge in wired.edges(network, person):
            rates[at(wired.layer_of(network, edge))] += _threat_of_edge(world, edge)
    else:
        rates[network.wired[0]] = (
            network.rate * _weight_of_threats(world, person) * (world.clock.threats[person] > 0)
        )
    layer = where_infected(world, person, group, luck, day)
    if layer == NOWHERE:
        return
    infector, point = NOBODY, uniform(world.streams[TRACING]) * rates[at(layer)]
    for edge in wired.edges(network, person) if len(world.people) else range(0):
        threat = _threat_of_edge(world, edge) * (wired.layer_of(network, edge) == layer)
        if point >= 0 and threat:
            infector, point = network.neighbors[edge] + 0, point - threat
    if len(world.people) and infector == NOBODY:
        infector = crowds.infector(world, group, layer)
    note(world, person, group, SUSCEPTIBLE, infector, layer)


@inline
def _threat_of_edge(world: World, edge: int) -> float:
    network = world.contacts
    node = network.nodes[network.neighbors[at(edge)]]
    return (
        network.rate
        * wired.weight(network, edge)
        * strength_in(world, wired.layer_of(network, edge), node.group, node.state)
    )


@inline
def _weight_of_threats(world: World, person: int) -> float:
    return world.clock.pressure[person] if world.clock.graded else float(world.clock.threats[person])


@routine
def _count_threats(world: World) -> None:
    rounds = world.clock
    rounds.pressure[:], rounds.threats[:], rounds.today[0].version = 0, 0, world.now[0].version
    for k in range(len(world.pools.pool)):
        for slot in range(world.pools.pool[k].count):
            _threaten(world, pools.peek(world.pools, k, slot), SUSCEPTIBLE, world.pools.pool[k].state)


@inline
def _threaten(world: World, person: int, old: int, new: int) -> None:
    """Keeps the number and the total weight of everyone's infectious neighbors, as a person changes state."""
    network, rounds, group = world.contacts, world.clock, world.contacts.nodes[at(person)].group
    if (rounds.threats[at(person)] < 0) == (new == SUSCEPTIBLE):
        rounds.threats[at(person)] += -_PAST_THREAT if new == SUSCEPTIBLE else _PAST_THREAT
    before, after = numbers_of(world, group, old).infectiousness, numbers_of(world, group, new).infectiousness
    if before == after:
        return
    for edge in wired.edges(network, person):
        neighbor, weight = network.neighbors[edge], wired.weight(network, edge)
        rounds.threats[neighbor] += (int(after > 0) - int(before > 0)) * (weight > 0)
        if rounds.graded:
            rounds.pressure[neighbor] += (after - before) * weight


@inline
def move(world: World, person: int, group: int, old: int, new: int, time: float) -> bool:
    _threaten(world, person, old, new)
    return wired.move(world, person, group, old, new, time)


@inline
def look_ahead(world: World, line: int) -> None:
    """Fetches what later moves will read: a node, its edges, and the counts at their ends."""
    network, rounds, last = world.contacts, world.clock, world.clock.today[0].moves - 1
    prefetch(network.nodes, rounds.moves[at(min(line + 12, last))].person)
    prefetch(network.neighbors, network.nodes[rounds.moves[at(min(line + 6, last))].person].first)
    for edge in wired.edges(network, rounds.moves[at(min(line + 2, last))].person):
        prefetch(rounds.threats, network.neighbors[edge])
