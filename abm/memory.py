"""Allocates arrays that are aligned in memory for fast random access."""

import numpy as np
from numpy.typing import DTypeLike

from scenarios.arrays import Array

_CACHE_LINE, _HUGE_PAGE = 64, 2**21


def zeros(count: int, dtype: DTypeLike) -> Array:
    """Returns an array of zeros that starts on a cache line, or on a huge page if the array is large.

    Huge pages spare the processor lookups of addresses (TLB misses). NumPy asks the system for them for
    arrays of 4 MiB or more. The padding costs nothing, because its pages are never touched.
    """
    size = int(count) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size > _HUGE_PAGE // 4 else _CACHE_LINE
    raw = np.zeros(size + 2 * boundary, np.uint8)
    start = -raw.ctypes.data % boundary
    return raw[start : start + size].view(dtype)
