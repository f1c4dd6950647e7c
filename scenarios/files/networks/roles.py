"""The role of each column of an edge list: as the user gives it, from the header, or from its values."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.files.tables.cells import mask
from scenarios.files.tables.numbers import read_numbers, refuse_cells
from scenarios.files.tables.table import Table
from scenarios.files.tables.words import (
    are_automatic,
    is_date,
    is_index,
    is_number,
    is_word,
    listed,
    named_role,
    plain,
    quoted,
)

from .ids import number_people

ROLES = ("source", "target", "weight", "time", "source_group", "target_group", "skip")
_SAMPLE = 200_000
_UNIX_TIMES = (3e8, 5e12)  # from 1979, in seconds or milliseconds
_ENDS = ["source", "target"]


def is_edge_list_header(table: Table, row: list[str]) -> bool | None:
    """A `HeaderTest` for edge lists. People appear again in other rows, and the names of columns do not."""
    filled = [cell for cell in row if cell]
    roles = {named_role(cell) for cell in filled}
    if not row[0] and any(map(is_number, filled)):
        return None if are_automatic(filled) else False
    plainly = {"source", "target"} <= {plain(cell) for cell in filled}
    if plainly or ({"source", "target"} <= roles and roles & {"weight", "time"}):
        return True
    sample = table.cut(0, 2000)
    people = [cell for cell in row[:2] if is_word(cell)]
    others = [other for other in sample.rows() if other != row] if people and table.width < 30 else []
    if others and _appear_again(table, row, people):
        return False
    if {"source", "target"} <= roles or (len(filled) > 1 and are_automatic(filled) and is_word(filled[0])):
        shapes = {_shape(cell) for other in others[-20:] for cell in other[:2]}
        return None if _shape(filled[0]) in shapes else True  # `node1 node2` above `node3 node4`
    coded = len(others) > 9 and all(re.search(r"\d", other[0]) for other in others[3:])
    if coded and len(people) == 2 and len(filled) == len(list(filter(None, others[-1]))):
        return True if not re.search(r"[\d\s]", "".join(filled)) else None  # `giver taker` above `p1 p2`
    return None


def _appear_again(table: Table, row: list[str], people: list[str]) -> bool:
    """Returns whether any of `people` is in another row, other than an exact repeat of this row."""
    named = [mask(pc.is_in(column, pa.array(people))) for column in table.columns]
    same = [mask(pc.equal(column, cell)) for column, cell in zip(table.columns, row, strict=False)]
    return bool((np.any(named, axis=0) & ~np.all(same, axis=0)).any())


def _shape(cell: str) -> str:
    return "a" if len(cell) == 1 and cell.isalpha() else re.sub(r"\d+", "0", cell)


def assign_roles(
    table: Table, columns: Sequence[str] | None, weight: str | None, weighted: bool
) -> list[str]:
    chosen = None if weight is None else table.find(weight)
    if columns is not None:
        roles = _stated_roles(table, columns)
    elif any(named_role(name) not in (None, "skip") for name in table.header):
        roles = _roles_by_name(table, chosen, weighted)
    else:
        first = int(_has_index(table))
        rest = [k for k in range(first, table.width) if k != chosen]
        guessed = dict(zip(rest, guess_roles(table.select(rest), weighted), strict=True))
        roles = [guessed.get(k, "skip") for k in range(table.width)]
    if chosen is None:
        return roles
    if roles[chosen] in ("source", "target"):
        raise InputError(f"{table.name}: {table.title(chosen)} holds people. Name another as the weight.")
    return ["weight" if k == chosen else role.replace("weight", "skip") for k, role in enumerate(roles)]


def _has_index(table: Table) -> bool:
    return bool(table.header) and is_index(table.header[0]) and table.width > 2


def _stated_roles(table: Table, columns: Sequence[str]) -> list[str]:
    words = columns.split(",") if isinstance(columns, str) else columns
    roles = [re.sub(r"[- ]", "_", word.strip().lower()) for word in words]
    for role in roles:
        if role not in ROLES:
            raise InputError(f"{quoted(role)} is not a role for a column. {suggestion(role, ROLES)}")
        if role != "skip" and roles.count(role) > 1:
            raise InputError(f"Two columns have the role '{role}'. Give one of them the role 'skip'.")
    if not {"source", "target"} <= set(roles):
        raise InputError(f"The columns {listed(roles)} need both a 'source' and a 'target'. Add them.")
    if len(roles) > table.width:
        raise InputError(
            f"{len(roles)} roles were given for the {table.width} columns of {table.name}. Give one for each."
        )
    if _has_index(table) and len(roles) < table.width and roles[0] != "skip":
        roles.insert(0, "skip")
    return roles + ["skip"] * (table.width - len(roles))


def _roles_by_name(table: Table, chosen: int | None, weighted: bool) -> list[str]:
    roles = [named_role(name) for name in table.header]
    if _has_index(table):
        roles[0] = "skip"
    if chosen is not None and roles[chosen] is None:
        roles[chosen] = "weight"
    for role in ROLES[:-1]:
        candidates = [k for k in range(table.width) if roles[k] == role]
        best = [k for k in candidates if plain(table.header[k]) == role] or candidates
        if len(best) > 1 and role != "time" and (role != "weight" or (weighted and chosen is None)):
            readings = [
                _roles_as_text(roles, dict.fromkeys(candidates, "skip") | {k: role}) for k in best[:3]
            ]
            doubt = f"any of {listed(table.header[k] for k in best)} could be the {role}"
            raise _ask_for_roles(
                table, doubt, *(one for one in readings if {"source", "target"} <= set(one.split(",")))
            )
        roles = ["skip" if k in candidates and k != best[0] else other for k, other in enumerate(roles)]
    _find_ends(table, roles)
    if weighted and not {"weight", "time"} & set(roles):
        for k in (k for k, role in enumerate(roles) if role is None):
            if all(is_number(cell) for cell in table.columns[k][:200].to_pylist()):
                readings = [_roles_as_text(roles, {k: role}) for role in ("time", "weight", "skip")]
                raise _ask_for_roles(
                    table, f"{table.title(k)} could be a time, a weight or neither", *readings
                )
    return [role or "skip" for role in roles]


def _roles_as_text(roles: list[str | None], changes: dict[int, str]) -> str:
    return ",".join(changes.get(k, role or "skip") for k, role in enumerate(roles))


def _find_ends(table: Table, roles: list[str | None]) -> None:
    """Gives columns the roles of source and target, in place, where the header does not name them.

    They are the only two columns left, or else the first two, provided that they share some people.
    """
    lacking = [end for end in ("source", "target") if end not in roles]
    free = [k for k, role in enumerate(roles) if role is None]
    if len(free) < len(lacking):
        free = [k for k, role in enumerate(roles) if role is None or plain(table.header[k]) == "id"]
    if len(free) < len(lacking):
        raise _ask_for_roles(table, f"there is no column for the {lacking[0]} among {listed(table.header)}")
    for end, k in zip(lacking, free, strict=False):
        roles[k] = end
    if lacking and (len(free) > len(lacking) or len(lacking) == 1):
        source, target = (table.columns[roles.index(end)] for end in ("source", "target"))
        if not np.any(pc.is_in(source, pc.unique(target)).to_numpy()):
            raise _ask_for_roles(
                table, f"it is not clear which of {listed(table.header)} hold the two people"
            )


def _ask_for_roles(table: Table, doubt: str, *readings: str) -> InputError:
    examples = " or ".join(f"--columns {roles}" for roles in readings or ["source,target,weight,skip"])
    return InputError(
        f"{table.name}: {doubt}. Give each column's role, as in {examples} (`contacts.columns` in a "
        "scenario). The roles are source, target, weight, time, source_group, target_group and skip."
    )


def guess_roles(table: Table, weighted: bool) -> list[str]:
    if table.width < 2:
        raise InputError(
            f"{table.name} has no two columns for the two people of an edge. "
            "Separate them by a comma, semicolon, tab or space."
        )
    if konect := next(filter(None, (re.match(r"% (a?sym|bip)\b", line) for line in table.comments)), None):
        if konect[1] == "bip":
            raise InputError(
                f"{table.name} is bipartite: its two columns number different things. Use another."
            )
        return [*_ENDS, "weight", "time", *["skip"] * table.width][: table.width]
    if table.width == 2:
        return _ENDS
    start = ["time", *_ENDS] if _starts_with_time(table.cut(0, _SAMPLE)) else _ENDS
    return start + _later_roles(table, len(start), weighted)


def _later_roles(table: Table, first: int, weighted: bool) -> list[str]:
    later = range(first, table.width)
    if not later:
        return []
    if len(later) == 2 and _are_groups(table, first):
        return ["source_group", "target_group"]
    if first == 2:
        are_times = [_holds_times(table, k) for k in later]
        if are_times == [True]:
            return ["time"]
        if are_times == [False] and _has_numbers(table, 2):
            return [_weight_or_ask(table) if weighted else "skip"]
        if are_times in ([False, True], [True, False]) and _has_numbers(table, 2 + are_times.index(False)):
            return ["time" if is_time else "weight" for is_time in are_times]
    if (blank := table.blank(table.width - 1)).any():
        raise InputError(
            f"{table.place(int(blank.argmin()))} has {table.width} cells, and other rows have fewer. "
            "Put quotes around names that hold the separator, or give the roles with --columns."
        )
    doubt = f"it has {table.width} columns and no header that says what they are"
    starts = ["time,source,target", "source,target,skip"] if first == 2 else ["time,source,target"]
    raise _ask_for_roles(table, doubt, *(start + ",skip" * (table.width - 3) for start in starts))


def _has_numbers(table: Table, column: int) -> bool:
    cells = table.columns[column][:200].to_pylist()
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _values(table: Table, column: int) -> Floats:
    return read_numbers(table, [column])[:, 0]


def _holds_times(table: Table, column: int) -> bool:
    """Returns whether a column holds dates, or Unix times within a few decades of each other."""
    if all(map(is_date, table.columns[column][:200].to_pylist())):
        return True
    values = _values(table, column)
    return bool(_UNIX_TIMES[0] < values.min() and values.max() < min(_UNIX_TIMES[1], 2 * values.min()))


def _overlap(table: Table, one: int, other: int) -> float:
    """Returns the Jaccard index of two columns' values, which is high if both list the same people."""
    first, second = pc.unique(table.columns[one]), pc.unique(table.columns[other])
    shared = pc.sum(pc.is_in(first, second)).as_py()
    return shared / (len(first) + len(second) - shared)


