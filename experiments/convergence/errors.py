"""One size of a convergence study: the errors of its runs and of their plain mean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from experiments.outside.source import Outside
from experiments.predictions.prediction import Prediction
from experiments.predictions.scales import scale_of
from experiments.quantities import compared, grain, of_runs
from experiments.runs.sampling import Sampler, bytes_per_run, effort
from experiments.verdict import intervals
from experiments.verdict.gaps import compared_groups
from experiments.verdict.intervals import Interval
from experiments.verdict.judgement import ALPHA, FIRST_LOOK
from scenarios.arrays import Array

_MOST_RUNS = 32_000
_EXACT = 1e-14
_CLEARANCE = 16  # times the noise floor: the mean's error is then known to about 5%
_USEFUL_CLEARANCE = 4


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Sample:
    """Errors are root-mean-square over days, in prevalence. `bias` has the noise `floor` taken out.

    `gaps` and `spread` (the standard deviation among runs) are on the tolerance's scale. They have a row
    for everyone and each compared group, and a column for each day of each `claimed` curve, and last for the
    final size. `faded` is the share of runs that have ended, where the model's disease persists.
    """

    prediction: Prediction
    runs: int
    run_error: Estimate
    bias: Estimate
    floor: float
    gaps: Interval
    spread: Array
    prevalence: Interval  # by day: the mean, and the band that holds 90% of runs
    faded: Estimate | None = None

    @property
    def agents(self) -> int:
        return self.prediction.scenario.society.agents

    @property
    def gap(self) -> Estimate:
        return largest(self.gaps)


def largest(gaps: Interval) -> Estimate:
    """The largest in size of many gaps whose intervals hold all at once."""
    mean, low, high = gaps
    bounds = max(low.max(), -high.min(), 0.0), max(high.max(), -low.min())
    return Estimate(float(np.abs(mean).max()), float(bounds[0]), float(bounds[1]))


def measure(counts: Array, prediction: Prediction) -> Sample:
    society, groups = prediction.scenario.society, compared_groups(prediction)
    gaps, spreads = zip(*(_gaps(counts, prediction, g, ALPHA / len(groups)) for g in groups), strict=True)
    curves = of_runs(counts, society, "I")
    band = Interval(curves.mean(axis=0), *np.quantile(curves[:2000], [0.05, 0.95], axis=0))
    errors = curves - prediction.at(prediction.days, "I")
    return Sample(
        prediction,
        len(counts),
        _run_error(errors),
        *_bias(errors),
        Interval(*np.stack(gaps, axis=1)),
        np.array(spreads),
        band,
        _faded(counts, prediction) if prediction.persists else None,
    )


def _gaps(counts: Array, prediction: Prediction, group: int, alpha: float) -> tuple[Interval, Array]:
    scenario, columns = prediction.scenario, []
    curves = [(quantity, slice(None)) for quantity in prediction.held]
    for quantity, days in (*curves, ("infected", slice(-1, None))):
        own, runs = prediction.at(prediction.days[days], quantity, group), counts[:, days]
        columns.append(
            (compared(runs, scenario, quantity, group) - own) / scale_of(prediction, quantity, group)
        )
    residuals, person = np.hstack(columns), grain(scenario, "I", group) / scale_of(prediction, "I", group)
    return intervals.of_mean(residuals, alpha, person), residuals.std(axis=0, ddof=1)


def _faded(counts: Array, prediction: Prediction) -> Estimate:
    ended = of_runs(counts[:, -1], prediction.scenario.society, "active") == 0
    return Estimate(*intervals.of_share(int(ended.sum()), len(ended), ALPHA))


def _run_error(errors: Array) -> Estimate:
    """The geometric mean of each run's own error. A plain mean is ruled by the few runs that die out."""
    each = np.sqrt(np.einsum("ij,ij->i", errors, errors) / errors.shape[1])
    if not (each := each[each > _EXACT]).size > 2:
        return Estimate(0.0, 0.0, 0.0)
    return Estimate(*(float(np.exp(bound[0])) for bound in intervals.of_mean(np.log(each)[:, None], ALPHA)))


def _bias(errors: Array) -> tuple[Estimate, float]:
    """E|mean|² = |bias|² + floor², and |mean|² has variance at most 4·var(run·bias)/runs + 2·floor⁴."""
    (runs, days), mean = errors.shape, errors.mean(axis=0)
    noise = errors.var(axis=0, ddof=1).mean() / runs
    square = mean @ mean / days - noise
    variance = 4 * (errors @ mean / days).var(ddof=1) / runs + 2 * noise**2
    quantile, floor = float(stdtrit(runs - 1, 1 - ALPHA / 2)), float(np.sqrt(noise))
    margin = quantile * np.sqrt(variance)
    bias, low, high = np.sqrt(np.maximum([square, square - margin, max(square, 0) + margin], 0)).tolist()
    # Near the floor the root magnifies that margin, yet |mean| never varies by more than the floor.
    return Estimate(bias, max(low, bias - quantile * floor), high), floor


def cost(prediction: Prediction) -> float:
    """Of one run, in units of `effort`. Its measurement counts too, since small runs are so cheap."""
    scenario = prediction.scenario
    return effort(scenario, prediction.basis.final_size) + 3 * scenario.days * scenario.society.groups


def measure_until_sharp(
    sampler: Sampler | Outside, prediction: Prediction, tolerance: float, allowance: float
) -> Sample:
    """Adds runs while they sharpen the result, and their effort stays within `allowance`."""
    most = int(min(allowance / cost(prediction), 1e9 / bytes_per_run(sampler.scenario), _MOST_RUNS))
    runs = max(min(most // 16, 400), FIRST_LOOK)
    while True:
        sample = measure(sampler.first(runs), prediction)
        wanted = min(_runs_wanted(sample, tolerance, most), most, 8 * runs)
        if wanted < 1.3 * runs:
            return sample
        runs = int(wanted)


def _runs_wanted(sample: Sample, tolerance: float, most: int) -> float:
    """Enough for a run's error to 5%, the gap's side of the tolerance, and the mean's error if in reach."""
    error, gap = sample.run_error, sample.gap
    for_error = ((error.high - error.value) / (0.05 * error.value)) ** 2 if error.value else 0.0
    room = max(abs(gap.value - tolerance) / 2, tolerance / 8)
    for_gap = ((gap.high - gap.value) / room) ** 2
    in_reach = sample.bias.high * np.sqrt(most / sample.runs) > _USEFUL_CLEARANCE * sample.floor
    for_bias = (
        (_CLEARANCE * sample.floor / max(sample.bias.value, sample.floor)) ** 2
        if in_reach and sample.floor
        else 0.0
    )
    for_fading = 0.0
    if faded := sample.faded:
        for_fading = ((faded.high - faded.value) / max(abs(faded.value - tolerance) / 2, tolerance / 4)) ** 2
        for_fading = for_fading if faded.value else faded.high / (tolerance / 2)  # which falls as 1 / runs
    return sample.runs * max(for_error, for_gap, for_bias, for_fading)
