"""Well-mixed people on the daily clock."""

import math

from abm.kernel import crowds, mixed, pools
from abm.kernel.choice import exposure
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import EVENTS, logistic, spacing, uniform
from abm.kernel.world import NOBODY, NOWHERE, SUSCEPTIBLE, World

from .rounds import layer_under, note, skip, weigh, where_infected


@inline
def expose(world: World, day: float) -> None:
    for group in range(len(world.groups)):
        if world.pools.pool[mixed.susceptible(world, group)].count:
            _expose_group(world, group, day)


@inline
def _expose_group(world: World, group: int, day: float) -> None:
    """Skips to the people who are infected, a batch at a time.

    Where they differ, it skips to those who would be at full exposure, and asks only them.
    """
    k, stream, slots = mixed.susceptible(world, group), world.streams[EVENTS], world.clock.slots
    alike = world.minds.mind[group].alike
    bound = _common_chance(world, group, day) if alike else min(world.clock.bounds[group], 1.0)
    gap, slot, certain = spacing(bound), world.pools.pool[k].count, alike and len(world.channels) == 1
    while slot > 0:
        count, slot = skip(world, k, slot, gap)
        for i in range(0 if alike else count):
            prefetch(world.minds.traits, pools.peek(world.pools, k, slots[at(i)]))
        for i in range(count):
            person, layer = pools.peek(world.pools, k, slots[at(i)]), 0
            if not certain:
                luck = uniform(stream) * bound
                layer = layer_under(world, luck) if alike else where_infected(world, person, group, luck, day)
            if layer != NOWHERE:
                pools.take(world.pools, k, slots[at(i)])
                infector = crowds.infector(world, group, layer) if len(world.people) else NOBODY
                note(world, person, group, SUSCEPTIBLE, infector, layer)


@routine
def _common_chance(world: World, group: int, day: float) -> float:
    """Today's chance of infection for people who differ at most by a taste that is drawn for the day.

    Such a taste decides between two exposures. Bisection finds the quantile at which the choice turns.
    """
    anyone, low, high, before, after = world.groups[group].first, 0.0, 1.0, 1.0, 1.0
    if world.minds.reacts:
        before = exposure(world, anyone, group, day, -math.inf)
        after = exposure(world, anyone, group, day, math.inf)
    for _ in range(53 * (before != after)):
        middle = (low + high) / 2
        turned = exposure(world, anyone, group, day, logistic(middle)) != before
        low, high = (low, middle) if turned else (middle, high)
    world.clock.chances[:] = 0
    weigh(world, group, before, low)
    weigh(world, group, after, 1 - low)
    return world.clock.chances[len(world.channels) - 1]
