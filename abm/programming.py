"""Writes a scenario's formulas as programs for the kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.formulas.tree import NAME, NUMBER, Formula
from scenarios.resolved.course import Course
from scenarios.resolved.transitions import DEATH_RATE, LIVING, NEW_CASES, SIGNAL, TIME, TRAIT, Transition

from .kernel.constants import ANY_LAYER, NO_CONTACT, NO_STATE
from .kernel.formula_tables import (
    BY_FORMULA,
    FACTOR,
    PROGRAM,
    READING,
    STATUS,
    TRIGGER,
    VARIABLE,
    Formulas,
    NoFormulas,
)
from .kernel.primitives.programs import INSTRUCTION, OPERATIONS
from .memory import zeros
from .tabulation import courses_by_version


def instructions(formula: Formula, inputs: list[Any]) -> Iterator[tuple[int, int, float]]:
    """Yields the formula's program. `inputs` lists the names and contacts, as their values are ordered."""
    for node in formula.nodes():
        if node.operands or node.operation == NUMBER:
            yield OPERATIONS.index(node.operation), 0, node.value
        else:
            yield OPERATIONS.index("input"), inputs.index(node.name if node.operation == NAME else node), 0.0


def formulas(scenario: Scenario, room: Array) -> Formulas:
    """`room` is the most people that each group can come to hold."""
    society, course, courses = scenario.society, scenario.society.course, courses_by_version(scenario)
    writer = _Writer(scenario)
    rows: list[tuple[Any, ...]] = []
    starts = np.zeros((len(courses), society.groups, course.states + 1), np.int64)
    for version, each in enumerate(courses if course.has_formulas else ()):
        by_place: dict[tuple[int, int], list[int]] = {}
        for origin, transition in enumerate(each.transitions):
            for group in transition.groups:
                by_place.setdefault((group, transition.source), []).append(origin)
        for group, state in np.ndindex(starts.shape[1:]):
            starts[version, group, state] = len(rows)
            rows += [writer.row(each, origin, group) for origin in by_place.get((group, state), ())]
    variables = [
        [
            (
                *writer.program(v.change),
                v.initial,
                0.0 if v.never_negative and not scenario.daily else -np.inf,
                -(_coefficients(v.change) or {}).get(v.name, 0.0),
                (_coefficients(v.change) or {}).get("", 0.0),
            )
            for v in each.variables
        ]
        for each in courses
    ]
    transitions, changes = np.array(rows, BY_FORMULA), [v for each in courses for v in each.variables]
    # Slots propose by themselves, so a source needs no floor. Nor does a contact along an edge.
    read = [
        _states_read(each, one, source=False, contact=not society.on_network)
        for each in courses
        for one in each.transitions
    ]
    sees_risk = course.has_formulas and any(each.signal == "risk" for each in society.behaviors)
    spare = room - society.sizes
    of_reactions = _of_behavior(scenario, writer) | _of_policies(scenario, writer)
    needs_steps = course.has_formulas or writer.code or scenario.timeline.has_who
    return (Formulas if needs_steps else NoFormulas)(
        **of_reactions,
        in_use=course.has_formulas,
        code=np.array(writer.code, INSTRUCTION),
        transitions=transitions,
        starts=starts,
        variables=np.array(variables, VARIABLE).reshape(len(courses), -1),
        forcing=_forcing(courses, (course.size or 1.0) / society.agents),
        readings=np.array(
            [(*writer.contact(each), each.operation == "around") for each in writer.contacts], READING
        ),
        unit=(course.size or 1.0) / society.agents,
        absent=int(course.absent.argmax()) if course.absent.any() else NO_STATE,
        states_read=int(np.bitwise_or.reduce(np.array(read, np.int64))),
        drifts=bool(changes) or any(each.reads_time for each in courses),
        all_linear=all(_degree(v.change, v.name, {TIME, *(w.name for w in changes)}) <= 1 for v in changes),
        status=np.zeros(1, STATUS),
        inputs=np.zeros((3, len(writer.inputs))),
        counts=np.zeros((3, society.groups, course.states)),
        stacks=np.zeros((2, 2 * max((each.depth for each in writer.programs), default=0) + 1)),
        kept=np.zeros(len(course.variables)),
        slopes=np.zeros((5, len(course.variables))),
        as_if_mixed=(society.rates if sees_risk else np.zeros((0, 0, society.groups)))
        / np.maximum(society.sizes, 1),
        reach=np.zeros(course.states),
        chances=np.zeros(np.diff(starts).max() * len(society.layers)),
        spare_room=spare.copy(),
        room=spare,
        newcomer_groups=zeros(spare.sum(), np.int16),
    )


def _of_behavior(scenario: Scenario, writer: "_Writer") -> dict[str, Any]:
    society, courses = scenario.society, courses_by_version(scenario)
    exposures = [writer.program(e.formula) if e else (0, 0) for each in courses for e in each.exposures]
    read = [formula for each in courses for formula in each.formulas]
    read += [condition for each in society.triggers for condition in (each.start, each.end)]
    death_rates = [each.death_rate for each in courses if any(DEATH_RATE in one.names for one in read)]
    return {
        "exposures": np.array(exposures, PROGRAM).reshape(-1, society.groups),
        "death_rates": np.array(death_rates, float).reshape(-1, society.groups, society.course.states),
    }


