"""From paired runs to each outcome's effect, and to a verdict on the model's."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.predictions.prediction import Prediction
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE
from experiments.runs.sampling import Sampler
from experiments.verdict import guards, intervals
from experiments.verdict.gaps import Gap
from experiments.verdict.intervals import Interval
from experiments.verdict.judgement import ALPHA, Verdict, decide
from experiments.verdict.planning import runs_needed
from meanfield import Solution
from scenarios import Scenario
from scenarios.arrays import Array

from . import outcomes

_FEWEST_COMPARED = 4
_MINOR_OUTBREAKS_SEEN = 10


@dataclass(frozen=True, eq=False)
class Arm:
    """One of the two scenarios, with its runs and its model."""

    sampler: Sampler
    prediction: Prediction

    @property
    def scenario(self) -> Scenario:
        return self.sampler.scenario

    @property
    def solution(self) -> Solution:
        assert self.prediction.solution
        return self.prediction.solution

    @cached_property
    def takeoff(self) -> Takeoff:
        return Takeoff.of(self.prediction.built_in)

    @cached_property
    def own_peaks(self) -> bool:
        return outcomes.has_own_peaks(self.prediction.built_in)

    def by_day(self, counts: Array, outcome: str) -> Array:
        return outcomes.by_day(counts, self.scenario, outcome, own_peak=self.own_peaks)

    def by_run(self, counts: Array, outcome: str) -> Array:
        return outcomes.at_the_top(self.by_day(counts, outcome))


class Contrast(NamedTuple):
    """One outcome. `gap` holds the model's effect, the agents', and how far they are apart."""

    gap: Gap
    baseline_model: float
    baseline_agents: float

    @property
    def low(self) -> float:
        return self.gap.model + self.gap.scale * self.gap.low

    @property
    def high(self) -> float:
        return self.gap.model + self.gap.scale * self.gap.high

    def reversed(self, tolerance: float) -> bool:
        """Whether the agents' effect is shown to have the other sign, by enough to matter."""
        opposed = self.high < 0 < self.gap.model or self.gap.model < 0 < self.low
        return opposed and abs(self.gap.model) > 1e-4 * self.gap.scale and self.gap.outside(tolerance)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`kept` are the runs that were compared: all of them, unless it is `conditioned`."""

    verdict: Verdict
    contrasts: dict[str, Contrast]
    kept: Array
    conditioned: bool
    runs_needed: int | None
    tolerance: float

    @property
    def runs(self) -> int:
        return len(self.kept)

    @property
    def worst(self) -> Contrast | None:
        """An effect of the other sign, or else the gap most clearly outside, or else the largest."""

        def rank(each: Contrast) -> tuple[bool, bool, float]:
            gap, outside = each.gap, each.gap.outside(self.tolerance)
            return (
                each.reversed(self.tolerance),
                outside,
                max(gap.low, -gap.high) if outside else abs(gap.gap),
            )

        return max(self.contrasts.values(), key=rank, default=None)


@dataclass(frozen=True, eq=False)
class Trial:
    """The scenario and its baseline, which are one process until day `parting`."""

    treated: Arm
    baseline: Arm
    parting: float
    outcomes: list[str]
    tolerance: float

    @property
    def arms(self) -> tuple[Arm, Arm]:
        return self.treated, self.baseline

    @property
    def starts_from_few(self) -> bool:
        return any(outcomes.starts_from_few(arm.scenario) for arm in self.arms)

    @property
    def may_condition(self) -> bool:
        """Any later, and the policy itself would help to decide which runs are kept."""
        takeoff = self.baseline.takeoff
        return takeoff.epidemic and takeoff.crossing_day <= self.parting < math.inf

    def settle(self, looks: list[int]) -> Comparison:
        for runs in looks:
            comparison = self._look(runs, ALPHA / (len(looks) * len(self.outcomes)))
            if comparison.verdict != "inconclusive":
                break
        return comparison

    def by_run(self, runs: int, outcome: str) -> list[Array]:
        """The outcome in the scenario, and in its baseline."""
        return [arm.by_run(arm.sampler.first(runs), outcome) for arm in self.arms]

    def _look(self, runs: int, alpha: float) -> Comparison:
        kept = np.ones(runs, bool)
        if self.may_condition:
            for arm in self.arms:  # both, since a pair need not share its early draws
                early = arm.sampler.first(runs)[:, : math.floor(self.parting) + 1]
                kept &= self.baseline.takeoff.outbreaks(early, arm.scenario.society).major
        enough = kept.sum() >= _FEWEST_COMPARED
        contrasts = {name: self._contrast(name, kept, alpha) for name in self.outcomes if enough}
        gaps = [contrast.gap for contrast in contrasts.values()]
        least = self._runs_to_agree(contrasts)
        verdict, needed = decide(gaps, gaps, runs, self.tolerance, least), None
        if verdict == "inconclusive":
            needed = runs_needed(gaps, runs, int(kept.sum()), self.tolerance, least, self.baseline.takeoff)
        return Comparison(verdict, contrasts, kept, not kept.all(), needed, self.tolerance)

    def _contrast(self, outcome: str, kept: Array, alpha: float) -> Contrast:
        chosen = slice(None) if kept.all() else kept
        under, without = (arm.by_day(arm.sampler.first(len(kept))[chosen], outcome) for arm in self.arms)
        treated, baseline = (outcomes.of_model(arm.prediction, outcome) for arm in self.arms)
        person = max(outcomes.one_person(arm.scenario, outcome) for arm in self.arms)
        bounds = Interval(*np.zeros(3))
        if self.parting < math.inf:
            above, below = (_unseen(arm, outcome, len(under), alpha) for arm in self.arms)
            bounds = _difference_of_peaks(under, without, alpha, person, (below, above))
        model, agents_baseline = treated - baseline, float(outcomes.at_the_top(without).mean())
        least = outcomes.least_scale(self.baseline.prediction, outcome)
        scale = max(abs(model), least) or max(outcomes.FLOOR * agents_baseline, person) or 1.0
        gap, low, high = ((float(bound) - model) / scale for bound in bounds)
        return Contrast(
            Gap(outcome, EVERYONE, model, float(bounds.mean), gap, low, high, scale=scale),
            baseline,
            agents_baseline,
        )

    def _runs_to_agree(self, contrasts: dict[str, Contrast]) -> int:
        """A run that dies out, where the others do not, loses a whole epidemic. Enough must be made to
        meet such runs, if they could move the mean by the tolerance.
        """
        if not contrasts or self.parting == math.inf:
            return 0
        size = contrasts["final_size"]
        share = self.tolerance * size.gap.scale / max(size.baseline_model, size.gap.scale)
        least = [guards.runs_to_agree(arm.takeoff, share) for arm in self.arms if arm.takeoff.epidemic]
        minor = [arm.takeoff.minor_share or 0 for arm in self.arms if not self.may_condition]
        return max([0, *least, *(math.ceil(_MINOR_OUTBREAKS_SEEN / p) for p in minor if p > share / 4)])


def _unseen(arm: Arm, outcome: str, runs: int, alpha: float) -> float:
    """How much rare large outbreaks, which these runs lack, may add to the outcome."""
    size = outcomes.of_model(arm.prediction.built_in, outcome)
    at_stake = 1 - size if outcome == "activity" else size
    return abs(at_stake) * intervals.for_unseen_outbreaks(arm.takeoff.dispersion, runs, alpha)


def _difference_of_peaks(
    under: Array, without: Array, alpha: float, grain: float, unseen: tuple[float, float]
) -> Interval:
    """From paired curves by run and day: the peak of the one mean curve less that of the other.

    On a flat top it is not known on which day a mean curve peaks. So the upper bound lets the first curve
    peak on any day that the runs cannot rule out, and the lower bound lets the second.
    """
    tops = [outcomes.at_the_top(curves) for curves in (under, without)]
    bands = [intervals.of_mean(curves, alpha, grain) for curves in (under, without)]
    days = [band.high >= band.low.max() for band in bands]
    high = intervals.of_mean(under[:, days[0]] - tops[1][:, None], alpha, grain, unseen).high.max()
    low = intervals.of_mean(tops[0][:, None] - without[:, days[1]], alpha, grain, unseen).low.min()
    return Interval((tops[0] - tops[1]).mean(), low, high)
