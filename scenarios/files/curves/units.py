"""Whether curves are shares, percentages or counts.

Each curve is divided by one constant, found from the first row. Rows are never normalized one by one, since
that would hide a model that loses or gains people.
"""

import math
import re

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.files.tables.table import Table

from .population import Part, Parts, Population, Series, by_part
from .quantities import FLOWS, STATES

Wholes = dict[Part, float]  # the number that stands for all of each part
_CLOSE = 0.02  # S = N with the first cases on top is a common start
SHARES, COUNTS, PERCENT = "shares", "counts", "percentages"
SHARES_OF_ALL, PERCENT_OF_ALL = "shares of everyone", "percentages of everyone"
_UNITS = (SHARES, COUNTS, PERCENT, SHARES_OF_ALL, PERCENT_OF_ALL)


def divisors(
    curves: dict[Series, Floats],
    sir: dict[Series, Floats],
    columns: dict[Series, int],
    table: Table,
    days: Floats,
    people: Population,
) -> dict[Series, float]:
    """What turns each curve into shares. S, I and R, as `sir` has them, settle the unit, and the other
    columns follow unless they state another.
    """
    stated = {series: _stated_unit(table, k, curves[series]) for series, k in columns.items()}
    wholes = _anchored(sir, stated, table, people)
    if not wholes and (rest := {series: curves[series] for series in curves if not stated[series]}):
        wholes[None] = _whole(_unit_of_tallies(rest, days, table, people), None, people)
    wholes = _spread(wholes, curves, table, people) if wholes else {}
    usual = {unit for (quantity, _), unit in stated.items() if quantity in STATES}
    found = {}
    for (quantity, g), curve in curves.items():
        whole, own = wholes.get(g), stated[quantity, g]
        if whole is None or (own and own not in usual and not _is_in(own, whole)):
            whole = _whole(own or SHARES, g, people)
        if (
            quantity not in STATES
            and np.nanmax(curve) > 10 * whole
            and not (quantity == "infected" and people.reinfected)
        ):
            raise InputError(
                f"{table.name}: {table.title(columns[quantity, g])} reaches {np.nanmax(curve):g}, where "
                f"{whole:g} is everyone. Use one unit, end this name in '(count)', or remove the column."
            )
        found[quantity, g] = whole
    return found


def _whole(unit: str, part: Part, people: Population) -> float:
    size = people.size_of(part)
    share = size / people.agents
    return {SHARES: 1, COUNTS: size, PERCENT: 100, SHARES_OF_ALL: share, PERCENT_OF_ALL: 100 * share}[unit]


def _nearest(wholes: Wholes, people: Population, units: tuple[str, ...] = _UNITS) -> tuple[float, str]:
    """The unit that best explains these, after the logarithm of its worst misfit."""
    misfits = {
        unit: max(abs(math.log(whole) - math.log(_whole(unit, g, people))) for g, whole in wholes.items())
        for unit in units
    }
    best = min(misfits, key=misfits.__getitem__)
    return misfits[best], best


def _stated_unit(table: Table, column: int, curve: Floats) -> str | None:
    if any(cell.endswith("%") for cell in table.columns[column][:2].to_pylist()):
        return SHARES  # already divided by 100
    name = table.header[column].casefold() if table.header else ""
    for unit, words in {PERCENT: "%|percent|pct", COUNTS: "count|people", SHARES: "share|frac|prop"}.items():
        if re.search(words, re.sub(r"\[[^%]*\]", "", name)):
            return unit
    if "attack" in name and "[" not in name and curve.max() <= 100:  # a rate is not a count
        return SHARES if curve.max() <= 3 else PERCENT
    return None


def _is_in(unit: str, whole: float) -> bool:
    """Whether the table's own unit is the stated one, perhaps of everyone or in another population."""
    return {SHARES: whole <= 1, PERCENT: False, COUNTS: whole > 100}[unit]


