"""The user's own model, as a table from any program or as a right-hand side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.quantities import EVERYONE, Key, compared_quantities
from experiments.words import counted, listing
from scenarios import InputError, Scenario, files
from scenarios.arrays import Array
from scenarios.files.curves.own_states import OwnEquations
from scenarios.files.curves.population import Population
from scenarios.files.curves.quantities import undecorated
from scenarios.files.curves.times import OwnTime
from scenarios.files.tables.selection import Selection
from scenarios.resolved.course import STATE, VARIABLE

from . import contradictions, left_out
from .columns import as_curves, with_wholes
from .extra_states import refuse_many_held
from .prediction import Against, Prediction
from .right_hand_side import integrate
from .solving import closest_solution

_MOVED = 0.01  # of the first cases, by rounding. It shifts a curve by under half of that


def own_prediction(
    scenario: Scenario,
    against: Against,
    sheet: str | None = None,
    *,
    own_people: bool = False,
    selection: Selection | None = None,
) -> Prediction:
    """Reads the table, or solves the function.

    `own_people` says that the agents decide by the user's code. No built-in model then knows their take-off.
    """
    society, basis = scenario.society, Prediction.of(closest_solution(scenario))
    unused: Sequence[str] = ()
    extra: list[str] = []
    unknown_states = contradiction = ""
    if callable(against):
        if sheet is not None:
            raise InputError("sheet goes with a spreadsheet, and `against` is a function. Leave it out.")
        name = getattr(against, "__name__", "function")
        table, notes, unused, extra, variables = integrate(against, basis)
        if extra:
            unknown_states = f"It spreads through {listing(extra)}, and the scenario lacks those states."
        elif unused:
            unknown_states = f"The scenario has no state for its {listing(unused)}."
    else:
        source = against if isinstance(against, pd.DataFrame) else Path(against)
        read = read_against(source, basis, sheet, selection)
        name = source.name if isinstance(source, Path) else "table"
        table, notes = read.table, list(read.notes)
        variables = [column for column in read.unused if _is_a_variable(column, scenario)]
        unused = [column for column in read.unused if column not in variables]
        if variables and variables[0] == read.unused[0]:  # the reader's advice would make it a state
            notes = [note.partition(" To use one,")[0] for note in notes]
        if "protected" in table or not scenario.timeline.vaccinates:  # or they may be the vaccinated
            refuse_many_held(name, *read.held_elsewhere, basis)
        contradiction = contradictions.of_infections(with_wholes(table, scenario), scenario)
        notes += [f"WARNING: {name}: {contradiction}"] if contradiction else []
    table = with_wholes(table, scenario)
    _refuse_unrounded_start(table, basis)
    days = _days_covered(table.index.to_numpy(float), scenario.days)
    times = basis.times[basis.times <= days[-1]]
    curves, claims, coarse = as_curves(table, basis, times, notes)
    exact = (
        not society.on_network
        or basis.name == "households"
        or (basis.name == "edge-based" and not society.network)
    )
    not_covered = left_out.phrases(_not_given(scenario, claims), "it does not give", "its", unused)
    if variables:
        not_covered.append(f"its {left_out.named('variable', variables)}")
        notes.append(
            f"Your model's {left_out.named('variable', variables)} {'were' if variables[1:] else 'was'} not "
            "compared. A check compares people, so an error in a variable shows only if it moves them."
        )
    if coarse:
        not_covered.append(f"what rounding hides in its {left_out.named('column', coarse)}")
    hints = (contradiction, _other_start(table, basis), _no_fatality(scenario, curves), unknown_states)
    return Prediction(
        *(name, times, curves, claims, days, basis.basis),
        notes=notes + _notes(scenario, days, curves),
        hints=[hint for hint in hints if hint],
        left_out=not_covered,
        knows_takeoff=exact and not own_people,
        has_extra_states=bool(extra),
    )


def read_against(
    source: Path | pd.DataFrame,
    basis: Prediction,
    sheet: str | None = None,
    selection: Selection | None = None,
) -> "files.Curves":
    scenario, society = basis.scenario, basis.scenario.society
    course = society.course
    if tables := society.flow_tables:
        model = tables.model

        def expected(quantity: str, part: int | None, days: Array) -> Array:
            return basis.at(days, quantity, EVERYONE if part is None else part)

        time = OwnTime(model.keys.time_unit, scenario.days)
        equations = OwnEquations(
            model.states, {*model.parameters, *model.variables}, model.size, time, expected
        )
        states = dict.fromkeys(model.states, "")
        people = Population(
            society.agents,
            society.names,
            society.sizes.tolist(),
            None,
            None,
            states,
            bool(course.exposed.any()),
        )
        return files.read_own_states(source, people, equations, sheet, selection)
    roles = np.select([course.exposed, course.infectious], ["E", "I"], "R").tolist()
    return files.read_curves(
        source,
        agents=society.agents,
        groups=society.names,
        sizes=society.sizes.tolist(),
        sheet=sheet,
        start=[{name: float(basis.at(0, name, g)) for name in course.curves} for g in range(society.groups)],
        fatality=society.fatality.tolist(),
        states={name: roles[k] for name, k in course.single_states.items()} if course.named else {},
        exposed=bool(society.course.exposed.any()),
        reinfected=scenario.timeline.replenishes,
        selection=selection,
    )


def _is_a_variable(column: str, scenario: Scenario) -> bool:
    name = undecorated(column).removeprefix(VARIABLE)
    return any(name == each.name for each in scenario.society.course.variables)


def _not_given(scenario: Scenario, claims: list[Key]) -> list[str]:
    """What the scenario has, and the user's model makes no claim about."""
    society, absent = scenario.society, []
    grouped = society.groups > 1 and any(group != EVERYONE for _, group in claims)
    for words, names, expected in (
        ("prevalence", ("I",), society.sizes),
        ("deaths", ("deaths", "new deaths"), society.sizes * scenario.timeline.deadly),
    ):
        given = {group for name, group in claims if name in names}
        missing = [f"'{society.names[g]}'" for g in np.flatnonzero(expected) if g not in given]
        if missing and not given:
            absent.append(words)
        elif missing and grouped:
            absent.append(f"{words} in {left_out.named('group', missing)}")
    given_states = {name for name, _ in claims} | {"I", "deaths"}
    given_states |= {STATE + "R"} if "R" in given_states and not scenario.society.course.named else set()
    states = [name.removeprefix(STATE) for name in compared_quantities(scenario) if name not in given_states]
    absent += [left_out.named("state", states)] if states else []
    return [*absent, "groups"] if society.groups > 1 and not grouped else absent


