"""Two ways to take events in the order of their times: sorting many at once, and a binary heap."""

from typing import Any

import numpy as np

from scenarios.arrays import Array

from .compiling import inline, routine
from .machine import at
from .records import record

ENTRY = record(time=np.float64, event=np.int64)
BINS_PER_ENTRY = 2


@inline
def write(entry: Any, time: float, event: int) -> None:
    entry.time, entry.event = time, event


@routine
def sort(entries: Array, start: float, length: float, ordered: Array, bins: Array) -> None:
    """Copies `entries`, whose times lie in a stretch of this start and length, into `ordered`.

    A counting sort puts each into its part of the stretch. If the times are about evenly spread, that leaves
    little for an insertion sort to finish.
    """
    parts = BINS_PER_ENTRY * len(entries)
    scale, before = parts / length, 0
    bins[:parts] = 0
    for entry in entries:
        bins[_part_of((entry.time - start) * scale, parts)] += 1
    for part in range(parts):
        bins[at(part)], before = before, before + bins[at(part)]
    for entry in entries:
        part = _part_of((entry.time - start) * scale, parts)
        write(ordered[bins[part]], entry.time, entry.event)
        bins[part] += 1
    for i in range(1, len(entries)):
        time, event, hole = ordered[at(i)].time, ordered[at(i)].event, i
        while hole > 0 and time < ordered[at(hole - 1)].time:
            write(ordered[at(hole)], ordered[at(hole - 1)].time, ordered[at(hole - 1)].event)
            hole -= 1
        write(ordered[at(hole)], time, event)


@inline
def _part_of(place: float, parts: int) -> Any:
    return at(min(max(int(place), 0), parts - 1))  # rounding may have put it just outside


@routine
def push(heap: Array, size: int, time: float, event: int) -> None:
    """Adds an entry to a heap that has `size` of them."""
    hole = size
    while hole > 0 and time < heap[at((hole - 1) >> 1)].time:
        parent = heap[at((hole - 1) >> 1)]
        write(heap[at(hole)], parent.time, parent.event)
        hole = (hole - 1) >> 1
    write(heap[at(hole)], time, event)


@routine
def pop(heap: Array, size: int) -> int:
    """Takes the earliest of `size` entries. The root's hole sinks, and the last entry rises from there."""
    first, last, hole = heap[0].event, size - 1, 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1 + (heap[at(2 * hole + 2)].time < heap[at(2 * hole + 1)].time)
        write(heap[at(hole)], heap[at(child)].time, heap[at(child)].event)
        hole = child
    if hole < last:
        push(heap, hole, heap[at(last)].time, heap[at(last)].event)
    return first
