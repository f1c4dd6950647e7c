"""Scenarios and options as JSON holds them. A function, a graph or a table in memory is only named."""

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
    """The keys as given, after any overrides."""
    keys = scenario.to_dict() | {"clock": scenario.clock, "format_version": scenario.format_version}
    return dict(storable({key: keys[key] for key in Scenario.model_fields if key in keys}))


def if_given(**options: Any) -> dict[str, Any]:
    """Options that are stored only when given, so that a request without them is the one that it was."""
    return {name: storable(value) for name, value in options.items() if value}


def holds_python(keys: Mapping[str, Any] | list[Any]) -> bool:
    return '{"python":' in json.dumps(keys)
