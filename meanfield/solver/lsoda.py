"""Runs scipy's LSODA solver on one thread at a time.

Before scipy 1.17, LSODA keeps a problem's state between steps in Fortran's global variables. A new problem's
first step takes them over, and the next step of any earlier problem raises `IntegratorConcurrencyError`. The
lock must therefore be held from a problem's first step to its last. That costs little, since the right-hand
sides hold the GIL anyway.
"""

import threading
from collections.abc import Callable
from typing import Any

from scipy.integrate import solve_ivp

from scenarios.arrays import Floats

lock = threading.RLock()


def solve(
    change: Callable[[float, Floats], Any], span: tuple[float, float], start: Any, **options: Any
) -> Any:
    """Calls `solve_ivp` with LSODA, under the lock. Code that steps an `LSODA` itself must hold `lock`."""
    with lock:
        return solve_ivp(change, span, start, "LSODA", **options)
