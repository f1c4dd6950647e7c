"""Any result in `brief`, for the screen; and whole, as the `Presentation` that `present` makes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, Self, TypeAlias

from epicheck_figures import settings, style
from scenarios import InputError, Scenario, to_toml
from scenarios import lazy_pandas as pd

Brief: TypeAlias = "pd.DataFrame | dict[str, list[str]]"  # columns of text, by their headings

# The module that presents each class of result, as `of_check` and `brief_of_check` present a `Check`. A
# command thus imports no other command's code before it prints its result.
_MODULES = {
    **dict.fromkeys(("Solution", "Ensemble", "Check"), "checks"),
    **dict.fromkeys(("Convergence", "Sweep"), "grids"),
    **dict.fromkeys(("Effect", "Robustness"), "effects"),
    **dict.fromkeys(("Fit", "Backtest"), "fits"),
}


@dataclass(frozen=True)
class Presentation:
    """Everything that is saved of one result.

    Attributes
    ----------
    summary
        The result's part of summary.json.
    tables, drawings
        Each is saved in a file named after its key. A drawing is a function that draws a figure.
    notes
        Remarks for the screen, summary.json and the report.
    undrawn
        A message for each figure that could not be drawn.
    texts
        Any other files, by name.
    """

    summary: dict[str, Any]
    tables: "dict[str, pd.DataFrame]"
    notes: list[str] = field(default_factory=list)
    undrawn: list[str] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)
    drawings: dict[str, Callable[[], style.Figure | None]] = field(default_factory=dict)

    def with_figures(self, **drawings: Callable[[], style.Figure | None]) -> Self:
        self.drawings.update(drawings)
        return self

    def with_scenario(self, name: str, scenario: Scenario | None) -> Self:
        try:
            self.texts.update({name: to_toml(scenario)} if scenario else {})
        except InputError as error:
            self.notes.append(f"There is no {name}. {error}")
        return self

    @cached_property
    def figures(self) -> dict[str, style.Figure]:
        """The figures, which are drawn when first asked for. A drawing that gives None or fails has none."""
        drawn = {name: settings.attempt(draw, name, self.undrawn) for name, draw in self.drawings.items()}
        return {name: figure for name, figure in drawn.items() if figure}

    def for_a_phone(self, name: str) -> str | None:
        """Draws a figure again in the narrow layout. Returns its data URL, or None if that fails."""
        with style.narrow():
            figure = settings.attempt(self.drawings[name], name, [])
        return settings.attempt(lambda: style.data_url(figure, dpi=190), name, []) if figure else None


def _kind_of(result: Any) -> str | None:
    ours = (
        each for each in type(result).__mro__ if each.__module__.startswith(("experiments.", "meanfield."))
    )
    return next((each.__name__ for each in ours if each.__name__ in _MODULES), None)


def is_result(value: Any) -> bool:
    return _kind_of(value) is not None


def brief(result: Any) -> Brief:
    """The short table that is printed on the screen, before anything else is made."""
    return _call("brief_of", result)


def present(result: Any) -> Presentation:
    return _call("of", result)


def _call(prefix: str, result: Any) -> Any:
    if (kind := _kind_of(result)) is None:
        raise TypeError(f"{type(result).__name__} is not one of epicheck's results")
    module = import_module(f".{_MODULES[kind]}", __package__)
    return getattr(module, f"{prefix}_{kind.lower()}")(result)
