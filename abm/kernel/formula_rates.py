"""The rates of the transitions by formula: bounds for a clock to propose at, and the true rate to accept by.

The bounds hold while each pool stays between its floor and its ceiling. If a formula reads the time or a
variable, they also hold only for a *window* of time, after which the clock asks for new ones. Any bounds are
exact. Tight ones only spare proposals.

A formula is data for the stack machine in `primitives/programs.py`, so none is compiled. Each clock has a
`by_formula.py` that uses these steps.
"""

import math
from typing import Any

from scenarios import limits

from . import variables
from .choice import cap_on, chosen_in, follows_rule
from .constants import ANY_LAYER, NO_CONTACT, NO_LAYER
from .formula_inputs import (
    THE_LIVING,
    first_reading,
    met_while_mixing,
    note_fault,
    possible_values,
    present_value,
    read_bounds_on_counts,
    read_counts,
)
from .formula_tables import (
    FIRST_STATE,
    HIGHEST,
    LIVING,
    LOWEST,
    NOT_FINITE,
    PRESENT,
    TIME,
    TOO_FAST,
    only_with_formulas,
)
from .own_contacts import met_by, most_along_edges, read_contacts
from .primitives.compiling import inline, routine
from .primitives.machine import at
from .world import World

_MAX_RATE = limits.RATE
_SHORTEST_WINDOW = 1e-7  # days
_NO_STATE = 1 << 62  # a bit that marks a loose bound, in case it reads no state
_PROPOSALS_A_WINDOW = 2048  # about as many as a pool takes to leave its bounds


@inline
def out_of(world: World, group: int, state: int) -> range:
    """The indices of the transitions out of this state, under the policies now in force."""
    starts = world.formulas.starts[at(world.now[0].version), at(group)]
    return range(starts[at(state)], starts[at(state + 1)])


@inline
def of_group(world: World, group: int) -> range:
    starts = world.formulas.starts[at(world.now[0].version), at(group)]
    return range(starts[0], starts[-1])


@inline
def is_read(world: World, pool: Any) -> bool:
    """Whether some bound on a formula rests on this pool's floor and ceiling."""
    return world.formulas.states_read >> pool.state & 1 == 1


@only_with_formulas
@inline
def is_a_source(world: World, pool: Any) -> bool:
    return pool.state != world.formulas.absent and len(out_of(world, pool.group, pool.state)) > 0


@inline
def looks_in(transition: Any, layer: int) -> bool:
    return transition.layer in (ANY_LAYER, layer)


@inline
def share_reaching(world: World, transition: Any, layer: int, exposure: float) -> float:
    """What behavior and policies leave of a rate. They act on infections, even those in `NO_LAYER`."""
    if not transition.infects:
        return 1.0
    group, cap = at(transition.group), cap_on(world, transition.group, transition.source, layer)
    exposure = min(exposure, cap) if follows_rule(world, transition.group, transition.source) else cap
    if layer == NO_LAYER:
        return world.groups[group].transmission * exposure
    stratum = world.strata[at(layer), group]
    return stratum.transmission * (exposure if stratum.avoidable else 1.0)


@only_with_formulas
@routine
def set_bounds(world: World, total_rate: float) -> None:
    """Sets each transition's `lower` and `upper`, from now on. `total_rate` is that of the last proposals.

    Where they are too far apart to be of use, it first shortens the window. It then pins the pools that they
    rest on to their counts, so that the next change of those renews the bounds, and tries the whole window
    again.
    """
    formulas, status, time = world.formulas, world.formulas.status[0], world.now[0].time
    variables.advance(world, time)
    whole = min(2 * status.window, _PROPOSALS_A_WINDOW / total_rate, 1.0) if formulas.drifts else 0.0
    window, pinned, loose = whole, _NO_STATE, 0
    while True:
        loose, can_shorten = bound_within(world, time, window), window > _SHORTEST_WINDOW
        if loose & ~pinned and (window < whole / 8 or not can_shorten):
            pinned, window = pinned | loose, whole
            _pin(world, pinned)
        elif loose and can_shorten:
            window /= 4
        else:
            break
    if loose:
        refuse_unbounded(world, time)
    status.window = window
    status.expires = time + window if formulas.drifts and not status.fault else math.inf


@routine
def _pin(world: World, states: int) -> None:
    for pool in world.pools.pool:
        if states >> pool.state & 1:
            pool.floor = pool.ceiling = pool.count


@routine
def bound_within(world: World, time: float, window: float) -> int:
    """Sets the bounds over this window. Returns a bit for each state that the loose ones rest on."""
    formulas, loose = world.formulas, 0
    lowest, highest = formulas.inputs[LOWEST], formulas.inputs[HIGHEST]
    read_bounds_on_counts(world)
    lowest[TIME], highest[TIME] = time, time + window
    if not variables.enclose(world, window):
        loose = formulas.states_read | _NO_STATE
    for group in range(len(world.groups)):
        is_wide = len(formulas.readings) > 0 and _bound_readings(world, group)
        for index in of_group(world, group):
            each = formulas.transitions[index]
            _bound_one(world, each)
            most = _MAX_RATE if is_wide and each.is_personal else 4 * each.lower + 2
            if not each.upper <= most or each.upper > _MAX_RATE:
                loose |= each.reads | _NO_STATE
    return loose


