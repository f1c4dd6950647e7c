"""Bounds on the rates at which well-mixed people leave their pools, as a list of transitions.

An exit and an infection are the same kind of move: one person goes from one pool to another. So both are
transitions in one list, and the processor has no branch to mispredict between them.

The exit from an exponential stay has a constant rate for each person, and is one transition. Other stays end
through the calendar queue. The rate of infection varies with the number of cases and with exposure, so each
stratum has two. The first stands for the rate up to its lower bound, and needs no test. The second stands for
the narrow band between the two bounds, and only its proposals need the rejection test. A transition by
formula has the same two, in each layer that its contact looks in.
"""

import math

from abm.kernel import formula_rates, mixed_layers
from abm.kernel.choice import exposure_bound, share_transmitted
from abm.kernel.constants import NO_CONTACT, NO_FORMULA, NO_LAYER, NO_STRATUM, SEVERAL_STATES, SUSCEPTIBLE
from abm.kernel.formula_inputs import met_while_mixing
from abm.kernel.formula_tables import HIGHEST, LOWEST, only_with_formulas
from abm.kernel.primitives import alias
from abm.kernel.primitives.compiling import inline, routine, summing
from abm.kernel.primitives.machine import at
from abm.kernel.state_changes import infectiousness_in, parameters_of
from abm.kernel.well_mixed_people import susceptible_pool
from abm.kernel.world import World

from .scratch import BLOCK, LOWER, NEEDS_TEST, UPPER

_ANY_COUNT = 2**31 - 1
_ROUNDING = 1e-9


@routine
def set_bounds(world: World) -> None:
    """Sets the bounds around the pools' present counts, and lists every transition that has any rate."""
    batch = world.clock.batch[0]
    margins = _bound_pools(world, world.clock.bounds.width)
    if world.formulas.in_use:
        formula_rates.set_bounds(world, batch.total_rate)
    # The bounds are renewed after about as many proposals as it takes a pool to cross its margin. With many
    # groups they cost more to set, and so are kept longer.
    batch.until_new_bounds = 8 + max(world.clock.bounds.patience * margins, world.mixed.rate.size)
    batch.transitions, batch.branches = 0, False
    for k in range(world.pools.active):
        pool = world.pools.pool[k]
        exit_rate = parameters_of(world, pool.group, pool.state).exit_rate
        _add_transition(world, k, NO_STRATUM, 0.0, exit_rate, needs_test=False)
    for group in range(len(world.groups)):
        _add_infections(world, group)
    batch.total_rate = alias.build(world.clock.bounds.alias_table[: batch.transitions])
    for column in range(batch.transitions):
        threshold = world.clock.bounds.alias_table[column].threshold
        other = world.clock.bounds.alias_table[column].alias
        _set_side(world, 2 * column, column, 0, 1.0 * threshold)
        _set_side(world, 2 * column + 1, other, threshold, 2.0**63 - threshold)


@routine
def _set_side(world: World, index: int, chosen: int, first: int, numbers: float) -> None:
    side, transition = world.clock.bounds.sides[at(index)], world.clock.bounds.transitions[at(chosen)]
    side.first, side.slots_per_number, side.transition = first, transition.slots / numbers, chosen
    side.pool, side.next_pool, side.test_flag = transition.pool, transition.next_pool, transition.test_flag
    side.start = world.pools.pool[transition.pool].start


