"""One person's choice of exposure at one moment: their rule's decision, then fatigue, then any lockdown."""

import math
from typing import Any

from . import perception
from .pools import at
from .primitives.compiling import inline
from .primitives.machine import call
from .primitives.randomness import CHOICES, logistic, uniform
from .world import Minds, World


@inline
def exposure(world: World, person: int, group: int, time: float, shock: float) -> float:
    minds = world.minds
    me = minds.mind[at(group)]
    me.signal = perception.signal(minds, me, group, time)
    if me.local:  # then the group's level holds only the risk in the crowd
        me.signal += perception.signal(minds, me, len(minds.mind) + person, time)
    me.day = time
    if len(minds.traits):
        me.trait, me.taste = minds.traits[at(person)].trait, minds.traits[at(person)].taste
    if me.redraws_taste:
        me.taste = shock
    if len(minds.foresight):
        me.anticipated = _anticipated(minds, group, time)
    chosen = call(me.decide, me)
    if me.fading:
        chosen = 1 - (1 - chosen) * math.exp(-time * me.fading)
    return min(chosen, me.cap)


@inline
def decide(world: World, person: int, group: int, time: float) -> float:
    """Their `exposure`, with a fresh taste if theirs is redrawn."""
    if not world.minds.reacts:
        return 1.0
    shock = logistic(uniform(world.streams[CHOICES])) if world.minds.shocked else 0.0
    return exposure(world, person, group, time, shock)


@inline
def openness(channel: Any, chosen: float) -> float:
    """The share of a channel's force of infection that reaches someone with this exposure."""
    return channel.transmission * (min(chosen, channel.cap) if channel.avoidable else 1.0)


@inline
def extreme_exposure(world: World, group: int, swing: float, rising: bool) -> float:
    """The least that anyone there chooses while the level that they see rises by no more than `swing`; or
    the most, while it falls by no more.
    """
    minds = world.minds
    me = minds.mind[at(group)]
    if not me.bounded:
        return 0.0 if rising else 1.0
    now = perception.signal(minds, me, group, world.now[0].time)
    furthest = max(minds.level[at(group)] + (swing if rising else -swing), 0.0) * me.gain
    me.signal = max(now, furthest * (1 + 1e-9)) if rising else min(now, furthest * (1 - 1e-9))
    me.anticipated = me.most_anticipated if rising else me.least_anticipated
    return call(me.decide, me)


@inline
def _anticipated(minds: Minds, group: int, time: float) -> float:
    place = time * minds.foresight_per_day
    step = min(int(place), len(minds.foresight) - 2)
    before, after = minds.foresight[at(step), at(group)], minds.foresight[at(step + 1), at(group)]
    return before + (after - before) * min(place - step, 1.0)
