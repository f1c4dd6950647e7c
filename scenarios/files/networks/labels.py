"""Each person's group, from a table of people."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files.tables.dialect import SPACES
from scenarios.files.tables.header import split_header
from scenarios.files.tables.table import Table, read_table
from scenarios.files.tables.words import are_automatic, counted, is_index, is_word, listed, plain, quoted

from .contacts import Contacts
from .ids import without_float_spelling

# In order of preference.
GROUP_NAMES = (
    "group",
    "groups",
    "agegroup",
    "class",
    "department",
    "dept",
    "community",
    "block",
    "club",
    "category",
    "cluster",
    "modularityclass",
    "role",
    "status",
    "gt",
)
_ID = re.compile(r"(node|person|user|vertex|participant|individual|agent)?(id)?|name|i")


def apply_labels(contacts: Contacts, path: Path, group: str | None) -> None:
    """Gives `contacts` the groups in the file at `path`. People without contacts are left out."""
    people = set(contacts.ids)
    raw = read_table(path, contacts.notes, usual_sheet="label|node|people|group|meta")
    table = split_header(raw, lambda row: _is_header(row, people), named_rows=True)
    if table.width < 2:
        raise InputError(f"{table.name} has one column. Give a person and their group on each line.")
    chosen = None if group is None else table.find(group)
    column, ids = _id_column(table, contacts, chosen)
    present = np.array([person in people for person in ids])
    if group is None and table.separator == SPACES and table.width > 2:
        table = _cut_to_common_width(table, present)
    chosen = _group_column(table, column) if chosen is None else chosen
    if table.width > 2:
        table.notes.append(
            f"{table.name}: groups come from {table.title(chosen)}, and ids from {table.title(column)}. "
            "Name another column of groups with `contacts.group`."
        )
    groups = _by_person(table.keep(present), [person for person in ids if person in people], chosen)
    if absent := [person for person in dict.fromkeys(ids) if person and person not in people]:
        contacts.dropped["only_in_labels"] = len(absent)
        table.notes.append(
            f"{table.name}: left out {counted(len(absent), 'person', 'people')} with no contacts in "
            f"{contacts.name}: {listed(absent)}."
        )
    contacts.groups = [groups.get(person) for person in contacts.ids]


def _cut_to_common_width(table: Table, present: NDArray[np.bool_]) -> Table:
    """Cuts the table to the width of the rows of the network's people, which must all be equally wide."""
    rows = table.keep(present)
    width = max(2, *(k + 1 for k in range(table.width) if not rows.blank(k).all()))
    if width > 2 and (blank := rows.blank(width - 1)).any():
        raise InputError(
            f"{rows.place(int(blank.argmin()))} has {width} cells, and other rows have fewer. "
            "Put quotes around names that hold spaces, or give the groups' column with `contacts.group`."
        )
    return table.select(range(width))


def _is_header(row: list[str], people: set[str]) -> bool | None:
    filled = [cell for cell in row if cell]
    if not row[0] and are_automatic(filled):
        return True
    if people.intersection(row):
        return False
    names = [plain(cell) for cell in filled]
    known = any(name in GROUP_NAMES or (name and _ID.fullmatch(name)) for name in names)
    automatic = are_automatic(filled) and is_word(filled[0])
    return True if (known or automatic) and (len(filled) > 1 or not row[0]) else None


def _id_column(table: Table, contacts: Contacts, group: int | None) -> tuple[int, list[str]]:
    """Returns the index and the cells of the column that lists the most of the network's people.

    A column of row numbers is the last resort.
    """
    people = pa.array(contacts.ids, pa.string())
    names = table.header or ("?",) * table.width
    cells = {
        k: without_float_spelling(column.combine_chunks(), table.name, [])
        for k, column in enumerate(table.columns)
        if k != group
    }
    found = {k: pc.sum(pc.is_in(people, column)).as_py() for k, column in cells.items()}
    named = [k for k in cells if plain(names[k]) and _ID.fullmatch(plain(names[k])) and found[k]]
    best = max(named or cells, key=lambda k: (found[k], not is_index(names[k]), -k))
    if not named and table.width > 2:
        once = [k for k in cells if pc.sum(pc.is_in(cells[k], people)).as_py() == found[k]]
        likely = [k for k in once if 2 * found[k] > len(people)]
        likely = [k for k in likely if not is_index(names[k])] or likely
        if any(cells[k] != cells[likely[0]] for k in likely):
            raise InputError(
                f"{table.name}: {' or '.join(map(table.title, likely[:6]))} could hold the people's ids. "
                "Name the right one 'id' in a header."
            )
        best = likely[0] if likely else best
    if not found[best]:
        raise InputError(
            f"{table.name} labels none of the people in {contacts.name}: it starts with "
            f"{listed(table.rows(0, 1)[0])}, and they are {listed(contacts.ids, 3)}. "
            "Use the same ids in both."
        )
    return best, cells[best].to_pylist()


def _group_column(table: Table, ids: int) -> int:
    """Returns the column with a usual name for groups, or else the first whose values repeat."""
    others = [k for k in range(table.width) if k != ids]
    if table.header and len(others) > 1:
        others = [k for k in others if k or not is_index(table.header[k])]
        for name in GROUP_NAMES:
            if named := [k for k in others if plain(table.header[k]) == name]:
                return named[0]
    most = min(len(table) - 1, limits.GROUPS)
    repeating = [k for k in others if 1 < len(pc.unique(table.columns[k])) <= most]
    if len(others) > 1 and not repeating:
        raise InputError(
            f"{table.name}: no column plainly holds groups. Name or number one with `contacts.group`."
        )
    return (repeating or others)[0]


def _by_person(table: Table, ids: list[str], column: int) -> dict[str, str]:
    groups: dict[str, str] = {}
    for row, (person, label) in enumerate(zip(ids, table.columns[column].to_pylist(), strict=True)):
        if label and groups.setdefault(person, label) != label:
            raise InputError(
                f"{table.place(row)}: {quoted(person)} is in the group {quoted(label)} here and "
                f"{quoted(groups[person])} above. Give each person one group."
            )
    if not groups:
        raise InputError(f"{table.name}: the column of groups is empty. Give each person's group.")
    return groups
