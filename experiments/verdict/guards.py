"""Guards: tests for the failures that conditioning, alignment or too few runs could hide."""

import math

import numpy as np

from experiments.predictions.prediction import FEW_CASES
from experiments.predictions.takeoff import Outbreaks, Takeoff
from experiments.quantities import EVERYONE, of_runs
from scenarios.arrays import Array

from . import intervals
from .gaps import Gap

FEWEST_RUNS = 100  # for the timing, whose interval rests on a skewed mean. Those of the shares are exact
_MIDWAY = 0.25  # the least share of its final size that the model still has to come


def guards(counts: Array, outbreaks: Outbreaks, takeoff: Takeoff, alpha: float) -> list[Gap]:
    if not takeoff.epidemic:
        return []
    persists = takeoff.prediction.persists and not takeoff.cut_short
    found = (
        [_dying_out(counts[outbreaks.major], takeoff, alpha)] if persists and outbreaks.major.any() else []
    )
    # A run that ends soon after so early a crossing never took off. The plain mean already counts it.
    cases = takeoff.crossing * takeoff.prediction.scenario.society.agents
    early = takeoff.cut_short or (cases < FEW_CASES and not takeoff.conditioned)
    if outbreaks.major.any() and not early and not persists:
        found.append(_fade_outs(counts, outbreaks, takeoff, alpha))
    if not takeoff.prediction.knows_takeoff:
        return found
    if takeoff.conditioned:
        found.append(_minor_outbreaks(outbreaks, takeoff, alpha))
    if takeoff.aligned and outbreaks.major.any() and len(counts) >= FEWEST_RUNS:
        found.append(_timing(outbreaks, takeoff, alpha))
    return found


def _minor_outbreaks(outbreaks: Outbreaks, takeoff: Takeoff, alpha: float) -> Gap:
    expected = takeoff.prediction.basis.minor_share
    share, low, high = intervals.of_share(int((~outbreaks.major).sum()), len(outbreaks.major), alpha)
    return Gap(
        "minor outbreaks", EVERYONE, expected, share, share - expected, low - expected, high - expected, True
    )


def _fade_outs(counts: Array, outbreaks: Outbreaks, takeoff: Takeoff, alpha: float) -> Gap:
    """The share of major outbreaks that ended by chance, well short of the model's and before it did."""
    prediction, society = takeoff.prediction, takeoff.prediction.scenario.society
    infected = prediction.outline[1]
    midway = prediction.times[np.searchsorted(np.maximum.accumulate(infected), (1 - _MIDWAY) * infected[-1])]
    day = np.clip(midway + outbreaks.delay * takeoff.aligned, 0, counts.shape[1] - 1).astype(int)
    then = counts[np.arange(len(counts)), day][outbreaks.major]
    faded = (of_runs(then, society, "active") == 0) & (
        of_runs(then, society, "infected") - society.immune < (1 - _MIDWAY) * infected[-1]
    )
    share, low, high = intervals.of_share(int(faded.sum()), len(faded), alpha)
    return Gap("fade-outs", EVERYONE, 0.0, share, share, low, high, True)


def _dying_out(counts: Array, takeoff: Takeoff, alpha: float) -> Gap:
    """The share of major outbreaks that have ended, where the model's disease stays.

    Once any has, it is no mere guard, and `agrees` waits for it to be shown small.
    """
    day = takeoff.prediction.days[-1]
    ended = int((of_runs(counts[:, day], takeoff.prediction.scenario.society, "active") == 0).sum())
    share, low, high = intervals.of_share(ended, len(counts), alpha)
    return Gap("fade-outs", EVERYONE, 0.0, share, share, low, high, guard=not ended)


def gap_per_day(takeoff: Takeoff) -> float:
    """The gap in the curve that one day's delay makes, which puts timing on the tolerance's scale."""
    prediction = takeoff.prediction
    prevalence = np.interp(
        np.arange(prediction.days[0], prediction.days[-1] + 1), prediction.times, prediction.outline[0]
    )
    return float(np.abs(np.diff(prevalence)).max() / prevalence.max())


def _timing(outbreaks: Outbreaks, takeoff: Takeoff, alpha: float) -> Gap:
    """Under a true model exp(−r·delay) has mean 1, with minor outbreaks counting 0. `agents` is days late."""
    rate = takeoff.prediction.basis.growth_rate
    exponents = np.where(outbreaks.major, -rate * outbreaks.delay, -np.inf)
    offset = exponents.max()
    bounds = intervals.of_mean(np.exp(exponents - offset)[:, None], alpha)
    mean, low, high = (float(bound[0]) for bound in bounds)
    # A mean of such skewed values is nearer to normal in logs, where its bounds also stay finite.
    late = -(math.log(mean) + offset) / rate
    latest, earliest = late + (mean - low) / mean / rate, late - (high - mean) / mean / rate
    scale = gap_per_day(takeoff)
    return Gap("timing", EVERYONE, 0.0, late, late * scale, earliest * scale, latest * scale, True)


def runs_to_agree(takeoff: Takeoff, tolerance: float) -> int:
    """The fewest runs on which `agrees` can rest.

    Where few are infectious while much is still to come, rare runs die out, and move the mean by what
    they miss. Seeing none in n runs bounds their share only by 3/n.
    """
    prediction, infected = takeoff.prediction, takeoff.prediction.outline[1]
    fragile = prediction.active * prediction.scenario.society.agents < FEW_CASES
    if takeoff.minor_share is not None:  # then the branching process has accounted for the start
        fragile &= prediction.times > takeoff.crossing_day
    at_stake = 1 - infected[fragile].min(initial=infected[-1]) / (infected[-1] or 1.0)
    if prediction.persists and fragile.any():
        at_stake = 1
    return max(math.ceil(3 * at_stake / tolerance), FEWEST_RUNS * takeoff.conditioned)
