"""The state of one run, as named tuples of arrays. Records hold what changes as single numbers."""

from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Array

from .primitives.randomness import LANES


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# A state is a row of the scenario's table, or the one after them, for the vaccinated. Each has a role.
SUSCEPTIBLE, INFECTIOUS, RECOVERED, DEAD, PROTECTED, EXPOSED = range(6)  # the first is state 0 as well
NOBODY = NO_POOL = ANY_GROUP = SEVERAL = NOWHERE = -1

GROUP = record(
    size=np.int64,
    infected=np.int64,  # infections so far, and the initially removed
    first=np.int64,  # its members' first place, with everyone in the order of the groups
    openness=np.float64,  # the most of any channel along edges
    exposure=np.float64,  # the means at the last survey
    activity=np.float64,
)
CHANNEL = record(  # one group in one layer, under this phase's policies
    transmission=np.float64,
    cap=np.float64,
    openness=np.float64,  # their product: the most of beta that can reach a member
    infected=np.int64,
    avoidable=np.bool_,
)
NOW = record(
    day=np.int64,
    time=np.float64,  # where the next slate starts
    phase=np.int64,
    version=np.int64,  # of the tables that policies change: see `abm.tabulation.versions`
    compounds_infection=np.bool_,  # see `abm.simulator.Compounding`
    compounds_exits=np.bool_,
)
STATE = record(
    people=np.int32,
    pool=np.int32,  # on a network, that of the first tier, or `NO_POOL` if nothing happens to anyone here
    next=np.int32,  # today: the state that follows, or `SEVERAL`
    kind=np.uint8,  # of its duration
    role=np.uint8,
)
NUMBERS = record(
    next=np.int16,
    leaving=np.float64,  # the rate of exits that are not booked ahead
    infectiousness=np.float64,  # the most in any layer
    scale=np.float64,
    shape=np.float64,
)
POOL = record(
    start=np.int64,
    count=np.int64,
    floor=np.int64,
    ceiling=np.int64,
    stride=np.uint8,  # 1; or 0 where nobody leaves or infects, so that the members are counted and not listed
    group=np.uint16,  # on a network, any of the groups that share this pool
    state=np.uint8,
    tier=np.uint8,
    watched=np.bool_,  # whether anyone's signal falls as its members leave
)
ROUTE = record(  # a way out of a well-mixed pool: its exit, or infection in one channel
    pool=np.uint32,
    start=np.uint32,  # of that pool, and its ceiling
    slots=np.uint32,
    onward=np.uint32,  # the pool that it leads to
    mark=np.uint32,  # `IN_DOUBT`; or 0 if the rate lies above its band wherever the pools keep their bounds
    least=np.float64,  # it stands for this band of one member's rate
    most=np.float64,
    taken=np.int64,  # since the last count
    channel=np.int32,  # `NOWHERE` for an exit
    layer=np.uint8,
)
SPAN = record(first=np.uint32, end=np.uint32)
SOURCE = record(  # a pool on a network, as it proposes events
    reach=np.float64,  # a bound on one member's rate of contacts
    width=np.float64,  # and on the weight of their edges
    breadth=np.float64,  # that, and the weight of edges that would make as many contacts as the crowd does
    exits=np.float64,  # the share of proposals that are exits
    stretch=np.float64,  # from the remaining share to `breadth`
)
PERSON = record(infected_at=np.float64, infector=np.int32, state=np.uint8, role=np.uint8, layer=np.int8)
NODE = record(first=np.uint32, group=np.uint16, tier=np.uint8, state=np.uint8)
BOOKING = record(time=np.float64, following=np.int32, pool=np.uint32, slot=np.uint32, reborn=np.bool_)
HEAPED = record(time=np.float64, person=np.int64)
SCOUTS = 8  # pages whose chains are fetched side by side
HEAD = record(
    due=np.float64, page=np.int64, booked=np.int64, heaped=np.int64, turn=np.int64, scouts=(np.int64, SCOUTS)
)
MOVE = record(person=np.uint32, infector=np.int32, group=np.uint16, state=np.uint8, layer=np.int8)
TODAY = record(moves=np.int64, version=np.int64)
WATCHER = record(unit=np.float64, yesterday=np.float64, memory=np.float64, updated=np.float64)
TRAITS = record(trait=np.float32, taste=np.float32)

LENGTH = 1024  # of a full slate
BATCH = record(lanes=(np.uint64, (4, LANES)), values=(np.float64, LENGTH))
# One record with a column for each field, so that the compiler sees that they do not overlap.
PROPOSALS = record(
    lanes=(np.uint64, (4, LANES)),
    words=(np.uint64, 2 * LENGTH),
    time=(np.float64, LENGTH),
    pool=(np.uint32, LENGTH),
    slot=(np.uint32, LENGTH),
    source_place=(np.uint32, LENGTH),  # the slot as a place in memory, to fetch early
    met=(np.uint32, LENGTH),  # whom a contact in the crowd meets
    next=np.int64,
    end=np.int64,
    # Well mixed:
    route=(np.uint32, LENGTH),
    onward=(np.uint32, LENGTH),  # the pool that it leads to
    routes=np.int64,  # how many are open
    total=np.float64,  # their rate
    credit=np.int64,  # proposals until the bounds are set afresh
    forks=np.bool_,  # whether any route leads to several states
    # On a network:
    kind=(np.int32, LENGTH),  # `EXIT`, `ALONG_AN_EDGE` or a channel's code
    point=(np.float64, LENGTH),  # which edge, with the source's laid end to end
    target=(np.uint32, LENGTH),  # that edge's number among the source's, if all weigh 1
    edge=(np.uint32, LENGTH),  # a guess at its number among all, to fetch early
    openness=np.float64,  # the bounds under which contacts were proposed
    exposure=np.float64,
)


