"""The mean fields: how infection reaches the susceptible in each, and the dynamics that all share."""

from collections.abc import Callable

from scenarios import Scenario

from .equations import Equations
from .households import Households
from .individual import Individual
from .on_networks import EdgeBased, Pairwise
from .well_mixed import Classes, Classic, Staged

# From the simplest to the most detailed.
MODELS: dict[str, Callable[[Scenario], Equations]] = {
    "classic": Classic,
    "stages": Staged,
    "refined": Staged,  # with `Refined` around it
    "classes": Classes,
    "households": Households,
    "edge-based": EdgeBased,
    "pairwise": Pairwise,
    "individual": Individual,
}
