"""Draws the figures of a convergence study."""

import numpy as np
import pandas as pd

from epicheck_figures import style
from experiments.words import counted, percent

from .fits import Findings, PowerLaw
from .wording import headline, slope_text

_SINGLE_RUN_COLOR = style.COLORS[2]
_MOST_PANELS = 12


def _points(ax: style.Axes, rows: pd.DataFrame, column: str, color: str, marker: str, label: str) -> None:
    value = rows[column]
    bars = np.maximum([value - rows[f"{column}_low"], rows[f"{column}_high"] - value], 0)
    ax.errorbar(rows["agents"], value, bars, fmt=marker, color=color, ms=5, lw=1, label=label)


def _fitted(
    ax: style.Axes, rows: pd.DataFrame, column: str, fit: PowerLaw | None, color: str, marker: str, label: str
) -> None:
    """Draws one column's points with their intervals, and the power law that was fitted to them, if any."""
    if len(rows):
        _points(ax, rows, column, color, marker, f"{label}: slope {slope_text(fit)}" if fit else label)
    if fit:
        ax.plot(fit.sizes, np.exp(fit.intercept + fit.slope.value * np.log(fit.sizes)), color=color, lw=1.2)


def _size_axis(ax: style.Axes, sizes: pd.Series) -> None:
    ax.set_xscale("log")
    if sizes.max() < 100 * sizes.min():  # too few powers of ten to read the axis by
        ticks = np.array([digit * 10**power for power in range(10) for digit in (1, 3)])
        ticks = ticks[(sizes.min() <= ticks) & (ticks <= sizes.max())]
        ticks = ticks if len(ticks) > 1 else np.array([sizes.min(), sizes.max()])
        ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.tick_params(which="minor", labelbottom=False)


def errors(ax: style.Axes, study: Findings, table: pd.DataFrame) -> style.Axes:
    _fitted(ax, table, "run_error", study.run_fit, _SINGLE_RUN_COLOR, "s", "single runs")
    _fitted(ax, table[table["above_floor"]], "bias", study.bias_fit, style.AGENTS, "o", "mean of runs")
    if len(hidden := table[~table["above_floor"]]):
        ax.plot(
            hidden["agents"],
            hidden["bias_high"],
            "v",
            color=style.AGENTS,
            mfc="none",
            label="mean: upper bound only",
        )
    ax.plot(table["agents"], table["noise_floor"], ":", color=style.MUTED, label="noise floor of the mean")
    _size_axis(ax, table["agents"])
    if (floor := table["noise_floor"]).any():
        ax.set_yscale("log")
        ax.set_ylim(floor[floor > 0].min() / 3, 2 * table["run_error"].max())
    style.label_axes(ax, "Agents", "Error in prevalence\n(root-mean-square over days)", headline(study))
    return style.legend_above(ax)


def gaps(ax: style.Axes, study: Findings, table: pd.DataFrame) -> style.Axes:
    from matplotlib.ticker import FuncFormatter, LogLocator

    _points(ax, table, "gap", style.AGENTS, "o-", "largest gap, with its 95% interval")
    if "faded" in table and len(fading := table[table["faded"] > 0]):
        _points(ax, fading, "faded", _SINGLE_RUN_COLOR, "s-", "share of runs that fade out")
    ax.axhline(study.tolerance, color=style.MUTED, ls="--", lw=1, label="tolerance")
    if study.structural:
        ax.axhline(study.limit.a.value, color=style.MODEL, lw=1.2, label="fitted limit")
    if needed := study.needed:
        ax.axvspan(needed.low or needed.size, needed.high, color=style.MODEL, alpha=0.25, label="size needed")
    _size_axis(ax, table["agents"])
    ax.set_yscale("log")
    ax.set_ylim(
        max(min(table["gap"].min(), study.tolerance) / 2, study.tolerance / 100),
        2 * max(table.filter(["gap_high", "faded_high"]).max(axis=None), study.tolerance),
    )
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=20))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    ax.tick_params(axis="y", which="minor", labelleft=False)
    return style.legend_above(style.label_axes(ax, "Agents", "Gap of the mean\n(of peak or final size)"))


def curves(study: Findings, table: pd.DataFrame) -> style.Figure:
    """Draws prevalence by day, in a panel for each size. Of more than a dozen sizes, a dozen are shown."""
    sizes = table["agents"].unique()
    sizes = sizes[np.linspace(0, len(sizes) - 1, min(len(sizes), _MOST_PANELS)).round().astype(int)]
    figure, axes = style.panels(len(sizes), headline(study), 1.9)
    height = table[["I_model", "I_mean"]].max(axis=1)
    last_day = style.time_axis_end(table["day"], height)
    for ax, size in zip(axes, sizes, strict=True):
        rows = table[table["agents"] == size]
        days, low, high = (rows[name].to_numpy() for name in ("day", "I_q05", "I_q95"))
        ax.fill_between(
            days, low, high, color=style.AGENTS, alpha=0.25, lw=0, label="agents: spread of runs (90%)"
        )
        ax.plot(days, rows["I_mean"], color=style.AGENTS, lw=2.2, label="agents: mean of all runs")
        ax.plot(days, rows["I_model"], color=style.MODEL, lw=1.2, label=f"{study.model} model")
        ax.set(xlim=(0, last_day), ylim=(0, 1.05 * max(table["I_q95"].max(), height.max())))
        ax.tick_params(labelleft=(first := style.starts_a_row(ax)))
        style.label_axes(
            ax, "Day", "Infectious (share)" if first else "", counted(size, "agent"), legend=False
        )
    return style.legend_below(figure)
