"""What a model under test predicts, whether it is built in, a table or a function."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.quantities import EVERYONE, about, is_counted, people, shown_states
from meanfield import Solution
from meanfield.models.dynamics import INFECTED, STATES, SUSCEPTIBLE
from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.resolved.society import Society

Key = tuple[str, int]  # a quantity, and a group or `EVERYONE`

_STEPS_A_DAY = 8
FEW_CASES = 50  # with more people infectious than this, an epidemic does not end by chance
_NEAR_THE_TOP = 0.9
_FEW_PEOPLE = 50  # at the usual tolerance, a gap of one person


class Seen(NamedTuple):
    """All that another simulator's runs show: these curves, on these days."""

    keys: frozenset[Key]
    days: Array

    def has(self, key: Key) -> bool:
        name, group = key
        parts = ("S", "active", "R") if "protected" in name else (about(name).total or name,)
        return all((part, group) in self.keys for part in parts)


@dataclass(frozen=True, eq=False)
class Prediction:
    """`curves[quantity, group]` at `times`, which are close enough for linear interpolation.

    `claims` are the curves to compare on every day; the others follow from them.
    `basis` solves the agents' scenario, and gives the early growth and the chance of a minor outbreak.
    `solution` is the model's own, if it is built in: `basis` itself, unless the modeller `assumes` otherwise.
    `days` are the whole days on which the model has a say: a coarse table is not held to the others.
    """

    name: str
    times: Array
    curves: dict[Key, Array]
    claims: list[Key]
    days: Array
    basis: Solution
    solution: Solution | None = None
    assumes: str = ""  # in words that follow the model's name
    notes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # sentences on what may be wrong, should it differ
    warnings: list[str] = field(default_factory=list)  # sentences that go with any verdict on it
    left_out: list[str] = field(default_factory=list)  # what a verdict on it does not cover
    knows_takeoff: bool = True  # whether the early growth and the minor outbreaks of `basis` are this model's
    seen: Seen | None = None  # if the runs are another simulator's
    has_extra_states: bool = False  # whether it spreads through states that the scenario lacks

    @classmethod
    def of(cls, solution: Solution) -> "Prediction":
        scenario, (times, shares) = solution.scenario, solution.trajectory[:2]
        society = scenario.society
        if scenario.daily and scenario.days < 20_000:  # a run can be late by part of a day on this clock too
            from scipy.interpolate import PchipInterpolator

            fine = np.arange(scenario.days * _STEPS_A_DAY + 1) / _STEPS_A_DAY
            times, shares = fine, PchipInterpolator(times, shares)(fine)
        kinds = by_group(shares, society)
        curves: dict[Key, Array] = {
            (name, EVERYONE): values @ society.shares for name, values in kinds.items()
        }
        for g in range(society.groups):
            curves |= {(name, g): values[:, g] for name, values in kinds.items()}
        wanted = claimed(scenario)
        claims = [
            (name, group)
            for (name, group), curve in curves.items()
            if name in wanted and (name == "I" or group == EVERYONE or curve.any())
        ]
        days = np.arange(scenario.days + 1)
        return cls(solution.model, times, curves, claims, days, solution, solution, notes=solution.notes)

    @property
    def scenario(self) -> Scenario:
        return self.basis.scenario

    @property
    def own(self) -> bool:
        """Whether it is the user's, and not built in."""
        return self.solution is None

    @property
    def title(self) -> str:
        return "your model" if self.own else f"the {self.name} model{self.assumes}"

    @property
    def reads_calendar(self) -> bool:
        return self.scenario.reads_calendar or bool(self.solution and self.solution.scenario.reads_calendar)

    @cached_property
    def built_in(self) -> "Prediction":
        """The scenario's own solution, which stands in for what a table does not say."""
        return self if self.solution is self.basis else Prediction.of(self.basis)

    def at(self, times: Array | float, quantity: str, group: int = EVERYONE) -> Array:
        if (quantity, group) in self.curves:
            return np.asarray(np.interp(times, self.times, self.curves[quantity, group]))
        if total := about(quantity).total:
            return self.at(times, total, group) - self.at(np.subtract(times, 1), total, group)
        if quantity == "R with protected":
            return self.at(times, "R", group) + self.at(times, "protected", group)
        return np.asarray(np.interp(times, self.built_in.times, self.built_in.curves[quantity, group]))

    def meets(self, key: Key) -> bool:
        """Whether both the model and the runs give this curve."""
        return key in self.curves and (self.seen is None or self.seen.has(key))

    @property
    def held(self) -> list[str]:
        """Its claims for everyone that a built-in model makes too, with prevalence first and deaths last."""
        return [name for name in claimed(self.scenario) if (name, EVERYONE) in self.claims]

    def cumulative(self, group: int = EVERYONE) -> str | None:
        """The quantity that stands for the epidemic's size."""
        names = ("infected", "S", "R", "R with protected")
        return next((name for name in names if self.meets((name, group))), None)

    def scale(self, quantity: str, group: int = EVERYONE) -> float:
        """What a gap is relative to: the model's own peak or total, in the group itself.

        A small group or a rare state may hold only a handful of people. Its scale is then raised to what the
        epidemic comes to among everyone, but to no more than `_FEW_PEOPLE`.
        """
        society, deadly = self.scenario.society, "deaths" in quantity
        own, overall = self._extent(quantity, group), self._extent(quantity, EVERYONE)
        if is_counted(self.scenario, quantity) or (self.seen and not about(quantity).total):
            weight, epidemic = 1.0, max(overall, float(self.active.max()))
        else:  # each case counts only for its chance of dying
            weight, usual = (fatality(self.scenario, g) if deadly else 1.0 for g in (group, EVERYONE))
            epidemic = overall / (usual or 1)
        few = min(epidemic, _FEW_PEOPLE / max(people(society, group), 1))
        return max(own, (weight or 1) * max(few * bool(weight), 1 / society.agents))

    def is_small(self, quantity: str, group: int = EVERYONE) -> bool:
        """Whether it holds so few people that its gaps are relative to more than that."""
        return self.scale(quantity, group) > 1.001 * self._extent(quantity, group)

    def _extent(self, quantity: str, group: int) -> float:
        """For S and R it is those whom the epidemic reaches, and nobody who was immune before it did."""
        if about(quantity).yardstick != "final size":
            return float(self.at(self.days, quantity, group).max())
        if self.scenario.timeline.replenishes and quantity != "infected":  # no running total, then
            level = self.at(self.days, quantity, group)
            return float((1 - level if quantity == "S" else level).max())
        given = self.cumulative(group) or "infected"
        reached = self.at(self.days, given, group)
        if given in ("S", "R with protected"):
            reached = (1 - reached if given == "S" else reached) - self.at(self.days, "protected", group)
        return float(reached.max() - self.scenario.society.immune)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """Prevalence and the share whom the epidemic has reached, at `times`. What a table lacks follows
        from γ in plain SIR, or else from the scenario's own solution.
        """
        society, given, daily = self.scenario.society, self.curves, self.scenario.daily
        prevalence, infected = (self.at(self.times, name) for name in ("I", "infected"))
        if ("infected", EVERYONE) in given or not self.scenario.timeline.is_sir:
            return prevalence, infected - society.immune
        if ("I", EVERYONE) in given:
            person_days = np.r_[0, np.cumsum(np.diff(self.times) * (prevalence[1:] + prevalence[:-1]) / 2)]
            if daily:  # a sum over mornings, and not an integral
                person_days -= (prevalence - prevalence[0]) / 2
            return prevalence, prevalence + society.gamma * person_days
        if ("R", EVERYONE) in given:
            recoveries = np.gradient(given["R", EVERYONE], self.times)
            prevalence = np.interp(self.times + daily / 2, self.times, recoveries) / society.gamma
            infected = given["R", EVERYONE] + prevalence
        return prevalence, infected - society.immune

    @cached_property
    def active(self) -> Array:
        """At `times`: the share who can infect, now or later."""
        return self.outline[0] + self.at(self.times, "E")

    @cached_property
    def summit(self) -> int:
        """The peak's place in `times`. An endemic level is only approached, so there near will do."""
        prevalence = self.outline[0]
        near = _NEAR_THE_TOP if self.scenario.timeline.replenishes else 1
        return int(np.argmax(prevalence >= near * prevalence.max()))

    @property
    def rising(self) -> bool:
        """Whether the days end before the peak."""
        prevalence = self.outline[0]
        settled = abs(prevalence[-1] / (self.basis.endemic or np.inf) - 1) < 1 - _NEAR_THE_TOP
        return bool(self.times[prevalence.argmax()] > self.times[-1] - 1) and not settled

    @cached_property
    def persists(self) -> bool:
        """Whether the model's disease has settled or come back within the days, so that a run in which it has
        ended contradicts it.
        """
        if not self.scenario.timeline.replenishes:
            return False
        (day, lowest), person = self.trough, 1 / self.scenario.society.agents
        returned = self.active[self.times >= day].max() >= max(2 * lowest, person)
        settled = self.outline[0][-1] >= (self.basis.endemic or np.inf) / 2
        return bool(returned or settled or self.active[-1] >= FEW_CASES * person)

    @cached_property
    def near_extinction(self) -> tuple[float, float] | None:
        """If the epidemic falls to a few cases and comes back: the day with the fewest, and how many."""
        cases = self.active * self.scenario.society.agents
        before, after = np.maximum.accumulate(cases), np.maximum.accumulate(cases[::-1])[::-1]
        dips = np.flatnonzero((cases < FEW_CASES) & (2 * cases < before) & (2 * cases < after) & (after >= 1))
        if not len(dips):
            return None
        lowest = dips[cases[dips].argmin()]
        return float(self.times[lowest]), float(cases[lowest])

    @property
    def trough(self) -> tuple[float, float]:
        """The day on which the fewest can infect, between the first peak and any return; and their share."""
        after = int(
            np.argmax(np.r_[np.diff(self.active) < 0, True] & (self.active >= self.active.max() / 10))
        )
        later = self.active[after:]
        returns = np.flatnonzero(later >= 2 * np.minimum.accumulate(later))
        lowest = after + int(later[: returns[0] if len(returns) and returns[0] else None].argmin())
        return float(self.times[lowest]), float(self.active[lowest])


def by_group(shares: Array, society: Society) -> dict[str, Array]:
    """Each quantity by time and group, from the shares that a solver gives."""
    states = np.concatenate([shares[:, [SUSCEPTIBLE]], shares[:, STATES]], axis=1)
    kinds = {name: members @ states for name, members in society.course.curves.items()}
    return kinds | {"infected": shares[:, INFECTED], "protected": np.maximum(1 - states.sum(axis=1), 0)}


def fatality(scenario: Scenario, group: int) -> float:
    """A group's, under the policy that makes it highest; or for everyone, the mean."""
    highest = np.max([course.fatality[:, 0] for course in scenario.timeline.courses], axis=0)
    return float(highest @ scenario.society.shares if group == EVERYONE else highest[group])


def claimed(scenario: Scenario) -> list[str]:
    """What a built-in model is held to on every day: prevalence, any deaths, and each state.

    Where the short form has no way back to S, R adds nothing to prevalence and the final size.
    """
    states = shown_states(scenario)
    if not scenario.disease.states and not scenario.timeline.replenishes:
        states.pop("R", None)
    deaths = ["deaths"] * bool(scenario.timeline.deadly.any())
    return list(dict.fromkeys(["I", *(key for key in states.values() if key != "deaths"), *deaths]))
