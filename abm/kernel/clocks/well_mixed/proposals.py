"""Proposing transitions among well-mixed people, and the rejection test for a proposed infection."""

from typing import Any

from abm.kernel.choice import choose_exposure, draw_taste, share_transmitted
from abm.kernel.constants import NO_FORMULA, NO_LAYER, NOBODY
from abm.kernel.mixed_layers import draw_infector
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline, routine, summing
from abm.kernel.primitives.machine import at, prefetch
from abm.kernel.primitives.randomness import (
    EVENTS,
    NEXT_STATES,
    fill_words,
    next_word,
    set_state,
    state_of,
    to_uniform,
    uniform,
)
from abm.kernel.world import World

from . import by_formula
from .scratch import LOWER, UPPER

PREFETCH_DISTANCE = 32  # proposals
_FEW_POOLS = 8  # counting this many takes less time than one mispredicted branch


@routine
def propose(world: World, length: int) -> None:
    """Fills the batch. One random word picks a side of the alias table, and then a slot within that side."""
    batch, sides, state = world.clock.batch[0], world.clock.bounds.sides, state_of(world.streams[EVENTS])
    for i in range(length):
        word, state = next_word(state)
        column, number = alias.split(word, batch.transitions)
        side = sides[at(2 * column + (number >= sides[at(2 * column + 1)].first))]
        slot = int((number - side.first) * side.slots_per_number)
        batch.slot[at(i)], batch.place[at(i)] = slot + side.test_flag, slot + side.start
        batch.transition[at(i)], batch.pool[at(i)] = side.transition, side.pool
        batch.next_pool[at(i)] = side.next_pool
    set_state(world.streams[EVENTS], state)
    batch.until_new_bounds -= length
    for i in range(min(length, PREFETCH_DISTANCE)):
        prefetch(world.pools.members, batch.place[at(i)])
    if batch.branches:
        _draw_next_pools(world, length)


@inline
def _draw_next_pools(world: World, length: int) -> None:
    """Does what `state_changes.next_state` does, for every proposal and with no branch."""
    batch, tail = world.clock.batch[0], world.disease.next_tail[world.now[0].version]
    transitions = world.clock.bounds.transitions
    fill_words(world.streams[NEXT_STATES], batch.words, length)
    for i in range(length):
        pool, point, chosen = world.pools.pool[batch.pool[at(i)]], to_uniform(batch.words[at(i)]), 0
        for state in range(1, tail.shape[2]):
            chosen += point < tail[pool.group, pool.state, at(state)]
        has_formula = world.formulas.in_use and transitions[batch.transition[at(i)]].formula != NO_FORMULA
        if not (has_formula or pool.passes_on):
            batch.next_pool[at(i)] = world.disease.states[pool.group, at(chosen)].pool


@inline
def infector_of(world: World, transition: Any, group: int) -> int:
    """Draws who caused an infection."""
    return (
        NOBODY
        if transition.layer == NO_LAYER
        else draw_infector(world, group, transition.layer, transition.contact)
    )


@inline
def passes_rejection_test(world: World, i: int, time: float) -> bool:
    """Whether proposal i moves the person in its slot.

    A point is drawn between the two bounds on the rate, and the person moves if their true rate lies
    above it. Once their exposure is known, the bounds on the force of infection often settle that. If there
    are many pools, they are counted only if the bounds do not.
    """
    batch, forces = world.clock.batch[0], world.clock.bounds.forces
    transition = world.clock.bounds.transitions[batch.transition[i]]
    group, stratum = world.pools.pool[batch.pool[i]].group, transition.stratum
    band = transition.rate_to - transition.rate_from
    point = transition.rate_from + band * (
        batch.point[i] if world.clock.screens else uniform(world.streams[EVENTS])
    )
    if transition.formula != NO_FORMULA:
        return point < by_formula.true_rate(world, transition, world.pools.members[batch.place[i]], time)
    taste = batch.taste[i] if world.clock.screens else draw_taste(world)
    exposure = choose_exposure(world, world.pools.members[batch.place[i]], group, time, taste)
    share = share_transmitted(world.strata[transition.layer, group], exposure)
    if world.pools.active <= _FEW_POOLS and world.clock.bounds.parts.shape[1] == 1:
        return point < share * _force_from(world, transition, 0)
    if point >= share * forces[UPPER, at(stratum)]:
        return False
    lower = forces[LOWER, at(stratum)]
    return point < share * lower or _is_within_force(world, transition, point / share - lower)


@inline
def _is_within_force(world: World, transition: Any, height: float) -> bool:
    """Whether a point at this height above the lower bound counts as under the force of infection.

    The band between the bounds is a stack of the blocks' own bands. Each is filled as far as that block's
    force exceeds its lower bound, so that together they are filled as far as the whole force does. The point
    is uniform, so it is enough to look at the block in which it falls.
    """
    parts, block = world.clock.bounds.parts[at(transition.stratum)], 0
    while block + 1 < len(parts) and height >= parts[block, UPPER] - parts[block, LOWER]:
        height -= parts[block, UPPER] - parts[block, LOWER]
        block += 1
    return parts[block, LOWER] + height < _force_from(world, transition, block)


@summing
def _force_from(world: World, transition: Any, block: int) -> float:
    """A block's part of `mixed_layers.force_of_infection`, from tables that are laid out for the sum."""
    rate, total = world.mixed.rate_in[at(transition.stratum)], 0.0
    infectiousness = world.clock.bounds.infectiousness[at(transition.layer)]
    for k in range(world.clock.bounds.first_pools[at(block)], world.clock.bounds.first_pools[at(block + 1)]):
        pool = world.pools.pool[at(k)]
        total += rate[pool.group] * infectiousness[at(k)] * pool.count
    return total
