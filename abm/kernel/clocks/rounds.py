"""What a day's round has for either kind of contacts: the crowd's rates, and one person's trial."""

import math

from abm.kernel import crowds, pools
from abm.kernel.choice import decide, openness
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.randomness import (
    EVENTS,
    logarithm,
    uniform,
)
from abm.kernel.world import NOWHERE, World


@inline
def weigh(world: World, group: int, chosen: float, share: float) -> None:
    """Adds to `chances` a `share` of those of someone with this exposure, and their group's `rates`."""
    rounds, total, so_far = world.clock, 0.0, 0.0
    for layer in range(len(world.channels)):
        total += rounds.rates[at(group), at(layer)] * openness(world.channels[at(layer), at(group)], chosen)
    chance = -math.expm1(-total) if world.now[0].compounds_infection else min(total, 1.0)
    for layer in range(len(world.channels) * (total > 0)):
        so_far += rounds.rates[at(group), at(layer)] * openness(world.channels[at(layer), at(group)], chosen)
        rounds.chances[at(layer)] += share * chance * (so_far / total)


@inline
def layer_under(world: World, luck: float) -> int:
    for layer in range(len(world.channels)):
        if luck < world.clock.chances[at(layer)]:
            return layer
    return NOWHERE


@inline
def where_infected(world: World, person: int, group: int, luck: float, day: float) -> int:
    """The layer in which someone with their group's `rates` is infected today, or `NOWHERE`."""
    for layer in range(len(world.channels)):
        world.clock.chances[at(layer)] = 0
    weigh(world, group, decide(world, person, group, day), 1.0)
    return layer_under(world, luck)


@inline
def skip(world: World, k: int, slot: int, gap: float) -> tuple[int, int]:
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
        pools.warm(world.pools, k, slot)
    return length, slot


@inline
def note(world: World, person: int, group: int, state: int, infector: int, layer: int) -> None:
    """Someone will leave `state` tonight."""
    today = world.clock.today[0]
    move = world.clock.moves[at(today.moves)]
    move.person, move.group, move.state, move.infector, move.layer = person, group, state, infector, layer
    today.moves += 1


@routine
def weigh_the_crowd(world: World) -> None:
    rounds = world.clock
    rounds.bounds[:] = 0
    for channel in range(len(world.crowd.codes)):
        code = world.crowd.codes[channel]
        layer, group = crowds.layer_of(code), crowds.group_of(code)
        rounds.rates[group, layer] = crowds.force(world, channel)
        rounds.bounds[group] += rounds.rates[group, layer] * world.channels[layer, group].openness
