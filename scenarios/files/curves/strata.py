"""Works out whether each column is everyone's curve or one group's. A half-understood header is refused.

A *bare* column, such as I, has no label. A labelled column, such as I_old, has a label that may be a group's
name or number, or something unknown.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.files.tables.table import Table
from scenarios.files.tables.words import listed, quoted

from .population import Population
from .quantities import STATES, group_named, quantity, undecorated

_NUMBER = re.compile(r"(?i)(?:(?:g|grp|group|age|m)[ _.]?)?([0-9]{1,3})\.?")
_STATISTIC = re.compile(
    r"(?i)sd|std|se|var|ci|lo|hi|min|max|median|prev|e|data|obs.*|eff.*|(low|lwr|high|upp|upr|[qp]\d).*"
)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. In I_old, `word` is "I", which names the quantity, and `label` is "old"."""

    position: int
    values: Floats
    word: str
    label: str = ""
    group: int | None = None

    @property
    def state(self) -> str | None:
        return named if (named := quantity(self.word)) in STATES else None

    @property
    def number(self) -> int | None:
        match = _NUMBER.fullmatch(self.label)
        return int(match[1]) if match and self.group is None else None


def with_groups_assigned(table: Table, columns: list[Column], people: Population) -> list[Column]:
    """Returns the columns that are surely everyone's or one group's, each with its `group` set."""
    groups, sizes = people.groups, people.sizes
    columns = _with_numbers_as_groups(table, _without_parameters(columns), people)
    known = [column for column in columns if not column.label or column.group is not None]
    unknown = [column for column in columns if column.state and column not in known]
    for column in unknown:
        if "[" in undecorated(table.header[column.position]):
            raise InputError(
                f"{table.name}: {table.title(column.position)} is for a group {quoted(column.label)}, which "
                f"the scenario does not have. {suggestion(column.label, groups)}"
            )
    bare = {column.state: column for column in known if column.state and not column.label}
    if not bare:
        return known
    unknown = [c for c in unknown if np.ptp(c.values) > 0 and not _STATISTIC.fullmatch(c.label)]
    if rest := _others_beside(list(bare.values()), unknown, sizes):
        raise _ambiguity_error(table, bare.values(), rest, groups)
    counterparts = [column for column in known if column.label and column.state in bare]
    if (owner := _group_of_bare_columns(table, list(bare.values()), counterparts, people)) is None:
        return known
    names = listed(table.header[column.position] for column in bare.values())
    table.notes.append(f"{table.name}: {names} were read as the group {quoted(groups[owner])}, not everyone.")
    paired = {quantity(column.word) for column in known if column.label}
    return [c if c.label else replace(c, group=owner) for c in known if quantity(c.word) in paired]


def _without_parameters(columns: list[Column]) -> list[Column]:
    """Drops R0 and a constant I0, which are parameters, unless the groups are numbered from 0."""
    curves = [c for c in columns if c.label != "0" or c.state != "R"]
    from_zero = any(c.label == "0" and np.ptp(c.values) > 0 for c in curves)
    return [c for c in columns if from_zero or c.number != 0]


def _with_numbers_as_groups(table: Table, columns: list[Column], people: Population) -> list[Column]:
    """Gives each numbered column its group. If S, I and R are not numbered, V1 and V2 may be doses."""
    groups = people.groups
    deciding = [column for column in columns if column.state] or columns
    numbered = [column for column in deciding if column.number is not None]
    if not (numbers := {column.number or 0 for column in numbered}):
        return columns
    first = min(1, *numbers)
    for column in numbered:
        if (column.number or 0) - first >= len(groups) or any(name.isdigit() for name in groups):
            raise InputError(
                f"{table.name}: {table.title(column.position)} matches none of the scenario's groups, "
                f"{listed(groups)}. Name it as I[name], or add it to the column for everyone, "
                "as with stages of one state."
            )
    bare, split = {c.state for c in deciding if not c.label}, {c.state for c in numbered}
    if len(groups) > 1 and "S" in bare - split and split - bare and not _start_as_groups(numbered, people):
        names = listed(table.header[column.position] for column in numbered)
        raise InputError(
            f"{table.name}: {names} could be groups or stages, since S is not numbered. "
            "Add stages up in one column, or name groups as I[name]."
        )
    table.notes.append(f"{table.name}: numbered columns follow the order of the groups.")
    return [replace(c, group=(c.number or 0) - first) if c.number in numbers else c for c in columns]


