"""Events that are scheduled ahead, in a calendar queue (Brown 1988). An event is any number from 0 up.

Time is cut into *buckets* of equal width, which are kept in a ring. A new event is added to its bucket,
unsorted. When time reaches a bucket, its events are sorted. A binary heap takes the rest: those that are
scheduled within the current bucket, and any that overflow the room for sorting.

A bucket is a linked list of *blocks*, each with room for several entries side by side. Following a link for
each entry would wait on memory every time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Array

from .primitives import ordering
from .primitives.compiling import inline, routine
from .primitives.machine import at, prefetch
from .primitives.ordering import BINS_PER_ENTRY, write
from .primitives.records import record

NONE = -1  # in place of an event, an entry or a block
PER_BLOCK = 16  # entries
_CACHE_LINE = 4  # entries
MOST_SORTED = 4096  # of one bucket. If their times cluster, sorting takes time in the square of this
QUEUE_HEAD = record(
    due=np.float64,  # the time of the next event; or if the current bucket has none left, when it ends
    bucket=np.int64,  # the current one, counted from time 0
    scheduled=np.int64,  # events in all
    next=np.int64,  # the first of `ordered` that is still to come
    end=np.int64,
    heap_size=np.int64,
    blocks_used=np.int64,  # so far in this run
    free_block=np.int64,  # the first in a list of those that have been given back
    bins=(np.uint32, BINS_PER_ENTRY * MOST_SORTED),  # scratch space for sorting
)


class CalendarQueue(NamedTuple):
    """`heap` is empty if nothing will ever be scheduled."""

    buckets_per_day: float
    head: Array  # one `QUEUE_HEAD`
    ring: Array  # by bucket: its newest entry. The length is a power of two
    entries: Array  # block after block
    links: Array  # by block: the last entry of the block before it in its bucket; or the next free block
    unordered: Array  # the current bucket's entries
    ordered: Array
    heap: Array


@routine
def clear(queue: CalendarQueue) -> None:
    queue.ring[:] = NONE
    head = queue.head[0]
    head.scheduled = head.next = head.end = head.heap_size = head.blocks_used = 0
    head.due, head.free_block = math.inf, NONE


@inline
def schedule(queue: CalendarQueue, event: int, now: float, time: float) -> None:
    head = queue.head[0]
    if head.scheduled == 0:
        head.bucket = _bucket_of(queue, now)
        head.due = _end_of_bucket(queue)
    head.scheduled += 1
    _insert(queue, time, event)


@inline
def pop_due(queue: CalendarQueue) -> int:
    """Returns the event that falls at `head.due`, or `NONE` if only a new bucket starts then."""
    head, event = queue.head[0], NONE
    if head.heap_size and queue.heap[0].time <= _next_in_order(queue):
        event = ordering.pop(queue.heap, head.heap_size)
        head.heap_size -= 1
    elif head.next < head.end:
        event = queue.ordered[at(head.next)].event
        head.next += 1
    else:
        _open_next_bucket(queue)
    head.scheduled -= event != NONE
    head.due = min(_next_in_order(queue), queue.heap[0].time if head.heap_size else math.inf)
    if head.due == math.inf and head.scheduled:
        head.due = _end_of_bucket(queue)
    return event


@inline
def peek(queue: CalendarQueue, ahead: int) -> int:
    """An event that is likely to come after about so many others, or `NONE`. It serves for prefetching."""
    head = queue.head[0]
    return queue.ordered[at(head.next + ahead)].event if head.next + ahead < head.end else NONE


@inline
def _next_in_order(queue: CalendarQueue) -> float:
    head = queue.head[0]
    return queue.ordered[at(head.next)].time if head.next < head.end else math.inf


@inline
def _bucket_of(queue: CalendarQueue, time: float) -> int:
    return int(min(time * queue.buckets_per_day, 2.0**60))


@inline
def _end_of_bucket(queue: CalendarQueue) -> float:
    return (queue.head[0].bucket + 1) / queue.buckets_per_day


@inline
def _place_of(queue: CalendarQueue, bucket: int) -> Any:
    return at(bucket & (len(queue.ring) - 1))


@routine
def _open_next_bucket(queue: CalendarQueue) -> None:
    """Sorts its entries. Those that belong to a later lap of the ring go back into the bucket."""
    head, start, count = queue.head[0], _end_of_bucket(queue), 0
    head.bucket += 1
    place = _place_of(queue, head.bucket)
    last, queue.ring[place] = queue.ring[place], NONE
    while last != NONE:
        block = last // PER_BLOCK
        for entry in queue.entries[block * PER_BLOCK : last + 1]:
            if _bucket_of(queue, entry.time) == head.bucket and count < MOST_SORTED:
                write(queue.unordered[at(count)], entry.time, entry.event)
                count += 1
            else:
                _insert(queue, entry.time, entry.event)
        last = queue.links[at(block)]
        queue.links[at(block)], head.free_block = head.free_block, block
    last = queue.ring[_place_of(queue, head.bucket + 1)]
    while last != NONE:
        for i in range(last // PER_BLOCK * PER_BLOCK, last + 1, _CACHE_LINE):
            prefetch(queue.entries, i)
        last = queue.links[at(last // PER_BLOCK)]
    ordering.sort(queue.unordered[:count], start, 1 / queue.buckets_per_day, queue.ordered, head.bins)
    head.next, head.end = 0, count


@inline
def _insert(queue: CalendarQueue, time: float, event: int) -> None:
    """Puts an event into its bucket, or into the heap if time has reached that bucket."""
    head, bucket = queue.head[0], _bucket_of(queue, time)
    if bucket <= head.bucket:
        ordering.push(queue.heap, head.heap_size, time, event)
        head.heap_size, head.due = head.heap_size + 1, min(head.due, time)
        return
    place = _place_of(queue, bucket)
    entry = queue.ring[place] + 1
    if entry % PER_BLOCK == 0:  # the newest block is full, or there is none
        entry = PER_BLOCK * _new_block(queue, entry - 1)
    queue.ring[place] = entry
    write(queue.entries[at(entry)], time, event)


@inline
def _new_block(queue: CalendarQueue, link: int) -> int:
    head = queue.head[0]
    block = head.free_block
    if block == NONE:
        block, head.blocks_used = head.blocks_used, head.blocks_used + 1
    else:
        head.free_block = queue.links[at(block)]
    queue.links[at(block)] = link
    return block
