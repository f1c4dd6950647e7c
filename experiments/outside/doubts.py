"""Signs that another simulator's runs are false evidence: copies, runs cut short, another population."""

import math
from collections.abc import Iterator

import numpy as np

from experiments.predictions.prediction import Prediction
from experiments.quantities import EVERYONE, Key, about, people
from experiments.words import counted
from scenarios.arrays import Array
from scenarios.errors import InputError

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
    """Which runs stop before the last day while people are still infectious."""
    society, days = basis.scenario.society, basis.scenario.days
    early = daily.last < daily.days[-1] - 1e-6
    known = [curve for (name, _), curve in curves.items() if name in ("active", "I", "E")]
    if not known:  # then a run is over if nothing has changed for a long while
        back = np.maximum(np.floor(daily.last) - 3 / society.gamma, 0).astype(int)
        moved = [curve[np.arange(len(back)), back] != curve[:, days] for curve in curves.values()]
        return early & np.any(moved, axis=0)
    active = np.max([curve[:, days] for curve in known], axis=0)
    slowest = society.course.exit_rate[:, society.course.active].min()
    lull = (days - daily.last) * slowest * active * society.agents < _LONGEST_LULL
    return early & (active > 0) & ~(lull & daily.events)


def of_the_cut(cut: Array, last: Array, days: int) -> str:
    day = math.floor(last[cut].min() + 1e-6)
    remedy = "run them on to a row with nobody infectious" + (f", or --set days={day}" if day > 2 else "")
    return f"{how_many(cut)} cut off while people are still infectious, from day {day} of {days}; {remedy}"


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
    elif (
        daily.days[0] == 0
        and (first := curves.get(("active", EVERYONE), curves.get(("I", EVERYONE)))) is not None
    ):
        cases = first[:, 0] * agents
        expected = agents * sum(
            float(basis.at(0, name)) for name in ("IE" if ("active", EVERYONE) in curves else "I")
        )
        if abs(cases.mean() - expected) > 0.01 * expected + 0.25 + 4 * cases.std() / math.sqrt(len(cases)):
            found = counted(cases.mean(), "case", ",.4g")
            yield f"the runs start from {found}, and the scenario from {expected:,.0f}"


def assumptions(daily: Daily, basis: Prediction) -> Iterator[str]:
    """Sentences on what was taken on trust, to be shown if the verdict is `differs`."""
    days, agents = basis.scenario.days, basis.scenario.society.agents
    if daily.last.max() >= 1.9 * days:
        remedy = "if steps are shorter, add a column 'day'"
        yield f"Their times go to {daily.last.max():g}, and were read as days: {remedy}."
    if max(daily.wholes.values()) > 100 and all(name != "S" for name, _ in daily.curves):
        yield f"They give no S, so their population was taken to be {agents:,}."


def _population(daily: Daily, basis: Prediction) -> float | None:
    """The runs' population, from their first row of counts or from the steps in which shares move."""
    society = basis.scenario.society
    groups = [EVERYONE] if ("S", EVERYONE) in daily.curves else np.flatnonzero(society.sizes).tolist()
    if all(("S", g) in daily.curves and daily.wholes["S", g] > 100 for g in groups):
        immune = society.immune if all(name not in ("R", "state.R") for name, _ in daily.curves) else 0
        unseen = sum(float(basis.at(0, name)) for name in "EI" if not _holds(daily, name, basis))
        if all(name != "protected" for name, _ in daily.curves):
            unseen += float(basis.at(0, "protected"))
        held = sum(_first_total(daily, g) for g in groups)
        return min((held, held + (immune + unseen) * society.agents), key=lambda n: abs(n - society.agents))
    key = next(key for key in daily.curves)
    if daily.wholes[key] > 100:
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
