"""A calendar queue (Brown 1988) of the changes of state that end durations which are not exponential.

Time is cut into pages, kept in a ring. A booking is chained to its page, at no cost in sorting. As the page
is reached, its bookings move into a small heap. Each person has at most one, so memory stays bounded.
"""

import math
from typing import Any

import numpy as np

from .pools import at
from .primitives.compiling import inline, routine
from .primitives.machine import prefetch
from .world import NOBODY, SCOUTS, Diary


@routine
def clear(diary: Diary) -> None:
    diary.ring[:] = NOBODY
    head = diary.head[0]
    head.booked, head.heaped, head.due = 0, 0, math.inf
    head.scouts[:] = NOBODY
    for booking in diary.bookings[:1]:  # which idle scouts read, and whose pool a new network may lack
        booking.pool = 0


@inline
def book(diary: Diary, person: int, now: float, time: float) -> None:
    head = diary.head[0]
    if head.booked == 0:
        head.page = int(now * diary.pages_a_day)
    head.booked += 1
    diary.bookings[at(person)].time = time
    _file(diary, person)
    _look_ahead(diary)


@inline
def next_due(diary: Diary) -> int:
    """Whose booking falls due at `head.due`; or nobody's, if that was only the time to turn the page."""
    head, person = diary.head[0], NOBODY
    if head.heaped:
        person = _pop(diary.heap, head)
        head.booked -= 1
    else:
        _turn_the_page(diary)
    _look_ahead(diary)
    return person


@inline
def scout(diary: Diary) -> int:
    """Someone who is booked on a coming page, or person 0. Each call fetches one more link of a chain.

    The chains take turns, so that a link has arrived before the next is asked for.
    """
    head = diary.head[0]
    turn = head.turn = (head.turn + 1) & (SCOUTS - 1)
    link = head.scouts[at(turn)]
    person = max(link, 0)
    head.scouts[at(turn)] = diary.bookings[at(person)].following | link >> 63
    prefetch(diary.bookings, head.scouts[at(turn)])
    return person


@inline
def _look_ahead(diary: Diary) -> None:
    head = diary.head[0]
    if head.heaped:
        head.due = diary.heap[0].time
    else:
        head.due = (head.page + 1) / diary.pages_a_day if head.booked else math.inf


@inline
def _turn_the_page(diary: Diary) -> None:
    """Bookings for a later lap of the ring go back where they were."""
    head = diary.head[0]
    head.page += 1
    place = at(head.page & (len(diary.ring) - 1))
    person, diary.ring[place] = diary.ring[place], NOBODY
    coming = diary.ring[at((head.page + SCOUTS) & (len(diary.ring) - 1))]
    head.scouts[at(head.page & (SCOUTS - 1))] = coming
    prefetch(diary.bookings, coming)
    while person != NOBODY:
        following = diary.bookings[at(person)].following
        _file(diary, person)
        person = following


@inline
def _file(diary: Diary, person: int) -> None:
    head, booking = diary.head[0], diary.bookings[at(person)]
    page = int(min(booking.time * diary.pages_a_day, 2.0**60))
    if page > head.page:
        place = at(page & (len(diary.ring) - 1))
        booking.following, diary.ring[place] = diary.ring[place], person
    else:
        head.heaped += 1
        _rise(diary.heap, head.heaped - 1, booking.time, person)


@inline
def _rise(heap: Any, hole: int, time: float, person: int) -> None:
    while hole > 0 and time < heap[at((hole - 1) >> 1)].time:
        parent = heap[at((hole - 1) >> 1)]
        heap[at(hole)].time, heap[at(hole)].person = parent.time, parent.person
        hole = (hole - 1) >> 1
    heap[at(hole)].time, heap[at(hole)].person = time, person


@inline
def _pop(heap: Any, head: Any) -> int:
    """The hole sinks to the bottom, with no branch to mispredict, and the last entry rises from there."""
    first, size, hole = np.int64(heap[0].person), head.heaped - 1, 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1 + (heap[at(2 * hole + 2)].time < heap[at(2 * hole + 1)].time)
        heap[at(hole)].time, heap[at(hole)].person = heap[at(child)].time, heap[at(child)].person
        hole = child
    if hole < size:
        _rise(heap, hole, heap[at(size)].time, heap[at(size)].person)
    head.heaped = size
    return first  # type: ignore[return-value]
