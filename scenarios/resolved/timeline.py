"""Policies as a sequence of phases, within each of which nothing changes."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios import files
from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.keys.policies import Policy
from scenarios.keys.tables import Tables

from .course import Course
from .reading import read_once, stamp
from .seeding import Seeding
from .society import Society
from .states import StateTables
from .targeting import allocate_doses

_DIGITS = 9  # of a date. In binary, 17.1 − 10.1 is a little over 7, which would round up to 8.


@dataclass(frozen=True, eq=False)
class Timeline:
    """Phase p lasts from `start[p]` until the next start. The four levels have shape (phases, groups).

    Policies that are confined to some layers are in `within` and `cap_within`, by phase, layer and group.
    """

    start: Floats
    transmission: Floats  # multiplies beta for the group's susceptible members: policies, and susceptibility
    cap: Floats  # the most exposure that a lockdown allows
    cost: Floats  # the group's cost of distancing; 0 where its rule has none
    protected: Floats  # the share of the group's susceptible whom a vaccine protects as the phase starts
    within: Floats  # multiplies `transmission`
    cap_within: Floats
    version: NDArray[np.intp]  # by phase: which of the `courses` the disease takes
    courses: tuple[Course, ...]
    notes: tuple[str, ...]
    unending: dict[int, Floats] = field(default_factory=dict)  # by policy with no end: its days and factors

    def course(self, phase: int) -> Course:
        return self.courses[self.version[phase]]

    def transmission_by_layer(self, phase: int) -> Floats:
        """[layer, g]: all that multiplies beta, besides exposure."""
        return self.transmission[phase] * self.within[phase]

    def caps(self, phase: int) -> Floats:
        """[layer, g]: the most exposure that is allowed, where a layer is avoidable."""
        return np.minimum(self.cap[phase], self.cap_within[phase])

    @property
    def replenishes(self) -> bool:
        """Whether anyone ever becomes susceptible again."""
        return any(course.replenishes for course in self.courses)

    @property
    def deadly(self) -> NDArray[np.bool_]:
        """By group: whether anyone can die of the disease."""
        return np.any([course.next @ course.dead > 0 for course in self.courses], axis=(0, 2))

    @property
    def alike(self) -> NDArray[np.intp]:
        """For each group, the first that has the same course in every phase."""
        kinds = np.transpose([course.alike for course in self.courses])
        _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        return first[kind.ravel()]

    @property
    def is_sir(self) -> bool:
        """Whether the disease is plain SIR throughout, so that β and γ say all about its spread."""
        return len(self.courses) == 1 and self.courses[0].is_sir

    def erodes(self, seeding: Seeding) -> bool:
        """Whether some are immune on day 0, and their number falls even with no epidemic."""
        course, immune = self.course(0), seeding.removed > 0
        if course.turnover:
            return bool(immune.any() or self.protected[0].any())
        return bool(course.leaving[:, immune].any())

    def exponential(self) -> "Timeline":
        return replace(self, courses=tuple(course.exponential() for course in self.courses))

    def phase_at(self, day: float) -> int:
        return int(np.searchsorted(self.start, day, side="right")) - 1


@dataclass(frozen=True, eq=False)
class Foresight:
    """What forward-looking people expect an infection to cost: `cost[i, g]` on day i / `per_day`."""

    per_day: int
    cost: Floats


def schedule(scenario: Tables, society: Society) -> Timeline:
    """Masks and transmission factors multiply; the strictest lockdown and the latest cost hold."""
    policies, notes = scenario.policies, list[str]()
    series = {index: _series(policy, index, notes) for index, policy in enumerate(policies) if policy.factors}
    start = _boundaries(policies, series, daily=scenario.clock == "daily")
    shape = (len(start), society.groups)
    by_layer = (1 + len(society.layers), *shape)  # first for the policies that hold in all
    factor, lockdown, unprotected = np.ones(by_layer), np.zeros(by_layer), np.ones(shape)
    factor[0] = society.susceptibility
    changes: list[tuple[int, ...]] = [()] * len(start)  # the policies on the disease that are in force
    cost = np.tile([float(behavior.keys.get("cost", 0)) for behavior in society.behaviors], (len(start), 1))
    for index, policy in sorted(enumerate(policies), key=lambda entry: entry[1].start):
        reached = _reached(policy, society, f"policies.{index}")
        first, end = _dates(policy)
        active = np.outer((first <= start) & (start < end), reached)
        there = _layers(policy, scenario, society, f"policies.{index}")[:, None, None] & active
        if policy.kind == "masks":
            factor[there] *= 1 - policy.strength
        elif index in series:
            days, factors = series[index]
            factor *= np.where(there, np.r_[1, factors][np.searchsorted(days, start, "right"), None], 1)
        elif policy.kind == "disease":
            changes = [(*held, index) if active[phase].any() else held for phase, held in enumerate(changes)]
        elif policy.kind == "transmission":
            factor[there] *= policy.factor
        elif policy.kind == "lockdown":
            lockdown[there] = np.maximum(lockdown[there], policy.strength)
        elif policy.kind == "distancing-cost":
            cost[active & _has_cost(policy, society, reached, f"policies.{index}")] = policy.cost
        else:
            rounds = np.searchsorted(start, _rounds(policy))
            unprotected[rounds] *= 1 - _protection(policy, society, reached, len(rounds))
    # Under rule `activity` a lockdown limits activity, and exposure is activity to the power alpha.
    power = [behavior.keys["alpha"] if behavior.rule == "activity" else 1 for behavior in society.behaviors]
    cap = (1 - lockdown) ** power
    levels = factor[0], cap[0], cost, 1 - unprotected, factor[1:].swapaxes(0, 1), cap[1:].swapaxes(0, 1)
    courses = _courses(scenario, society, changes, notes)
    unending = {index: rows for index, rows in series.items() if policies[index].end is None}
    return _merged(Timeline(start, *levels, *courses, tuple(notes), unending))


def _series(policy: Policy, index: int, notes: list[str]) -> Floats:
    """Days, and the factors that hold from them."""
    rows: Any = policy.factors
    if isinstance(rows, Path):
        rows, read = read_once(files.read_factors, stamp(f"policies.{index}.factors", rows), rows)
        notes += read
    days, factors = np.transpose(rows)
    if idle := int((days[1:] <= policy.start).sum()):
        notes.append(
            f"policies.{index}: {idle:,} of its factors end before its start. Their days count from day 0."
        )
    return np.array([np.round(days, _DIGITS), factors])


def _courses(
    scenario: Tables, society: Society, changes: list[tuple[int, ...]], notes: list[str]
) -> tuple[NDArray[np.intp], tuple[Course, ...]]:
    """Each phase's course, as its place among the distinct ones. The first is that without policies."""
    courses, places = [society.course], {tuple[int, ...](): 0}
    tables = StateTables(scenario, society.names) if any(changes) else None
    for policies in dict.fromkeys(filter(None, changes)):
        assert tables
        course = tables.course(policies)
        places[policies] = next((k for k, known in enumerate(courses) if known.same_as(course)), len(courses))
        courses += [course] if places[policies] == len(courses) else []
    notes += tables.dropped_flows("policies") if tables else []
    return np.array([places[policies] for policies in changes]), tuple(courses)


