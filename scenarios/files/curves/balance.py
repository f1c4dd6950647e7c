"""Finds which of a model's other columns gain the people whom its known states lose.

This is a subset-sum problem with a least absolute error, solved as a mixed-integer linear program.
"""

import numpy as np

from scenarios.arrays import Array, Floats

_MOST_ROWS = 150
_UNEXPLAINED = 0.1  # the most error allowed, as a share of what is lost
_COST_PER_COLUMN = 1e-4  # so that a column that explains nothing is left out


def adding_up_to(lost: Floats, columns: Floats, free: Floats) -> Array:
    """Marks those of `columns` that add up to `lost`, which must not be all zero.

    Each column is taken whole or left out, since least squares would split the weight between columns that
    are in proportion. The `free` columns may be added with any weight.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    every = -(-len(lost) // _MOST_ROWS)
    size = np.abs(lost[::every]).sum() or 1.0
    lost, columns, free = (each[::every] / size for each in (lost, columns, free))
    # The variables are each column's choice, the free weights, and each row's error above and below.
    counts = [columns.shape[1], free.shape[1], 2 * len(lost)]
    found = milp(
        np.repeat([_COST_PER_COLUMN, 0, 1], counts),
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
