"""Scenarios: the frozen, validated data that say what to simulate. This package has no dynamics.

`keys` validates what the user states, `files` reads the files that the keys name, and `resolved` turns both
into numbers. `Scenario` joins the three.
"""

from .errors import InputError
from .loading import load, presets, to_toml
from .scenario import Scenario

__all__ = ["InputError", "Scenario", "load", "presets", "to_toml"]
