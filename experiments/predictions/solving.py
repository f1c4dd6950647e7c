"""Solves a model that is to be compared with agents."""

from contextlib import suppress

import meanfield
from abm.simulator import require_memory
from scenarios import InputError, Scenario
from scenarios.scenario import in_whole_people


def solved(scenario: Scenario, model: str = "classic") -> meanfield.Solution:
    """Returns the solution from the agents' own start, which is in whole people.

    If the population grows in it, this also refuses agents who would outgrow the memory, before any is run.
    """
    solution = meanfield.solve(in_whole_people(scenario), model)
    if scenario.timeline.has_arrivals:
        require_memory(scenario, solution.most_people)
    return solution


def closest_solution(scenario: Scenario) -> meanfield.Solution:
    """The solution of the most detailed built-in model that applies, to serve as a prediction's `basis`."""
    nearest = ("edge-based", "households") if scenario.society.on_network else ("classes",)
    for model in (*nearest, "stages") if scenario.society.course.non_exponential.any() else nearest:
        with suppress(InputError):
            return solved(scenario, model)
    return solved(scenario)
