"""The event loop of continuous time, for well-mixed people and for networks.

Events come from two sources, which the loop merges in the order of time. Infections, and exits from
exponential stays, are proposed in batches and thinned, as `batches.py` explains. Exits from any other stay
were scheduled when the stay began, and come from the calendar queue. If a formula reads the time or a
variable, the bounds also expire, and the batch ends there. The loop stops early if a trigger is due.
"""

from abm.kernel import calendar_queue, scheduled_exits, triggers
from abm.kernel.by_contacts import move, variants
from abm.kernel.constants import SUSCEPTIBLE
from abm.kernel.primitives.compiling import inline, nothing, routine
from abm.kernel.primitives.machine import at
from abm.kernel.state_changes import next_state
from abm.kernel.world import World

from .network import events as on_network
from .network.proposals import bound_contact_rates
from .well_mixed import timed as well_mixed

_draw_batch = variants(well_mixed.draw_batch, on_network.draw_batch)
_prefetch_ahead = variants(well_mixed.prefetch_ahead, on_network.prefetch_ahead)
_try_proposal = variants(well_mixed.try_proposal, on_network.try_proposal)
_defers = variants(well_mixed.defers, nothing)
_try_at_once = variants(well_mixed.try_at_once, nothing)
_bound_contact_rates = variants(nothing, bound_contact_rates)

_ROUNDING = 1e-9  # so that fixed durations that add up to a whole day end within that day


@inline
def run_until(world: World, until: float) -> None:
    """A batch can reach past `until`. The next call goes on with the proposals that are left."""
    batch, head = world.clock.batch[0], world.queue.head[0]
    while not world.abandoned[0]:
        if batch.next == batch.end:
            _draw_batch(world)
        stop = min(until, world.formulas.status[0].expires)
        batch_ended = _try_at_once(world, stop) if _defers(world) else _try_proposals(world, stop)
        if batch_ended:
            continue
        if world.formulas.status[0].next_switch < until:
            return
        exit_is_due, time = head.due <= stop + _ROUNDING, min(head.due, stop)
        if stop == until and not exit_is_due:
            return
        if not exit_is_due or _make_scheduled_exit(world, time):  # the bounds no longer hold
            batch.end, batch.until_new_bounds, world.now[0].time = batch.next, 0, time


@inline
def _try_proposals(world: World, until: float) -> bool:
    """Tries the proposals that come before `until` and before the next scheduled exit.

    Returns whether the batch has ended, because it ran out or because a pool left its bounds.
    """
    batch, head = world.clock.batch[0], world.queue.head[0]
    i, end = at(batch.next), at(batch.end)
    while i < end:
        stop = min(until, head.due)
        if triggers.interrupts(world, min(batch.time[i], stop)) or batch.time[i] >= stop:
            batch.next = i
            return False
        _prefetch_ahead(world, i)
        out_of_bounds = _try_proposal(world, i)
        if out_of_bounds:
            end, batch.until_new_bounds = i + at(1), 0
        i += at(1)
    batch.next, batch.end, world.now[0].time = end, end, batch.time[end - at(1)]
    return True


@inline
def _make_scheduled_exit(world: World, time: float) -> bool:
    """Moves the person whose exit is due on to their next state. Returns whether a pool left its bounds."""
    event = calendar_queue.pop_due(world.queue)
    if event == calendar_queue.NONE:
        return False
    person, k, life_ends = scheduled_exits.parts_of(event)
    pool = world.pools.pool[at(k)]
    scheduled_exits.take(world, person, k)
    new = SUSCEPTIBLE if life_ends else next_state(world, pool.group, pool.state)
    return move(world, person, pool.group, pool.state, new, time) or pool.count < pool.floor


@routine
def discard_proposals(world: World) -> None:
    batch = world.clock.batch[0]
    batch.next = batch.end = batch.until_new_bounds = batch.total_rate = 0
    _bound_contact_rates(world)
