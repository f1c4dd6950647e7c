"""The exits that are scheduled ahead, in a calendar queue (Brown 1988).

A stay that is not exponential has a memory, so its length is drawn as it starts, and its end waits here.
Time is cut into *buckets* of equal width, which are kept in a ring. A new exit is linked into its bucket's
list, unsorted. When time reaches a bucket, its exits move into a small binary heap, which gives them in
order.

A person has at most one exit scheduled. So exits are stored by person, and a link is a person's number.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Array

from .constants import NOBODY
from .primitives.compiling import inline, routine
from .primitives.machine import at, prefetch
from .primitives.records import record

SCHEDULED_EXIT = record(
    time=np.float64,
    next_in_bucket=np.int32,
    pool=np.uint32,  # where the person is, so that they can be taken out
    slot=np.uint32,
    life_ends=np.bool_,  # whether their life ends before the stay does
)
HEAP_ENTRY = record(time=np.float64, person=np.int64)
_CURSORS = 8  # how many coming buckets are prefetched side by side
QUEUE_HEAD = record(
    due=np.float64,  # the time of the next exit; or if the heap is empty, when the next bucket starts
    bucket=np.int64,  # the current one, counted from time 0
    scheduled=np.int64,  # exits in all
    heap_size=np.int64,
    turn=np.int64,  # which of the cursors moved last
    cursors=(np.int64, _CURSORS),  # for each coming bucket: the next person in its list to prefetch
)


class CalendarQueue(NamedTuple):
    """`exits` and `heap` are empty if all stays are exponential."""

    buckets_per_day: float
    head: Array  # one `QUEUE_HEAD`
    ring: Array  # by bucket: the first person in its list. The length is a power of two
    exits: Array  # by person
    heap: Array


@routine
def clear(queue: CalendarQueue) -> None:
    queue.ring[:] = NOBODY
    head = queue.head[0]
    head.scheduled, head.heap_size, head.due = 0, 0, math.inf
    head.cursors[:] = NOBODY
    # An idle cursor reads person 0's exit, whose pool from an earlier run may not exist on a new network.
    for stale in queue.exits[:1]:
        stale.pool = 0


@inline
def schedule(queue: CalendarQueue, person: int, now: float, time: float) -> None:
    head = queue.head[0]
    if head.scheduled == 0:
        head.bucket = int(now * queue.buckets_per_day)
    head.scheduled += 1
    queue.exits[at(person)].time = time
    _insert(queue, person)
    _update_due(queue)


@inline
def pop_due(queue: CalendarQueue) -> int:
    """Returns the person whose exit falls at `head.due`, or `NOBODY` if only a new bucket starts then."""
    head, person = queue.head[0], NOBODY
    if head.heap_size:
        person = _pop_heap(queue.heap, head)
        head.scheduled -= 1
    else:
        _open_next_bucket(queue)
    _update_due(queue)
    return person


@inline
def prefetch_next(queue: CalendarQueue) -> int:
    """Prefetches one more link of a coming bucket's list. Returns someone in that list, or else person 0.

    The lists take turns, so that one link has arrived from memory before the next is asked for.
    """
    head = queue.head[0]
    turn = head.turn = (head.turn + 1) & (_CURSORS - 1)
    link = head.cursors[at(turn)]
    person = max(link, 0)
    # A cursor at `NOBODY` stays there, with no branch: shifted right, −1 is all ones.
    head.cursors[at(turn)] = queue.exits[at(person)].next_in_bucket | link >> 63
    prefetch(queue.exits, head.cursors[at(turn)])
    return person


@inline
def _update_due(queue: CalendarQueue) -> None:
    head = queue.head[0]
    if head.heap_size:
        head.due = queue.heap[0].time
    else:
        head.due = (head.bucket + 1) / queue.buckets_per_day if head.scheduled else math.inf


@inline
def _open_next_bucket(queue: CalendarQueue) -> None:
    """Moves its exits into the heap. Those that belong to a later lap of the ring go back into the bucket."""
    head = queue.head[0]
    head.bucket += 1
    place = at(head.bucket & (len(queue.ring) - 1))
    person, queue.ring[place] = queue.ring[place], NOBODY
    coming = queue.ring[at((head.bucket + _CURSORS) & (len(queue.ring) - 1))]
    head.cursors[at(head.bucket & (_CURSORS - 1))] = coming
    prefetch(queue.exits, coming)
    while person != NOBODY:
        following = queue.exits[at(person)].next_in_bucket
        _insert(queue, person)
        person = following


@inline
def _insert(queue: CalendarQueue, person: int) -> None:
    """Puts an exit into its bucket's list, or into the heap if time has reached that bucket."""
    head, scheduled = queue.head[0], queue.exits[at(person)]
    bucket = int(min(scheduled.time * queue.buckets_per_day, 2.0**60))
    if bucket > head.bucket:
        place = at(bucket & (len(queue.ring) - 1))
        scheduled.next_in_bucket, queue.ring[place] = queue.ring[place], person
    else:
        head.heap_size += 1
        _sift_up(queue.heap, head.heap_size - 1, scheduled.time, person)


@inline
def _sift_up(heap: Any, hole: int, time: float, person: int) -> None:
    while hole > 0 and time < heap[at((hole - 1) >> 1)].time:
        parent = heap[at((hole - 1) >> 1)]
        heap[at(hole)].time, heap[at(hole)].person = parent.time, parent.person
        hole = (hole - 1) >> 1
    heap[at(hole)].time, heap[at(hole)].person = time, person


@inline
def _pop_heap(heap: Any, head: Any) -> int:
    """The hole at the root sinks to the bottom, with no branch, and the last entry rises from there."""
    first, size, hole = np.int64(heap[0].person), head.heap_size - 1, 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1 + (heap[at(2 * hole + 2)].time < heap[at(2 * hole + 1)].time)
        heap[at(hole)].time, heap[at(hole)].person = heap[at(child)].time, heap[at(child)].person
        hole = child
    if hole < size:
        _sift_up(heap, hole, heap[at(size)].time, heap[at(size)].person)
    head.heap_size = size
    return first  # type: ignore[return-value]
