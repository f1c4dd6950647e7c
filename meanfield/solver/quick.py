"""A model's shares by day and nothing else, for a fit that needs thousands of solutions.

The well-mixed models are compiled, which is some fifty times faster. Whatever they cannot hold goes to the
ordinary solver: other models, narrow durations, very fast rates, and rules with a jump or with foresight.
"""

import math
from typing import Any

import numpy as np

from meanfield.behavior.signals import by_state
from meanfield.course.chains import Chain, chain
from meanfield.models.dynamics import INFECTED, INFECTIOUS, STATES, SUSCEPTIBLE
from scenarios import Scenario
from scenarios.arrays import Array, Floats
from scenarios.caching import DISABLED
from scenarios.keys.behavior import RULES
from scenarios.resolved.course import Course
from scenarios.resolved.timeline import Timeline

from . import compiled
from .solution import processes
from .trajectory import follow

_STEP = 0.1  # over the fastest rate, which keeps errors to about 1e-6
_MOST_STEPS, _MOST_NUMBERS = 2000, 2_000_000  # a day; in the equations
_KEYS = sorted({key for rule in RULES.values() for key in rule.keys} - {"taste"})
_KEYS += ["trait", "fatality", "rank", "slice", "fading", "catching_up"]


def daily_shares(scenario: Scenario, model: str, days: int) -> Floats:
    """[day, row, group], from day 0 to `days`, with the rows of `Process.shares`."""
    compiles = model in ("classic", "stages") and not DISABLED
    if compiles and (shares := _compiled(scenario, model, days)) is not None:
        return shares
    dynamics, refined = processes(scenario, model)
    trajectory = follow(refined or dynamics, days)
    return trajectory.shares[trajectory.times % 1 == 0]


def _compiled(scenario: Scenario, model: str, days: int) -> Floats | None:
    society = scenario.society
    timeline = scenario.timeline.exponential() if model == "classic" else scenario.timeline
    if any(
        b.rule not in compiled.RULES or (b.signal == "new_cases" and b.watches) for b in society.behaviors
    ):
        return None
    chains: Any = [[[chain(each) for each in row] for row in course.durations] for course in timeline.courses]
    if any(each is None for course in chains for row in course for each in row):
        return None
    lengths = np.max(
        [[[len(each.rates) for each in row] for row in course] for course in chains], axis=(0, 1)
    )
    state, first = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - lengths
    size = (
        len(timeline.start)
        * society.groups
        * len(state)
        * (len(state) + society.groups * len(society.layers))
    )
    if size > _MOST_NUMBERS:
        return None
    motions = [_motion(*each, state, first) for each in zip(timeline.courses, chains, strict=True)]
    system = _system(scenario, timeline, np.array(motions), state)
    fastest = max(
        -system.motion.min(),
        system.force.max(axis=4).sum(axis=(1, 3)).max(),
        system.keys["catching_up"].max(),
    )
    if (steps := 1 if scenario.daily else max(math.ceil(fastest / _STEP), 2)) > _MOST_STEPS:
        return None
    course, seeded = np.zeros((days + 1, society.groups, len(state) + 4)), society.seeding.shares
    course[0][:, first], course[0, :, compiled.INFECTED] = seeded, seeded[:, 1:].sum(axis=1)
    course[0, :, 0] *= 1 - timeline.protected[0]
    compiled.follow(system, steps, course, np.zeros((4, *course.shape[1:])))
    census = np.add.reduceat(course[:, :, : len(state)], first, axis=2).transpose(0, 2, 1)
    shares = np.empty((days + 1, 2 + len(first), society.groups))
    shares[:, SUSCEPTIBLE], shares[:, STATES] = census[:, 0], census[:, 1:]
    shares[:, INFECTIOUS], shares[:, INFECTED] = (
        society.course.infectious @ census,
        course[..., compiled.INFECTED],
    )
    return np.maximum(shares, 0)


def _motion(course: Course, chains: list[list[Chain]], state: Array, first: Array) -> Floats:
    motion = np.zeros((len(chains), len(state), len(state)))
    for g, row in enumerate(chains):
        motion[g, first, 0] = course.next[g, 0]
        for k, (rates, exits) in enumerate(row[1:], 1):
            own = first[k] + np.arange(len(rates))
            motion[g, own, own] -= rates + course.turnover * (not course.dead[k])
            motion[g, own[1:], own[:-1]] += (rates * (1 - exits))[:-1]
            motion[g, first[:, None], own] += np.outer(course.next[g, k], rates * exits)
    return motion


def _system(scenario: Scenario, timeline: Timeline, motions: Floats, state: Array) -> compiled.System:
    society, version = scenario.society, timeline.version
    infectiousness = np.array([course.by_layer for course in timeline.courses])[version][..., state]
    openings = timeline.transmission[:, None] * timeline.within
    force = (openings[..., None] * society.rates)[..., None] * infectiousness[:, :, None]
    sight, news = by_state(society, timeline)
    arrays = (
        *(np.r_[timeline.start, np.inf], motions[version], force, sight[..., state]),
        *(np.minimum(timeline.cap[:, None], timeline.cap_within), timeline.cost, timeline.protected, news),
        *(_keys(scenario), society.avoidable, np.tile(society.course.dead[state], (society.groups, 1))),
    )
    writable = (np.array(array, order="C") for array in arrays)  # so that one kernel serves all
    return compiled.System._make([*writable, float(society.course.turnover), scenario.daily])


def _keys(scenario: Scenario) -> Array:
    society = scenario.society
    keys = np.zeros(society.groups, [("rule", np.int64), *((name, float) for name in _KEYS)])
    keys["trait"] = keys["slice"] = 1
    for own, behavior in zip(keys, society.behaviors, strict=True):
        own["rule"], own["fading"] = compiled.RULES.index(behavior.rule), 1 / (behavior.fatigue or np.inf)
        if behavior.lag:
            own["catching_up"] = -math.expm1(-1 / behavior.lag) if scenario.daily else 1 / behavior.lag
        for key in behavior.keys.keys() - {"taste"}:
            own[key] = behavior.keys[key]
    if any(behavior.rule == "mortality" for behavior in society.behaviors):
        keys["fatality"] = society.fatality
    return keys
