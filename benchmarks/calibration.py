"""python -m benchmarks.calibration [SEEDS]: how often the verdict is wrong, on models with a known gap.

Each model is the truth with one thing scaled, up or down by turns, so that its gap is half the tolerance
or one and a half times it. The truth is the refined mean field, or the classic one where runs are aligned.
"""

import sys
from collections import Counter
from collections.abc import Iterator

import pandas as pd

import meanfield
import scenarios
from experiments.predictions.takeoff import Takeoff
from experiments.runs.sampling import Sampler
from experiments.verdict.check import TOLERANCE, predict
from experiments.verdict.judgement import looks_up_to, run_cap, settle

_MANY = {"population.agents": 20_000, "population.initial_cases": 400, "days": 150}
_ONE = {"population.agents": 50_000, "days": 250}
_GROUPS = {"population.agents": 50_000, "population.initial_cases": 2_000, "days": 150}
_IMMUNE = {"population.agents": 200_000, "population.initial_removed": 0.9, "disease.beta": 2.5}
_MORTAL = {"groups": [{"name": "all", "share": 1, "fatality": 0.02}]}
_UNEQUAL = {"groups.very high.fatality": 0.001, "groups.low A.fatality": 0.1}
_LATENT = _ONE | {"disease.latent": 5, "days": 400}
_HOSPITAL = {"population.agents": 100_000, "population.initial_cases": 2_000, "days": 150, "behavior": {}}
_COURSE, _DEATHS = ("prevalence", "final size"), ("deaths",)
# A preset, its changes, and what the model gets wrong.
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


def _mistaken(truth: pd.DataFrame, scenario: scenarios.Scenario, what: str, gap: float) -> pd.DataFrame:
    """With groups, only the most active one is wrong. It has few of the deaths."""
    society, kinds = scenario.society, ["S", "I", *["deaths"] * (what == "deaths")]
    kinds += [name for name in society.course.shown if name == "E" or name.startswith("state.")]
    suffixes = [f"[{name}]" for name in society.names] if society.groups > 1 else [""]
    table, where = (
        truth[["day", *(kind + suffix for kind in kinds for suffix in suffixes)]].copy(),
        suffixes[0],
    )
    if what != "final size":
        table[f"{'I' if what == 'prevalence' else what}{where}"] /= 1 + gap
    else:  # the error grows with the epidemic, as a real one would
        infected = 1 - society.immune - table[f"S{where}"]
        table[f"S{where}"] += infected - infected / (1 + gap * infected / infected.iloc[-1])
    return table


def verdicts(case: str, seeds: int) -> dict[tuple[str, float], Counter[str]]:
    """Counts of each verdict, by how runs were chosen and by the gap in tolerances."""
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
        sampler = Sampler(scenario, seed, progress=False)
        for (plan, size), count in counts.items():
            count[settle(sampler, models[size, seed % len(mistakes)], TOLERANCE, plans[plan]).verdict] += 1
    return counts


def rows(seeds: int) -> Iterator[str]:
    yield "| Scenario | Runs | Gap | `agrees` | `differs` | `inconclusive` |\n|---|---|---|---|---|---|"
    for case in CASES:
        for (plan, size), count in verdicts(case, seeds).items():
            tally = " | ".join(str(count[verdict]) for verdict in ("agrees", "differs", "inconclusive"))
            yield f"| {case} | {plan} | {size * TOLERANCE:.0%} | {tally} |"


if __name__ == "__main__":
    for row in rows(int(sys.argv[1]) if sys.argv[1:] else 200):
        print(row, flush=True)
