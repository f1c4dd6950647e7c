"""Well-mixed people on the continuous clock."""

from typing import Any

from . import alias, mixed, pools, slate
from .choice import accepts
from .compiling import inline, routine
from .machine import prefetch, scale
from .pools import at
from .transitions import record_case
from .world import World


@inline
def meet(world: World, event: Any) -> bool:
    """A case meets whoever is in the target slot of the susceptible. Returns whether the slate is spent."""
    susceptible, group = world.contacts.susceptible, event.kind
    if event.target >= susceptible.pool[at(group)].count:
        world.clock.cursor[0].misses += 1
        return False
    if not accepts(world, pools.peek(susceptible, group, event.target), group, event.time):
        return False
    person = pools.take(susceptible, group, event.target)
    record_case(world, person, pools.peek(world.contacts.infectious, event.tier, event.slot), event.time)
    mixed.admit(world, person, group, event.time)
    return slate.outgrown(world, group)


@inline
def draw_slate(world: World) -> None:
    contacts, proposals, words = world.contacts, world.clock.proposals, world.clock.words
    # Aiming afresh costs groups² steps, so it waits until as many proposals have missed.
    if world.clock.cursor[0].misses >= contacts.rate.size:
        aim(world)
    slate.propose(world)
    for i in range(world.clock.cursor[0].end):
        event = proposals[i]
        group = alias.choose(contacts.targets[event.tier], words[at(slate.WORDS * i + 3)])
        slot = scale(words[at(slate.WORDS * i + 4)], contacts.susceptible.pool[at(group)].ceiling)
        # Without a branch, which would be mispredicted half the time: a recovery stays one, and warms slot 0.
        event.target = slot & ~event.kind
        event.kind |= group
        pools.warm(contacts.susceptible, group, event.target)
    if len(world.minds.traits):
        for event in proposals[: world.clock.cursor[0].end]:
            prefetch(world.minds.traits, pools.peek(contacts.susceptible, max(event.kind, 0), event.target))


@routine
def aim(world: World) -> None:
    """Bounds each group's contacts by the susceptible as they are now, who can only become fewer."""
    contacts = world.contacts
    for pool in contacts.susceptible.pool:
        pool.ceiling = pool.count
    for source in range(len(world.groups)):
        for group in range(len(world.groups)):
            open_people = contacts.susceptible.pool[group].count * world.groups[group].openness
            contacts.targets[source, group].keep = contacts.rate[source, group] * open_people
            contacts.targets[source, group].alias = group
        world.clock.reach[source] = alias.build(contacts.targets[source])
    world.clock.cursor[0].misses = 0
