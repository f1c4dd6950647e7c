"""Caches compiled code on disk, under a name that changes with anything that would change the code."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba

from .numba_hooks import available

DISABLED = bool(getattr(numba.config, "DISABLE_JIT", False))  # by NUMBA_DISABLE_JIT
# Settings that numba's cache does not notice. Each is set by a variable such as NUMBA_BOUNDSCHECK.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


def cached(compile_with: Callable[..., Any], function: Callable[..., Any], sources: str) -> Any:
    """Compiles `function`, with a cache named for numba's settings and for the code in the folder `sources`.

    `compile_with` is a numba decorator that takes `cache=`. No cache is used if no place is writable, or if
    this numba lacks the hooks that `checked_cache` needs.
    """
    if not available("cache"):
        return compile_with(cache=False)(function)
    from .checked_cache import checked_cache

    plain = cast(FunctionType, function)
    named = FunctionType(plain.__code__, plain.__globals__, plain.__name__)
    settings = repr([getattr(numba.config, name, None) for name in _SETTINGS])
    named.__qualname__ = f"{plain.__name__}_{_digest(sources, settings)}"
    try:
        with checked_cache():
            return compile_with(cache=True)(named)
    except (RuntimeError, OSError):
        return compile_with(cache=False)(function)


@cache
def _digest(folder: str, settings: str) -> str:
    """Returns a hash of the settings and of every Python file in the folder.

    numba's cache watches only the file that defines a function, and not the files inlined into it.
    """
    sources = sorted((Path(__file__).parents[1] / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + settings.encode()).hexdigest()[:8]