def _repeats(table: Table, *columns: int) -> bool:
    """Returns whether any pair of values in these two columns appears twice."""
    ids, (one, other) = number_people([table.columns[k] for k in columns], table.name, [])
    return not np.diff(np.sort(one.astype(np.int64) * len(ids) + other)).all()


def _could_be_people(table: Table, column: int) -> bool:
    """Returns whether a column has whole numbers, about as varied as those in the column before it.

    Weights would have few distinct values.
    """
    kinds = [len(pc.unique(table.columns[k])) for k in (column - 1, column)]
    return kinds[1] > max(9, kinds[0] / 2) and not (_values(table, column) % 1).any()


def _starts_with_time(table: Table) -> bool:
    """Returns whether rows are `time i j`: the first column rises, and the people are in the next two."""
    values = _values(table, 0)
    if _holds_times(table, 0) and not _holds_times(table, 1):
        return True
    if np.isnan(values).any():
        return False
    rising = bool((np.diff(values) >= 0).all())
    later, earlier = _overlap(table, 1, 2), max(_overlap(table, 0, 1), _overlap(table, 0, 2))
    rest = ",skip" * (table.width - 3)
    readings = (f"time,source,target{rest}", f"source,target,weight{rest}", f"skip,source,target{rest}")
    counting = len(table) > 5 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if later > 4 * earlier or (earlier == 0 and table.width == 5 and _are_groups(table, 3)):
        beyond = values.min() > np.nan_to_num(read_numbers(table, [1, 2])).max()
        if rising and (beyond or _repeats(table, 1, 2) or table.width == 5):
            return True
        if np.ptp(values):
            raise _ask_for_roles(table, "the first column could be a time, a weight or a person", *readings)
    elif (rising and later > max(0.5, 1.2 * earlier) and (counting or _repeats(table, 1, 2))) or (
        counting and later > 0.2 and _could_be_people(table, 2)
    ):
        raise _ask_for_roles(table, "the first column could be a time, a row number or a person", *readings)
    return False


