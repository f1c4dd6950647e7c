"""Well-mixed people: where they are kept, and how they change state. A group's members are consecutive."""

from . import pools, traits
from .pools import at
from .primitives.compiling import inline, routine
from .primitives.randomness import PLACES, SURVEY, below, spacing, trials
from .transitions import change
from .world import ANY_GROUP, SUSCEPTIBLE, World


@inline
def move(world: World, person: int, group: int, old: int, new: int, time: float) -> bool:
    """For someone who has been taken from any pool. Returns whether their new one has outgrown its bound."""
    outgrown = change(world, person, group, 0, old, new, time)
    if new == SUSCEPTIBLE:
        pool = world.contacts.susceptible.pool[at(group)]
        pools.add(world.contacts.susceptible, group, person)
        outgrown = pool.count > pool.ceiling
    return outgrown


@inline
def reset(world: World) -> None:
    """Everyone is susceptible."""
    susceptible = world.contacts.susceptible
    for group in range(len(world.groups)):
        pool = susceptible.pool[group]
        pool.count = world.groups[group].size
        for person in range(pool.start, pool.start + pool.count):
            susceptible.members[at(person)] = person
        if len(world.minds.traits):
            traits.fit_to_group(world.minds, group, pool.start, pool.count)


@inline
def take_at_random(world: World, group: int, left: int) -> tuple[int, int]:
    """A susceptible person of this group, or of any; and their group. `left` is the number in all."""
    susceptible = world.contacts.susceptible
    slot = below(world.streams[PLACES], left if group == ANY_GROUP else susceptible.pool[group].count)
    group = max(group, 0)
    while slot >= susceptible.pool[group].count:
        group, slot = group + 1, slot - susceptible.pool[group].count
    return pools.take(susceptible, group, slot), group


@inline
def anyone_susceptible(world: World, group: int) -> int:
    susceptible = world.contacts.susceptible
    return pools.peek(susceptible, group, below(world.streams[SURVEY], susceptible.pool[group].count)) + 0


@routine
def vaccinate(world: World, phase: int) -> None:
    susceptible, stream = world.contacts.susceptible, world.streams[PLACES]
    for group in range(len(world.groups)):
        gap = spacing(world.setting.protected[phase, group])
        slot = susceptible.pool[group].count - trials(stream, gap)
        while slot >= 0:
            person = pools.take(susceptible, group, slot)
            move(world, person, group, SUSCEPTIBLE, world.disease.protected, world.now[0].time)
            slot -= trials(stream, gap)
