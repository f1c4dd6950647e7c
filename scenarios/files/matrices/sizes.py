"""Reads the sizes of groups, as counts, percentages or shares."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.bands import (
    ages_of,
    as_label,
    band,
    bands,
    is_age_code,
    positions,
    require_distinct,
)
from scenarios.files.tables.header import is_row_numbers, split_header
from scenarios.files.tables.numbers import refuse_cells, require_numbers
from scenarios.files.tables.table import Table, read_table
from scenarios.files.tables.words import (
    are_automatic,
    is_date,
    is_index,
    is_number,
    is_word,
    mentions,
    plain,
    quoted,
)

from .totals import Listing, breakdown, is_total, sex_of, sizes_over_strata, without_totals

# The names of a column of sizes, in order of preference.
_SIZES = (
    r"(total)?pop(ulation)?(size|total)?|(group)?sizes?|counts?|n|number|people|persons|inhabitants|residents",
    r"total|(obs)?value|estimate|freq(uency)?",
    r"shares?|proportion|fraction|percent(age)?|pct",
)
_LABELS = r"(age)?(group|grp|band|class|range)?s?|names?|labels?|loweragelimit"
_DESCRIPTIONS = r"year|yr|time|date|period|id|code|iso|fips|index|sumlev|state|region|country|sex|gender"
_MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Sizes:
    name: str
    values: Floats
    labels: tuple[str, ...] = ()


def read_sizes(path: Path, groups: int, known: Sequence[str], notes: list[str]) -> Sizes:
    """Returns the sizes without any totals. The matrix has `groups` groups, and some names may be `known`."""
    raw = read_table(path, notes, usual_sheet="size|pop|demog")
    if len(raw) > _MOST_ROWS:
        raise InputError(f"{raw.name} has {len(raw):,} rows. Give one row for each group or year of age.")
    ages = _ages_on_top(raw)
    table = _rejoined(split_header(raw, lambda row: row == ages or _is_header(row), named_rows=True))
    values, labels = (
        _read_across(table, groups, known) if _runs_across(table, groups, known) else _read_down(table, known)
    )
    kept = Listing(table.name, values, labels or ("",) * len(values), notes).group_rows(groups, known)
    labels = tuple(labels[k] for k in kept) if labels else ()
    require_distinct(labels, table.name)
    return Sizes(table.name, values[kept], labels)


def _size_name_rank(name: str) -> int:
    return next((len(_SIZES) - k for k, known in enumerate(_SIZES) if re.fullmatch(known, plain(name))), 0)


def _ages_on_top(raw: Table) -> list[str] | None:
    """Returns the first full row if it is a header of ages, which as numbers would pass for data."""
    top = raw.rows(0, 40)
    row = max(top, key=lambda row: sum(map(bool, row[1:])))
    ages = [found[0] for cell in row if (found := ages_of(cell))]
    rising = len(ages) > (3 if is_number(row[0]) else 2) and ages[0] == 0 and min(np.diff(ages)) > 0
    return row if rising and row is not top[-1] and not (band(row[0]) and band(top[-1][0])) else None


def _is_header(row: list[str]) -> bool | None:
    filled = [cell for cell in row if cell]
    if band(row[0]) and not all(band(cell) or is_word(cell) for cell in filled):
        return False
    labelled = any(plain(cell) and re.fullmatch(_LABELS, plain(cell)) for cell in filled)
    counted = any(_size_name_rank(cell) or sex_of(cell) for cell in filled)
    return True if labelled and counted and not any(map(is_number, filled)) else None


def _rejoined(table: Table) -> Table:
    """Rejoins a single column of numbers such as `60,5` or `1,200`, which was split at its commas."""
    if table.header or table.separator != "," or table.width < 2 or len(table) < 2:
        return table
    joined = [",".join(filter(None, row)) for row in table.rows()]
    first = table.columns[0].to_pylist()
    ages = bands([cell for cell in first if not is_age_code(cell)])
    if not all(map(is_number, joined)) or (ages and min(ages)[0] == 0) or sorted(first) == _counting(first):
        return table
    column = pc.utf8_rtrim(pc.binary_join_element_wise(*table.columns, ","), ",")
    table.notes.append(f"{table.name} was read as one column of numbers, such as {joined[0]}.")
    return replace(table, columns=(column,), separator=" ")


def _counting(cells: list[str]) -> list[str]:
    return sorted(str(k + 1) for k in range(len(cells)))


def _runs_across(table: Table, groups: int, known: Sequence[str]) -> bool:
    if len(table) == 1:
        return table.width > 1 and (groups > 1 or not any(map(_size_name_rank, table.header)))
    columns = table.select(_group_columns(table, known))
    numeric = columns.width > 0 and not any(map(is_word, columns.rows(0, 1)[0]))
    fewest = 3 if are_automatic(columns.header) else 2  # pandas names two columns 0 and 1, which are not ages
    return numeric and columns.width >= fewest


def _group_columns(table: Table, known: Sequence[str]) -> list[int]:
    named = positions(known, table.header)
    return [k for k, name in enumerate(table.header) if ages_of(name) or k in named]


def _read_across(table: Table, groups: int, known: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Reads sizes and labels from a table with a column for each group.

    Columns that say where and when may come first. There is one row for everyone, or a row for each sex.
    """
    rows, sure = table.rows(), _group_columns(table, known)
    about = [k for k in range(table.width) if k not in sure and _is_description(table, k, groups, sure)]
    columns = [k for k in range(table.width) if k not in about]
    if not columns:
        raise InputError(f"{table.name} holds no sizes. Give a label and a number for each group.")
    values, labels = _values(table, columns).T, tuple(map(as_label, table.select(columns).header))
    if about:
        table.notes.append(f"{table.name}: not read as sizes: {', '.join(map(table.title, about))}.")
    by = [k for k in about if len({row[k] for row in rows}) > 1 and not is_row_numbers(table, k)]
    strata = [" ".join(row[k] for k in by) or f"line {table.lines[at]}" for at, row in enumerate(rows)]
    return sizes_over_strata(table, values, strata, *by), labels