def _are_groups(table: Table, first: int) -> bool:
    """Returns whether two columns, from `first`, give each person in the two before them a single group."""
    people, groups = (
        pa.chunked_array(table.columns[k].chunks + table.columns[k + 1].chunks) for k in (first - 2, first)
    )
    if _has_numbers(table, first) and (first == 2 or len(pc.unique(people)) == len(people)):
        return False
    pairs = pa.table({"person": people, "group": groups})
    distinct = pairs.group_by(["person", "group"], use_threads=False).aggregate([])
    return len(distinct) == len(pc.unique(people)) and not table.blank(first + 1).all()


def _weight_or_ask(table: Table) -> str:
    """Takes a third column as the weight, or asks the user if it could be a time.

    It could be a time if pairs recur, if it rises steadily, or if its values are large.
    """
    values = _values(table, 2)
    refuse_cells(table, [2], np.isnan(values)[:, None], "Each weight or time must be a number: correct it")
    if values.min() < values.max():
        whole = not (values % 1).any()
        rising = (values[1:] >= values[:-1]).all() and len(np.unique(values)) > 2
        steady = rising and (len(table) > 5 or (whole and values.min() >= 20))
        if _repeats(table, 0, 1) or steady or (whole and values.min() >= 10_000):
            readings = ("source,target,time", "source,target,weight", "time,source,target")
            raise _ask_for_roles(table, "the third column could be a time or a weight", *readings)
    table.notes.append(f"{table.name}: the third column was read as a weight. Use --columns if it is not.")
    return "weight"
