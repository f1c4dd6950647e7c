"""Who lives with whom, from a table with a row for each person."""

import re
from itertools import compress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios import limits
from scenarios.arrays import Array
from scenarios.errors import InputError
from scenarios.files.tables.cells import mask
from scenarios.files.tables.header import split_header
from scenarios.files.tables.table import Table, read_table
from scenarios.files.tables.words import MISSING, are_automatic, counted, is_index, listed, plain, quoted
from scenarios.measured import Roster, housemates

from .ids import number_people, placeholders
from .labels import GROUP_NAMES

_NUMBER = r"(id|no|nr|num|number|code|key)?"
_ROLES = {
    "id": re.compile(rf"id|name|i|pid|(person|individual|agent|node|member|participant|resident){_NUMBER}"),
    "household": re.compile(rf"hid|(household|hh|home|house|family|dwelling)s?{_NUMBER}"),
}


def read_roster(path: Path, *, sheet: str | None = None, group: str | None = None) -> Roster:
    """Columns go by their names; without a header they are id, household and any group, in that order."""
    notes: list[str] = []
    table = split_header(read_table(path, notes, sheet), _judge)
    if table.width < 2 or not len(table):
        raise InputError(f"{table.name} needs a row for each person, with their id and their household.")
    columns = _columns(table, group)
    coded = {role: _coded(table, column, role) for role, column in columns.items()}
    ids, person = coded["id"]
    first = np.unique(person, return_index=True)[1]
    for role in list(columns)[1:]:
        _refuse_two(table, columns, role, first[person], coded[role][1])
    if again := len(person) - len(ids):
        notes.append(f"{table.name}: skipped {counted(again, 'row')} that repeated an earlier one.")
    names, groups = coded.get("group", (["everyone"], np.zeros_like(person)))
    if len(names) > limits.GROUPS:
        raise InputError(
            f"{table.name} has {len(names):,} groups, past the limit of {limits.GROUPS}. Merge some."
        )
    homes = coded["household"][1][first]
    sizes = np.bincount(homes)
    if (pairs := int(sizes @ (sizes - 1)) // 2) > limits.EDGES:
        raise InputError(
            f"{table.name}: its households make {pairs:,} pairs, past the limit of {limits.EDGES:,}. Check "
            f"that {table.title(columns['household'])} holds households: one has {sizes.max():,} people."
        )
    edges = housemates(np.argsort(homes, kind="stable"), sizes)
    return Roster(ids, edges, None, groups[first].astype(np.int16), tuple(names), tuple(notes), homes=homes)


def _judge(row: list[str]) -> bool | None:
    names = [plain(cell) for cell in row if cell]
    known = sum(any(role.fullmatch(name) for role in _ROLES.values()) for name in names)
    return True if known and len(names) > 1 else None


def _columns(table: Table, group: str | None) -> dict[str, int]:
    names = [] if are_automatic(table.header) else [plain(name) for name in table.header]
    free = [k for k in range(table.width) if k or not table.header or not is_index(table.header[0])]
    found = {} if group is None else {"group": table.find(group)}
    for role, pattern in _ROLES.items():
        named = [k for k, name in enumerate(names) if pattern.fullmatch(name) and k not in found.values()]
        found |= {role: min(named, key=lambda k: names[k] == "name")} if named else {}
    named = [names.index(name) for name in GROUP_NAMES if name in names]
    found = ({"group": named[0]} if named else {}) | found
    rest = [k for k in free if k not in found.values()]
    if missing := [role for role in _ROLES if role not in found]:
        if not len(missing) <= len(rest) <= len(missing) + (not names and "group" not in found):
            raise InputError(
                f"{table.name}: no column plainly holds each person's {missing[0]}. Add a header such as "
                "id,household,group."
            )
        found |= dict(zip([*missing, "group"], rest, strict=False))
        told = ", ".join(f"{role} from {table.title(k)}" for role, k in found.items())
        table.notes.append(f"{table.name}: read {told}.")
    if unused := [table.header[k] for k in free if table.header and k not in found.values()]:
        table.notes.append(f"{table.name}: not used: {listed(unused)}. `group` can name a column of groups.")
    return {role: found[role] for role in (*_ROLES, "group") if role in found}


def _coded(table: Table, column: int, role: str) -> tuple[list[str], Array]:
    """The distinct values, and each row's place among them."""
    cells = table.columns[column]
    blank = (
        table.blank(column) if role == "group" else mask(pc.is_in(pc.utf8_lower(cells), pa.array([*MISSING])))
    )
    if (blank := blank | table.blank(column)).any():
        alone = " Someone who lives alone has a household of their own." * (role == "household")
        raise InputError(f"{table.place(int(blank.argmax()))} has no {role}. Give each person one.{alone}")
    values, places = number_people([cells], table.name, table.notes)
    if role == "household" and (odd := list(compress(values, placeholders(pa.array(values))))):
        table.notes.append(
            f"WARNING: {table.name}: {listed(odd)} may stand for no household, but was read as one."
        )
    return values, places[0]


def _refuse_two(table: Table, columns: dict[str, int], role: str, earlier: Array, values: Array) -> None:
    for row in np.flatnonzero(values != values[earlier]).tolist():
        person, here, above = (
            quoted(table.columns[columns[name]][at].as_py())
            for name, at in (("id", row), (role, row), (role, int(earlier[row])))
        )
        raise InputError(
            f"{table.place(row)}: {person} is in the {role} {here} here and {above} above. Give each person "
            f"one {role}, and an id that nobody else has, in any household."
        )
