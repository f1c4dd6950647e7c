"""What the columns of a user's table claim, as curves in the terms in which the agents are counted."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress, product
from typing import Any

import numpy as np
import scipy  # which imports `interpolate` only once that is used

from experiments.quantities import EVERYONE, Key, about, all_quantities, people
from scenarios import InputError, Scenario
from scenarios import lazy_pandas as pd
from scenarios.arrays import Array
from scenarios.resolved.course import STATE

from .prediction import Prediction
from .scales import scale_of
from .sums import following

_COARSE = 0.01  # of a column's scale; a rounding that could hide more gets a note


def as_curves(
    table: pd.DataFrame, basis: Prediction, times: Array, notes: list[str]
) -> tuple[dict[Key, Array], list[Key], list[str]]:
    """Returns the curves at `times`, the keys that the table gives, and its coarsely rounded columns."""
    scenario, curves, claims, coarse = basis.scenario, {}, [], []
    table = table[table.index <= basis.times[-1] + 0.5]
    vaccinates = scenario.timeline.protected[scenario.timeline.start <= table.index[-1]].any()
    vaccinates = vaccinates or any(each.any() for each in scenario.timeline.doses)
    if vaccinates:  # the vaccinated make up the rest
        notes[:] = [note for note in notes if "I + R is" not in note]
    names = all_quantities(scenario.society)
    suffixes = {EVERYONE: ""} | {g: f"[{name}]" for g, name in enumerate(scenario.society.names)}
    for group, suffix in suffixes.items():
        given = {name: table[name + suffix].dropna() for name in names if name + suffix in table}
        if short := [name for name, column in given.items() if len(column) < 3]:
            raise InputError(f"--against: {short[0]}{suffix} has under three values. Give it on more days.")
        if vaccinates and not scenario.equations and _keeps_the_protected_in_r(given, basis, group):
            given["R with protected"] = given.pop("R")
            notes.append(
                "Your model's R holds the vaccinated, so it was compared with the agents' R and protected."
            )
        if "infected" in given:
            total = given["infected"]
            given["infected"] = total + left_out_of_a_total(
                basis, "infected", group, total.index[0], total.iloc[0]
            )
        claims += [(name, group) for name in given]
        given = _sum_of_states(given, scenario, "E", "") | given
        if (infected := _infected(given, scenario, vaccinates=vaccinates)) is not None:
            given["infected"] = infected
        for name, column in given.items():
            key, slack = (name, group), rounding(column, people(scenario.society, group)) / 2
            if key in claims and slack > _COARSE * max(scale_of(basis, *key), np.ptp(column)):
                coarse.append(name + suffix)
            if total := about(name).total:
                deviation = _deviation_by_day(column, slack, given.get(total), basis, key, notes)
            else:
                deviation = _beyond(column - basis.at(column.index.to_numpy(float), *key), slack)
            curves[key] = _resample(deviation, basis, key, times)
    notes[:] = dict.fromkeys(notes)
    return curves, claims, coarse


def rounding(column: pd.Series, people: int) -> float:
    """The unit to which the column is rounded, if to whole people or to three decimals or more; else 0."""
    units = sorted([1 / max(people, 1), *10.0 ** -np.arange(3, 9)], reverse=True) if np.ptp(column) else []
    return next((u for u in units if np.allclose(column / u, np.round(column / u), rtol=0, atol=1e-4)), 0.0)


def _beyond(deviation: Any, slack: Any) -> Any:
    """The part of a deviation that rounding, by up to `slack`, cannot explain."""
    return deviation - np.clip(deviation, -slack, slack)


def with_wholes(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Adds I and deaths to a table that gives all their states. A lone such state is renamed instead."""
    course, columns = scenario.society.course, dict(table.items())
    for suffix, whole in product(["", *(f"[{name}]" for name in scenario.society.names)], ("I", "deaths")):
        if found := _sum_of_states(columns, scenario, whole, suffix):
            if course.curves[whole].sum() == 1 and whole + suffix not in columns:
                del columns[STATE + course.names[course.curves[whole].argmax()] + suffix]
            columns = found | columns
    return pd.DataFrame(columns)


def _sum_of_states(
    given: Mapping[Any, pd.Series], scenario: Scenario, whole: str, suffix: str
) -> dict[Any, pd.Series]:
    course = scenario.society.course
    parts = [STATE + name + suffix for name in compress(course.names, course.curves[whole])]
    return {whole + suffix: sum(given[part] for part in parts)} if parts and set(parts) <= set(given) else {}


def _infected(given: dict[str, pd.Series], scenario: Scenario, *, vaccinates: bool) -> pd.Series | None:
    """The share ever infected, from whichever columns tell it.

    Once people become susceptible again, only a running total does.
    """
    if "infected" in given or scenario.timeline.replenishes:
        return given.get("infected")
    if scenario.equations:
        return implied_infections(given, scenario)
    if "S" in given and not vaccinates:
        return 1 - given["S"]
    if (
        "I" in given
        and "R" in given
        and ("E" in given or "S" in given or not scenario.society.course.exposed.any())
    ):
        return given["I"] + given["R"] + given.get("E", 0)
    return 1 - given["S"] - given["protected"] if "S" in given and "protected" in given else None


