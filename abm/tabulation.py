"""The course of a disease and its first cases, as the tables that the kernels read."""

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.resolved.course import Course
from scenarios.resolved.durations import KINDS
from scenarios.resolved.seeding import Seeding

from .kernel import world as w
from .people import roles


def pooled(scenario: Scenario) -> Array:
    """[group, state]: whether anyone there can ever infect or leave. The vaccinated come last."""
    course, timeline = scenario.society.course, scenario.timeline
    leaves = np.any([version.leaving > 0 for version in timeline.courses], axis=0)
    mortal = ~course.dead & (course.mean > 0) & bool(course.turnover)
    needed = (leaves | mortal) & (np.arange(course.states) > 0)
    return np.column_stack([needed, timeline.protected.any(axis=0) & bool(course.turnover)])


def versions(scenario: Scenario) -> tuple[Array, Array]:
    """Each phase's version of the kernel's tables, and a phase that has each version.

    They follow the disease; and, if anyone reacts to risk, the policies that are confined to some layers.
    """
    society, timeline = scenario.society, scenario.timeline
    weighed = society.avoidable & any(behavior.signal == "risk" for behavior in society.behaviors)
    levels = np.column_stack([timeline.version, timeline.within[:, weighed].reshape(len(timeline.start), -1)])
    _, phases, version = np.unique(levels, axis=0, return_index=True, return_inverse=True)
    return version.ravel(), phases


def disease(scenario: Scenario) -> w.Disease:
    """Pools are left for the layout to number."""
    course, timeline = scenario.society.course, scenario.timeline
    order = timeline.version[versions(scenario)[1]]
    numbers, ways = (np.array(each)[order] for each in zip(*map(_numbers, timeline.courses), strict=True))
    levels = np.pad([each.by_layer for each in timeline.courses], [(0, 0)] * 3 + [(0, 1)])[order]
    most = levels.max(axis=1, keepdims=True)
    muffling = np.divide(levels, most, out=np.ones_like(levels), where=most > 0)
    muffling = muffling[: len(order) * int((muffling < 1).any())]
    states = np.zeros(numbers.shape[1:], w.STATE)
    states["role"] = roles(course)
    states["kind"][:, :-1] = [[KINDS.index(duration.kind) for duration in row] for row in course.durations]
    return w.Disease(
        states, numbers.view(w.NUMBERS), ways, muffling, course.states, course.turnover, timeline.replenishes
    )


def _numbers(course: Course) -> tuple[Array, Array]:
    """Where a duration is exponential, the end of a life is one more way out of the state, to S."""
    numbers = np.zeros((len(course.next), course.states + 1), w.NUMBERS)
    own, rates = numbers[:, :-1], np.zeros((*numbers.shape, course.states))
    own["infectiousness"] = course.by_layer.max(axis=0)
    own["scale"] = [[duration.scale for duration in row] for row in course.durations]
    own["shape"] = [[duration.shape for duration in row] for row in course.durations]
    memoryless = ~np.pad(course.timed, ((0, 0), (0, 1)))
    rates[:, :-1] = course.leaving[:, :, None] * course.next
    rates[:, :, w.SUSCEPTIBLE] += course.turnover * memoryless
    numbers["leaving"] = rates.sum(axis=2) * memoryless
    rates[:, w.SUSCEPTIBLE] = course.next[:, w.SUSCEPTIBLE]
    numbers["next"] = np.where(np.count_nonzero(rates, axis=2) > 1, w.SEVERAL, rates.argmax(axis=2))
    onward = rates[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
    return numbers, onward / np.maximum(onward[:, :, :1], 1e-300)


def seeds(seeding: Seeding) -> w.Seeds:
    return w.Seeds(
        total=int(seeding.cases.sum()),
        cases=seeding.cases.copy(),
        left=np.zeros_like(seeding.cases),
        until=np.zeros(0, np.int64) if seeding.placed is None else seeding.placed.cumsum(),
        removed=int(seeding.removed.sum()),
        immune_state=int(seeding.removed.argmax()),
    )
