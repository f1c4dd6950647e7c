"""The gaps between agents and a model: final size, peak and curve, for everyone and for each group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.kernel.world import Array

from . import intervals
from .intervals import Interval
from .prediction import Prediction
from .series import EVERYONE, of_runs, people

_FEWEST_THERE = 10


class Curve(NamedTuple):
    """A compared curve by day. `gap` is agents less model, over `scale`; `spread` holds 90% of the runs."""

    quantity: str
    days: Array
    model: Array
    gap: Interval
    scale: float
    spread: Array | None


@dataclass(frozen=True)
class Gap:
    """Agents less model, relative, with its interval. `agrees` does not wait for a guard to narrow."""

    quantity: str
    group: int
    model: float
    agents: float
    gap: float
    low: float
    high: float
    guard: bool = False
    curve: Curve | None = None

    def within(self, tolerance: float) -> bool:
        return -tolerance <= self.low and self.high <= tolerance

    def outside(self, tolerance: float) -> bool:
        return self.low > tolerance or self.high < -tolerance


def compared_groups(prediction: Prediction) -> list[int]:
    society = prediction.basis.scenario.society
    given = sorted({group for _, group in prediction.curves})
    alone = society.groups == 1 and EVERYONE in given
    return [g for g in given if g == EVERYONE or (society.sizes[g] and not alone)]


def _curves(prediction: Prediction, group: int) -> list[str]:
    """Prevalence; and of the user's own model every curve given, since any of them may be the wrong one."""
    return [name for name in ("ISR" if prediction.own else "I") if (name, group) in prediction.curves]


def count_tests(prediction: Prediction) -> int:
    """A peak's interval follows from its curve's, and spends none of the error rate."""
    return sum(
        bool(prediction.cumulative(g)) + len(_curves(prediction, g)) for g in compared_groups(prediction)
    )


def measure(counts: Array, delay: Array, prediction: Prediction, alpha: float) -> list[Gap]:
    """Each run is set against the model `delay` days earlier. Each interval fails with chance `alpha`."""
    gaps = []
    for group in compared_groups(prediction):
        if size := prediction.cumulative(group):
            gaps.append(_final_size(counts, delay, prediction, size, group, alpha))
        for quantity in _curves(prediction, group):
            curve = _curve(counts, delay, prediction, quantity, group, alpha)
            gaps += [_peak(curve, group)] * (quantity == "I") + [_worst_day(curve, group)]
    return gaps


def scale(prediction: Prediction, quantity: str, group: int) -> float:
    """The larger of the group's own peak or final size, and everyone's."""
    curves = [
        prediction.at(prediction.days, quantity, g)
        for g in {group, EVERYONE}
        if (quantity, g) in prediction.curves
    ]
    largest = max((1 - curve if quantity == "S" else curve).max() for curve in curves)
    return max(float(largest), 1 / prediction.basis.scenario.society.agents)


def _residuals(
    counts: Array, delay: Array, prediction: Prediction, key: tuple[str, int], days: Array
) -> tuple[Array, Array]:
    """Runs less model on the model's `days`, and whether each run got that far.

    The model is the one interpolated, since only it is smooth.
    """
    first, last = prediction.times[0], prediction.times[-1]
    earliest, latest = np.ceil(first + delay - 1e-9)[:, None], np.floor(last + delay + 1e-9)[:, None]
    own_days = np.clip(
        np.clip(days + np.round(delay)[:, None], earliest, latest), 0, counts.shape[1] - 1
    ).astype(int)
    runs = np.take_along_axis(of_runs(counts, prediction.basis.scenario.society, *key), own_days, axis=1)
    model = prediction.at(own_days - delay[:, None] if delay.any() else days, *key)
    return runs - model, days + np.round(delay)[:, None] < counts.shape[1]


def _among_those_there(residuals: Array, there: Array) -> Array:
    """A late run never reaches the model's last days. These samples have the mean, and the standard
    error, of the runs that do.
    """
    if there.all():
        return residuals
    there = there | (there.sum(axis=0) < _FEWEST_THERE)  # then each run's own last day stands in
    mean = residuals.mean(axis=0, where=there)
    return mean + there * (residuals - mean) / there.mean(axis=0)


def _interval(
    residuals: Array, there: Array, prediction: Prediction, group: int, size: float, alpha: float
) -> Interval:
    grain = 1 / people(prediction.basis.scenario.society, group)
    return Interval(
        *(bound / size for bound in intervals.of_mean(_among_those_there(residuals, there), alpha, grain))
    )


def _final_size(
    counts: Array, delay: Array, prediction: Prediction, quantity: str, group: int, alpha: float
) -> Gap:
    last, size = prediction.days[-1:], scale(prediction, quantity, group)
    residuals, there = _residuals(counts, delay, prediction, (quantity, group), last)
    gap, low, high = (
        float(bound[0]) for bound in _interval(residuals, there, prediction, group, size, alpha)
    )
    model = float(prediction.at(last[0], quantity, group))
    name = "final size" if quantity == "infected" else f"final {quantity}"
    return Gap(name, group, model, model + gap * size, gap, low, high)


def _curve(
    counts: Array, delay: Array, prediction: Prediction, quantity: str, group: int, alpha: float
) -> Curve:
    days, size = prediction.days, scale(prediction, quantity, group)
    residuals, there = _residuals(counts, delay, prediction, (quantity, group), days)
    model = prediction.at(days, quantity, group)
    spread = (
        np.maximum(model + np.quantile(residuals[:2000], [0.05, 0.95], axis=0), 0)
        if group == EVERYONE
        else None
    )
    return Curve(
        quantity, days, model, _interval(residuals, there, prediction, group, size, alpha), size, spread
    )


def _peak(curve: Curve, group: int) -> Gap:
    """The peak of the mean curve. The mean of each run's peak is too high on a noisy plateau."""
    peak = float(curve.model.max())
    gap, low, high = (float(((curve.model - peak) / curve.scale + bound).max()) for bound in curve.gap)
    return Gap("peak", group, peak, peak + gap * curve.scale, gap, low, high)


def _worst_day(curve: Curve, group: int) -> Gap:
    """The largest gap on any day, with the sign that it has."""
    mean, low, high = curve.gap
    day = int(np.abs(mean).argmax())
    least, most = max(low.max(), -high.min(), 0.0), max(high.max(), -low.min())
    bounds = (low.min(), high.max()) if not least else (least, most) if mean[day] >= 0 else (-most, -least)
    model, gap = float(curve.model[day]), float(mean[day])
    name = "curve" if curve.quantity == "I" else f"{curve.quantity} curve"
    return Gap(
        name, group, model, model + gap * curve.scale, gap, float(bounds[0]), float(bounds[1]), curve=curve
    )
