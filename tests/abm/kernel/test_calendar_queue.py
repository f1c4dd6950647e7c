"""The calendar queue gives each event back once, at its own time and in order."""

import numba
import numpy as np
import pytest

from abm.kernel import calendar_queue
from abm.layout import empty_queue

EVENTS = 3 * calendar_queue.MOST_SORTED
ROUNDS = 4
RANDOM = np.random.default_rng(1)
WAITS = {
    "spread out": RANDOM.gamma(6.25, 1.6, (EVENTS, ROUNDS)),
    "tied": np.full((EVENTS, ROUNDS), 2.0),
    "clustered in one bucket": 3.01 + 1e-9 * RANDOM.random((EVENTS, ROUNDS)),
    "mostly within the current bucket": RANDOM.gamma(1 / 16, 1, (EVENTS, ROUNDS)),
    "many laps of the ring away": RANDOM.lognormal(2, 1.5, (EVENTS, ROUNDS)),
}


@numba.njit
def hold(queue, waits, rounds, times, order):
    """Schedules every event, and each again as it comes, until its waits are used up."""
    calendar_queue.clear(queue)
    for event in range(len(waits)):
        calendar_queue.schedule(queue, event, 0.0, waits[event, 0])
    taken = 0
    while queue.head[0].scheduled:
        now = queue.head[0].due
        event = calendar_queue.pop_due(queue)
        if event != calendar_queue.NONE:
            times[event, rounds[event]] = order[taken] = now
            rounds[event] += 1
            taken += 1
            if rounds[event] < waits.shape[1]:
                calendar_queue.schedule(queue, event, now, now + waits[event, rounds[event]])


@pytest.mark.parametrize(("events", "buckets", "per_day"), [(1, 1, 1.0), (40, 8, 1.0), (EVENTS, 256, 12.5)])
@pytest.mark.parametrize("kind", WAITS)
def test_events_come_in_order_within_the_room_that_was_allocated(kind, events, buckets, per_day):
    queue, waits = empty_queue(events, buckets, per_day), WAITS[kind][:events]
    for _ in range(2):  # a second run finds the queue as the first left it
        times, order = np.zeros_like(waits), np.zeros(waits.size)
        hold(queue, waits, np.zeros(events, int), times, order)
        assert np.array_equal(times, waits.cumsum(axis=1))
        assert np.array_equal(order, np.sort(times, axis=None))
        assert queue.head["blocks_used"][0] <= len(queue.links)
