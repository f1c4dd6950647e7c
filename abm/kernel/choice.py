"""One person's choice of exposure at one moment: their rule's decision, then fatigue, then any lockdown."""

import math

from . import perception
from .pools import at
from .primitives.compiling import inline
from .primitives.machine import call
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
def accepts(world: World, person: int, group: int, layer: int, i: int, luck: float) -> bool:
    """Whether the slate's contact `i` infects. It was proposed at bounds on infectiousness and exposure."""
    events = world.clock.proposals[0]
    if len(world.disease.muffling):
        source = world.pools.pool[events.pool[i]]
        share = world.disease.muffling[world.now[0].version, layer, source.group, source.state]
        if luck >= share:
            return False
        luck /= share
    if not world.minds.reacts:
        return True
    channel = world.channels[at(layer), at(group)]
    if not channel.avoidable:
        return True
    return luck * events.exposure * channel.cap < exposure(
        world, person, group, events.time[i], events.shock[i]
    )


@inline
def most_exposure(world: World, losses: int) -> float:
    """A bound on everyone's exposure over their cap, until over `losses` people leave what is watched."""
    minds, most = world.minds, 0.0
    if not minds.bounded:
        return 1.0
    for group in range(len(minds.mind)):
        me = minds.mind[group]
        least = max(minds.level[group] - losses * me.loudest, 0.0) * me.gain * (1 - 1e-9)
        me.signal = min(least, perception.signal(minds, me, group, world.now[0].time))
        me.anticipated = me.least_anticipated
        if me.cap:
            most = max(most, min(call(me.decide, me) / me.cap, 1.0))
    return most


@inline
def _anticipated(minds: Minds, group: int, time: float) -> float:
    place = time * minds.foresight_per_day
    step = min(int(place), len(minds.foresight) - 2)
    before, after = minds.foresight[at(step), at(group)], minds.foresight[at(step + 1), at(group)]
    return before + (after - before) * min(place - step, 1.0)
