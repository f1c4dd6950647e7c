"""Reads a series of factors on transmission by day, such as for the seasons or for mobility."""

from pathlib import Path

import numpy as np

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.header import split_header
from scenarios.files.tables.numbers import refuse_cells, require_numbers
from scenarios.files.tables.table import Table, read_table
from scenarios.files.tables.words import is_index, listed, plain

from .times import as_days, names_time, time_column

_NAMES = ("factor", "factors", "multiplier")


def read_factors(path: Path) -> tuple[Floats, tuple[str, ...]]:
    """Returns rows of a day and a factor, in the order of the days, and notes on how they were read."""
    notes: list[str] = []
    table = split_header(read_table(path, notes), names_time)
    if table.width < 2 or not len(table):
        raise InputError(f"{table.name} needs two columns, with a row for each change. Write day,factor.")
    time = time_column(table)
    column = _factor_column(table, time)
    days, factors = as_days(table, time), require_numbers(table, [column], "factor")
    remedy = f"A factor multiplies transmission, from 0 to {limits.FACTOR:,.0f}: write 0.7 for a fall of 30%"
    refuse_cells(table, [column], (factors < 0) | (factors > limits.FACTOR), remedy)
    refuse_cells(table, [time], days[:, None] < 0, "Days count from the start of the run: correct it")
    order = np.argsort(days, kind="stable")
    for row in order[1:][np.diff(days[order]) == 0]:
        raise InputError(f"{table.place(row)} gives day {days[row]:g} again. Give one factor for each day.")
    if np.median(factors) > 20:
        notes.append(f"{table.name}: its factors are near {np.median(factors):.0f}, and were not read as %.")
    return np.column_stack([days, factors])[order], tuple(notes)


def _factor_column(table: Table, time: int) -> int:
    names = table.header or ("?",) * table.width
    others = [k for k in range(table.width) if k != time and (k or not is_index(names[0]))]
    chosen = [k for k in others if plain(names[k]) in _NAMES] or others
    if len(chosen) != 1:
        raise InputError(
            f"{table.name} has {len(chosen)} columns that could hold the factors. Name one 'factor', or "
            "remove the others."
        )
    if unused := [names[k] for k in others if k != chosen[0]]:
        table.notes.append(f"{table.name}: not used: {listed(unused)}.")
    return chosen[0]
