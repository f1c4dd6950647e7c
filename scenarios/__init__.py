"""The question: frozen, validated data, with no dynamics."""

from .errors import InputError
from .loading import load, presets, to_toml
from .scenario import Scenario

__all__ = ["InputError", "Scenario", "load", "presets", "to_toml"]
