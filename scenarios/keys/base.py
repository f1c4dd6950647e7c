"""What all of a scenario's tables have in common: they are frozen, finite and strict about their keys, and
pydantic's findings on them are reworded to name the key and the remedy.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetPydanticSchema,
    Tag,
    ValidationError,
)

from scenarios.errors import InputError, suggestion

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than_equal": ("le", "at most"),
}
_KINDS = {
    "float": "a number, such as 0.25",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes, and not empty",
    "path": "a file's path, in quotes",
    "tuple": "a list: [a, b], or tables under [[double brackets]]",
    "model": "a table: keys under [single brackets]",
    "dict": "a table of names, as in { A = …, B = … }",
}
# The keys of these tables are the user's own names, of states or of groups.
NAMED = ("households", "states", "next", "rates", "entry", "initial_state", "initial_group")
DURATIONS = ("days", "infectious", "latent", "immunity")
SHARE_ROUNDING = 1.5e-3  # admits 0.333 three times
_BRANCHES = ("<one>", "<many>")


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("must be a number, not true or false")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e15, le=1e15), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def either(one: Any, many: Any) -> Any:
    """Annotates a key that takes one value, or a table or list. Faults are told of the form meant."""

    def form(value: Any) -> str:
        return _BRANCHES[isinstance(value, Mapping | BaseModel | list | tuple | np.ndarray)]

    union = Annotated[one, Tag(_BRANCHES[0])] | Annotated[many, Tag(_BRANCHES[1])]
    return GetPydanticSchema(lambda _, schema_of: schema_of(Annotated[union, Discriminator(form)]))


def requirement(problem: Mapping[str, Any]) -> str:
    """What one value must be, and what it is instead."""
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    shown = repr(value)[:60]
    if kind == "missing":
        return "this key is required. Add it."
    if kind in _BOUNDS:
        field, relation = _BOUNDS[kind]
        hint = " Write shares as fractions: 0.3 for 30%." if field == "le" and context[field] == 1 else ""
        return f"{shown} is out of range. Set it to a value {relation} {context[field]:,.15g}.{hint}"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{shown} is not known. {suggestion(str(value), choices)}"
    if kind == "value_error":
        return f"{context['error']}."
    if wanted := _KINDS.get(kind.split("_")[0]):
        return f"{shown} cannot be used. Make it {wanted}."
    return f"{problem['msg']}."


def reword(error: ValidationError, tables: Mapping[str, list[str]], hints: Mapping[str, str]) -> InputError:
    """One message for all that is wrong. `tables` lists the known keys of each table; "" is the top.
    `hints` has the remedy for some unknown keys, by dotted name.
    """
    problems = error.errors()
    # A misspelt key also leaves the right one missing: only the misspelling needs saying.
    problems = [problem for problem in problems if problem["type"] == "extra_forbidden"] or problems
    known = {key for keys in tables.values() for key in keys}
    lines: dict[str, str] = {}
    for problem in problems:
        # Locations also hold the names of a union's branches, which users never typed.
        path = [str(part) for part in problem["loc"] if part not in _BRANCHES]
        if problem["type"] == "extra_forbidden":
            key = ".".join(path)
            lines[key] = f"unknown key. {hints[key]}" if key in hints else _unknown(path, tables)
        else:
            typed = (b for a, b in pairwise(["", *path]) if b in known or b.isdigit() or a in NAMED)
            lines.setdefault(".".join(typed), requirement(problem))
    return InputError("\n".join(f"{key}: {line}" if key else line for key, line in list(lines.items())[:8]))


def _unknown(path: list[str], tables: Mapping[str, list[str]]) -> str:
    *parents, key = path
    table = "states" if parents[-2:-1] == ["states"] else next((p for p in parents[::-1] if p in tables), "")
    if table in DURATIONS and key in ("scale", "rate"):
        return "unknown key. Give the mean in days: for a gamma, shape × scale, or shape / rate."
    if table == "states" and key in tables["days"]:
        return f"unknown key here. It belongs in the duration: days = {{ mean = …, {key} = … }}."
    if homes := [name for name, keys in tables.items() if key in keys and name != table]:
        place = f"under [{homes[0]}]" if homes[0] else "at the top, before the first table"
        if homes[0] in DURATIONS:
            place = f"in a duration, as in infectious = {{ mean = 10, {key} = … }}"
        return f"unknown key here. It belongs {place.replace('[states]', '[disease.states]')}."
    return f"unknown key. {suggestion(key, tables.get(table, []))}"
