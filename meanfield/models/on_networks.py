"""Equations that follow the correlation along edges. Both are exact limits on large generated networks,
with any well-mixed layers beside them.
"""

from abc import abstractmethod

import numpy as np

from meanfield.behavior.cells import trait_cells
from meanfield.course.stages import Stages
from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.resolved.course import Course
from scenarios.resolved.groups import spectral_radius
from scenarios.resolved.layers import Layer

from .degrees import Degrees
from .equations import Equations, infectious_days, least_fixed_point

_TINY = 1e-300


class RandomNetwork(Equations):
    """Networks that are random but for their degrees and mixing, and independent of each other.

    `own` starts with s by cell: the share not seeded, vaccinated or infected in a well-mixed layer. Each
    network then has ln θ by cell, where θ is the chance that an edge has not yet infected its member; and its
    edges that lead to the ill, as `Stages` with a row for each cell and each course that a neighbor can have.
    A cell's susceptible share is s·Π ψ(θ).

    People are *sampled* in several ways: at the end of an edge of each network, and last at random.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, trait_cells(scenario.society))
        self._refuse_what_the_closure_cannot_hold()
        society, group, self.size = self.society, self.cells.group, len(self.cells.group)
        self.wired = list(society.network_layers)
        self.degrees = [Degrees(society, layer) for layer in society.network_layers.values()]
        self.rate = np.array([[self._edge_rate(layer)] for layer in society.network_layers.values()])
        self.partner = np.array([degrees.partner for degrees in self.degrees])
        self.mean_degree = np.maximum([degrees.mean[group] for degrees in self.degrees], _TINY)
        self.crowd = society.rates * np.array([[[not layer.has_edges]] for layer in society.layers])
        self.courses, self.kind = np.unique(self.timeline.alike, return_inverse=True)
        self.cell = np.repeat(np.arange(self.size), len(self.courses))  # of each row
        self.edges = Stages(
            self.timeline, self.ticks, np.tile(self.courses, self.size), society.course.active
        )

    def _refuse_what_the_closure_cannot_hold(self) -> None:
        society = self.society
        if not society.on_network:
            raise self.refuse("it describes a network", society.how_to_get_a_network)
        if any(layer.households is not None for layer in society.layers):
            raise self.refuse("housemates all know each other", instead=("households",))
        self.refuse_dependent_edges()
        if self.timeline.replenishes:
            reason = "it follows each edge to one infection, and here people become susceptible again"
            raise self.refuse(reason, instead=("individual",))

    def _edge_rate(self, layer: Layer) -> float:
        weights = layer.network.weights if layer.network else None
        if weights is None or not len(weights):
            return layer.edge_rate
        if np.ptp(weights):
            change = f"set {layer.where}.weighted = false"
            raise self.refuse("its edges are all alike", change, ("individual",))
        return float(layer.edge_rate * weights[0])

    def _split(self, own: Floats) -> tuple[Floats, Floats, Floats]:
        """s; and ln θ and the edges to the ill, by network."""
        each = own[..., self.size :].reshape(*own.shape[:-1], len(self.wired), -1)
        return own[..., : self.size], each[..., : self.size], each[..., self.size :]

    def _join(self, s: Floats, log_theta: Floats, edges: Floats) -> Floats:
        return np.concatenate([s, np.hstack([log_theta, edges]).ravel()])

    def _start(self, scale: Floats) -> Floats:
        """Day 0, with each network's and cell's edges to the ill in units of `scale`."""
        ill = np.stack(
            [self._toward(np.tile(shares, (len(scale), 1))) for shares in self.society.seeding.shares.T], -1
        )
        edges = self.edges.enter_at_once((scale[:, self.cell, None] * ill).reshape(len(scale), -1))
        return self._join(self.unseeded, 0 * scale, edges)

    def _toward(self, by_group: Floats) -> Floats:
        """By network and row: the share of a cell's edges that lead to each course, weighted by these."""
        by_course = self.partner @ (by_group[:, :, None] * np.eye(len(self.courses))[self.kind])
        return by_course[:, self.cells.group].reshape(len(by_group), -1)

    def _samples(self, s: Floats, log_theta: Floats) -> tuple[Floats, Floats]:
        """[sample, cell]: the chance of being susceptible, but for the edge sampled along; and
        [sample, network, cell]: their mean number of other edges.
        """
        networks = np.arange(len(self.wired))
        moments = [
            each.moments(log, self.cells.group) for each, log in zip(self.degrees, log_theta, strict=True)
        ]
        psi, edges, pairs = np.stack(moments, axis=1)
        factors = np.tile(psi, (len(networks) + 1, 1, 1))
        factors[networks, networks] = edges / np.maximum(np.exp(log_theta), _TINY) / self.mean_degree
        others = np.tile(edges / np.maximum(psi, _TINY), (len(networks) + 1, 1, 1))
        others[networks, networks] = pairs / np.maximum(edges, _TINY)
        return s * factors.prod(axis=1), others

    def susceptible(self, own: Floats) -> Floats:
        s, log_theta, _ = self._split(own)
        for n, degrees in enumerate(self.degrees):
            s = s * degrees.moments(log_theta[..., n, :], self.cells.group)[0]
        return s

    @abstractmethod
    def _unit(self, log_theta: Floats, present: Floats) -> Floats:
        """By network and cell: what the edges to the ill would be, if every edge led to someone ill."""

    @abstractmethod
    def _lost(self, hazard: Floats, elsewhere: Floats) -> Floats:
        """The rate at which those edges fall, other than by transmitting or as illnesses end."""

    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        (s, log_theta, edges), flow, group = self._split(own), self.edges.under(phase), self.cells.group
        (present, others), rate = self._samples(s, log_theta), self.rate * openness[self.wired]
        unit, networks = self._unit(log_theta, present[:-1]), np.arange(len(self.wired))
        infectious = flow.infectivity(edges)[networks, self.wired].reshape(*rate.shape, -1).sum(axis=2)
        hazard = rate * infectious / np.maximum(unit, _TINY)  # along one edge: −θ̇/θ
        force = openness * (self.crowd @ infectivity[..., None])[:, group, 0]
        crowd = force.sum(axis=0)
        elsewhere = (others * hazard).sum(axis=1) + crowd
        falling_ill = self.mean_by_group(present * elsewhere)[:-1]
        gained = (unit / np.maximum(np.exp(log_theta), _TINY))[:, self.cell] * self._toward(falling_ill)
        cell = self.cell[self.edges.row]
        lost = rate[:, cell] * flow.strength[self.wired] + self._lost(hazard, elsewhere[:-1])[:, cell]
        change = flow.motion(edges) + self.edges.enter(flow.arrivals(edges, gained)) - lost * edges
        force[self.wired] = others[-1] * hazard
        return self._join(-crowd * s, -hazard, change), self.mean_by_group(present[-1] * force)

    def tick(self, own: Floats, phase: int) -> Floats:
        flow, (s, log_theta, edges) = self.edges.under(phase), self._split(own)
        return self._join(s, log_theta, flow.shift(edges) + self.edges.enter_at_once(flow.due(edges)))

    def reproduction(self, course: Course, own: Floats | None, openness: Floats, growth: float = 0) -> float:
        """Counts cases by group and by how they are sampled: each edge to one transmits or closes."""
        s, log_theta = (np.ones(self.size), 0 * self.mean_degree) if own is None else self._split(own)[:2]
        (present, others), source, shares = self._samples(s, log_theta), self.edges.group, self.society.shares
        cases: Floats = np.empty((len(present), len(shares)) * 2)
        for n, layer in enumerate(self.wired):
            rate = self.rate[n] * openness[layer, self.cell, None] * course.by_layer[layer, source]
            transmits = course.accrued(rate, rate + growth, source)[:, 0].reshape(self.size, -1)
            onward = present * others[:, n] / np.maximum(np.exp(log_theta[n]), _TINY)
            passed = self.mean_by_group(onward[:, None] * transmits.T).swapaxes(1, 2)
            cases[:, :, n] = passed[:, :, self.kind] * self.partner[n]
        reached = self.mean_by_group(present[:, None] * openness)
        cases[:, :, -1] = np.einsum("slg,lgh,lh->sgh", reached, self.crowd, infectious_days(course, growth))
        samples = len(present) - (not self.crowd.any())
        cases = cases[:samples, :, :samples].reshape(samples * len(shares), -1)
        return spectral_radius(cases, np.tile(shares, samples))

    def extinction(self, course: Course, own: Floats, openness: Floats) -> Floats:
        """One case's contacts share its illness, so the average over illnesses comes last."""
        (dose, weights), s, shares = _doses(course), self._split(own)[0], self.society.shares
        groups, networks = np.arange(len(shares)), np.arange(len(self.wired))
        muffled = infectious_days(course, 0) / np.maximum(course.infectious_days, _TINY)  # by layer and group
        hit = [
            self.mean_by_group(
                s
                * -np.expm1(
                    -np.outer(dose, muffled[layer, self.courses])[..., None] * self.rate[n] * openness[layer]
                )
            )[:, self.kind]
            for n, layer in enumerate(self.wired)
        ]
        reached = shares * self.mean_by_group(s * openness)
        births = np.einsum("lg,lgh,lh->hg", reached, self.crowd, muffled / np.maximum(shares, _TINY))

        def update(dies: Floats) -> Floats:
            lasts = 1 - dies.reshape(-1, len(groups))
            quiet = np.tile(np.exp(-np.outer(dose, births @ lasts[-1])), (len(lasts), 1, 1))
            for n, degrees in enumerate(self.degrees):
                harmless = np.maximum(1 - (hit[n] * self.partner[n]) @ lasts[n], _TINY)
                at_random, along, _ = degrees.moments(np.log(harmless), groups)
                quiet[np.r_[networks != n, True]] *= at_random
                quiet[n] *= along / harmless / np.maximum(degrees.mean, _TINY)
            return np.einsum("dgk,sdg->sgk", weights, quiet).reshape(len(dies), -1)

        return least_fixed_point(update, (len(networks) + 1) * len(groups))[-len(groups) :]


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
        return self._start(np.ones_like(self.mean_degree))

    def _unit(self, log_theta: Floats, present: Floats) -> Floats:
        return np.ones_like(present)

    def _lost(self, hazard: Floats, elsewhere: Floats) -> Floats:
        return -hazard

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        return np.r_[own[: self.size] * left, own[self.size :]]


class Pairwise(RandomNetwork):
    """Pair equations by group and degree, with the compact closure at triples (Kiss, Miller and Simon 2017).

    Its edges to the ill are [SI], those from a cell's susceptible, per member. The susceptible's other
    pairs follow from random matching, which the closure keeps: [S_c S_d] ∝ (edges_c/θ_c)·(edges_d/θ_d).
    """

    name = "pairwise"

    def initial(self) -> Floats:
        return self._start(self.unseeded * self.mean_degree)

    def _unit(self, log_theta: Floats, present: Floats) -> Floats:
        return present * np.exp(log_theta) * self.mean_degree

    def _lost(self, hazard: Floats, elsewhere: Floats) -> Floats:
        return elsewhere

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        s, log_theta, edges = self._split(own)
        return self._join(s * left, log_theta, edges * left[self.cell[self.edges.row]])
