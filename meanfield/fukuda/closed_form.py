"""The epidemic's path in the (S, I) plane, without solving any differential equation.

With W = S + I, k = β·√(−η / (2·γ·c)) and u = k·(W + c/(β·η)), the paper's path is

    1/S = exp(u² − u₀²) / S(0) + 2k·∫ exp(u² − v²) dv,    v from u to u₀.

As printed it is a ratio of terms near exp(−945). Here the integral is a difference of erfcx, which is not.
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
_GREATEST_ALARM = 1e9  # I = W − S is near 1 / alarm, and past this it drowns in the rounding of W


def phase_path(scenario: Scenario, susceptible: ArrayLike | None = None) -> pd.DataFrame:
    """Columns S, I and exposure, at the given values of S, or else from day 0 to the epidemic's end.

    If everyone isolates at first, I falls at constant S(0): the path starts where they come out again.
    """
    path = _Path(scenario)
    first, last = path.first, path.susceptible(path.end)
    if susceptible is None:  # closer at the start, where prevalence shoots up while S hardly moves
        susceptible = first + (last - first) * np.linspace(0, 1, 400) ** 3
    values = np.atleast_1d(np.asarray(susceptible, dtype=float))
    if values.ndim > 1 or not ((values >= last - 1e-9) & (values <= first + 1e-9)).all():
        raise InputError(
            f"susceptible: on this path S falls from {first:.9g} to {last:.9g}. Give a list of such values."
        )
    prevalence = np.array([path.prevalence_at(value) for value in values.clip(last, first)])
    exposure = np.maximum(1 - path.alarm * prevalence, 0)
    return pd.DataFrame({"S": values, "I": prevalence, "exposure": exposure})


def peak_prevalence(scenario: Scenario) -> float:
    """The highest I at any time: where β·S·ε = γ on the path, or I(0) if the epidemic does not take off."""
    path = _Path(scenario)
    if path.reproduction(path.start) <= 1:
        return path.seed
    return max(path.prevalence(_root(lambda w: 1 - path.reproduction(w), path.end, path.start)), path.seed)


def final_susceptible(scenario: Scenario) -> float:
    """S(∞), the share never infected: where the path reaches I = 0. It lies below γ/β."""
    path = _Path(scenario)
    return path.susceptible(path.end)


class _Path:
    """S and I as functions of W = S + I, which falls from `start` to `end`."""

    def __init__(self, scenario: Scenario) -> None:
        people = one_group(scenario, "quadratic")
        self.r0, self.first, self.seed = people.beta / people.gamma, people.susceptible, people.infectious
        self.alarm = people.beta * people.infection_cost / people.cost  # ε = 1 − alarm·I
        tame = self.r0 < _LARGEST_EXPONENT * max(self.alarm, 1)
        assume(tame, "disease.beta", "that S(∞) is large enough for a computer to hold", "Lower it")
        calm = self.alarm < _GREATEST_ALARM
        assume(calm, "behavior.infection_cost", "that one case in a billion is tolerated", "Lower it")
        self.start = self.first + self.seed / max(self.alarm * self.seed, 1)
        self.end = _root(self.prevalence, 0, self.start)

    def susceptible(self, w: float) -> float:
        growth = math.exp(self.r0 / 2 * (w - self.start) * (self.alarm * (w + self.start) - 2))  # u² − u₀²
        if not self.alarm:
            return self.first / growth
        k = math.sqrt(self.r0 * self.alarm / 2)
        u, u0 = k * (w - 1 / self.alarm), k * (self.start - 1 / self.alarm)
        integral = erfcx(u) - growth * erfcx(u0) if u0 > 0 else growth * erfcx(-u0) - erfcx(-u)
        return float(1 / (growth / self.first + k * math.sqrt(math.pi) * integral))

    def prevalence(self, w: float) -> float:
        return w - self.susceptible(w)

    def reproduction(self, w: float) -> float:
        return self.r0 * self.susceptible(w) * (1 - self.alarm * self.prevalence(w))

    def prevalence_at(self, susceptible: float) -> float:
        if susceptible >= self.susceptible(self.start):
            return self.start - self.first
        return max(_root(lambda w: self.susceptible(w) - susceptible, self.end, self.start) - susceptible, 0)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
