"""The scratch space of the continuous clock on a network."""

from typing import NamedTuple

import numpy as np

from abm.kernel.clocks.batches import COMMON_FIELDS, MAX_BATCH
from abm.kernel.primitives.records import record
from scenarios.arrays import Array

EXIT, ALONG_AN_EDGE = -1, 2**30  # two kinds of proposal, neither of which is the code of a stratum

# A contact is a point on a line, along which a case's edges are laid end to end, each as long as its weight.
# The line has room for the highest degree in the pool, and beyond that a stretch for the well-mixed layers.
POOL_RATES = record(
    contact_rate=np.float64,  # a bound for one member, at full exposure
    max_degree=np.float64,
    line_length=np.float64,
    exit_share=np.float64,  # of the pool's proposals
    to_point=np.float64,  # scales the remaining share of proposals to the line's length
)
BATCH = record(
    **COMMON_FIELDS,
    kind=(np.int32, MAX_BATCH),  # `EXIT`, `ALONG_AN_EDGE`, or the code of a well-mixed stratum
    point=(np.float64, MAX_BATCH),  # on the line of contacts
    met=(np.uint32, MAX_BATCH),  # whom a contact in a well-mixed stratum meets
    # These two serve only to prefetch:
    edge_offset=(np.uint32, MAX_BATCH),  # the edge's number among the case's own, if all weigh 1
    edge_guess=(np.uint32, MAX_BATCH),  # its number among all edges, unless the slot changes hands
    # Contacts were proposed at these bounds:
    max_transmission=np.float64,
    max_exposure=np.float64,  # as a share of what any lockdown allows
)


class NetworkClock(NamedTuple):
    batch: Array  # one `BATCH`
    rates: Array  # by pool: `POOL_RATES`
    alias_table: Array  # picks a pool in proportion to its rate of proposals
