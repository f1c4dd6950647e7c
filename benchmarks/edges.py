"""python -m benchmarks.edges [SCENARIOS]: a search for wrong verdicts where the statistics are strained.

Each scenario from `edge_cases` is judged twice. Its own model is right, so `differs` would be a wrong
verdict. A twin of that model has a planted error of twice the tolerance, alternately up and down, so `agrees`
would be wrong.
"""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import experiments
import meanfield
from experiments.effects.outcomes import FLOOR
from experiments.predictions.prediction import Prediction
from experiments.predictions.scales import scale_of

from .edge_cases import EDGES, TOLERANCES, Case, draw

PLANTED = 2  # the size of the planted error, as a multiple of the tolerance
_MOST_TABLED = 400  # the most runs to write into a table
_QUIETLY: dict[str, Any] = {"workers": 1, "progress": False}


class Found(NamedTuple):
    """The verdicts on one scenario's right model, and on its twin with the planted error."""

    seed: int
    command: str
    edges: frozenset[str]
    right: str
    planted: str


def try_case(seed: int) -> Found:
    case = draw(seed)
    judged = {"check": _checks, "check --ensemble": _checks_of_a_table, "effect": _effects}[case.command]
    right, planted = (result.verdict for result in judged(case))
    return Found(seed, case.command, case.edges, right, planted)


def _error(case: Case) -> float:
    return PLANTED * case.tolerance * (1 if case.seed // 18 % 2 else -1)


def _model_table(case: Case, step: int, error: float = 0.0, wrong: str = "I") -> pd.DataFrame:
    """Returns the model's states every `step` days, with the state `wrong` scaled to a gap of `error`.

    Day 0 is left as it is.
    """
    solution = meanfield.solve(case.scenario)
    table = solution.table.filter(regex=r"^(day|S|E|I|R|deaths|state\.H)$").copy()
    later = table[wrong].where((table["day"] > 0), 0)
    largest = later.iloc[:: case.step].max()
    table[wrong] += error * scale_of(Prediction.of(solution), wrong) * later / largest
    return table.iloc[::step]


def _checks(case: Case) -> list[experiments.Check]:
    """Checks the right model and its twin.

    With coarse rows, the right model is given as a table too. An error is planted in a tiny state only if the
    error is upwards.
    """
    tiny = "tiny states" in case.edges and _error(case) > 0
    right = _model_table(case, case.step) if case.step > 1 else None
    planted = _model_table(case, case.step, _error(case), "state.H" if tiny else "I")
    limits = {"runs": case.runs} if case.runs else {"max_runs": case.most_runs}
    return [
        experiments.check(case.scenario, seed=case.seed, against=model, explain=False, **limits, **_QUIETLY)
        for model in (right, planted)
    ]


def _checks_of_a_table(case: Case) -> list[experiments.Check]:
    """Checks both models against our own exact runs, given as if from another simulator.

    The table of runs has counts of the infectious, alone or with other states; or of one other state alone,
    which is then the one with the planted error.
    """
    runs, society = case.runs or min(case.most_runs, _MOST_TABLED), case.scenario.society
    made = experiments.ensemble(case.scenario, runs, case.seed, **_QUIETLY)
    others = [name for name in _model_table(case, 1) if name not in ("day", "I")]
    choices = [["I"], ["S", "I"], ["I", *others], ["I", *others], ["E" if "E" in others else "R"]]
    shown = choices[case.seed // 36 % len(choices)]
    days = np.arange(0, case.scenario.days + 1, case.step)
    table = pd.DataFrame({"run": np.repeat(np.arange(runs), len(days)), "day": np.tile(days, runs)})
    for name in shown:
        table[name] = np.round(made.curves(name)[:, days] * society.agents).ravel()
    return [
        experiments.check(case.scenario, ensemble=table, against=model, explain=False)
        for model in (None, _model_table(case, 1, _error(case), "I" if "I" in shown else shown[0]))
    ]


def _effects(case: Case) -> list[experiments.Effect]:
    """Judges both models' effects. The twin assumes stronger or weaker masks, to get the final size wrong."""
    scenario, key = case.scenario, "policies.0.strength"

    def final_size(strength: float) -> float:
        return meanfield.solve(scenario.replace({key: strength})).final_size

    strength = scenario.policies[0].strength
    without, true = final_size(0), final_size(strength)

    def excess(assumed: float) -> float:
        size = final_size(assumed)
        return abs(true - size) / max(without - size, FLOOR * without) - PLANTED * case.tolerance

    end = next(end for end in ([0.0, 1.0] if _error(case) > 0 else [1.0, 0.0]) if excess(end) > 0)
    limits = {"runs": case.runs} if case.runs else {"max_runs": case.most_runs}
    return [
        experiments.effect(scenario, seed=case.seed, assume=assume, **limits, **_QUIETLY)
        for assume in (None, {key: brentq(excess, strength, end, xtol=1e-4)})
    ]


def parts(found: list[Found]) -> dict[tuple[str, str], list[Found]]:
    """Groups the findings by command and edge. The key "all" stands for any command, or any edge."""
    return {
        (command, edge): chosen
        for command in (*TOLERANCES, "all")
        for edge in (*EDGES, "all")
        if (chosen := [f for f in found if command in (f.command, "all") and edge in (*f.edges, "all")])
    }


def rows(found: Iterable[Found]) -> Iterator[str]:
    yield "| Command | Edge | Scenarios | Right: `agrees` | `differs` | Planted: `differs` | `agrees` |"
    yield "|---|---|---|---|---|---|---|"
    for (command, edge), chosen in parts(list(found)).items():
        right, planted = [each.right for each in chosen], [each.planted for each in chosen]
        counts = [right.count("agrees"), right.count("differs")]
        counts += [planted.count("differs"), planted.count("agrees")]
        yield f"| {command} | {edge} | {len(chosen):,} | {' | '.join(map(str, counts))} |"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(try_case, range(int(sys.argv[1]) if sys.argv[1:] else 1200)))
    print(*rows(results), sep="\n")
    for each in results:
        if each.right == "differs" or each.planted == "agrees":
            print(f"Wrong on seed {each.seed}: {each.right} and {each.planted}.", file=sys.stderr)