def _anchored(
    curves: dict[Series, Floats], stated: dict[Series, str | None], table: Table, people: Population
) -> Wholes:
    """The whole of each part that has an S, I or R. Everyone's unit may differ from the groups'."""
    parts = {g: part for g, part in by_part(curves).items() if set(part) & set(STATES)}
    wholes: Wholes = {}
    for members in ([g for g in parts if g is None], sorted(g for g in parts if g is not None)):
        if not members:
            continue
        said = {unit for (quantity, g), unit in stated.items() if quantity in STATES and g in members}
        unit = said.pop() if len(said) == 1 else None
        if None in wholes and _add_up(curves, people, wholes[None]):
            unit = SHARES_OF_ALL
        found, unit = _of_parts({g: parts[g] for g in members}, unit, table.name, people)
        holds_all = list(found.values()) == [people.agents] and people.agents > 100
        if holds_all and people.size_of(members[0]) < 0.9 * people.agents:
            raise InputError(
                f"{table.name}: its columns are named as one group's, but hold all {people.agents:,} people. "
                "If they are everyone's, name them S, I and R."
            )
        if unit != SHARES or not all("S" in parts[g] for g in members):
            what = "the curves" if None in members else "the groups' curves"
            of = " of each group" if None not in members and unit in (SHARES, PERCENT) else ""
            table.notes.append(f"{table.name}: {what} were read as {unit}{of}.")
        wholes |= found
    return wholes


def _of_parts(parts: Parts, stated: str | None, name: str, people: Population) -> tuple[Wholes, str]:
    """What turns each part's curves into shares of that part, and the unit in words."""
    if not all("S" in part for part in parts.values()):
        unit = _unit_without_s(parts, stated, name, people)
        return {g: _whole(unit, g, people) for g in parts}, unit
    firsts = _first_totals(parts, name, people)
    if fitting := _unit_of_totals(parts, firsts, people):
        return {g: _whole(fitting, g, people) for g in parts}, fitting
    if not all("I" in part for part in parts.values()):
        raise InputError(
            f"{name}: S starts at {max(firsts.values()):g}, which fits neither shares nor the scenario's "
            "population. Add the columns I and R, or write shares."
        )
    totals = ", ".join(f"{first:,.10g}" for first in list(firsts.values())[:6])
    return firsts, f"counts in a population of {totals}, the first row's total and not the scenario's"


def _first_totals(parts: Parts, name: str, people: Population) -> Wholes:
    """S + I + R in the first row; if that fits no unit, with the people whom they seem to leave out."""
    firsts = {g: float(_living(part)[0]) for g, part in parts.items()}
    if (least := min(firsts.values())) <= 0:
        raise InputError(f"{name}: S, I and R add up to {least:g} in the first row. Correct that row.")
    if _nearest(firsts, people)[0] <= _CLOSE:
        return firsts
    if people.start:
        return {g: firsts[g] / _share_held(part, g, people) for g, part in parts.items()}
    return {g: max(firsts[g], float(_everyone(part)[0])) for g, part in parts.items()}


def _unit_of_totals(parts: Parts, firsts: Wholes, people: Population) -> str | None:
    """None if the totals are those of another population."""
    misfit, best = _nearest(firsts, people)
    excess = {g: 1 - _whole(best, g, people) / first for g, first in firsts.items()}
    if all(set(STATES) <= set(part) for part in parts.values()):
        explained = all(_is_off_by_one_column(parts[g], excess[g]) for g in parts)
    else:  # a missing column holds the rest
        explained = max(excess.values()) <= _CLOSE and misfit < math.log(2)
    if misfit <= _CLOSE or explained:
        return best
    # Under 2 is too few for counts: a start that is off is then part of the model.
    return _nearest(firsts, people, (SHARES, SHARES_OF_ALL))[1] if max(firsts.values()) < 2 else None


def _share_held(part: dict[str, Floats], g: Part, people: Population) -> float:
    """The share of people that these columns hold: under 1 if they leave out the immune or the vaccinated."""
    held = sum(people.start_of(g, state) for state in STATES if state in part)
    alike = held > 0 and abs(part["S"][0] / _living(part)[0] - people.start_of(g, "S") / held) <= _CLOSE
    return held if alike and held < 1 - _CLOSE else 1.0


def _living(part: dict[str, Floats]) -> Floats:
    return np.sum([part[state] for state in STATES if state in part], axis=0)


def _everyone(part: dict[str, Floats]) -> Floats:
    """S + I + R, with the vaccinated and the dead where they make it steadier."""
    total = _living(part)
    for other in (part[quantity] for quantity in ("protected", "deaths") if quantity in part):
        if np.ptp(total + other) <= 1.001 * np.ptp(total):
            total = total + other
    return total


