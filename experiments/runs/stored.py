"""Converts scenarios and options to values that JSON can hold.

A function, a graph or a table in memory cannot be stored. Only its name is kept, as `{"python": name}`.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios import Scenario


def storable(value: Any) -> Any:
    def plain(other: Any) -> Any:
        if isinstance(other, Path) or hasattr(other, "tolist"):
            return str(other.absolute()) if isinstance(other, Path) else other.tolist()
        return {"python": getattr(other, "__name__", type(other).__name__)}

    return json.loads(json.dumps(value, default=plain))


def keys_of(scenario: Scenario) -> dict[str, Any]:
    """Returns the scenario's keys as the user gave them, after any overrides."""
    keys = scenario.to_dict() | {"clock": scenario.clock, "format_version": scenario.format_version}
    return dict(storable({key: keys[key] for key in Scenario.model_fields if key in keys}))


def if_given(**options: Any) -> dict[str, Any]:
    """Returns the options that were given, in storable form.

    The others are left out, so that a request which does not use a newer option still equals the same request
    as an earlier release stored it.
    """
    return {name: storable(value) for name, value in options.items() if value}


def holds_python(keys: Mapping[str, Any] | list[Any]) -> bool:
    """Returns whether any value is a Python object of which only the name was stored."""
    return '{"python":' in json.dumps(keys)
