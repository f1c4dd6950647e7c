"""A duration as a chain of exponential stages, which can be left after any of them (a Coxian distribution).

A gamma of whole shape is such a chain exactly. Others are fitted, by non-negative least squares on the
survival function, and on the Laplace transform, which decides how fast an epidemic grows.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import lsq_linear

from scenarios.arrays import Floats
from scenarios.resolved.durations import Duration

_LENGTHS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
_NARROWEST = 0.15  # sd over mean
_SURVIVAL_ERROR, _TRANSFORM_ERROR = 3e-4, 1e-5
_RATES = np.r_[1e-9, np.geomspace(0.05, 5, 12)]  # over the mean; the first holds the mean itself
# The longest stage over the briefest, and the stretch of the chain over which they lengthen.
_GRADINGS = [
    (1, (0, 1)),
    (6, (0, 0.3)),
    (6, (0.3, 1)),
    (40, (0.4, 1)),
    (100, (0, 1)),
    (3e3, (0.2, 1)),
    (1e5, (0, 1)),
]
_EARLIEST, _OCTAVES, _POINTS = 2.0**-7, 17, 12


class Chain(NamedTuple):
    """The rate at which each stage ends, and the share who then leave the state and not just the stage."""

    rates: Floats
    exits: Floats


def chain(duration: Duration) -> Chain | None:
    """None if the duration is too narrow."""
    if duration.memoryless:
        return Chain(np.array([1 / duration.mean if duration.mean else 0.0]), np.ones(1))
    standard = _standard(duration._replace(mean=1.0))
    return standard and standard._replace(rates=standard.rates / duration.mean)


@lru_cache(maxsize=256)
def _standard(duration: Duration) -> Chain | None:
    whole = round(duration.shape)
    if duration.kind == "gamma" and abs(duration.shape - whole) < 1e-9 and whole <= _LENGTHS[-1]:
        return Chain(np.full(whole, float(whole)), np.eye(whole)[-1])
    if duration.variation < _NARROWEST:
        return None
    fitted: list[Chain] = []
    for length in _LENGTHS:
        if fitted and min(map(_cost, fitted)) < length**2 / 2:
            break
        fitted += filter(None, (_fit(duration, means) for means in _layouts(duration, length)))
    return min(fitted, key=_cost, default=None)


def _cost(chain: Chain) -> float:
    """A solver's work grows with the stages, and its steps shrink with the briefest."""
    return len(chain.rates) * float(chain.rates.max())


def _layouts(duration: Duration, length: int) -> Iterator[Floats]:
    """The stages' means. Short ones come first, for brief stays, and long ones last, for the tail."""
    times, steps = np.geomspace(1, 1e4, 400), np.arange(length) / length
    survival = duration.survival(times)
    for tail in (1e-3, 1e-5):
        reach = times[np.argmax(survival * times < tail)]
        for ratio, (first, last) in _GRADINGS:
            means = ratio ** np.clip((steps - first) / (last - first), 0, 1)
            yield means * reach / means.sum()


def _fit(duration: Duration, means: Floats) -> Chain | None:
    """The chain with these means that comes nearest, if that is near enough."""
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
        return None  # not even with negative shares
    shares = lsq_linear(square, orthogonal.T @ wanted, (0, np.inf), "bvls", tol=1e-14).x.clip(0)
    if np.abs(rows @ shares - wanted).max() > 1:
        return None
    shares = np.trim_zeros(shares, "b")
    return Chain(1 / means[: len(shares)], shares / shares[::-1].cumsum()[::-1])


def _occupancy(rates: Floats) -> tuple[Floats, Floats]:
    """Times at steps that double, and the chance of being in each stage then, if nobody left early."""
    step, leap = _EARLIEST / _POINTS, expm((np.diag(rates[:-1], 1) - np.diag(rates)) * _EARLIEST / _POINTS)
    times, occupied = [0.0], [np.eye(len(rates))[0]]
    for octave in range(_OCTAVES + 1):
        for _ in range(_POINTS):
            times.append(times[-1] + step)
            occupied.append(occupied[-1] @ leap)
        if octave:
            step, leap = 2 * step, leap @ leap
    return np.array(times), np.array(occupied)
