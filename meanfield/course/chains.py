"""Represents a duration as a chain of exponential stages, with an exit after each: a Coxian distribution.

A gamma distribution of whole shape is exactly such a chain (the linear chain trick). Other durations are
fitted by non-negative least squares, both to the survival function and to the Laplace transform, which
decides how fast an epidemic grows.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import lsq_linear

from scenarios.arrays import Floats
from scenarios.resolved.durations import Duration

_LENGTHS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96)  # the numbers of stages to try
_MIN_VARIATION = 0.15  # sd over mean
_SURVIVAL_ERROR, _TRANSFORM_ERROR = 3e-4, 1e-5
# Where the transform is fitted, in units of 1 / mean. The first rate, near 0, fits the mean itself.
_RATES = np.r_[1e-9, np.geomspace(0.05, 5, 12)]
# Each is the ratio of the longest stage to the shortest, and the part of the chain where stages lengthen.
_GRADINGS = [
    (1, (0, 1)),
    (6, (0, 0.3)),
    (6, (0.3, 1)),
    (40, (0.4, 1)),
    (100, (0, 1)),
    (3e3, (0.2, 1)),
    (1e5, (0, 1)),
]
# The survival function is fitted at `_POINTS` times up to `_EARLIEST`, and as many in each doubling after it.
_EARLIEST, _OCTAVES, _POINTS = 2.0**-7, 17, 12


class Chain(NamedTuple):
    """By stage: the rate at which the stage ends, and the share who then leave the state altogether."""

    rates: Floats
    exits: Floats


def chain(duration: Duration) -> Chain | None:
    """Returns the chain for a duration, or None if the duration is too narrow for any chain to fit."""
    if duration.memoryless:
        return Chain(np.array([1 / duration.mean if duration.mean else 0.0]), np.ones(1))
    standard = _unit_mean_chain(duration._replace(mean=1.0))
    return standard and standard._replace(rates=standard.rates / duration.mean)


@lru_cache(maxsize=256)
def _unit_mean_chain(duration: Duration) -> Chain | None:
    whole = round(duration.shape)
    if duration.kind == "gamma" and abs(duration.shape - whole) < 1e-9 and whole <= _LENGTHS[-1]:
        return Chain(np.full(whole, float(whole)), np.eye(whole)[-1])
    if duration.variation < _MIN_VARIATION:
        return None
    fitted: list[Chain] = []
    for length in _LENGTHS:
        if fitted and min(map(_cost, fitted)) < length**2 / 2:
            break
        fitted += filter(None, (_fit(duration, means) for means in _candidate_means(duration, length)))
    return min(fitted, key=_cost, default=None)


def _cost(chain: Chain) -> float:
    """Estimates the solver's work, which grows with the number of stages and with the fastest rate."""
    return len(chain.rates) * float(chain.rates.max())


def _candidate_means(duration: Duration, length: int) -> Iterator[Floats]:
    """Yields sets of stage means to try. Short stages come first, for brief stays, and long ones last."""
    times, steps = np.geomspace(1, 1e4, 400), np.arange(length) / length
    survival = duration.survival(times)
    for tail in (1e-3, 1e-5):
        reach = times[np.argmax(survival * times < tail)]
        for ratio, (first, last) in _GRADINGS:
            means = ratio ** np.clip((steps - first) / (last - first), 0, 1)
            yield means * reach / means.sum()


def _fit(duration: Duration, means: Floats) -> Chain | None:
    """Returns the best-fitting chain whose stages have these means, or None if its error is too large."""
    times, occupied = _occupancy(1 / means)
    stays = -np.expm1(-np.log1p(np.outer(_RATES, means)).cumsum(axis=1)) / _RATES[:, None]
    # An error in the first hours moves few person-days, and so counts for less.
    weight = np.r_[
        np.minimum(times / 0.1, 1) / _SURVIVAL_ERROR, np.full(len(_RATES), 1 / _TRANSFORM_ERROR), 1e9
    ]
    weight[len(times)] = 1e8
    rows = np.vstack([occupied.cumsum(axis=1), stays, np.ones(len(means))]) * weight[:, None]
    wanted = np.r_[duration.survival(times), duration.stay(_RATES), 1] * weight
    orthogonal, square = np.linalg.qr(rows)
    if np.linalg.norm(wanted - orthogonal @ (orthogonal.T @ wanted)) > np.sqrt(len(wanted)) / 3:
        return None  # even a fit that allowed negative shares would be too far off
    shares = lsq_linear(square, orthogonal.T @ wanted, (0, np.inf), "bvls", tol=1e-14).x.clip(0)
    if np.abs(rows @ shares - wanted).max() > 1:
        return None
    shares = np.trim_zeros(shares, "b")
    return Chain(1 / means[: len(shares)], shares / shares[::-1].cumsum()[::-1])


def _occupancy(rates: Floats) -> tuple[Floats, Floats]:
    """Returns times whose steps double, and the chance of being in each stage then if no one exits early."""
    step = _EARLIEST / _POINTS
    step_matrix = expm((np.diag(rates[:-1], 1) - np.diag(rates)) * _EARLIEST / _POINTS)
    times, occupied = [0.0], [np.eye(len(rates))[0]]
    for octave in range(_OCTAVES + 1):
        for _ in range(_POINTS):
            times.append(times[-1] + step)
            occupied.append(occupied[-1] @ step_matrix)
        if octave:
            step, step_matrix = 2 * step, step_matrix @ step_matrix
    return np.array(times), np.array(occupied)
