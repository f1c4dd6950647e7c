"""What sets the members of a group apart: a log-normal trait of mean 1, and a logistic taste for distancing.

Standard values are drawn for everyone in batches, which vectorize, and then fitted to each person's group.
"""

import math
from typing import Any

import numpy as np

from scenarios.arrays import Array

from .pools import at
from .primitives.compiling import inline, left_out, routine
from .primitives.randomness import TRAITS, Stream, antilogarithm, fill, logistic, seed_lanes, turn_normal
from .world import LENGTH, Windows, World


@left_out("clock", Windows)
@routine
def draw_standard(world: World) -> None:
    minds, stream = world.minds, world.streams[TRAITS]
    spread = tastes = False
    for me in minds.mind:
        spread, tastes = spread or me.log_spread > 0, tastes or me.keeps_taste
    if spread:
        _draw_normals(minds.traits, minds.batch[0], stream)
    if tastes:
        _draw_tastes(minds.traits, minds.batch[0], stream)


@left_out("clock", Windows)
@inline
def fit_to_group(world: World, group: int, first: int, count: int) -> None:
    """For `count` consecutive members. With no spread, any finite value in the array becomes 1."""
    minds = world.minds
    sigma, keeps_taste = minds.mind[at(group)].log_spread, minds.mind[at(group)].keeps_taste
    for i in range(count):
        own = minds.traits[at(first + i)]
        own.trait = antilogarithm(sigma * (own.trait - sigma / 2))
        own.taste = own.taste if keeps_taste else np.float32(0)


@inline
def _draw_normals(traits: Array, batch: Any, stream: Stream) -> None:
    seed_lanes(batch.lanes, stream)
    person = 0
    while person < len(traits):
        fill(batch.lanes, batch.values, LENGTH)
        turn_normal(batch.values)
        for i in range(min(LENGTH, len(traits) - person)):
            traits[at(person)].trait = batch.values[i]
            person += not math.isnan(batch.values[i])


@inline
def _draw_tastes(traits: Array, batch: Any, stream: Stream) -> None:
    seed_lanes(batch.lanes, stream)
    for first in range(0, len(traits), LENGTH):
        fill(batch.lanes, batch.values, LENGTH)
        for i in range(LENGTH):
            batch.values[i] = logistic(batch.values[i])
        for i in range(min(LENGTH, len(traits) - first)):
            traits[at(first + i)].taste = batch.values[i]
