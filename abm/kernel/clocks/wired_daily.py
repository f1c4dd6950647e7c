"""People on a network, and perhaps in a crowd besides, on the daily clock."""

from abm.kernel import pools, wired
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import (
    EVENTS,
    TRACING,
    uniform,
)
from abm.kernel.transitions import numbers_of, strength_in
from abm.kernel.world import NOBODY, NOWHERE, SUSCEPTIBLE, World

from .rounds import infector_in_the_crowd, note, where_infected

_PAST_THREAT = -(2**30)  # so low that no number of infectious neighbors brings a case's count above 0


@inline
def expose(world: World, day: float) -> None:
    """Asks only those who would be infected at full exposure."""
    network, rounds, stream = world.contacts, world.clock, world.streams[EVENTS]
    if day == 0 or rounds.today[0].version != world.now[0].version:
        _count_threats(world)
    wired.open_edges(world)
    least = 0 if len(world.crowd.codes) else 1
    for person in range(world.setting.agents):
        if rounds.threats[person] < least:
            continue
        node, luck = network.nodes[person], uniform(stream)
        bound = network.rate * _weight_of_threats(world, person) * world.groups[node.group].openness
        if luck < bound + rounds.bounds[node.group] and node.state == SUSCEPTIBLE:
            _expose_person(world, person, node.group, luck, day)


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
    infector = infector_in_the_crowd(world, group, layer) if infector == NOBODY else infector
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
