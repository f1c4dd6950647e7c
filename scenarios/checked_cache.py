"""numba's cache, changed so that a damaged or unwritable file costs only the time to compile.

It also loads code without preparing to compile, which would take longer than the loading does.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import ccallback, dispatcher
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class _CheckedFiles(IndexDataCacheFile):
    """Cache files that are verified as they are loaded.

    Code is saved with a digest, because damaged code would crash. It is also saved with its key. numba writes
    the index first, so after a failed write, or a write by another process, the index can point to code that
    was compiled for other types.
    """

    def save(self, key: Any, data: Any) -> None:
        contents = dumps((key, data))
        super().save(key, (hashlib.sha256(contents).digest(), contents))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            digest, contents = super().load(key)
            if digest == hashlib.sha256(contents).digest():
                if b"NRT_" in contents:  # the code calls numba's runtime, which must then be there to link to
                    rtsys.initialize(cpu_target.target_context)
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

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it can compile. Code that is loaded needs none of that."""
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, ValueError, TypeError):  # a full disk, or a damaged file name in the index
            super().save_overload(sig, data)


@contextmanager
def checked_cache() -> Iterator[None]:
    """Makes the functions that are compiled inside this context use the checked cache.

    numba has no argument for the class of a cache, and a cfunc reads its cache as soon as it is made. So the
    class is swapped in numba's own modules, under the compiler's lock.
    """

    def use(cache: type) -> None:
        for module in (ccallback, dispatcher):
            vars(module)["FunctionCache"] = cache

    with global_compiler_lock:
        use(_CheckedCache)
        try:
            yield
        finally:
            use(FunctionCache)
