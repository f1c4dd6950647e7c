"""The outcomes on which two scenarios are compared, as one number from a model and one from each run."""

import numpy as np

import meanfield
from experiments.predictions.prediction import FEW_CASES, Prediction
from experiments.quantities import compared, grain, is_counted, shown_states
from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.resolved.course import STATE
from scenarios.scenario import with_cases_scaled

FLOOR = 0.02  # of the baseline's outcome
_FEW_PEOPLE = 10  # at the usual tolerance, a gap of one person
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


def is_peak(outcome: str) -> bool:
    return outcome == "peak" or outcome.startswith(STATE)


def starts_from_few(scenario: Scenario) -> bool:
    return scenario.society.initial_cases < _MANY_CASES


def has_own_peaks(model: Prediction) -> bool:
    """Whether runs reach the model's peak on days of their own, so that their mean curve never does.

    That takes few cases, and a peak whose height does not follow theirs. A peak on day 0, at a policy's start
    or on the last day is twice as high from twice the cases, and the mean curve has it.
    """
    if not starts_from_few(model.scenario):
        return False
    halved = Prediction.of(meanfield.solve(with_cases_scaled(model.scenario, 0.5), model.name))
    return of_model(halved, "peak") > np.sqrt(0.5) * of_model(model, "peak")


def by_day(counts: Array, scenario: Scenario, outcome: str, *, own_peak: bool) -> Array:
    """By run and day: the curves of whose mean the outcome is the highest value. A total has a single day.

    With `own_peak`, each run is shifted so that all peak in prevalence on the same day. A rare state's own
    highest value would be mostly noise.
    """
    curves = compared(counts, scenario, _QUANTITIES.get(outcome, outcome))
    if not is_peak(outcome):
        return curves.mean(axis=1, keepdims=True) if outcome == "activity" else curves[:, -1:]
    if not own_peak:
        return curves
    if outcome == "peak":
        return curves.max(axis=1, keepdims=True)
    peak_days, last = compared(counts, scenario, "I").argmax(axis=1), curves.shape[1] - 1
    shifts = np.arange(-peak_days.max(), last - peak_days.min() + 1)
    return np.take_along_axis(curves, np.clip(peak_days[:, None] + shifts, 0, last), axis=1)


def at_the_top(curves: Array) -> Array:
    """Each half of the runs is read on the day on which the other half peaks, so luck does not choose it."""
    if len(curves) < 2:
        return curves.max(axis=1)
    days = np.array([curves[1::2].mean(axis=0).argmax(), curves[::2].mean(axis=0).argmax()])
    return curves[np.arange(len(curves)), days[np.arange(len(curves)) % 2]]


def least_scale(baseline: Prediction, outcome: str) -> float:
    """The least that a gap is relative to. A state with a handful of people is not held to a part of one."""
    least = FLOOR * abs(of_model(baseline, outcome))
    if outcome in ("final_size", "peak", "activity") or not is_counted(baseline.scenario, outcome):
        return least
    epidemic = _FEW_PEOPLE / FEW_CASES * float(baseline.active.max())
    return max(least, min(_FEW_PEOPLE / baseline.scenario.society.agents, epidemic))


def one_person(scenario: Scenario, outcome: str) -> float:
    return grain(scenario, "deaths" if outcome == "deaths" else "I")
