"""How much of a gap in an effect is chance at take-off.

Early on, a run is W times the mean of all runs, and goes on as the model would from W times the cases. It
dies out if W is 0, and otherwise meets a dated policy sooner or later in its course. So chance moves an
outcome by the mean of the model's over the runs' W, less the model's at W = 1.
"""

import numpy as np

import meanfield
from experiments.predictions.prediction import FEW_CASES, Prediction
from experiments.quantities import of_runs
from scenarios.arrays import Array
from scenarios.scenario import with_cases_scaled

from . import outcomes
from .contrasts import Arm, Comparison, Trial

_QUANTILES = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def part_of_the_gaps(trial: Trial, comparison: Comparison) -> dict[str, float]:
    """By outcome, on the scale of its gap. Nothing, if both scenarios start from cases enough."""
    if not comparison.contrasts or not trial.starts_from_few or trial.parting == np.inf:
        return {}
    treated, baseline = (_shifts(arm, comparison) for arm in trial.arms)
    return {name: (treated[name] - baseline[name]) / c.gap.scale for name, c in comparison.contrasts.items()}


def _shifts(arm: Arm, comparison: Comparison) -> dict[str, float]:
    counts, model = arm.sampler.first(comparison.runs), arm.prediction.built_in
    luck = _luck(counts, arm)
    lucky, ended = luck[comparison.kept & (luck > 0)], comparison.kept & (luck == 0)
    if not arm.takeoff.epidemic or not len(lucky):  # a chain that only dwindles has the model's mean
        return dict.fromkeys(comparison.contrasts, 0.0)
    grid = np.unique(np.quantile(lucky, _QUANTILES))
    models = [Prediction.of(meanfield.solve(with_cases_scaled(arm.scenario, w), model.name)) for w in grid]
    shifts = {}
    for name in comparison.contrasts:
        total = np.interp(np.log(lucky), np.log(grid), [outcomes.of_model(m, name) for m in models]).sum()
        total += arm.by_run(counts, name)[ended].sum()
        shifts[name] = float(total / comparison.kept.sum() - outcomes.of_model(model, name))
    return shifts


def _luck(counts: Array, arm: Arm) -> Array:
    """Each run's W, on the day by which chance has had its say, or else at the crossing."""
    society = arm.scenario.society
    active = of_runs(counts, society, "active")
    many = np.flatnonzero(active.mean(axis=0) * society.agents >= 4 * FEW_CASES)
    then = active[:, min([*many[:1], max(int(arm.takeoff.crossing_day), 1)])]
    return then / (then.mean() or 1)
