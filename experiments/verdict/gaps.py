"""The gaps between agents and a model: in totals, peaks and curves, for everyone and for each group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.predictions.prediction import Key, Prediction
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE, about, all_quantities, compared, grain, people
from scenarios.arrays import Array

from . import intervals
from .intervals import Interval

_FEWEST_THERE = 10


class Curve(NamedTuple):
    """A compared curve by day. `gap` is agents less model, over `scale`; `spread` holds 90% of the runs."""

    quantity: str
    days: Array
    model: Array
    gap: Interval
    scale: float
    spread: Array | None

    @property
    def worst_day(self) -> int:
        return int(self.days[np.abs(self.gap.mean).argmax()])


@dataclass(frozen=True)
class Gap:
    """Agents less model, over `scale`, with its interval. `agrees` does not wait for a guard to narrow."""

    quantity: str
    group: int
    model: float
    agents: float
    gap: float
    low: float
    high: float
    guard: bool = False
    curve: Curve | None = None
    scale: float = 1.0

    def within(self, tolerance: float) -> bool:
        return -tolerance <= self.low and self.high <= tolerance

    def outside(self, tolerance: float) -> bool:
        return self.low > tolerance or self.high < -tolerance

    def status(self, tolerance: float) -> str:
        if self.outside(tolerance) or self.within(tolerance):
            return "within" if self.within(tolerance) else "outside"
        return "not contradicted" if self.guard else "unsettled"


def compared_groups(prediction: Prediction) -> list[int]:
    society = prediction.scenario.society
    given = sorted({key[1] for key in prediction.curves if prediction.meets(key)})
    alone = society.groups == 1 and EVERYONE in given
    return [g for g in given if g == EVERYONE or (society.sizes[g] and not alone)]


def _curves(prediction: Prediction, group: int) -> list[str]:
    return [
        name for name in all_quantities(prediction.scenario.society) if (name, group) in prediction.claims
    ]


def _totals(prediction: Prediction, group: int) -> list[str]:
    """What is compared on the last day too, where an interval for one day is narrower than a curve's."""
    deaths = "deaths" if ("deaths", group) in prediction.claims else None
    return [name for name in (prediction.cumulative(group), deaths) if name]


def count_tests(prediction: Prediction) -> int:
    """A peak's interval follows from its curve's, and spends none of the error rate."""
    return sum(len(_totals(prediction, g) + _curves(prediction, g)) for g in compared_groups(prediction))


def measure(counts: Array, delay: Array, takeoff: Takeoff, alpha: float) -> list[Gap]:
    """Each run is set against the model `delay` days earlier. Each interval fails with chance `alpha`."""
    prediction, days, gaps = takeoff.prediction, takeoff.days, list[Gap]()
    for group in compared_groups(prediction):
        for quantity in _totals(prediction, group) if takeoff.compares_totals else ():
            last = _curve(counts, delay, takeoff, (quantity, group), prediction.days[-1:], alpha)
            gaps.append(_total(last, group))
        for quantity in _curves(prediction, group) if len(days) else ():
            curve = _curve(counts, delay, takeoff, (quantity, group), days, alpha)
            gaps += [_peak(curve, group)] if quantity == "I" else []
            gaps.append(_worst_day(curve, group))
    return gaps


def _curve(counts: Array, delay: Array, takeoff: Takeoff, key: Key, days: Array, alpha: float) -> Curve:
    prediction, (quantity, group) = takeoff.prediction, key
    scale, model = prediction.scale(*key), prediction.at(days, *key)
    person = 1 / people(prediction.scenario.society, group)
    residuals, there = _residuals(counts, delay, prediction, key, days)
    unseen = scale * intervals.for_unseen_outbreaks(takeoff.dispersion, len(counts), alpha)
    smallest = person if prediction.seen else grain(prediction.scenario, *key)
    bounds = intervals.of_mean(
        _among_those_there(residuals, there),
        alpha,
        np.maximum(smallest, _cluster_size(residuals, model, person)),
        (unseen, 0) if quantity in ("S", "protected") else (0, unseen),
    )
    spread = None
    if group == EVERYONE:
        spread = np.maximum(model + np.quantile(residuals[:2000], [0.05, 0.95], axis=0), 0)
    return Curve(quantity, days, model, Interval(*(bound / scale for bound in bounds)), scale, spread)


