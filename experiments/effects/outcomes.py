"""The outcomes on which two scenarios are compared, as one number from a model and one from each run."""

import numpy as np

from experiments.predictions.prediction import Prediction
from experiments.quantities import compared, grain, shown_states
from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.resolved.course import STATE

_MANY_CASES = 100  # from so many, runs keep time with each other
_QUANTITIES = {"final_size": "infected", "peak": "I", "deaths": "deaths", "activity": "activity"}
_WORDS = {"final_size": "final size", "peak": "peak", "deaths": "death toll", "activity": "mean activity"}


def words(outcome: str) -> str:
    return _WORDS.get(outcome) or f"peak of {outcome.removeprefix(STATE)}"


def applicable(*pair: Scenario) -> list[str]:
    """A state counts only if both scenarios have it."""
    deadly = any(each.timeline.deadly.any() for each in pair)
    curbed = any(
        (each.timeline.cap < 1).any() or any(behavior.signal for behavior in each.society.behaviors)
        for each in pair
    )
    ours, theirs = (_named_states(each) for each in pair)
    states = [state for state in ours if state in theirs]
    return ["final_size", "peak", *["deaths"] * deadly, *["activity"] * curbed, *states]


def _named_states(scenario: Scenario) -> list[str]:
    """But for one that is all of the infectious, or of the dead."""
    states = shown_states(scenario) if scenario.disease.states else {}
    return [key for key in states.values() if key.startswith(STATE)]


def of_model(prediction: Prediction, outcome: str) -> float:
    """A peak is the highest value on whole days, as a run's is."""
    assert prediction.solution
    if outcome == "activity":
        return float(prediction.solution.table["activity"].mean())
    curve = prediction.at(prediction.days, _QUANTITIES.get(outcome, outcome))
    return float(curve[-1] if outcome in ("final_size", "deaths") else curve.max())


def own_peaks(*pair: Scenario) -> bool:
    """Whether a peak is each run's own. Otherwise it is the mean curve's, which noise does not raise."""
    return min(each.society.initial_cases for each in pair) < _MANY_CASES


def of_runs(counts: Array, scenario: Scenario, outcome: str, *, own_peak: bool) -> Array:
    curves = compared(counts, scenario, _QUANTITIES.get(outcome, outcome))
    if outcome in ("final_size", "deaths"):
        return curves[:, -1]
    if outcome == "activity":
        return curves.mean(axis=1)
    if own_peak or len(curves) < 2:
        return curves.max(axis=1)
    # Each half of the runs is read on the day on which the other half peaks, so luck does not choose it.
    days = np.array([curves[1::2].mean(axis=0).argmax(), curves[::2].mean(axis=0).argmax()])
    return curves[np.arange(len(curves)), days[np.arange(len(curves)) % 2]]


def one_person(scenario: Scenario, outcome: str) -> float:
    return grain(scenario, "deaths" if outcome == "deaths" else "I")
