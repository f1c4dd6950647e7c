"""From runs to a verdict, adding runs until it is settled."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from experiments.outside.source import Outside
from experiments.predictions.prediction import Prediction
from experiments.predictions.takeoff import Outbreaks, Takeoff
from experiments.runs.sampling import Sampler, bytes_per_run, effort, whole_number
from experiments.words import counted
from scenarios import limits
from scenarios.arrays import Array

from . import guards
from .gaps import Gap, count_tests, measure
from .planning import runs_needed

Verdict = Literal["agrees", "differs", "inconclusive"]

ALPHA = 0.05  # shared among all intervals and all looks
FIRST_LOOK = 50
_FEWEST_COMPARED = 3
_BUDGET = 4e9  # in units of `effort`: about a minute on two cores
_CAPS = (200, 51_200)


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: Verdict
    gaps: list[Gap]
    runs: int
    runs_needed: int | None  # to settle an inconclusive verdict, roughly
    takeoff: Takeoff
    outbreaks: Outbreaks
    tolerance: float
    doubt: str = ""  # why no number of these runs could agree

    @property
    def worst(self) -> Gap | None:
        """The gap most clearly outside the tolerance, or else the largest."""
        if outside := [gap for gap in self.gaps if gap.outside(self.tolerance)]:
            return max(outside, key=lambda gap: (not gap.guard, max(gap.low, -gap.high)))
        return max((gap for gap in self.gaps if not gap.guard), key=lambda gap: abs(gap.gap), default=None)


def judge(counts: Array, takeoff: Takeoff, tolerance: float, looks: int = 1) -> Judgement:
    """One look at the runs, out of at most `looks`."""
    prediction, outbreaks = takeoff.prediction, takeoff.outbreaks(counts)
    tests = count_tests(prediction) + takeoff.conditioned + takeoff.aligned + takeoff.epidemic
    alpha = ALPHA / (tests * looks)
    kept = outbreaks.major if takeoff.conditioned else slice(None)
    compared, delay = counts[kept], outbreaks.delay[kept] * takeoff.aligned
    gaps = measure(compared, delay, takeoff, alpha) if len(compared) >= _FEWEST_COMPARED else []
    everything = gaps + guards.guards(counts, outbreaks, takeoff, alpha)
    gaps += [gap for gap in everything[len(gaps) :] if gaps and not gap.guard]
    least = guards.runs_to_agree(takeoff, tolerance)
    verdict, needed = decide(gaps, everything, len(counts), tolerance, least), None
    if verdict == "inconclusive":
        needed = runs_needed(gaps, len(counts), len(compared), tolerance, least, takeoff)
    return Judgement(verdict, everything, len(counts), needed, takeoff, outbreaks, tolerance)


def decide(gaps: list[Gap], with_guards: list[Gap], runs: int, tolerance: float, least: int) -> Verdict:
    """It takes `least` runs to agree."""
    if any(gap.outside(tolerance) for gap in with_guards):
        return "differs"
    if gaps and all(gap.within(tolerance) for gap in gaps) and runs >= least:
        return "agrees"
    return "inconclusive"


def run_cap(prediction: Prediction) -> int:
    """The most runs that a check makes unasked. It depends on the scenario alone, and not on the machine."""
    scenario = prediction.scenario
    affordable = min(_BUDGET / effort(scenario, prediction.basis.final_size), 1e9 / bytes_per_run(scenario))
    return FIRST_LOOK * 2 ** int(np.log2(np.clip(affordable, *_CAPS) / FIRST_LOOK))


def looks_up_to(cap: int) -> list[int]:
    """50 runs, 100, 200 and so on."""
    doublings = max(math.ceil(math.log2(cap / FIRST_LOOK)), 0)
    return [min(FIRST_LOOK * 2**k, cap) for k in range(doublings + 1)]


def planned_looks(runs: int | None, max_runs: int | None, cap: int) -> list[int]:
    """One look at a fixed number of `runs`, or doublings up to `max_runs`, which is `cap` by default."""
    if runs is not None:
        return [whole_number(runs, "runs", 1, limits.RUNS)]
    return looks_up_to(cap if max_runs is None else whole_number(max_runs, "max-runs", 1, limits.RUNS))


def settle(sampler: Sampler | Outside, takeoff: Takeoff, tolerance: float, looks: list[int]) -> Judgement:
    for runs in looks:
        judgement = judge(sampler.first(runs), takeoff, tolerance, len(looks))
        if judgement.verdict != "differs" and (doubt := _doubt(sampler, takeoff)):
            return replace(judgement, verdict="inconclusive", runs_needed=None, doubt=doubt)
        if judgement.verdict != "inconclusive":
            break
    return judgement


def _doubt(sampler: Sampler | Outside, takeoff: Takeoff) -> str:
    """Why no number of another simulator's runs could agree, if that is so."""
    if isinstance(sampler, Outside) and sampler.doubts:
        return sampler.doubts[0]
    if takeoff.untimed:
        return (
            "the rows are too far apart to tell when each run took off, so no curve was compared; give rows "
            f"at most {counted(takeoff.widest_rows, 'day')} apart, or start from more cases"
        )
    return ""
