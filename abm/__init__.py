"""The individuals: a Mesa model over arrays, on exact compiled kernels or a plain reference engine."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents import Person, View
    from .model import EpidemicModel
    from .people import State
    from .streams import stream

__all__ = ["EpidemicModel", "Person", "State", "View", "stream"]

# Imported on first use: an ensemble runs the kernels alone, and should not wait for Mesa.
_HOMES = {
    "EpidemicModel": "model",
    "Person": "agents",
    "State": "people",
    "View": "agents",
    "stream": "streams",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'abm' has no attribute '{name}'")
    return getattr(import_module(f"abm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
