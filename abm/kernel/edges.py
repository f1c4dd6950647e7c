"""Kernels that draw a network's edges, and pack them as compressed sparse rows.

A stochastic block model is drawn by geometric skipping (Batagelj and Brandes 2005). A configuration model's
loops and repeated pairs are removed by double edge swaps.
"""

import numpy as np

from scenarios.arrays import Array

from .primitives.compiling import entry, inline
from .primitives.machine import at, prefetch
from .primitives.randomness import EVENTS, geometric, geometric_scale, integer_below, random_word, seed

_PREFETCH_DISTANCE = 32  # edges


@entry
def join_at_random(streams: Array, key: Array, first: Array, chance: Array, edges: Array) -> int:
    """Joins each pair from groups g and h with `chance[g, h]`, skipping from one edge to the next.

    Group g is people `first[g]` to `first[g + 1]`. Returns the number of edges, even if they overflow.
    """
    stream, count = streams[0], 0
    seed(stream, key, EVENTS)
    for g in range(len(chance)):
        for h in range(g + 1):
            scale = geometric_scale(chance[g, h])
            other = geometric(stream, scale) - 1
            for person in range(first[g], first[g + 1]):
                candidates = min(first[h + 1], person) - first[h]
                while other < candidates:
                    if count < len(edges):
                        edges[at(count), 0], edges[at(count), 1] = person, first[h] + other
                    count, other = count + 1, other + geometric(stream, scale)
                other -= candidates
    return count


@entry
def pack(ends: Array, weights: Array, first: Array, neighbors: Array, packed_weights: Array) -> None:
    """Lists each person's neighbors from `first[person]` on. `first` starts as zeros; `ends` holds pairs."""
    for i in range(len(ends)):
        first[at(ends[i])] += 1
    for person in range(1, len(first)):
        first[person] += first[person - 1]
    for i in range(len(ends) - 1, -1, -1):
        if i >= 2 * _PREFETCH_DISTANCE:
            prefetch(first, ends[at(i - 2 * _PREFETCH_DISTANCE)])
            prefetch(neighbors, first[at(ends[at(i - _PREFETCH_DISTANCE)])] - 1)
        person = at(ends[at(i)])
        first[person] -= 1
        neighbors[first[person]] = ends[at(i ^ 1)]
        if len(weights):
            packed_weights[first[person]] = weights[at(i // 2)]


@entry
def accumulate(first: Array, weights: Array, cumulative: Array, degree: Array) -> None:
    """Sums the weights afresh for each person, since a global sum would round a light edge away."""
    for person in range(len(degree)):
        total = 0.0
        for edge in range(first[person], first[person + 1]):
            total += weights[edge]
            cumulative[edge] = total
        degree[person] = total


@entry
def rewire(streams: Array, key: Array, edges: Array, blocks: Array, first: Array, neighbors: Array) -> None:
    """Removes loops and repeated pairs by swapping ends with other edges, which keeps every degree.

    `blocks[b]` is the range of edges that join one pair of groups, and whether the two are the same.
    An edge that no swap can fix becomes (−1, −1).
    """
    stream = streams[0]
    seed(stream, key, EVENTS)
    for block in blocks:
        for edge in range(block[0], block[1]):
            if edge + _PREFETCH_DISTANCE < block[1]:
                prefetch(first, edges[edge + _PREFETCH_DISTANCE, 0])
                prefetch(neighbors, first[max(edges[edge + _PREFETCH_DISTANCE // 2, 0], 0)])
            tries = 0
            while _is_loop_or_repeat(first, neighbors, edges[edge, 0], edges[edge, 1]):
                tries += 1
                if tries > 100 + 20 * min(block[1] - block[0], 500):
                    _cut(first, neighbors, edges[edge])
                    break
                other = edges[block[0] + integer_below(stream, block[1] - block[0])]
                if block[2] and random_word(stream) & np.uint64(1):
                    other[0], other[1] = other[1], other[0]
                if block[2] and random_word(stream) & np.uint64(1):
                    edges[edge, 0], edges[edge, 1] = edges[edge, 1], edges[edge, 0]
                _swap_ends(first, neighbors, edges[edge], other)


@inline
def _times_joined(first: Array, neighbors: Array, person: int, other: int) -> int:
    times = 0
    for edge in range(first[person], first[person + 1]):
        times += neighbors[edge] == other
    return times


@inline
def _is_loop_or_repeat(first: Array, neighbors: Array, person: int, other: int) -> bool:
    return _times_joined(first, neighbors, person, other) > 1  # a loop is listed twice too


@inline
def _redirect(first: Array, neighbors: Array, person: int, old: int, new: int) -> None:
    edge = first[person] + 0
    while neighbors[edge] != old:
        edge += 1
    neighbors[edge] = new


@inline
def _swap_ends(first: Array, neighbors: Array, faulty: Array, other: Array) -> None:
    """(a, b), (c, d) become (a, d), (c, b), if (c, b) is new. Any fault that is left is in (a, d)."""
    a, b, c, d = faulty[0], faulty[1], other[0], other[1]
    if c < 0 or c in (a, b) or _times_joined(first, neighbors, c, b):
        return
    for person, old, new in ((a, b, d), (b, a, c), (c, d, b), (d, c, a)):
        _redirect(first, neighbors, person, old, new)
    faulty[1], other[1] = d, b


@inline
def _cut(first: Array, neighbors: Array, edge: Array) -> None:
    _redirect(first, neighbors, edge[0], edge[1], len(first))
    _redirect(first, neighbors, edge[1], edge[0], len(first))
    edge[0] = edge[1] = -1
