"""One quantity over time, as a share of one group or of everyone: the common ground of both sides."""

import numpy as np

from abm.kernel.world import COUNTS, Array
from scenarios.society import Society

EVERYONE = -1  # in place of a group's number


def people(society: Society, group: int = EVERYONE) -> int:
    return society.agents if group == EVERYONE else int(society.sizes[group])


def of_runs(counts: Array, society: Society, quantity: str, group: int = EVERYONE) -> Array:
    """`quantity` is S, I, R, infected or deaths. The result has the shape of `counts` less its last two
    axes.
    """
    if quantity == "R":
        return of_runs(counts, society, "infected", group) - of_runs(counts, society, "I", group)
    kind = COUNTS.index({"S": "susceptible", "I": "infectious", "deaths": "dead"}.get(quantity, quantity))
    if group == EVERYONE and society.groups > 1:
        return np.einsum("...g->...", counts[..., kind, :]) / society.agents
    return counts[..., kind, max(group, 0)] / max(people(society, group), 1)