def _dates(policy: Policy) -> Floats:
    return np.round([policy.start, math.inf if policy.end is None else policy.end], _DIGITS)


def _rounds(policy: Policy) -> Floats:
    """The days on which a vaccination gives its doses."""
    length = 1 if policy.end is None else round(policy.end - policy.start, _DIGITS)
    return np.round(policy.start + np.arange(max(math.ceil(length), 1)), _DIGITS)


def _boundaries(policies: tuple[Policy, ...], series: dict[int, Floats], *, daily: bool) -> Floats:
    days = [0.0, *(day for days, _ in series.values() for day in days)]
    for policy in policies:
        days += filter(math.isfinite, _rounds(policy) if policy.kind == "vaccination" else _dates(policy))
    return np.unique(np.ceil(days) if daily else days)


def _reached(policy: Policy, society: Society, where: str) -> NDArray[np.bool_]:
    for name in policy.groups or ():
        if name not in society.names:
            raise InputError(f"{where}.groups: there is no group '{name}'. {suggestion(name, society.names)}")
    return np.array([name in (policy.groups or society.names) for name in society.names])


def _layers(policy: Policy, scenario: Tables, society: Society, where: str) -> NDArray[np.bool_]:
    """Whether a policy holds wherever it can; and if not, whether it does in each layer."""
    names = [layer.name for layer in scenario.layers]
    for name in policy.layers or ():
        if name not in names:
            remedy = (
                suggestion(name, names) if names else "Write the contacts as [[layers]], or remove the key."
            )
            raise InputError(f"{where}.layers: there is no layer '{name}'. {remedy}")
    chosen = np.array([not policy.layers or layer.name in policy.layers for layer in society.layers])
    if policy.kind != "lockdown":
        return np.r_[chosen.all(), chosen & ~chosen.all()]
    if (chosen & ~society.avoidable).any() if policy.layers else not society.avoidable.any():
        name = society.layers[int((chosen & ~society.avoidable).argmax())].name
        raise InputError(
            f"{where}: a lockdown caps people's exposure, and layer '{name}' is not avoidable. Set "
            f"layers.{name}.avoidable = true, or use a 'transmission' policy there."
        )
    everywhere = (chosen | ~society.avoidable).all()
    if not everywhere and any(behavior.rule == "forward" for behavior in society.behaviors):
        raise InputError(
            f"{where}.layers: forward-looking people plan one exposure for all layers, so a lockdown must "
            "hold in all. Use a 'transmission' policy on these layers, or rule 'quadratic'."
        )
    return np.r_[everywhere, chosen & ~everywhere]


