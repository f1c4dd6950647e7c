"""The figures of a check."""

import textwrap
from collections.abc import Callable
from functools import partial

import numpy as np

from epicheck_figures import style
from experiments.predictions.prediction import Prediction
from experiments.quantities import EVERYONE, Key, about, compared, shown_states
from experiments.runs.ensemble import Ensemble

from .causes import NOISE, Diagnosis
from .gaps import Curve, Gap
from .judgement import Judgement

_MOST_PANELS = 12


def _to_draw(judgement: Judgement) -> list[Gap]:
    """One quantity's curves: prevalence, unless only others are outside the tolerance."""
    curves: dict[str, list[Gap]] = {}
    for gap in judgement.gaps:
        if gap.curve:
            curves.setdefault(gap.curve.quantity, []).append(gap)
    wrong = (gaps for gaps in curves.values() if any(gap.outside(judgement.tolerance) for gap in gaps))
    return next(wrong, next(iter(curves.values()), []))


def _main_curve(judgement: Judgement) -> Curve | None:
    overall = [gap for gap in _to_draw(judgement) + judgement.gaps if gap.curve and gap.group == EVERYONE]
    return overall[0].curve if overall else None


def _zoom(ax: style.Axes, curve: Curve) -> None:
    """Leaves out the long tail in which nothing happens."""
    height = np.maximum(curve.model, curve.model + curve.gap.mean * curve.scale)
    if about(curve.quantity).yardstick == "peak" and height.any():
        ax.set_xlim(0, style.time_axis_end(curve.days, height))


def _draw_better(ax: style.Axes, judgement: Judgement, better: Prediction | None, key: Key) -> None:
    """Draws the model that agrees. If runs were aligned with the checked model, this one is too."""
    if better is None or key not in better.curves:
        return
    takeoff, times = judgement.takeoff, better.times
    late = takeoff.day_reached_by(better) - takeoff.crossing_day if takeoff.aligned else 0.0
    label = f"{better.name} model{', aligned' if takeoff.aligned else ''}: agrees"
    ax.plot(times - late, better.at(times, *key), "--", color="black", lw=1.2, label=label, scalex=False)


def overlay(
    ax: style.Axes, judgement: Judgement, ensemble: Ensemble, title: str, better: Prediction | None
) -> style.Axes:
    takeoff, curve = judgement.takeoff, _main_curve(judgement)
    prediction, quantity = takeoff.prediction, curve.quantity if curve else "I"
    if curve and curve.spread is not None:
        which = "aligned runs" if takeoff.aligned else "major outbreaks" if takeoff.conditioned else "runs"
        band = f"agents: spread of {which} (90%)"
        ax.fill_between(curve.days, *curve.spread, color=style.AGENTS, alpha=0.25, lw=0, label=band)
        mean = curve.model + curve.gap.mean * curve.scale
        ax.plot(curve.days, mean, color=style.AGENTS, lw=3, alpha=0.7, label=f"agents: mean of {which}")
        _zoom(ax, curve)
    if (takeoff.conditioned or not curve) and (
        not prediction.seen or prediction.seen.has((quantity, EVERYONE))
    ):
        ax.plot(
            compared(ensemble._counts, prediction.scenario, quantity).mean(axis=0),
            ":",
            color=style.MUTED,
            label="agents: mean of all runs, unshifted",
        )
    if (quantity, EVERYONE) in prediction.curves:
        times = prediction.times[prediction.times >= prediction.days[0]]
        ax.plot(
            times,
            prediction.at(times, quantity),
            color=style.MODEL,
            lw=1.4,
            label=prediction.title.removeprefix("the "),
        )
    _draw_better(ax, judgement, better, (quantity, EVERYONE))
    ax.set_ylim(0, 1.4 * ax.get_ylim()[1])  # room for the legend
    return style.label_axes(ax, "Day", f"{style.literal(about(quantity).label)} (share of everyone)", title)


