"""Reads a contact matrix in long form: with a row for each pair of groups."""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.bands import band, bands, identities, positions
from scenarios.files.tables.header import is_row_numbers, split_header
from scenarios.files.tables.numbers import refuse_cells, require_numbers
from scenarios.files.tables.table import Table
from scenarios.files.tables.words import is_number, is_word, listed, mentions, quoted

from .axes import is_caption, participant_score
from .totals import breakdown, is_total, without_totals

_WIDEST = 40
_CONTACTS = r"contacts?|mean|average|avg|rate|value|est(imate)?|freq"
_NOT_CONTACTS = r"low(er)?|up(per)?|high|min|max|sd|se|std|var|ci|error|year|id|wave|participants"


@dataclass(frozen=True, eq=False)
class LongForm:
    """`own` is the index of the participants' column, and `met` that of the groups whom they meet."""

    table: Table
    own: int
    met: int

    @property
    def by_age(self) -> bool:
        labels = [label for label in self.table.columns[self.own].unique().to_pylist() if not is_total(label)]
        return bands(labels) is not None and all(map(band, labels))

    def read(self) -> tuple[Floats, tuple[str, ...]]:
        """Returns the matrix and its labels."""
        table = without_totals(self.table, [self.own, self.met])
        own, met = (table.columns[k].to_pylist() for k in (self.own, self.met))
        labels, others = tuple(dict.fromkeys(own)), tuple(dict.fromkeys(met))
        places = positions(others, labels)
        same = {h: h if k is None else labels[k] for h, k in zip(others, places, strict=True)}
        entries = self._entries(table, [(g, same[h]) for g, h in zip(own, met, strict=True)])
        everyone = dict.fromkeys([*labels, *same.values()])
        if lacking := next((pair for pair in product(everyone, repeat=2) if pair not in entries), None):
            raise InputError(
                f"{table.name} has no row for the contacts of {quoted(lacking[0])} with "
                f"{quoted(lacking[1])}. Give every pair of groups, with 0 for no contact."
            )
        table.notes.append(self._direction())
        return np.array([[entries[g, h] for h in labels] for g in labels]), labels

    def _direction(self) -> str:
        table = self.table
        header_settles_it = table.header and participant_score(table.header[self.own]) != participant_score(
            table.header[self.met]
        )
        note = (
            f"{table.name} has a row for each pair: the contacts of one member of the group in "
            f"{table.title(self.own)} with the group in {table.title(self.met)}."
        )
        if not header_settles_it:
            note += " No header says which is whose: `contacts.transpose = true` swaps them."
        return note

    def _entries(self, table: Table, pairs: list[tuple[str, str]]) -> dict[tuple[str, str], float]:
        rest = [
            k for k in range(table.width) if k not in (self.own, self.met) and not is_row_numbers(table, k)
        ]
        column = _contacts_column(table, rest)
        values = require_numbers(table, [column], "number of contacts")
        refuse_cells(
            table, [column], (values < 0) | (values > 1e100), "That is no number of contacts: correct it"
        )
        rest.remove(column)
        if len(set(pairs)) == len(pairs):
            if rest:
                table.notes.append(f"{table.name}: not used: {', '.join(map(table.title, rest))}.")
            return dict(zip(pairs, values[:, 0], strict=True))
        grid, strata, by = breakdown(table, pairs, values[:, 0], rest, "a pair of groups")
        totals = [k for k, stratum in enumerate(strata) if is_total(stratum)]
        if len(totals) != 1:  # unlike people, the contacts of men and of women do not add up
            raise InputError(
                f"{table.name} holds a matrix for each of {listed(strata)}, in {table.title(by)}. "
                "Keep the rows of one, or add up those of several settings."
            )
        table.notes.append(
            f"{table.name}: read only the rows with {quoted(strata[totals[0]])} in {table.title(by)}."
        )
        return dict(zip(dict.fromkeys(pairs), grid[:, totals[0]], strict=True))


def as_long_form(raw: Table) -> LongForm | None:
    """Returns the table as a `LongForm` if two of its columns run through the same groups, or else None."""
    if not 3 <= raw.width <= _WIDEST or len(raw) < 3:
        return None
    try:
        table = split_header(replace(raw, notes=list(raw.notes)), _is_header)
    except InputError:
        return None
    if table.width < 3 or not (pair := _group_columns(table)):
        return None
    a, b = pair
    swapped = table.header and participant_score(table.header[a]) < participant_score(table.header[b])
    return LongForm(table, b, a) if swapped else LongForm(table, a, b)


def _is_header(row: list[str]) -> bool | None:
    names = list(filter(None, row))
    sided = any(is_caption(name) and participant_score(name) for name in names)
    return True if sided and len(names) > 2 and all(map(is_word, names)) else None


def _group_columns(table: Table) -> tuple[int, int] | None:
    cells = [column.to_pylist() for column in table.columns]
    distinct = {k: set(column) for k, column in enumerate(cells)}
    groups = {
        k: set(identities([label for label in labels if not is_total(label)]))
        for k, labels in distinct.items()
        if 1 < len(labels) < min(len(table), limits.GROUPS)
    }
    for a, b in combinations(groups, 2):
        pairs = len(set(zip(cells[a], cells[b], strict=True)))
        headed = table.header and participant_score(table.header[a]) != participant_score(table.header[b])
        # Under a clear header, some shared groups are enough. A mistyped group gets its own error later.
        alike = groups[a] & groups[b] if headed else groups[a] == groups[b]
        if not alike or len(groups[a]) < 2 or pairs <= min(len(distinct[a]), len(distinct[b])):
            continue
        # Two columns of a square matrix may hold the same few numbers.
        could_be_square = abs(table.width - len(table)) <= 2 and not any(map(is_word, distinct[a]))
        complete = pairs == len(groups[a]) ** 2 == len(table)
        if not could_be_square or (complete and (headed or table.width == 3)):
            return a, b
    return None


def _contacts_column(table: Table, columns: list[int]) -> int:
    numeric = [k for k in columns if any(map(is_number, table.columns[k].to_pylist()))] or columns[-1:]
    if not numeric:
        raise InputError(f"{table.name} lists pairs of groups, but not their contacts. Add a column of them.")
    if len(numeric) == 1:
        return numeric[0]
    likely = [k for k in numeric if table.header and not mentions(table.header[k], _NOT_CONTACTS)]
    if len(likely) > 1:
        means = [k for k in likely if not mentions(table.header[k], "n|total|sum")]
        likely = [k for k in means if mentions(table.header[k], _CONTACTS)]
    if len(likely) == 1:
        return likely[0]
    raise InputError(
        f"{table.name}: {' or '.join(map(table.title, numeric[:6]))} could hold the contacts. "
        "Name only the right one 'contacts' in a header, or remove the others."
    )
