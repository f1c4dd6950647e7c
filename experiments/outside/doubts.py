"""Signs that another simulator's runs are false evidence: copies, runs cut short, another population."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from experiments.predictions.prediction import Prediction
from experiments.quantities import EVERYONE, Key, about, people
from experiments.words import counted
from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.errors import InputError
from scenarios.formulas.ranges import range_of
from scenarios.formulas.tree import ONE
from scenarios.resolved.course import STATE, Course

if TYPE_CHECKING:
    from .reading import Daily

_EVENTFUL = 12  # days with a change; two such runs are not alike by chance, unless their people are very few
_FEW_PEOPLE = 20
_LONGEST_LULL = 12  # mean waits, after which some event is all but sure
_MOST_PEOPLE = 1.02  # as a share of everyone, allowing for rounding
_COARSE = 1000  # steps of a share: fewer are too few for a rounding


def copies(curves: Array, agents: int) -> tuple[Array, bool]:
    """Which of these runs, [run, …, day], repeat an earlier one; and whether a seed was plainly reused."""
    first: dict[bytes, int] = {}
    again = np.array([first.setdefault(run.tobytes(), k) != k for k, run in enumerate(curves)])
    changes = np.diff(curves).any(axis=1).sum(axis=1)
    beyond_chance = again & (changes >= _EVENTFUL) & (agents >= _FEW_PEOPLE)
    reused = bool(len(first) == 1 < len(curves) or 10 * beyond_chance.sum() > (changes >= _EVENTFUL).sum())
    return (again if reused else beyond_chance), reused


def cut_off(daily: Daily, curves: dict[Key, Array], basis: Prediction) -> Array:
    """Which runs stop before the last day, while people are still infectious or are moved by other flows."""
    society, days = basis.scenario.society, basis.scenario.days
    early = daily.last < daily.days[-1] - 1e-6
    moving = _moves_after(daily.last, basis) >= (_LONGEST_LULL if daily.events else 0.5)
    known = [curve for (name, _), curve in curves.items() if name in ("active", "I", "E")]
    course = society.course
    recovery, slowest = society.gamma, course.exit_rate[:, course.active].min()
    if course.has_formulas:  # stays may end by formula, so their mean is taken from the solution
        days_ill = np.trapezoid(basis.active, basis.times)
        recovery = slowest = float(basis.at(days, "infected")) / days_ill if days_ill else np.inf
    if not known:  # then a run is over if nothing has changed for a long while
        back = np.maximum(np.floor(daily.last) - 3 / recovery, 0).astype(int)
        moved = [curve[np.arange(len(back)), back] != curve[:, days] for curve in curves.values()]
        return early & (np.any(moved, axis=0) | moving)
    active = np.max([curve[:, days] for curve in known], axis=0)
    lull = (days - daily.last) * min(slowest, 1e9) * active * society.agents < _LONGEST_LULL
    return early & (((active > 0) & ~(lull & daily.events)) | moving)


def _moves_after(times: Array, basis: Prediction) -> Array:
    """How many people the model's flows move after these times, if any flow goes on without cases; else 0."""
    scenario, course = basis.scenario, basis.scenario.society.course
    if not (scenario.equations and any(map(_goes_on_without_cases, scenario.timeline.courses))):
        return np.zeros(len(times))
    states = [STATE + name for name in course.single_states]
    changes = [np.abs(basis.at(scenario.days, name) - basis.at(times, name)) for name in states]
    return np.asarray(np.max(changes, axis=0) * scenario.society.agents)


def _goes_on_without_cases(course: Course) -> bool:
    gone = [name for name, active in zip(course.names, course.active, strict=True) if active]
    for each in (each for each in course.transitions if not course.active[each.source]):
        rate = each.rate * (each.contact or ONE)
        without = dict.fromkeys([*gone, *(met for met in rate.contacts if met.name in gone)], (0.0, 0.0))
        if range_of(rate, without)[1] > 0:
            return True
    return bool(course.turnover or course.exit_rate[:, ~course.active].any())


def of_the_cut(cut: Array, last: Array, scenario: Scenario) -> str:
    day = math.floor(last[cut].min() + 1e-6)
    going, end = "infectious", "a row with nobody infectious"
    if scenario.equations:
        going, end = "moving between states", "the last day"
    remedy = f"run them on to {end}" + (f", or --set days={day}" if day > 2 else "")
    return (
        f"{how_many(cut)} cut off while people are still {going}, from day {day} of {scenario.days}; {remedy}"
    )


def how_many(flags: Array) -> str:
    return f"{flags.sum():,} of {counted(len(flags), 'run')} {'is' if flags.sum() == 1 else 'are'}"


def require_possible(curves: dict[Key, Array]) -> None:
    """Refuses runs with more infectious people than there are people, which only a misreading can give."""
    if (most := np.max(curves.get(("I", EVERYONE), 0))) > _MOST_PEOPLE:
        raise InputError(
            f"--ensemble: as they were read, the runs have up to {most:.3g} times as many infectious people "
            "as people. Give S, I and R in one unit."
        )


def of_the_people(daily: Daily, curves: dict[Key, Array], basis: Prediction) -> Iterator[str]:
    """A doubt, if the runs have another population than the scenario, or other initial cases."""
    agents = basis.scenario.society.agents
    if (size := _population(daily, basis)) and abs(size - agents) > 0.5 + 0.002 * agents:
        yield f"the runs have a population of {size:,.0f}, and the scenario of {agents:,}; set --agents"
    elif daily.days[0] == 0:
        yield from _of_the_start(daily, curves, basis)


