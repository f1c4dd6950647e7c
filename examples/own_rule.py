"""Write a behavior rule as a function. epicheck compiles it for the agents, and the model uses it too."""

import math

import epicheck as ec


def wary(prevalence: float, alarm: float, least: float) -> float:
    """The first argument names the signal. The others are keys under `behavior`."""
    return least + (1 - least) * math.exp(-((prevalence / alarm) ** 2))


scenario = ec.Scenario(
    days=300,
    population={"agents": 100_000, "initial_cases": 500},
    disease={"r0": 2.5, "gamma": 0.1},
    behavior={"rule": wary, "alarm": 0.05, "least": 0.3},
)
print(ec.check(scenario))
