"""One person's choice of exposure at one moment: their rule's decision, then fatigue, then any lockdown.

Exposure is the factor, from 0 to 1, by which a susceptible person's own behavior scales their rate of
infection. It is not stored: a clock asks for it when it has to know. The rules are in `abm/behavior/`.
"""

import math
from typing import Any

from . import signals
from .primitives.compiling import inline
from .primitives.machine import at, call
from .primitives.randomness import DECISIONS, logistic, uniform
from .world import BehaviorState, World


@inline
def exposure_given(world: World, person: int, group: int, time: float, taste: float) -> float:
    """The person's exposure, with this `taste` if theirs is redrawn for each decision."""
    behavior = world.behavior
    me = behavior.by_group[at(group)]  # one record for the group, into which this person's values go
    me.signal = signals.signal(behavior, me, group, time)
    if me.local:  # the group's level then holds only the risk in well-mixed layers
        me.signal += signals.signal(behavior, me, len(behavior.by_group) + person, time)
    me.day = time
    if len(behavior.traits):
        me.trait, me.taste = behavior.traits[at(person)].trait, behavior.traits[at(person)].taste
    if me.redraws_taste:
        me.taste = taste
    if len(behavior.foresight):
        me.anticipated = _anticipated_cost(behavior, group, time)
    chosen = call(me.decide, me)
    if me.fatigue_rate:
        chosen = 1 - (1 - chosen) * math.exp(-time * me.fatigue_rate)
    return min(chosen, me.cap)


@inline
def choose_exposure(world: World, person: int, group: int, time: float) -> float:
    if not world.behavior.reacts:
        return 1.0
    taste = logistic(uniform(world.streams[DECISIONS])) if world.behavior.redraws_taste else 0.0
    return exposure_given(world, person, group, time, taste)


@inline
def share_transmitted(stratum: Any, exposure: float) -> float:
    """The share of a stratum's force of infection that reaches someone with this exposure.

    The exposure is already capped by any lockdown of all layers. The stratum's cap adds those of its own
    layer.
    """
    return stratum.transmission * (min(exposure, stratum.cap) if stratum.avoidable else 1.0)


@inline
def exposure_bound(world: World, group: int, change: float, lower: bool) -> float:
    """A bound on the exposure of everyone in a group, before any lockdown.

    The `lower` bound holds until the group's level has risen by more than `change`, and the upper bound
    until it has fallen by more. Both rely on exposure never rising with the signal. A group that is not
    `bounded` gets 0 and 1.
    """
    behavior = world.behavior
    me = behavior.by_group[at(group)]
    if not me.bounded:
        return 0.0 if lower else 1.0
    # A lagged signal moves from its value `now` towards the unlagged one, so the more extreme of the two
    # bounds it. `gain` turns a level into a signal, and the factors near 1 cover rounding.
    now = signals.signal(behavior, me, group, world.now[0].time)
    furthest = max(behavior.level[at(group)] + (change if lower else -change), 0.0) * me.gain
    me.signal = max(now, furthest * (1 + 1e-9)) if lower else min(now, furthest * (1 - 1e-9))
    me.anticipated = me.max_anticipated if lower else me.min_anticipated  # the extremes over the run
    return call(me.decide, me)


@inline
def _anticipated_cost(behavior: BehaviorState, group: int, time: float) -> float:
    place = time * behavior.foresight_per_day
    step = min(int(place), len(behavior.foresight) - 2)
    before, after = behavior.foresight[at(step), at(group)], behavior.foresight[at(step + 1), at(group)]
    return before + (after - before) * min(place - step, 1.0)