def gap(ax: style.Axes, judgement: Judgement) -> style.Axes:
    tolerance, curve = 100 * judgement.tolerance, _main_curve(judgement)
    ax.hlines(
        [-tolerance, tolerance],
        0,
        1,
        transform=ax.get_yaxis_transform(),
        color=style.MUTED,
        ls="--",
        lw=1,
        label="tolerance",
    )
    if curve:
        mean, low, high = (100 * bound for bound in curve.gap)
        band = "uncertainty of the mean (95%, all days)"
        ax.fill_between(curve.days, low, high, color=style.AGENTS, alpha=0.25, lw=0, label=band)
        ax.plot(curve.days, mean, color=style.AGENTS)
        _zoom(ax, curve)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.7 / style.columns(2) * (top - bottom))
    scale = about(curve.quantity if curve else "I").yardstick
    style.label_axes(ax, "Day", f"Agents − model\n(% of {scale})", legend=False)
    ax.legend(frameon=False, fontsize=8.5, ncols=style.columns(2), loc="upper right")
    return ax


def by_group(judgement: Judgement, better: Prediction | None) -> style.Figure | None:
    """A panel for each group, or for those with the largest gaps."""
    names = judgement.takeoff.prediction.scenario.society.names
    gaps = {names[gap.group]: gap for gap in _to_draw(judgement) if gap.group != EVERYONE}
    label = next((about(gap.curve.quantity).label for gap in gaps.values() if gap.curve), "")
    return _panels(
        gaps,
        "group",
        f"{style.literal(label)} (share of group)",
        partial(_draw_better, judgement=judgement, better=better),
    )


def by_state(judgement: Judgement, better: Prediction | None) -> style.Figure | None:
    """A panel for each compared state, where there is more to the disease than SIR."""
    curves = {gap.curve.quantity: gap for gap in judgement.gaps if gap.curve and gap.group == EVERYONE}
    states = shown_states(judgement.takeoff.prediction.scenario).items()
    gaps = {name: curves[key] for name, key in states if key in curves}
    return _panels(
        gaps, "state", "Share of everyone", partial(_draw_better, judgement=judgement, better=better)
    )


def _panels(
    gaps: dict[str, Gap], kind: str, ylabel: str, draw_better: Callable[..., None]
) -> style.Figure | None:
    if not gaps:
        return None
    furthest = sorted(gaps, key=lambda name: -abs(gaps[name].gap))[:_MOST_PANELS]
    which = f"The {len(furthest)} {kind}s furthest off" if len(furthest) < len(gaps) else f"Each {kind}"
    figure, axes = style.panels(len(furthest), f"{which}, with its largest gap on any day")
    for ax, name in zip(axes, (name for name in gaps if name in furthest), strict=True):
        curve = gaps[name].curve
        assert curve
        low, high = (np.maximum(curve.model + bound * curve.scale, 0) for bound in curve.gap[1:])
        label = "agents: uncertainty of the mean (95%)"
        ax.fill_between(curve.days, low, high, color=style.AGENTS, alpha=0.6, lw=2, label=label)
        ax.plot(curve.days, curve.model, color=style.MODEL, lw=1.2, label="model")
        _zoom(ax, curve)
        draw_better(ax, key=(curve.quantity, gaps[name].group))
        style.label_axes(
            ax,
            "Day",
            ylabel if style.starts_a_row(ax) else "",
            f"{name}: {gaps[name].gap:+.1%}",
            legend=False,
        )
    return style.legend_below(figure)


def by_cause(diagnosis: Diagnosis | None) -> style.Figure | None:
    """Each cause's part of the worst gap. A part that noise could account for is pale."""
    if diagnosis is None or not (parts := [part for part in diagnosis.parts if part.cause != NOISE]):
        return None
    ax = (figure := style.new_figure(7.5, 1.3 + 0.45 * (len(parts) + 1))).add_subplot()
    target = diagnosis.target
    bars = [("the whole gap", target.gap, (target.high - target.low) / 2, style.MUTED, True)]
    bars += [(part.cause, part.gap, part.margin, style.AGENTS, abs(part.gap) > part.margin) for part in parts]
    for row, (_, size, margin, color, shown) in enumerate(bars):
        error = 100 * margin if np.isfinite(margin) else None
        ax.barh(row, 100 * size, 0.6, xerr=error, color=color, alpha=1 if shown else 0.35, capsize=3)
    labels = [style.literal(f"{textwrap.fill(name, 22)}\n{size:+z.1%}") for name, size, *_ in bars]
    ax.set_yticks(range(len(bars)), labels, fontsize=9)
    ax.invert_yaxis()
    ax.axvline(0, color="black", lw=0.8)
    style.label_axes(ax, "Agents − model (%)", "", "The worst gap, by cause").grid(False, axis="y")
    return figure