def _is_description(table: Table, column: int, groups: int, sure: list[int]) -> bool:
    """Returns whether a column says where or when, rather than how many."""
    row = table.rows(0, 1)[0]
    cell = row[column]
    if not table.header:
        after_a_name = column > 0 and is_word(row[column - 1])
        is_year = re.fullmatch(r"(19|20)\d\d", cell) and after_a_name and table.width - column != groups
        return bool(is_year) or not any(map(is_number, row[: column + 1]))
    name = table.header[column]
    if is_word(cell) or is_date(cell) or is_index(name) or mentions(name, _DESCRIPTIONS):
        return True
    could_be_band = is_number(cell) and re.search(r"\d", name)  # in an unknown spelling
    return len(sure) >= max(groups, 2) and column < sure[0] and not (is_total(name) or could_be_band)


def _read_down(table: Table, known: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Reads sizes and labels from a table with a row for each group, or for each group and sex."""
    columns = _size_columns(table)
    names = [table.header[k] if table.header else table.title(k) for k in columns]
    others = [k for k in range(table.width) if k not in columns]
    if (column := _label_column(table, others, known)) is None:
        return sizes_over_strata(table, _values(table, columns), names), ()
    if repeated := _repeated(_labels(table, column)):
        table = without_totals(table, [column])
    sizes, labels = sizes_over_strata(table, _values(table, columns), names), _labels(table, column)
    if not repeated:
        return sizes, labels
    values, strata, by = breakdown(table, labels, sizes, others, f"the label {quoted(repeated)}")
    return sizes_over_strata(table, values, strata, by), tuple(dict.fromkeys(labels))


def _labels(table: Table, column: int) -> tuple[str, ...]:
    return tuple(map(as_label, table.columns[column].to_pylist()))


def _repeated(labels: Sequence[str]) -> str | None:
    counts = Counter(label for label in labels if label and not is_total(label))
    return next((label for label in counts if counts[label] > 1), None)


def _size_columns(table: Table) -> list[int]:
    """Returns the column of sizes, or else all of the columns that could hold the sizes or a part of them."""
    ranks = [0 if mentions(name, "(fe)?males?|(wo)?men") else _size_name_rank(name) for name in table.header]
    numeric = [
        k for k in range(table.width) if 2 * sum(map(is_number, table.columns[k].to_pylist())) >= len(table)
    ]
    if ranks and numeric[:1] == [0] and numeric[1:] and are_automatic(table.columns[0].to_pylist()):
        ranks[0] = 0  # row numbers, under a name such as N
    if any(ranks) and ranks.count(max(ranks)) == 1:
        return [ranks.index(max(ranks))]
    described = [k for k in numeric if table.header and _is_no_size(table.header[k])]
    numeric = [k for k in numeric if k not in described] or numeric
    if len(numeric) > 1 and numeric[0] == 0 and not (table.header and _counts_people(table.header[0])):
        numeric = numeric[1:]  # ages or row numbers
    return numeric or [table.width - 1]


def _counts_people(name: str) -> bool:
    return sex_of(name) is not None or mentions(name, r"pop\w*|total|both|all")


def _is_no_size(name: str) -> bool:
    describes = re.fullmatch(_LABELS, plain(name)) or mentions(name, f"age|{_DESCRIPTIONS}")
    return bool(describes) and not _counts_people(name)


def _label_column(table: Table, columns: list[int], known: Sequence[str]) -> int | None:
    cells = {k: table.columns[k].to_pylist() for k in columns}
    names = table.header or ("?",) * table.width

    def merit(k: int) -> tuple[int, ...]:
        named = bool(plain(names[k]) and re.fullmatch(_LABELS, plain(names[k])))
        distinct = list(set(cells[k]))
        expected = bool(known) and not are_automatic(known) and None not in positions(known, distinct)
        by_meaning = expected, named and len(distinct) > 1, any(map(band, distinct))
        return *by_meaning, len(distinct), not is_index(names[k]), not are_automatic(cells[k])

    best = max(columns, key=merit, default=None)
    measured = best is not None and (_size_name_rank(names[best]) or sex_of(names[best]))
    return None if measured else best


def _values(table: Table, columns: list[int]) -> Floats:
    values = require_numbers(table, columns, "size", counts=True)
    refuse_cells(table, columns, (values < 0) | (np.abs(values) > 1e100), "That cannot be a size: correct it")
    return values
