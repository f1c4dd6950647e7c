"""Draws the figures of an effect."""

import textwrap

import numpy as np

from epicheck_figures import style
from experiments.quantities import of_runs

from . import outcomes
from .contrasts import Comparison, Trial


def effects(ax: style.Axes, comparison: Comparison, title: str) -> style.Axes:
    """Draws each effect as a percentage of the model's baseline, so that all outcomes fit one axis."""
    ax.use_sticky_edges = False
    for row, contrast in enumerate(comparison.contrasts.values()):
        gap = contrast.gap
        unit = 100 / (contrast.baseline_model or contrast.baseline_agents or 1)
        labels = ("tolerance", "model", "agents: mean, 95% interval") if row == 0 else (None,) * 3
        half_width = comparison.tolerance * gap.scale
        ax.barh(
            row, 2 * half_width * unit, 0.5, (gap.model - half_width) * unit, color="0.88", label=labels[0]
        )
        ax.plot([gap.model * unit] * 2, [row - 0.25, row + 0.25], color=style.MODEL, lw=2, label=labels[1])
        margins = unit * np.abs([[gap.agents - contrast.low], [contrast.high - gap.agents]])
        ax.errorbar(
            gap.agents * unit, row, None, margins, "o", color=style.AGENTS, capsize=3, label=labels[2]
        )
    names = [style.literal(textwrap.fill(outcomes.words(name), 16)) for name in comparison.contrasts]
    ax.set_yticks(range(len(names)), names)
    legend_space = (0.4 if style.columns(3) == 1 else 0.2) * len(names)
    ax.set_ylim(len(names) - 0.5, -0.6 - legend_space)
    ax.axvline(0, color=style.MUTED, lw=1)
    style.label_axes(ax, "Effect (% of the model's baseline)", "", title, legend=False)
    if names:
        ax.legend(frameon=False, fontsize=8.5, ncols=style.columns(3), loc="upper center")
    return ax


def _last_day_shown(trial: Trial) -> float:
    curves = [arm.solution.table["I"] for arm in trial.arms]
    curves += [of_runs(arm.sampler.first(1)[0], arm.scenario.society, "I") for arm in trial.arms]
    return style.time_axis_end(trial.arms[0].prediction.days, np.max(curves, axis=0))


def courses(trial: Trial, comparison: Comparison) -> style.Figure | None:
    """Draws prevalence by day in both scenarios, and activity too if that was compared."""
    if not comparison.kept.any():
        return None
    shown = {"I": "Infectious (share of everyone)", "activity": "Mean activity of the susceptible"}
    panels = 2 if "activity" in trial.outcomes else 1
    figure, axes = style.panels(panels, "The scenario and its baseline", 2.9)
    for ax, (quantity, label) in zip(axes, shown.items(), strict=False):
        for arm, name, color in zip(trial.arms, ("scenario", "baseline"), style.COLORS[2:], strict=False):
            counts = arm.sampler.first(comparison.runs)[np.flatnonzero(comparison.kept)[:2000]]
            low, high = np.quantile(of_runs(counts, arm.scenario.society, quantity), [0.05, 0.95], axis=0)
            days = arm.prediction.days
            ax.fill_between(days, low, high, color=color, alpha=0.35, lw=0.8, label=f"{name}: 90% of runs")
            ax.plot(days, arm.solution.table[quantity], color=color, lw=1.2, label=f"{name}: model")
        ax.set_xlim(0, _last_day_shown(trial))
        style.label_axes(ax, "Day", label, legend=False)
    return style.legend_below(figure)
