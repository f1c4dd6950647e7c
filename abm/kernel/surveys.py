"""What the susceptible of each group are doing today: their mean exposure, and their mean activity.

Where people are alike, one decision speaks for all. Otherwise some are asked at random, which gives means
without bias. The draws have a stream of their own, so a survey changes no run.
"""

from scenarios.arrays import Array

from . import choice, mixed, wired
from .primitives.compiling import chosen_by, inline
from .primitives.randomness import SURVEY, logistic, uniform
from .world import NOBODY, SUSCEPTIBLE, Mixed, Wired, World

ONE = 2**30  # a mean is kept among the counts, as a whole number of these parts
_ONE_IN, _MOST_ASKED = 2048, 256

anyone_susceptible = chosen_by("contacts", {Mixed: mixed.anyone_susceptible, Wired: wired.anyone_susceptible})


@inline
def take(world: World, exposure: Array, activity: Array) -> None:
    """A group in which nobody is found to ask keeps yesterday's means."""
    minds = world.minds
    differ = len(minds.traits) > 0 or minds.local or minds.shocked
    for g in range(len(world.groups)):
        group, power = world.groups[g], minds.mind[g].to_activity
        asked = min(1 + group.size // _ONE_IN, _MOST_ASKED) if differ else 1
        found, exposures, activities = 0, 0.0, 0.0
        for i in range(asked if world.disease.states[g, SUSCEPTIBLE].people or not differ else 0):
            person = anyone_susceptible(world, g) if differ else 0
            if person == NOBODY:
                break
            # One taste from each of `asked` equal slices, which is far less noisy than as many at random.
            shock = logistic((i + uniform(world.streams[SURVEY])) / asked) if minds.shocked else 0.0
            chosen = choice.exposure(world, person, g, float(world.now[0].day), shock)
            found, exposures = found + 1, exposures + chosen
            activities += chosen if power == 1 else chosen**power
        if found == asked:
            group.exposure, group.activity = exposures / found, activities / found
        exposure[g], activity[g] = round(group.exposure * ONE), round(group.activity * ONE)
