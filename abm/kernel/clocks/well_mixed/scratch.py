"""The scratch space of the continuous clocks for well-mixed people."""

from typing import Any, NamedTuple

import numpy as np

from abm.kernel.clocks.batches import COMMON_FIELDS, MAX_BATCH
from abm.kernel.primitives.compiling import inline, left_out_if
from abm.kernel.primitives.records import record
from scenarios.arrays import Array

# This is added to the slot of a proposal that needs the rejection test. One comparison with the pool's count
# then finds both those proposals and the ones from empty slots.
NEEDS_TEST = 2**31
NEEDS_A_TIME = -1.0  # marks an infection in `batch.time`, on the untimed clock
LOWER, UPPER = range(2)  # the rows of the arrays in `Bounds`
BLOCK = 32  # groups. A rejection test sums the force of infection over one such block

TRANSITION = record(  # a way out of a pool: its exit, infection in one stratum, or a transition by formula
    pool=np.uint32,
    slots=np.uint32,  # that pool's ceiling
    next_pool=np.uint32,
    test_flag=np.uint32,  # `NEEDS_TEST`, or 0 if a proposal from an occupied slot is always accepted
    rate_from=np.float64,  # each slot proposes it at the rate `rate_to − rate_from`
    rate_to=np.float64,
    fired=np.int64,  # how often since the counts were last updated
    stratum=np.int32,  # `NO_STRATUM`, unless it is an infection by mass action
    formula=np.int32,  # its index in `Formulas.transitions`, or `NO_FORMULA`
    contact=np.int8,  # that transition's, or `NO_CONTACT`
    layer=np.int8,
    infects=np.bool_,
)
# Each column of the alias table has two sides. A side is a range of random numbers, which it spreads evenly
# over one transition's slots. It copies what a proposal needs of that transition, to save a lookup.
SIDE = record(
    first=np.int64,
    slots_per_number=np.float64,
    transition=np.uint32,
    pool=np.uint32,
    next_pool=np.uint32,
    start=np.uint32,  # the pool's
    test_flag=np.uint32,
)
BATCH = record(
    **COMMON_FIELDS,
    words=(np.uint64, MAX_BATCH),  # random, for the states that follow
    transition=(np.uint32, MAX_BATCH),
    next_pool=(np.uint32, MAX_BATCH),
    person=(np.uint32, MAX_BATCH),  # who was screened, or who moved in a Mesa model
    # For `screening.py`: each rejection test's draws, and which proposals have one.
    point=(np.float64, MAX_BATCH),
    taste=(np.float64, MAX_BATCH),
    tested=(np.uint32, MAX_BATCH + 1),
    draws=(np.float64, MAX_BATCH),  # the tastes again, side by side, so that drawing them vectorizes
    unbooked=np.int64,  # the first proposal that the variables do not reflect yet
    transitions=np.int64,  # how many of `Bounds.transitions` are in use
    branches=np.bool_,  # whether any of them can lead to several states
)


class Bounds(NamedTuple):
    """What holds while every pool stays between its floor and its ceiling."""

    width: float  # a pool's margin on either side of its count is √(width × count)
    patience: int  # the bounds are kept for this many proposals for each unit of margin
    forces: Array  # [LOWER or UPPER, stratum]: on the force of infection
    parts: Array  # [stratum, block, LOWER or UPPER]: on the part of it that comes from each block of groups
    first_pools: Array  # [block]: its first active pool; and then the number of active pools
    infectiousness: Array  # [layer, active pool]
    loads: Array  # [LOWER or UPPER, layer, group]: on the sum of its members' infectiousness
    levels: Array  # [LOWER or UPPER, group]: on the level that the group watches
    signals: Array  # the same, on its signal. Only `screening.py` sets and reads these
    transitions: Array
    alias_table: Array  # picks a transition in proportion to its rate of proposals
    sides: Array  # two for each of its columns


class TimedClock(NamedTuple):
    batch: Array  # one `BATCH`
    bounds: Bounds
    defers: bool  # whether the books can be kept after each stretch of proposals: see `moves.py`
    screens: bool  # whether such a stretch is screened first: see `screening.py`


class UntimedClock(NamedTuple):
    """The fields are the same. This class makes numba compile `untimed.py`, and nothing that needs times."""

    batch: Array
    bounds: Bounds
    defers: bool
    screens: bool

    @property
    def draws_no_times(self) -> bool:
        """A mark that `left_out_if` looks for."""
        return True


class PlainClock(UntimedClock):
    """An untimed clock for the commonest case, in which bounds on exposure hold for each whole group."""

    @property
    def is_plain(self) -> bool:
        """The mark that leaves out traits, a signal of new cases, and screening."""
        return True


only_with_times = left_out_if("clock", "draws_no_times")
unless_plain = left_out_if("clock", "is_plain")


@only_with_times
@inline
def draws_times(world: Any) -> bool:
    return True


@inline
def time_of(world: Any, i: int) -> float:
    """Proposal i's time. On an untimed clock nothing depends on it, so the window's start will do."""
    return world.clock.batch[0].time[i] if draws_times(world) else world.now[0].time
