"""Draws our figures under matplotlib's default settings, and keeps a failed figure from losing results."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from scenarios.errors import InputError

Drawn = TypeVar("Drawn")

# These are never reset. Our figures use no pyplot backend, and a user's journal may say how to embed fonts.
_KEPT = ("backend", "backend_fallback", "interactive", "pdf.fonttype", "svg.fonttype")
_settings_lock = threading.RLock()  # all threads share the settings


def attempt(draw: Callable[[], Drawn], name: str, failures: list[str]) -> Drawn | None:
    """Calls `draw` under the default settings, and returns what it returns.

    If `draw` fails, this adds a message to `failures` and returns None.
    """
    try:
        with default_settings():
            return draw()
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".:") or type(error).__name__
        failures.append(f"The figure {name} could not be drawn ({reason}). No number is affected.")
        return None


@contextmanager
def default_settings() -> Iterator[None]:
    """Applies matplotlib's default settings, and restores the user's afterwards.

    A figure reads the settings both when it is built and when it is saved, so both steps need this.
    """
    with _settings_lock:
        theirs = reset_settings()
        try:
            yield
        finally:
            _matplotlib().rcParams.update(theirs)


def reset_settings() -> dict[str, Any]:
    """Applies matplotlib's default settings, and returns the values that they replaced.

    matplotlib's own `rc_context` is not used, because it does not undo itself under Solara.
    """
    settings, defaults = _matplotlib().rcParams, _matplotlib().rcParamsDefault
    theirs = {key: settings[key] for key in defaults if key not in _KEPT and settings[key] != defaults[key]}
    settings.update({key: defaults[key] for key in theirs})
    return theirs


def _matplotlib() -> Any:
    """Imports and returns matplotlib. A plain import would fail if MPLBACKEND named an unknown backend."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        matplotlib = import_module("matplotlib")
    except (OSError, ValueError) as error:
        raise InputError(f"matplotlib cannot start: {error}. Check matplotlibrc and MPLCONFIGDIR.") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib
