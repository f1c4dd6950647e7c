"""One person's choice of exposure at one moment: their rule's decision, then fatigue, then any lockdown."""

import math

from . import perception
from .compiling import inline, routine
from .machine import call
from .pools import at
from .randomness import CHOICES, TRAITS, Stream, logistic, normal, uniform
from .world import Minds, World


@inline
def exposure(world: World, person: int, group: int, time: float, stream: Stream) -> float:
    minds = world.minds
    me = minds.mind[at(group)]
    me.signal = perception.signal(minds, me, len(minds.mind) + person if me.local else group, time)
    me.day = time
    if len(minds.traits):
        me.trait, me.taste = minds.traits[at(person)].trait, minds.traits[at(person)].taste
    if me.redraws_taste:
        me.taste = logistic(stream)
    if len(minds.foresight):
        me.anticipated = _anticipated(minds, group, time)
    chosen = call(me.decide, me)
    if not 0 <= chosen <= 1:
        world.now[0].bad_exposure = chosen
    if me.fading:
        chosen = 1 - (1 - chosen) * math.exp(-time * me.fading)
    return min(chosen, me.cap)


@inline
def accepts(world: World, person: int, group: int, time: float) -> bool:
    """Whether a contact infects. Contacts are proposed as if exposure were at the lockdown's cap."""
    if not world.minds.reacts:
        return True
    stream = world.streams[CHOICES]
    threshold = uniform(stream) * world.minds.mind[at(group)].cap
    return threshold < exposure(world, person, group, time, stream)


@inline
def _anticipated(minds: Minds, group: int, time: float) -> float:
    place = time * minds.foresight_per_day
    step = min(int(place), len(minds.foresight) - 2)
    before, after = minds.foresight[at(step), at(group)], minds.foresight[at(step + 1), at(group)]
    return before + (after - before) * min(place - step, 1.0)


@routine
def draw_traits(minds: Minds, streams: Stream, person: int, group: int) -> None:
    """A log-normal trait of mean 1, and a logistic taste for distancing."""
    me, own = minds.mind[group], minds.traits[person]
    own.trait = (
        math.exp(me.log_spread * (normal(streams[TRAITS]) - me.log_spread / 2)) if me.log_spread else 1.0
    )
    own.taste = logistic(streams[TRAITS]) if me.keeps_taste else 0.0
