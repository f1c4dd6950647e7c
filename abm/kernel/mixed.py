"""Well-mixed people: where they are kept, and how they change state. A group's members are consecutive."""

from . import pools, traits
from .pools import at
from .primitives.compiling import inline, routine
from .primitives.randomness import PLACES, SURVEY, below, spacing, trials
from .transitions import change
from .world import ANY_GROUP, SUSCEPTIBLE, World


@inline
def susceptible(world: World, group: int) -> int:
    """The number of their pool."""
    return world.pools.active + group


@inline
def _left(world: World, group: int) -> int:
    return world.pools.pool[at(susceptible(world, group))].count


@inline
def move(world: World, person: int, group: int, old: int, new: int, time: float) -> bool:
    """For someone who has been taken from any pool. Returns whether their new one has outgrown its bound."""
    return change(world, person, group, 0, old, new, time)


@inline
def reset(world: World) -> None:
    """Everyone is susceptible."""
    for group in range(len(world.groups)):
        pool, first = world.pools.pool[susceptible(world, group)], world.groups[group].first
        pool.count = world.groups[group].size
        members = world.pools.members[pool.start : pool.start + pool.count]
        for slot in range(len(members)):
            members[at(slot)] = first + slot
        if len(world.minds.traits):
            traits.fit_to_group(world, group, first, pool.count)


@inline
def take_at_random(world: World, group: int, left: int) -> tuple[int, int]:
    """A susceptible person of this group, or of any; and their group. `left` is the number in all."""
    slot = below(world.streams[PLACES], left if group == ANY_GROUP else _left(world, group))
    group = max(group, 0)
    while slot >= _left(world, group):
        group, slot = group + 1, slot - _left(world, group)
    return pools.take(world.pools, susceptible(world, group), slot), group


@inline
def anyone_susceptible(world: World, group: int) -> int:
    slot = below(world.streams[SURVEY], _left(world, group))
    return pools.peek(world.pools, susceptible(world, group), slot) + 0


@routine
def vaccinate(world: World, phase: int) -> None:
    stream = world.streams[PLACES]
    for group in range(len(world.groups)):
        gap = spacing(world.setting.protected[phase, group])
        slot = _left(world, group) - trials(stream, gap)
        while slot >= 0:
            person = pools.take(world.pools, susceptible(world, group), slot)
            move(world, person, group, SUSCEPTIBLE, world.disease.protected, world.now[0].time)
            slot -= trials(stream, gap)
