"""The daily clock: a person's rate is their chance for the day, and all act on the morning's state.

So a day has three steps: find who is infected, let the morning's cases recover, and only then admit
the new cases, who are infectious from the next day.
"""

from . import mixed, pools, wired
from .choice import exposure
from .compiling import chosen_by, inline, routine
from .pools import at
from .randomness import CHOICES, EVENTS, below, logistic, spacing, trials, uniform
from .transitions import anyone_infectious, record_case
from .world import INFECTIOUS, SUSCEPTIBLE, Mixed, Wired, World


@inline
def _chance(world: World, person: int, group: int, pressure: float, day: float) -> float:
    """The chance of infection today, for someone whose rate without behavior or policy is `pressure`."""
    if not world.minds.reacts:
        return pressure * world.groups[at(group)].openness
    transmission = world.setting.transmission[world.now[0].phase, at(group)]
    shock = logistic(uniform(world.streams[CHOICES])) if world.minds.shocked else 0.0
    return pressure * transmission * exposure(world, person, group, day, shock)


@inline
def _expose_groups(world: World, day: float) -> None:
    """Skips to the people who would be infected at full exposure, and asks only them."""
    contacts, stream, running = world.contacts, world.streams[EVENTS], world.clock.pressure
    for group in range(len(world.groups)):
        pressure = 0.0
        for source in range(len(world.groups)):
            pressure += contacts.rate[source, group] * contacts.infectious.pool[source].count
            running[source] = pressure
        bound = min(pressure * world.groups[group].openness, 1.0)
        gap, before = spacing(bound), world.now[0].cases
        slot = contacts.susceptible.pool[group].count - trials(stream, gap)
        while slot >= 0:
            person = pools.peek(contacts.susceptible, group, slot)
            pools.warm(contacts.susceptible, group, slot - 16 * int(min(gap, 1e6)))
            if uniform(stream) * bound < _chance(world, person, group, pressure, day):
                pools.take(contacts.susceptible, group, slot)
                record_case(world, person, _infector_in_groups(world, pressure), day + 1)
            slot -= trials(stream, gap)
        world.groups[group].changed = world.now[0].cases - before


@inline
def _infector_in_groups(world: World, pressure: float) -> int:
    stream, infectious = world.streams[EVENTS], world.contacts.infectious
    source, point = 0, uniform(stream) * pressure
    while world.clock.pressure[source] <= point and world.clock.pressure[source] < pressure:
        source += 1
    return pools.peek(infectious, source, below(stream, infectious.pool[source].count))


@inline
def _admit_to_groups(world: World, first: int, time: float) -> None:
    for group in range(len(world.groups)):
        for line in range(first, first + world.groups[group].changed):
            mixed.admit(world, world.ledger.case[at(line)], group, time)
        first += world.groups[group].changed


@inline
def _expose_neighbors(world: World, day: float) -> None:
    """Asks only those who would be infected at full exposure."""
    network, rounds, stream = world.contacts, world.clock, world.streams[EVENTS]
    if day == 0:
        rounds.pressure[:], rounds.threats[:] = 0, 0
        for line in range(world.now[0].cases):
            _threaten(world, world.ledger.case[line], 1)
    for person in range(world.setting.agents):
        node = network.nodes[person]
        if (rounds.threats[person] > 0) & (node.state == SUSCEPTIBLE):
            pressure, luck = network.rate * rounds.pressure[person], uniform(stream)
            if luck >= pressure * world.groups[node.group].openness:
                continue
            if luck < _chance(world, person, node.group, pressure, day):
                record_case(world, person, _infector_among_neighbors(world, person), day + 1)


@inline
def _threaten(world: World, case: int, change: int) -> None:
    """Keeps the number and the total weight of everyone's infectious neighbors."""
    network, rounds = world.contacts, world.clock
    for edge in wired.edges(network, case):
        person, weight = network.neighbors[edge], wired.weight(network, edge)
        rounds.threats[person] += change * (weight > 0)
        rounds.pressure[person] += change * weight


@inline
def _infector_among_neighbors(world: World, person: int) -> int:
    network, infector = world.contacts, 0
    point = uniform(world.streams[EVENTS]) * world.clock.pressure[person]
    for edge in wired.edges(network, person):
        if (
            point >= 0
            and network.nodes[network.neighbors[edge]].state == INFECTIOUS
            and wired.weight(network, edge)
        ):
            infector, point = network.neighbors[edge], point - wired.weight(network, edge)
    return infector


@inline
def _admit_to_network(world: World, first: int, time: float) -> None:
    for line in range(first, world.now[0].cases):
        wired.admit(world, world.ledger.case[at(line)], time)
        _threaten(world, world.ledger.case[at(line)], 1)


@inline
def _recover_on_network(world: World, tier: int, slot: int, time: float) -> None:
    _threaten(world, pools.peek(world.contacts.infectious, tier, slot), -1)
    wired.recover(world, tier, slot, time)


expose = chosen_by("contacts", {Mixed: _expose_groups, Wired: _expose_neighbors})
recover = chosen_by("contacts", {Mixed: mixed.recover, Wired: _recover_on_network})
admit = chosen_by("contacts", {Mixed: _admit_to_groups, Wired: _admit_to_network})


@inline
def run_until(world: World, tomorrow: float) -> None:
    if not anyone_infectious(world):
        return
    first, gap = world.now[0].cases, spacing(world.setting.gamma)
    expose(world, tomorrow - 1)
    for tier in range(len(world.contacts.infectious.pool)):
        slot = world.contacts.infectious.pool[tier].count - trials(world.streams[EVENTS], gap)
        while slot >= 0:
            recover(world, tier, slot, tomorrow)
            slot -= trials(world.streams[EVENTS], gap)
    admit(world, first, tomorrow)


@routine
def start_afresh(world: World) -> None:
    """Nothing is drawn ahead on this clock."""
