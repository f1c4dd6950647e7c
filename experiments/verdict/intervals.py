"""Confidence intervals that hold for skewed runs, and for whole curves at once.

A mean gets a t-interval with a Cornish-Fisher correction for skew. A curve gets a simultaneous band, from the
expected number of times that its error crosses a level (the Kac-Rice formula). A share gets the exact
interval of Clopper and Pearson (1934).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, stdtr

from scenarios.arrays import Array

# A sample shows its own skew once it has this many runs for each unit of variance over squared mean.
_RUNS_TO_SHOW_SKEW = 100


class Interval(NamedTuple):
    mean: Array
    low: Array
    high: Array


def of_mean(
    samples: Array, alpha: float, grain: Array | float = 0.0, unseen: tuple[float, float] = (0, 0)
) -> Interval:
    """The means of `samples[run, point]`, with bounds that all hold but for a chance of `alpha`.

    It is a t-interval, widened on the side of the skew by the Cornish-Fisher term. It also allows for an
    event of size `grain` that is too rare to have been seen, so that identical runs do not give a width of
    zero. `unseen` is the least widening for skew, below and above: see `for_unseen_outbreaks`.
    """
    runs, mean = len(samples), samples.mean(axis=0)
    centred = samples - mean
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / runs)
    scores = np.divide(centred, spread, out=np.zeros_like(centred), where=spread > 1e-12 * np.abs(mean).max())
    quantile = _simultaneous_quantile(scores, alpha)
    error = spread / np.sqrt(runs - 1)
    skew = np.einsum("ij,ij,ij->j", scores, scores, scores) / runs
    # The series for the skew fails far out in the tail, so its quantile is held to 4.
    skew_term = error * skew * (2 * min(quantile, 4) ** 2 + 1) / (6 * np.sqrt(runs))
    unseen_events = -np.log(alpha) * grain / runs  # the rule of three, for any alpha
    margin = quantile * error + unseen_events
    below, above = np.maximum(-skew_term, unseen[0]), np.maximum(skew_term, unseen[1])
    return Interval(mean, mean - margin - below, mean + margin + above)


def for_unseen_outbreaks(dispersion: float, runs: int, alpha: float) -> float:
    """How far the true mean may lie above a sample's, as a share of it, for want of the rare large runs.

    From few cases, most of the mean can come from outbreaks that a small sample lacks. That sample then shows
    neither their skew nor their variance, so theory must: `dispersion` is the variance of a run over its
    squared mean. The result is the Cornish-Fisher term of a gamma distribution with that dispersion.
    """
    return float(-np.log(alpha) * max(dispersion / runs - 1 / _RUNS_TO_SHOW_SKEW, 0))


def _simultaneous_quantile(scores: Array, alpha: float) -> float:
    """The level q that the t-statistic exceeds, at any point at all, with a chance of at most `alpha`.

    That chance is at most the first point's chance plus the expected number of crossings of ±q. That number
    follows from the correlation between successive points. With a handful of runs, the plain sum over the
    points (Bonferroni) can be smaller, and is then used instead.
    """
    runs, scores = len(scores), scores[:, scores.any(axis=0)]
    correlation = np.einsum("ij,ij->j", scores[:, 1:], scores[:, :-1]) / runs
    length, freedom = np.arccos(np.minimum(np.abs(correlation), 1)).sum(), runs - 1

    def excess(q: float) -> float:
        at_one_point = 2 * stdtr(freedom, -q)
        crossings = length / np.pi * (1 + q * q / freedom) ** (-(freedom - 1) / 2)
        return float(at_one_point + min(crossings, len(correlation) * at_one_point) - alpha)

    return float(brentq(excess, 0, 1e15))


def of_share(count: int, runs: int, alpha: float) -> tuple[float, float, float]:
    """The share, and its exact (Clopper-Pearson) bounds."""
    low = betaincinv(count, runs - count + 1, alpha / 2) if count else 0.0
    high = betaincinv(count + 1, runs - count, 1 - alpha / 2) if count < runs else 1.0
    return count / runs, float(low), float(high)
