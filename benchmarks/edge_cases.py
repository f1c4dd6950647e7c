"""Draws random scenarios that strain the verdict's statistics, and whose model is right by construction.

An *edge* is one such strain, such as few initial cases or an R0 near 1. The classic model is the agents'
limit as they grow in number. So each scenario is given more agents until theory alone, without any run, puts
the remaining gap under a quarter of the tolerance. A scenario that would need too many agents is dropped, and
another is drawn.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import meanfield
from experiments.effects import outcomes
from experiments.predictions.prediction import Prediction
from experiments.predictions.scales import scale_of
from experiments.predictions.takeoff import Takeoff
from experiments.runs.sampling import effort
from scenarios import InputError, Scenario

EDGES = ("few cases", "R0 near 1", "tiny states", "early ends", "coarse rows", "few runs")
TOLERANCES = {"check": 0.02, "check --ensemble": 0.02, "effect": 0.1}

_ANOTHER_EDGE = 0.25  # the chance that a scenario has each edge other than its main one
_SIZES = (5_000, 20_000, 80_000, 320_000, 1_280_000)
_MOST_EFFORT = 1.5e5  # the largest `effort` of one run
_BUDGET = 2e7  # the effort of all the runs for one verdict
# Aligned runs follow the model only once there are enough cases for chance to matter little. They need this
# many at the crossing, where each is weighted by the square of its chance of taking off. They also need this
# many in any trough that the disease must outlive.
_SETTLED = 400


@dataclass(frozen=True)
class Case:
    """One scenario, and how to judge it.

    `runs` is a fixed number of runs, or None if runs are added up to `most_runs`. Tables have a row every
    `step` days.
    """

    command: str
    edges: frozenset[str]
    scenario: Scenario
    runs: int | None
    most_runs: int
    step: int
    seed: int

    @property
    def tolerance(self) -> float:
        return TOLERANCES[self.command]


def draw(seed: int) -> Case:
    """Draws the case for a seed. Successive seeds cycle through the commands, and then the main edges.

    `effect` reads no table, so it never gets the edge "coarse rows".
    """
    rng = np.random.default_rng(seed)
    command = list(TOLERANCES)[seed % len(TOLERANCES)]
    possible = [edge for edge in EDGES if command != "effect" or edge != "coarse rows"]
    main_edge = possible[seed // len(TOLERANCES) % len(possible)]
    while True:
        edges = frozenset({main_edge, *(edge for edge in possible if rng.random() < _ANOTHER_EDGE)})
        step = int(rng.choice([2, 3, 5, 7, 7, 14, 30])) if "coarse rows" in edges else 1
        try:
            small = _with_days(_scenario(rng, edges), rng, edges, step)
            if command == "effect":
                small = _with_masks(small, rng)
            scenario = _large_enough(small, command, same_cases="few cases" in edges)
        except InputError:  # such as a stay of under a day on the daily clock
            continue
        if scenario:
            runs = int(rng.choice([3, 4, 5, 8, 12, 20, 30])) if "few runs" in edges else None
            most = int(np.clip(_BUDGET / _effort(scenario), 200, 3200))
            return Case(command, edges, scenario, runs, most, step, seed)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Draws a number from a log-uniform distribution, rounded to three digits."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def _scenario(rng: np.random.Generator, edges: frozenset[str]) -> Scenario:
    cases = _between(rng, 1, 40) if "few cases" in edges else _between(rng, 50, 400)
    population: dict[str, Any] = {"agents": _SIZES[0], "initial_cases": round(cases)}
    ill: dict[str, Any] = {"days": _between(rng, 2, 10), "infectiousness": 1, "next": "immune"}
    states = {
        "ill": ill,
        "immune": {"days": _between(rng, 20, 100), "next": "S"} if rng.random() < 0.2 else {},
    }
    if rng.random() < 0.35:
        states = {"latent": {"days": _between(rng, 1, 5), "next": "ill"}} | states
    if "tiny states" in edges:
        rare = _between(rng, 1e-4, 1e-2)
        ill["next"] = {"immune": 1 - rare, "H": rare}
        states["H"] = {"days": _between(rng, 0.5, 10), "next": "immune"}
        if rng.random() < 0.5:  # the first cases start there, and hardly anyone follows them
            states["H"]["infectiousness"] = _between(rng, 1, 4)
            population["initial_state"] = "H"
        elif rng.random() < 0.5:
            states["H"]["next"] = {"immune": 0.7, "D": 0.3}
            states["D"] = {"dead": True}
    r0 = _between(rng, 0.8, 1.25) if "R0 near 1" in edges else _between(rng, 1.5, 5)
    keys: dict[str, Any] = {"days": 300, "population": population, "disease": {"r0": r0, "states": states}}
    if rng.random() < 0.15:
        keys["clock"] = "daily"
    if rng.random() < 0.15:
        keys["groups"] = [{"name": "few", "share": 0.2, "activity": 1.5}, {"name": "many", "share": 0.8}]
    if rng.random() < 0.15:
        keys["behavior"] = {"rule": "linear", "delta": _between(rng, 0.5, 3)}
    return Scenario(**keys)


def _with_days(scenario: Scenario, rng: np.random.Generator, edges: frozenset[str], step: int) -> Scenario:
    """Sets the scenario's days so that they end on a row of the table, which has at least four rows.

    With the edge "early ends", the days end before the peak, if there is one.
    """
    peak = max(meanfield.solve(scenario).peak_day, 20)
    days = peak * (rng.uniform(0.15, 1) if "early ends" in edges else rng.uniform(2, 4))
    return scenario.replace({"days": step * max(round(min(days, 300) / step), 3)})


def _with_masks(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """Adds masks. They start before the peak, since later ones would have no effect to get wrong."""
    latest = min(scenario.days // 2, meanfield.solve(scenario).peak_day or 10)
    start = 0 if rng.random() < 0.5 else int(rng.uniform(0, latest))
    masks = {"kind": "masks", "start": start, "strength": _between(rng, 0.05, 0.5)}
    return scenario.replace({"policies": [masks]})


def _large_enough(scenario: Scenario, command: str, *, same_cases: bool) -> Scenario | None:
    holds = _effect_holds if command == "effect" else _model_holds
    for agents in _SIZES:
        cases = scenario.society.initial_cases * (1 if same_cases else math.isqrt(agents // _SIZES[0]))
        larger = scenario.replace({"population.agents": agents, "population.initial_cases": cases})
        if _effort(larger) > _MOST_EFFORT:
            break
        if holds(larger, TOLERANCES[command]):
            return larger
    return None


def _effort(scenario: Scenario) -> float:
    return effort(scenario, meanfield.solve(scenario).final_size)


def _both_models(scenario: Scenario) -> tuple[Prediction, Prediction]:
    """Returns the classic model and the refined one, which adds the correction of order 1/N."""
    classic, refined = (Prediction.of(meanfield.solve(scenario, model)) for model in ("classic", "refined"))
    return classic, refined


def _model_holds(scenario: Scenario, tolerance: float) -> bool:
    takeoff = Takeoff.of(classic := Prediction.of(meanfield.solve(scenario)), tolerance)
    agents = scenario.society.agents
    if classic.persists and classic.trough[1] * agents < _SETTLED:
        return False
    if takeoff.aligned:
        settled = takeoff.crossing * (1 - classic.basis.extinction) ** 2
        return settled * agents >= _SETTLED and not takeoff.too_fast_to_align
    classic, refined = _both_models(scenario)
    return all(
        np.abs(refined.at(classic.days, *key) - classic.at(classic.days, *key)).max()
        <= tolerance / 4 * scale_of(classic, *key)
        for key in [*classic.claims, ("infected", -1)]
    )


def _effect_holds(scenario: Scenario, tolerance: float) -> bool:
    arms = [_both_models(each) for each in (scenario, scenario.replace({"policies": None}))]
    for outcome in outcomes.applicable(scenario, scenario):
        treated, baseline = (np.array([outcomes.of_model(model, outcome) for model in arm]) for arm in arms)
        classic, refined = treated - baseline
        if abs(refined - classic) > tolerance / 4 * max(
            abs(classic), outcomes.least_scale(arms[1][0], outcome)
        ):
            return False
    return True
