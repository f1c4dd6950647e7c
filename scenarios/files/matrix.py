"""A square table of contacts, with its labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from .. import limits
from ..errors import InputError
from ..measured import Floats
from .bands import band, positions
from .header import TOTALS, split_header
from .numbers import read_numbers, refuse_cells
from .roles import named_role
from .table import Table
from .words import are_automatic, is_missing, is_number, is_word, listed, plain

_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` has its columns in the order of its rows. `labels` is empty if the file has none."""

    name: str
    values: Floats
    labels: tuple[str, ...]
    notes: list[str]


def read_matrix(raw: Table) -> Matrix:
    table, rows = _squared(*_frame(raw))
    if table.width != len(table):
        raise InputError(
            f"{table.name} has {len(table):,} rows and {table.width:,} columns of contacts. "
            "A contact matrix is square: give one row and one column for each group, and nothing else."
        )
    values = _values(table, rows)
    columns = () if are_automatic(table.header) and rows else table.header
    for labels in (rows, columns):
        if repeated := [label for k, label in enumerate(labels) if not label or label in labels[:k]]:
            raise InputError(
                f"{table.name}: the label {listed(repeated, 1)} is empty or repeated. Correct it."
            )
    if (
        rows
        and columns
        and not (are_automatic(rows) and not are_automatic(columns) and set(rows) != set(columns))
    ):
        return Matrix(table.name, values[:, _column_order(table, rows)], rows, table.notes)
    labels = columns or rows
    return Matrix(
        table.name, values, () if are_automatic(labels) and is_word(labels[0]) else labels, table.notes
    )


def as_matrix(raw: Table, surely_network: bool) -> Matrix | None:
    """The table as a matrix if that is what it looks like, and None if it looks like an edge list."""
    if len(raw) > raw.width + 100 or any(re.match(r"% a?sym\b", line) for line in raw.comments):
        return None
    named = [
        row for row in raw.rows(0, 40) + [line[1:].split() for line in raw.comments] if _names_edges(row)
    ]
    trial = replace(raw, notes=list(raw.notes))
    try:
        table, rows = _frame(trial)
    except InputError:
        return None
    cells = table.rows()
    if named or table.width < 2 or 4 * sum(is_word(cell) for row in cells for cell in row) > table.width:
        return None
    fractions = any(
        is_number(cell) and re.search(r"[.,]\d*[1-9]\d*$", cell) for row in cells for cell in row[:2]
    )
    fractions = not rows and (fractions or bool((np.nan_to_num(read_numbers(table, [0, 1])) % 1).any()))
    fractions = fractions and len(table) <= 2 * table.width  # far longer, these are ids such as 1.2
    labelled = bool(rows and table.header) and None not in positions(rows, table.header)
    if not (fractions or labelled):
        if table.width != len(table) or (rows and table.width < 4):
            return None
        if table.width < 4 and _small_edge_list(cells, surely_network, raw):
            return None
    return read_matrix(replace(raw, notes=raw.notes))


def _names_edges(row: list[str]) -> bool:
    return {"source", "target"} <= set(map(named_role, row))


def _small_edge_list(cells: list[list[str]], surely_network: bool, table: Table) -> bool:
    """Two or three whole numbers square could be either. People are usually numbered from 0 or 1."""
    if surely_network or any(re.match(r"0\d|[A-Za-z]", cell) for row in cells for cell in row[:2]):
        return True
    people = sorted({cell for row in cells for cell in row[:2]})
    edges = are_automatic(people)
    other = "as `contacts.matrix` it is a matrix" if edges else "--columns reads it as an edge list"
    table.notes.append(f"{table.name} is so small that it could be a matrix or an edge list: {other}.")
    return edges


def _frame(raw: Table) -> tuple[Table, tuple[str, ...]]:
    """The cells that should be numbers, under any column labels, and any row labels."""
    if len(raw) > 40 * limits.GROUPS:
        raise InputError(f"{raw.name} has {len(raw):,} rows. Use a matrix of at most {limits.GROUPS} groups.")
    firsts = [cell for cell in raw.columns[0].to_pylist() if cell]
    table = split_header(raw, lambda row: _judge(row, firsts), named_rows=True)
    if table.header and plain(table.header[-1]) in TOTALS and table.width > len(table):
        table.notes.append(f"{table.name}: skipped a column of totals.")
        table = table.select(range(table.width - 1))
    table = _commented_labels(_numbered_header(_without_text_on_the_right(table)))
    if table.width == len(table) + 2 and are_automatic(table.columns[0].to_pylist()):
        table = table.select(range(1, table.width))  # row numbers before the row labels
    first = table.columns[0].to_pylist()
    corner = bool(table.header) and (not table.header[0] or table.width == len(table) + 1)
    numbered = table.width == len(table) + 1 > 2 and are_automatic(first)
    if table.width > 1 and (corner or numbered or 2 * sum(map(is_word, first)) > len(first)):
        return table.select(range(1, table.width)), tuple(map(_whole, first))
    return table, ()


