"""The columns of a model's output that have the name of one of the scenario's states."""

import re
from collections.abc import Mapping, Sequence

from scenarios.errors import InputError
from scenarios.files.tables.table import Table

from .population import Part, Series
from .quantities import STATES, group_named, respelled

_PREFIX = "state."
_EXPOSED = ("E", "exposed", "latent")


def find_states(
    table: Table, time: int, states: Mapping[str, str], groups: Sequence[str]
) -> tuple[dict[Series, int], dict[Series, str]]:
    """`states` gives each state's quantity, by its name.

    Columns called I and R help to settle the unit, so they are left to be found as any other. What they
    then turn out to mean comes second. Beside `state.I`, a plain `I` is everyone infectious.
    """
    found: dict[Series, int] = {}
    meanings: dict[Series, str] = {}
    titles = {k: respelled(title) for k, title in enumerate(table.header) if k != time}
    for k in sorted(titles, key=lambda k: not titles[k].startswith(_PREFIX)):
        bare = titles[k].removeprefix(_PREFIX)
        if not (match := _match(bare, list(states), groups)):
            continue
        name, group = match
        series, prefixed = (states[name], group), bare != titles[k]
        if series in found and titles[found[series]].startswith(_PREFIX) != prefixed:
            continue
        if name.upper() in STATES and not prefixed:
            meanings[name.upper(), group] = states[name]
        elif found.setdefault(series, k) != k:
            raise InputError(
                f"{table.name}: {table.title(found[series])} and {table.title(k)} are both the state "
                f"'{name}'. Remove or rename one."
            )
    return found, meanings


def find_exposed(table: Table, others: Sequence[int], groups: Sequence[str]) -> dict[Series, int]:
    matches = {k: _match(respelled(table.header[k]), _EXPOSED, groups) for k in others if table.header}
    return {("E", match[1]): k for k, match in reversed(matches.items()) if match}


def _match(title: str, names: Sequence[str], groups: Sequence[str]) -> tuple[str, Part] | None:
    """The name and the group in H, H[old], H_old or H_mean[old]. The case counts only if it has to."""
    for spelling in (str, str.casefold):
        for name in sorted(names, key=len, reverse=True):
            if not spelling(title).startswith(spelling(name)):
                continue
            rest = re.sub(r"^_mean|^\s*\((count|share)s?\)$", "", title[len(name) :])
            if not rest:
                return name, None
            label = re.fullmatch(r"\s*\[(.*)\]|\s*\((.*)\)|[\s_.:-](.+)", rest, re.DOTALL)
            if label and (group := group_named(label[label.lastindex or 0], groups)) is not None:
                return name, group
    return None
