"""Settles the rejection tests of a stretch of proposals beforehand, where people differ.

With tastes or traits no bound on exposure holds for a whole group, so every proposed infection is put to the
person. One at a time, that would wait on memory and on a branch that cannot be guessed. Here the person in
each slot decides beforehand, at both the lowest and the highest signal that the bounds allow. If both give
the same answer, it stands. Otherwise the proposal is tested in its turn, with the same random draws.

An answer is out of date if the slot has changed hands since. Whoever is there then takes the test. That
depends on earlier proposals alone, so it adds no error.
"""

from abm.kernel import signals
from abm.kernel.choice import after_fatigue, chosen_at, share_transmitted
from abm.kernel.constants import SUSCEPTIBLE
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import at, call, prefetch, select
from abm.kernel.primitives.randomness import DECISIONS, logistic, next_word, set_state, state_of, to_uniform
from abm.kernel.state_changes import next_state
from abm.kernel.world import World

from .scratch import LOWER, NEEDS_TEST, UPPER, time_of, unless_plain


@unless_plain
@routine
def screen(world: World, first: int, end: int) -> None:
    """Each pass is a short loop of its own, so that many reads from memory are under way at once."""
    batch, behavior, bounds, tests = world.clock.batch[0], world.behavior, world.clock.bounds, 0
    for i in range(first, end):
        prefetch(world.pools.members, batch.place[at(i)])
        batch.tested[at(tests)] = i
        tests += batch.slot[at(i)] >= NEEDS_TEST
    for i in range(first, end):
        batch.person[at(i)] = world.pools.members[batch.place[at(i)]]
    state = state_of(world.streams[DECISIONS])
    for j in range(tests):
        prefetch(behavior.traits, batch.person[batch.tested[j]] if len(behavior.traits) else 0)
        word, state = next_word(state)
        batch.point[batch.tested[j]] = to_uniform(word)
    for j in range(tests if behavior.redraws_taste else 0):
        word, state = next_word(state)
        batch.draws[j] = to_uniform(word)
    for j in range(tests if behavior.redraws_taste else 0):
        batch.draws[j] = logistic(batch.draws[j])
    set_state(world.streams[DECISIONS], state)
    for group in range(len(world.groups)):
        for row in range(2):
            level = bounds.levels[row, group]
            bounds.signals[row, group] = signals.at_level(behavior, behavior.by_group[group], group, level)
    for j in range(tests):
        batch.taste[batch.tested[j]] = batch.draws[j]
        _settle(world, at(batch.tested[j]))


@inline
def _settle(world: World, i: int) -> None:
    batch, bounds = world.clock.batch[0], world.clock.bounds
    transition, group = bounds.transitions[batch.transition[i]], world.pools.pool[batch.pool[i]].group
    me, lowest = world.behavior.by_group[group], bounds.signals[LOWER, group]
    least = most = chosen_at(
        world, batch.person[i], group, bounds.signals[UPPER, group], time_of(world, i), batch.taste[i]
    )
    if lowest < me.signal:
        me.signal = lowest
        most = after_fatigue(me, call(me.decide, me))
    policy, stratum = world.strata[at(transition.layer), group], at(transition.stratum)
    point = transition.rate_from + batch.point[i] * (transition.rate_to - transition.rate_from)
    accepts = point < share_transmitted(policy, least) * bounds.forces[LOWER, stratum]
    rejects = point >= share_transmitted(policy, most) * bounds.forces[UPPER, stratum]
    batch.slot[i] -= NEEDS_TEST * (accepts | rejects)
    batch.next_pool[i] = select(rejects, batch.pool[i] + 0, batch.next_pool[i] + 0)


@unless_plain
@inline
def has_rejected(world: World, i: int) -> bool:
    return world.clock.batch[0].next_pool[i] == world.clock.batch[0].pool[i]


@unless_plain
@inline
def is_out_of_date(world: World, i: int) -> bool:
    batch = world.clock.batch[0]
    return world.clock.screens and world.pools.members[batch.place[i]] != batch.person[i]


@unless_plain
@inline
def undo_if_out_of_date(world: World, i: int) -> None:
    batch = world.clock.batch[0]
    if is_out_of_date(world, i):
        batch.person[i] = world.pools.members[batch.place[i]]
        pool = world.pools.pool[batch.pool[i]]
        # An empty slot may hold someone from an earlier run, who must not decide whether a draw is made.
        is_occupied = batch.slot[i] % NEEDS_TEST < pool.count
        if is_occupied and world.clock.bounds.transitions[batch.transition[i]].test_flag:
            new = next_state(world, pool.group, SUSCEPTIBLE)
            batch.slot[i] |= NEEDS_TEST
            batch.next_pool[i] = world.disease.states[pool.group, new].pool