def _of_the_start(daily: Daily, curves: dict[Key, Array], basis: Prediction) -> Iterator[str]:
    """A first row may already hold the infections of the first step, as in Starsim, if it says how many."""
    agents = basis.scenario.society.agents

    def differs(shares: Array, states: str) -> bool:
        expected = agents * sum(float(basis.at(0, name)) for name in states)
        return all(
            abs(cases.mean() - expected) > 0.01 * expected + 0.25 + 4 * cases.std() / math.sqrt(len(cases))
            for cases in (agents * shares, agents * (shares - daily.first_new))
        )

    quantity, states = ("active", "IE") if ("active", EVERYONE) in curves else ("I", "I")
    if (first := curves.get((quantity, EVERYONE))) is not None and differs(first[:, 0], states):
        found = counted(agents * first[:, 0].mean(), "case", ",.4g")
        expected = agents * sum(float(basis.at(0, name)) for name in states)
        yield f"the runs start from {found}, and the scenario from {expected:,.0f}"
    elif (exposed := curves.get(("E", EVERYONE))) is not None and differs(exposed[:, 0], "E"):
        yield (
            f"the runs start with {agents * exposed[:, 0].mean():,.4g} exposed, and the scenario with "
            f"{agents * float(basis.at(0, 'E')):,.0f}; set population.initial_state"
        )


def assumptions(daily: Daily, basis: Prediction) -> Iterator[str]:
    """Sentences on what was taken on trust, to be shown if the verdict is `differs`."""
    days, agents = basis.scenario.days, basis.scenario.society.agents
    if daily.last.max() >= 1.9 * days:
        remedy = "if steps are shorter, add a column 'day'"
        yield f"Their times go to {daily.last.max():g}, and were read as days: {remedy}."
    if basis.scenario.equations:
        if _counted(daily, basis) is None and max(daily.wholes.values()) > 100:
            yield f"They do not show their population, so it was taken to be {agents:,}."
    elif max(daily.wholes.values()) > 100 and all(name != "S" for name, _ in daily.curves):
        yield f"They give no S, so their population was taken to be {agents:,}."


def _population(daily: Daily, basis: Prediction) -> float | None:
    """The runs' population, from their first row of counts or from the steps in which shares move."""
    society = basis.scenario.society
    groups = [EVERYONE] if ("S", EVERYONE) in daily.curves else np.flatnonzero(society.sizes).tolist()
    if basis.scenario.equations:
        if size := _counted(daily, basis):
            return size
    elif all(("S", g) in daily.curves and daily.wholes["S", g] > 100 for g in groups):
        day = daily.days[0]  # by which the model says how many are in the states that the runs leave out
        unseen = sum(float(basis.at(day, name)) for name in "EI" if not _holds(daily, name, basis))
        if all(name not in ("R", "state.R") for name, _ in daily.curves):
            unseen += society.immune + float(basis.at(day, "R") - basis.at(0, "R"))
        if all(name != "protected" for name, _ in daily.curves):
            unseen += float(basis.at(day, "protected"))
        held = sum(_first_total(daily, g) for g in groups)
        return min((held, held + unseen * society.agents), key=lambda n: abs(n - society.agents))
    key = next(key for key in daily.curves)
    if daily.wholes[key] > 100 and not basis.scenario.equations:
        return None
    levels, size = np.unique(daily.curves[key][:, daily.days].round(12)), people(society, key[1])
    steps = np.diff(levels)
    if len(steps) < 20 or not 10 <= (seen := round(1 / steps.min())) < 1e7:
        return None
    # Rounded shares seldom add up, as those of whole people do.
    parts = [daily.curves[name, key[1]][:, daily.days] for name in "SEIR" if (name, key[1]) in daily.curves]
    exact = np.ptp(np.sum(parts, axis=0)) < 1e-9 if len(parts) > 2 else seen < _COARSE
    rounded = math.log10(seen) % 1 == 0 and not exact
    whole = np.abs(levels * seen - np.round(levels * seen)).max() < 0.05
    return seen * society.agents / size if whole and not rounded else None


def _counted(daily: Daily, basis: Prediction) -> float | None:
    """The population of runs that count whole people in the user's own states, if the runs show it."""
    society = basis.scenario.society
    keys = [key for key in daily.curves if key[0] in society.course.curves]
    keys = [key for key in keys if key[1] == EVERYONE] or keys
    counts = [daily.curves[key][:, daily.days] * daily.wholes[key] for key in keys]
    if not keys or daily.wholes[keys[0]] <= 1 or not np.allclose(counts, np.round(counts), rtol=0, atol=1e-4):
        return None
    share = sum(float(basis.at(0, *key)) * people(society, key[1]) for key in keys) / society.agents
    if daily.days[0] == 0 and share > 0.5:
        return float(sum(each[:, 0].mean() for each in counts) / share)
    size = daily.wholes[keys[0]] * society.agents / people(society, keys[0][1])
    return None if math.isclose(size, society.agents) else size


def _holds(daily: Daily, name: str, basis: Prediction) -> bool:
    course = basis.scenario.society.course
    return any(q in course.curves and (course.curves[q] & course.curves[name]).any() for q, _ in daily.curves)


def _first_total(daily: Daily, group: int) -> float:
    """The people in a group on the first row. A state given beside its kind's total counts once."""
    own = {
        name: curve[:, 0].mean() * daily.wholes[name, g]
        for (name, g), curve in daily.curves.items()
        if g == group
    }
    kinds = sum(own.get(name, 0) for name in ("S", "E", "I", "R", "protected"))
    states = sum(value for name, value in own.items() if name.startswith("state.") and not about(name).total)
    return float(kinds if {"I", "R"} <= set(own) else kinds + states)
