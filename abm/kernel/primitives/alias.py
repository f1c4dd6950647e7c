"""Walker's alias tables: a weighted choice in constant time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import inline, routine
from .machine import either, scale

# `keep` holds the weights going in, and `cut` the chance of keeping a column × 2⁶³. `stack` is scratch.
COLUMN = np.dtype(
    [("keep", np.float64), ("cut", np.uint64), ("alias", np.int32), ("stack", np.int32)], align=True
)


@routine
def build(table: NDArray[Any]) -> float:
    """Turns weights into a table by Vose's (1991) method, and returns their sum."""
    size, total = len(table), 0.0
    for column in table:
        total += column.keep
    if total == 0:
        return total
    light, heavy = 0, size  # two stacks, growing towards each other
    for i in range(size):
        table[i].keep, table[i].alias = table[i].keep / total * size, i
        if table[i].keep < 1:
            table[light].stack, light = i, light + 1
        else:
            table[heavy - 1].stack, heavy = i, heavy - 1
    while light > 0 and heavy < size:
        short, tall = table[light - 1].stack, table[heavy].stack
        table[short].alias = tall
        table[tall].keep -= 1 - table[short].keep
        if table[tall].keep < 1:
            table[light - 1].stack, heavy = tall, heavy + 1
        else:
            light -= 1
    for column in table:
        column.cut = np.uint64(min(max(column.keep, 0.0), 1.0) * 2.0**63)
    return total


@inline
def choose(table: NDArray[Any], word: Any) -> int:
    """The whole part of a random word × size / 2⁶⁴ picks a column, and the remainder picks within it."""
    own, rest = scale(word, len(table)), word * np.uint64(len(table)) >> np.uint64(1)
    return either(rest < table[np.uint64(own)].cut, own, table[np.uint64(own)].alias)
