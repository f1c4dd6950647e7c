"""The sizes of groups, as counts, percentages or shares."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ..errors import InputError
from ..measured import Floats
from .bands import band, bands
from .header import TOTALS, split_header
from .numbers import refuse_cells, require_numbers
from .table import Table, read_table
from .words import are_automatic, is_index, is_number, is_word, listed, plain

# In order of preference.
_SIZES = (
    r"(total)?pop(ulation)?(size|total)?|(group)?sizes?|counts?|n|number|people|persons|inhabitants|residents",
    r"total|value|freq(uency)?",
    r"shares?|proportion|fraction|percent(age)?|pct",
)
_LABELS = r"(age)?(group|band|class|range)?s?|names?|labels?|loweragelimit"
_MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Sizes:
    name: str
    values: Floats
    labels: tuple[str, ...] = ()


def read_sizes(path: Path, notes: list[str]) -> Sizes:
    raw = read_table(path, notes, usual_sheet="size|pop|demog")
    if len(raw) > _MOST_ROWS:
        raise InputError(f"{raw.name} has {len(raw):,} rows. Give one row for each group or year of age.")
    table = _rejoined(split_header(raw, _judge, named_rows=True))
    if len(table) == 1 and table.width > 1 and not any(map(_rank, table.header)):
        return _across(table)
    column = _size_column(table)
    labels = _labels(table, column)
    if repeated := [label for k, label in enumerate(labels) if not label or label in labels[:k]]:
        raise InputError(
            f"{table.name}: the label {listed(repeated, 1)} is empty or repeated. Give each once."
        )
    return Sizes(table.name, _values(table, [column])[:, 0], labels)


def _rank(name: str) -> int:
    return next((len(_SIZES) - k for k, known in enumerate(_SIZES) if re.fullmatch(known, plain(name))), 0)


def _judge(row: list[str]) -> bool | None:
    filled = [cell for cell in row if cell]
    if band(row[0]) and not all(map(band, filled)):
        return False
    labelled = any(plain(cell) and re.fullmatch(_LABELS, plain(cell)) for cell in filled)
    return True if labelled and any(map(_rank, filled)) and not any(map(is_number, filled)) else None


def _rejoined(table: Table) -> Table:
    """A single column of `60,5` or `1,200` splits at its commas, into labels that make no sense."""
    if table.header or table.separator != "," or table.width < 2 or len(table) < 2:
        return table
    joined = [",".join(filter(None, row)) for row in table.rows()]
    first = table.columns[0].to_pylist()
    ages = bands(first)
    if not all(map(is_number, joined)) or (ages and min(ages)[0] == 0) or sorted(first) == _counting(first):
        return table
    column = pc.utf8_rtrim(pc.binary_join_element_wise(*table.columns, ","), ",")
    table.notes.append(f"{table.name} was read as one column of numbers, such as {joined[0]}.")
    return replace(table, columns=(column,), separator=" ")


def _counting(cells: list[str]) -> list[str]:
    return sorted(str(k + 1) for k in range(len(cells)))


def _across(table: Table) -> Sizes:
    """One row of sizes, with any labels above it."""
    first = int(is_word(table.rows()[0][0]) or (bool(table.header) and not table.header[0]))
    last = table.width - (bool(table.header) and plain(table.header[-1]) in TOTALS)
    if first >= last:
        raise InputError(f"{table.name} holds no sizes. Give a label and a number for each group.")
    return Sizes(table.name, _values(table, list(range(first, last)))[0], table.header[first:last])


def _size_column(table: Table) -> int:
    ranks = [_rank(name) for name in table.header]
    numeric = [
        k for k in range(table.width) if 2 * sum(map(is_number, table.columns[k].to_pylist())) >= len(table)
    ]
    if ranks and numeric[:1] == [0] and numeric[1:] and are_automatic(table.columns[0].to_pylist()):
        ranks[0] = 0  # row numbers, under a name such as N
    if any(ranks) and ranks.count(max(ranks)) == 1:
        return ranks.index(max(ranks))
    if len(numeric) > 1 and numeric[0] == 0:
        numeric = numeric[1:]  # ages or row numbers
    if len(numeric) > 1 and table.header:
        numeric = [k for k in numeric if not re.fullmatch(_LABELS, plain(table.header[k]))]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        return table.width - 1
    raise InputError(
        f"{table.name}: {' or '.join(map(table.title, numeric[:6]))} could hold the sizes. "
        "Name the right one 'size' in a header, or remove the others."
    )


def _labels(table: Table, sizes: int) -> tuple[str, ...]:
    others = {k: table.columns[k].to_pylist() for k in range(table.width) if k != sizes}
    if not others:
        return ()
    names = table.header or ("?",) * table.width

    def merit(k: int) -> tuple[bool, ...]:
        named = bool(plain(names[k]) and re.fullmatch(_LABELS, plain(names[k])))
        return named, len(set(others[k])) == len(table), not is_index(names[k]), not are_automatic(others[k])

    best = max(others, key=merit)
    if _rank(names[best]):
        return ()
    return tuple(_whole(label) for label in others[best])


def _whole(label: str) -> str:
    """NumPy writes an age or an index as 5.000000000000000000e+00."""
    if re.fullmatch(r"[0-9]{1,9}[.,]0+|[0-9]\.[0-9]+e\+0[0-9]", label):
        return f"{float(label.replace(',', '.')):.12g}"
    return label


def _values(table: Table, columns: list[int]) -> Floats:
    values = require_numbers(table, columns, "size", counts=True)
    refuse_cells(table, columns, (values < 0) | (np.abs(values) > 1e100), "That cannot be a size: correct it")
    return values
