"""What a day's round has for either kind of contacts: the crowd's rates, and one person's trial."""

import math

from abm.kernel import crowds, pools
from abm.kernel.choice import exposure
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.randomness import (
    CHOICES,
    EVENTS,
    TRACING,
    below,
    logarithm,
    logistic,
    uniform,
)
from abm.kernel.transitions import strength_in
from abm.kernel.world import NOBODY, NOWHERE, Pools, World


@inline
def where_infected(world: World, person: int, group: int, luck: float, day: float) -> int:
    """The layer in which someone with their group's `rates` is infected today, or `NOWHERE`."""
    rounds, chosen, total = world.clock, 1.0, 0.0
    if world.minds.reacts:
        shock = logistic(uniform(world.streams[CHOICES])) if world.minds.shocked else 0.0
        chosen = exposure(world, person, group, day, shock)
    for layer in range(len(world.channels)):
        channel = world.channels[at(layer), at(group)]
        total += (
            rounds.rates[at(group), at(layer)]
            * channel.transmission
            * (min(chosen, channel.cap) if channel.avoidable else 1.0)
        )
        rounds.chances[at(layer)] = total
    over_chance = total / -math.expm1(-total) if world.now[0].compounds_infection else max(total, 1.0)
    for layer in range(len(world.channels)):
        if luck * over_chance < rounds.chances[at(layer)]:
            return layer
    return NOWHERE


@inline
def skip(world: World, pooled: Pools, k: int, slot: int, gap: float) -> tuple[int, int]:
    """Fills `slots` with a batch of those below `slot` in a pool whose trial succeeds, at the spacing `gap`.

    Returns their number, and the slot to go on from, which is negative at the pool's end.
    """
    rounds, stream = world.clock, world.streams[EVENTS]
    length = min(len(rounds.slots), 2 + int(slot / (gap + 0.5)))
    for i in range(length):
        rounds.waits[at(i)] = uniform(stream)
    for i in range(length):
        rounds.waits[at(i)] = min(-logarithm(1 - rounds.waits[at(i)]) * gap, 2.0**40)
    for i in range(length):
        slot -= 1 + int(rounds.waits[at(i)])
        if slot < 0:
            return i, slot
        rounds.slots[at(i)] = slot
        pools.warm(pooled, k, slot)
    return length, slot


@inline
def note(world: World, person: int, group: int, state: int, infector: int, layer: int) -> None:
    """Someone will leave `state` tonight."""
    today = world.clock.today[0]
    move = world.clock.moves[at(today.moves)]
    move.person, move.group, move.state, move.infector, move.layer = person, group, state, infector, layer
    today.moves += 1


@inline
def _threat_of_pool(world: World, k: int, channel: int) -> float:
    pool, layer = world.pools.pool[at(k)], crowds.layer_of(world.crowd.codes[at(channel)])
    return (
        world.crowd.rate[pool.group, at(channel)]
        * strength_in(world, layer, pool.group, pool.state)
        * pool.count
    )


@routine
def weigh_the_crowd(world: World) -> None:
    rounds = world.clock
    rounds.bounds[:] = 0
    for channel in range(len(world.crowd.codes)):
        layer, group, rate = (
            crowds.layer_of(world.crowd.codes[channel]),
            crowds.group_of(world.crowd.codes[channel]),
            0.0,
        )
        for k in range(len(world.pools.pool)):
            rate += _threat_of_pool(world, k, channel)
        rounds.rates[group, layer] = rate
        rounds.bounds[group] += rate * world.channels[layer, group].openness


@inline
def infector_in_the_crowd(world: World, group: int, layer: int) -> int:
    """Only a record of each person needs one, so the draws are not the epidemic's."""
    if not len(world.people):
        return NOBODY
    stream, channel, source = world.streams[TRACING], group, 0
    while crowds.layer_of(world.crowd.codes[channel]) != layer:
        channel += len(world.groups)
    point = uniform(stream) * world.clock.rates[group, layer]
    for k in range(len(world.pools.pool)):
        threat = _threat_of_pool(world, k, channel)
        if point >= 0 and threat:
            source, point = k, point - threat
    return pools.peek(world.pools, source, below(stream, world.pools.pool[source].count))
