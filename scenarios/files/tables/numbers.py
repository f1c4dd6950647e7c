"""Reads cells as numbers, allowing for decimal commas and thousands separators."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios.arrays import Floats
from scenarios.errors import InputError

from .cells import mask
from .table import Table
from .words import quoted

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 and 1.234
_DECIMAL_POINT = r"^[-+]?(([1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\d*\.\d*([eE][-+]?\d+)?)$"
_DECIMAL_COMMA = r"^[-+]?(([1-9]\d{0,2}(\.\d{3})+)(,\d*)?|\d*,\d+([eE][-+]?\d+)?)$"


def read_numbers(table: Table, columns: Sequence[int], *, counts: bool = False) -> Floats:
    """Returns an array of shape (rows, columns), with NaN for any cell that is not a finite number.

    `60%` is 0.6. The columns are judged together: one `0,5` settles what `1,234` means in all of them.
    `counts` says that these may be numbers of people, which makes a thousands separator likelier.
    """
    cells = pa.chunked_array([chunk for k in columns for chunk in table.columns[k].chunks], pa.string())
    values = _cast(cells)
    if values is None or ((counts or table.separator == ";") and _matching(cells, _AMBIGUOUS).any()):
        values = _parse_formatted(cells, table, counts)
    return np.where(np.isfinite(values), values, np.nan).reshape(len(columns), len(table)).T


def require_numbers(table: Table, columns: Sequence[int], what: str, *, counts: bool = False) -> Floats:
    values = read_numbers(table, columns, counts=counts)
    refuse_cells(table, columns, np.isnan(values), f"Each {what} must be a number: correct it")
    return values


def refuse_cells(table: Table, columns: Sequence[int], bad: NDArray[np.bool_], remedy: str) -> None:
    """Raises an error that names the first bad cell, if there is any. `bad` has shape (rows, columns)."""
    if bad.any():
        row, k = divmod(int(bad.argmax()), bad.shape[1])
        cell = table.columns[columns[k]][row].as_py()
        others = f", and {bad.sum() - 1:,} more like it" if bad.sum() > 1 else ""
        state = f"holds {quoted(cell)}" if cell else "is empty"
        raise InputError(f"{table.place(row)}: {table.title(columns[k])} {state}. {remedy}{others}.")


def _cast(cells: pa.ChunkedArray) -> Floats | None:
    try:
        return pc.cast(cells, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _parse_formatted(cells: pa.ChunkedArray, table: Table, counts: bool) -> Floats:
    """Reads numbers that may have percent signs, thousands separators or decimal commas."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
    percent = mask(pc.ends_with(cells, "%"))
    cells = pc.utf8_rtrim(cells, "% ")
    if _matching(cells, r"[ '’]").any():
        grouped = _matching(cells, r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$")
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, r"[ '’]", ""), cells)
    unclear = _matching(cells, _AMBIGUOUS)
    point, comma = _matching(cells, _DECIMAL_POINT) & ~unclear, _matching(cells, _DECIMAL_COMMA) & ~unclear
    if unclear.any():
        settled = point.any() != comma.any()
        mixed = bool(point.any())  # unless settled: whether both styles occur
        is_comma = comma.any() if settled else _decimal_is_comma(cells, unclear, table, counts, mixed)
        point, comma = (point, comma | unclear) if is_comma else (point | unclear, comma)
    if comma.any():
        cells = pc.if_else(comma, pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", "."), cells)
    if point.any():
        cells = pc.if_else(point, pc.replace_substring(cells, ",", ""), cells)
    values = pc.cast(pc.if_else(_matching(cells, _PLAIN), cells, "nan"), pa.float64()).to_numpy()
    return np.where(percent, values / 100, values)


def _matching(cells: pa.ChunkedArray, pattern: str) -> NDArray[np.bool_]:
    return mask(pc.match_substring_regex(cells, pattern))


def _decimal_is_comma(
    cells: pa.ChunkedArray, unclear: NDArray[np.bool_], table: Table, counts: bool, mixed: bool
) -> bool:
    """Returns whether the decimal mark is a comma, when no other cell settles `1,234` or `1.234`.

    It follows the custom of files with this separator where that is safe, and otherwise raises.
    """
    first = int(unclear.argmax())
    cell = cells[first].as_py()
    marks = {mark for mark in ".," if (unclear & mask(pc.match_substring(cells, mark))).any()}
    hundreds = _matching(cells, r"^\d{3}$").any()  # 950 beside 1.200 hints at thousands
    if marks == {"."} and not mixed:
        doubt = _matching(cells, r"^[1-9]\d{0,2}$").any() if table.separator == ";" else counts and hundreds
        if not doubt or not table.separator:
            return False
        if counts and hundreds and table.separator == ";":
            table.notes.append(f"{table.name}: numbers such as {cell} were read as {cell.replace('.', '')}.")
            return True
    if marks == {","} and not mixed:
        thousands = table.separator == "," or (counts and (hundreds or table.separator != ";"))
        if thousands or (table.separator == ";" and not hundreds):
            meaning = cell.replace(",", "" if thousands else ".")
            table.notes.append(f"{table.name}: numbers such as {cell} were read as {meaning}.")
            return not thousands
    whole, decimal = cell.replace(",", "").replace(".", ""), cell.replace(",", ".")
    raise InputError(
        f"{table.place(first % len(table))}: {quoted(cell)} could mean {whole} or {decimal}. "
        f"Write numbers without thousands separators, or with a fourth decimal, as {decimal}0."
    )