def implied_infections(given: Mapping[str, pd.Series], scenario: Scenario) -> pd.Series | None:
    """The share ever infected, if it follows from these states of the user's equations."""
    states = {name: given[name] for name in scenario.society.course.curves if name in given}
    found = (
        following({name: column.to_numpy() for name, column in states.items()}, scenario) if states else {}
    )
    return pd.Series(found["infected"], next(iter(states.values())).index) if "infected" in found else None


def _keeps_the_protected_in_r(given: dict[str, pd.Series], basis: Prediction, group: int) -> bool:
    if "R" not in given:
        return False
    days = given["R"].index.to_numpy(float)
    protected = basis.at(days, "protected", group)
    both = (
        1 - given["S"] - given["I"] - given.get("E", 0)
        if {"S", "I"} <= set(given)
        else basis.at(days, "R with protected", group)
    )
    return bool(np.square(given["R"] - both).sum() < np.square(given["R"] + protected - both).sum())


def left_out_of_a_total(basis: Prediction, quantity: str, group: int, day: float, value: float) -> float:
    """What to add to a running total that leaves out the initial cases, the immune or neither."""
    society, initial = basis.scenario.society, float(basis.at(0, quantity, group))
    short = basis.at(day, quantity, group) - value
    return min((0.0, min(society.immune, initial), initial), key=lambda start: abs(short - start))


def _deviation_by_day(
    flow: pd.Series, slack: float, total: pd.Series | None, basis: Prediction, key: Key, notes: list[str]
) -> pd.Series:
    """A flow's deviation from the scenario's own, as the rise over the day before.

    Programs write a flow in several ways, and the table's running total tells which.
    """
    knots, values = flow.index.to_numpy(float), flow.to_numpy(float)
    before, after = np.r_[knots[1] - knots[0], np.diff(knots)], np.r_[np.diff(knots), knots[-1] - knots[-2]]
    readings = {  # the days that a value covers, negative if before its row; and what it is divided by
        "the number since the row before": (-before, before),
        "the number until the next row": (after, after),
        "the daily mean since the row before": (-before, 1.0),
        "the daily mean until the next row": (after, 1.0),
        "the number on the day before": (-1.0, 1.0),
        "the number on the day that follows": (1.0, 1.0),
        "a rate per day": (0.0, 1.0),
    }

    def deviation(reading: str, curve: Array) -> Array:
        span, length = readings[reading]
        if np.any(span):
            return _beyond(values / length - _mean_rate(basis.times, curve, knots, span), slack / length)
        # A rate has two values where a policy starts, and either will do.
        instant = np.diff(basis.times).max()
        near, far = (
            _mean_rate(basis.times, curve, knots, np.array([[-1], [1]]) * k * instant) for k in (1, 2)
        )
        left, right = values - (2 * near - far)
        return _beyond(np.where(np.abs(left) < np.abs(right), left, right), slack)

    total_key = about(key[0]).total, key[1]
    own = built_in = basis.curves[total_key]
    if total is not None:
        own = _resample(
            total - basis.at(total.index.to_numpy(float), *total_key), basis, total_key, basis.times
        )
    large = values >= values.max() - 0.9 * abs(values.max())
    reading = min(readings, key=lambda name: np.median(np.abs(deviation(name, own))[large]))
    notes.append(f"Your model's {key[0]} were read as {reading}.")
    middle = knots + readings[reading][0] / 2
    inside = (middle >= knots[0]) & (middle <= knots[-1])
    return pd.Series(deviation(reading, built_in)[inside], middle[inside] + 0.5)


def _mean_rate(times: Array, total: Array, start: Array, span: Any) -> Array:
    end = np.clip(start + span, 0, times[-1])
    rise = np.interp(end, times, total) - np.interp(start, times, total)
    return np.divide(rise, end - start, out=np.zeros_like(rise), where=end != start)


def _resample(deviation: pd.Series, basis: Prediction, key: Key, times: Array) -> Array:
    """The table's curve at `times`, from its `deviation` from the scenario's own solution at its rows.

    The deviation is interpolated, and not the curve, so that a coarse grid adds no error. Before the table's
    first row, the deviation is taken to grow with the epidemic. That stretch is never compared, but a run's
    delay may have to be measured in it.
    """
    knots = deviation.index.to_numpy(float)
    between = scipy.interpolate.Akima1DInterpolator(knots, deviation.to_numpy(float), method="makima")
    so_far, by_first_row = (basis.at(each, "infected", key[1]) for each in (times, knots[0]))
    grown = np.minimum(so_far / by_first_row, 1) if by_first_row > 0 else 1.0 * (times >= knots[0])
    if about(key[0]).total:  # nothing is new on day 0
        grown *= np.minimum(times, 1)
    return basis.at(times, *key) + grown * between(np.clip(times, knots[0], knots[-1]))
