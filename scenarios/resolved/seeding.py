"""Day 0: how many are infected or immune, in which states and in which groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.files.tables.words import counted
from scenarios.keys.disease import as_shares
from scenarios.keys.tables import Population

from .course import Course

Counts = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Seeding:
    """The initial conditions.

    Chance decides which people start in each state, and also the cases' groups unless `cases_by_group` gives
    them.
    """

    cases: Counts  # [k]: the number of initial cases in each state
    removed: Counts  # [k]: the number who start immune, all in one state
    cases_by_group: (
        Counts | None
    )  # [g]: the number of initial cases in each group, if `initial_group` is given
    shares: Floats  # [g, k]: the expected share of each group in each state
    notes: tuple[str, ...]

    @property
    def seeded(self) -> Floats:
        """[g]: the share of each group who are initial cases."""
        return self.shares[:, self.cases > 0].sum(axis=1)

    @property
    def immune(self) -> Floats:
        """[g]: the share of each group who start immune."""
        return self.shares[:, self.removed > 0].sum(axis=1)

    def scaled(self, factor: float) -> "Seeding":
        """Returns a copy with `factor` times the share of initial cases, up to all of the susceptible.

        Only `shares` changes. The counts of whole people stay as they are.
        """
        shares = self.shares.copy()
        max_factor = 1 + shares[:, :1] / np.maximum(self.seeded[:, None], 1e-300)
        shares[:, self.cases > 0] *= np.minimum(factor, max_factor)
        shares[:, 0] = np.maximum(1 - shares[:, 1:].sum(axis=1), 0)
        return replace(self, shares=shares)


def apportion(shares: Floats, people: int) -> Counts:
    """Returns whole numbers in these shares that sum to `people`, by the method of largest remainders."""
    exact = shares * people
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: people - whole.sum()]] += 1
    return whole


def first_states(population: Population, course: Course) -> Floats:
    """Returns the shares of the initial cases by state. By default, all are in the first infectious state."""
    first = course.names[course.infectious.argmax()]
    return _shares_by_name(population.initial_state or first, course.names, "initial_state", "state")


def seed(population: Population, course: Course, groups: Sequence[str], sizes: Counts) -> Seeding:
    agents = int(sizes.sum())
    notes: list[str] = []
    count, removed_count = _initial_counts(population, agents, notes)
    wanted = first_states(population, course)
    immune_state = _immune_state(course) if removed_count else None
    for k in np.flatnonzero(wanted).tolist():
        _require_illness(course, k, immune_state)
    cases = _whole_people(wanted, count, course.names, notes)
    if not cases[course.active].any():
        notes.append(
            "None of the initial cases can infect, now or later, so there is no epidemic. For one, give "
            f"population.initial_state a share in '{course.names[course.infectious.argmax()]}'."
        )
    seeded = np.full(len(groups), count / agents)
    placed = None
    if population.initial_group is not None:
        shares = _shares_by_name(population.initial_group, groups, "initial_group", "group")
        placed = _whole_people(shares, count, groups, notes)
        for g in np.flatnonzero(placed > sizes).tolist():
            raise InputError(
                f"population.initial_group: group '{groups[g]}' has {counted(sizes[g], 'person', 'people')}, "
                f"too few for {counted(placed[g], 'initial case')}. "
                "Lower the cases, or share them among more groups."
            )
        seeded = placed / np.maximum(sizes, 1)
    removed = np.zeros_like(cases)
    if immune_state is not None:
        removed[immune_state] = removed_count
    shares = np.outer(seeded, cases / count) + np.outer(1 - seeded, removed / max(agents - count, 1))
    shares[:, 0] = np.maximum(1 - shares.sum(axis=1), 0)
    return Seeding(cases, removed, placed, shares, tuple(notes))


def _require_illness(course: Course, k: int, immune_state: int | None) -> None:
    """Refuses state k for the initial cases unless its people are ill.

    An initial case may be past infecting others, as in a hospital, but not past the illness.
    """
    name = course.names[k]
    if not course.mean[:, k].all():
        raise InputError(f"population.initial_state: '{name}' takes 0 days. Name the state after it.")
    if not course.active[k] and (k in (0, immune_state) or name == "R" or course.recurrent[:, k].all()):
        raise InputError(
            f"population.initial_state: people in '{name}' are not ill, so they cannot be the first cases. "
            "Name another state; for people who start immune, use initial_removed."
        )


def _initial_counts(population: Population, agents: int, notes: list[str]) -> tuple[int, int]:
    """Returns the number of initial cases, and the number who start immune."""
    share = population.initial_infectious
    cases = population.initial_cases or max(round((share or 0) * agents), 1)
    removed = round(population.initial_removed * agents)
    if share and share + population.initial_removed <= 1:
        removed = min(removed, agents - cases)  # rounding must not overfill the population
    if cases + removed > agents:
        raise InputError(
            f"population: {counted(cases, 'initial case')} and {removed:,} initially removed are more than "
            f"the {counted(agents, 'agent')}. Lower initial_cases, initial_infectious or initial_removed."
        )
    if share and abs(cases / agents - share) > 0.05 * share:
        notes.append(
            f"Initial cases are whole people: both sides start from {cases:,} in {agents:,}, "
            f"a share of {cases / agents:.3g} and not {share:g}."
        )
    return cases, removed


def _shares_by_name(choice: object, names: Sequence[str], key: str, kind: str) -> Floats:
    shares = as_shares(choice)
    for name in shares:
        if name not in names:
            raise InputError(f"population.{key}: there is no {kind} '{name}'. {suggestion(name, names)}")
    return np.array([shares.get(name, 0.0) for name in names])


def _whole_people(shares: Floats, cases: int, names: Sequence[str], notes: list[str]) -> Counts:
    whole = apportion(shares, cases)
    if np.abs(whole / cases - shares).max() > 0.025:
        where = ", ".join(f"{count:,} in '{name}'" for name, count in zip(names, whole, strict=True) if count)
        notes.append(f"Initial cases are whole people: both sides start with {where}.")
    return whole


def _immune_state(course: Course) -> int:
    """Returns the state in which the initially immune start.

    It is R if there is such a state, and otherwise the first removed state of the living that leads nowhere
    but to S.
    """
    immune = course.removed & ~course.dead & course.mean.all(axis=0)
    last = immune & ~course.next[:, :, 1:].any(axis=(0, 2))
    for fits in (immune & (np.array(course.names) == "R"), last):
        if fits.any():
            return int(fits.argmax())
    raise InputError(
        "population.initial_removed: this disease has no state of immunity to start them in. "
        "Add a state R, or remove the key."
    )
