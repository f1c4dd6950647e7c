"""Whether a gap is structural: still there, and no longer falling, at sizes where chance cannot explain it.

A clear `a` in gap = a + b/N is not enough. A true limit's gap also levels off while most runs die out, and
falls more slowly than 1/N at a rule's kink.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from experiments.predictions.scales import scale_of
from experiments.quantities import EVERYONE
from experiments.verdict.gaps import compared_groups
from scenarios.arrays import Array

from .errors import Sample

FEW_SOURCES = 10  # infectious people; with fewer, chance decides what follows
RESOLUTION = 0.002  # a smaller gap may be the solver's, or a quadrature's
_FEW_PEOPLE = 5  # a gap of fewer people than this may come from rounding
_SLOWEST_DECAY = 1 / 3  # a gap that falls as N^(−1/3) or faster is taken to be on its way to zero
_NARROW = 0.1  # runs whose spread is within this share of the peak follow their own limit closely
_ALPHA = 0.005


def is_structural(samples: Sequence[Sample]) -> bool:
    last = samples[-1]
    earlier = next((sample for sample in samples[::-1] if 3 * sample.agents <= last.agents), samples[0])
    weights = _weights(last)
    if not weights.any() or is_chaotic(last):
        return False
    (gap, noise), (before, noise_before) = _norm(last, weights), _norm(earlier, weights)
    quantile = stdtrit(min(last.runs, earlier.runs) - 1, 1 - _ALPHA)
    allowed = (last.agents / earlier.agents) ** _SLOWEST_DECAY
    level = allowed * gap - before > quantile * np.hypot(allowed * noise, noise_before)
    spread = noise * np.sqrt(last.runs)
    narrow = gap > spread or last.spread[0, weights.any(axis=0)].max() < _NARROW
    smallest = min(scale_of(last.prediction, name) for name in _living(last))
    least = max(RESOLUTION, _FEW_PEOPLE / (last.agents * smallest))
    clear = np.maximum(last.gaps.low, -last.gaps.high)[weights > 0].max() > least
    return bool(level and narrow and clear)


def is_chaotic(sample: Sample) -> bool:
    """Whether all the members of a group switch at once each day, which magnifies any deviation.

    Runs then leave the model's zigzag at any size that can be run, though it is their limit.
    """
    scenario = sample.prediction.scenario
    switching = any(b.rule == "threshold" and not b.spread for b in scenario.society.behaviors)
    return scenario.daily and switching and not scenario.society.on_network


def _norm(sample: Sample, weights: Array) -> tuple[float, float]:
    """The gaps' root-mean-square less the noise; and that noise, which bounds its standard error."""
    noise = float((weights * sample.spread**2).sum() / sample.runs)
    return float(np.sqrt(max((weights * sample.gaps.mean**2).sum() - noise, 0))), float(np.sqrt(noise))


def _weights(sample: Sample) -> Array:
    """Groups count by their shares, and the final size as much as the curves. Only reliable days count."""
    society, days = sample.prediction.scenario.society, reliable_days(sample)
    columns = np.zeros(sample.spread.shape[1])
    living = len(_living(sample))
    columns[:-1].reshape(-1, len(sample.prediction.days))[:living, :days] = 1 / max(days * living, 1)
    columns[-1] = days > 0 and left_to_chance(sample) < RESOLUTION
    rows = [1.0 if g == EVERYONE else society.shares[g] for g in compared_groups(sample.prediction)]
    return np.outer(rows, columns)


def _living(sample: Sample) -> list[str]:
    """The curves that are weighed. Deaths, which come after them, are not."""
    return [quantity for quantity in sample.prediction.held if quantity != "deaths"]


def reliable_days(sample: Sample) -> int:
    """The days before any group's risk first rests on only a few infectious people, according to the model.

    Group g's risk is Σ C[g, h]·I[h]. Its mean squared, over its Poisson variance, is that number of people.
    """
    prediction, society = sample.prediction, sample.prediction.scenario.society
    present = np.flatnonzero(society.sizes)
    contacts = society.matrix[np.ix_(present, present)]
    prevalence = np.array(
        [sum(prediction.at(prediction.days, name, int(g)) for name in "EI") for g in present]
    )
    risk, variance = contacts @ prevalence, contacts**2 @ (prevalence / society.sizes[present, None])
    few = (risk**2 < (FEW_SOURCES - 1e-6) * variance).any(axis=0)
    return int(few.argmax()) if few.any() else len(few)


def left_to_chance(sample: Sample) -> float:
    """The share of the model's final size that comes after the reliable days."""
    infected = (
        sample.prediction.at(sample.prediction.days, "infected") - sample.prediction.scenario.society.immune
    )
    return float(1 - infected[min(reliable_days(sample), len(infected) - 1)] / infected[-1])
