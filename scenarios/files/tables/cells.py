"""Splits text into columns of cells, a block at a time, and records the line that each row came from."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios import limits
from scenarios.errors import InputError

from .dialect import INTERVAL, SPACES, Dialect

COLUMNS = 20_000
_BLOCK = 1 << 21
_LONGEST_LINE = 1 << 26
Lines = NDArray[np.int32]


def split(text: str, dialect: Dialect, name: str) -> tuple[list[pa.ChunkedArray], Lines, Lines]:
    """Returns columns of trimmed text, the line number of each row, and those of the comments.

    Short rows are padded with empty cells.
    """
    blocks, numbers, comments = [], [], []
    first = 1  # the number of the block's first line
    cells = 0  # in the widest row so far
    for block in _blocks(text, name):
        lines = pc.split_pattern(pa.array([block]), "\n").flatten()
        is_comment = pc.match_substring_regex(pc.utf8_trim_whitespace(lines), dialect.comment)
        comments.append(first + np.flatnonzero(mask(is_comment)))
        lines = _tidied(pc.if_else(is_comment, "", lines), dialect, block)
        rows, starts = _simple_rows(lines, dialect.separator) or _quoted_rows(lines, dialect, name, first)
        columns, filled = _columns(rows, name)
        blocks.append(columns)
        numbers.append((first + starts[filled]).astype(np.int32))
        first += len(lines)
        cells = max(cells, len(columns))
    _require_memory(sum(map(len, numbers)) * cells, name)
    return _joined(blocks, numbers), _flat(numbers), _flat(comments)


def mask(flags: pa.Array | pa.ChunkedArray) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def _flat(parts: list) -> Lines:
    return np.concatenate([np.empty(0, np.int32), *parts]).astype(np.int32, copy=False)


def _blocks(text: str, name: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = _line_end(text, start + _BLOCK)
        quotes = text.count('"', start, end)
        for _ in range(100):  # a quoted cell may span lines
            if quotes % 2 == 0:
                break
            end, before = _line_end(text, end + 1), end
            quotes += text.count('"', before, end)
        if end - start > _LONGEST_LINE:
            raise InputError(f"{name} is not a table: a line is millions of letters long. Check the file.")
        yield text[start:end]
        start = end + 1


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _tidied(lines: pa.Array, dialect: Dialect, block: str) -> pa.Array:
    """Prepares lines for splitting: drops trailing comments, and protects intervals and clock times."""
    if dialect.has_intervals:
        lines = pc.replace_substring_regex(lines, f'(^|[^"])({INTERVAL})', r'\1"\2"')
    if dialect.separator != SPACES:  # a name may hold a #, so a comment must follow a number
        number = rf"([{dialect.separator}] *[-+.,\deE]*\d)"
        return pc.replace_substring_regex(lines, rf'{number} +#\s[^"]*$', r"\1") if " # " in block else lines
    if "# " in block:
        lines = pc.replace_substring_regex(lines, r'\s#\s[^"]*$', "")
    if dialect.has_clock_times:
        lines = pc.replace_substring_regex(lines, r"(\d[-/.]\d+) (\d\d?:\d\d)", r"\1T\2")
    return pc.utf8_trim_whitespace(lines)


def _simple_rows(lines: pa.Array, separator: str) -> tuple[pa.ListArray, NDArray] | None:
    """Splits lines quickly, or returns None if quotes hide a separator, a line end or another quote."""
    rows = pc.ascii_split_whitespace(lines) if separator == SPACES else pc.split_pattern(lines, separator)
    cells = pc.utf8_trim_whitespace(rows.flatten())
    opened = pc.starts_with(cells, '"')
    if pc.any(opened).as_py():
        closed = pc.and_(pc.ends_with(cells, '"'), pc.equal(pc.count_substring(cells, '"'), 2))
        if pc.any(pc.and_not(opened, closed)).as_py():
            return None
        cells = pc.if_else(opened, pc.utf8_trim(cells, '"'), cells)
    return pa.ListArray.from_arrays(rows.offsets, cells), np.arange(len(lines))


def _quoted_rows(lines: pa.Array, dialect: Dialect, name: str, first: int) -> tuple[pa.ListArray, NDArray]:
    """Splits lines with Python's csv module. Returns the rows, and the line on which each starts."""
    separator = dialect.separator
    if separator == SPACES:
        lines = pc.replace_substring(lines, "\t", " ")
    else:
        lines = pc.replace_substring_regex(lines, f'([^"]") +([{separator}]|$)', r"\1\2")
    texts = lines.to_pylist()
    ended = (text + "\n" for text in texts)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    rows, starts = [], []
    while (start := reader.line_num) < len(texts):
        try:
            rows.append(next(reader))
        except csv.Error:
            if reader.line_num > start + 1 or texts[start].count('"') % 2:
                raise InputError(
                    f"{name}, line {first + start}: a quote opens and never closes. Close it or remove it."
                ) from None
            rows.append(_loosely_split(texts[start], separator))
        starts.append(start)
    return pa.array(rows, pa.list_(pa.string())), np.array(starts)


def _loosely_split(line: str, separator: str) -> list[str]:
    """Splits a line with quotes inside a cell, as in a title, or escaped by a backslash as in R."""
    cells = re.findall(rf'"(?:\\.|[^"\\])*"(?=[{separator}]|$)|[^{separator}]+', line)
    return [cell[1:-1].replace('\\"', '"') if cell[0] == cell[-1] == '"' else cell for cell in cells]


def _columns(rows: pa.ListArray, name: str) -> tuple[list[pa.Array], NDArray[np.bool_]]:
    """Returns the columns of the rows that are not empty, and a flag for each row that is kept."""
    offsets = rows.offsets.to_numpy()
    cells = pc.utf8_trim_whitespace(rows.flatten())
    used = np.concatenate([[0], np.cumsum(pc.binary_length(cells).to_numpy() > 0)])
    filled = used[offsets[1:]] > used[offsets[:-1]]
    starts, widths = offsets[:-1][filled], np.diff(offsets)[filled]
    if (width := int(widths.max(initial=0))) > COLUMNS:
        raise InputError(
            f"{name} has a row of {width:,} cells, over the limit of {COLUMNS:,}. Check the file."
        )
    _require_memory(width * len(starts), name)
    cells = pa.concat_arrays([cells, pa.array([""])])
    return [cells.take(np.where(k < widths, starts + k, len(cells) - 1)) for k in range(width)], filled


def _joined(blocks: list[list[pa.Array]], numbers: list[Lines]) -> list[pa.ChunkedArray]:
    pairs = [(block, pa.repeat("", len(lines))) for block, lines in zip(blocks, numbers, strict=True)]
    return [
        pa.chunked_array([block[k] if k < len(block) else blank for block, blank in pairs], pa.string())
        for k in range(max(map(len, blocks), default=0))
    ]


def _require_memory(cells: int, name: str) -> None:
    limits.require_memory(8 * cells, f"The {cells:,} cells of {name}", "Keep only the columns needed.")
