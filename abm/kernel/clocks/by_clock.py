"""The two steps that every clock has. numba picks the variant from the class of `world.clock`."""

from abm.kernel.primitives.compiling import chosen_by, nothing

from . import event_loop
from .daily import step
from .daily.scratch import DailyClock
from .network.scratch import NetworkClock
from .well_mixed import untimed
from .well_mixed.scratch import PlainClock, TimedClock, UntimedClock

# run_until(world, time) makes everything happen up to that time.
run_until = chosen_by(
    "clock",
    {
        TimedClock: event_loop.run_until,
        NetworkClock: event_loop.run_until,
        UntimedClock: untimed.run_until,
        PlainClock: untimed.run_until,
        DailyClock: step.run_until,
    },
)
# discard_proposals(world) forgets what was drawn ahead, once the rates or the random streams have changed.
discard_proposals = chosen_by(
    "clock",
    {
        TimedClock: event_loop.discard_proposals,
        NetworkClock: event_loop.discard_proposals,
        UntimedClock: untimed.discard_proposals,
        PlainClock: untimed.discard_proposals,
        DailyClock: nothing,
    },
)
