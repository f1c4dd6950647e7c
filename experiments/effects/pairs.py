"""A scenario and its baseline: which that is, and until when their runs are one and the same."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

import scenarios
from experiments.runs import fingerprint
from scenarios import InputError, Scenario
from scenarios.resolved.timeline import Timeline

Versus: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any] | None


def baseline_of(scenario: Scenario, versus: Versus) -> Scenario:
    if versus is None:
        if not scenario.policies:
            raise InputError(
                "The scenario has no policies, and so no effect. Add one, as in --set 'policies=[{kind = "
                '"masks", start = 0, strength = 0.3}]\', or name another scenario with --versus.'
            )
        return _without_policies(scenario)
    if isinstance(versus, Mapping):
        versus = Scenario(**versus)
    elif isinstance(versus, str | PathLike):
        versus = scenarios.load(versus)
    elif not isinstance(versus, Scenario):
        raise InputError("versus: give a Scenario, a preset's name or a scenario file.")
    for key, ours, theirs in (
        ("days", scenario.days, versus.days),
        ("population.agents", scenario.society.agents, versus.society.agents),
    ):
        if ours != theirs:
            raise InputError(
                f"--versus: {key} is {ours:,} in the scenario and {theirs:,} in its baseline, which would "
                f"pass for an effect. Give both the same, as --set {key}={ours} does."
            )
    return versus


def _without_policies(scenario: Scenario) -> Scenario:
    return scenario.replace({"policies": None})


def differing_tables(scenario: Scenario, baseline: Scenario) -> list[str]:
    return [key for key in Scenario.model_fields if key != "name" and scenario[key] != baseline[key]]


def parting_day(scenario: Scenario, baseline: Scenario) -> float:
    """The two processes are the same until then, which may be for ever."""
    if len({fingerprint.of_scenario(_without_policies(each)) for each in (scenario, baseline)}) > 1:
        return 0.0
    ours, theirs = scenario.timeline, baseline.timeline
    day = next(
        (day for day in np.union1d(ours.start, theirs.start) if not _alike(ours, theirs, day)), math.inf
    )
    foreseen = any(behavior.rule == "forward" for behavior in scenario.society.behaviors)
    return 0.0 if foreseen and day < math.inf else float(day)


def _alike(ours: Timeline, theirs: Timeline, day: float) -> bool:
    p, q = ours.phase_at(day), theirs.phase_at(day)
    levels = ("start", "transmission", "cap", "cost", "protected", "within", "cap_within")
    same = all(np.array_equal(getattr(ours, level)[p], getattr(theirs, level)[q]) for level in levels)
    return same and ours.course(p).same_as(theirs.course(q))