def _residuals(
    counts: Array, delay: Array, prediction: Prediction, key: Key, days: Array
) -> tuple[Array, Array]:
    """Runs less model on the model's `days`, and whether each run got that far.

    The model is the one interpolated, since only it is smooth.
    """
    first, last = prediction.times[0], prediction.times[-1]
    earliest, latest = np.ceil(first + delay - 1e-9)[:, None], np.floor(last + delay + 1e-9)[:, None]
    own_days = np.clip(
        np.clip(days + np.round(delay)[:, None], earliest, latest), 0, counts.shape[1] - 1
    ).astype(int)
    if (seen := prediction.seen) and len(seen.days) < counts.shape[1]:  # to the nearest that has a value
        own_days = seen.days[np.searchsorted((seen.days[1:] + seen.days[:-1]) / 2, own_days)]
    runs = np.take_along_axis(compared(counts, prediction.scenario, *key), own_days, axis=1)
    model = prediction.at(own_days - delay[:, None] if delay.any() else days, *key)
    return runs - model, days + np.round(delay)[:, None] < counts.shape[1]


def _cluster_size(residuals: Array, model: Array, person: float) -> Array:
    """By day: the size of a rare event, on the days when the model has under one person; and otherwise 0.

    Most runs then have nobody, and the few others have a lingering chain of several cases. Its size is about
    the variance over the mean, which is pooled over those days.
    """
    sparse = model < person
    total = (model + residuals.mean(axis=0))[sparse].sum()
    size = residuals[:, sparse].var(axis=0).sum() / max(total, person / len(residuals))
    return np.where(sparse, size, 0.0)


def _among_those_there(residuals: Array, there: Array) -> Array:
    """A late run never reaches the model's last days. These samples have the mean, and the standard
    error, of the runs that do.
    """
    if there.all():
        return residuals
    there = there | (there.sum(axis=0) < _FEWEST_THERE)  # then each run's own last day stands in
    mean = residuals.mean(axis=0, where=there)
    return mean + there * (residuals - mean) / there.mean(axis=0)


def _total(last: Curve, group: int) -> Gap:
    name = {"infected": "final size", "deaths": "deaths"}.get(last.quantity)
    model, (gap, low, high) = float(last.model[0]), (float(bound[0]) for bound in last.gap)
    name = name or f"final {about(last.quantity).words}"
    return Gap(name, group, model, model + gap * last.scale, gap, low, high, scale=last.scale)


def _peak(curve: Curve, group: int) -> Gap:
    """The peak of the mean curve. The mean of each run's peak is too high on a noisy plateau."""
    peak = float(curve.model.max())
    gap, low, high = (float(((curve.model - peak) / curve.scale + bound).max()) for bound in curve.gap)
    return Gap("peak", group, peak, peak + gap * curve.scale, gap, low, high, scale=curve.scale)


def _worst_day(curve: Curve, group: int) -> Gap:
    """The largest gap on any day, with the sign that it has."""
    mean, low, high = curve.gap
    day = int(np.abs(mean).argmax())
    least, most = max(low.max(), -high.min(), 0.0), max(high.max(), -low.min())
    bounds = (low.min(), high.max()) if not least else (least, most) if mean[day] >= 0 else (-most, -least)
    model, gap = float(curve.model[day]), float(mean[day])
    name, agents = about(curve.quantity).curve, model + gap * curve.scale
    return Gap(name, group, model, agents, gap, float(bounds[0]), float(bounds[1]), False, curve, curve.scale)
