"""Fits the errors against population size N.

This gives the slopes on log-log axes, the gap that remains as N grows without bound, and the size from which
the model is within tolerance. All fits are by weighted least squares.
"""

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
# No error follows a power law more closely than this. Allowing for it keeps a single, precisely measured size
# from dominating the fit.
_MIN_LOG_DEVIATION = 0.02
# The small sizes are the best measured, so it takes strong evidence of curvature to leave one out.
_CURVATURE_ALPHA = 0.002
_FEWEST_FITTED = 3


class PowerLaw(NamedTuple):
    """The fit of error = exp(intercept) · N^slope to these `sizes`."""

    slope: Estimate
    intercept: float
    sizes: list[int]


class Limit(NamedTuple):
    """The fit of gap = a + b/N to these `sizes`.

    Each day and group has a fit of its own. `a` and `b` are the largest absolute values among those fits.
    """

    a: Estimate
    b: Estimate
    sizes: list[int]


class SizeEstimate(NamedTuple):
    """The population size from which a condition holds, such as that every gap is within tolerance.

    `low` and `high` bound it. `low` is None if the size may be below the smallest that was tried.
    """

    size: int
    low: int | None
    high: int


class Findings:
    """Everything that is concluded from the samples of a study.

    `needed` is None unless the model is within tolerance from some size on. For an `endemic` disease,
    `needed` is at least `persists`, the size from which the agents' disease lasts.
    """

    def __init__(self, samples: list[Sample], model: str, tolerance: float, initial_share: float) -> None:
        self.samples = samples
        self.model = model
        self.tolerance = tolerance
        self.initial_share = initial_share
        self.above_floor = above_floor(samples)
        self.limit = limit(samples)
        self.structural = is_structural(samples)
        self.run_fit = power_law([(sample.agents, sample.run_error) for sample in samples])
        measurable = compress(samples, self.above_floor)
        self.bias_fit = power_law([(sample.agents, sample.bias) for sample in measurable])
        # If a structural gap exceeds the tolerance, a smaller size may still be within it, where the 1/N bias
        # happens to cancel the gap. That size must not count as enough.
        lasting = self.structural and samples[-1].gap.high > tolerance
        self.needed = None if lasting else size_needed(samples, tolerance)
        self.endemic = samples[-1].faded is not None
        self.persists = size_to_persist(samples, tolerance)
        if self.endemic and self.needed:
            self.needed = self.persists and _larger(self.needed, self.persists)
        self.extrapolated = (
            None
            if self.structural or (self.endemic and not self.persists)
            else size_extrapolated(samples, tolerance, self.bias_fit)
        )
        self.verdict: Verdict = "differs" if self.structural else "agrees" if self.needed else "inconclusive"


def above_floor(samples: Sequence[Sample]) -> list[bool]:
    """Returns, for each sample, whether its bias stands clear of the noise floor.

    Twice the floor is enough until one size fails that test. Larger sizes then need four times the floor,
    since a lone high point among them is probably chance.
    """
    clear = []
    factor = 2
    for sample in samples:
        clear.append(sample.bias.value > factor * sample.noise_floor > 0)
        factor = factor if clear[-1] else 4
    return clear


def power_law(points: Sequence[tuple[int, Estimate]]) -> PowerLaw | None:
    """Fits a power law to pairs of size and error. Returns None if fewer than two errors are above 0.

    The smallest sizes are left out for as long as they make the points curve on log-log axes. If every choice
    of sizes is curved, the fit with the narrowest interval is taken.
    """
    points = [(size, error) for size, error in points if error.value > 0]
    if len(points) < 2:
        return None
    fits = [_log_line(points[first:]) for first in range(max(len(points) - _FEWEST_FITTED, 0) + 1)]
    straight = [fit for fit, is_curved in fits if not is_curved]
    return straight[0] if straight else min((fit for fit, _ in fits), key=lambda fit: np.ptp(fit.slope))


def _log_line(points: Sequence[tuple[int, Estimate]]) -> tuple[PowerLaw, bool]:
    """Fits a line on log-log axes. Returns the fit, and whether a χ² test finds that the points curve.

    If the points scatter more than their own intervals allow, the slope's interval is widened to match.
    """
    sizes = [size for size, _ in points]
    values, _, highs = np.array([error for _, error in points]).T
    x, y = np.log(sizes), np.log(values)
    level = values
    for _ in range(2):  # the second pass keeps a point that is high by chance from also seeming precise
        deviation = np.hypot((highs - values) / (_Z * level), _MIN_LOG_DEVIATION)
        weights = _line_weights(x, deviation)
        intercept, slope = (weights @ y).tolist()
        level = np.minimum(values, np.exp(intercept + slope * x))
    freedom = len(x) - 2
    chi_square = float((((y - intercept - slope * x) / deviation) ** 2).sum())
    p_value = chdtrc(freedom, chi_square) if freedom else 1.0
    quantile = stdtrit(freedom, 1 - ALPHA / 2) * np.sqrt(chi_square / freedom) if p_value < ALPHA else _Z
    margin = float(quantile * np.linalg.norm(weights[1] * deviation))
    fit = PowerLaw(Estimate(slope, slope - margin, slope + margin), intercept, sizes)
    return fit, bool(p_value < _CURVATURE_ALPHA)