@inline
def _bound_pools(world: World, width: float) -> int:
    """Bounds each pool's count by ± a margin, and returns the sum of the margins that affect infection.

    Wider margins allow longer batches, but more proposals then need the rejection test. A margin of about
    the square root of the count balances the two. Any margin is exact.
    """
    bounds, anyone_active, margins = world.clock.bounds, 0, 0
    bounds.loads[:], bounds.levels[:] = 0, 0
    for pool in world.pools.pool[: world.pools.active]:
        anyone_active |= pool.count > 0  # then even an empty pool gets a margin of 1
    for k in range(len(world.pools.pool)):
        pool = world.pools.pool[k]
        margin = anyone_active + int(math.sqrt(width * min(pool.count, 2**16)))
        pool.floor, pool.ceiling = max(pool.count - margin, 0), pool.count + margin
        has_exits = k < world.pools.active and parameters_of(world, pool.group, pool.state).exit_rate > 0
        infects, moves_exposure = _add_to_loads(world, k), _add_to_levels(world, k)
        if infects or moves_exposure or formula_rates.is_read(world, pool):
            margins += margin
            continue
        # No other pool's rate depends on this one. It needs no floor, and a ceiling only to number its slots.
        pool.floor = 0
        if formula_rates.is_a_source(world, pool):  # formulas are slow to bound, so the bounds should last
            margins += margin
        elif pool.state == SUSCEPTIBLE:  # it can grow only if people become susceptible again
            pool.ceiling = pool.count + (margin if world.disease.replenishes else 0)
        elif not has_exits:  # it proposes nothing, so any count will do
            pool.ceiling = _ANY_COUNT
        elif not pool.count:  # it proposes nothing until its first member arrives, who forces new bounds
            pool.ceiling = 0
    return margins


@inline
def _add_to_loads(world: World, k: int) -> bool:
    """Adds pool k's part to the bounds on its group's load. Returns whether the pool infects."""
    pool, bounds = world.pools.pool[k], world.clock.bounds
    if k >= world.pools.active:
        return False
    for layer in range(len(world.strata)):
        each = bounds.infectiousness[layer, k] = infectiousness_in(world, layer, pool.group, pool.state)
        bounds.loads[LOWER, layer, pool.group] += each * pool.floor
        bounds.loads[UPPER, layer, pool.group] += each * pool.ceiling
    return parameters_of(world, pool.group, pool.state).infectiousness > 0


@inline
def _add_to_levels(world: World, k: int) -> bool:
    """Adds pool k's part to the bounds on each group's level. Returns whether any exposure rests on it."""
    pool, behavior, levels = world.pools.pool[k], world.behavior, world.clock.bounds.levels
    moves_exposure = False
    for group in range(len(world.groups) if behavior.reacts else 0):
        each = behavior.on_entry[world.now[0].version, pool.group, pool.state, group]
        levels[LOWER, group] += each * pool.floor * (1 - _ROUNDING)
        levels[UPPER, group] += each * pool.ceiling * (1 + _ROUNDING)
        moves_exposure |= (each > 0) & (behavior.by_group[group].bounded | world.clock.screens)
    return moves_exposure


@inline
def _add_infections(world: World, group: int) -> None:
    bounds, pool = world.clock.bounds, susceptible_pool(world, group)
    min_exposure = max_exposure = 1.0
    if world.behavior.reacts:  # exposure is lowest when the signal has risen the most
        min_exposure = exposure_bound(world, group, bounds.levels[UPPER, group], lower=True)
        max_exposure = exposure_bound(world, group, bounds.levels[LOWER, group], lower=False)
    for stratum in range(group, len(world.mixed.codes), len(world.groups)):
        layer = mixed_layers.layer_of(world.mixed.codes[stratum])
        policy = world.strata[layer, group]
        bounds.forces[LOWER, stratum], bounds.forces[UPPER, stratum] = _bound_force(world, stratum, layer)
        lower = bounds.forces[LOWER, stratum] * share_transmitted(policy, min_exposure)
        upper = bounds.forces[UPPER, stratum] * share_transmitted(policy, max_exposure)
        _add_transition(world, pool, stratum, 0.0, lower, needs_test=False)
        _add_transition(world, pool, stratum, lower, upper, needs_test=True)
    for index in formula_rates.of_group(world, group):
        _add_by_formula(world, index, min_exposure, max_exposure)


