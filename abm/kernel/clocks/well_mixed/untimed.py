"""Continuous time with no time drawn for each event, by uniformization (Jensen 1953).

Within a day, only the order of events matters if people stay in each state for an exponential time or a sum
of such, and react only to the present or to yesterday. Time then advances a *window* at once. A window holds
a Poisson number of proposals, whose times would be uniform within it. One time is needed only if a pool
leaves its bounds, since the window must then end at that proposal.
"""

from abm.kernel.clocks.batches import MAX_BATCH
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.distributions import gamma, poisson
from abm.kernel.primitives.randomness import EVENTS, TRACING, uniform
from abm.kernel.world import World

from . import moves
from .bounds import set_bounds
from .proposals import propose
from .scratch import NEEDS_A_TIME

# A window expects at most this many proposals, so that they seldom overflow the batch. If they do, the
# window ends with the batch.
_MAX_EXPECTED = MAX_BATCH * 7 // 8


@inline
def run_until(world: World, until: float) -> None:
    batch, now = world.clock.batch[0], world.now[0]
    while now.time < until and not world.abandoned[0]:
        if batch.until_new_bounds <= 0:
            moves.update_counts(world, 0)
            set_bounds(world)
        expected = min(batch.until_new_bounds + 8, _MAX_EXPECTED)  # never 0, so that time moves on
        # If nothing can happen, the division gives ∞, as compiled code follows NumPy's rules.
        start, end = now.time, min(now.time + expected / batch.total_rate, until)
        count = poisson(world.streams[EVENTS], (end - start) * batch.total_rate)
        propose(world, min(count, MAX_BATCH))
        tried, out_of_bounds = moves.try_proposals(world, 0, min(count, MAX_BATCH))
        ends_early = out_of_bounds or tried < count
        if ends_early:  # the j-th smallest of n uniforms is Beta(j, n + 1 − j), a ratio of two gammas
            before = gamma(world.streams[EVENTS], float(tried))
            after = gamma(world.streams[EVENTS], count + 1.0 - tried)
            end, batch.until_new_bounds = start + (end - start) * before / (before + after), 0
        if len(world.people):
            _draw_infection_times(world, tried, start, end, ends_early)
        now.time = end
    moves.update_counts(world, 0)


@routine
def _draw_infection_times(world: World, tried: int, start: float, end: float, ends_early: bool) -> None:
    """Gives the proposals sorted uniform times. If the window ended early, the last one is at its `end`."""
    batch, time = world.clock.batch[0], start
    for i in range(tried):
        # The time is the earliest of the uniforms that remain. One that is fixed at `end` does not count.
        remaining = tried - i - (1 if ends_early else 0)
        share_left = uniform(world.streams[TRACING]) ** (1 / remaining) if remaining else 0.0
        time = end - (end - time) * share_left
        if batch.time[i] == NEEDS_A_TIME:
            world.people[batch.person[i]].infected_at, batch.time[i] = time, 0.0


@inline
def discard_proposals(world: World) -> None:
    """No proposal outlives its window, so it is enough that the next window renews the bounds."""
    world.clock.batch[0].until_new_bounds = 0
