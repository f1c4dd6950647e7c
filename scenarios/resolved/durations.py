"""How long a stay in a state lasts: one of five distributions, each given by its mean and its shape."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.keys.disease import DurationKeys

KINDS = ("exponential", "gamma", "lognormal", "weibull", "fixed")
_NO_SPREAD = 1e-6  # a duration whose sd is a smaller share of its mean counts as fixed


class Duration(NamedTuple):
    """The distribution of a stay's length. `kind` is one of `KINDS`, and `mean` is in days.

    `shape` is the shape parameter of a gamma or a Weibull, or the standard deviation of a lognormal's
    logarithm.
    """

    kind: str
    mean: float
    shape: float = 1.0

    @property
    def memoryless(self) -> bool:
        return self.kind == "exponential"

    @property
    def scale(self) -> float:
        """The scale parameter: what multiplies a draw from the standard distribution of this shape."""
        if self.kind == "lognormal":
            return self.mean * math.exp(-(self.shape**2) / 2)
        return self.mean / (math.gamma(1 + 1 / self.shape) if self.kind == "weibull" else self.shape)

    @property
    def variation(self) -> float:
        """The coefficient of variation: the standard deviation over the mean."""
        if self.kind == "weibull":
            logarithm = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
            return math.sqrt(math.expm1(min(max(logarithm, 0), 700)))
        if self.kind == "lognormal":
            return math.sqrt(math.expm1(self.shape**2))
        return 0.0 if self.kind == "fixed" else self.shape**-0.5

    def survival(self, days: Floats) -> Floats:
        """Returns the chance that a stay lasts longer than `days`."""
        from scipy.special import gammaincc, ndtr

        with np.errstate(divide="ignore", over="ignore"):
            standard = np.maximum(days, 0) / self.scale
            if self.kind == "lognormal":
                return ndtr(-np.log(standard) / self.shape)
            if self.kind == "weibull":
                return np.exp(-(standard**self.shape))
        return 1.0 * (standard < 1) if self.kind == "fixed" else gammaincc(self.shape, standard)

    def stay(self, hazard: Floats | float) -> Floats:
        """Returns the mean time in the state, if a competing event at the rate `hazard` can also end it.

        For a duration T and a hazard h, that mean is (1 − E e^(−hT)) / h.
        """
        hazard = np.asarray(np.maximum(hazard, 1e-200))
        if self.memoryless:
            return 1 / (1 / self.mean + hazard)
        if self.kind == "gamma":
            return -np.expm1(-self.shape * np.log1p(hazard * self.scale)) / hazard
        return sum(-np.expm1(-hazard * days) * weight for days, weight in _quadrature_nodes(self)) / hazard

    def __str__(self) -> str:
        days = "1 day" if f"{self.mean:.4g}" == "1" else f"{self.mean:.4g} days"
        if self.kind == "fixed":
            return f"{days} exactly"
        spread = "" if self.memoryless else f", sd {self.mean * self.variation:.3g}"
        name = "Weibull" if self.kind == "weibull" else self.kind
        return f"{days} on average ({name}{spread})"


FOREVER = Duration("exponential", math.inf)


@lru_cache(maxsize=256)
def _quadrature_nodes(duration: Duration) -> list[tuple[float, float]]:
    """Returns pairs of days and weights, for taking a mean over the distribution.

    The nodes are at even steps of a normal score, on which scale the trapezoid rule converges fastest.
    """
    from scipy.special import log_ndtr

    if duration.kind == "fixed":
        return [(duration.mean, 1.0)]
    score = np.arange(-7, 9, 0.2)
    weights = np.exp(-(score**2) / 2)
    if duration.kind == "lognormal":
        standard = np.exp(duration.shape * score)
    else:
        standard = (-log_ndtr(-score)) ** (1 / duration.shape)
    return list(zip(duration.scale * standard, weights / weights.sum(), strict=True))


def duration_of(stated: float | DurationKeys, where: str) -> Duration:
    """Returns the stated duration in its simplest form. `where` is its dotted key, for messages.

    A gamma of shape 1 becomes exponential, and any duration with an sd of 0 becomes fixed.
    """
    keys = stated if isinstance(stated, DurationKeys) else DurationKeys(mean=stated)
    if not keys.mean or (keys.shape is None and keys.sd is None and keys.kind != "fixed"):
        return Duration("exponential", keys.mean)
    if keys.shape is not None:
        variation = Duration(keys.kind, keys.mean, max(keys.shape, 1e-3)).variation
    else:
        variation = (keys.sd or 0) / keys.mean
    if variation > limits.VARIATION * (1 + 1e-9):
        raise InputError(
            f"{where}: its sd is {variation:.3g} times its mean, past the limit of {limits.VARIATION:g}. "
            "Lower sd or raise shape, or give the long stays a state of their own."
        )
    if variation < _NO_SPREAD:
        return Duration("fixed", keys.mean)
    if keys.kind != "lognormal" and abs(variation - 1) < 1e-12:
        return Duration("exponential", keys.mean)
    return Duration(keys.kind, keys.mean, keys.shape or _shape(keys.kind, variation))


def _shape(kind: str, variation: float) -> float:
    """Returns the shape that gives this coefficient of variation."""
    if kind == "lognormal":
        return math.sqrt(math.log1p(variation**2))
    if kind == "gamma":
        return variation**-2
    from scipy.optimize import brentq

    return float(brentq(lambda shape: Duration(kind, 1, shape).variation - variation, 0.1, 1e7, xtol=1e-13))
