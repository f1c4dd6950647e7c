"""Reads a table as a square matrix of contacts, with its labels."""

import re
from dataclasses import dataclass, replace

import numpy as np

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.bands import as_label, band, positions, require_distinct
from scenarios.files.tables.header import split_header
from scenarios.files.tables.numbers import read_numbers, refuse_cells
from scenarios.files.tables.table import Table
from scenarios.files.tables.words import (
    are_automatic,
    counted,
    is_missing,
    is_number,
    is_word,
    listed,
    named_role,
)

from .axes import without_captions
from .long_form import as_long_form
from .totals import adds_up, is_total

_LARGEST = 1e100
_MOST_ROWS = 40 * limits.GROUPS


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` has its columns in the order of its rows. `labels` is empty if the file has none.

    `transposed` is true if the file's header put the participants in the columns, or second in long form.
    `values` has then already been transposed, to put them in the rows.
    """

    name: str
    values: Floats
    labels: tuple[str, ...]
    notes: list[str]
    transposed: bool = False


def read_matrix(raw: Table) -> Matrix:
    """Reads a table as a matrix. A scenario and `inspect` both call this, so that they always agree."""
    if len(raw) > _MOST_ROWS:
        raise InputError(
            f"{raw.name} has {len(raw):,} rows. Use one matrix, of at most {limits.GROUPS} groups."
        )
    if (long_form := as_long_form(raw)) is not None:
        values, labels = long_form.read()
        raw.notes[:] = long_form.table.notes
        return Matrix(raw.name, values, labels, raw.notes, transposed=long_form.own > long_form.met)
    bare, captions = without_captions(raw)
    table, rows, corner = _cells_and_labels(bare)
    matrix = _square(table, rows)
    if _has_margins(matrix.values):
        raw.notes.append(
            f"{raw.name}: the last row and column are the sums of the others, and were read as a group. "
            "If they are totals, remove them."
        )
    transposed = captions.with_corner(corner).are_transposed(raw.name, raw.notes)
    return replace(matrix, values=matrix.values.T, transposed=True) if transposed else matrix


def _has_margins(values: Floats) -> bool:
    """Returns whether the last row and column are the sums of the others."""
    lines = (line for side in (values, values.T) for line in side[:-1])
    return len(values) > 2 and values[-1].any() and all(adds_up(line[-1], line[:-1]) for line in lines)


def _square(table: Table, rows: tuple[str, ...]) -> Matrix:
    if table.width != len(table):
        raise InputError(
            f"{table.name} has {counted(len(table), 'row')} and {counted(table.width, 'column')} of "
            "contacts. A contact matrix is square: give one row and one column for each group, and nothing "
            "else."
        )
    values = _values(table, rows)
    columns = () if are_automatic(table.header) and rows else table.header
    for labels in (rows, columns):
        require_distinct(labels, table.name)
    only_numbered = are_automatic(rows) and set(rows) != set(columns)
    if rows and columns and not only_numbered:
        return Matrix(table.name, values[:, _column_order(table, rows)], rows, table.notes)
    labels = columns or rows
    return Matrix(
        table.name, values, () if are_automatic(labels) and is_word(labels[0]) else labels, table.notes
    )


def as_matrix(raw: Table, surely_network: bool) -> Matrix | None:
    """Returns the result of `read_matrix`, or None if the table is likelier to be an edge list."""
    if len(raw) > _MOST_ROWS or any(re.match(r"% a?sym\b", line) for line in raw.comments):
        return None
    readable = None if surely_network else _matrix_or_none(raw)
    long_form = None if surely_network else as_long_form(raw)
    if long_form and (long_form.by_age or (readable and readable.values.diagonal().any())):
        matrix = read_matrix(raw)
        if not long_form.by_age:
            raw.notes.append(f"{raw.name} could also be an edge list, as `contacts.path` or with --columns.")
        return matrix
    named = readable and len(readable.labels) > 1 and any(map(is_word, readable.labels))
    if not long_form and ((named and not _has_edge_header(raw)) or _looks_square(raw, surely_network)):
        return read_matrix(raw)
    if readable:
        raw.notes.append(f"{raw.name} could also be a matrix, and is read as one under `contacts.matrix`.")
    return None


def _matrix_or_none(raw: Table) -> Matrix | None:
    try:
        return read_matrix(replace(raw, notes=[]))
    except InputError:
        return None


def _looks_square(raw: Table, surely_network: bool) -> bool:
    """Returns whether the table is meant as a matrix, even if it has faults."""
    if len(raw) > raw.width + 100 or _has_edge_header(raw):
        return False
    try:
        table, rows, _ = _cells_and_labels(without_captions(replace(raw, notes=[]))[0])
    except InputError:
        return False
    cells = table.rows()
    if table.width < 2 or 4 * sum(is_word(cell) for row in cells for cell in row) > table.width:
        return False
    fractions = any(
        is_number(cell) and re.search(r"[.,]\d*[1-9]\d*$", cell) for row in cells for cell in row[:2]
    )
    fractions = not rows and (fractions or bool((np.nan_to_num(read_numbers(table, [0, 1])) % 1).any()))
    fractions = fractions and len(table) <= 2 * table.width  # in a far longer table, 1.2 is an id
    labelled = bool(rows and table.header) and None not in positions(rows, table.header)
    if fractions or labelled:
        return True
    if table.width != len(table):
        return False
    return table.width > 3 or not (rows or _small_edge_list(cells, surely_network, raw))


def _has_edge_header(raw: Table) -> bool:
    rows = raw.rows(0, 40) + [re.split(r"[\s,;]+", line[1:]) for line in raw.comments]
    labels = set(raw.columns[0].to_pylist())  # a matrix may have groups named i and j
    return any(
        {"source", "target"} <= set(map(named_role, row)) and not labels >= set(row) - {""} for row in rows
    )


def _small_edge_list(cells: list[list[str]], surely_network: bool, table: Table) -> bool:
    """Returns whether a 2 × 2 or 3 × 3 table of whole numbers is an edge list, rather than a matrix.

    It could be either, but people are usually numbered from 0 or 1.
    """
    if surely_network or any(re.match(r"0\d|[A-Za-z]", cell) for row in cells for cell in row[:2]):
        return True
    people = sorted({cell for row in cells for cell in row[:2]})
    edges = are_automatic(people)
    if not edges:
        table.notes.append(
            f"{table.name} is so small that it could be an edge list: --columns reads it as one."
        )
    return edges


def _cells_and_labels(raw: Table) -> tuple[Table, tuple[str, ...], str]:
    """Returns the cells that should be numbers, under any column labels; any row labels; and the corner."""
    firsts = [cell for cell in raw.columns[0].to_pylist() if cell]
    table = _without_totals(split_header(raw, lambda row: _is_header(row, firsts), named_rows=True))
    table = _commented_labels(_numbered_header(_without_text_on_the_right(table)))
    if table.width == len(table) + 2 and are_automatic(table.columns[0].to_pylist()):
        table = table.select(range(1, table.width))  # row numbers before the row labels
    first = table.columns[0].to_pylist()
    corner = bool(table.header) and (not table.header[0] or table.width == len(table) + 1)
    numbered = table.width == len(table) + 1 > 2 and are_automatic(first)
    if table.width > 1 and (corner or numbered or 2 * sum(map(is_word, first)) > len(first)):
        caption = table.header[0] if table.header else ""
        return table.select(range(1, table.width)), tuple(map(as_label, first)), caption
    return table, (), ""


def _without_totals(table: Table) -> Table:
    columns = [k for k, name in enumerate(table.header) if k and is_total(name)]
    rows = np.array([is_total(label) for label in table.columns[0].to_pylist()])
    if rows.all() or table.width <= len(table) - rows.sum() - (0 if columns else 1):
        return table
    if rows.any():
        table.notes.append(f"{table.place(int(rows.argmax()))}: skipped a row of totals.")
    if columns:
        table.notes.append(f"{table.name}: skipped a column of totals.")
    return table.keep(~rows).select(k for k in range(table.width) if k not in columns)


def _without_text_on_the_right(table: Table) -> Table:
    """Drops a last column of remarks, or moves it to the front if it holds the rows' labels."""
    last = table.columns[-1].to_pylist()
    if table.width <= len(table) or any(map(is_number, last)) or not any(map(is_word, last)):
        return table
    if table.width == len(table) + 1 and table.header and None not in positions(last, table.header):
        return table.select([table.width - 1, *range(table.width - 1)])
    if table.width == len(table) + 2:
        table.notes.append(f"{table.name}: skipped the text in {table.title(table.width - 1)}.")
        return table.select(range(table.width - 1))
    return table


def _is_header(row: list[str], firsts: list[str]) -> bool | None:
    """A `HeaderTest`: a matrix's header repeats the labels of the rows, or is made of age bands."""
    words = [cell for cell in row if is_word(cell)]
    if len(words) < 2 or is_number(list(filter(None, row))[-1]):
        return None
    repeated = sum(place is not None for place in positions(words[:20], firsts[:600]))
    return True if repeated > 1 or (all(map(band, words[1:])) and len(words) > 2) else None


def _numbered_header(table: Table) -> Table:
    """Finds a header of numbers, such as pandas' `0,1,2` or the first ages of bands, by the table's shape."""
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
    """Finds labels in a comment, as from NumPy's savetxt. Words split by spaces are taken for a title."""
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
    found = positions(rows, [as_label(label) for label in table.header])
    order = [place for place in found if place is not None]
    unchanged = list(range(len(rows)))
    if sorted(order) == unchanged:
        if order != unchanged:
            table.notes.append(f"{table.name}: the columns were put in the order of the rows.")
        return order
    numeric = all(map(is_number, rows + table.header))
    if numeric or any(place not in (None, k) for k, place in enumerate(found)):
        raise InputError(
            f"{table.name}: the rows are labelled {listed(rows)}, but the columns {listed(table.header)}. "
            "Use the same labels for both."
        )
    differing = listed(label for label, place in zip(table.header, found, strict=True) if place is None)
    table.notes.append(
        f"{table.name}: no row is labelled {differing}, so columns and rows were paired in order."
    )
    return unchanged
