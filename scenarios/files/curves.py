"""Another program's solution, read as curves to check the agents against."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..measured import Floats
from . import units
from .compartments import Series, find_series, judge_row, time_column
from .header import split_header
from .numbers import refuse_cells, require_numbers
from .table import Table, parse_table, read_table
from .tidy import widened
from .times import as_days
from .words import is_index, listed


@dataclass(frozen=True, eq=False)
class Curves:
    """`table` is indexed by day. It has S, I, R as shares of everyone and `I[name]` as a share of that group,
    as far as the source gives them."""

    table: pd.DataFrame
    notes: tuple[str, ...] = ()


def read_curves(
    source: Path | pd.DataFrame,
    *,
    agents: int,
    groups: Sequence[str],
    sizes: Sequence[int],
    sheet: str | None = None,
    start: units.Start | None = None,
) -> Curves:
    """A time column and some of S, I and R, in shares, percentages or counts, on any grid.

    `groups` and `sizes` are the scenario's groups and the people in each. `start` is each group's
    S, I and R on day 0, which settles the units where the table alone does not.
    """
    notes: list[str] = []
    raw = _from_frame(source, notes) if isinstance(source, pd.DataFrame) else read_table(source, notes, sheet)
    table = widened(split_header(raw, judge_row))
    if all(re.fullmatch(r"Var\d+(_\d+)?", name) for name in table.header):  # as MATLAB names a matrix
        table = replace(table, header=())
    time = time_column(table)
    found = find_series(table, time, groups)
    _note_unused(table, {time, *found.values()})
    found = {series: k for series, k in found.items() if series[1] is None or sizes[series[1]] > 0}
    if not any(state != "D" for state, _ in found):
        raise InputError(
            f"{table.name} has curves only for groups that are empty. Add S, I or R for everyone."
        )
    days, values = _in_time_order(table, as_days(table, time), _values(table, list(found.values())))
    curves = _with_the_dead(dict(zip(found, values.T, strict=True)), table)
    shares = _as_shares(curves, found, table, agents, sizes, start if abs(days[0]) <= 1 else None)
    columns = {state if g is None else f"{state}[{groups[g]}]": curve for (state, g), curve in shares.items()}
    frame = pd.DataFrame(columns, index=pd.Index(days, name="day"))
    return Curves(frame, (*notes, *_oddities(frame, table.name)))


def _from_frame(frame: pd.DataFrame, notes: list[str]) -> Table:
    flat = frame.set_axis(
        ["_".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns], axis=1
    )
    # Tabs, since a number with three decimals is never in doubt there.
    return parse_table(flat.to_csv(sep="\t", lineterminator="\n"), "The table", notes, "\t")


def _note_unused(table: Table, used: set[int]) -> None:
    if unused := [name for k, name in enumerate(table.header) if k not in used and not is_index(name)]:
        table.notes.append(f"{table.name}: not used: {listed(unused)}.")


def _values(table: Table, columns: list[int]) -> Floats:
    values = require_numbers(table, columns, "value", counts=True)
    refuse_cells(table, columns, np.abs(values) > 1e100, "The solution has blown up: correct it")
    return values


def _in_time_order(table: Table, days: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A solver restarted at a policy's first day repeats that row. Other repeats are several runs."""
    order = np.argsort(days, kind="stable")
    if (np.diff(days) < 0).any():
        table.notes.append(f"{table.name}: the rows were sorted by time.")
    days, values = days[order], values[order]
    again = np.diff(days) == 0
    if (clash := again & ~np.isclose(values[1:], values[:-1], rtol=1e-6, atol=0).all(axis=1)).any():
        at = int(clash.argmax()) + 1
        raise InputError(
            f"{table.place(order[at])} gives time {days[at]:g} again, with other values. "
            "Give one solution, with one row for each time."
        )
    first = np.concatenate([[True], ~again])
    if first.sum() < 2:
        raise InputError(f"{table.name} has a single time. Give the solution over the days of the scenario.")
    return days[first], values[first]


