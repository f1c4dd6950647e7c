"""Measures how far counts lie from what a model expects, under each assumption about their noise.

The measure is the deviance, which is twice the log-likelihood lost against a perfect fit. It is written as a
sum of squared deviance residuals (McCullagh and Nelder 1989), so that a least-squares solver can maximize the
likelihood.
"""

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
_LEAST_MEAN = 1e-6  # added to each mean, so that a count where none is expected is still possible
_DISPERSIONS = 1e-8, 100.0  # the range within which a negative binomial's dispersion is sought
_MAX_SCORE = 8.0  # standard deviations; a tail beyond that is lost in rounding
_JITTER_SEED = 1996  # fixed, so that a fit always gives the same notes


@dataclass(frozen=True)
class Loss:
    """An assumption about the noise in the counts.

    With `dispersion` d, a negative binomial of mean μ has variance μ + d·μ². For the loss `squares`, the
    noise is normal and d is its variance.
    """

    name: str
    dispersion: float = 0.0

    @classmethod
    def named(cls, name: str) -> "Loss":
        if name not in LOSSES:
            raise InputError(f"--loss: there is no loss '{name}'. {suggestion(str(name), LOSSES)}")
        return cls(name, 0.0 if name == "poisson" else 1.0)

    def residuals(self, counts: Floats, expected: Floats) -> Floats:
        """Returns each count's deviance residual."""
        if self.name == "squares":
            return (counts - expected) / math.sqrt(self.dispersion)
        mean = expected + _LEAST_MEAN
        d = self.dispersion
        excess = counts - mean
        second_term = (counts + 1 / d) * np.log1p(excess / (mean + 1 / d)) if d else excess
        return np.sign(excess) * np.sqrt(2 * np.maximum(xlogy(counts, counts / mean) - second_term, 0))

    def with_fitted_dispersion(self, counts: Floats, expected: Floats) -> "Loss":
        """Returns this loss with the dispersion that is most likely, given these expected counts."""
        if self.name == "poisson":
            return self
        if self.name == "squares":
            return replace(
                self, dispersion=max(float(np.mean((counts - expected) ** 2)), (1e-6 * counts.max()) ** 2)
            )
        mean = expected + _LEAST_MEAN

        def negative_log_likelihood(log_dispersion: float) -> float:
            size = math.exp(-log_dispersion)
            log_binomial = -betaln(counts + 1, size) - np.log(counts + size)
            return -float(
                np.sum(log_binomial - size * np.log1p(mean / size) - counts * np.log1p(size / mean))
            )

        best = minimize_scalar(negative_log_likelihood, bounds=np.log(_DISPERSIONS), options={"xatol": 1e-3})
        return replace(self, dispersion=math.exp(best.x))

    def cutoff(self, counts: int, keys: int) -> float:
        """Returns how far the deviance rises above its minimum at the ends of a 95% interval.

        `counts` and `keys` are the numbers of counts and of free keys. If the dispersion is estimated, the
        cutoff comes from the F distribution and not from χ², as for a t-interval.
        """
        if self.name == "poisson":
            return float(stats.chi2.ppf(LEVEL, 1))
        return float(stats.f.ppf(LEVEL, 1, counts - keys) * counts / (counts - keys))

    def band(self, expected: Floats) -> Floats:
        """Returns the limits within which a share `LEVEL` of counts should fall, if the model is right."""
        return np.maximum(self._distribution(expected).ppf(np.array([[1 - LEVEL], [1 + LEVEL]]) / 2), 0)

    @property
    def min_testable_count(self) -> float:
        """The smallest expected count whose residual is worth testing.

        Where less is expected, most counts are 0, or normal noise would often take them below 0.
        """
        return max(2 * math.sqrt(self.dispersion), 1) if self.name == "squares" else 1

    def normal_scores(self, counts: Floats, expected: Floats) -> Floats:
        """Returns randomized quantile residuals (Dunn and Smyth 1996).

        They are standard normal if the model is right. Deviance residuals would not do: they tend to be
        negative where counts are small, which would look like a trend.
        """
        if self.name == "squares":
            return self.residuals(counts, expected)
        distribution = self._distribution(expected)
        whole = np.round(counts)
        jitter = np.random.default_rng(_JITTER_SEED).random(len(counts))
        upper_tail = distribution.sf(whole) + distribution.pmf(whole) * jitter
        return np.clip(stats.norm.isf(np.clip(upper_tail, 0, 1)), -_MAX_SCORE, _MAX_SCORE)

    def upper_limit_of_total(self, expected: Floats, chance: float) -> float:
        """Returns a total that the sum of these counts exceeds with at most about this `chance`."""
        if self.name == "squares":  # cutting normal noise off at 0 adds up to 0.4 s.d. to each count's mean
            sd = math.sqrt(self.dispersion)
            rows = len(expected)
            return float(expected.sum() + 0.4 * sd * rows + stats.norm.isf(chance) * sd * math.sqrt(rows))
        # A fit gives a small mean only roughly, so twice the mean is allowed.
        total = 2 * expected.sum() + _LEAST_MEAN
        summed = replace(self, dispersion=self.dispersion * float(np.sum((2 * expected / total) ** 2)))
        return float(summed._distribution(total).isf(chance))

    def _distribution(self, expected: Floats) -> Any:
        """Returns the distribution of the counts, as a scipy object."""
        if self.name == "squares":
            return stats.norm(expected, math.sqrt(self.dispersion))
        mean = expected + _LEAST_MEAN
        if self.dispersion < 1e-6:
            return stats.poisson(mean)
        return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * mean))
