"""Records, which are how a kernel keeps numbers that change.

numba cannot assign to a field of a named tuple, but it can to a field of a NumPy record. So a lone record is
kept in an array of length 1, and read as in `world.now[0].time`.
"""

from typing import Any

import numpy as np


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)
