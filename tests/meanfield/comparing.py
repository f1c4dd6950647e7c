"""Whether a mean field runs through the mean of many runs, to within their sampling error."""

import numpy as np
from scipy import stats

from tests.abm.running import INFECTED, INFECTIOUS, LEVEL, SUSCEPTIBLE

# A day's share is only near normal, and its 1/N bias only small, where it stands for this many people.
_ENOUGH = 100


def follows(solution, runs):
    """Compares S, I and the ever infected, in each group, on six days. `runs` are counts."""
    spec, table = solution.scenario, solution.table
    days, sizes = np.linspace(0, spec.days, 7).astype(int)[1:], spec.society.sizes
    suffixes = [f"[{name}]" for name in spec.society.names] if spec.has_groups else [""]
    s, i, r = (table.loc[days, [kind + suffix for suffix in suffixes]].to_numpy() * sizes for kind in "SIR")
    predicted = np.stack([s, i, i + r], axis=1)
    observed = runs[:, days][:, :, [SUSCEPTIBLE, INFECTIOUS, INFECTED]]
    many = np.maximum(predicted, observed.mean(axis=0)) >= _ENOUGH
    error = np.maximum(observed.std(axis=0, ddof=1), 1) / np.sqrt(len(runs))
    gaps = (np.abs(observed.mean(axis=0) - predicted) / error)[many]
    return bool(gaps.max() < stats.t(len(runs) - 1).isf(LEVEL / 2 / len(gaps)))


def has_mean(values, expected, its_error=0.0):
    """Whether `values`, one for each run, have this mean."""
    error = np.hypot(stats.sem(values), its_error)
    return bool(abs(np.mean(values) - expected) < stats.t(len(values) - 1).isf(LEVEL / 2) * error)


def final_sizes(spec, runs):
    return runs[:, -1, INFECTED].sum(axis=-1) / spec.society.agents
