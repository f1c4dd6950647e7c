"""The user's own model, as a table from any program or as a right-hand side."""

from collections.abc import Callable
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.interpolate import Akima1DInterpolator

import meanfield
from abm.kernel.world import Array
from scenarios import InputError, Scenario, files

from .prediction import Prediction
from .series import EVERYONE

Against: TypeAlias = str | PathLike[str] | pd.DataFrame | Callable[[float, Array], Any]


def own_prediction(scenario: Scenario, against: Against, sheet: str | None = None) -> Prediction:
    society = scenario.society
    if callable(against):
        name, table, notes = getattr(against, "__name__", "function"), _integrate(scenario, against), []
    else:
        source = against if isinstance(against, pd.DataFrame) else Path(against)
        read = files.read_curves(
            source, agents=society.agents, groups=society.names, sizes=society.sizes.tolist(), sheet=sheet
        )
        name, table, notes = (
            source.name if isinstance(source, Path) else "table",
            read.table,
            list(read.notes),
        )
    basis = Prediction.of(_basis(scenario))
    days = _days_covered(table.index.to_numpy(float), scenario.days)
    times = basis.times[(basis.times >= days[0]) & (basis.times <= days[-1])]
    curves = {key: _resample(column, basis, key, times) for key, column in _columns(scenario, table).items()}
    return Prediction(
        name, times, curves, days, basis.basis, own=True, notes=notes + _notes(scenario, days, curves)
    )


def _basis(scenario: Scenario) -> meanfield.Solution:
    """The scenario's own account of take-off, which a table does not have."""
    try:
        return meanfield.solve(scenario, "edge-based" if scenario.society.on_network else "classes")
    except InputError:
        return meanfield.solve(scenario)


def _days_covered(times: Array, last: int) -> Array:
    near = np.unique(np.round(times)).astype(int)
    near = near[(near >= max(times[0] - 0.01, 0)) & (near <= min(times[-1] + 0.01, last))]
    if len(near) < 3:
        raise InputError(
            f"--against: the table's times run from {times[0]:g} to {times[-1]:g}, which leaves under three "
            f"days to compare between day 0 and day {last}. Give time in days from the start."
        )
    return near


def _columns(scenario: Scenario, table: pd.DataFrame) -> dict[tuple[str, int], pd.Series]:
    society = scenario.society
    columns: dict[tuple[str, int], pd.Series] = {}
    for group, suffix in [(EVERYONE, ""), *((g, f"[{name}]") for g, name in enumerate(society.names))]:
        given = {name: table[name + suffix] for name in "SIR" if name + suffix in table}
        if "S" in given and not scenario.timeline.protected.any():
            given["infected"] = 1 - given["S"]
        elif "I" in given and "R" in given:
            given["infected"] = given["I"] + given["R"]
        columns |= {(name, group): column for name, column in given.items()}
    return columns


def _resample(column: pd.Series, basis: Prediction, key: tuple[str, int], times: Array) -> Array:
    """Interpolates the departure from the scenario's own solution, so that a coarse grid adds no error."""
    column = column[column.index <= basis.times[-1] + 0.5].dropna()
    knots = column.index.to_numpy(float)
    departure = column.to_numpy(float) - basis.at(knots, *key)
    curve = Akima1DInterpolator(knots, departure, method="makima")
    return np.maximum(basis.at(times, *key) + curve(np.clip(times, knots[0], knots[-1])), 0)


def _notes(scenario: Scenario, days: Array, curves: dict[tuple[str, int], Array]) -> list[str]:
    notes = []
    if len(days) <= scenario.days:
        notes.append(
            f"Your model was compared only where it has values: on {len(days)} days from "
            f"{days[0]} to {days[-1]}."
        )
    if not any(name == "I" for name, _ in curves):
        notes.append(
            "Your model gives no prevalence, so its cumulative curve was compared, relative to final size."
        )
    if scenario.society.groups > 1 and all(group == EVERYONE for _, group in curves):
        notes.append(
            "Your model gives no groups, so errors that cancel between them go unseen. Add I[name] columns."
        )
    return notes


def _integrate(scenario: Scenario, function: Callable[[float, Array], Any]) -> pd.DataFrame:
    """`function(t, y)` gives dy/dt, or on the daily clock the day's change.

    y is (S, I, R) in shares. With groups it has shape (3, groups), in shares of each group.
    """
    society = scenario.society
    seeded, removed = society.initial_cases / society.agents, society.initial_removed / society.agents
    shape = (3, society.groups) if society.groups > 1 else (3,)
    state = np.repeat([1 - seeded - removed, seeded, removed], society.groups)

    def change(time: float, flat: Array) -> Array:
        result = np.asarray(function(time, flat.reshape(shape).copy()), float)
        if result.size != flat.size or not np.isfinite(result).all():
            raise InputError(
                f"against: on day {time:g} the function returned {result!r}. It must return finite changes "
                f"in S, I and R, with shape {shape}."
            )
        return result.ravel()

    states, days = [state], np.arange(scenario.days + 1.0)
    # Day by day, so that the solver cannot step over something that the function does on a date.
    for today, tomorrow in pairwise(days):
        if scenario.daily:
            states.append(states[-1] + change(today, states[-1]))
        elif (day := solve_ivp(change, (today, tomorrow), states[-1], rtol=1e-8, atol=1e-9 * seeded)).success:
            states.append(day.y[:, -1])
        else:
            raise InputError(f"against: the function cannot be solved past day {today:g}. Check its signs.")
    by_group = dict(
        zip("SIR", np.array(states).reshape(-1, 3, society.groups).transpose(1, 0, 2), strict=True)
    )
    columns = {name: values @ society.shares for name, values in by_group.items()}
    for g, group in enumerate(society.names if society.groups > 1 else ()):
        columns |= {f"{name}[{group}]": values[:, g] for name, values in by_group.items()}
    return pd.DataFrame(columns, index=days)
