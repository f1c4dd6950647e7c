"""One equation for each composition of a household (House and Keeling 2008).

It is the exact limit of households plus well-mixed layers. A member's type is their group and stage. Those
who can no longer infect or be infected are dropped, so households of all sizes share one set of equations.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, splu

from meanfield.behavior.cells import group_cells
from meanfield.course.chains import chain
from meanfield.course.stages import Flow, Linear, Stages, scatter
from scenarios import Scenario
from scenarios.arrays import Array, Floats
from scenarios.measured import Roster
from scenarios.resolved.course import Course
from scenarios.resolved.groups import spectral_radius

from .compositions import Compositions
from .equations import Equations, least_fixed_point

MOST_UNKNOWNS = 100_000
_FOR_EVER = 1e9  # days


class Tables(NamedTuple):
    """While the course is one version. An *opening* is a composition and a group with susceptible in it."""

    motion: Linear  # of the compositions, but for infections
    infection: Linear  # of the compositions, by each opening's infections
    load: Floats  # [composition, layer, group]: its members' infectiousness


class Households(Equations):
    """`own` is each group's S, and then the households of each composition, for each person."""

    name = "households"
    negligible = 1e-40  # compositions with many cases are far rarer than cases

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, group_cells(scenario.society))
        self._refuse_what_the_equations_cannot_hold()
        society, course, groups = self.society, self.society.course, self.society.groups
        ((self.home, self.layer),) = society.network_layers.items()
        assert self.layer.households is not None
        living = ~course.dead & (np.arange(course.states) > 0)
        self.kept = (living if self.timeline.replenishes else course.active) & course.mean.any(axis=0)
        self.stages = Stages(self.timeline, 0, np.arange(groups), self.kept)
        self.vaccinated = groups * bool(
            course.turnover and self.timeline.protected.any()
        )  # until their lives end
        self.ill = groups + np.arange(self.stages.size)  # among the types
        types, largest = groups + self.stages.size + self.vaccinated, len(self.layer.households) - 1
        if (unknowns := math.comb(types + largest, types)) > MOST_UNKNOWNS:
            reason = (
                f"households of up to {largest:,}, in these groups and stages, make {unknowns:,} unknowns"
            )
            change = "merge groups, or lower the households' sizes or the durations' shapes"
            raise self.refuse(f"{reason}, and it takes {MOST_UNKNOWNS:,}", change)
        self.all = Compositions(types, largest)
        self.group, self.source = np.nonzero(self.all.people[:, :groups].T)  # of each opening
        self.open = self.all.people[self.source, self.group]
        self.each = Linear(scatter(1 / np.maximum(society.shares, 1e-300)[self.group], self.group, groups))
        self.rates = society.rates * (np.arange(len(society.layers)) != self.home)[:, None, None]
        self.tables = lru_cache(None)(self._tables)
        self._future = lru_cache(4)(self._infectiousness_to_come)

    def _refuse_what_the_equations_cannot_hold(self) -> None:
        wired = list(self.society.network_layers.values())
        if not any(layer.households is not None for layer in wired):
            raise self.refuse("there are no households", instead=("edge-based",))
        if len(wired) > 1:
            home = next(layer for layer in wired if layer.households is not None)
            changes = [f'{layer.where}.kind = "mixed"' for layer in wired if layer is not home]
            raise self.refuse(
                "it takes one layer of households, and no network", f"set {' and '.join(changes)}"
            )
        self.refuse_dependent_edges()
        if self.ticks:
            raise self.refuse(
                f"the fixed or very narrow duration of {self._narrow_states()} is no chain of stages",
                "replace it with a gamma of few stages, such as { mean = …, shape = 2 }",
            )

    def _narrow_states(self) -> str:
        course = self.society.course
        states = zip(course.names, zip(*course.durations, strict=True), strict=True)
        return " and ".join(name for name, durations in states if None in map(chain, durations))

    def _first(self, by_group_and_state: Floats) -> Floats:
        """[g, type]: shares by state, put in each one's first stage; last, those that are dropped."""
        groups, stages = self.society.groups, self.stages
        shares = np.zeros((groups, self.all.types + 1))
        shares[stages.row, self.ill] = stages.enter(by_group_and_state.ravel())
        shares[:, -1] = np.maximum(by_group_and_state[:, 1:].sum(axis=1) - shares.sum(axis=1), 0).round(15)
        return shares

    def _tables(self, course: Course) -> Tables:
        stages, flow, groups = self.stages, Flow(self.stages, course), self.society.groups
        rates = np.zeros((self.all.types, self.all.types + 1))
        arrivals = flow.passing.matrix.toarray()
        rates[np.ix_(self.ill, self.ill)] = (
            np.tril(flow.motion.matrix.toarray(), -1) + stages.enter.matrix @ arrivals
        ).T
        rates[self.ill, stages.row] = arrivals[:: course.states].sum(axis=0) + flow.mortality
        rates[self.ill, -1] = np.maximum(
            -flow.motion.matrix.diagonal() - rates[self.ill].sum(axis=1), 0
        ).round(13)
        rates[self.all.types - self.vaccinated :, : self.vaccinated] = course.turnover * np.eye(
            self.vaccinated
        )
        entry, openings = self._first(course.next[:, 0]), np.arange(len(self.source))
        np.fill_diagonal(entry, course.next[:, 0, 0])  # those who die at once, if the dead are replaced
        infection = -scatter(np.ones(len(openings)), self.source, self.all.size)
        for g, column in np.argwhere(entry).tolist():
            own = openings[self.group == g]
            targets = self.all.after(self.source[own], g, -1 if column == self.all.types else column)
            infection += sparse.csr_array(
                (np.full(len(own), entry[g, column]), (targets, own)), infection.shape
            )
        load = np.einsum(
            "is,ls,sg->ilg",
            self.all.people[:, self.ill],
            flow.strength,
            np.eye(groups)[stages.row],
            optimize=True,
        )
        return Tables(Linear(self.all.generator(rates)), Linear(infection), load)

    def _susceptible_households(self) -> Floats:
        society, roster = self.society, self.layer.network
        assert self.layer.households is not None
        if not isinstance(roster, Roster):
            return self.all.at_random(self.layer.households / society.agents, society.shares)
        people = np.zeros((roster.homes.max() + 1, self.all.types), np.int32)
        np.add.at(people, (roster.homes, roster.group), 1)
        return np.bincount(self.all.index(people), minlength=self.all.size) / society.agents

    def _convert(self, households: Floats, shares: Floats) -> Floats:
        """Each susceptible member of group g becomes each type with chance `shares[g]`."""
        if not (total := shares.sum(axis=1, keepdims=True)).any():
            return households
        rates = np.zeros((self.all.types, self.all.types + 1))
        rates[: len(shares)] = shares / np.maximum(total, 1e-300) * -np.log1p(-np.minimum(total, 1 - 1e-16))
        return np.maximum(expm_multiply(self.all.generator(rates), households), 0)

    def initial(self) -> Floats:
        seeded = self._first(self.society.seeding.shares)
        return np.r_[self.unseeded, self._convert(self._susceptible_households(), seeded)]

    def susceptible(self, own: Floats) -> Floats:
        return own[..., : self.society.groups]

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        groups, shares = len(left), np.zeros((len(left), self.all.types + 1))
        shares[range(groups), range(self.all.types - groups, self.all.types) if self.vaccinated else -1] = (
            1 - left
        )
        return np.r_[own[:groups] * left, self._convert(own[groups:], shares)]

    def _at_home(self, tables: Tables, openness: Floats) -> Floats:
        """By opening: the rate of infections among housemates."""
        load = tables.load[:, self.home].sum(axis=1)[self.source]
        return self.layer.edge_rate * openness[self.group] * load * self.open

    def pressure(self, infectivity: Floats) -> Floats:
        return (self.rates @ infectivity[..., None])[..., 0]

    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        tables, households = self.tables(self.timeline.course(phase)), own[self.society.groups :]
        outside, present = openness * self.pressure(infectivity), households[self.source]
        inside = present * self._at_home(tables, openness[self.home])
        incidence = outside * self.susceptible(own)
        incidence[self.home] = self.each(inside)
        infections = inside + present * self.open * outside.sum(axis=0)[self.group]
        return np.r_[
            -incidence.sum(axis=0), tables.motion(households) + tables.infection(infections)
        ], incidence

    def _generator(self, course: Course, by_opening: Floats) -> sparse.csr_array:
        tables = self.tables(course)
        return (
            tables.motion.matrix + tables.infection.matrix @ scatter(by_opening, self.source, self.all.size).T
        )

    def _outbreaks(self, course: Course, openness: Floats) -> Callable[[Array, Array], Floats]:
        """Sums over the rest of a household's outbreak, by composition, with nothing more from outside.

        The function takes the rate at which the sum is cut short, and what it gains a day.
        """
        # Under this course, in their own group, some who count as active never move on or infect.
        threatens = np.einsum("gkj,gj->gk", course.leads_to, course.by_layer.any(axis=0)) & (course.mean > 0)
        active = self.all.people[:, self.ill] @ self.stages.by_place(threatens) > 0
        backward = self._generator(course, self._at_home(self.tables(course), openness)).T[active][:, active]

        def total(hazard: Array, gains: Array) -> Floats:
            sums, system = np.zeros(gains.shape), sparse.diags_array(hazard[active]) - backward
            sums[active] = splu(sparse.csc_array(system), "NATURAL", 0).solve(gains[active])
            return sums

        return total

    def _infectiousness_to_come(self, course: Course, openness: tuple[float, ...], growth: float) -> Floats:
        """[opening, layer and group]: what one more infection there adds, at home and so in the community."""
        load = self.tables(course).load.reshape(self.all.size, -1)
        future = self._outbreaks(course, np.array(openness))(np.full(len(load), float(growth)), load)
        return self.tables(course).infection.matrix.T @ future

    def reproduction(self, course: Course, own: Floats | None, openness: Floats, growth: float = 0) -> float:
        """Households per household (Ball, Mollison and Scalia-Tomba 1997): 1 where cases per case are."""
        groups, shares = self.society.groups, self.society.shares
        households = self._susceptible_households() if own is None else own[groups:]
        reached = scatter(households[self.source] * self.open, self.group, groups)
        added = reached @ self._future(course, tuple(openness[self.home].round(12)), growth)
        added = added.reshape(groups, -1, groups) / np.maximum(shares, 1e-300)
        return spectral_radius(np.einsum("lg,lgh,flh->gf", openness, self.rates, added), shares)

    def extinction(self, course: Course, own: Floats, openness: Floats) -> Floats:
        groups, tables, shares = self.society.groups, self.tables(course), self.society.shares
        total, weight = self._outbreaks(course, openness[self.home]), own[groups:][self.source] * self.open
        weight = weight * ~self.all.people[self.source][:, self.ill[course.active[self.stages.state]]].any(
            axis=1
        )
        mean = scatter(
            weight / np.maximum(np.bincount(self.group, weight), 1e-300)[self.group], self.group, groups
        )
        births = (shares * own[:groups] * openness)[:, :, None] * self.rates / np.maximum(shares, 1e-300)
        starts = np.full((len(self.source), course.states), self.source[:, None])
        for k in np.flatnonzero(course.active & self.kept):
            for g, first in enumerate(
                self._first(np.tile(np.eye(course.states)[k], (groups, 1))).argmax(axis=1)
            ):
                starts[self.group == g, k] = self.all.after(self.source[self.group == g], g, first)

        def update(dies: Floats) -> Floats:
            hazard = np.einsum("ilh,lgh,g->i", tables.load, births, 1 - dies, optimize=True)
            lasts = mean @ total(hazard, hazard)[starts]
            lasts[:, 0] = (lasts * course.next[:, 0]).sum(axis=1)
            return 1 - lasts

        return least_fixed_point(update, groups)

    def steady(
        self, own: Floats, infectivity: Floats, openness: Floats, room: Floats, days: Floats
    ) -> tuple[Floats, Floats]:
        course, groups = self.timeline.course(-1).deaths_replaced, self.society.groups
        outside = (openness * self.pressure(infectivity)).sum(axis=0)[self.group] * self.open
        rates = outside + self._at_home(self.tables(course), openness[self.home])
        system = sparse.eye_array(self.all.size) - _FOR_EVER * self._generator(course, rates)
        households = splu(sparse.csc_array(system)).solve(own[groups:])
        present = households[self.source]
        return np.r_[self.each(present * self.open), households], self.each(present * rates) * (room > 0)
