"""What sets the members of a group apart: a log-normal trait of mean 1, and a logistic taste for distancing.

Standard normal and logistic values are first drawn for everyone, in batches that the processor vectorizes.
`fit_to_group` then scales them to each person's group.
"""

import math
from typing import Any

import numpy as np

from scenarios.arrays import Array

from .primitives.compiling import inline, left_out_if, routine
from .primitives.distributions import normal
from .primitives.elementary import inline_exp
from .primitives.machine import at
from .primitives.randomness import (
    LANES,
    TRAITS,
    Stream,
    fill_uniforms,
    logistic,
    seed_lanes,
    to_normals,
    uniform,
)
from .primitives.records import record
from .world import World

_BATCH = 1024
TRAIT_SCRATCH = record(lanes=(np.uint64, (4, LANES)), values=(np.float64, _BATCH))


@left_out_if("clock", "is_plain")
@routine
def draw_standard_values(world: World) -> None:
    behavior, stream = world.behavior, world.streams[TRAITS]
    any_spread = any_fixed_taste = False
    for me in behavior.by_group:
        any_spread, any_fixed_taste = any_spread or me.log_spread > 0, any_fixed_taste or me.keeps_taste
    if any_spread:
        _draw_normals(behavior.traits[: world.agents], behavior.trait_scratch[0], stream)
    if any_fixed_taste:
        _draw_tastes(behavior.traits[: world.agents], behavior.trait_scratch[0], stream)


@left_out_if("clock", "is_plain")
@inline
def fit_to_group(world: World, group: int, first: int, count: int) -> None:
    """Scales the values of `count` people from `first` on. Without spread, every trait is 1."""
    behavior = world.behavior
    sigma, keeps_taste = behavior.by_group[at(group)].log_spread, behavior.by_group[at(group)].keeps_taste
    values = behavior.trait_scratch[0].values
    for start in range(first, first + count, _BATCH):
        people = behavior.traits[start : min(start + _BATCH, first + count)]
        for i in range(len(people)):
            values[i] = sigma * (people[i].trait - sigma / 2)
        for i in range(len(people) if sigma else 0):
            values[i] = inline_exp(values[i])
        for i in range(len(people)):
            people[i].trait = values[i] if sigma else 1.0
            people[i].taste = people[i].taste if keeps_taste else np.float32(0)


@inline
def draw_for_newcomer(world: World, person: int, group: int) -> None:
    own, stream = world.behavior.traits[at(person)], world.streams[TRAITS]
    own.trait, own.taste = normal(stream), logistic(uniform(stream))
    fit_to_group(world, group, person, 1)


@inline
def _draw_normals(traits: Array, scratch: Any, stream: Stream) -> None:
    seed_lanes(scratch.lanes, stream)
    person = 0
    while person < len(traits):
        fill_uniforms(scratch.lanes, scratch.values, _BATCH)
        to_normals(scratch.values)
        for i in range(min(_BATCH, len(traits) - person)):
            traits[at(person)].trait = scratch.values[i]
            person += not math.isnan(scratch.values[i])  # a rejected value is overwritten by the next


@inline
def _draw_tastes(traits: Array, scratch: Any, stream: Stream) -> None:
    seed_lanes(scratch.lanes, stream)
    for first in range(0, len(traits), _BATCH):
        fill_uniforms(scratch.lanes, scratch.values, _BATCH)
        for i in range(_BATCH):
            scratch.values[i] = logistic(scratch.values[i])
        for i in range(min(_BATCH, len(traits) - first)):
            traits[at(first + i)].taste = scratch.values[i]
