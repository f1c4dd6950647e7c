"""The order of events in a run, and the kernels that Python calls.

A run places the first cases, and then goes day by day. Within a day, the clock runs up to each moment at
which a policy starts or ends, by its date or by its trigger, and then up to midnight, when the counts are
recorded.
"""

import math

import numpy as np

from scenarios.arrays import Array

from . import (
    by_contacts,
    calendar_queue,
    choice,
    network_people,
    scheduled_exits,
    seeding,
    signals,
    surveys,
    traits,
    triggers,
    variables,
)
from .clocks.by_clock import discard_proposals, run_until
from .constants import NO_LAYER, SUSCEPTIBLE
from .formula_inputs import read_new_cases
from .formula_rates import see_risk
from .formula_tables import PRESENT, only_with_formulas
from .primitives import randomness
from .primitives.compiling import entry, handle_of, inline, left_out_if, nothing, routine
from .world import World

MAX_COUNT = 2**31 - 1


@entry
def simulate(whole: World, keys: Array, counts: Array) -> None:
    """Makes one run from each random key. `counts[run, day]` is laid out as `abm.counts` describes."""
    world = handle_of(whole)
    for run in range(len(keys)):
        _start(world, keys[run])
        _record_counts(world, counts[run, 0])
        _advance(world, counts[run, 1:])
        if world.abandoned[0] or world.formulas.status[0].fault:
            return


@entry
def advance(whole: World, counts: Array) -> None:
    """Continues the run for as many days as `counts` has rows."""
    _advance(handle_of(whole), counts)


@entry
def survey(whole: World, people: Array, groups: Array, exposures: Array) -> None:
    """Writes the exposure that each of `people` would choose now, under today's policies. No run changes."""
    world = handle_of(whole)
    now, phase = world.now[0], world.now[0].phase
    _apply_policies(world, _phase_of_today(world), lagged_too=False)
    for i in range(len(people)):
        taste = randomness.logistic(randomness.uniform(world.streams[randomness.SURVEY]))
        person, group, state = people[i], groups[i], SUSCEPTIBLE
        if len(world.people) and (world.behavior.two_sided or world.people[person].role == SUSCEPTIBLE):
            state = world.people[person].state + 0
        see_risk(world, person, group, state, float(now.day))
        chosen = choice.chosen_given(world, person, group, state, float(now.day), taste)
        exposures[i] = min(chosen, choice.cap_on(world, group, state, NO_LAYER))
    _apply_policies(world, phase, lagged_too=False)


@entry
def reseed(whole: World, key: Array) -> None:
    """Gives the run another future from this midnight on. Proposals that were drawn ahead are discarded."""
    world = handle_of(whole)
    _seed(world, key)
    world.now[0].time = world.now[0].day
    discard_proposals(world)


@routine
def _start(world: World, key: Array) -> None:
    _seed(world, key)
    now = world.now[0]
    now.day = 0
    _switch_version(world, world.policies.version[0])
    for g in range(len(world.groups)):
        for state in world.disease.states[g]:
            state.people = 0
        world.disease.states[g, SUSCEPTIBLE].people, world.groups[g].infected = world.groups[g].size, 0
        world.groups[g].exposure = world.groups[g].activity = 1.0
        world.formulas.spare_room[g] = world.formulas.room[g]
        for layer in range(len(world.strata)):
            world.strata[layer, g].infected = 0
    for pool in world.pools.pool:
        pool.count = 0
    world.formulas.status[0].people = world.agents
    variables.start(world)
    calendar_queue.clear(world.queue)
    signals.clear(world.behavior)
    traits.draw_standard_values(world)
    seeding.populate(world)
    for trigger in world.formulas.triggers:
        trigger.since = -1.0
    _enter_phase(world, 0, 0.0, world.policies.protected[0])
    read_new_cases(world)
    for observer in range(len(world.behavior.observers)):
        signals.start_observing(world.behavior, _decider_of(world, observer), observer)


@inline
def _seed(world: World, key: Array) -> None:
    for purpose in range(randomness.PURPOSES):
        randomness.seed(world.streams[purpose], key, purpose)
    scheduled_exits.discard_stocks(world)


@routine
def _advance(world: World, counts: Array) -> None:
    """The counts at a midnight are recorded before any policy that starts at that midnight."""
    now, policies, status = world.now[0], world.policies, world.formulas.status[0]
    for row in range(len(counts)):
        time, midnight = float(now.day), now.day + 1.0
        _look_ahead(world)
        while time < midnight:
            if world.abandoned[0] or status.fault:
                return
            if policies.end[now.phase] <= time:
                _enter_phase(world, now.phase + 1, time, policies.protected[now.phase + 1])
            _follow_triggers(world, time)
            time = min(midnight, policies.end[now.phase], status.next_switch)
            run_until(world, time)
            time = min(time, status.next_switch)  # a trigger may have stopped the clock sooner
            variables.advance(world, time)
        now.day += 1
        _end_day_of_signals(world)
        read_new_cases(world)
        _record_counts(world, counts[row])


@left_out_if("clock", "draws_no_times")
@inline
def _look_ahead(world: World) -> None:
    """Bounds on the exposure of forward-looking people hold for a day, and so do the proposals under them."""
    if len(world.behavior.foresight):
        choice.bound_anticipated_costs(world.behavior, world.now[0].day)
        world.now[0].time = world.now[0].day
        discard_proposals(world)


