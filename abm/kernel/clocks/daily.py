"""The daily clock: a person's rate is their chance for the day, and all act on the morning's state.

So a day has three steps: find who is infected, find who leaves their state, and only then move them all.
A new state counts from the next day.
"""

from abm.kernel import mixed, pools, wired
from abm.kernel.choice import exposure
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import chosen_by, inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import CHOICES, EVENTS, below, logistic, spacing, trials, uniform
from abm.kernel.transitions import next_state, numbers_of, record_case
from abm.kernel.world import NOBODY, SUSCEPTIBLE, Mixed, Wired, World

_PAST_THREAT = -(2**30)  # so low that no number of infectious neighbors brings a case's count above 0


@inline
def _chance(world: World, person: int, group: int, pressure: float, day: float) -> float:
    """The chance of infection today, for someone whose rate without behavior or policy is `pressure`."""
    if not world.minds.reacts:
        return pressure * world.groups[at(group)].openness
    transmission = world.setting.transmission[world.now[0].phase, at(group)]
    shock = logistic(uniform(world.streams[CHOICES])) if world.minds.shocked else 0.0
    return pressure * transmission * exposure(world, person, group, day, shock)


@inline
def _note(world: World, person: int, group: int, state: int, infector: int) -> None:
    """Someone will leave `state` tonight."""
    today = world.clock.today[0]
    move = world.clock.moves[at(today.moves)]
    move.person, move.group, move.state, move.infector = person, group, state, infector
    today.moves += 1


@inline
def _expose_groups(world: World, day: float) -> None:
    rounds = world.clock
    for group in range(len(world.groups)):
        pressure, first = 0.0, rounds.today[0].moves
        for k in range(len(world.pools.pool)):
            pool = world.pools.pool[k]
            strength = numbers_of(world, pool.group, pool.state).infectiousness
            pressure += world.contacts.rate[pool.group, group] * strength * pool.count
            rounds.pressure[k] = pressure
        _expose_group(world, group, pressure, day)
        for line in range(first, rounds.today[0].moves):
            rounds.moves[at(line)].infector = _infector_in_groups(world, pressure)


@inline
def _expose_group(world: World, group: int, pressure: float, day: float) -> None:
    """Skips to the people who would be infected at full exposure, a batch at a time, and asks only them."""
    susceptible, stream, slots = world.contacts.susceptible, world.streams[EVENTS], world.clock.slots
    bound = min(pressure * world.groups[group].openness, 1.0)
    gap = spacing(bound)
    slot = susceptible.pool[group].count - trials(stream, gap)
    while slot >= 0:
        count = 0
        while slot >= 0 and count < len(slots):
            pools.warm(susceptible, group, slot)
            slots[count], slot, count = slot, slot - trials(stream, gap), count + 1
        for i in range(count if len(world.minds.traits) else 0):
            prefetch(world.minds.traits, pools.peek(susceptible, group, slots[i]))
        for i in range(count):
            person = pools.peek(susceptible, group, slots[i])
            if uniform(stream) * bound < _chance(world, person, group, pressure, day):
                _note(world, pools.take(susceptible, group, slots[i]), group, SUSCEPTIBLE, NOBODY)


@inline
def _infector_in_groups(world: World, pressure: float) -> int:
    stream = world.streams[EVENTS]
    k, point = 0, uniform(stream) * pressure
    while world.clock.pressure[k] <= point and world.clock.pressure[k] < pressure:
        k += 1
    return pools.peek(world.pools, k, below(stream, world.pools.pool[k].count))


@inline
def _expose_neighbors(world: World, day: float) -> None:
    """Asks only those who would be infected at full exposure."""
    network, rounds, stream = world.contacts, world.clock, world.streams[EVENTS]
    if day == 0 or rounds.today[0].version != world.now[0].version:
        _count_threats(world)
    for person in range(world.setting.agents):
        if rounds.threats[person] <= 0:
            continue
        node, luck = network.nodes[person], uniform(stream)
        pressure = network.rate * _weight_of_threats(world, person)
        if luck >= pressure * world.groups[node.group].openness or node.state != SUSCEPTIBLE:
            continue
        if luck < _chance(world, person, node.group, pressure, day):
            _note(world, person, node.group, SUSCEPTIBLE, _infector_among_neighbors(world, person))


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
def _infector_among_neighbors(world: World, person: int) -> int:
    network, infector = world.contacts, 0
    point = uniform(world.streams[EVENTS]) * _weight_of_threats(world, person)
    for edge in wired.edges(network, person):
        node = network.nodes[network.neighbors[edge]]
        threat = wired.weight(network, edge) * numbers_of(world, node.group, node.state).infectiousness
        if point >= 0 and threat:
            infector, point = network.neighbors[edge], point - threat
    return infector


@inline
def _move_on_network(world: World, person: int, group: int, old: int, new: int, time: float) -> bool:
    _threaten(world, person, old, new)
    return wired.move(world, person, group, old, new, time)


expose = chosen_by("contacts", {Mixed: _expose_groups, Wired: _expose_neighbors})
move = chosen_by("contacts", {Mixed: mixed.move, Wired: _move_on_network})


@inline
def run_until(world: World, tomorrow: float) -> None:
    rounds, pooled = world.clock, 0
    for pool in world.pools.pool:
        pooled += pool.count
    if not pooled:
        return
    rounds.today[0].moves = 0
    expose(world, tomorrow - 1)
    _find_exits(world)
    for line in range(rounds.today[0].moves):
        leaver = rounds.moves[at(line)]
        if leaver.state == SUSCEPTIBLE:
            record_case(world, leaver.person, leaver.group, leaver.infector, tomorrow)
        new = next_state(world, leaver.group, leaver.state)
        move(world, leaver.person, leaver.group, leaver.state, new, tomorrow)


@inline
def _find_exits(world: World) -> None:
    stream = world.streams[EVENTS]
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        gap = spacing(numbers_of(world, pool.group, pool.state).leaving)
        slot = pool.count - trials(stream, gap)
        while slot >= 0:
            _note(world, pools.take(world.pools, k, slot), pool.group, pool.state, NOBODY)
            slot -= trials(stream, gap)


@routine
def start_afresh(world: World) -> None:
    """Nothing is drawn ahead on this clock."""
