"""Which of a model's other series gain the people whom its known states lose."""

import numpy as np

from scenarios.arrays import Array, Floats

_MOST_ROWS = 150
_UNEXPLAINED = 0.1  # of what is lost
_PRICE = 1e-4  # of taking a column, so that one which explains nothing is left out


def adding_up_to(lost: Floats, columns: Floats, free: Floats) -> Array:
    """For each of `columns`, whether it is among those that add up to `lost`, which must not be all zero.

    Each is taken whole or left out: least squares would split the weight between columns that are in
    proportion. The `free` columns may be added with any weight.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    every = -(-len(lost) // _MOST_ROWS)
    size = np.abs(lost[::every]).sum() or 1.0
    lost, columns, free = (each[::every] / size for each in (lost, columns, free))
    # The variables are each column's choice, the free weights, and each row's error above and below.
    counts = [columns.shape[1], free.shape[1], 2 * len(lost)]
    found = milp(
        np.repeat([_PRICE, 0, 1], counts),
        constraints=LinearConstraint(
            np.hstack([columns, free, np.eye(len(lost)), -np.eye(len(lost))]), lost, lost
        ),
        integrality=np.repeat([1, 0, 0], counts),
        bounds=Bounds(np.repeat([0, -np.inf, 0], counts), np.repeat([1, np.inf, np.inf], counts)),
        options={"node_limit": 2000},
    )
    if found.x is None or found.fun > _UNEXPLAINED:
        return np.zeros(counts[0], bool)
    return np.asarray(found.x[: counts[0]] > 0.5)
