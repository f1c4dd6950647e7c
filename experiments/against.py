"""The user's own model, as a table from any program or as a right-hand side."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.interpolate import Akima1DInterpolator

import meanfield
from abm.kernel.world import Array
from scenarios import InputError, Scenario, files

from .prediction import Prediction
from .right_hand_side import integrate
from .series import EVERYONE

Against: TypeAlias = str | PathLike[str] | pd.DataFrame | Callable[[float, Array], Any]


def own_prediction(
    scenario: Scenario, against: Against, sheet: str | None = None, *, own_people: bool = False
) -> Prediction:
    """`own_people` decide by the user's code, so that the scenario does not say how their epidemic starts."""
    basis = Prediction.of(_basis(scenario))
    if callable(against):
        name, (table, notes) = getattr(against, "__name__", "function"), integrate(scenario, against)
    else:
        name, table, notes = _read(against, basis, sheet)
    days = _days_covered(table.index.to_numpy(float), scenario.days)
    times = basis.times[basis.times <= days[-1]]
    columns = _columns(scenario, table, notes)
    curves = {key: _resample(column, basis, key, times) for key, column in columns.items()}
    notes += _notes(scenario, days, curves)
    exact = not scenario.society.on_network or (basis.name == "edge-based" and not scenario.society.network)
    start = _other_start(table, basis)
    return Prediction(name, times, curves, days, basis.basis, True, notes, start, exact and not own_people)


def _read(source: Any, basis: Prediction, sheet: str | None) -> tuple[str, pd.DataFrame, list[str]]:
    society = basis.basis.scenario.society
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    start = [{name: float(basis.at(0, name, g)) for name in "SIR"} for g in range(society.groups)]
    read = files.read_curves(
        source,
        agents=society.agents,
        groups=society.names,
        sizes=society.sizes.tolist(),
        sheet=sheet,
        start=start,
    )
    return source.name if isinstance(source, Path) else "table", read.table, list(read.notes)


def _other_start(table: pd.DataFrame, basis: Prediction) -> str:
    """What to say if the table's first row is not where the scenario starts."""
    if "I" not in table:
        return ""
    day, given, due = table.index[0], table["I"].iloc[0], float(basis.at(0, "I"))
    if day > 0 and abs(given / due - 1) < 1e-3 < abs(given / basis.at(day, "I") - 1):
        return f"Its first row, at time {day:g}, holds the scenario's day 0: subtract {day:g} from its times."
    if day == 0 and abs(given / due - 1) > 0.01:
        return (
            f"It starts from I = {given:.3g}, where the scenario has {due:.3g}: check its units and "
            "its first day."
        )
    return ""


def _basis(scenario: Scenario) -> meanfield.Solution:
    """The scenario's own account of take-off, which a table does not have."""
    try:
        return meanfield.solve(scenario, "edge-based" if scenario.society.on_network else "classes")
    except InputError:
        return meanfield.solve(scenario)


def _days_covered(times: Array, last: int) -> Array:
    near = np.unique(np.floor(times + 0.5)).astype(int)
    near = near[(near >= max(times[0] - 0.01, 0)) & (near <= min(times[-1] + 0.01, last))]
    if len(near) < 3:
        raise InputError(
            f"--against: the table's times run from {times[0]:g} to {times[-1]:g}, which leaves under three "
            f"days to compare between day 0 and day {last}. Give time in days from the start."
        )
    return near


def _columns(scenario: Scenario, table: pd.DataFrame, notes: list[str]) -> dict[tuple[str, int], pd.Series]:
    vaccinates = scenario.timeline.protected[scenario.timeline.start < table.index[-1]].any()
    columns: dict[tuple[str, int], pd.Series] = {}
    if vaccinates and {*"SIR"} <= {*table} and np.allclose(table[[*"SIR"]].sum(axis=1), 1, atol=1e-3):
        notes.append("Your model keeps the vaccinated within S, I and R, so its R was not compared.")
        table = table.drop(columns=table.filter(regex=r"^R(\[|$)").columns)
    elif vaccinates:
        notes[:] = [note for note in notes if "S + I + R is" not in note]  # the vaccinated make up the rest
    for group, suffix in [
        (EVERYONE, ""),
        *((g, f"[{name}]") for g, name in enumerate(scenario.society.names)),
    ]:
        given = {name: table[name + suffix] for name in "SIR" if name + suffix in table}
        if "S" in given and not vaccinates:
            given["infected"] = 1 - given["S"]
        elif "I" in given and "R" in given:
            given["infected"] = given["I"] + given["R"]
        columns |= {(name, group): column for name, column in given.items()}
    return columns


def _resample(column: pd.Series, basis: Prediction, key: tuple[str, int], times: Array) -> Array:
    """Interpolates the departure from the scenario's own solution, so that a coarse grid adds no error.

    Before a table's first row the departure grows with the epidemic. That stretch is never compared, but a
    run's delay may have to be measured in it.
    """
    column = column[column.index <= basis.times[-1] + 0.5]
    knots = column.index.to_numpy(float)
    departure = Akima1DInterpolator(knots, column.to_numpy(float) - basis.at(knots, *key), method="makima")
    grown = np.minimum(basis.at(times, "infected", key[1]) / basis.at(knots[0], "infected", key[1]), 1)
    return np.maximum(basis.at(times, *key) + grown * departure(np.clip(times, knots[0], knots[-1])), 0)


def _notes(scenario: Scenario, days: Array, curves: dict[tuple[str, int], Array]) -> list[str]:
    notes = []
    if len(days) <= scenario.days:
        notes.append(
            f"Your model was compared only where it has values: on {len(days)} days from "
            f"{days[0]} to {days[-1]}."
        )
    if len(days) < days[-1] - days[0]:
        notes.append("Peaks are the highest values on those days.")
    if not any(name == "I" for name, _ in curves):
        notes.append(
            "Your model gives no prevalence, so its cumulative curve was compared, relative to final size."
        )
    if scenario.society.groups > 1 and all(group == EVERYONE for _, group in curves):
        notes.append(
            "Your model gives no groups, so errors that cancel between them go unseen. Add I[name] columns."
        )
    return notes
