"""Solving a scenario with a named model."""

from collections.abc import Callable

from scenarios import InputError, Scenario, limits
from scenarios.errors import suggestion

from .anticipation import equilibrium
from .dynamics import Dynamics
from .equations import Equations
from .individual import Individual
from .on_networks import EdgeBased, Pairwise
from .refinement import Refined
from .solution import Solution
from .well_mixed import Classes, Classic

# From the simplest to the most detailed.
MODELS: dict[str, Callable[[Scenario], Equations]] = {
    "classic": Classic,
    "refined": Classic,  # with `Refined` around it
    "classes": Classes,
    "edge-based": EdgeBased,
    "pairwise": Pairwise,
    "individual": Individual,
}


def solve(scenario: Scenario, model: str = "classic") -> Solution:
    """The course of the epidemic under one of the mean-field `MODELS`."""
    if model not in MODELS:
        raise InputError(f"--model: there is no model '{model}'. {suggestion(model, MODELS)}")
    needed = 200.0 * scenario.society.groups * min(16 * scenario.days, max(scenario.days, 20_000))
    limits.require_memory(needed, "The solution", "Lower days, or merge groups.")
    dynamics = Dynamics(MODELS[model](scenario), equilibrium(scenario))
    return Solution(model, dynamics, Refined(dynamics) if model == "refined" else None)
