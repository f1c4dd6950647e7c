"""Compiled code on disk. A file that is damaged, or cannot be written, costs only the time to compile."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, cast

from numba.core import ccallback, dispatcher
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps


def cached(compile_with: Callable[..., Any], function: Callable[..., Any], sources: str) -> Any:
    """Compiles with a cache named for the folder of its `sources`, or without one if nothing is writable."""
    plain = cast(FunctionType, function)
    named = FunctionType(plain.__code__, plain.__globals__, plain.__name__)
    named.__qualname__ = f"{plain.__name__}_{_digest(sources)}"
    try:
        with _checked_cache():
            return compile_with(cache=True)(named)
    except (RuntimeError, OSError):
        return compile_with(cache=False)(function)


@cache
def _digest(folder: str) -> str:
    """numba's cache watches only the file that defines a function, and not the files inlined into it."""
    sources = sorted((Path(__file__).parents[1] / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


class _CheckedFiles(IndexDataCacheFile):
    """Code is saved with a digest, as damaged code would crash, and with its key: the index is written
    first, so after a failed write, or one by another process, it can point to the code for other types.
    """

    def save(self, key: Any, data: Any) -> None:
        contents = dumps((key, data))
        super().save(key, (hashlib.sha256(contents).digest(), contents))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            digest, contents = super().load(key)
            if digest == hashlib.sha256(contents).digest():
                saved_for, data = pickle.loads(contents)
                return data if saved_for == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())  # type: ignore[misc]
        return {}


class _CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, ValueError, TypeError):  # no room, or a damaged file name in the index
            super().save_overload(sig, data)


@contextmanager
def _checked_cache() -> Iterator[None]:
    """numba has no argument for the class of a cache, and a cfunc reads its own as soon as it is made."""

    def use(cache: type) -> None:
        for module in (ccallback, dispatcher):
            vars(module)["FunctionCache"] = cache

    with global_compiler_lock:
        use(_CheckedCache)
        try:
            yield
        finally:
            use(FunctionCache)
