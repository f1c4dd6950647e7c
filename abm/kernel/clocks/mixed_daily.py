"""Well-mixed people on the daily clock."""

from abm.kernel import pools
from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import (
    EVENTS,
    spacing,
    uniform,
)
from abm.kernel.world import NOWHERE, SUSCEPTIBLE, World

from .rounds import infector_in_the_crowd, note, skip, where_infected


@inline
def expose(world: World, day: float) -> None:
    for group in range(len(world.groups)):
        _expose_group(world, group, day)


@inline
def _expose_group(world: World, group: int, day: float) -> None:
    """Skips to the people who would be infected at full exposure, a batch at a time, and asks only them."""
    susceptible, stream, slots = world.contacts.susceptible, world.streams[EVENTS], world.clock.slots
    bound = min(world.clock.bounds[group], 1.0)
    gap, slot = spacing(bound), susceptible.pool[group].count
    certain = not world.minds.reacts and len(world.channels) == 1 and not world.now[0].compounds_infection
    while slot > 0:
        count, slot = skip(world, susceptible, group, slot, gap)
        for i in range(count if len(world.minds.traits) else 0):
            prefetch(world.minds.traits, pools.peek(susceptible, group, slots[i]))
        for i in range(count):
            person = pools.peek(susceptible, group, slots[i])
            layer = 0 if certain else where_infected(world, person, group, uniform(stream) * bound, day)
            if layer != NOWHERE:
                pools.take(susceptible, group, slots[i])
                note(world, person, group, SUSCEPTIBLE, infector_in_the_crowd(world, group, layer), layer)


@inline
def look_ahead(world: World, line: int) -> None:
    """A well-mixed person's move reads nothing of their own."""