class Setting(NamedTuple):
    """What holds for the whole run. Arrays are by phase, the last six by group too. `start` ends in ∞."""

    agents: int
    start: Array
    version: Array
    transmission: Array
    cap: Array
    cost: Array
    protected: Array
    within: Array  # [phase, layer, group]
    cap_within: Array


class Disease(NamedTuple):
    """The table of states, as data: a new disease compiles nothing."""

    states: Array  # [group, state]: the little that every event reads
    numbers: Array  # [version, group, state]
    ways: Array  # [version, group, state, j]: the chance of going on to state j, or to a later one
    muffling: Array  # [version, layer, group, state]: the share of infectiousness there; empty if all 1
    protected: int  # the state of the vaccinated
    turnover: float
    replenishes: bool


class Seeds(NamedTuple):
    total: int
    cases: Array  # by state
    left: Array  # scratch space: those still to be placed
    until: Array  # the running sum of the cases by group; empty if chance places them
    removed: int
    immune_state: int


class Diary(NamedTuple):
    """Exits that are booked ahead. The arrays by person are empty if all durations are exponential."""

    pages_a_day: float
    head: Array
    ring: Array  # by page: the first person booked on it
    bookings: Array
    heap: Array


class Pools(NamedTuple):
    """People in unordered sets, to draw from at random. Pool k is `members[start : start + count]`.

    The first `active` pools are of those who can infect, or leave their state unprompted. Well-mixed people
    have others after them, for the susceptible and for every other state.
    """

    pool: Array
    members: Array
    active: int
    spans: Array  # on a network's slate: where each member's edges start and end


class Minds(NamedTuple):
    """What people see and how they decide. Watchers are the groups, then each person for their neighbors."""

    reacts: bool
    lagged: bool
    local: bool
    counts_cases: bool
    shocked: bool  # whether anyone's taste is redrawn for each decision
    bounded: bool  # whether every mind is, and all contacts follow exposure alike
    mind: Array  # by group: the record that a decision reads
    traits: Array  # by person; empty when the members of each group are alike
    batch: Array  # scratch space for drawing traits
    on_entry: Array  # [version, h, state, g]: what someone in h adds to the level that group g sees
    on_exit: Array
    edge_entry: Array  # the same along an edge, with the layer after the version
    edge_exit: Array
    level: Array  # by watcher
    watcher: Array
    foresight: Array  # [step, g]; empty unless people look forward
    foresight_per_day: int


class Crowd(NamedTuple):
    """The channels of the well-mixed layers, if there are any. Each group then has its own pools."""

    codes: Array
    rate: Array  # [h, channel]: the rate at which one case in h infects one susceptible there
    targets: Array  # for each h, an alias table over the channels
    reach: Array  # for each h, their total


class Mixed(NamedTuple):
    """People who meet in the crowd alone. The susceptible are pooled, so that only they are met."""

    routes: Array
    forces: (
        Array  # [2, channel]: the least and the most force of infection, while the pools keep their bounds
    )
    swings: Array  # [2, group]: how far the level that it sees can fall, and rise


class Wired(NamedTuple):
    """The edges of all layers. Person i's run from `nodes[i].first` to `nodes[i + 1].first`.

    People are pooled in tiers of similar total weight, which `width` bounds from above.
    """

    rate: float  # along an edge of weight 1
    nodes: Array
    susceptible: Array  # a bit for each person, which fits in the cache where their nodes do not
    neighbors: Array
    weights: Array  # empty when all are 1
    running: Array  # the running sum of each person's weights
    width: Array
    wired: Array  # the layers that have edges
    layers: Array  # by edge; empty when there is one
    members: Array  # everyone, in the order of the groups; empty if that is their own


class Slate(NamedTuple):
    """The continuous clock: events proposed ahead, and the bounds under which they were drawn."""

    proposals: Array
    rates: Array  # by pool on a network: a `SOURCE`
    sources: Array  # an alias table over the routes, or on a network the pools


class Windows(NamedTuple):
    """The continuous clock, for well-mixed people to whom only the order of events matters."""

    proposals: Array
    sources: Array


class Rounds(NamedTuple):
    """The daily clock's scratch space."""

    graded: bool  # whether threats differ, by their edges' weights or their infectiousness
    today: Array
    moves: Array  # today's changes, which wait until all have acted on the morning's state
    rates: Array  # [group, layer]: a person's rate of infection, without behavior or policy
    bounds: Array  # by group: a bound on the chance of infection in the crowd
    chances: Array  # the running sum over the layers
    pressure: Array  # by person on a network
    threats: Array
    lots: Array  # for a stretch of them: the first byte of their luck
    flags: Array  # whether that might infect them
    sifted: Array  # those whom it might
    slots: Array  # drawn ahead
    waits: Array  # the gaps between them


class World(NamedTuple):
    setting: Setting
    now: Array
    groups: Array
    channels: Array  # [layer, group]
    streams: Array
    disease: Disease
    seeds: Seeds
    pools: Pools
    diary: Diary
    people: Array  # what each has been through; empty in an ensemble, which keeps only counts
    minds: Minds
    crowd: Crowd
    contacts: Any  # Mixed or Wired
    clock: Any  # Slate, Windows or Rounds
    abandoned: Array  # one flag, which another thread raises to end the run where it stands
