"""The part of the `World` that holds the formulas. `abm/programming.py` fills it in."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Array

from .primitives.compiling import left_out_if
from .primitives.records import record

PRESENT, LOWEST, HIGHEST = range(3)  # the rows of `Formulas.inputs` and `Formulas.counts`
# The first columns of `Formulas.inputs`. `scenarios/resolved/transitions.py` says what they are.
TIME, LIVING, DEATH_RATE, NEW_CASES, SIGNAL, TRAIT, FIRST_STATE = range(7)
NOT_FINITE, TOO_FAST, FULL, NO_EXPOSURE, CHATTERS = range(1, 6)  # the kinds of fault

BY_FORMULA = record(  # one transition, in one group and one version
    first=np.int32,  # its program's place in `Formulas.code`
    end=np.int32,
    lower=np.float64,  # bounds on the program's value, as they were last set
    upper=np.float64,
    reads=np.int64,  # a bit for each state on whose count those bounds rest
    origin=np.int32,  # its index among the course's transitions, for messages
    group=np.int32,
    source=np.int32,
    target=np.int32,
    contact=np.int32,  # the state whose `met` multiplies the rate, or `NO_CONTACT`
    layer=np.int32,  # where that contact is, or `ANY_LAYER`
    infects=np.bool_,
    is_personal=np.bool_,  # whether the program reads `met` or `around`
)
READING = record(state=np.int32, layer=np.int32, is_share=np.bool_)  # a `met`, or an `around`, in a program
VARIABLE = record(
    first=np.int32, end=np.int32, initial=np.float64, floor=np.float64, decay=np.float64, constant=np.float64
)
PROGRAM = record(first=np.int64, end=np.int64)  # wider, or numba would take it for the base of the others
FACTOR = record(first=np.int32, end=np.int32, highest=np.float64)
TRIGGER = record(
    lasts=np.float64,
    since=np.float64,  # when its policy last started, or −1
    first_round=np.int64,  # its first row of `Formulas.doses`
    rounds=np.int64,
    rounds_given=np.int64,
    once=np.bool_,
)
STATUS = record(
    window=np.float64,  # the days for which the last bounds were set
    expires=np.float64,  # when they run out, or ∞ if no formula depends on time or on a variable
    updated=np.float64,  # the time at which the variables have their values
    step=np.float64,  # the last that their integration took
    changed=np.float64,  # when the counts last changed, or ∞ if the triggers have been tested since
    tested=np.float64,  # the time up to which no trigger is due
    next_switch=np.float64,  # when the clock must next stop for a trigger
    infected=np.int64,  # everyone's infections by the last midnight
    people=np.int64,  # how many have ever had a number
    fault=np.int64,  # its kind, or 0. After a fault no formula moves anyone, and Python raises the error
    culprit=np.int64,  # the transition's `origin`; for a variable, −1 less its index; or a group or a trigger
    fault_version=np.int64,
    fault_time=np.float64,
    fault_value=np.float64,  # the exposure that was out of range
)


class Formulas(NamedTuple):
    """The inputs are those before `FIRST_STATE`, then the states, the variables and the `readings`."""

    in_use: bool  # whether any transition has a formula
    code: Array  # of all programs: an `INSTRUCTION` each
    transitions: Array  # `BY_FORMULA`, sorted by version, group and source
    starts: Array  # [version, group, state]: the first transition out of that state; then one more column
    variables: Array  # [version, variable]
    # [version, variable, state]: what one person adds to the variable's slope. It has no versions unless each
    # slope is such a sum, plus its `constant`, less the variable times its `decay`.
    forcing: Array
    readings: Array
    exposures: Array  # [version, group]: a `PROGRAM`, which is empty if the group has a rule
    death_rates: Array  # [version, group, state]; it has no versions unless a formula reads the death rate
    lockdown: Array  # [phase]: the first index of `caps`
    caps: Array  # [lockdown, group, state, layer]: on exposure. The last is for `NO_LAYER`
    factors: Array  # on transmission, that vary within a phase: a `FACTOR` each
    factor_on: Array  # [phase, factor]
    factor_applies: Array  # [factor, group, layer], and last for `NO_LAYER`
    triggers: Array
    conditions: Array  # [trigger, start or end]: a `PROGRAM`
    triggers_drift: bool  # whether any condition can change while the counts do not
    doses: Array  # [round, group]: the share of the susceptible whom a trigger's vaccination protects
    unit: float  # one agent, in the equations' units
    absent: int  # the state from which people arrive, or `NO_STATE`
    states_read: int  # a bit for each state on whose floor any bound rests
    drifts: bool  # whether any rate can change while the counts do not
    all_linear: bool  # whether each variable is linear in itself, and reads only the counts besides
    status: Array  # one `STATUS`
    inputs: Array  # [PRESENT, LOWEST or HIGHEST, input]
    counts: Array  # [the same, group, state]
    stacks: Array  # scratch space for programs
    kept: Array  # the variables' values, while a trigger looks ahead
    slopes: Array  # scratch space for the variables' integration
    as_if_mixed: Array  # [layer, g, h]: g's contacts with one person in h, for those who see a global risk
    reach: Array  # by state: the highest rate at which one contact with it moves anyone; only on a network
    chances: Array  # scratch space of the daily clock: one person's, by transition and layer
    spare_room: Array  # by group: how many more people can be given a number
    room: Array  # by group: that many, as a run starts
    newcomer_groups: Array  # of those who were numbered after day 0


class NoFormulas(Formulas):
    """The fields are the same. This class spares numba compiling the steps that are `only_with_formulas`."""

    is_empty = True


only_with_formulas = left_out_if("formulas", "is_empty")
