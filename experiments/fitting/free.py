"""The keys that a fit may move: where each starts, how far it can go, and the scale on which it moves."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios import InputError, Scenario
from scenarios.keys.disease import DurationKeys
from scenarios.keys.overrides import value_at
from scenarios.scenario import with_cases_scaled

REPORTED = "reported"
AGENTS, CASES, SHARE = (f"population.{key}" for key in ("agents", "initial_cases", "initial_infectious"))
MOST_KEYS = 12
_REACH = 1e4  # times the start, either way
_FEWEST_CASES = 1e-6
_FROM_ZERO = 0.1  # where a key that starts at 0 is first tried


@dataclass(frozen=True)
class Free:
    """A key moves on the scale asinh(value / `unit`): by factors, but for the last stretch to zero.

    `low` and `high` are the key's own bounds where `hard`, and otherwise only the limits of the search.
    """

    key: str
    start: float
    low: float
    high: float
    hard: tuple[bool, bool]
    unit: float

    def scaled(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value(self, scaled: float) -> float:
        return min(max(self.unit * math.sinh(scaled), self.low), self.high)


def free_keys(scenario: Scenario, keys: str | Iterable[str], reported: float) -> list[Free]:
    listed = keys.split(",") if isinstance(keys, str) else keys if isinstance(keys, Iterable) else [keys]
    names = [str(key).strip() for key in listed if str(key).strip()]
    if not 1 <= len(names) <= MOST_KEYS or len(set(names)) < len(names):
        raise InputError(f"--free: give 1 to {MOST_KEYS} different keys, as in disease.beta,disease.gamma.")
    if {CASES, SHARE} <= set(names):
        raise InputError("--free: initial_cases and initial_infectious say the same thing. Free only one.")
    free = [_free(scenario, key, reported) for key in names]
    try:
        with_values(scenario, {each.key: each.start for each in free})
    except InputError as error:
        raise InputError(f"--free: these keys cannot be set together. {error}") from None
    return free


def current_value(scenario: Scenario, key: str) -> Any:
    """Also of a key that the scenario states in other terms. None if it has no value."""
    society, disease = scenario.society, scenario.disease
    if (value := value_at(scenario.model_dump(exclude={"contacts": {"graph"}}), key)) is not None:
        return value
    implied: dict[str, Callable[[], Any]] = {
        "disease.beta": lambda: society.beta,
        "disease.r0": lambda: society.beta * society.spread.r0_per_beta,
        "disease.gamma": lambda: None if disease.states else society.gamma,
        "disease.infectious": lambda: None if disease.states else 1 / society.gamma,
        "disease.infectious.mean": lambda: None if disease.states else 1 / society.gamma,
        "disease.latent": lambda: None if disease.states else 0.0,
        CASES: lambda: society.initial_cases,
        SHARE: lambda: society.initial_cases / society.agents,
    }
    if key.startswith("behavior."):  # a rule's default
        return society.behaviors[0].keys.get(key.removeprefix("behavior."))
    return implied[key]() if key in implied else None


def with_values(scenario: Scenario, values: Mapping[str, float], *, whole: bool = False) -> Scenario:
    """People may come in fractions, for the equations' sake, unless they must be `whole`."""
    changes: dict[str, float] = {key: value for key, value in values.items() if key != REPORTED}
    changes |= {key: max(round(changes[key]), 1) for key in (AGENTS, CASES) if key in changes}
    if changes.get("disease.gamma") and isinstance(scenario.disease.infectious, DurationKeys):
        changes["disease.infectious.mean"] = 1 / changes.pop("disease.gamma")  # which keeps its shape
    changed = scenario.replace(changes)
    if whole or not values.keys() & {AGENTS, CASES, SHARE}:
        return changed
    society, population = changed.society, changed.population
    cases = values.get(CASES, population.initial_cases)
    share = population.initial_infectious or (cases or 0) / values.get(AGENTS, society.agents)
    return with_cases_scaled(changed, share * society.agents / society.initial_cases)


def _free(scenario: Scenario, key: str, reported: float) -> Free:
    if key == REPORTED:
        return Free(key, reported, 1e-9, 1.0, (False, True), 1e-9)
    start, agents = _start(scenario, key), scenario.society.agents
    if key in (CASES, SHARE):
        unit, room = 1 if key == CASES else 1 / agents, agents - scenario.society.initial_removed
        return Free(key, start, _FEWEST_CASES * unit, room * unit, (False, True), _FEWEST_CASES * unit)

    def problem(value: float) -> InputError | None:
        try:
            with_values(scenario, {key: value})
        except InputError as error:
            return error
        return None

    size = abs(start) or _FROM_ZERO
    if (error := problem(start + 0.0137 * size)) and problem(start - 0.0137 * size):
        raise InputError(f"--free {key}: it cannot move by itself, so free another key. {error}")
    signed, reaches_zero = not problem(-size), not problem(0.0)
    least = -_REACH * size if signed else 0.0 if reaches_zero else size / _REACH
    low, high = (_furthest(start, end, problem) for end in (least, _REACH * size))
    hard = (low != least or low == 0, high != _REACH * size)
    unit = size if signed else size / 100
    return Free(key, start or min(_FROM_ZERO, high / 2), low, high, hard, unit)


def _start(scenario: Scenario, key: str) -> float:
    value = current_value(scenario, key)
    if value is None:
        try:
            scenario.replace({key: 0.5})  # names a key that does not exist
        except InputError as error:
            raise InputError(f"--free: {error}") from None
        raise InputError(f"--free {key}: the scenario gives it no value to start from. Add --set {key}=….")
    if isinstance(value, dict):
        raise InputError(f"--free {key}: that is a table. Free one of its numbers, as in {key}.{min(value)}.")
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"--free {key}: that is not a number. Fit once with each of its values.")
    return float(value)


def _furthest(start: float, end: float, problem: Callable[[float], object]) -> float:
    """The valid value that is nearest to `end`. The scenario's own checks say which are."""
    if not problem(end):
        return end
    for _ in range(45):
        middle = (start + end) / 2
        start, end = (start, middle) if problem(middle) else (middle, end)
    rounded = float(f"{start:.6g}")
    return start if problem(rounded) else rounded
