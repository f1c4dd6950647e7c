"""Finds the social planner's exposure, as a problem of optimal control.

Let V(S, x) be the least loss from a state, with x = ln I, and let K be the cost of an infection. With μ =
∂V/∂S and q = ∂V/∂x, the planner's stake in a contact (see `economy.py`) is (K − μ)·I + q. People who decide
for themselves ignore q, the harm to others.

Pontryagin's conditions can have several solutions, such as to suppress the epidemic or to let it through. So
the Hamilton-Jacobi-Bellman equation is first solved on a grid, which picks the best of them roughly.
Collocation on Pontryagin's conditions then makes that path accurate.
"""

from typing import Any

import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import RectBivariateSpline
from scipy.linalg import solve_banded

from scenarios import InputError
from scenarios.arrays import Floats

from .economy import Economy, Exposure

_LEVELS, _COLUMNS = 300, 600  # of the grid, in S and in ln I


def plan(economy: Economy) -> Exposure:
    """Returns the planner's exposure, as a function of the time, S and I."""
    cost = economy.people.infection_cost
    if not cost:
        return lambda *_: 1.0
    gradient = _ValueGradient(economy)
    rough = economy.integrate(gradient.exposure, rtol=1e-6)
    exact = _collocate(
        economy, rough.t, np.vstack([rough.y[:2], gradient.at(np.exp(rough.y[0]), rough.y[1])])
    )

    def exposure(time: float, _: float, prevalence: float) -> float:
        mu, q = exact.sol(time)[2:]
        return float(economy.exposure((cost - mu) * prevalence + q))

    if not exact.success or economy.integrate(exposure).y[2, -1] > rough.y[2, -1] * (1 + 1e-4):
        raise InputError(
            "welfare: the planner's best path could not be found for these costs and rates. "
            "Check that rates are per day, or raise the discount."
        )
    return exposure


def _collocate(economy: Economy, times: Floats, guess: Floats) -> Any:
    """Solves for (ln S, x, μ, q), where μ̇ = ρ·μ − c/2·(1 − ε)² − β·ε·stake and q̇ = ρ·q − β·ε·S·I·(K − μ).

    The grid supplies μ and q at the horizon, where discounting makes the grid's error negligible.
    """
    people, rho = economy.people, economy.discount

    def derivative(_: Floats, state: Floats) -> Floats:
        susceptible, prevalence = np.exp(np.minimum(state[:2], 1))
        mu, q = state[2:]
        private_stake = (people.infection_cost - mu) * prevalence
        exposure = economy.exposure(private_stake + q)
        contact = people.beta * exposure
        epidemic = [-contact * prevalence, contact * susceptible - people.gamma]
        prices = [
            rho * mu - economy.daily_cost(exposure, private_stake + q),
            rho * q - contact * susceptible * private_stake,
        ]
        return np.array(epidemic + prices)

    def ends(first: Floats, last: Floats) -> Floats:
        return np.r_[first[:2] - guess[:2, 0], last[2:] - guess[2:, -1]]

    # The rough path's steps bunch up at the grid's kinks, so only some of them are kept.
    kept = np.unique(np.searchsorted(times, np.linspace(0, 1, 4000) ** 3 * times[-1]))
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overflow, and is then shortened
        return solve_bvp(derivative, ends, times[kept], guess[:, kept], tol=1e-6, max_nodes=30_000)


class _ValueGradient:
    """μ and q on a grid, from an upwind scheme. S never rises, so a level of S needs only the level below."""

    def __init__(self, economy: Economy) -> None:
        self.economy, people = economy, economy.people
        # Roughly the prevalence of a suppressed epidemic, from ρ·q = γ·I·K with q near c/β.
        suppressed = economy.discount * people.cost / (people.beta * people.gamma * people.infection_cost)
        self.x = np.linspace(np.log(min(suppressed, people.infectious)) - 10, 0, _COLUMNS)
        levels = np.linspace(0, 1, _LEVELS + 1)
        values: list[Floats] = [np.zeros(_COLUMNS)]
        for susceptible in levels[1:]:
            values.append(self._values_at_level(susceptible, values[-1]))
        self._splines = [
            RectBivariateSpline(levels, self.x, slope, kx=1, ky=1)
            for slope in np.gradient(np.array(values), levels, self.x)
        ]

    def at(self, susceptible: Any, x: Any) -> Floats:
        return np.array([spline.ev(susceptible, x) for spline in self._splines])

    def exposure(self, _: float, susceptible: float, prevalence: float) -> float:
        mu, q = self.at(susceptible, np.log(max(prevalence, 1e-300)))
        return float(self.economy.exposure((self.economy.people.infection_cost - mu) * prevalence + q))

    def _values_at_level(self, susceptible: float, below: Floats) -> Floats:
        """Returns V at one level of S, by Howard's policy iteration on ρ·V = min_ε S·daily_cost − γ·q."""
        economy, people = self.economy, self.economy.people
        prevalence = np.exp(self.x)
        dx = self.x[1] - self.x[0]
        value = below
        falling = np.r_[0, np.full(_COLUMNS - 1, people.gamma / dx)]
        for _ in range(50):
            mu, q = (value - below) * _LEVELS, np.diff(value, append=value[-1]) / dx
            exposure = economy.exposure((people.infection_cost - mu) * prevalence + q)
            contact = people.beta * exposure * susceptible
            rising, leaving = np.r_[contact[:-1] / dx, 0], contact * prevalence * _LEVELS
            diagonal = economy.discount + rising + falling + leaving
            bands = np.array([-np.roll(rising, 1), diagonal, -np.roll(falling, -1)])
            loss = susceptible * economy.daily_cost(exposure, people.infection_cost * prevalence)
            value, last = solve_banded((1, 1), bands, loss + leaving * below, check_finite=False), value
            if np.abs(value - last).max() <= 1e-9 * value.max():
                break
        return value
