"""Day 0: everyone is susceptible, but for the initial cases and the initially removed."""

from scenarios.arrays import Array

from . import mixed, wired
from .primitives.compiling import chosen_by, inline, routine
from .primitives.randomness import PLACES, Stream, below
from .transitions import record_case
from .world import ANY_GROUP, NOBODY, NOWHERE, SUSCEPTIBLE, Mixed, Wired, World

reset = chosen_by("contacts", {Mixed: mixed.reset, Wired: wired.reset})
take_at_random = chosen_by("contacts", {Mixed: mixed.take_at_random, Wired: wired.take_at_random})
move = chosen_by("contacts", {Mixed: mixed.move, Wired: wired.move})


@routine
def populate(world: World) -> None:
    seeds, wanted = world.seeds, 0
    for state in range(len(seeds.cases)):
        seeds.left[state] = seeds.cases[state]
    reset(world)
    for placed in range(seeds.total + seeds.removed):
        while wanted < len(seeds.until) and placed >= seeds.until[wanted]:
            wanted += 1
        among = wanted if wanted < len(seeds.until) else ANY_GROUP
        person, group = take_at_random(world, among, world.setting.agents - placed)
        if placed < seeds.total:
            record_case(world, person, group, NOBODY, NOWHERE, 0.0)
            state = _deal(seeds.left, seeds.total - placed, world.streams[PLACES])
        else:
            world.groups[group].infected += 1
            state = seeds.immune_state
        move(world, person, group, SUSCEPTIBLE, state, 0.0)


@inline
def _deal(left: Array, total: int, stream: Stream) -> int:
    """Takes one of the `total` places that are `left` in the states, at random."""
    state = 0
    while not left[state]:
        state += 1
    point = below(stream, total) if left[state] < total else 0
    while point >= left[state]:
        state, point = state + 1, point - left[state]
    left[state] -= 1
    return state
