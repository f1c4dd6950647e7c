"""Carries out a stretch of proposals at once, and keeps the books afterwards.

For speed, an accepted proposal changes only the pools. The counts by state, the signals and the variables are
brought up to date when a rejection test reads them, and when the stretch ends. `untimed.py` always works in
this way, and `timed.py` does if its clock `defers`.

A proposal whose `next_pool` is its own pool moves nobody. That marks one that has been rejected.
"""

from abm.kernel import signals, variables
from abm.kernel.clocks.batches import MAX_BATCH
from abm.kernel.constants import SUSCEPTIBLE
from abm.kernel.formula_tables import only_with_formulas
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import at, prefetch
from abm.kernel.state_changes import count_cases
from abm.kernel.world import World

from . import screening
from .proposals import PREFETCH_DISTANCE, infector_of, passes_rejection_test
from .scratch import NEEDS_A_TIME, NEEDS_TEST, draws_times, only_with_times, time_of, unless_plain


@routine
def try_proposals(world: World, first: int, end: int) -> tuple[int, bool]:
    """Returns the first proposal that was not tried, and whether the last took a pool out of its bounds."""
    if world.clock.screens:
        screening.screen(world, first, end)
    i, out_of_bounds = first, False
    while i < end and not out_of_bounds:
        if not _is_accepted(world, at(i)):
            world.clock.batch[0].next_pool[at(i)] = world.clock.batch[0].pool[at(i)]
            i += 1
        elif len(world.people):
            _record_move(world, at(i))
            i, out_of_bounds = _move_while_accepted(world, i, i + 1)
        else:
            i, out_of_bounds = _move_while_accepted(world, i, end)
    return i, out_of_bounds


@routine
def _move_while_accepted(world: World, first: int, end: int) -> tuple[int, bool]:
    """Carries out proposals, until one has an empty slot or needs the rejection test.

    Returns the next proposal to try, and whether a pool left its bounds. Nearly all of a run's time is spent
    in this loop, which therefore spells out `pools.take` and `pools.add`.
    """
    batch, members = world.clock.batch[0], world.pools.members
    for step in range(first, end):
        i = at(step)
        prefetch(members, batch.place[(i + at(PREFETCH_DISTANCE)) % at(MAX_BATCH)])
        source, target = world.pools.pool[batch.pool[i]], world.pools.pool[batch.next_pool[i]]
        transition = world.clock.bounds.transitions[batch.transition[i]]
        place, last_slot = batch.place[i], source.count - 1
        if batch.slot[i] > last_slot or screening.is_out_of_date(world, i):
            return step, False
        person, last_member = members[place], members[at(source.start + last_slot)]
        transition.fired += 1 - screening.has_rejected(world, i)
        source.count = last_slot
        free_slot = target.count  # if the pool is not `listed`, the write below lands in spare room
        members[place] = last_member
        members[at(target.start + free_slot * target.listed)], target.count = person, free_slot + 1
        if last_slot < source.floor or free_slot >= target.ceiling:
            return step + 1, True
    return end, False


@inline
def _is_accepted(world: World, i: int) -> bool:
    """Applies the rejection test if proposal i needs it, and clears that flag from its slot."""
    batch, behavior = world.clock.batch[0], world.behavior
    screening.undo_if_out_of_date(world, i)
    pool, needs_test = world.pools.pool[batch.pool[i]], batch.slot[i] >= NEEDS_TEST
    batch.slot[i] %= NEEDS_TEST
    if not needs_test or batch.slot[i] >= pool.count:
        return batch.slot[i] < pool.count
    me = behavior.by_group[pool.group]
    if behavior.reacts and not me.counts_cases:  # the moves so far have not adjusted this group's level
        each, level = behavior.on_entry[at(world.now[0].version)], 0.0
        for other in world.pools.pool:
            level += other.count * each[other.group, other.state, pool.group]
        behavior.level[pool.group] = level
    if world.formulas.in_use or me.by_formula:  # nor what formulas read
        _update_states(world, i)
    return passes_rejection_test(world, i, time_of(world, i))


@routine
def update_counts(world: World, tried: int) -> None:
    """Brings the counts by state, the infections and the signals up to date with the pools."""
    _update_states(world, tried)
    for transition in world.clock.bounds.transitions[: world.clock.batch[0].transitions]:
        cases, group = transition.fired if transition.infects else 0, world.pools.pool[transition.pool].group
        count_cases(world, group, transition.layer, cases)
        _add_to_new_cases(world, group, cases)
        transition.fired = 0
    if world.behavior.reacts:
        signals.recount_group_levels(world.behavior, world.disease.states, world.now[0].version, True)


@routine
def _update_states(world: World, tried: int) -> None:
    _update_variables(world, tried)
    people = 0
    for pool in world.pools.pool:  # the stages of a state are neighbors
        people += pool.count
        world.disease.states[pool.group, pool.state].people = people
        people *= pool.passes_on


@unless_plain
@inline
def _add_to_new_cases(world: World, group: int, cases: int) -> None:
    """Adds to the level of each group that watches new cases. Any other level is counted afresh anyway."""
    if cases and world.behavior.counts_cases:
        by_infection = world.disease.states.shape[1] + SUSCEPTIBLE
        each = world.behavior.on_exit[at(world.now[0].version), at(group), at(by_infection)]
        for observer in range(len(each)):
            world.behavior.level[observer] += cases * each[observer]


@only_with_formulas
@only_with_times
@routine
def _update_variables(world: World, tried: int) -> None:
    """Each variable goes on as if nobody had moved, and then each move's own effect on it is added."""
    batch, formulas, pool = world.clock.batch[0], world.formulas, world.pools.pool
    first, batch.unbooked = batch.unbooked, tried
    if first == tried or not formulas.variables.shape[1]:
        return
    time, version = batch.time[at(tried - 1)], at(world.now[0].version)
    variables.advance(world, time)
    for v in range(formulas.variables.shape[1]):
        forcing, change, decay = formulas.forcing[version, v], 0.0, formulas.variables[version, v].decay
        for i in range(first, tried):
            step = forcing[pool[batch.next_pool[at(i)]].state] - forcing[pool[batch.pool[at(i)]].state]
            change += step * variables.response(decay, time - batch.time[at(i)])
        variables.shift(world, v, change)


@routine
def _record_move(world: World, i: int) -> None:
    """Writes accepted proposal i into the person's record. The untimed clock adds the time later."""
    batch = world.clock.batch[0]
    transition = world.clock.bounds.transitions[batch.transition[i]]
    target = world.pools.pool[batch.next_pool[i]]
    batch.person[i] = world.pools.members[batch.place[i]]
    person = world.people[batch.person[i]]
    person.state, person.role = target.state, world.disease.states[target.group, target.state].role
    if transition.infects and not screening.has_rejected(world, i):
        person.infector, person.layer = infector_of(world, transition, target.group), transition.layer
        if draws_times(world):
            person.infected_at = batch.time[i]
        else:
            batch.time[i] = NEEDS_A_TIME
