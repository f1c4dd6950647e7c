"""How errors fall with population size: slopes, the gap in the limit, and the size that is enough."""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from experiments.verdict.intervals import Interval
from experiments.verdict.judgement import ALPHA, Verdict
from scenarios.arrays import Array

from .errors import Estimate, Sample, largest
from .structural import is_structural

_Z = 1.96
_BEND = 0.02  # no error follows a power law more closely than this, so no one size may carry the fit
_BENT = 0.002  # the small sizes are the best measured, so it takes strong evidence to leave one out
_FEWEST_FITTED = 3


class Slope(NamedTuple):
    """error = exp(intercept) · N^slope, fitted at `sizes`."""

    slope: Estimate
    intercept: float
    sizes: list[int]


class Limit(NamedTuple):
    """gap = a + b/N, fitted to each day and group at `sizes`; `a` and `b` are the largest of them."""

    a: Estimate
    b: Estimate
    sizes: list[int]


class Needed(NamedTuple):
    """The size from which every gap is within tolerance. `low` is None if it may be below the smallest."""

    size: int
    low: int | None
    high: int


class Findings:
    """All that the samples show. `needed` is None unless the model is within tolerance from some size on."""

    def __init__(self, samples: list[Sample], model: str, tolerance: float, initial_share: float) -> None:
        self.samples, self.model, self.tolerance, self.initial_share = (
            samples,
            model,
            tolerance,
            initial_share,
        )
        self.above, self.limit, self.structural = above_floor(samples), limit(samples), is_structural(samples)
        self.run_fit = power_law([(sample.agents, sample.run_error) for sample in samples])
        self.bias_fit = power_law([(sample.agents, sample.bias) for sample in compress(samples, self.above)])
        # Where a structural gap is too large, the bias may have cancelled it at a smaller size.
        lasting = self.structural and samples[-1].gap.high > tolerance
        self.needed = None if lasting else size_needed(samples, tolerance)
        self.endemic, self.persists = samples[-1].faded is not None, size_to_persist(samples, tolerance)
        if self.endemic and self.needed:
            self.needed = self.persists and _both(self.needed, self.persists)
        self.extrapolated = (
            None
            if self.structural or (self.endemic and not self.persists)
            else size_extrapolated(samples, tolerance, self.bias_fit)
        )
        self.verdict: Verdict = "differs" if self.structural else "agrees" if self.needed else "inconclusive"


def above_floor(samples: Sequence[Sample]) -> list[bool]:
    """Twice the floor will do until one size sinks into it. After that a lone high point is likely chance."""
    clear, factor = [], 2
    for sample in samples:
        clear.append(sample.bias.value > factor * sample.floor > 0)
        factor = factor if clear[-1] else 4
    return clear


def power_law(points: Sequence[tuple[int, Estimate]]) -> Slope | None:
    """The smallest sizes are left out while they bend the line. If none is straight, the surest is taken."""
    points = [(size, error) for size, error in points if error.value > 0]
    if len(points) < 2:
        return None
    fits = [_log_line(points[first:]) for first in range(max(len(points) - _FEWEST_FITTED, 0) + 1)]
    straight = [fit for fit, bent in fits if not bent]
    return straight[0] if straight else min((fit for fit, _ in fits), key=lambda fit: np.ptp(fit.slope))


def _log_line(points: Sequence[tuple[int, Estimate]]) -> tuple[Slope, bool]:
    """Weighted least squares in logs, and whether the points are bent. Undue scatter widens the interval."""
    sizes, errors = [size for size, _ in points], np.array([error for _, error in points])
    x, (values, _, highs) = np.log(sizes), errors.T
    y, level = np.log(values), values
    for _ in range(2):  # the second pass keeps a point that is high by chance from also seeming precise
        deviation = np.hypot((highs - values) / (_Z * level), _BEND)
        weights = _line_weights(x, deviation)
        intercept, slope = (weights @ y).tolist()
        level = np.minimum(values, np.exp(intercept + slope * x))
    freedom, misfit = len(x) - 2, float((((y - intercept - slope * x) / deviation) ** 2).sum())
    chance = chdtrc(freedom, misfit) if freedom else 1.0
    quantile = stdtrit(freedom, 1 - ALPHA / 2) * np.sqrt(misfit / freedom) if chance < ALPHA else _Z
    margin = float(quantile * np.linalg.norm(weights[1] * deviation))
    return Slope(Estimate(slope, slope - margin, slope + margin), intercept, sizes), bool(chance < _BENT)


def _line_weights(x: Array, deviation: Array) -> Array:
    """The two rows that turn values at `x` into a line's intercept and slope."""
    return np.linalg.pinv(np.column_stack([np.ones_like(x), x]) / deviation[:, None]) / deviation


