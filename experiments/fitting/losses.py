"""How far counts lie from what a model expects, as residuals whose squares add up to a deviance."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import betaln, xlogy

from scenarios import InputError
from scenarios.arrays import Floats
from scenarios.errors import suggestion

LOSSES = ("negative-binomial", "poisson", "squares")
LEVEL = 0.95
_LEAST_MEAN = 1e-6  # a count where none is expected is then unlikely, and not impossible
_DISPERSIONS = 1e-8, 100.0
_FURTHEST = 8.0  # standard deviations; a tail beyond that is lost in rounding
_JITTER_SEED = 1996  # fixed, so that a fit always gives the same notes


@dataclass(frozen=True)
class Loss:
    """`dispersion` d makes a negative binomial's variance μ + d·μ². Under `squares` it is the variance."""

    name: str
    dispersion: float = 0.0

    @classmethod
    def named(cls, name: str) -> "Loss":
        if name not in LOSSES:
            raise InputError(f"--loss: there is no loss '{name}'. {suggestion(str(name), LOSSES)}")
        return cls(name, float(name != "poisson"))

    def residuals(self, counts: Floats, expected: Floats) -> Floats:
        if self.name == "squares":
            return (counts - expected) / math.sqrt(self.dispersion)
        mean, d = expected + _LEAST_MEAN, self.dispersion
        excess = counts - mean
        spent = (counts + 1 / d) * np.log1p(excess / (mean + 1 / d)) if d else excess
        return np.sign(excess) * np.sqrt(2 * np.maximum(xlogy(counts, counts / mean) - spent, 0))

    def matched(self, counts: Floats, expected: Floats) -> "Loss":
        """With the dispersion that is likeliest for these means."""
        if self.name == "poisson":
            return self
        if self.name == "squares":
            return replace(
                self, dispersion=max(float(np.mean((counts - expected) ** 2)), (1e-6 * counts.max()) ** 2)
            )
        mean = expected + _LEAST_MEAN

        def unlikelihood(log_dispersion: float) -> float:
            size = math.exp(-log_dispersion)
            ways = -betaln(counts + 1, size) - np.log(counts + size)
            return -float(np.sum(ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean)))

        best = minimize_scalar(unlikelihood, bounds=np.log(_DISPERSIONS), options={"xatol": 1e-3})
        return replace(self, dispersion=math.exp(best.x))

    def cutoff(self, counts: int, keys: int) -> float:
        """The rise in deviance at the ends of an interval. An estimated dispersion makes it a t-interval."""
        if self.name == "poisson":
            return float(stats.chi2.ppf(LEVEL, 1))
        return float(stats.f.ppf(LEVEL, 1, counts - keys) * counts / (counts - keys))

    def band(self, expected: Floats) -> Floats:
        """Where most counts fall, by `LEVEL`, if the model is right."""
        return np.maximum(self._law(expected).ppf(np.array([[1 - LEVEL], [1 + LEVEL]]) / 2), 0)

    @property
    def least_telling(self) -> float:
        """Where less is expected, most counts are 0, or normal noise would often take them below it."""
        return max(2 * math.sqrt(self.dispersion), 1) if self.name == "squares" else 1

    def normal_scores(self, counts: Floats, expected: Floats) -> Floats:
        """Randomized quantile residuals (Dunn and Smyth 1996), which are standard normal if the model is
        right. Those of the deviance lean below 0 where counts are small, which would pass for a trend.
        """
        if self.name == "squares":
            return self.residuals(counts, expected)
        law, whole = self._law(expected), np.round(counts)
        above = law.sf(whole) + law.pmf(whole) * np.random.default_rng(_JITTER_SEED).random(len(counts))
        return np.clip(stats.norm.isf(np.clip(above, 0, 1)), -_FURTHEST, _FURTHEST)

    def most_in_all(self, expected: Floats, chance: float) -> float:
        """The total that these counts exceed with at most about that `chance`."""
        if self.name == "squares":  # noise that is cut off at 0 adds up to 0.4 s.d. to each
            sd, rows = math.sqrt(self.dispersion), len(expected)
            return float(expected.sum() + 0.4 * sd * rows + stats.norm.isf(chance) * sd * math.sqrt(rows))
        # A fit gives a small mean only roughly, so twice the mean is allowed.
        total = 2 * expected.sum() + _LEAST_MEAN
        summed = replace(self, dispersion=self.dispersion * float(np.sum((2 * expected / total) ** 2)))
        return float(summed._law(total).isf(chance))

    def _law(self, expected: Floats) -> Any:
        """Of the counts, as a scipy distribution."""
        if self.name == "squares":
            return stats.norm(expected, math.sqrt(self.dispersion))
        mean = expected + _LEAST_MEAN
        if self.dispersion < 1e-6:
            return stats.poisson(mean)
        return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * mean))
