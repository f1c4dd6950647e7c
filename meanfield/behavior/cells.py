"""Divides the susceptible into *cells*: sets of people whom the equations treat as identical.

A cell is a whole group, one node of a graph, or the part of a group with given fixed traits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from scenarios.arrays import Floats
from scenarios.keys.behavior import Behavior
from scenarios.resolved.society import Society


class Cells(NamedTuple):
    """Each field is an array with one entry for each cell."""

    group: NDArray[np.intp]
    weight: Floats  # the cell's share of its group
    trait: Floats  # multiplies the cost or the sensitivity in the cell's rule
    trait_step: Floats  # the distance to the next cell's trait, in logs
    rank: Floats  # the share of the group with a stronger fixed taste for distancing
    slice: Floats  # the share of the group with the cell's taste


def uniform_cells(group: NDArray[np.intp], weight: Floats) -> Cells:
    """Returns cells in which everyone has their group's mean traits."""
    ones = np.ones(len(group))
    return Cells(group, weight, ones, 0 * ones, 0 * ones, ones)


def group_cells(society: Society) -> Cells:
    """Returns one cell for each group, as in the papers' equations."""
    return uniform_cells(np.arange(society.groups), np.ones(society.groups))


def trait_cells(society: Society) -> Cells:
    """Returns a cell for each quadrature node over a group's lognormal `spread` and its fixed tastes."""
    parts = [_quadrature(g, behavior) for g, behavior in enumerate(society.behaviors)]
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _quadrature(group: int, behavior: Behavior) -> Cells:
    # Even steps suit responses with kinks and jumps, which Gaussian nodes do not.
    both = behavior.fixed_taste and behavior.spread
    traits = 1 if not behavior.spread else 25 if both else 801 if behavior.rule == "threshold" else 201
    tastes = 1 if not behavior.fixed_taste else 200 if both else 2000
    z, step = np.linspace(-6, 6, traits, retstep=True) if traits > 1 else (np.zeros(1), 0.0)
    sigma = np.sqrt(np.log1p(behavior.spread**2))
    density = np.exp(-(z**2) / 2)
    edges = np.r_[0, ndtr(np.linspace(-4, 4, tastes + 1)[1:-1]), 1]  # finer in the tails
    return Cells(
        group=np.full(traits * tastes, group),
        weight=np.outer(density / density.sum(), np.diff(edges)).ravel(),
        trait=np.repeat(np.exp(sigma * z - sigma**2 / 2), tastes),
        trait_step=np.full(traits * tastes, sigma * step),
        rank=np.tile(edges[:-1], traits),
        slice=np.tile(np.diff(edges), traits),
    )
