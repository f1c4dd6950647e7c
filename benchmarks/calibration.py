"""python -m benchmarks.calibration [SEEDS]: how often the verdict is wrong, on models with a known gap.

Each model is the truth with one quantity scaled, alternately up and down, so that its gap is half the
tolerance or one and a half times the tolerance. The truth is the refined mean field, or the classic model
where runs are aligned. Here every check makes its own runs. The tests instead draw many checks from one pool
of runs, which is far cheaper.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

import meanfield
import scenarios
from experiments.predictions.takeoff import Takeoff
from experiments.runs.sampling import Sampler
from experiments.verdict.check import TOLERANCE, predict
from experiments.verdict.judgement import Judgement, judge, looks_up_to, run_cap, settle
from scenarios.arrays import Array

_MANY = {"population.agents": 20_000, "population.initial_cases": 400, "days": 150}
_ONE = {"population.agents": 50_000, "days": 250}
_GROUPS = {"population.agents": 50_000, "population.initial_cases": 2_000, "days": 150}
_IMMUNE = {"population.agents": 200_000, "population.initial_removed": 0.9, "disease.beta": 2.5}
_MORTAL = {"groups": [{"name": "all", "share": 1, "fatality": 0.02}]}
_UNEQUAL = {"groups.very high.fatality": 0.001, "groups.low A.fatality": 0.1}
_LATENT = _ONE | {"disease.latent": 5, "days": 400}
_HOSPITAL = {"population.agents": 100_000, "population.initial_cases": 2_000, "days": 150, "behavior": {}}
_COURSE, _DEATHS = ("prevalence", "final size"), ("deaths",)
# Each case is a preset, its changes, and the quantities that the model gets wrong.
CASES = {
    "400 cases in 20,000": ("sir", _MANY, _COURSE),
    "1 case in 50,000": ("sir", _ONE, _COURSE),
    "5 groups, 2,000 cases in 50,000": ("ellison", _GROUPS, _COURSE),
    "400 cases in 200,000, 90% immune": ("sir", _MANY | _IMMUNE, _COURSE),
    "Deaths: 400 cases in 20,000": ("sir", _MANY | _MORTAL, _DEATHS),
    "Deaths: 1 case in 50,000": ("sir", _ONE | _MORTAL, _DEATHS),
    "Deaths: 5 groups, 2,000 cases in 50,000": ("ellison", _GROUPS | _UNEQUAL, _DEATHS),
    "1 case in 50,000, with a latent stage": ("sir", _LATENT, _COURSE),
    "Hospital: 2,000 cases in 100,000": ("hospital", _HOSPITAL, ("state.H",)),
}
WITHIN, OUTSIDE = 0.5, 1.5
FIXED_RUNS = 200
POOL = 2_000  # runs. Their mean is off by far less than half the tolerance


@cache
def _pool(case: str) -> Array:
    return Sampler(scenarios.load(*CASES[case][:2]), 0, progress=False).first(POOL)


class _Resampler:
    """Stands in for a `Sampler`, with runs drawn from a case's pool, with replacement."""

    def __init__(self, case: str, seed: int) -> None:
        self._pool, self._seed = _pool(case), seed

    def first(self, runs: int) -> Array:
        return self._pool[np.random.default_rng(self._seed).integers(POOL, size=runs)]


def _mistaken(truth: pd.DataFrame, scenario: scenarios.Scenario, what: str, gap: float) -> pd.DataFrame:
    """Returns the true table with an error of `gap` in the quantity `what`.

    With groups, only the first is made wrong. It is the most active, and has few of the deaths.
    """
    society = scenario.society
    kinds = ["S", "I", "deaths"] if what == "deaths" else ["S", "I"]
    kinds += [name for name in society.course.shown if name == "E" or name.startswith("state.")]
    suffixes = [f"[{name}]" for name in society.names] if society.groups > 1 else [""]
    table = truth[["day", *(kind + suffix for kind in kinds for suffix in suffixes)]].copy()
    where = suffixes[0]
    if what != "final size":
        table[f"{'I' if what == 'prevalence' else what}{where}"] /= 1 + gap
    else:  # the error grows with the epidemic, as a real one would
        infected = 1 - society.immune - table[f"S{where}"]
        table[f"S{where}"] += infected - infected / (1 + gap * infected / infected.iloc[-1])
    return table