def _start_as_groups(numbered: list[Column], people: Population) -> bool:
    """Returns whether the first cases are spread over the columns as the scenario's are over its groups.

    They would not be, if the columns were stages of one state.
    """
    cases = np.array([c.values[0] for c in sorted(numbered, key=lambda c: c.number or 0) if c.state == "I"])
    if len(cases) != len(people.sizes) or not (cases > 0).all():
        return False
    expected = np.array([people.start_of(g, "I") if people.start else 1 for g in range(len(cases))])
    ratios = (
        (expected * people.sizes / cases, expected / cases)
        if cases.max() < 1
        else (expected * people.sizes / cases,)
    )
    return any(_near(ratio.min(), ratio.max()) for ratio in ratios)


def _total(columns: Iterable[Column]) -> Floats:
    return np.sum([column.values for column in columns], axis=0)


def _near(value: float, *wholes: float) -> bool:
    return any(abs(value - whole) <= 0.02 * whole for whole in wholes)


def _others_beside(bare: list[Column], unknown: list[Column], sizes: Sequence[int]) -> list[Column]:
    """Returns the columns with unknown labels that may hold people whom the bare S, I and R leave out."""
    total, states = _total(bare), {column.state for column in bare}
    labels = {c.label for c in unknown if states <= {o.state for o in unknown if o.label == c.label}}
    counterparts = [column for column in unknown if column.label in labels and column.state in states]
    for others in (unknown, [column for column in unknown if column.state == "I"]):
        ill = any(column.state == "I" for column in others)
        drifts = len(states) == 3 and np.ptp(total) > 2e-3 * total[0]
        if ill and drifts and np.ptp(total + _total(others)) < 0.5 * np.ptp(total):
            return others  # people move between the bare columns and these
    if not counterparts or _near(total[0], sum(sizes)):
        return []
    if all(
        np.allclose(_total(t for t in counterparts if t.state == c.state), c.values, rtol=0.02) for c in bare
    ):
        return []  # the labelled columns are parts of the bare ones
    in_shares = "S" not in states or _near(total[0], 1, 100)
    return counterparts if not in_shares or len(labels) == len(sizes) - 1 else []


def _group_of_bare_columns(
    table: Table, bare: list[Column], counterparts: list[Column], people: Population
) -> int | None:
    """Returns the group that the bare columns describe, if only the other groups have labels.

    Returns None if the bare columns describe everyone.
    """
    groups, sizes = people.groups, people.sizes
    labelled = {column.group for column in counterparts}
    missing = [g for g, size in enumerate(sizes) if size and g not in labelled]
    total = float(_total(bare)[0])
    if (
        not counterparts
        or not missing
        or len(counterparts) < len(bare) * len(labelled)
        or _near(total, sum(sizes))
    ):
        return None
    numbered = all(group_named(column.label, groups) is None for column in counterparts)
    has_s = any(column.state == "S" for column in bare)
    if has_s and total > 0:
        ratio = float(_total(counterparts)[0]) / total
        labelled_share = 1 - sum(sizes[g] for g in missing) / sum(sizes)
        as_part, as_whole = abs(ratio * (1 - labelled_share) - labelled_share), abs(ratio - labelled_share)
        if as_whole < 0.1 * labelled_share and as_whole < as_part:
            return None
        if as_part < 0.1 * labelled_share and len(missing) == 1 and not _near(total, 1, 100):
            return missing[0]
    if numbered and missing == [0]:  # numbers that start at 2, as EpiModel's do
        return 0
    if not numbered and (not has_s or _near(total, 1, 100)):
        return None
    raise _ambiguity_error(table, bare, counterparts, groups)


def _ambiguity_error(
    table: Table, bare: Iterable[Column], others: list[Column], groups: Sequence[str]
) -> InputError:
    these, those = (listed(table.header[column.position] for column in some) for some in (bare, others))
    by_group = f", or name each group's as in I[{groups[0]}]" if len(groups) > 1 else ""
    return InputError(
        f"{table.name}: {these} may not hold everyone, since it also has {those}. Give S, I and R for "
        f"everyone and remove the others{by_group}."
    )