@summing
def _bound_force(world: World, stratum: int, layer: int) -> tuple[float, float]:
    """Returns the bounds on a stratum's force of infection, and keeps each block's part of them."""
    rate, loads, lower, upper = world.mixed.rate_in[at(stratum)], world.clock.bounds.loads, 0.0, 0.0
    parts = world.clock.bounds.parts[at(stratum)]
    for block in range(len(parts)):
        least = most = 0.0
        for group in range(block * BLOCK, min((block + 1) * BLOCK, len(rate))):
            least += rate[at(group)] * loads[LOWER, at(layer), at(group)]
            most += rate[at(group)] * loads[UPPER, at(layer), at(group)]
        parts[block, LOWER], parts[block, UPPER] = least, most
        lower, upper = lower + least, upper + most
    return lower, upper


@only_with_formulas
@routine
def _add_by_formula(world: World, index: int, min_exposure: float, max_exposure: float) -> None:
    each = world.formulas.transitions[at(index)]
    for layer in range(NO_LAYER, NO_LAYER + 1) if each.contact == NO_CONTACT else range(len(world.strata)):
        lower = each.lower * formula_rates.share_reaching(world, each, layer, min_exposure)
        upper = (
            each.upper
            * formula_rates.share_reaching(world, each, layer, max_exposure)
            * formula_rates.looks_in(each, layer)
        )
        if layer != NO_LAYER and upper:
            lower *= met_while_mixing(world, LOWEST, each.group, layer, each.contact)
            upper *= met_while_mixing(world, HIGHEST, each.group, layer, each.contact)
        if each.source == world.formulas.absent:  # one slot proposes for the group, and is always tested
            lower, upper = 0.0, upper * world.groups[each.group].size
        _add_band(world, index, layer, 0.0, min(lower, upper), needs_test=False)
        _add_band(world, index, layer, min(lower, upper), upper, needs_test=True)


@routine
def _add_band(
    world: World, index: int, layer: int, rate_from: float, rate_to: float, needs_test: bool
) -> None:
    batch, bounds, each = world.clock.batch[0], world.clock.bounds, world.formulas.transitions[at(index)]
    states = world.disease.states[each.group]
    k = states[each.source].pool
    slots = 1 if each.source == world.formulas.absent else world.pools.pool[k].ceiling
    if _list_transition(world, k, slots, rate_from, rate_to, needs_test):
        added = bounds.transitions[batch.transitions - 1]
        added.next_pool, added.stratum, added.layer = states[each.target].pool, NO_STRATUM, layer
        added.formula, added.contact, added.infects = index, each.contact, each.infects


@routine
def _add_transition(
    world: World, k: int, stratum: int, rate_from: float, rate_to: float, needs_test: bool
) -> None:
    """Lists an exit, or an infection by mass action."""
    batch, pool = world.clock.batch[0], world.pools.pool[k]
    if _list_transition(world, k, pool.ceiling, rate_from, rate_to, needs_test):
        added = world.clock.bounds.transitions[batch.transitions - 1]
        states = world.disease.states[pool.group]
        # Both `max` turn a −1 into a valid index, whose value is not used: the next pool is drawn later
        # if there are several, and an exit has no layer.
        added.next_pool = k + 1 if pool.passes_on else states[max(states[pool.state].next, 0)].pool
        added.stratum, added.layer = stratum, mixed_layers.layer_of(world.mixed.codes[max(stratum, 0)])
        added.formula, added.contact, added.infects = NO_FORMULA, NO_CONTACT, stratum != NO_STRATUM
        batch.branches = batch.branches or states[pool.state].next == SEVERAL_STATES


@inline
def _list_transition(
    world: World, k: int, slots: int, rate_from: float, rate_to: float, needs_test: bool
) -> bool:
    """Starts an entry, unless its rate is 0. An unused state or layer thus changes no random draw."""
    batch, bounds, rate = world.clock.batch[0], world.clock.bounds, (rate_to - rate_from) * slots
    if rate > 0:
        bounds.alias_table[batch.transitions].weight, added = rate, bounds.transitions[batch.transitions]
        added.pool, added.slots = k, slots
        added.rate_from, added.rate_to, added.test_flag = rate_from, rate_to, NEEDS_TEST if needs_test else 0
        batch.transitions += 1
    return rate > 0
