"""Draws the figures of a sweep."""

import textwrap

import numpy as np
import pandas as pd

from epicheck_figures import style
from scenarios.arrays import Array

from .grid import label

# Each verdict's color and marker.
_STYLES = {
    "agrees": (style.COLORS[5], "o"),
    "inconclusive": (style.COLORS[7], "D"),
    "differs": (style.COLORS[1], "X"),
}
_MOST_TICKS = 12
_LONGEST_LABEL = 36


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def _levels(values: pd.Series) -> list[object]:
    """Returns a key's distinct values: sorted if they are numbers, and otherwise in the order given."""
    return sorted(values.unique()) if _is_numeric(values) else list(values.unique())


def _name_ticks(axis: style.Axis, levels: list[object]) -> None:
    places = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    texts = [label(levels[place]) for place in places]
    texts = [text if len(text) <= _LONGEST_LABEL else f"…{text[-_LONGEST_LABEL:]}" for text in texts]
    axis.set_ticks(places, [style.literal(textwrap.fill(text, 14)) for text in texts], fontsize=9)


def _lay_out_x_axis(ax: style.Axes, table: pd.DataFrame, key: str) -> tuple[pd.DataFrame, Array, str]:
    """Sets up the x axis for a key's values.

    Returns the rows in order, their places on the axis, and the style of a line through them.
    """
    if not _is_numeric(table[key]):
        _name_ticks(ax.xaxis, list(table[key]))
        ax.set_xlim(-0.5, len(table) - 0.5)
        return table, np.arange(len(table)), "none"
    table = table.sort_values(key)
    places = table[key].to_numpy()
    if places[0] > 0 and places[-1] >= 30 * places[0] and np.median(places) < places[-1] / 3:
        ax.set_xscale("log")
    return table, places, "-"


def line(ax: style.Axes, table: pd.DataFrame, key: str, tolerance: float, title: str) -> style.Axes:
    """For a sweep of one key, draws the size of the worst gap at each point, marked by its verdict."""
    table, places, line_style = _lay_out_x_axis(ax, table, key)
    gap, low, high = (100 * table[name].to_numpy() for name in ("gap", "low", "high"))
    # The worst gap may be of another quantity or sign at each point, so the line joins absolute values.
    size = np.abs(gap)
    least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
    ax.axhline(100 * tolerance, color=style.MUTED, ls="--", lw=1, label="tolerance")
    ax.plot(places, size, ls=line_style, color=style.MUTED, lw=0.8)
    ax.vlines(places, least, most, color=style.MUTED, lw=1.2)
    for verdict, (color, marker) in _STYLES.items():
        if (chosen := (table["verdict"] == verdict).to_numpy()).any():
            ax.plot(
                places[chosen],
                size[chosen],
                marker,
                color=color,
                mec="black",
                mew=0.5,
                ms=8,
                label=verdict,
                clip_on=False,
            )
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    return style.label_axes(ax, style.literal(key), "Size of the worst gap (%), with its 95% interval", title)


def outcomes(table: pd.DataFrame, key: str, model: str) -> style.Figure:
    """For a sweep of one key, draws the final size and the peak of the model and of the agents."""
    figure, axes = style.panels(2, "The final size and the peak at each point", 2.9)
    for ax, name in zip(axes, ("final_size", "peak"), strict=True):
        table, places, line_style = _lay_out_x_axis(ax, table, key)
        marker = "_" if line_style == "none" or len(table) == 1 else ""
        ax.plot(
            places,
            table[f"{name}_model"],
            ls=line_style,
            marker=marker,
            ms=22,
            color=style.MODEL,
            label=f"{model} model",
        )
        ax.vlines(
            places, table[f"{name}_low"].clip(0, 1), table[f"{name}_high"].clip(0, 1), color=style.AGENTS
        )
        ax.plot(
            places, table[f"{name}_agents"], "o", color=style.AGENTS, ms=4, label="agents, as compared (95%)"
        )
        ylabel = f"{name.replace('_', ' ').capitalize()} (share of everyone)"
        style.label_axes(ax, style.literal(key), ylabel, legend=False)
    return style.legend_below(figure)


def verdict_map(ax: style.Axes, table: pd.DataFrame, keys: list[str], title: str) -> style.Axes:
    """For a sweep of two keys, draws a grid of cells that are colored by their verdicts."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    verdicts = list(_STYLES)
    across, up = (_levels(table[key]) for key in keys)
    codes = np.zeros((len(up), len(across)))
    is_small = max(len(across), len(up)) <= _MOST_TICKS
    for first, second, verdict, gap in table[[*keys, "verdict", "gap"]].itertuples(index=False):
        x, y = across.index(first), up.index(second)
        codes[y, x] = verdicts.index(verdict)
        if is_small and np.isfinite(gap):
            ax.text(x, y, f"{abs(gap):.1%}", ha="center", va="center", fontsize=9 if len(across) < 9 else 7)
    colors = ListedColormap([color for color, _ in _STYLES.values()])
    edges = [np.arange(len(levels) + 1) - 0.5 for levels in (across, up)]
    ax.pcolormesh(
        *edges,
        codes,
        cmap=colors,
        vmin=-0.5,
        vmax=2.5,
        edgecolors="white",
        lw=1 if is_small else 0,
        alpha=0.8,
    )
    _name_ticks(ax.xaxis, across)
    _name_ticks(ax.yaxis, up)
    style.label_axes(ax, style.literal(keys[0]), style.literal(keys[1]), title, legend=False)
    ax.grid(False)
    patches = [Patch(color=color, alpha=0.8, label=verdict) for verdict, (color, _) in _STYLES.items()]
    ax.legend(
        handles=patches,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8.5,
        title="Cells: worst gap" if is_small else None,
        title_fontsize=8.5,
    )
    return ax
