"""Adding to, reading and taking from a pool, each in constant time."""

from typing import Any

import numpy as np

from abm.kernel.world import Pools

from .primitives.compiling import inline
from .primitives.machine import prefetch

at: Any = np.uint64  # an index known not to be negative, which spares numba's test for wrapping


@inline
def add(pools: Pools, k: int, person: int) -> None:
    pool = pools.pool[at(k)]
    pools.members[at(pool.start + pool.count * pool.stride)] = person
    pool.count += 1


@inline
def peek(pools: Pools, k: int, slot: int) -> int:
    return pools.members[at(pools.pool[at(k)].start + slot)]


@inline
def take(pools: Pools, k: int, slot: int) -> int:
    """Removes the person in `slot`. The pool's last member fills the gap."""
    pool = pools.pool[at(k)]
    start, last = pool.start, pool.count - 1
    person = pools.members[at(start + slot)]
    pools.members[at(start + slot)] = pools.members[at(start + last)]
    if len(pools.spans):
        moved = pools.spans[at(start + last)]
        pools.spans[at(start + slot)].first, pools.spans[at(start + slot)].end = moved.first, moved.end
    pool.count = last
    return person


@inline
def warm(pools: Pools, k: int, slot: int) -> None:
    prefetch(pools.members, pools.pool[at(k)].start + slot)
