"""How many runs would settle a verdict that is still open: enough, at least four times in five.

A *margin* is half the width of a gap's interval.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from experiments.predictions.takeoff import Takeoff

from .gaps import Gap

_FEWEST = 50
_SHOW_THEIR_SPREAD = 20  # runs. An estimate from fewer can be a hundred times too high
_TAIL = 0.001  # about one interval's share of the error rate, on one side
_NOISE_TO_COME = 1.2  # a factor on the margin, since the gap that is measured later will be off too
_CLEARLY_OUTSIDE = 1 / 3  # of a margin, which is about one standard error
_USUAL_ROOM = 3 / 4  # of the tolerance, where no gap has been measured yet
# A gap that was measured right at the tolerance would need endless runs. Its true value is taken to lie this
# share of a margin away, or of the tolerance if that is smaller.
_LEAST_ROOM = 1 / 4


def runs_needed(
    gaps: list[Gap], runs: int, compared: int, tolerance: float, least: int, takeoff: Takeoff
) -> int:
    """An estimate, from the `gaps` that `compared` of the `runs` gave. It is never under `least`.

    If too few runs were compared to give any gap, their spread is taken from the theory in `takeoff`.
    """
    if gaps:
        needed = _for_the_gaps(gaps, runs, compared, tolerance)
    else:
        needed = takeoff.dispersion * (_NOISE_TO_COME * ndtri(_TAIL) / (_USUAL_ROOM * tolerance)) ** 2
        needed /= max(1 - (takeoff.minor_share or 0), 0.01) if takeoff.conditioned else 1
    needed = max(needed, least, 1.5 * runs, _FEWEST)
    unit = 10 ** (int(math.log10(needed)) - 1)  # to two digits
    return int(math.ceil(needed / unit) * unit)


def caveat(runs: int) -> str:
    """The sentence that follows an estimate made from very few `runs`, with its leading space."""
    return " That is a rough guess from so few, and fewer may do." if runs < _SHOW_THEIR_SPREAD else ""


def _for_the_gaps(gaps: list[Gap], runs: int, compared: int, tolerance: float) -> float:
    """The runs at which either one gap would be shown outside the tolerance, or all would be shown within.

    A gap's *room* is its distance from the tolerance, and its margin must shrink to fit in that. Margins
    narrow as 1/√runs, once they have lost the extra width that a t-interval has from few `compared` runs.
    """
    bounds = np.hstack([gap.curve.gap if gap.curve else [[gap.gap], [gap.low], [gap.high]] for gap in gaps])
    size = np.abs(bounds[0])
    margin = (bounds[2] - bounds[1]) / 2 * ndtri(_TAIL) / stdtrit(compared - 1, _TAIL)
    excess = size - _CLEARLY_OUTSIDE * margin - tolerance
    room = np.where(excess > 0, excess, tolerance - size)
    room = np.maximum(room, _LEAST_ROOM * np.clip(margin, 1e-12, tolerance))
    needed = runs * (_NOISE_TO_COME * margin / room) ** 2
    return float(needed[excess > 0].min() if (excess > 0).any() else needed.max())
