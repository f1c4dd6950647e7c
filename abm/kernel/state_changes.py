"""The bookkeeping when a person changes state.

A clock takes the person out of their old pool, draws their next state, and then calls `change_state`. That
updates the counts, the signals and the new pool. Only `well_mixed/moves.py` goes without it, for speed.

If the stay in the new state is not exponential, its length is drawn on entry, and its end is scheduled in the
calendar queue. An exponential stay needs no such draw, since the clock proposes exits from its pool at a
constant rate. Either way, the state that follows is drawn with the exit, under the policies then in force. (A
scheduled exit knows from the start only whether it is the end of the person's life.)
"""

from typing import Any

from . import pools, scheduled_exits, variables
from .constants import NO_LAYER, NO_POOL, SEVERAL_STATES, SUSCEPTIBLE
from .formula_tables import only_with_formulas
from .primitives import distributions
from .primitives.compiling import inline
from .primitives.machine import at
from .primitives.randomness import NEXT_STATES, uniform
from .signals import update_group_levels
from .world import World


@inline
def parameters_of(world: World, group: int, state: int) -> Any:
    """This state's `PARAMETERS` for this group, under the policies now in force."""
    return world.disease.parameters[at(world.now[0].version), at(group), at(state)]


@inline
def next_state(world: World, group: int, state: int) -> int:
    """Draws where someone goes who leaves `state`. From `SUSCEPTIBLE`, that is where an infection leads."""
    chosen = world.disease.states[at(group), at(state)].next + 0
    if chosen == SEVERAL_STATES:
        tail = world.disease.next_tail[at(world.now[0].version), at(group), at(state)]
        chosen, point = len(tail) - 1, uniform(world.streams[NEXT_STATES])
        while point >= tail[at(chosen)]:
            chosen -= 1
    return chosen


@inline
def infectiousness_in(world: World, layer: int, group: int, state: int) -> float:
    highest, shares = parameters_of(world, group, state).infectiousness, world.disease.share_in_layer
    if len(shares):
        return highest * shares[at(world.now[0].version), at(layer), at(group), at(state)]
    return highest


@inline
def count_cases(world: World, group: int, layer: int, cases: int) -> None:
    world.groups[at(group)].infected += cases
    if len(world.strata) > 1 and layer != NO_LAYER:
        world.strata[at(layer), at(group)].infected += cases


@inline
def record_case(world: World, person: int, group: int, infector: int, layer: int, time: float) -> None:
    count_cases(world, group, layer, 1)
    if len(world.people):
        case = world.people[at(person)]
        case.infected_at, case.infector, case.layer = time, infector, layer


@inline
def way_out(world: World, group: int, old: int, new: int) -> int:
    """The row of `BehaviorState.on_exit` for this move, which says whether it is an infection."""
    states = world.disease.states[at(group)]
    return old + len(states) * ((states[at(old)].role == SUSCEPTIBLE) & states[at(new)].infected)


@inline
def change_state(
    world: World, person: int, group: int, degree_class: int, old: int, new: int, time: float
) -> bool:
    """Moves someone who is in no pool into state `new`. Returns whether its pool is now above its ceiling."""
    states = world.disease.states[at(group)]
    state = states[at(new)]
    _before_change(world, time)
    states[at(old)].people -= 1
    state.people += 1
    if len(world.people):
        world.people[at(person)].state, world.people[at(person)].role = new, state.role
    if world.behavior.reacts:
        update_group_levels(
            world.behavior, world.now[0].version, group, way_out(world, group, old, new), new, time
        )
    if state.pool == NO_POOL:
        return False
    k = state.pool + degree_class
    pool = world.pools.pool[at(k)]
    if state.duration_kind != distributions.EXPONENTIAL:
        parameters = parameters_of(world, pool.group, new)
        scheduled_exits.schedule(world, person, k, state.duration_kind, parameters, time)
    pools.add(world.pools, k, person)
    return pool.count > pool.ceiling


@only_with_formulas
@inline
def _before_change(world: World, time: float) -> None:
    variables.advance(world, time)
    world.formulas.status[0].changed = time
