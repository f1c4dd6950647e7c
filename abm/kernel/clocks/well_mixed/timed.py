"""The steps of `../event_loop.py` for well-mixed people, with a time for each proposal.

This clock serves whenever `untimed.py` cannot: if people's behavior or a formula depends on the time or on
the past, or if each must be asked and cannot be screened, as under a rule or flows of the user's own. It
usually `defers`, and tries a stretch of proposals at once.

It tries them one at a time if something must follow every move: a scheduled exit, a lag, an arrival, a
trigger, a variable that is not linear, or an infection that can be averted (see `averting.py`).
"""

from abm.kernel import pools, well_mixed_people
from abm.kernel.arrivals import arrive
from abm.kernel.averting import is_averted, needs_infector
from abm.kernel.clocks.batches import MAX_BATCH, draw_times
from abm.kernel.constants import NOBODY
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.machine import at, prefetch
from abm.kernel.state_changes import count_cases, record_case
from abm.kernel.world import World

from . import moves
from .bounds import set_bounds
from .proposals import PREFETCH_DISTANCE, infector_of, passes_rejection_test, propose
from .scratch import NEEDS_TEST

_ENDLESS = 1e100  # days. Unlike infinity, it can be multiplied by a rate of 0


@inline
def draw_batch(world: World) -> None:
    batch = world.clock.batch[0]
    if batch.until_new_bounds <= 0:
        set_bounds(world)
    # Proposals past the time at which the bounds expire would be discarded, so few are drawn.
    now, expires = world.now[0], world.formulas.status[0].expires
    expires = min(expires, now.day + 1.0) if len(world.behavior.foresight) else expires
    expected = min(max(expires - now.time, 0.0), _ENDLESS) * batch.total_rate
    length = min(batch.until_new_bounds, int(min(expected + 8, MAX_BATCH)))
    propose(world, draw_times(world, batch.total_rate, length))


@routine
def try_at_once(world: World, until: float) -> bool:
    """Tries the proposals that come before `until`. Returns whether the batch has ended."""
    batch = world.clock.batch[0]
    first = batch.unbooked = batch.next
    end, later = first, batch.end
    while end < later:
        middle = (end + later) // 2
        end, later = (middle + 1, later) if batch.time[at(middle)] < until else (end, middle)
    if end == first:
        return False
    batch.next, out_of_bounds = moves.try_proposals(world, first, end)
    moves.update_counts(world, batch.next)
    if out_of_bounds:
        batch.end, batch.until_new_bounds = batch.next, 0
    if batch.next == batch.end:
        world.now[0].time = batch.time[at(batch.end - 1)]
    return batch.next == batch.end


@inline
def defers(world: World) -> bool:
    return world.clock.defers


@inline
def try_proposal(world: World, i: int) -> bool:
    """Moves the person in proposal i's slot, if it is accepted. Returns whether a pool left its bounds."""
    batch = world.clock.batch[0]
    pool, slot, time = world.pools.pool[batch.pool[i]], batch.slot[i] % NEEDS_TEST, batch.time[i]
    transition = world.clock.bounds.transitions[batch.transition[i]]
    new = world.pools.pool[batch.next_pool[i]].state
    if batch.slot[i] >= pool.count:  # the slot is empty, or needs the test
        arrives = pool.state == world.formulas.absent
        if not ((arrives or slot < pool.count) and passes_rejection_test(world, i, time)):
            return False
        if arrives:
            return arrive(world, pool.group, new, time)
    is_infection, layer = transition.infects, transition.layer
    infector = (
        infector_of(world, transition, pool.group) if needs_infector(world) and is_infection else NOBODY
    )
    if is_infection and is_averted(world, pool.group, layer, infector, time):
        return False
    person = pools.take(world.pools, batch.pool[i], slot)
    if len(world.people) and is_infection:
        record_case(world, person, pool.group, infector, layer, time)
    else:  # an exit adds 0 cases, which spares a branch
        count_cases(world, pool.group, layer, int(is_infection))
    return well_mixed_people.move(world, person, pool.group, pool.state, new, time) or pool.count < pool.floor


@inline
def prefetch_ahead(world: World, i: int) -> None:
    """Prefetches a later proposal's slot, and a nearer one's person. A stale one is harmless."""
    batch, traits = world.clock.batch[0], world.behavior.traits
    prefetch(world.pools.members, batch.place[(i + at(PREFETCH_DISTANCE)) % at(MAX_BATCH)])
    if len(traits) or len(world.people):
        person = world.pools.members[batch.place[(i + at(PREFETCH_DISTANCE // 2)) % at(MAX_BATCH)]]
        prefetch(traits, person if len(traits) else 0)
        prefetch(world.people, person if len(world.people) else 0)
