"""The scratch space of the daily clock."""

from typing import NamedTuple

import numpy as np

from abm.kernel.primitives.records import record
from scenarios.arrays import Array

MOVE = record(person=np.uint32, infector=np.int32, group=np.uint16, state=np.uint8, layer=np.int8)
TODAY = record(moves=np.int64, version=np.int64)  # how many moves wait; the version that neighbors count by
SKIP_BATCH = 64  # successes that are drawn together
BLOCK = 8192  # people on a network who are screened together


class Neighborhoods(NamedTuple):
    """What the daily clock keeps on a network. The arrays by person are empty without one."""

    weighted: bool  # whether infectious neighbors differ, in their edges' weights or their infectiousness
    infectious: Array  # by person: how many neighbors are; far below 0 unless the person is susceptible
    pressure: Array  # by person: the sum of those neighbors' weights times infectiousness, if `weighted`
    first_bytes: Array  # for a block of people: the first 8 bits of each one's uniform draw for the day
    flags: Array  # whether a draw that starts so could infect that person
    candidates: Array  # the people for whom it could


class DailyClock(NamedTuple):
    today: Array  # one `TODAY`
    moves: Array  # today's changes of state, which wait until everyone has acted
    forces: Array  # [group, layer]: the force of infection; along edges, on the person who is being tried
    max_mixed_chance: Array  # by group: a bound on the chance of infection in the well-mixed layers
    cumulative_chances: Array  # by layer: one person's chance of infection in that layer or an earlier one
    slots: Array  # a batch of the slots whose trial succeeds
    gaps: Array  # the numbers of failures between them
    neighborhoods: Neighborhoods
