"""Choosing the clock that runs a scenario, and allocating its scratch space."""

import numpy as np

from scenarios import Scenario, limits
from scenarios.arrays import Array

from .kernel.clocks.daily import scratch as daily
from .kernel.clocks.network import scratch as network
from .kernel.clocks.well_mixed import scratch as well_mixed
from .kernel.primitives.alias import COLUMN
from .kernel.world import World
from .memory import zeros
from .networks import has_weights

_MOST_STAGES = 12  # beyond that, a scheduled exit is quicker
_USUAL_WIDTH, _NARROW_WIDTH = 3.0, 0.4  # see `_margins`
Clock = well_mixed.TimedClock | well_mixed.UntimedClock | network.NetworkClock | daily.DailyClock


def clock_for(world: World, scenario: Scenario) -> Clock:
    """`world` must have its pools already."""
    if scenario.daily:
        return _daily(world, scenario)
    if scenario.society.on_network:
        pools = world.pools.active
        return network.NetworkClock(
            zeros(1, network.BATCH), np.zeros(pools, network.POOL_RATES), np.zeros(pools, COLUMN)
        )
    return _well_mixed(world, scenario)


def stages_for(world: World, scenario: Scenario) -> Array:
    """Returns [group, state]: the number of exponential stages that make up a stay. It is 1 for most.

    A gamma time whose shape is a whole number is exactly such a sum. Stages take more events than a scheduled
    exit does, but are much quicker if they leave nothing to schedule, since the clock can then defer.
    """
    society, durations = scenario.society, scenario.society.course.durations
    shaped, plain = society.course.non_exponential, np.ones(society.course.mean.shape, int)
    shapes = np.array([[each.shape if each.kind == "gamma" else np.inf for each in row] for row in durations])
    shapes = np.where(shaped, shapes, 1)
    if scenario.daily or society.on_network or society.course.turnover or _reads_every_move(world, scenario):
        return plain
    if shapes.max() > _MOST_STAGES or (shapes != shapes.round()).any():
        return plain
    return shapes.astype(int) if society.sizes @ shapes.sum(axis=1) <= limits.PLACES else plain


def _reads_every_move(world: World, scenario: Scenario) -> bool:
    """Returns whether behavior, a policy or a formula needs the books to be kept as each person moves."""
    society, timeline, behavior = scenario.society, scenario.timeline, world.behavior
    counts_entries = world.formulas.in_use or any(each.watches for each in society.behaviors)
    return bool(
        timeline.has_arrivals
        or behavior.lagged
        or society.triggers
        or behavior.two_sided
        or timeline.factors
        or not len(world.formulas.forcing)
        or (behavior.counts_cases and counts_entries)
    )


def _well_mixed(world: World, scenario: Scenario) -> Clock:
    society, behavior, strata = scenario.society, world.behavior, len(world.mixed.codes)
    # An exit for each pool; and two bands for each stratum's infections, and for each formula in each layer.
    starts = world.formulas.starts
    transitions = (
        world.pools.active
        + 2 * strata
        + 2 * len(society.layers) * (starts[:, -1, -1] - starts[:, 0, 0]).max()
    )
    blocks = np.arange(0, society.groups, well_mixed.BLOCK)
    owners = world.pools.pool["group"][: world.pools.active]
    width, patience = _margins(world)
    bounds = well_mixed.Bounds(
        width=width,
        patience=patience,
        forces=np.zeros((2, strata)),
        parts=np.zeros((strata, len(blocks), 2)),
        first_pools=np.searchsorted(owners, [*blocks, society.groups]),
        infectiousness=np.zeros((len(society.layers), world.pools.active)),
        loads=np.zeros((2, len(society.layers), society.groups)),
        levels=np.zeros((2, society.groups)),
        signals=np.zeros((2, society.groups)),
        transitions=zeros(transitions, well_mixed.TRANSITION),
        alias_table=np.zeros(transitions, COLUMN),
        sides=zeros(2 * transitions, well_mixed.SIDE),
    )
    batch, formulas = zeros(1, well_mixed.BATCH), world.formulas
    reads_every_move = len(world.queue.heap) > 0 or _reads_every_move(world, scenario)
    asks_many = not behavior.by_group["bounded"].all()
    has_built_in_rules = not any(
        callable(each.rule) or each.exposure is not None for each in society.behaviors
    )
    can_screen = has_built_in_rules and society.follows_rule[:, 0].all() and not formulas.in_use
    screens = bool(asks_many and can_screen and not reads_every_move)
    reads_the_time = formulas.drifts or len(behavior.foresight) or behavior.by_group["fatigue_rate"].any()
    if reads_every_move or reads_the_time or (asks_many and not screens):
        return well_mixed.TimedClock(batch, bounds, defers=not reads_every_move, screens=screens)
    untimed = well_mixed.UntimedClock if screens else well_mixed.PlainClock
    return untimed(batch, bounds, defers=True, screens=screens)


def _margins(world: World) -> tuple[float, int]:
    """Returns the `width` and `patience` of `Bounds`. They affect speed alone, and were tuned by timing.

    Narrow margins spare rejection tests, but the bounds must be set more often. That pays where exposure
    follows the counts, unless many pools or a formula make the bounds costly. A test also costs more with
    more groups in a block.
    """
    behavior, width = world.behavior, _USUAL_WIDTH
    if behavior.reacts and behavior.by_group["bounded"].all() and not world.formulas.in_use:
        width = min(_NARROW_WIDTH * max(world.pools.active, 1) ** 0.5, _USUAL_WIDTH)
    return width / (1 + min(len(world.groups), well_mixed.BLOCK) / 200), max(round(4 / width), 2)


def _daily(world: World, scenario: Scenario) -> daily.DailyClock:
    society = scenario.society
    nodes = society.agents if society.on_network else 0
    unequally_infectious = any(set(course.by_layer.flat) - {0, 1} for course in scenario.timeline.courses)
    return daily.DailyClock(
        today=np.zeros(1, daily.TODAY),
        moves=zeros(society.agents + len(world.formulas.newcomer_groups), daily.MOVE),
        forces=np.zeros((society.groups, len(society.layers))),
        max_mixed_chance=np.zeros(society.groups),
        cumulative_chances=np.zeros(len(society.layers)),
        slots=zeros(daily.SKIP_BATCH, np.int64),
        gaps=zeros(daily.SKIP_BATCH, float),
        neighborhoods=daily.Neighborhoods(
            weighted=has_weights(society) or unequally_infectious,
            infectious=zeros(nodes, np.int32),
            pressure=zeros(nodes, float),
            first_bytes=zeros(daily.BLOCK, np.uint8),
            flags=zeros(daily.BLOCK, np.uint8),
            candidates=zeros(daily.BLOCK, np.uint32),
        ),
    )
