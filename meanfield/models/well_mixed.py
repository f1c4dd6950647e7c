"""The papers' equations: Ṡ_c = −β·openness_c·S_c·Σ_h C[g, h]·I_h for each cell c of group g, summed
over the layers.
"""

import numpy as np

from meanfield.behavior.cells import Cells, group_cells, trait_cells
from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.resolved.course import Course
from scenarios.resolved.groups import spectral_radius

from .equations import Equations, infectious_days, least_fixed_point


class WellMixed(Equations):
    def __init__(self, scenario: Scenario, cells: Cells) -> None:
        self.by_cell = scenario.timeline.replenishes  # people come back with the traits that they had
        super().__init__(scenario, cells, by_cell=self.by_cell)
        self.rates = self.society.rates

    def initial(self) -> Floats:
        return self.unseeded

    def susceptible(self, own: Floats) -> Floats:
        return own

    def pressure(self, infectivity: Floats) -> Floats:
        return (self.rates @ self.by_group(infectivity)[..., None])[..., self.cells.group, 0]

    def infect(self, own: Floats, infectivity: Floats, openness: Floats, phase: int) -> tuple[Floats, Floats]:
        incidence = own[..., None, :] * openness * self.pressure(infectivity)
        return -incidence.sum(axis=-2), incidence if self.by_cell else self.mean_by_group(incidence)

    def vaccinate(self, own: Floats, left: Floats) -> Floats:
        return own * left

    def reproduction(self, course: Course, own: Floats | None, openness: Floats, growth: float = 0) -> float:
        reached = self.mean_by_group(openness if own is None else own * openness)
        cases = (reached[:, :, None] * self.rates * infectious_days(course, growth)[:, None]).sum(axis=0)
        return spectral_radius(cases, self.society.shares)

    def extinction(self, course: Course, own: Floats, openness: Floats) -> Floats:
        shares, groups = self.society.shares, np.arange(self.society.groups)
        reached = shares * self.mean_by_group(own * openness)
        births = reached[:, :, None] * self.rates / np.maximum(shares, 1e-300)

        def update(dies: Floats) -> Floats:
            rates = np.einsum("lgh,g,lhk->hk", births, 1 - dies, course.by_layer)
            return 1 - course.strikes(rates, groups, daily=self.scenario.daily)

        return least_fixed_point(update, len(groups))


class Staged(WellMixed):
    """Everyone in a group is alike."""

    name = "stages"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, group_cells(scenario.society))


class Classic(Staged):
    """As papers write it: each state is left at a constant rate, 1 / its mean."""

    name = "classic"
    true_durations = False


class Classes(WellMixed):
    """Each group is split by its members' fixed traits, so that the careless are infected first."""

    name = "classes"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, trait_cells(scenario.society))
