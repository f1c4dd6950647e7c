"""One quantity over time, as a share of one group or of everyone: the common ground of both sides."""

from typing import NamedTuple

import numpy as np

from abm.counts import INFECTED, MEANS, among, surveyed_mean
from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.resolved.course import STATE
from scenarios.resolved.society import Society

EVERYONE = -1  # in place of a group's number


class Quantity(NamedTuple):
    """How a quantity is called, and what its gaps are relative to."""

    words: str
    label: str
    yardstick: str
    curve: str
    total: str = ""  # for a flow, the quantity of which it is each day's rise


QUANTITIES = {
    "I": Quantity("prevalence", "Infectious", "peak", "curve"),
    "E": Quantity("exposed share", "Exposed", "peak", "E curve"),
    "S": Quantity("S", "Susceptible", "final size", "S curve"),
    "R": Quantity("R", "Removed", "final size", "R curve"),
    "R with protected": Quantity("R", "Removed or protected", "final size", "R curve"),
    "infected": Quantity("share ever infected", "Ever infected", "final size", "cumulative curve"),
    "deaths": Quantity("death toll", "Dead", "final toll", "deaths curve"),
    "protected": Quantity("protected share", "Protected", "final share", "protected curve"),
    "new cases": Quantity("incidence", "New cases a day", "peak", "new cases curve", "infected"),
    "new deaths": Quantity("daily death toll", "Deaths a day", "peak", "new deaths curve", "deaths"),
}


def about(quantity: str) -> Quantity:
    """One of the `QUANTITIES`, or the share in one state."""
    if not quantity.startswith(STATE):
        return QUANTITIES[quantity]
    name = quantity.removeprefix(STATE)
    return Quantity(f"share in state {name}", f"In state {name}", "peak", f"{quantity} curve")


def all_quantities(society: Society) -> list[str]:
    return list(dict.fromkeys([*QUANTITIES, *society.course.curves]))


def of_states(scenario: Scenario) -> dict[str, str]:
    """For each state after S, its quantity. A state that is all of I, of the dead or of E goes by that."""
    course = scenario.society.course
    wholes = ("I", "deaths") if scenario.disease.states else ("I", "deaths", "E")
    return {
        name: next((w for w in wholes if np.flatnonzero(course.curves[w]).tolist() == [k]), STATE + name)
        for k, name in enumerate(course.names)
        if k
    }


def shown_states(scenario: Scenario) -> dict[str, str]:
    """`of_states`, for those that ever hold anyone; and none for an SIR in the short form."""
    course = scenario.society.course
    if not (scenario.disease.states or course.exposed.any() or scenario.timeline.replenishes):
        return {}
    return {
        name: key
        for name, key in of_states(scenario).items()
        if course.mean[:, course.names.index(name)].any()
    }


def people(society: Society, group: int = EVERYONE) -> int:
    return society.agents if group == EVERYONE else int(society.sizes[group])


def as_records(curves: dict[tuple[str, int], Array]) -> Array:
    """Runs of which only these shares are known, by run and day. They index as counts do, and stand for
    them in `of_runs` and `compared`.
    """
    return np.rec.fromarrays(list(curves.values()), [(f"{g} {name}", float) for name, g in curves]).view(
        np.ndarray
    )


def of_runs(counts: Array, society: Society, quantity: str, group: int = EVERYONE) -> Array:
    """`quantity` is one of the course's curves, `infected`, `active`, which is E and I together, or the
    susceptible's mean `exposure` or `activity`. The result has the shape of `counts` less its last two axes.
    """
    if counts.dtype.names:
        return counts[f"{group} {quantity}"]
    course = society.course
    if group != EVERYONE:
        counts = counts[..., group : group + 1]
    if quantity in MEANS:
        weights = counts[..., 0, :] + 1e-9 * (society.sizes if group == EVERYONE else 1)  # once none are left
        return np.asarray(np.average(surveyed_mean(counts, quantity), axis=-1, weights=weights))
    if quantity == "infected":
        counted = counts[..., INFECTED, :]
    else:
        counted = among(counts, course.active if quantity == "active" else course.curves[quantity])
    total = np.einsum("...g->...", counted, dtype=float) if counted.shape[-1] > 1 else counted[..., 0]
    return total / max(people(society, group), 1)


def compared(counts: Array, scenario: Scenario, quantity: str, group: int = EVERYONE) -> Array:
    """Any quantity, by run and day."""
    society = scenario.society
    if quantity in QUANTITIES and (total := about(quantity).total):
        totals = compared(counts, scenario, total, group)
        return np.diff(totals, prepend=totals[:, :1])
    if _is_deaths(society, quantity) and expects_deaths(scenario) and not counts.dtype.names:
        return _expected_deaths(counts, society, group)
    if others := {"protected": ("S", "active", "R"), "R with protected": ("S", "active")}.get(quantity):
        return 1 - np.sum([of_runs(counts, society, other, group) for other in others], axis=0)
    return of_runs(counts, society, quantity, group)


def _is_deaths(society: Society, quantity: str) -> bool:
    """By that name, or as the one dead state."""
    course = society.course
    return (
        np.array_equal(course.curves[quantity], course.dead)
        if quantity.startswith(STATE)
        else quantity == "deaths"
    )


def expects_deaths(scenario: Scenario) -> bool:
    """Whether a case's chance of dying depends on nothing but its group and state."""
    return len(scenario.timeline.courses) == 1 and not scenario.society.course.turnover


def is_counted(scenario: Scenario, quantity: str) -> bool:
    """Whether our runs give it as a number of people at one time, and not as a flow or as expected deaths."""
    expected = _is_deaths(scenario.society, quantity) and expects_deaths(scenario)
    return not expected and not about(quantity).total


def _expected_deaths(counts: Array, society: Society, group: int) -> Array:
    """Every case's chance of dying, less the chances still open for those who are ill.

    That has the mean of the count of deaths, without the noise of each fate.
    """
    chance = np.zeros(counts.shape[-2:])
    chance[1 : society.course.states], chance[INFECTED] = -society.course.fatality[:, 1:].T, society.fatality
    rows, groups = np.nonzero(chance * (group == EVERYONE or np.arange(society.groups) == group))
    dead = counts[:, :, rows, groups] @ chance[rows, groups]
    return (dead - dead[:, :1]) / max(people(society, group), 1)


def grain(scenario: Scenario, quantity: str, group: int = EVERYONE) -> float:
    """The most that one person adds to a compared quantity."""
    chances = scenario.society.course.fatality[slice(None) if group == EVERYONE else group]
    weight = (
        chances.max()
        if _is_deaths(scenario.society, about(quantity).total or quantity) and expects_deaths(scenario)
        else 1.0
    )
    return float(weight / people(scenario.society, group))
