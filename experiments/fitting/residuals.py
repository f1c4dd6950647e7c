"""Whether the counts scatter about a fitted model as its loss assumes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from scenarios.arrays import Floats

from .losses import Loss

RARE = 0.001  # the chance of a false alarm from each test


def doubts(counts: Floats, expected: Floats, loss: Loss, keys: int) -> Iterator[str]:
    """Rows are chosen by their fitted count. Chosen by the observed one, they would all lie above it."""
    telling = expected >= loss.least_telling
    scores, freedom = loss.normal_scores(counts[telling], expected[telling]), int(telling.sum()) - keys
    squares = float(scores @ scores)
    if loss.name == "poisson" and freedom > 0 and squares > stats.chi2.isf(RARE, len(scores)):
        deviance = np.sum(loss.residuals(counts, expected)[telling] ** 2)
        yield (
            f"WARNING: the counts vary {deviance / freedom:.3g} times as much as Poisson noise, "
            "so the intervals are too narrow. Use --loss negative-binomial."
        )
    if freedom > 5:
        # Counts that are smoother than the loss's noise do not make the intervals too narrow.
        autocorrelation = float(scores[1:] @ scores[:-1]) / max(squares, freedom)
        if autocorrelation > stats.norm.isf(RARE) / math.sqrt(len(scores)):
            yield (
                "WARNING: the counts stay above or below the model for long stretches (autocorrelation "
                f"{autocorrelation:.2f}). It misses something, and the intervals are too narrow."
            )
    seen, due = counts[~telling].sum(), expected[~telling]
    if len(due) and seen > loss.most_in_all(due, RARE):
        yield (
            f"WARNING: where the model expects next to nothing, {due.sum():,.1f} in all, the counts add up "
            f"to {seen:,.0f}. It misses something, such as another wave or cases from outside."
        )