def _combined(samples: Sequence[Sample], weights: Array) -> Interval:
    """A weighted sum of the gaps at independent sizes, whose margins therefore add in quadrature."""
    pairs = [(weight, sample.gaps) for weight, sample in zip(weights, samples, strict=True)]
    mean = np.sum([weight * gaps.mean for weight, gaps in pairs], axis=0)
    margin = np.linalg.norm([weight * (gaps.high - gaps.low) / 2 for weight, gaps in pairs], axis=0)
    return Interval(mean, mean - margin, mean + margin)


def limit(samples: Sequence[Sample]) -> Limit:
    """Terms in 1/N² would pass for a limit, so sizes are dropped until the smallest is on the line."""
    while len(samples) > _FEWEST_FITTED and _off_the_line(samples):
        samples = samples[1:]
    a, b = (largest(_combined(samples, weights)) for weights in _inverse_weights(samples))
    return Limit(a, b, [sample.agents for sample in samples])


def _inverse_weights(samples: Sequence[Sample]) -> Array:
    sizes = np.array([sample.agents for sample in samples])
    deviation = np.array([(sample.gaps.high - sample.gaps.low).max() for sample in samples])
    return _line_weights(sizes[0] / sizes, deviation) * [[1], [sizes[0]]]


def _off_the_line(samples: Sequence[Sample]) -> bool:
    predicted = np.array([1, 1 / samples[0].agents]) @ _inverse_weights(samples[1:])
    return largest(_combined(samples, np.r_[1, -predicted])).low > 0


def size_needed(samples: Sequence[Sample], tolerance: float) -> Needed | None:
    """None unless some size is shown to be within tolerance, and no larger one is shown to be outside it."""
    outside = max((k for k, sample in enumerate(samples) if sample.gap.low > tolerance), default=-1)
    within = next((k for k in range(outside + 1, len(samples)) if samples[k].gap.high <= tolerance), None)
    if within is None:
        return None
    sizes, gaps = _between(samples[max(outside, 0) : within + 1])
    crossings = (_rounded(sizes[np.argmax(bound <= tolerance)]) for bound in gaps.T)
    value, low, high = (min(max(size, samples[0].agents), samples[within].agents) for size in crossings)
    return Needed(value, low if outside >= 0 else None, high)


def size_to_persist(samples: Sequence[Sample], tolerance: float) -> Needed | None:
    """The size from which no more runs than `tolerance` fade out, between sizes shown to be on either side.

    The chance of fading out falls about exponentially with the size.
    """
    points = [(sample.agents, sample.faded) for sample in samples if sample.faded]
    low = max((size for size, faded in points if faded.low > tolerance), default=None)
    high = next((size for size, faded in points if size > (low or 0) and faded.high <= tolerance), None)
    if high is None:
        return None
    near = [(size, faded) for size, faded in points if (low or 0) <= size <= high]
    above = max((k for k, (_, faded) in enumerate(near) if faded.value > tolerance), default=None)
    if above is None:
        return Needed(near[0][0], low, high)
    (small, before), (large, after) = near[above : above + 2]
    part = np.log(before.value / tolerance) / np.log(
        before.value / (after.value or min(after.high, tolerance) / 5)
    )
    return Needed(min(max(_rounded(small + part * (large - small)), small), large), low, high)


def _both(one: Needed, other: Needed) -> Needed:
    return Needed(
        max(one.size, other.size), max(one.low or 0, other.low or 0) or None, max(one.high, other.high)
    )


def _between(samples: Sequence[Sample]) -> tuple[Array, Array]:
    """Sizes 2% apart, and the largest gap at each. Between two samples, each bound is linear in 1/N."""
    sizes, gaps = [float(samples[0].agents)], [samples[0].gap]
    for small, large in pairwise(samples):
        steps = 2 + int(np.log(large.agents / small.agents) / 0.02)
        for size in np.geomspace(small.agents, large.agents, steps)[1:]:
            part = (large.agents / size - 1) / (large.agents / small.agents - 1)
            bounds = (part * a + (1 - part) * b for a, b in zip(small.gaps, large.gaps, strict=True))
            sizes.append(size)
            gaps.append(largest(Interval(*bounds)))
    return np.array(sizes), np.array(gaps)


def _rounded(size: float) -> int:
    return int(float(f"{size:.2g}"))


def size_extrapolated(samples: Sequence[Sample], tolerance: float, bias: Slope | None) -> int | None:
    """Where a gap that is seen to fall, but is too large at the last size, would be small enough at 1/N."""
    last = samples[-1]
    falling = bias is not None and bias.sizes[-1] == last.agents and bias.slope.high < -0.7
    return (
        _rounded(last.agents * last.gap.value / tolerance) if falling and last.gap.low > tolerance else None
    )
