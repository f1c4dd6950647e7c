"""pandas, imported only once one of its names is used. That takes longer than the runs of a small check.

A module that a check needs before its verdict writes `from scenarios import lazy_pandas as pd`, and quotes
any annotation that names `pd`. Unlike `importlib.util.LazyLoader`, this is safe on threads, and leaves
`sys.modules` alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
    from pandas import Series as Series


def __getattr__(name: str) -> Any:
    if name.startswith("__"):  # Python's own tools ask every module for such names
        raise AttributeError(name)
    return getattr(import_module("pandas"), name)
