"""What the data count, in a model and in a run of the agents."""

from dataclasses import dataclass, field

import numpy as np

from experiments.quantities import by_group, of_runs
from meanfield.solver.quick import daily_shares
from scenarios import InputError, Scenario
from scenarios.arrays import Array, Floats
from scenarios.errors import suggestion
from scenarios.files.curves.counts import Counts
from scenarios.resolved.course import STATE

from .free import AGENTS, REPORTED, Free, with_values

_QUANTITIES = {"new_cases": "infected", "prevalence": "I", "deaths": "deaths"}
_MOST_REMEMBERED = 5000


def quantity_of(observe: str, scenario: Scenario) -> str:
    known = _QUANTITIES | {STATE + name: STATE + name for name in scenario.society.course.names[1:]}
    if observe not in known:
        raise InputError(f"--observe: there is no '{observe}' to count. {suggestion(str(observe), known)}")
    if observe == "deaths" and not scenario.timeline.deadly.any():
        raise InputError(
            "--observe deaths: nobody dies in this scenario. Give it a fatality, as in "
            "--set 'groups=[{name = \"all\", fatality = 0.01}]'."
        )
    return known[observe]


def words(observe: str) -> str:
    named = {"new_cases": "new cases", "prevalence": "infectious people", "deaths": "deaths"}
    return named.get(observe) or f"people in state {observe.removeprefix(STATE)}"


def every_day(observe: str, until: int) -> Counts:
    """Days 1 to `until`, with no values yet."""
    days = np.arange(1, until + 1)
    return Counts(days, np.zeros(until), days - 1 if observe in ("new_cases", "deaths") else None)


def on_days(curve: Floats, rows: Counts) -> Floats:
    """From people, or a running total, by day."""
    return curve[..., rows.day] if rows.since is None else curve[..., rows.day] - curve[..., rows.since]


def in_runs(counts: Array, scenario: Scenario, observe: str, rows: Counts) -> Array:
    people = of_runs(counts, scenario.society, quantity_of(observe, scenario)) * scenario.society.agents
    return np.round(on_days(people, rows)).astype(int)


@dataclass(frozen=True, eq=False)
class Expectation:
    """The counts that a model expects in these `rows`, at any values of the free keys, on their scales."""

    scenario: Scenario
    model: str
    free: list[Free]
    observe: str
    reported: float
    rows: Counts
    _known: dict[tuple[float, ...], Floats | None] = field(default_factory=dict, init=False)

    def values(self, point: Floats) -> dict[str, float]:
        return {each.key: each.value(scaled) for each, scaled in zip(self.free, point, strict=True)}

    def __call__(self, point: Floats) -> Floats | None:
        """None where the keys make no scenario, or none that can be solved."""
        if (key := tuple(point)) not in self._known:
            try:
                expected = self.at(self.values(point), self.rows)
            except InputError:
                expected = None
            if len(self._known) >= _MOST_REMEMBERED:
                return expected
            self._known[key] = expected
        return self._known[key]

    def at(self, values: dict[str, float], rows: Counts) -> Floats:
        curve = self.curves(values, int(rows.day.max()))[quantity_of(self.observe, self.scenario)]
        people = values.get(AGENTS, self.scenario.society.agents) * values.get(REPORTED, self.reported)
        return np.maximum(on_days(curve, rows), 0) * people

    def excess(self, values: dict[str, float]) -> str:
        """A clause that says so, if there are too few people to give the counts at these values."""
        society, counts = self.scenario.society, self.rows.value
        people, share = values.get(AGENTS, society.agents), values.get(REPORTED, self.reported)
        happens_again = (
            society.course.turnover if self.observe == "deaths" else self.scenario.timeline.replenishes
        )
        if self.rows.since is None:
            verb, counted = "reach", counts.max()
        elif happens_again:
            verb, counted = "reach, in a day,", (counts / (self.rows.day - self.rows.since)).max()
        else:
            verb, counted = "add up to", counts.sum()
        start = f"the counts {verb} {counted:,.0f}, which exceeds"
        if counted > people:
            return f"{start} the population of {people:,.0f}"
        if counted > share * people + 4 * np.sqrt(share * people):  # more than chance in who is reported
            return f"{start} the {share:.3g} of a population of {people:,.0f} that would be reported"
        return ""

    def curves(self, values: dict[str, float], days: int) -> dict[str, Floats]:
        """Each quantity by day, as a share of everyone."""
        scenario = with_values(self.scenario, values)
        shares = daily_shares(scenario, self.model, days) @ scenario.society.shares
        return {name: curve[:, 0] for name, curve in by_group(shares[..., None], scenario.society).items()}
