"""What all studies share: the agents' means with their errors, and agents drawn beside a model.

Models are drawn as lines. Agents are drawn as a band (the spread of runs) or as points with bars (the
uncertainty of the mean), and the legend says which. Each drawing function returns the data that it drew, as a
tidy table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from epicheck_figures import style

BAND = "agents: spread of runs (90%)"
BARS = "agents: mean and its uncertainty (95%)"


@dataclass(frozen=True)
class Estimate:
    """A mean over runs, and the half-width of its 95% interval. `f"{estimate:.1%}"` is `88.9% ± 0.2%`."""

    mean: float
    margin: float

    @classmethod
    def of(cls, by_run: ArrayLike, among: int = 1) -> Self:
        """Returns the estimate from one value for each of at least two independent runs.

        The intervals of `among` such estimates all hold together with a chance of 95% (Bonferroni).
        """
        values = np.asarray(by_run, float)
        if values.ndim != 1 or len(values) < 2:
            raise ValueError(f"An estimate needs one value for each of 2 or more runs, not {values.shape}.")
        error = values.std(ddof=1) / np.sqrt(len(values))
        return cls(float(values.mean()), float(stats.t.ppf(1 - 0.025 / among, len(values) - 1) * error))

    @classmethod
    def of_peak(cls, curves: ArrayLike) -> Self:
        """Estimates the peak of the mean curve, from curves of shape (runs, days).

        The mean of each run's own peak would be biased upward.
        """
        values = np.asarray(curves, float)
        return cls.of(values[:, values.mean(axis=0).argmax()])

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec or '.3g'}} ± {self.margin:{spec.lstrip('+') or '.2g'}}"

    def matches(self, value: float, tolerance: float = 0.02) -> bool:
        """Returns whether `value` is within the interval, when widened by the relative `tolerance`."""
        return bool(abs(self.mean - value) <= self.margin + tolerance * abs(value))

    def below(self, other: "Estimate | float") -> bool:
        """Returns whether this is lower than `other` beyond sampling error: the intervals are apart."""
        least = other.mean - other.margin if isinstance(other, Estimate) else other
        return bool(self.mean + self.margin < least)

    def above(self, other: "Estimate | float") -> bool:
        """Returns whether this is higher than `other` by more than sampling error."""
        most = other.mean + other.margin if isinstance(other, Estimate) else other
        return bool(self.mean - self.margin > most)


def panels(count: int = 1, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """Returns a figure and its `count` Axes, in rows of `columns`. Finish each with `style.label_axes`."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = style.new_figure() if count == 1 else style.new_figure(min(5.0 * columns, 12.0), 3.8 * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def draw_course(
    ax: Axes,
    curves: ArrayLike,
    model: ArrayLike | None,
    label: str,
    color: str = style.AGENTS,
    days: ArrayLike | None = None,
) -> pd.DataFrame:
    """Draws the band that holds 90% of the (runs, days) `curves`, and any `model` as a line."""
    runs = np.asarray(curves, float)
    line = np.full(runs.shape[1], np.nan) if model is None else np.asarray(model, float)
    day = np.arange(len(line)) if days is None else np.asarray(days)
    low, high = np.quantile(runs, [0.05, 0.95], axis=0)
    if not _in_legend(ax, BAND):
        ax.fill_between([], [], [], color=style.MUTED, alpha=0.3, lw=0, label=BAND)
    band = ax.fill_between(day, low, high, color=color, alpha=0.3, lw=0.8)
    (band if model is None else ax.plot(day, line, color=color, lw=1.2)[0]).set_label(style.literal(label))
    agents = {"agents_mean": runs.mean(axis=0), "agents_q05": low, "agents_q95": high}
    return pd.DataFrame({"series": label, "day": day, "model": line} | agents)


def draw_means(
    ax: Axes,
    x: ArrayLike,
    agents: Sequence[Estimate],
    model: ArrayLike | None,
    label: str,
    color: str = style.AGENTS,
    *,
    model_x: ArrayLike | None = None,
    name: str = "x",
) -> pd.DataFrame:
    """Draws the agents' means at `x` with 95% bars, and any `model` as a line.

    `model_x` has the model's own x values, if they are finer. `name` is the name of the table's column for x.
    """
    points = pd.DataFrame({name: np.asarray(x, float), "agents_mean": [each.mean for each in agents]})
    points["agents_margin"] = [each.margin for each in agents]
    line = pd.DataFrame({name: np.asarray(x if model_x is None else model_x, float)})
    line["model"] = np.nan if model is None else np.asarray(model, float)
    if not _in_legend(ax, BARS):
        ax.plot([], [], "o", color=style.MUTED, ms=4, label=BARS)
    line_style = "o" if model is None else "-"
    ax.plot(line[name], line["model"], line_style, color=color, lw=1.2, ms=4, label=style.literal(label))
    ax.errorbar(
        points[name], points["agents_mean"], points["agents_margin"], fmt="o", color=color, ms=4, capsize=2
    )
    table = line.merge(points, how="outer", on=name)
    table.insert(0, "series", label)
    return table


def _in_legend(ax: Axes, label: str) -> bool:
    return label in ax.get_legend_handles_labels()[1]
