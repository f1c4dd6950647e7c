"""A column of counts by day or by week, as an agency publishes them: cases, deaths, or people in hospital."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios import limits
from scenarios.arrays import Array, Floats
from scenarios.errors import InputError
from scenarios.files.tables.header import split_header
from scenarios.files.tables.numbers import read_numbers, refuse_cells
from scenarios.files.tables.table import Table, as_table
from scenarios.files.tables.words import counted, is_date, is_index, is_missing, listed, plain, quoted

from .times import as_days, names_time, time_column, time_rank

_USUAL_NAMES = {
    "new_cases": r"(new|daily|weekly|confirmed|reported|total|cum(ulative)?)*(cases|infections|incidence)",
    "deaths": r"(new|daily|weekly|total|cum(ulative)?)*(deaths|dead|fatalities)",
    "prevalence": r"i|prevalence|infectious|infected|active(cases)?|ill|sick|inbed",
}
_FROM_ITS_START = r"(?i)(week|wk?)\W?_?(start|begin|commenc|of)|^start"


@dataclass(frozen=True, eq=False)
class Counts:
    """Each value counts what happened after day `since` and up to `day`; or, if `since` is None, the people
    on that day. `label` names the source.
    """

    day: Array
    value: Floats
    since: Array | None = None
    label: str = "counts"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.day)

    def keep(self, rows: Array) -> "Counts":
        since = None if self.since is None else self.since[rows]
        return replace(self, day=self.day[rows], value=self.value[rows], since=since)


def read_counts(
    source: Path | pd.DataFrame,
    observed: str,
    *,
    column: str | None = None,
    cumulative: bool = False,
    sheet: str | None = None,
) -> Counts:
    """`observed` is `new_cases` or `deaths`, which happen over time; or else names people on one day."""
    notes: list[str] = []
    table = split_header(as_table(source, notes, sheet), names_time)
    if table.width < 2:
        raise InputError(f"{table.name} needs a column of days or dates beside its counts. Write day,cases.")
    time = _time_column(table)
    k = _count_column(table, time, observed) if column is None else table.find(str(column))
    if k == time:
        raise InputError(f"--column: {table.title(k)} holds the times. Name a column of counts.")
    days, values = _whole_days(table, time), _values(table, k)
    order = np.argsort(days, kind="stable")
    for row in order[1:][np.diff(days[order]) == 0]:
        raise InputError(
            f"{table.place(row)} gives day {days[row]} again. Keep one region or group, or add them up."
        )
    counts = Counts(days, values, None, f"{table.title(k)} of {table.name}").keep(order)
    if empty := int(np.isnan(values).sum()):
        notes.append(f"{table.name}: {counted(empty, 'row')} had no value in {table.title(k)}.")
    if observed in ("new_cases", "deaths"):
        over_time = _differences if cumulative else _periods
        counts = over_time(counts, table, time, order)
    elif cumulative:
        raise InputError(f"--cumulative: {observed} counts people on one day, and is no total. Leave it out.")
    return replace(counts.keep(counts.value >= 0), notes=(*notes, *_negative(counts, table.name)))


def _time_column(table: Table) -> int:
    """A column of dates is the time, whatever it is called."""
    dated = [k for k in range(table.width) if is_date(table.columns[k][0].as_py())]
    return dated[0] if dated and not any(map(time_rank, table.header)) else time_column(table)


def _count_column(table: Table, time: int, observed: str) -> int:
    names = table.header or ("?",) * table.width
    others = [k for k in range(table.width) if k != time and (k or not is_index(names[0]))]
    others = [k for k in others if not time_rank(names[k])] or others
    usual = _USUAL_NAMES.get(observed, f"(state)?{re.escape(plain(observed.partition('.')[2]))}")
    chosen = [k for k in others if re.fullmatch(usual, plain(names[k]))] or others
    if len(chosen) != 1:
        known = listed(table.header[k] if table.header else k + 1 for k in chosen)
        raise InputError(f"{table.name}: {known} could each hold the counts. Name one with --column.")
    if len(others) > 1:
        table.notes.append(f"{table.name}: the counts were taken from {table.title(chosen[0])}.")
    return chosen[0]


def _whole_days(table: Table, time: int) -> Array:
    days = as_days(table, time)
    remedy = "Counts are by day or by week, from day 0: give whole days, or dates"
    refuse_cells(table, [time], ((np.abs(days - np.round(days)) > 1e-6) | (days < 0))[:, None], remedy)
    refuse_cells(table, [time], days[:, None] > limits.DAYS, f"That is past day {limits.DAYS:,}: correct it")
    return np.round(days).astype(int)


def _values(table: Table, k: int) -> Floats:
    values = read_numbers(table, [k], counts=True)
    cells = table.columns[k].to_pylist()
    bad = np.isnan(values) & ~np.array([[is_missing(cell)] for cell in cells])
    refuse_cells(table, [k], bad, "A count must be a number: correct it, or leave the cell empty")
    refuse_cells(table, [k], np.abs(values) > 1e12, "That is no count of people: correct it")
    if np.nan_to_num(values).max() < 1 and (np.nan_to_num(values) % 1).any():
        raise InputError(
            f"{table.name}: {table.title(k)} holds shares, and a fit needs counts, whose size says how noisy "
            "they are. Multiply them by the population."
        )
    return values[:, 0]


def _periods(counts: Counts, table: Table, time: int, _order: Array) -> Counts:
    """Every row counts one period, which is the usual step between rows. A longer step is a gap."""
    steps, days = np.diff(counts.day), counts.day
    period = int(np.bincount(steps).argmax()) if len(steps) else 1
    period = period if (steps >= period).all() else 1
    early = bool(table.header and re.search(_FROM_ITS_START, table.header[time])) and period > 1
    if period > 1:
        when = "from" if early else "up to"
        table.notes.append(f"{table.name}: each row was taken to count the {period} days {when} its own.")
    known = counts.value[~np.isnan(counts.value)]
    if (
        len(known) >= 10
        and (np.diff(known) >= 0).all()
        and known[-1] < 1.05 * known[-3]
        and known[-1] > known[0]
    ):
        table.notes.append(
            f"WARNING: {counts.label} never falls. If it is a running total, add --cumulative."
        )
    counts = replace(counts, day=days + period * early, since=days + period * (early - 1))
    assert counts.since is not None
    if (counts.since < 0).any():
        table.notes.append(f"{table.name}: the first row counts time before day 0, and was left out.")
    return counts.keep(counts.since >= 0)


def _differences(counts: Counts, table: Table, time: int, order: Array) -> Counts:
    """The rise from each total to the next, over any gap between them."""
    rows = np.flatnonzero(~np.isnan(counts.value))
    days, totals = counts.day[rows], counts.value[rows]
    falls = np.flatnonzero(np.diff(totals) < 0)
    if len(falls) > max(len(rows) / 5, 2):
        raise InputError(
            f"--cumulative: {counts.label} falls {len(falls):,} times, so it is no total. Leave it out."
        )
    for i in falls[:3]:
        row = int(order[rows[i + 1]])
        table.notes.append(
            f"WARNING: {table.place(row)}: the total falls from {totals[i]:,.10g} to {totals[i + 1]:,.10g} "
            f"at {quoted(table.columns[time][row].as_py())}."
        )
    return replace(counts, day=days[1:], value=np.diff(totals), since=days[:-1])


def _negative(counts: Counts, name: str) -> list[str]:
    days = counts.day[counts.value < 0].tolist()
    where = f"day{'s' * (len(days) > 1)} {', '.join(map(str, days[:6]))}{' and more' * (len(days) > 6)}"
    return [f"{name}: a count below zero is a correction, so {where} went unused."] * bool(days)
