"""Agents against equations: ensembles, verdicts, convergence studies and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checking import Check, check
    from .convergence import Convergence, converge
    from .ensembles import Ensemble, ensemble
    from .saving import open_results, save
    from .sweeps import Sweep, sweep

__all__ = [
    "Check",
    "Convergence",
    "Ensemble",
    "Sweep",
    "check",
    "converge",
    "ensemble",
    "open_results",
    "save",
    "sweep",
]

# Imported on first use, so that `epicheck --help` does not wait for numba.
_HOMES = {
    "checking": ("Check", "check"),
    "convergence": ("Convergence", "converge"),
    "ensembles": ("Ensemble", "ensemble"),
    "saving": ("open_results", "save"),
    "sweeps": ("Sweep", "sweep"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"experiments.{module}"), name)
    raise AttributeError(f"module 'experiments' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