def _no_fatality(scenario: Scenario, curves: dict[Key, Array]) -> str:
    if scenario.timeline.deadly.any() or not any(
        "deaths" in name and c.any() for (name, _), c in curves.items()
    ):
        return ""
    remedy = "name the dead in equations.dead" if scenario.equations else "give the groups a fatality"
    return f"It has deaths, and nobody dies in the scenario: {remedy}."


def _refuse_unrounded_start(table: pd.DataFrame, basis: Prediction) -> None:
    """Refuses a table that starts just as `equations.initial` does, if the agents' first cases cannot."""
    society = basis.scenario.society
    if not society.flow_tables or table.index[0] != 0:
        return
    for name, states in society.course.curves.items():
        if name in table and states.any() and society.course.infected[states].all():
            stated, whole = society.flow_tables.initial[states].sum(), float(basis.at(0, name))
            is_rounded = abs(stated - whole) * society.agents < states.sum() + 1e-6
            if (
                stated
                and is_rounded
                and abs(table[name].iloc[0] / stated - 1) < 1e-3
                and abs(whole / stated - 1) > _MOVED
            ):
                raise InputError(
                    f"--against: the table starts with {stated * society.agents:.3g} of the "
                    f"{society.agents:,} agents in {name.removeprefix(STATE)}. They are whole people, "
                    f"so they start with {whole * society.agents:.0f}. Set --agents to a multiple of "
                    f"{1 / stated:,.0f}, or start your model there too."
                )


def _other_start(table: pd.DataFrame, basis: Prediction) -> str:
    """What to say if the table's first row is not where the scenario starts."""
    if "I" not in table or not basis.at(0, "I"):
        return ""
    day, given, expected = table.index[0], table["I"].iloc[0], float(basis.at(0, "I"))
    if day > 0 and abs(given / expected - 1) < 1e-3 < abs(given / basis.at(day, "I") - 1):
        return f"Its first row, at time {day:g}, holds the scenario's day 0: subtract {day:g} from its times."
    if day == 0 and abs(given / expected - 1) > 0.01:
        return (
            f"It starts from I = {given:.3g}, where the scenario has {expected:.3g}: check its units and "
            "its first day."
        )
    return ""


def _days_covered(times: Array, last: int) -> Array:
    near = np.unique(np.floor(times + 0.5)).astype(int)
    near = near[(near >= max(times[0] - 0.01, 0)) & (near <= min(times[-1] + 0.01, last))]
    if len(near) < 3:
        raise InputError(
            f"--against: the table's times run from {times[0]:g} to {times[-1]:g}, which leaves under three "
            f"days to compare between day 0 and day {last}. Give time in days from the start."
        )
    return near


def _notes(scenario: Scenario, days: Array, curves: dict[Key, Array]) -> list[str]:
    notes = []
    if len(days) <= scenario.days:
        notes.append(
            f"Your model was compared only where it has values: on {counted(len(days), 'day')} from "
            f"{days[0]} to {days[-1]}."
        )
    if len(days) < days[-1] - days[0]:
        notes.append("Peaks are the highest values on those days.")
    if scenario.society.groups > 1 and all(group == EVERYONE for _, group in curves):
        notes.append(
            "Your model gives no groups, so errors that cancel between them go unseen. Add I[name] columns."
        )
    return notes
