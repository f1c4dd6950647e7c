"""Equations that follow the correlation along edges. Both are exact limits on large generated networks."""

import numpy as np
from numpy.typing import NDArray

from meanfield.behavior.cells import trait_cells
from meanfield.course.stages import Stages
from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.resolved.course import Course
from scenarios.resolved.groups import spectral_radius

from .equations import Equations, least_fixed_point

_TAIL = 1e-13
_TINY = 1e-300


class Degrees:
    """`chance[g, i]` is the share of group g with degree `k[i]`, and `partner[g, h]` of its edges lead to
    h.
    """

    def __init__(self, scenario: Scenario) -> None:
        society = scenario.society
        assert society.degrees is not None
        between = society.degrees * (society.shares > 0)
        self.mean = between.sum(axis=1)
        self.partner = between / np.maximum(self.mean, 1e-300)[:, None]
        if network := society.network:
            self.k, place = np.unique(network.totals(), return_inverse=True)
            self.chance: Floats = np.zeros((society.groups, len(self.k)))
            np.add.at(self.chance, (network.group, place), 1)
        else:
            self.k, self.chance = _generated(scenario, self.mean[:, None])
        self.chance /= np.maximum(self.chance.sum(axis=1, keepdims=True), 1e-300)

    def moments(self, log_theta: Floats, group: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
        """ψ(θ), θ·ψ′(θ) and θ²·ψ″(θ), for cells in these groups."""
        terms = self.chance[group] * np.exp(np.minimum(log_theta, 0)[..., None] * self.k)
        return terms.sum(axis=-1), terms @ self.k, terms @ (self.k * (self.k - 1))


def _generated(scenario: Scenario, mean: Floats) -> tuple[Floats, Floats]:
    contacts = scenario.contacts
    if contacts.degrees == "regular":
        k = np.unique(np.r_[np.floor(mean), np.ceil(mean)])
        return k, np.maximum(1 - np.abs(k - mean), 0)
    from scipy import stats  # slow to import, and only networks need it

    mean = np.maximum(mean, 1e-12)
    size = contacts.dispersion
    law = stats.poisson(mean) if contacts.degrees == "poisson" else stats.nbinom(size, size / (size + mean))
    k = np.arange(max(law.ppf(_TAIL).min(), 0), law.isf(_TAIL).max() + 2)
    return k, law.pmf(k)


class RandomNetwork(Equations):
    """A network that is random but for its degrees and mixing.

    `own` starts with two numbers for each cell: s, the share neither seeded nor vaccinated, and ln θ, where
    θ is the chance that an edge has not yet infected its member. A cell's susceptible share is s·ψ(θ).
    It goes on with the edges that lead to the ill, as `Stages` with a row for each cell and each course of
    disease that a neighbor can have.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, trait_cells(scenario.society))
        self._refuse_what_the_closure_cannot_hold()
        self.degrees, self.size = Degrees(scenario), len(self.cells.group)
        self.partner = self.degrees.partner[self.cells.group]
        self.courses, self.kind = np.unique(self.timeline.alike, return_inverse=True)
        self.cell = np.repeat(np.arange(self.size), len(self.courses))  # of each row
        rows = np.tile(self.courses, self.size)
        self.edges = Stages(self.timeline, self.ticks, rows, self.society.course.active)
        self.mean_degree = np.maximum(self.degrees.mean, _TINY)[self.cells.group]

    def _refuse_what_the_closure_cannot_hold(self) -> None:
        society = self.society
        if not society.on_network:
            raise self.refuse(
                "it describes a network", "Set contacts.kind = 'network', or use --model classic."
            )
        other = "Use --model individual." if society.network else "Use --model classic."
        if self.scenario.daily:
            reason = "on the daily clock a person's edges share one chance a day, and are not independent"
            raise self.refuse(reason, f"Set clock = 'continuous'. Or: {other}")
        if any(behavior.information == "neighbors" for behavior in society.behaviors):
            raise self.refuse("people who watch their neighbors make their edges depend on each other", other)
        if self.timeline.replenishes:
            reason = "it follows each edge to one infection, and here people become susceptible again"
            raise self.refuse(reason, other.replace("classic", "stages"))
        weights = society.network.weights if society.network else None
        if weights is not None and len(weights) and np.ptp(weights):
            raise self.refuse("its edges are all alike", f"Set contacts.weighted = false. Or: {other}")
        self.rate = society.edge_rate * (1.0 if weights is None or not len(weights) else weights[0])

    def _start(self, scale: Floats) -> Floats:
        """Day 0, with each cell's edges to the ill in units of `scale`."""
        ill = np.column_stack([self._toward(shares) for shares in self.society.seeding.shares.T])
        edges = self.edges.enter_at_once((scale[self.cell, None] * ill).ravel())
        return np.r_[self.unseeded, np.zeros(self.size), edges]

    def _toward(self, by_group: Floats) -> Floats:
        """By row: the share of a cell's edges that lead to each course, weighted by these values."""
        return (self.partner @ (by_group[:, None] * np.eye(len(self.courses))[self.kind])).ravel()

    def _infectious(self, own: Floats, phase: int) -> Floats:
        """By cell: its edges to the ill, weighted by their infectiousness."""
        return self.edges.under(phase).infectivity(own[2 * self.size :]).reshape(self.size, -1).sum(axis=1)

    def _move(self, own: Floats, gained: Floats, rate: Floats, lost: Floats, phase: int) -> Floats:
        """How the edges to the ill change: some are `gained` by row, illnesses run their course, and a
        cell's edges transmit at `rate` or are `lost` in other ways.
        """
        flow, edges, cell = self.edges.under(phase), own[2 * self.size :], self.cell[self.edges.row]
        arrived = self.edges.enter(flow.arrivals(edges, gained))
        return flow.motion(edges) + arrived - (rate[cell] * flow.strength + lost[cell]) * edges

    def tick(self, own: Floats, phase: int) -> Floats:
        flow, edges = self.edges.under(phase), own[2 * self.size :]
        return np.r_[own[: 2 * self.size], flow.shift(edges) + self.edges.enter_at_once(flow.due(edges))]

    def _moments(self, own: Floats) -> tuple[Floats, ...]:
        """Per member of each cell: the susceptible, their edges, and their ordered pairs of edges."""
        s, log_theta = own[..., : self.size], own[..., self.size : 2 * self.size]
        return tuple(s * moment for moment in self.degrees.moments(log_theta, self.cells.group))

    def susceptible(self, own: Floats) -> Floats:
        return self._moments(own)[0]

    def reproduction(self, course: Course, own: Floats | None, openness: Floats, growth: float = 0) -> float:
        """Counts edges from a case to a susceptible cell: each transmits or closes, and opens others."""
        if own is None:
            own = np.r_[np.ones(self.size), np.zeros(self.size)]
        theta, source = np.exp(own[self.size : 2 * self.size]), self.edges.group
        onward = self._moments(own)[2] / np.maximum(theta**2, _TINY) / self.mean_degree
        rate = self.rate * openness[self.cell, None] * course.infectiousness[source]
        transmits = course.accrued(rate, rate + growth, source)[:, 0].reshape(self.size, -1)
        passed = self.mean_by_group(onward * transmits.T).T
        return spectral_radius(passed[:, self.kind] * self.degrees.partner, self.society.shares)

    def extinction(self, course: Course, own: Floats, openness: Floats) -> Floats:
        """One case's edges share its illness, so the average over illnesses comes last."""
        dose, weights = _doses(course)
        groups = np.arange(self.society.groups)
        hit = self.mean_by_group(own[: self.size] * -np.expm1(-dose[:, None] * self.rate * openness))

        def after_the_illness(dies: Floats) -> tuple[Floats, Floats]:
            harmless = np.maximum(1 - (hit * (1 - dies)) @ self.degrees.partner.T, _TINY)
            seed, along_an_edge, _ = self.degrees.moments(np.log(harmless), groups)
            later = along_an_edge / harmless / np.maximum(self.degrees.mean, _TINY)
            return np.einsum("dgk,dg->gk", weights, seed), np.einsum("dgk,dg->gk", weights, later)

        dies = least_fixed_point(lambda dies: after_the_illness(dies)[1], len(groups))
        return after_the_illness(dies[:, 0])[0]


def _doses(course: Course) -> tuple[Floats, Floats]:
    """A quadrature over the infectiousness that an illness adds up to, with weights by group and state.

    The weights reproduce its Laplace transform. That is enough, since the chance that no neighbor starts a
    lasting line is a mixture of falling exponentials in it.
    """
    scale, groups = course.infectious_days.max() or 1.0, len(course.next)
    dose, rates = (
        np.r_[0, np.geomspace(1e-5, 1e3, 150)] * scale,
        np.r_[0, np.geomspace(1e-4, 1e5, 300)] / scale,
    )
    quiet = 1 - course.strikes(np.repeat(rates, groups), np.tile(np.arange(groups), len(rates)))
    weights = np.linalg.lstsq(np.exp(-np.outer(rates, dose)), quiet.reshape(len(rates), -1), 1e-11)[0]
    return dose, weights.reshape(len(dose), groups, -1)


class EdgeBased(RandomNetwork):
    """Edge-based compartmental equations (Miller, Slim and Volz 2012), by group and cell.

    Its edges to the ill are φ: the chance that an edge that has not transmitted leads to each stage.
    """

    name = "edge-based"

    def initial(self) -> Floats:
        return self._start(np.ones(self.size))

    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        rate, theta = self.rate * openness, np.maximum(np.exp(own[self.size : 2 * self.size]), _TINY)
        _, edges, edge_pairs = self._moments(own)
        hazard = rate * self._infectious(own, phase)  # −θ̇/θ
        # A neighbor in h is susceptible with chance s·ψ′(θ)/ψ′(1), and falls ill as fast as that falls.
        falling_ill = self.mean_by_group(hazard * edge_pairs / theta / self.mean_degree)
        change = self._move(own, self._toward(falling_ill) / theta[self.cell], rate, -hazard, phase)
        return np.concatenate([0 * hazard, -hazard, change]), self.mean_by_group(hazard * edges)

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        return np.r_[own[: self.size] * left, own[self.size :]]


class Pairwise(RandomNetwork):
    """Pair equations by group and degree, with the compact closure at triples (Kiss, Miller and Simon 2017).

    Its edges to the ill are [SI], those from a cell's susceptible, per member. The susceptible's other
    pairs follow from random matching, which the closure keeps: [S_c S_d] ∝ (edges_c/θ_c)·(edges_d/θ_d).
    """

    name = "pairwise"

    def initial(self) -> Floats:
        return self._start(self.unseeded * self.degrees.mean[self.cells.group])

    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        pairs, theta = self._infectious(own, phase), np.maximum(np.exp(own[self.size : 2 * self.size]), _TINY)
        _, edges, edge_pairs = self._moments(own)
        rate, edges = self.rate * openness, np.maximum(edges, _TINY)
        hazard = rate * pairs / edges  # along one edge of a susceptible
        elsewhere = hazard * edge_pairs / edges  # that the susceptible end of a pair is infected by another
        falling_ill = self.mean_by_group(edges / theta / self.mean_degree * elsewhere)
        change = self._move(
            own, (edges / theta)[self.cell] * self._toward(falling_ill), rate, elsewhere, phase
        )
        return np.concatenate([0 * pairs, -hazard, change]), self.mean_by_group(rate * pairs)

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        return own * np.r_[left, np.ones(self.size), left[self.cell[self.edges.row]]]
