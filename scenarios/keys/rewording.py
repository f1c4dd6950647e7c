"""Rewords pydantic's errors as one message, which names each key as the user wrote it and gives a remedy."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from pydantic import ValidationError

from scenarios.errors import InputError

from .base import BRANCHES, NAMED, requirement
from .misplaced import misplaced_in_behavior, remedy
from .tables import known_keys

_MOST_LINES = 8


def reword(error: ValidationError, keys: Mapping[str, Any]) -> InputError:
    """Returns the `InputError` for what pydantic found wrong with these `keys`."""
    problems = error.errors()
    # A misspelt key also leaves the right one missing: only the misspelling needs saying.
    problems = [problem for problem in problems if problem["type"] == "extra_forbidden"] or problems
    known = {key for table in known_keys().values() for key in table}
    lines: dict[str, str] = {}
    for problem in problems:
        # Locations also hold the names of a union's branches, which users never typed.
        path = _by_name([part for part in problem["loc"] if part not in BRANCHES], keys)
        if problem["type"] == "extra_forbidden":
            lines[".".join(path)] = remedy(path, problem["input"], keys)
        else:
            named = (*NAMED, "groups", "layers")
            typed = (b for a, b in pairwise(["", *path]) if b in known or b.isdigit() or a in named)
            lines.setdefault(".".join(typed), requirement(problem))
    return _error(lines)


def refuse_misplaced_in_behavior(keys: Mapping[str, Any]) -> None:
    if found := misplaced_in_behavior(keys):
        raise _error({".".join(path): remedy(path, value, keys) for path, value in found})


def _by_name(location: Sequence[int | str], keys: Mapping[str, Any]) -> list[str]:
    """Returns an error's location as a path, with a group's or layer's name, if unique, for its position."""
    path = [str(part) for part in location]
    if path[1:] and path[0] in ("groups", "layers") and isinstance(listed := keys[path[0]], list | tuple):
        names = [entry.get("name") if isinstance(entry, dict) else None for entry in listed]
        name = names[int(path[1])]
        if isinstance(name, str) and name and names.count(name) == 1:
            path[1] = name
    return path


def _error(lines: Mapping[str, str]) -> InputError:
    shown = list(lines.items())[:_MOST_LINES]
    return InputError("\n".join(f"{key}: {line}" if key else line for key, line in shown))
