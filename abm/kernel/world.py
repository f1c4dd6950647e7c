"""The state of one run, which every step of the kernel receives as `world`.

A `World` is a named tuple of arrays, all allocated beforehand by `abm/layout.py`. This file has the parts
that every run has. The kind of contacts and the clock each bring a tuple of their own.

A *phase* is a stretch of time in which no policy starts or ends. The tables that describe the disease
and the signals have one *version* for each change that policies make to them: see `abm.tabulation.versions`.
A *layer* is a setting for contacts, such as home or work, and a *stratum* is one group in one layer.
"""

from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Array

from .calendar_queue import CalendarQueue
from .formula_tables import Formulas
from .pools import Pools
from .primitives.records import record

NOW = record(
    day=np.int64,
    time=np.float64,  # from which the continuous clock draws its next batch of proposals
    phase=np.int64,
    version=np.int64,
    compounds_infection=np.bool_,  # see `abm.simulator.Compounding`
    compounds_exits=np.bool_,
)
GROUP = record(
    size=np.int64,
    infected=np.int64,  # infections so far, and the initially removed
    first=np.int64,  # its first member's place, with everyone listed group by group
    transmission=np.float64,  # the factor on infection from the policies that hold in all layers
    max_transmission=np.float64,  # the highest among its strata in layers that have edges
    exposure=np.float64,  # its members' means, as `surveys.py` last found them
    activity=np.float64,
)
STRATUM = record(  # under this phase's policies
    transmission=np.float64,  # the factor on the rate of infection, from masks and the like
    cap=np.float64,  # the most exposure that a lockdown allows
    max_transmission=np.float64,  # the product of the two; at least 1 where contacts can do more than infect
    infected=np.int64,
    avoidable=np.bool_,  # whether lower exposure protects people in this layer
)
STATE = record(  # one state in one group: the few things that every event reads
    people=np.int32,
    pool=np.int32,  # on a network that of the first degree class, or `NO_POOL` if nobody leaves or infects
    next=np.int32,  # the state that follows in this phase, or `SEVERAL_STATES`
    duration_kind=np.uint8,
    role=np.uint8,
    infected=np.bool_,
)
PARAMETERS = record(  # of one state in one group, in one version
    next=np.int16,
    exit_rate=np.float64,  # of proposed exits; unlike `Course.exit_rate`, it is 0 where exits are scheduled
    infectiousness=np.float64,  # the highest in any layer
    scale=np.float64,  # of the duration's distribution
    shape=np.float64,
)
PERSON = record(infected_at=np.float64, infector=np.int32, state=np.uint8, role=np.uint8, layer=np.int8)
TRAITS = record(trait=np.float32, taste=np.float32)
OBSERVER = record(
    unit=np.float64,  # turns the observer's level into a share
    yesterday=np.float64,  # the count of new cases
    lagged=np.float64,  # the lagged signal, as of the time when it was last updated
    updated=np.float64,
)


class Policies(NamedTuple):
    """What is in force in each phase."""

    periods: int  # of the calendar. `scenarios/resolved/timeline.py` says how triggers make phases of them
    end: Array  # [phase]: when its period ends
    version: Array  # [phase]
    transmission: Array  # [phase, group], with any factor that varies within the phase at its highest
    cap: Array  # [phase, group]: on the exposure of people in the first state
    cost: Array  # [phase, group]: of distancing
    protected: Array  # [phase, group]: the share of the susceptible who are vaccinated as the phase starts
    layer_transmission: Array  # [phase, layer, group]: from policies that are confined to some layers
    layer_cap: Array


class Disease(NamedTuple):
    """The table of states. It is data, so a new disease compiles nothing."""

    states: Array  # [group, state]: a `STATE`
    parameters: Array  # [version, group, state]
    next_tail: Array  # [version, group, state, j]: the chance that the next state's index is j or more
    share_in_layer: Array  # [version, layer, group, state]: of the highest infectiousness; empty if all are 1
    protected: int  # the state to which a vaccination moves people
    turnover: float  # the rate at which a life ends, whereupon a susceptible newborn takes its place
    replenishes: bool  # whether anyone becomes susceptible again


class Stays(NamedTuple):
    """What `scheduled_exits.py` keeps beside the calendar queue. Both are empty if no exit is scheduled."""

    stocks: Array  # [group, state]: lengths that were drawn ahead
    slots: Array  # by person: where they are in their pool, if such pools are `listed`


class InitialCases(NamedTuple):
    total: int
    by_state: Array
    unplaced: Array  # scratch space: by state, the cases that have yet to be given to someone
    cumulative_by_group: Array  # empty if chance decides the cases' groups
    others: Array  # by state: how many start there who are no cases, and not in the first state
    counts_others: bool  # whether they count as infected


class BehaviorState(NamedTuple):
    """What people see and how they decide.

    An *observer* is whoever shares one signal. Observer g is group g. If people watch their neighbors, then
    person i is an observer too, with the number i + groups. An observer's *level* is the weighted count of
    the people whom it watches.
    """

    reacts: bool  # whether anyone follows a signal at all
    two_sided: bool  # whether the exposure of those who infect counts too
    lagged: bool
    local: bool  # whether anyone watches their neighbors
    counts_cases: bool  # whether anyone's signal is yesterday's new cases
    redraws_taste: bool  # whether anyone draws a new taste for each decision
    all_bounded: bool  # whether every group's exposure has bounds, and all contacts follow exposure alike
    by_group: Array  # the record that a decision reads: see `abm.behavior.decisions.DECIDER`
    traits: Array  # by person; empty when the members of each group are alike
    trait_scratch: Array
    sample: Array  # scratch for a survey: a `surveys.RESPONDENT` each
    on_entry: Array  # [version, h, state, g]: the change in group g's level as someone in h enters the state
    on_exit: Array  # as they leave it. A second set of states follows, for those who leave by being infected
    edge_entry: Array  # [version, layer, h, state, g]: the same for a neighbor's level, along one edge
    edge_exit: Array
    level: Array  # by observer
    observers: Array
    foresight: Array  # [step, group]: the anticipated cost of infection; empty unless people look forward
    foresight_per_day: int  # steps


class MixedLayers(NamedTuple):
    """The strata of the layers in which anyone can meet anyone. A scenario on a network may have none."""

    codes: Array  # by stratum, layer after layer: see `mixed_layers.group_of` and `layer_of`
    rate: Array  # [h, stratum]: the rate at which one case in group h infects one susceptible person there
    rate_in: Array  # [stratum, h]: the same, laid out for a sum over h
    # These serve only where there is a network too, since cases then propose contacts:
    targets: Array  # [h, stratum]: an alias table that picks the stratum of a contact
    contact_rate: Array  # [h]: one case's rate of contacts in all these strata


class World(NamedTuple):
    """The classes of `contacts` and `clock` decide which kernel numba compiles."""

    agents: int
    policies: Policies
    now: Array  # one `NOW`
    groups: Array
    strata: Array  # [layer, group]
    streams: Array  # of random numbers, one for each purpose
    disease: Disease
    formulas: Formulas
    initial: InitialCases
    pools: Pools
    queue: CalendarQueue
    stays: Stays
    people: Array  # a `PERSON` each, for a Mesa model; empty in an ensemble, which keeps only counts
    behavior: BehaviorState
    mixed: MixedLayers
    contacts: Any  # `WellMixed` or `ContactNetwork`
    clock: Any  # one of the classes that `clocks/by_clock.py` lists
    abandoned: Array  # one flag, which another thread raises to end the run where it stands
