"""Check a paper's model, then change one of its assumptions and check again."""

import experiments
import scenarios

# Di Guilmi, Galanis and Baskozos (2020), at a size that runs in seconds.
paper = scenarios.load("besir", {"population.agents": 200_000, "population.initial_cases": 500})
print(experiments.check(paper))

# The equation assumes that tastes are redrawn daily. What if each person keeps theirs?
result = experiments.check(paper.replace({"behavior.taste": "fixed"}))
print(result, result.causes, sep="\n")
experiments.save(result, "epicheck-out/fixed-tastes")