def _of_policies(scenario: Scenario, writer: "_Writer") -> dict[str, Any]:
    society, timeline, triggers = scenario.society, scenario.timeline, scenario.society.triggers
    applies = [
        np.outer(each.groups, np.r_[each.layers[1:], False] | each.layers[0]) for each in timeline.factors
    ]
    conditions = [condition for each in triggers for condition in (each.start, each.end)]
    moving = {TIME, *(each.name for each in society.course.variables)}
    rounds = [len(each) for each in timeline.doses]
    return {
        "lockdown": timeline.lockdown.astype(np.int64),
        "caps": np.array(timeline.lockdowns).transpose(0, 3, 1, 2).copy(),
        "factors": np.array(
            [(*writer.program(each.formula), each.highest) for each in timeline.factors], FACTOR
        ),
        "factor_on": np.array(timeline.factor_on, order="C"),
        "factor_applies": np.array(applies, bool).reshape(-1, society.groups, len(society.layers) + 1),
        "triggers": np.array(
            [(each.lasts, -1, sum(rounds[:i]), rounds[i], 0, each.once) for i, each in enumerate(triggers)],
            TRIGGER,
        ),
        "conditions": np.array(list(map(writer.program, conditions)), PROGRAM).reshape(-1, 2),
        "triggers_drift": any(moving & each.names for each in conditions),
        "doses": np.vstack([*timeline.doses, np.zeros(society.groups)]),
    }


class _Writer:
    """Collects the `code` of all programs, with one copy of each."""

    def __init__(self, scenario: Scenario) -> None:
        course, courses = scenario.society.course, scenario.timeline.courses
        self.names, self.layers = course.names, [layer.name for layer in scenario.society.layers]
        self.contacts = list(
            dict.fromkeys(met for each in courses for formula in each.formulas for met in formula.contacts)
        )
        self.inputs: list[Any] = [TIME, LIVING, DEATH_RATE, NEW_CASES, SIGNAL, TRAIT, *course.names]
        self.inputs += [*(each.name for each in course.variables), *self.contacts]
        self.code: list[tuple[int, int, float]] = []
        self.programs: dict[Formula, tuple[int, int]] = {}

    def program(self, formula: Formula) -> tuple[int, int]:
        """Returns where the formula's program starts and ends."""
        if formula not in self.programs:
            self.programs[formula] = len(self.code), len(self.code) + formula.size
            self.code += instructions(formula, self.inputs)
        return self.programs[formula]

    def contact(self, met: Formula | None) -> tuple[int, int]:
        """Returns the state and the layer that a contact looks for."""
        if met is None:
            return NO_CONTACT, ANY_LAYER
        return self.names.index(met.name), self.layers.index(met.layer) if met.layer else ANY_LAYER

    def row(self, course: Course, origin: int, group: int) -> tuple[Any, ...]:
        each = course.transitions[origin]
        ends = origin, group, each.source, each.target, *self.contact(each.contact)
        flags = course.infects(each), bool(each.rate.contacts)
        return *self.program(each.rate), 0.0, 0.0, _states_read(course, each), *ends, *flags


def _states_read(course: Course, transition: Transition, *, source: bool = True, contact: bool = True) -> int:
    """Returns a bit for each state that the rate reads, and for its source and contact if asked."""
    contacts = transition.rate.contacts
    names = {*transition.rate.names, *(each.name for each in contacts)}
    if source:
        names.add(course.names[transition.source])
    if contact and transition.contact:
        names.add(transition.contact.name)
    names = names.union(*(each.change.names for each in course.variables))
    everyone = LIVING in names or any(each.operation == "around" for each in contacts)
    read = (np.isin(course.names, list(names)) | (course.living & everyone)) & ~course.absent
    return sum(1 << k for k in np.flatnonzero(read).tolist())


def _forcing(courses: list[Course], unit: float) -> Array:
    """Returns `Formulas.forcing`."""
    forcing = np.zeros((len(courses), len(courses[0].variables), courses[0].states))
    for version, course in enumerate(courses):
        for v, variable in enumerate(course.variables):
            terms = _coefficients(variable.change)
            if terms is None or not terms.keys() <= {"", LIVING, variable.name, *course.names}:
                return forcing[:0]
            forcing[version, v] = [terms.get(name, 0.0) for name in course.names]
            forcing[version, v] += terms.get(LIVING, 0.0) * course.living
    return unit * forcing


def _coefficients(formula: Formula) -> dict[str, float] | None:
    """Returns each name's coefficient, and under "" the constant; or None if it is no such sum."""
    if formula.operation in (NUMBER, NAME):
        return {formula.name: formula.value if formula.is_number else 1.0}
    operands = [each for each in map(_coefficients, formula.operands) if each is not None]
    if len(operands) < len(formula.operands):
        return None
    match formula.operation, operands:
        case "negative", [terms]:
            return {name: -each for name, each in terms.items()}
        case "+" | "-", [left, right]:
            sign = 1 if formula.operation == "+" else -1
            return {name: left.get(name, 0.0) + sign * right.get(name, 0.0) for name in left | right}
        case "*", [left, right] if {""} in (left.keys(), right.keys()):
            terms, factor = (right, left[""]) if left.keys() == {""} else (left, right[""])
            return {name: factor * each for name, each in terms.items()}
        case "/", [terms, divisor] if divisor.keys() == {""} and divisor[""]:
            return {name: each / divisor[""] for name, each in terms.items()}
    return None


def _degree(formula: Formula, name: str, moving: set[str]) -> float:
    """Returns its degree as a polynomial in `name`. ∞ if it is none, or reads another `moving` input."""
    if not formula.names & moving:
        return 0
    if formula.operation == NAME:
        return 1 if formula.name == name else np.inf
    degrees = [_degree(operand, name, moving) for operand in formula.operands]
    if formula.operation == "*":
        return sum(degrees)
    must_be_constant = {"+": [], "-": [], "negative": [], "/": degrees[1:], "if": degrees[:1]}
    return np.inf if any(must_be_constant.get(formula.operation, degrees)) else max(degrees)
