"""Which columns of a model's output hold each quantity, overall or by group."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.numbers import read_numbers, require_numbers
from scenarios.files.tables.table import Table
from scenarios.files.tables.words import are_automatic, is_index, listed, plain

from .population import Population, Series
from .quantities import FLOWS, STATES, borne_out, is_letter, is_vague, parse, quantity, respelled
from .states import find_exposed
from .strata import Column, assigned
from .times import varies


def find_series(
    table: Table, time: int, days: Floats, people: Population, named: dict[Series, int]
) -> dict[Series, int]:
    """The column of each series, given those that are `named` after states."""
    others = [k for k in range(table.width) if k != time and (k or not is_index((*table.header, "?")[0]))]
    others = [k for k in others if k not in named.values()]
    exposed = find_exposed(table, others, people.groups) if people.exposed else {}
    others, named = [k for k in others if k not in exposed.values()], exposed | named
    names = [table.header[k] for k in others] if table.header else []
    if not named and (not names or are_automatic(names) or are_automatic([table.header[time], *names])):
        found = _by_shape(table, others) if 1 <= len(others) <= 3 else {}
    else:
        columns = _named(table, others, np.argsort(days, kind="stable"), people.groups)
        found = _by_name(table, assigned(table, columns, people))
    if not (found := found | named):
        raise InputError(
            f"{table.name} has no columns named S, I or R{f' among {listed(names)}' if names else ''}. "
            "Add a header such as day,S,I,R,deaths, with I[name] for a group."
        )
    return found


def _named(table: Table, others: list[int], order: NDArray[np.intp], groups: Sequence[str]) -> list[Column]:
    names = {k: table.header[k] for k in others if not _is_reproduction(table, table.header[k])}
    modules = {re.sub(r"[^.]*$", "", respelled(name)) for k, name in names.items() if varies(table, k)}
    if len(groups) == len(modules) == 1 and not any(map(quantity, modules)):  # as in Model.S
        names = {k: respelled(name).removeprefix(*modules) for k, name in names.items()}
    parsed = {k: parts for k, name in names.items() if (parts := parse(name, groups))}
    if len(parsed) < len(others) and not any(quantity(word) in STATES for word, _, _ in parsed.values()):
        parsed = {k: parts for k, parts in parsed.items() if not is_letter(parts[0])}  # as in A, B, C
    if any(word[0] in "SI" for word, _, _ in parsed.values()):  # beside S and I, c and v are parameters
        parsed = {k: parts for k, parts in parsed.items() if parts[0] not in ("c", "v")}
    if not parsed:
        return []
    values = read_numbers(table, list(parsed), counts=True)[order].T
    return [Column(k, curve, *parts) for (k, parts), curve in zip(parsed.items(), values, strict=True)]


def _is_reproduction(table: Table, name: str) -> bool:
    """R(t) is the reproduction number, unless S or I is written that way too."""
    if plain(name) not in ("r", "rt") or not name.endswith(("t", "t)", "t.")):
        return False
    return not any(re.fullmatch(r"[SI]\W?_?t\W?", other) for other in table.header)


def _by_name(table: Table, columns: list[Column]) -> dict[Series, int]:
    found: dict[Series, int] = {}
    for column in sorted(columns, key=lambda column: is_vague(column.word) or _is_total(column)):
        k, held = column.position, borne_out(column.word, column.values)
        if held == "I" and (held, column.group) in found and _is_total(column):
            held = "infected"
        if not held:
            continue
        if (first := found.setdefault((held, column.group), k)) != k and held in STATES:
            raise InputError(
                f"{table.name}: {table.title(first)} and {table.title(k)} both look like {held}. "
                "Remove or rename one."
            )
        if first == k and (held != quantity(column.word) or is_vague(column.word)):
            shape = (
                f"rises and falls, so it was read as {held}"
                if held in FLOWS
                else "was read as a running total"
            )
            table.notes.append(f"{table.name}: {table.title(k)} {shape}.")
    return found


def _is_total(column: Column) -> bool:
    return "total" in column.word.casefold() and bool((np.diff(column.values) >= 0).all())


def _by_shape(table: Table, columns: list[int]) -> dict[Series, int]:
    """Unnamed columns come in the order S, I, R. S never exceeds its start, and I has a peak."""
    values = require_numbers(table, columns, "value")
    slack = 1e-6 * np.abs(values).max()
    rises, falls = (values.max(axis=0) - values[end] > slack for end in (0, -1))
    states = ["S" if not up else "I" if down else "R" for up, down in zip(rises, falls, strict=True)]
    if len(columns) == 3 and states[0] == "S" and states[2] == "R":
        states[1] = "I"
    if "".join(states) not in ("SIR", "SI", "IR", "I"):
        raise InputError(
            f"{table.name} does not name its columns, and they are not plainly time, S, I and R. "
            "Add a header such as day,S,I,R."
        )
    table.notes.append(
        f"{table.name} does not name its columns: they were read as time, {', '.join(states)}."
    )
    return {(state, None): k for state, k in zip(states, columns, strict=True)}
