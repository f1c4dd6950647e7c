"""The epidemic's path in the (S, I) plane, in closed form.

With W = S + I, k = β·√(−η / (2·γ·c)) and u = k·(W + c/(β·η)), the paper's path is

    1/S = exp(u² − u₀²) / S(0) + 2k·∫ exp(u² − v²) dv,    v from u to u₀.

As the paper prints it, this is a ratio of terms near exp(−945), which underflow. Here the integral is written
with the scaled complementary error function, erfcx, which does not.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfcx

from scenarios import InputError, Scenario

from ..assumptions import assume, one_group

_LARGEST_EXPONENT = 600
_MAX_SENSITIVITY = 1e9  # I = W − S is near 1 / sensitivity, so past this it is lost in the rounding of W


def phase_path(scenario: Scenario, susceptible: ArrayLike | None = None) -> pd.DataFrame:
    """Computes the epidemic's path in the (S, I) plane, from the paper's closed form.

    If everyone isolates at first, I falls while S stays at S(0). The path then starts where people stop
    isolating.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic", with no policy.
    susceptible : float or array, optional
        The values of S at which to evaluate the path, from S(0) down to S(∞). By default, 400 that span it.

    Returns
    -------
    DataFrame
        A row for each value of S, with the columns `S`, `I` and `exposure`.

    Examples
    --------
    >>> import epicheck as ec
    >>> ec.fukuda.phase_path(ec.load("fukuda"), [0.9, 0.5])["exposure"].round(3).tolist()
    [0.358, 0.644]
    """
    path = _Path(scenario)
    initial_s, last = path.initial_s, path.susceptible(path.end)
    if susceptible is None:  # closer at the start, where prevalence shoots up while S hardly moves
        susceptible = initial_s + (last - initial_s) * np.linspace(0, 1, 400) ** 3
    values = np.atleast_1d(np.asarray(susceptible, dtype=float))
    if values.ndim > 1 or not ((values >= last - 1e-9) & (values <= initial_s + 1e-9)).all():
        raise InputError(
            f"susceptible: on this path S falls from {initial_s:.9g} to {last:.9g}. "
            "Give a list of such values."
        )
    prevalence = np.array([path.prevalence_at(value) for value in values.clip(last, initial_s)])
    exposure = np.maximum(1 - path.sensitivity * prevalence, 0)
    return pd.DataFrame({"S": values, "I": prevalence, "exposure": exposure})


def peak_prevalence(scenario: Scenario) -> float:
    """Computes the highest prevalence at any time, from the paper's closed form.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic", with no policy.

    Returns
    -------
    float
        The infectious share I where β·S·ε = γ, with ε the exposure; or I(0) if the epidemic does not take
        off.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.fukuda.peak_prevalence(ec.load("fukuda")), 5)
    0.0011
    """
    path = _Path(scenario)
    if path.reproduction(path.start) <= 1:
        return path.initial_i
    return max(
        path.prevalence(_root(lambda w: 1 - path.reproduction(w), path.end, path.start)), path.initial_i
    )


def final_susceptible(scenario: Scenario) -> float:
    """Computes the share who are never infected, from the paper's closed form.

    Parameters
    ----------
    scenario : Scenario
        One group under rule "quadratic", with no policy.

    Returns
    -------
    float
        S(∞), where the path reaches I = 0. It lies below γ/β.

    Examples
    --------
    >>> import epicheck as ec
    >>> round(ec.fukuda.final_susceptible(ec.load("fukuda")), 3)
    0.321
    """
    path = _Path(scenario)
    return path.susceptible(path.end)


class _Path:
    """S and I as functions of W = S + I, which falls from `start` to `end`."""

    def __init__(self, scenario: Scenario) -> None:
        people = one_group(scenario, "quadratic")
        self.r0 = people.beta / people.gamma
        self.initial_s, self.initial_i = people.susceptible, people.infectious
        self.sensitivity = people.beta * people.infection_cost / people.cost  # ε = 1 − sensitivity·I
        representable = self.r0 < _LARGEST_EXPONENT * max(self.sensitivity, 1)
        assume(representable, "disease.beta", "that S(∞) is large enough for a computer to hold", "Lower it")
        tolerant = self.sensitivity < _MAX_SENSITIVITY
        assume(tolerant, "behavior.infection_cost", "that one case in a billion is tolerated", "Lower it")
        self.start = self.initial_s + self.initial_i / max(self.sensitivity * self.initial_i, 1)
        self.end = _root(self.prevalence, 0, self.start)

    def susceptible(self, w: float) -> float:
        growth = math.exp(
            self.r0 / 2 * (w - self.start) * (self.sensitivity * (w + self.start) - 2)
        )  # u² − u₀²
        if not self.sensitivity:
            return self.initial_s / growth
        k = math.sqrt(self.r0 * self.sensitivity / 2)
        u, u0 = k * (w - 1 / self.sensitivity), k * (self.start - 1 / self.sensitivity)
        integral = erfcx(u) - growth * erfcx(u0) if u0 > 0 else growth * erfcx(-u0) - erfcx(-u)
        return float(1 / (growth / self.initial_s + k * math.sqrt(math.pi) * integral))

    def prevalence(self, w: float) -> float:
        return w - self.susceptible(w)

    def reproduction(self, w: float) -> float:
        return self.r0 * self.susceptible(w) * (1 - self.sensitivity * self.prevalence(w))

    def prevalence_at(self, susceptible: float) -> float:
        if susceptible >= self.susceptible(self.start):
            return self.start - self.initial_s
        return max(_root(lambda w: self.susceptible(w) - susceptible, self.end, self.start) - susceptible, 0)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