def _is_off_by_one_column(part: dict[str, Floats], excess: float) -> bool:
    """Whether the first row fits, or would with one column scaled so that the total holds steady too.

    That is a wrong column, and not another population.
    """
    surplus = excess * _living(part)[0]
    mended = (
        {**part, state: part[state] * (1 - surplus / part[state][0])}
        for state in STATES
        if part[state][0] > 2 * abs(surplus)
    )
    drift = np.ptp(_everyone(part))
    return abs(excess) <= _CLOSE or any(np.ptp(_everyone(other)) < 0.2 * drift for other in mended)


def _unit_without_s(parts: Parts, stated: str | None, name: str, people: Population) -> str:
    """The unit stated, or that in which I starts where the scenario does, or else one that fits the range."""
    cases = {g: float(part["I"][0]) for g, part in parts.items() if "I" in part}
    peaks = {g: max(part[state].max() for state in STATES if state in part) for g, part in parts.items()}
    unit = stated
    if not unit and all(cases.get(g, 0) > 0 and people.start_of(g, "I") for g in parts):
        misfit, best = _nearest({g: cases[g] / people.start_of(g, "I") for g in parts}, people)
        unit = best if misfit < math.log(1.2) else None
    if not unit:  # shares stay within 1, and counts start from at least one case
        fractional = max(peaks.values()) <= 100 and 0 < sum(cases.values()) < 0.999
        unit = SHARES if max(peaks.values()) <= 1 + _CLOSE else PERCENT if fractional else COUNTS
    if unit == COUNTS and any(peaks[g] > (1 + _CLOSE) * people.size_of(g) for g in parts):
        raise InputError(
            f"{name} counts more people than the scenario has, and without S its population is unknown. "
            "Add the column S, write shares, or set --agents to its population."
        )
    return unit


def _unit_of_tallies(curves: dict[Series, Floats], days: Floats, table: Table, people: Population) -> str:
    """The unit of cases and deaths that have no S, I or R beside them, from how many they come to."""
    fatality = max(people.fatality_of(g) for g in range(len(people.sizes))) or 1.0
    step = max(float(np.diff(days).max()), 1)  # a flow may be a count for each row

    def excess(quantity: str, curve: Floats) -> float:
        """The total, over the most that a share could be, even in a model that is well off."""
        total = np.trapezoid(curve, days) / step if quantity in FLOWS else curve.max()
        return float(total) / (min(10 * fatality, 1.5) if "deaths" in quantity else 1.5)

    most = max(excess(quantity, np.nan_to_num(curve)) for (quantity, _), curve in curves.items())
    if 1 < most <= 100 and any((curve % 1 > 0).any() for curve in curves.values()):
        raise InputError(
            f"{table.name} has no S, I or R, and its numbers could be in more than one unit. Add the columns "
            "S, I and R, or end each column's name in its unit: '(count)', '(%)' or '(share)'."
        )
    unit = SHARES if most <= 1 else COUNTS
    table.notes.append(f"{table.name}: the curves were read as {unit}.")
    return unit


def _spread(wholes: Wholes, curves: dict[Series, Floats], table: Table, people: Population) -> Wholes:
    """The same unit for the parts that have no S, I or R of their own."""
    groups = [g for g in wholes if g is not None]
    if groups:
        of_each = all(wholes[g] == wholes[groups[0]] in (1, 100) for g in groups)
        held = sum(people.sizes[g] for g in groups) / people.agents
        everyone = wholes[groups[0]] if of_each else sum(wholes[g] for g in groups) / held
    else:
        everyone = wholes[None]
        of_each = everyone in (1, 100) and everyone != people.agents and not _add_up(curves, people)
        if of_each and any(g is not None for _, g in curves):
            table.notes.append(f"{table.name}: a group's curves were read as parts of that group.")
    rest = {g: everyone if of_each else everyone * people.size_of(g) / people.agents for _, g in curves}
    return rest | wholes


def _add_up(curves: dict[Series, Floats], people: Population, whole: float = 1.0) -> bool:
    """Whether the overall curves, over `whole`, are near the groups' sum rather than their average."""
    groups = [g for g, size in enumerate(people.sizes) if size]
    votes = []
    for (quantity, part), total in curves.items():
        if part is None and len(groups) > 1 and all((quantity, g) in curves for g in groups):
            own, overall = [np.nansum(curves[quantity, g]) for g in groups], np.nansum(total) / whole
            average = np.average(own, weights=[people.sizes[g] for g in groups])
            if overall > 0:
                votes.append(bool(abs(sum(own) - overall) < min(0.2 * overall, abs(average - overall))))
    return 2 * sum(votes) > len(votes)