def _with_the_dead(curves: dict[Series, Floats], table: Table) -> dict[Series, Floats]:
    """Here R includes the dead. They are added to it only where S + I + R loses exactly those people."""
    living = {series: curve for series, curve in curves.items() if series[0] != "D"}
    for (state, group), dead in curves.items():
        if state == "D" and all((other, group) in curves for other in "SIR"):
            total = np.sum([curves[other, group] for other in "SIR"], axis=0)
            if np.ptp(total + dead) < 0.1 * np.ptp(total):
                living["R", group] = curves["R", group] + dead
                if (
                    note := f"{table.name}: the dead were added to R, which includes them."
                ) not in table.notes:
                    table.notes.append(note)
    return living


def _as_shares(
    curves: dict[Series, Floats],
    columns: dict[Series, int],
    table: Table,
    agents: int,
    sizes: Sequence[int],
    start: units.Start | None,
) -> dict[Series, Floats]:
    shares: dict[Series, Floats] = {}
    everyone: list[int | None] = [None]
    groups: list[int | None] = [*sorted({g for _, g in curves if g is not None})]
    for members, what in ((everyone, "the curves"), (groups, "the groups' curves")):
        parts = [{state: curves[state, g] for state in "SIR" if (state, g) in curves} for g in members]
        if not any(parts):
            continue
        own = [columns[series] for series in curves if series[1] in members]
        people = [agents if g is None else sizes[g] for g in members]
        unit = _stated_unit(table, own)
        if members is groups and _are_parts_of_everyone(curves, shares, sizes):
            unit = "shares of everyone"
        due = [_overall(start, sizes) if g is None else start[g] for g in members] if start else None
        wholes, unit = units.divisors(parts, people, agents, unit, table.name, due)
        if unit != units.SHARES or not all("S" in part for part in parts):
            of = " of each group" if members is groups and unit in (units.SHARES, units.PERCENT) else ""
            table.notes.append(f"{table.name}: {what} were read as {unit}{of}.")
        for g, part, whole in zip(members, parts, wholes, strict=True):
            shares |= {(state, g): curve / whole for state, curve in part.items()}
    return _totals(shares, sizes) | shares


def _overall(start: units.Start, sizes: Sequence[int]) -> dict[str, float]:
    return {state: float(np.average([group[state] for group in start], weights=sizes)) for state in "SIR"}


def _stated_unit(table: Table, columns: list[int]) -> str | None:
    if any(table.columns[k][0].as_py().endswith("%") for k in columns):
        return units.SHARES  # already divided by 100
    return units.declared_unit([table.header[k] for k in columns] if table.header else [])


def _are_parts_of_everyone(
    curves: dict[Series, Floats], totals: dict[Series, Floats], sizes: Sequence[int]
) -> bool:
    """Whether the groups' curves add up to the overall share as they stand."""
    groups = [g for g, size in enumerate(sizes) if size]
    return len(groups) > 1 and any(
        all((state, g) in curves for g in groups)
        and total.any()
        and np.allclose(np.sum([curves[state, g] for g in groups], axis=0), total, rtol=1e-3, atol=1e-6)
        for (state, _), total in totals.items()
    )


def _totals(shares: dict[Series, Floats], sizes: Sequence[int]) -> dict[Series, Floats]:
    groups = [g for g, size in enumerate(sizes) if size]
    return {
        (state, None): np.average(
            [shares[state, g] for g in groups], axis=0, weights=[sizes[g] for g in groups]
        )
        for state in "SIR"
        if groups and all((state, g) in shares for g in groups)
    }


def _oddities(frame: pd.DataFrame, name: str) -> list[str]:
    notes = []
    if {"S", "I", "R"} <= set(frame):
        total = frame["S"] + frame["I"] + frame["R"]
        if (gap := (total - 1).abs()).max() > 0.005:
            day = gap.idxmax()
            notes.append(f"{name}: S + I + R is {total[day]:.4g} on day {day:g}, not 1. It was not rescaled.")
    if outside := [column for column in frame if frame[column].min() < -0.005 or frame[column].max() > 1.02]:
        notes.append(f"{name}: {listed(outside)} went outside the range 0 to 1, and was kept so.")
    return notes
