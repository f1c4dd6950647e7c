"""The continuous clock: exact, by thinning a slate of events that is drawn ahead.

Each pool is given a few more slots than it has members, and every slot proposes events at fixed rates. The
proposals are then independent of what happens, so they can be drawn in a batch, and the memory that they
will touch can be fetched early. A proposal from an empty slot comes to nothing. The rates are bounds, which
hold while each pool stays between a floor and a ceiling. When a pool leaves these, the rest of the slate is
dropped and a new one starts from that moment, which is exact because waiting times have no memory.
"""

import math

from abm.kernel.primitives.compiling import inline
from abm.kernel.primitives.randomness import fill, logarithm
from abm.kernel.world import World


@inline
def open_with(world: World, total_rate: float, length: int) -> int:
    """Starts a slate from the present, with a time for each proposal.

    Returns the number of proposals. Where nothing can happen that is 0, and the slate waits for ever.
    """
    events = world.clock.proposals[0]
    if not total_rate:
        events.next, events.end, events.time[0] = 0, 1, math.inf
        return 0
    events.next, events.end = 0, length
    fill(events.lanes, events.time, length)
    time, mean_wait = world.now[0].time, 1 / total_rate
    for i in range(length):
        events.time[i] = -logarithm(1 - events.time[i]) * mean_wait
    for i in range(length):
        time += events.time[i]
        events.time[i] = time
    return length
