"""The figures of a check."""

import numpy as np

from epicheck_figures import style
from experiments.quantities import EVERYONE, about, compared, shown_states
from experiments.runs.ensemble import Ensemble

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
        last = curve.days[np.flatnonzero(height >= 0.004 * height.max())[-1]]
        ax.set_xlim(0, min(1.15 * last + 1, curve.days[-1]))


def overlay(ax: style.Axes, judgement: Judgement, ensemble: Ensemble, title: str) -> style.Axes:
    takeoff, curve = judgement.takeoff, _main_curve(judgement)
    prediction, quantity = takeoff.prediction, curve.quantity if curve else "I"
    if curve and curve.spread is not None:
        which = (
            "aligned major outbreaks"
            if takeoff.aligned
            else "major outbreaks"
            if takeoff.conditioned
            else "runs"
        )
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
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])  # room for the legend
    return style.dress(ax, "Day", f"{style.literal(about(quantity).label)} (share of everyone)", title)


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
        band = "uncertainty of the mean (95%, all days at once)"
        ax.fill_between(curve.days, low, high, color=style.AGENTS, alpha=0.25, lw=0, label=band)
        ax.plot(curve.days, mean, color=style.AGENTS)
        _zoom(ax, curve)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.35 * (top - bottom))
    scale = about(curve.quantity if curve else "I").yardstick
    style.dress(ax, "Day", f"Agents − model\n(% of {scale})", legend=False)
    ax.legend(frameon=False, fontsize=8.5, ncols=2, loc="upper right")
    return ax


def by_group(judgement: Judgement) -> style.Figure | None:
    """A panel for each group, or for those with the largest gaps."""
    names = judgement.takeoff.prediction.scenario.society.names
    gaps = {names[gap.group]: gap for gap in _to_draw(judgement) if gap.group != EVERYONE}
    label = next((about(gap.curve.quantity).label for gap in gaps.values() if gap.curve), "")
    return _panels(gaps, "group", f"{style.literal(label)} (share of group)")


def by_state(judgement: Judgement) -> style.Figure | None:
    """A panel for each compared state, where there is more to the disease than SIR."""
    curves = {gap.curve.quantity: gap for gap in judgement.gaps if gap.curve and gap.group == EVERYONE}
    states = shown_states(judgement.takeoff.prediction.scenario).items()
    return _panels({name: curves[key] for name, key in states if key in curves}, "state", "Share of everyone")


def _panels(gaps: dict[str, Gap], kind: str, ylabel: str) -> style.Figure | None:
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
        first = ax.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        style.dress(ax, "Day", ylabel * first, f"{name}: {gaps[name].gap:+.1%}", legend=False)
    return style.legend_below(figure)
