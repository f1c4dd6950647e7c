"""Numbers the people in a file, in an order that depends only on their ids."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios.files.tables.cells import mask
from scenarios.files.tables.words import MISSING, quoted

_COMPARED = 100_000  # names beyond this many were not typed by hand
_WHOLE_FLOAT = r"^-?\d{1,15}\.0+$|^\d(\.\d+)?[eE]\+(0\d|1[0-4])$"
_NEGATIVE = r"^[-−]\d+(\.\d*)?$"
_NOBODY = pa.array([*MISSING, "?", "--", "\\n", "nil", "inf", "missing", "unknown", "nobody", "undefined"])
_LARGEST = r"^(9{2,}|32767|65535|2147483647|4294967295)$"  # the most that a field or an integer holds


def number_people(
    columns: Sequence[pa.ChunkedArray], name: str, notes: list[str]
) -> tuple[list[str], NDArray[np.int32]]:
    """Returns the distinct ids in order, and each cell's index among them, with shape (columns, rows).

    Ids that are whole numbers come first, by value.
    """
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())
    if compact := _compact_numbers(cells):
        return compact[0], compact[1].reshape(len(columns), -1)
    coded = pc.dictionary_encode(cells)
    typed = without_float_spelling(coded.chunks[-1].dictionary, name, notes)
    distinct = pc.dictionary_encode(typed)
    ids = distinct.dictionary
    note_lookalikes(ids, name, notes)
    length = pc.if_else(pc.ascii_is_decimal(ids), pc.binary_length(ids), 2**31 - 1)
    keys = pa.table({"length": length, "id": ids})
    order = pc.sort_indices(keys, [("length", "ascending"), ("id", "ascending")]).to_numpy()
    place = np.empty(len(ids), np.int32)
    place[order] = np.arange(len(ids))
    place = place[distinct.indices.to_numpy()]
    numbers = np.concatenate([place[chunk.indices.to_numpy()] for chunk in coded.chunks])
    return ids.take(order).to_pylist(), numbers.reshape(len(columns), -1)


def _compact_numbers(cells: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]] | None:
    """Does the work of `number_people` without hashing, if ids are small numbers with no leading zeros."""
    lengths = pc.binary_length(cells)
    padded = pc.and_(pc.starts_with(cells, "0"), pc.greater(lengths, 1))
    if (
        pc.max(lengths).as_py() > 9
        or pc.any(padded).as_py()
        or not pc.all(pc.ascii_is_decimal(cells)).as_py()
    ):
        return None
    values = pc.cast(cells, pa.int64()).to_numpy()
    if (largest := int(values.max())) > 4 * len(values):
        return None
    used = np.zeros(largest + 1, bool)
    used[values] = True
    place = np.cumsum(used, dtype=np.int32) - 1
    return list(map(str, np.flatnonzero(used).tolist())), place.take(values)


def placeholders(ids: pa.Array) -> NDArray[np.bool_]:
    """Marks the ids that may stand for nobody.

    Examples are `NA`, -1 among ids that are not negative, and `x` or 999 among the ids 1 to 50.
    """
    whole, negative = mask(pc.ascii_is_decimal(ids)), mask(pc.match_substring_regex(ids, _NEGATIVE))
    odd = mask(pc.is_in(pc.utf8_lower(ids), _NOBODY)) | (negative & ~negative.all())
    if (~whole & ~odd).sum() <= min(3, whole.sum() / 5):
        odd |= ~whole
    largest, digits = mask(pc.match_substring_regex(ids, _LARGEST)), pc.binary_length(ids).to_numpy()
    return odd | (largest & (digits > digits[whole & ~largest].max(initial=1)))


def note_lookalikes(names: pa.Array, name: str, notes: list[str]) -> None:
    """Notes names such as `Ann` beside `ANN` or `Ann.`, which are kept apart but are often a slip."""
    names = names.filter(pc.invert(pc.ascii_is_decimal(names)))
    if not 0 < len(names) <= _COMPARED:
        return
    seen: dict[str, str] = {}
    for typed in names.to_pylist():
        other = seen.setdefault(unicodedata.normalize("NFKC", typed).casefold().rstrip(".,;"), typed)
        if other != typed:
            notes.append(f"{name}: {quoted(other)} and {quoted(typed)} look alike, and were kept apart.")
            return


def without_float_spelling(ids: pa.Array, name: str, notes: list[str]) -> pa.Array:
    """Among whole-number ids, turns pandas' `7.0` into 7 and R's `1e+05` into 100000. `007` stays."""
    plain = mask(pc.ascii_is_decimal(pc.ascii_ltrim(ids, "-")))
    spelled = pa.array(~plain & ~mask(pc.is_in(pc.utf8_lower(ids), _NOBODY)))
    others = ids.filter(spelled)
    if not len(others) or not pc.all(pc.match_substring_regex(others, _WHOLE_FLOAT)).as_py():
        return ids
    values = pc.cast(others, pa.float64()).to_numpy()
    if (values % 1).any():
        return ids
    notes.append(f"{name}: ids such as {quoted(others[0].as_py())} were read as whole numbers.")
    whole = pc.cast(pa.array(values.astype(np.int64)), pa.string())
    return pc.replace_with_mask(ids, spelled, whole)