@left_out_if("clock", "is_plain")
@inline
def _end_day_of_signals(world: World) -> None:
    if world.behavior.counts_cases:
        for observer in range(len(world.behavior.observers)):
            signals.end_day(world.behavior, _decider_of(world, observer), observer, float(world.now[0].day))


@only_with_formulas
@left_out_if("clock", "draws_no_times")
@routine
def _follow_triggers(world: World, time: float) -> None:
    """Makes the switches that are due, gives any doses, and notes when the clock must next stop."""
    formulas, status, now = world.formulas, world.formulas.status[0], world.now[0]
    if not len(formulas.triggers):
        return
    status.changed, status.tested = math.inf, time
    change = triggers.change_of_phase(world, time)
    triggers.note_starts(world, time)
    if change:
        _enter_phase(world, now.phase + change, time, formulas.doses[0, :0])
    for i in range(len(formulas.triggers)):
        trigger = formulas.triggers[i]
        has_doses = triggers.is_on(world, i) and trigger.rounds_given < trigger.rounds
        if has_doses and trigger.since + trigger.rounds_given <= time:
            _enter_phase(world, now.phase, time, formulas.doses[trigger.first_round + trigger.rounds_given])
            trigger.rounds_given += 1
    status.next_switch = triggers.next_date(world)


@routine
def _enter_phase(world: World, phase: int, time: float, protected: Array) -> None:
    """`protected` has the share of each group's susceptible whom a vaccine protects now."""
    behavior, now = world.behavior, world.now[0]
    now.time = time
    if behavior.lagged:
        for observer in range(len(behavior.observers)):
            signals.update_lagged(behavior, _decider_of(world, observer), observer, now.time)
    _apply_policies(world, phase, lagged_too=True)
    for share in protected:
        if share > 0:
            by_contacts.vaccinate(world, protected)
            break
    discard_proposals(world)


@routine
def _apply_policies(world: World, phase: int, lagged_too: bool) -> None:
    """Puts a phase's policies in force.

    A survey applies them only for a moment, and must not disturb a lagged signal. So those are left alone
    unless `lagged_too`, for which they must have been brought up to date.
    """
    policies, now = world.policies, world.now[0]
    now.phase = phase
    if now.version != policies.version[phase]:
        _switch_version(world, policies.version[phase])
        if world.behavior.reacts:
            signals.recount_group_levels(world.behavior, world.disease.states, now.version, lagged_too)
            _recount_neighbor_levels(world, lagged_too)
    for g in range(len(world.groups)):
        me, transmission = world.behavior.by_group[g], policies.transmission[phase, g]
        world.groups[g].transmission = transmission
        me.cap, me.cost = policies.cap[phase, g], policies.cost[phase, g]
        for layer in range(len(world.strata)):
            stratum = world.strata[layer, g]
            stratum.transmission = transmission * policies.layer_transmission[phase, layer, g]
            stratum.cap = min(me.cap, policies.layer_cap[phase, layer, g]) if stratum.avoidable else 1.0
            stratum.max_transmission = stratum.transmission * stratum.cap
            if world.formulas.in_use:
                stratum.max_transmission = max(stratum.transmission, 1.0)
        if lagged_too or not me.lag:
            me.gain = me.reporting * (transmission if me.sees_risk else 1.0)


@inline
def _switch_version(world: World, version: int) -> None:
    disease, world.now[0].version = world.disease, version
    for g in range(len(world.groups)):
        for state in range(disease.states.shape[1]):
            disease.states[g, state].next = disease.parameters[version, g, state].next


@inline
def _phase_of_today(world: World) -> int:
    """At midnight, a phase that starts just then has not been entered yet, but a survey should see it."""
    now = world.now[0]
    by_date = world.policies.end[now.phase] <= now.day
    return now.phase + by_date + triggers.change_of_phase(world, float(now.day))


@routine
def _record_counts(world: World, counts: Array) -> None:
    states, layers = world.disease.states.shape[1], len(world.strata) if len(world.strata) > 1 else 0
    values = world.formulas.inputs[PRESENT, variables.columns(world)]
    phase, today, switches = world.now[0].phase, _phase_of_today(world), len(world.formulas.triggers)
    survey = states + layers + len(values) + switches
    for g in range(len(world.groups)):
        for v in range(len(values)):
            counts[states + layers + v, g] = np.float32(values[v]).view(np.int32)
        for i in range(switches):
            counts[survey - switches + i, g] = (today // world.policies.periods) >> i & 1
        for state in range(states):
            counts[state, g] = world.disease.states[g, state].people
        for layer in range(layers):
            counts[states + layer, g] = min(world.strata[layer, g].infected, MAX_COUNT)
        counts[len(counts) - 1, g] = min(world.groups[g].infected, MAX_COUNT)
    if len(counts) > survey + 1:  # then it has rows for the survey
        if today != phase:
            _apply_policies(world, today, lagged_too=False)
        surveys.record_means(world, counts[survey], counts[survey + 1])
        if today != phase:
            _apply_policies(world, phase, lagged_too=False)


@inline
def _decider_of_group(world: World, observer: int) -> Array:
    return world.behavior.by_group[observer]


@inline
def _decider_of_group_or_person(world: World, observer: int) -> Array:
    person = observer - len(world.groups)
    return world.behavior.by_group[observer if person < 0 else world.contacts.nodes[person].group]


_decider_of = by_contacts.variants(_decider_of_group, _decider_of_group_or_person)
_recount_neighbor_levels = by_contacts.variants(nothing, network_people.recount_neighbor_levels)