def _squared(table: Table, rows: tuple[str, ...]) -> tuple[Table, tuple[str, ...]]:
    """Long form, with a row for each pair of groups, as a square. Other tables stay as they are."""
    if len(table) < 4 or table.width not in (2, 3) or (table.width == 2 and not rows):
        return table, rows
    cells = [row if table.width == 3 else [rows[k], *row] for k, row in enumerate(table.rows())]
    labels = tuple(dict.fromkeys(row[0] for row in cells))
    entries = {(own, other): value for own, other, value in cells}
    if not len(cells) == len(entries) == len(labels) ** 2 or {other for _, other in entries} != set(labels):
        return table, rows
    table.notes.append(f"{table.name} has a row for each pair: the first group's contacts with the second.")
    columns = tuple(pa.chunked_array([[entries[own, other] for own in labels]]) for other in labels)
    lines = table.lines[[[row[0] for row in cells].index(label) for label in labels]]
    return replace(table, columns=columns, header=labels, lines=lines), labels


def _without_text_on_the_right(table: Table) -> Table:
    """A last column of text is a remark, or else holds the rows' labels."""
    last = table.columns[-1].to_pylist()
    if table.width <= len(table) or any(map(is_number, last)) or not any(map(is_word, last)):
        return table
    if table.width == len(table) + 1 and table.header and None not in positions(last, table.header):
        return table.select([table.width - 1, *range(table.width - 1)])
    if table.width == len(table) + 2:
        table.notes.append(f"{table.name}: skipped the text in {table.title(table.width - 1)}.")
        return table.select(range(table.width - 1))
    return table


def _whole(label: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", label)


def _judge(row: list[str], firsts: list[str]) -> bool | None:
    """A header repeats the labels of the rows, or is made of age bands."""
    words = [cell for cell in row if is_word(cell)]
    if len(words) < 2 or is_number(list(filter(None, row))[-1]):
        return None
    repeated = sum(place is not None for place in positions(words[:20], firsts[:600]))
    return True if repeated > 1 or (all(map(band, words[1:])) and len(words) > 2) else None


def _numbered_header(table: Table) -> Table:
    """A header of numbers, such as pandas' `0,1,2` or the first ages of bands, shows only by the shape."""
    if table.header or len(table) < 3:
        return table
    top, first = table.rows(0, 1)[0], table.columns[0].to_pylist()
    if not top[-1] and top[:-1] == first[1:]:
        return replace(table.cut(1), header=("", *top[:-1]))
    cornered = not is_number(top[0]) and top[1:] == first[1:]
    ages = [int(cell) for cell in top if re.fullmatch(r"[0-9]{1,3}", cell)]
    banded = len(ages) == len(top) > 2 and ages[0] == 0 and min(np.diff(ages)) > 3
    if cornered or (len(table) == table.width + 1 and (banded or are_automatic(top))):
        return replace(table.cut(1), header=tuple(top))
    return table


def _commented_labels(table: Table) -> Table:
    """Labels in a comment, as from NumPy's savetxt. Words split by spaces are more likely a title."""
    if table.header or not table.comments or table.separator in ("", " ") or table.width < 2:
        return table
    names = [name.strip(' "') for name in table.comments[-1].lstrip("#%").split(table.separator)]
    if len(names) != table.width or any(len(name.split()) > 1 and not band(name) for name in names):
        return table
    table.notes.append(f"{table.name}: the labels {listed(names)} come from a comment.")
    return replace(table, header=tuple(names))


def _values(table: Table, labels: tuple[str, ...]) -> Floats:
    cells = table.rows()
    if empty := [k for k, row in enumerate(cells) if all(map(is_missing, row))]:
        lines = ", ".join(str(table.lines[k]) for k in empty)
        rows = f"{listed((labels[k] for k in empty), 30)} (rows {lines})" if labels else f"on lines {lines}"
        raise InputError(f"{table.name}: the rows {rows} are empty. Fill them in, or use a complete matrix.")
    columns = range(table.width)
    values = read_numbers(table, columns)
    refuse_cells(
        table, columns, np.isnan(values), "Each entry must be a number, 0 for no contact: correct it"
    )
    refuse_cells(
        table, columns, (values < 0) | (values > _LARGEST), "That is no number of contacts: correct it"
    )
    return values


def _column_order(table: Table, rows: tuple[str, ...]) -> list[int]:
    found = positions(rows, [_whole(label) for label in table.header])
    order = [place for place in found if place is not None]
    straight = list(range(len(rows)))
    if sorted(order) == straight:
        if order != straight:
            table.notes.append(f"{table.name}: the columns were put in the order of the rows.")
        return order
    numeric = all(map(is_number, rows + table.header))
    if numeric or any(place not in (None, k) for k, place in enumerate(found)):
        raise InputError(
            f"{table.name}: the rows are labelled {listed(rows)}, but the columns {listed(table.header)}. "
            "Use the same labels for both."
        )
    table.notes.append(f"{table.name}: the columns' labels differ from the rows', and were paired in order.")
    return straight