def _has_cost(policy: Policy, society: Society, reached: NDArray[np.bool_], where: str) -> NDArray[np.bool_]:
    rules = [behavior.rule if "cost" in behavior.keys else None for behavior in society.behaviors]
    affected = reached & [rule is not None for rule in rules]
    if not affected.any():
        raise InputError(
            f"{where}: distancing-cost replaces the rule's cost, and this rule has none. Use rule "
            "'logit', 'quadratic', 'threshold' or 'forward', or remove the policy (policies=[])."
        )
    if policy.cost <= 0 and any(
        isinstance(rules[g], str) and rules[g] != "logit" for g in np.flatnonzero(affected)
    ):
        raise InputError(f"{where}.cost: under this rule a cost must be above 0. Raise it.")
    return affected


def _protection(policy: Policy, society: Society, reached: NDArray[np.bool_], rounds: int) -> Floats:
    """For each round and group, the share of those still unprotected whom the round protects."""
    coverage = policy.coverage * reached
    if policy.targeting == "optimal":
        doses = float(society.shares @ coverage)
        coverage = allocate_doses(
            society.spread.next_generation, society.shares, doses, policy.efficacy, reached
        )
    each = coverage * policy.efficacy / rounds
    return np.minimum(each / (1 - np.arange(rounds)[:, None] * each), 1)


def _merged(timeline: Timeline) -> Timeline:
    """Drops boundaries at which nothing happens, so that a policy of strength 0 is no policy at all."""
    held = (
        timeline.transmission,
        timeline.cap,
        timeline.cost,
        timeline.version,
        timeline.within,
        timeline.cap_within,
    )
    levels = np.hstack([level.reshape(len(level), -1) for level in held])
    keep = np.r_[True, np.diff(levels, axis=0).any(axis=1) | timeline.protected[1:].any(axis=1)]
    arrays: dict[str, Any] = {
        name: array for name, array in vars(timeline).items() if isinstance(array, np.ndarray)
    }
    return replace(timeline, **{name: array[keep] for name, array in arrays.items()})