def _line_weights(x: Array, deviation: Array) -> Array:
    """Returns two rows of weights, which turn values at `x` into the fitted line's intercept and slope."""
    return np.linalg.pinv(np.column_stack([np.ones_like(x), x]) / deviation[:, None]) / deviation


def _combined(samples: Sequence[Sample], weights: Array) -> Interval:
    """Returns a weighted sum of the samples' gaps. Sizes are independent, so margins add in quadrature."""
    pairs = [(weight, sample.gaps) for weight, sample in zip(weights, samples, strict=True)]
    mean = np.sum([weight * gaps.mean for weight, gaps in pairs], axis=0)
    margin = np.linalg.norm([weight * (gaps.high - gaps.low) / 2 for weight, gaps in pairs], axis=0)
    return Interval(mean, mean - margin, mean + margin)


def limit(samples: Sequence[Sample]) -> Limit:
    """Fits gap = a + b/N.

    A term in 1/N² would be mistaken for part of `a`. So the smallest size is dropped, again and again, until
    it lies on the line through the others or only three sizes are left.
    """
    while len(samples) > _FEWEST_FITTED and _off_the_line(samples):
        samples = samples[1:]
    a, b = (largest(_combined(samples, weights)) for weights in _inverse_weights(samples))
    return Limit(a, b, [sample.agents for sample in samples])


def _inverse_weights(samples: Sequence[Sample]) -> Array:
    """Returns two rows of weights, which turn the samples' gaps into `a` and `b` of gap = a + b/N."""
    sizes = np.array([sample.agents for sample in samples])
    deviation = np.array([(sample.gaps.high - sample.gaps.low).max() for sample in samples])
    return _line_weights(sizes[0] / sizes, deviation) * [[1], [sizes[0]]]


def _off_the_line(samples: Sequence[Sample]) -> bool:
    """Returns whether the smallest size's gaps clearly differ from what the other sizes' fit predicts."""
    predicted = np.array([1, 1 / samples[0].agents]) @ _inverse_weights(samples[1:])
    return largest(_combined(samples, np.r_[1, -predicted])).low > 0


def size_needed(samples: Sequence[Sample], tolerance: float) -> SizeEstimate | None:
    """Returns the size at which the largest gap falls within tolerance.

    The result is None unless some size is shown to be within tolerance, and no larger size is shown to be
    outside it.
    """
    outside = max((k for k, sample in enumerate(samples) if sample.gap.low > tolerance), default=-1)
    within = next((k for k in range(outside + 1, len(samples)) if samples[k].gap.high <= tolerance), None)
    if within is None:
        return None
    sizes, gaps = _interpolated_gaps(samples[max(outside, 0) : within + 1])
    crossings = (_rounded(sizes[np.argmax(bound <= tolerance)]) for bound in gaps.T)
    value, low, high = (min(max(size, samples[0].agents), samples[within].agents) for size in crossings)
    return SizeEstimate(value, low if outside >= 0 else None, high)


def size_to_persist(samples: Sequence[Sample], tolerance: float) -> SizeEstimate | None:
    """Returns the size from which the share of runs that fade out is at most `tolerance`, or None.

    `low` and `high` are sizes that are shown to lie on either side. The estimate between them assumes that
    the chance of fading out falls exponentially with the size, which is about right.
    """
    points = [(sample.agents, sample.faded) for sample in samples if sample.faded]
    low = max((size for size, faded in points if faded.low > tolerance), default=None)
    high = next((size for size, faded in points if size > (low or 0) and faded.high <= tolerance), None)
    if high is None:
        return None
    near = [(size, faded) for size, faded in points if (low or 0) <= size <= high]
    above = max((k for k, (_, faded) in enumerate(near) if faded.value > tolerance), default=None)
    if above is None:
        return SizeEstimate(near[0][0], low, high)
    (small, before), (large, after) = near[above : above + 2]
    part = np.log(before.value / tolerance) / np.log(
        before.value / (after.value or min(after.high, tolerance) / 5)
    )
    return SizeEstimate(min(max(_rounded(small + part * (large - small)), small), large), low, high)


def _larger(one: SizeEstimate, other: SizeEstimate) -> SizeEstimate:
    """Returns the size from which both conditions hold."""
    return SizeEstimate(
        max(one.size, other.size), max(one.low or 0, other.low or 0) or None, max(one.high, other.high)
    )


def _interpolated_gaps(samples: Sequence[Sample]) -> tuple[Array, Array]:
    """Returns sizes 2% apart, and the largest gap at each.

    Between two samples, each gap and the ends of its interval are taken to be linear in 1/N.
    """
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


def size_extrapolated(samples: Sequence[Sample], tolerance: float, bias: PowerLaw | None) -> int | None:
    """Returns the size at which the gap would be within tolerance, if it went on falling as 1/N.

    The result is None unless the bias is seen to fall, and the gap is still too large at the last size.
    """
    last = samples[-1]
    falling = bias is not None and bias.sizes[-1] == last.agents and bias.slope.high < -0.7
    return (
        _rounded(last.agents * last.gap.value / tolerance) if falling and last.gap.low > tolerance else None
    )
