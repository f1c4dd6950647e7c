"""Changing a scenario's keys by dotted name, as `--set` does."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from scenarios.errors import InputError, suggestion

from . import contacts
from .base import DURATIONS, NAMED
from .behavior import applicable
from .disease import SHORT_FORM

# Two ways to say one thing: setting either withdraws the other.
_RIVALS = [
    ("beta", "r0"),
    ("initial_infectious", "initial_cases"),
    ("homophily", "matrix"),
    ("gamma", "infectious"),
    ("shape", "sd"),
    ("factor", "factors"),
    ("households", "roster"),
    ("rates", "days"),
    ("rates", "next"),
]
_SHAPELESS = ("fixed", "exponential")  # kinds of duration


def parse_value(text: str) -> Any:
    """A TOML value, or the text itself where it is none: `0.3`, `true`, `[1, 2]`, `fixed`."""
    try:
        return tomllib.loads(f"value = {text.strip()}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()


def override(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `keys` with `changes`. A new rule or kind of contacts drops the keys that it cannot use."""
    changed = _copy(keys)
    if rule := changes.get("behavior.rule"):
        _change_rule(changed, rule)
    for dotted, value in changes.items():
        _change_kind(changed, _path(dotted.strip(), changed), str(value))
    for form, other in (("contacts", "layers"), ("layers", "contacts")):
        if changes.get(form) is not None and other not in changes:
            changed.pop(other, None)
    for dotted, value in changes.items():
        *parents, key = _path(dotted.strip(), changed)
        _restate(changed, [*parents, key], value, changes)
        table = _descend(changed, parents, dotted)
        if isinstance(table, list):
            table[_position(table, key, dotted)] = _copy(value)
        elif value is None:
            table.pop(key, None)
        else:
            table[key] = _copy(value)
            shapeless = key in ("shape", "sd") and table.get("kind") in _SHAPELESS
            for rival in [*rivals(parents, key, value), *(["kind"] if shapeless else [])]:
                if ".".join([*parents, rival]) not in changes:
                    table.pop(rival, None)
    return changed


def value_at(keys: Mapping[str, Any], dotted: str) -> Any:
    """None if there is no such key. A duration that is a plain number is its own mean."""
    held: Any = keys
    for part in _path(dotted.strip(), keys):
        if isinstance(held, list | tuple):
            held = held[_position(list(held), part, dotted)]
        elif isinstance(held, dict):
            held = held.get(part)
        elif part != "mean":
            return None
    return held


def _change_kind(keys: dict[str, Any], path: list[str], kind: str) -> None:
    layered = path[0] == "layers" and len(path) == 3
    if path[-1] == "kind" and (layered or path == ["contacts", "kind"]) and kind in contacts.KEYS:
        table = _descend(keys, path[:-1], ".".join(path))
        kept = {*contacts.KEYS[kind], *contacts.OF_ANY_LAYER * layered}
        for key in set(table) - kept if isinstance(table, dict) else ():
            del table[key]


def rivals(parents: list[str], key: str, value: Any) -> list[str]:
    """The keys of the same table that this one replaces."""
    if parents and parents[-1] in NAMED:
        return []
    if [*parents, key] == ["disease", "states"]:
        return list(SHORT_FORM)
    if key == "kind" and parents and parents[-1] in DURATIONS and value in _SHAPELESS:
        return ["shape", "sd"]
    return [pair[pair[0] == key] for pair in _RIVALS if key in pair]


def _restate(keys: dict[str, Any], path: list[str], value: Any, changes: Mapping[str, Any]) -> None:
    """Rewrites what lies along a path, to the same effect, in the form that has the key to be set."""
    for depth, key in enumerate(path):
        if not depth or key not in (*DURATIONS, "next") or path[depth - 1] in NAMED or value is None:
            continue
        table, deeper = _descend(keys, path[:depth], ".".join(path)), depth < len(path) - 1
        if not isinstance(table, dict):
            return
        rates, gamma = table.get("rates"), table.get("gamma")
        if key == "infectious" and deeper and _is_positive(gamma) and "disease.gamma" not in changes:
            table[key] = 1 / table.pop("gamma")
        if isinstance(rates, dict) and all(rate == 0 or _is_positive(rate) for rate in rates.values()):
            if total := sum(rates.values()):
                table |= {"days": 1 / total, "next": {name: rate / total for name, rate in rates.items()}}
            del table["rates"]
        if key != "next" and deeper and isinstance(table.get(key), int | float):
            table[key] = {"mean": table[key]}


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and value > 0


def refuse_dotted_thousands(text: str) -> None:
    """TOML reads `agents = 100.000` as a hundred, which is not what its writer meant."""
    if found := re.search(r"(?m)^[^#\n]*\bagents\s*=\s*([1-9]\d{0,2})\.000\b", text):
        raise InputError(
            f"population.agents: {found[1]}.000 could mean {found[1]} or {found[1]}000. Leave out the point."
        )


def entries(keys: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    """The tables in a list such as `groups`, before anything has been validated."""
    listed = keys.get(name)
    return [entry for entry in listed if isinstance(entry, dict)] if isinstance(listed, list | tuple) else []


def _path(dotted: str, keys: Mapping[str, Any]) -> list[str]:
    """The parts of a dotted key, in which the name of a group or a layer may itself hold dots."""
    table = dotted.split(".")[0]
    for name in sorted((str(entry.get("name")) for entry in entries(keys, table)), key=len, reverse=True):
        if dotted.startswith(start := f"{table}.{name}."):
            return [table, name, *dotted.removeprefix(start).split(".")]
    return dotted.split(".")


def _copy(value: Any) -> Any:
    """Copies tables and lists, and leaves graphs and functions shared."""
    if isinstance(value, dict):
        return {str(key) if isinstance(key, int) else key: _copy(inner) for key, inner in value.items()}
    return [_copy(inner) for inner in value] if isinstance(value, list | tuple) else value


def _change_rule(keys: dict[str, Any], rule: Any) -> None:
    if not (isinstance(rule, str) or callable(rule)):
        return  # validation will name it
    for holder in [keys, *entries(keys, "groups")]:
        behavior = holder.get("behavior")
        if isinstance(behavior, dict) and (holder is keys or "rule" not in behavior):
            holder["behavior"] = applicable(behavior, rule)


def _descend(table: Any, path: list[str], dotted: str) -> Any:
    for part in path:
        if isinstance(table, list):
            table = table[_position(table, part, dotted)]
        else:
            if table.get(part) is None:
                table[part] = [] if part in ("groups", "policies", "layers") else {}
            table = table[part]
        if not isinstance(table, dict | list):
            raise InputError(f"{dotted}: '{part}' is a value and has no keys under it. Set '{part}' itself.")
    return table


def _position(entries: list[Any], label: str, dotted: str) -> int:
    """An entry of a list, by a group's name, a policy's kind, or a position from 0."""
    names = [
        str(entry.get("name", entry.get("kind"))) if isinstance(entry, dict) else "" for entry in entries
    ]
    if names.count(label) == 1:
        return names.index(label)
    if label.isdecimal() and int(label) < len(entries):
        return int(label)
    if not entries:
        table = dotted.split(".")[0]
        raise InputError(f"{dotted}: the scenario has no {table}. Set the whole list: {table}=[{{...}}].")
    known = [name for name in names if name and names.count(name) == 1] + [
        str(i) for i in range(len(entries))
    ]
    raise InputError(f"{dotted}: '{label}' does not name one entry. {suggestion(label, known)}")