def verdicts(case: str, seeds: int, *, pooled: bool = False) -> dict[tuple[str, float], Counter[str]]:
    """Counts each verdict, by how the runs were chosen and by the gap as a multiple of the tolerance."""
    preset, changes, errors = CASES[case]
    scenario = scenarios.load(preset, changes)
    truth = meanfield.solve(scenario, "classic" if scenario.society.initial_cases == 1 else "refined").table
    mistakes = [(what, sign) for what in errors for sign in (1, -1)]
    models = {
        (size, turn): Takeoff.of(
            predict(scenario, "classic", _mistaken(truth, scenario, what, sign * size * TOLERANCE)), TOLERANCE
        )
        for size in (WITHIN, OUTSIDE)
        for turn, (what, sign) in enumerate(mistakes)
    }
    plans = {
        "added until settled": looks_up_to(run_cap(models[WITHIN, 0].prediction)),
        str(FIXED_RUNS): [FIXED_RUNS],
    }
    counts: dict[tuple[str, float], Counter[str]] = {
        (plan, size): Counter() for plan in plans for size in (WITHIN, OUTSIDE)
    }
    for seed in range(seeds):
        sampler = _Resampler(case, seed) if pooled else Sampler(scenario, seed, progress=False)
        for (plan, size), count in counts.items():
            count[settle(sampler, models[size, seed % len(mistakes)], TOLERANCE, plans[plan]).verdict] += 1
    return counts


def misses(case: str, seeds: int, runs: int) -> int:
    """Returns the number of checks in which any interval, on any day, misses the true gap.

    The checks' runs are drawn from the pool, so the true gaps are exactly those of the whole pool.
    """
    takeoff = Takeoff.of(predict(scenarios.load(*CASES[case][:2]), "classic", None), TOLERANCE)
    true = {name: mean for name, (mean, _, _) in _intervals(judge(_pool(case), takeoff, TOLERANCE)).items()}
    checks = (judge(_Resampler(case, seed).first(runs), takeoff, TOLERANCE) for seed in range(seeds))
    return sum(
        any(np.any((true[name] < low) | (true[name] > high)) for name, (_, low, high) in found.items())
        for found in map(_intervals, checks)
    )


def _intervals(judgement: Judgement) -> dict[tuple[str, int], tuple[Array, Array, Array]]:
    return {
        (gap.quantity, gap.group): gap.curve.gap if gap.curve else (gap.gap, gap.low, gap.high)
        for gap in judgement.gaps
    }


def rows(seeds: int) -> Iterator[str]:
    yield (
        f"| Scenario | Wrong, of {4 * seeds:,} | Unsettled by {FIXED_RUNS} runs, of {2 * seeds:,} "
        f"| By added runs, of {2 * seeds:,} | An interval misses, of {2 * seeds:,} |\n|---|---|---|---|---|"
    )
    for case in CASES:
        counts = verdicts(case, seeds)
        wrong = sum(count["differs" if size < 1 else "agrees"] for (_, size), count in counts.items())
        unsettled = [
            sum(count["inconclusive"] for (plan, _), count in counts.items() if plan.isdigit() == fixed)
            for fixed in (True, False)
        ]
        missed = sum(misses(case, seeds, runs) for runs in (20, FIXED_RUNS))
        yield f"| {case} | {wrong} | {unsettled[0]} | {unsettled[1]} | {missed} |"


if __name__ == "__main__":
    for row in rows(int(sys.argv[1]) if sys.argv[1:] else 200):
        print(row, flush=True)
