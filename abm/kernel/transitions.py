"""The bookkeeping of a change of state, whatever the contacts and the clock."""

from typing import Any

from . import diary, pools
from .perception import tell_groups
from .pools import at
from .primitives import durations
from .primitives.compiling import inline, left_out
from .primitives.machine import prefetch
from .primitives.randomness import DURATIONS, FATES, exponential, uniform
from .world import NO_POOL, NOWHERE, SEVERAL, SUSCEPTIBLE, Windows, World


@inline
def numbers_of(world: World, group: int, state: int) -> Any:
    """What this state is like for this group, under today's policies."""
    return world.disease.numbers[at(world.now[0].version), at(group), at(state)]


@inline
def next_state(world: World, group: int, state: int) -> int:
    """Where someone goes who leaves a state. From `SUSCEPTIBLE`, that is where an infection leads."""
    chosen = world.disease.states[at(group), at(state)].next + 0
    if chosen == SEVERAL:
        ways = world.disease.ways[at(world.now[0].version), at(group), at(state)]
        chosen, point = len(ways) - 1, uniform(world.streams[FATES])
        while point >= ways[at(chosen)]:
            chosen -= 1
    return chosen


@inline
def strength_in(world: World, layer: int, group: int, state: int) -> float:
    """A person's infectiousness in one layer."""
    most, muffling = numbers_of(world, group, state).infectiousness, world.disease.muffling
    return (
        most * muffling[at(world.now[0].version), at(layer), at(group), at(state)] if len(muffling) else most
    )


@inline
def count_cases(world: World, group: int, layer: int, cases: int) -> None:
    world.groups[at(group)].infected += cases
    if len(world.channels) > 1 and layer != NOWHERE:
        world.channels[at(layer), at(group)].infected += cases


@inline
def record_case(world: World, person: int, group: int, infector: int, layer: int, time: float) -> None:
    count_cases(world, group, layer, 1)
    if len(world.people):
        case = world.people[at(person)]
        case.infected_at, case.infector, case.layer = time, infector, layer


@inline
def change(world: World, person: int, group: int, tier: int, old: int, new: int, time: float) -> bool:
    """For someone who has been taken from any pool. Returns whether their new one has outgrown its bound."""
    states = world.disease.states[at(group)]
    state = states[at(new)]
    states[at(old)].people -= 1
    state.people += 1
    if len(world.people):
        world.people[at(person)].state, world.people[at(person)].role = new, state.role
    if world.minds.reacts:
        tell_groups(world.minds, world.now[0].version, group, old, new, time)
    if state.pool == NO_POOL:
        return False
    pool = world.pools.pool[at(state.pool + tier)]
    if state.kind != durations.EXPONENTIAL:
        _book_the_exit(world, person, state.kind, state.pool + tier, time)
    pools.add(world.pools, state.pool + tier, person)
    return pool.count > pool.ceiling


@left_out("clock", Windows)
@inline
def _book_the_exit(world: World, person: int, kind: int, k: int, time: float) -> None:
    """A life may end sooner. That has no memory, so it is drawn afresh in each state."""
    booking, stream = world.diary.bookings[at(person)], world.streams[DURATIONS]
    pool = world.pools.pool[at(k)]
    numbers = numbers_of(world, pool.group, pool.state)
    days = numbers.scale * durations.standard(stream, kind, numbers.shape)
    life = exponential(stream) / world.disease.turnover if world.disease.turnover else days
    booking.pool, booking.slot, booking.reborn = k, pool.count, life < days
    diary.book(world.diary, person, time, time + min(days, life))


@inline
def take_booked(world: World, person: int) -> int:
    """Takes someone whose time has come from their pool. Returns the state that they go to."""
    booking = world.diary.bookings[at(person)]
    pool = world.pools.pool[booking.pool]
    pools.take(world.pools, booking.pool, booking.slot)
    world.diary.bookings[pools.peek(world.pools, booking.pool, booking.slot)].slot = booking.slot
    prefetch(world.diary.bookings, pools.peek(world.pools, booking.pool, max(pool.count - 3, 0)))
    return SUSCEPTIBLE if booking.reborn else next_state(world, pool.group, pool.state)
