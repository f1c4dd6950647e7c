"""From rows at any times to values on whole days, and the days on which those can be trusted."""

import numpy as np

from experiments.quantities import Key
from scenarios.arrays import Array

_EXACT = 1e-6  # of a day
_FEW = 2.5  # people: between rows that differ by fewer, nothing is lost


def on_days(
    columns: dict[Key, Array], run: Array, time: Array, last: int, agents: int
) -> tuple[dict[Key, Array], Array, bool]:
    """The curves by run and day; the days that every run has; and whether rows are events.

    A day takes the latest row before it. Between rows that sample a run, it takes the line from one to the
    next, and counts as seen only if they are at most a day apart.
    """
    days, ends = np.arange(last + 1), np.flatnonzero(np.r_[np.diff(run) > 0, True]) + 1
    starts = np.r_[0, ends[:-1]]
    rows = np.array([np.searchsorted(time[a:b], days + _EXACT) for a, b in zip(starts, ends, strict=True)])
    begun, rows = rows > 0, starts[:, None] + np.maximum(rows - 1, 0)
    rows[:, 0] = np.where(time[starts] == 0, starts, rows[:, 0])  # events at time 0 follow the first row
    later = np.minimum(rows + 1, ends[:, None] - 1)
    since, gap = days - time[rows], time[later] - time[rows]
    jump = np.max([np.abs(curve[later] - curve[rows]) for curve in columns.values()], axis=0) * agents
    own_times = _have_their_own_times(run, time)
    # On a coarse grid, even equal rows say nothing of the days between them.
    on_the_grid = np.abs(gap - _coarse_step(run, time)) < _EXACT
    sampled = (since > _EXACT) & ((jump > _FEW) | on_the_grid) & (not own_times)
    share = np.divide(since, gap, out=np.zeros_like(since), where=sampled & (gap > 0))
    curves = {key: curve[rows] + share * (curve[later] - curve[rows]) for key, curve in columns.items()}
    seen = (begun & (~sampled | (gap <= 1 + _EXACT))).all(axis=0)
    return curves, days[seen], own_times or _only_changes(columns, run, time)


def _coarse_step(run: Array, time: Array) -> float:
    """The time between most of the rows, if that is over a day; and otherwise infinity."""
    steps, counts = np.unique(np.diff(time)[np.diff(run) == 0].round(6), return_counts=True)
    usual = steps[(2 * counts > counts.sum()) & (steps > 1 + _EXACT)]
    return float(usual.min(initial=np.inf))


def _have_their_own_times(run: Array, time: Array) -> bool:
    """A single run's times are those of its events, unless they keep to a grid."""
    times = np.unique(time)
    if not run[-1]:
        return len(np.unique(np.diff(times).round(6))) > len(times) / 2 > 5
    return bool(len(times) > 1.05 * np.bincount(run).max() + run[-1] + 1)


def _only_changes(columns: dict[Key, Array], run: Array, time: Array) -> bool:
    """Events whose times were rounded: the steps are uneven, and no row is like the one before."""
    within = np.diff(run) == 0
    changed = np.any([np.diff(curve) != 0 for curve in columns.values()], axis=0)
    return bool(changed[within].all() and np.ptp(np.diff(time)[within]) > _EXACT)