@inline
def _bound_one(world: World, each: Any) -> None:
    formulas, source = world.formulas, at(FIRST_STATE + each.source)
    lowest, highest = formulas.inputs[LOWEST], formulas.inputs[HIGHEST]
    arrives = each.source == formulas.absent
    has_source = arrives or formulas.counts[HIGHEST, each.group, each.source] > 0
    has_contact = each.contact == NO_CONTACT or highest[at(FIRST_STATE + each.contact)] > 0
    each.lower = each.upper = 0.0
    if has_source and has_contact and not formulas.status[0].fault:
        # A rate matters only while someone is there to take it, so a formula can divide by its source.
        fewest, fewest_living, someone = lowest[source], lowest[LIVING], 0.0 if arrives else formulas.unit
        lowest[source], lowest[LIVING] = max(fewest, someone), max(fewest_living, someone)
        low, high = possible_values(world, each)
        each.lower, each.upper = max(low, 0.0), max(high, 0.0)
        lowest[source], lowest[LIVING] = fewest, fewest_living


@routine
def refuse_unbounded(world: World, time: float) -> None:
    """Notes a fault for a rate that is not finite, or is past the limit for the population as a whole."""
    formulas = world.formulas
    for group in range(len(world.groups)):
        for index in of_group(world, group):
            each = formulas.transitions[index]
            people = (
                world.agents
                if each.source == formulas.absent
                else formulas.counts[HIGHEST, group, each.source]
            )
            if not each.upper * people <= _MAX_RATE * world.agents:
                note_fault(world, TOO_FAST if math.isfinite(each.upper) else NOT_FINITE, each.origin, time)
    for each in formulas.transitions[: len(formulas.transitions) if formulas.status[0].fault else 0]:
        each.lower = each.upper = 0.0


@routine
def _bound_readings(world: World, group: int) -> bool:
    """Bounds a member of the group's `met` and `around`. Returns whether edges leave the bounds wide."""
    formulas, along_edges = world.formulas, most_along_edges(world)
    for index in range(len(formulas.readings)):
        reading, place = formulas.readings[index], at(first_reading(world) + index)
        low = met_while_mixing(world, LOWEST, group, reading.layer, reading.state)
        high = met_while_mixing(world, HIGHEST, group, reading.layer, reading.state) + along_edges
        if reading.is_share:
            fewest = met_while_mixing(world, LOWEST, group, reading.layer, THE_LIVING)
            most = met_while_mixing(world, HIGHEST, group, reading.layer, THE_LIVING) + along_edges
            low, high = low / most if low else 0.0, min(high / fewest, 1.0) if high else 0.0
        formulas.inputs[LOWEST, place], formulas.inputs[HIGHEST, place] = low, high
    return along_edges > 0


@inline
def rate_now(world: World, index: int, person: int, time: float) -> float:
    """This transition's rate for this person, before any contact, behavior or policy."""
    each = world.formulas.transitions[at(index)]
    return each.upper if each.lower == each.upper else _evaluate(world, each, person, time)


@routine
def _evaluate(world: World, each: Any, person: int, time: float) -> float:
    formulas = world.formulas
    variables.advance(world, time)
    read_counts(world)
    formulas.inputs[PRESENT, TIME] = time
    if each.is_personal:
        read_contacts(world, person, each.group)
    rate = present_value(world, each)
    if math.isnan(rate):
        note_fault(world, NOT_FINITE, each.origin, time)
    return rate if rate > 0 else 0.0


@inline
def exposure_in(world: World, person: int, group: int, state: int, time: float) -> float:
    """The exposure that someone in this susceptible state chooses, before any lockdown."""
    see_risk(world, person, group, state, time)
    return chosen_in(world, person, group, state, time)


@only_with_formulas
@inline
def see_risk(world: World, person: int, group: int, state: int, time: float) -> None:
    """If the group reacts to risk, makes its level this person's own, which depends on their state."""
    if world.formulas.in_use and world.behavior.by_group[at(group)].sees_risk:
        world.behavior.level[at(group)] = _risk(world, person, group, state, time)


@routine
def _risk(world: World, person: int, group: int, state: int, time: float) -> float:
    """Their avoidable rate of infection at full exposure, without the policies that hold in all layers."""
    formulas, total = world.formulas, 0.0
    for index in out_of(world, group, state):
        each = formulas.transitions[index]
        rate = _evaluate(world, each, person, time) if each.infects else 0.0
        total += rate if each.contact == NO_CONTACT else 0.0
        for layer in range(len(world.strata) if rate and each.contact != NO_CONTACT else 0):
            stratum, met = world.strata[layer, at(group)], 0.0
            for other in range(len(world.groups)):
                met += (
                    formulas.as_if_mixed[layer, at(group), other]
                    * formulas.counts[PRESENT, other, each.contact]
                )
            if world.behavior.by_group[at(group)].local:
                met = met_by(world, person, group, layer, each.contact)
            if stratum.avoidable and stratum.transmission and looks_in(each, layer):
                total += rate * met * stratum.transmission / world.groups[at(group)].transmission
    return total
