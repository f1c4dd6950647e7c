"""What an optimum says of each key, and whether that can be believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from experiments.words import listing
from scenarios.arrays import Floats

from . import residuals
from .free import CASES, SHARE, Free
from .search import Optimum, Problem

Status = Literal["fitted", "unidentified", "failed"]

_LOOSE, _LOOSE_CASES = (
    10,
    1e4,
)  # times, between an interval's ends; the first cases act only through their log
_INFLATED, _SINGULAR = 25, 1e6  # times the variance that a key would have, were the others known
POOR = "at its best the model is further from the counts than their mean is"


class Estimate(NamedTuple):
    """An end that the data do not give is the key's own bound, or infinite if it has none."""

    key: str
    value: float
    low: float
    high: float
    on_bound: bool
    open_ended: bool
    loose: bool


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit that is `poor` has failed, unless it is `tolerated`."""

    problem: Problem
    optimum: Optimum
    tolerated: bool = False

    @cached_property
    def estimates(self) -> list[Estimate]:
        found = zip(self.problem.expect.free, self.optimum.point, self.optimum.ends, strict=True)
        return [_estimate(*each) for each in found]

    @property
    def values(self) -> dict[str, float]:
        return {estimate.key: estimate.value for estimate in self.estimates}

    @cached_property
    def expected(self) -> Floats:
        expected = self.problem.expect(self.optimum.point)
        return np.full(len(self.problem.counts), np.nan) if expected is None else expected

    @cached_property
    def residuals(self) -> Floats:
        return self.optimum.loss.residuals(self.problem.counts, self.expected)

    @property
    def status(self) -> Status:
        return "failed" if self.failure else "unidentified" if self.tangled or self.idle else "fitted"

    @cached_property
    def failure(self) -> str:
        """Why there is no fit, if there is none."""
        if not self.optimum.converged or not np.isfinite(self.expected).all():
            return "the search did not settle on an optimum"
        return POOR * (self.poor and not self.tolerated)

    @cached_property
    def poor(self) -> bool:
        counts, loss = self.problem.counts, self.optimum.loss
        flat = np.sum(loss.residuals(counts, np.full(len(counts), counts.mean())) ** 2)
        return bool(np.sum(self.residuals**2) > flat + 3 * loss.cutoff(len(counts), len(self.estimates)))

    @cached_property
    def idle(self) -> list[str]:
        """Keys whose whole range fits the data."""
        return [
            e.key for e, ends in zip(self.estimates, self.optimum.ends, strict=True) if np.isinf(ends).all()
        ]

    @cached_property
    def tangled(self) -> list[str]:
        """Keys that the data would give well, were it not that others can make up for them."""
        slopes = self.optimum.slopes
        sizes = np.linalg.norm(slopes, axis=0)
        unit = slopes / np.maximum(sizes, 1e-300)
        covariance = np.linalg.inv(unit.T @ unit + 1e-9 * np.eye(len(sizes)))
        inflation = np.diag(covariance)
        loose = np.array([estimate.loose for estimate in self.estimates]) & (inflation > _INFLATED)
        loose = (loose | (inflation > _SINGULAR)) & (sizes > 1)
        correlation = np.abs(covariance / np.sqrt(np.outer(inflation, inflation))) - np.eye(len(sizes))
        partners = correlation[loose] >= np.minimum(correlation[loose].max(axis=1, keepdims=True), 0.9)
        return [self.estimates[k].key for k in np.flatnonzero(loose | partners.any(axis=0))]

    def doubts(self) -> Iterator[str]:
        """Of single keys, and of the residuals."""
        for each in self.estimates:
            if each.key in (*self.tangled, *self.idle):
                continue
            if each.on_bound:
                yield f"WARNING: {each.key} sits on a bound, at {each.value:.4g}. Its interval is one-sided."
            elif each.open_ended:
                yield f"The data bound {each.key} on one side only."
        yield from residuals.doubts(
            self.problem.counts, self.expected, self.optimum.loss, len(self.estimates)
        )

    @property
    def trouble(self) -> str:
        """What is wrong with the fit, if anything, as a clause."""
        idle = [key for key in self.idle if key not in self.tangled]
        parts = [f"the data cannot tell {listing(self.tangled)} apart"] * bool(self.tangled)
        parts += [f"the data say nothing of {listing(idle)}"] * bool(idle)
        return self.failure or ", and ".join(parts) or POOR * self.poor


def _estimate(free: Free, scaled: float, ends: Floats) -> Estimate:
    beyond = (0.0 if free.low > 0 else -math.inf), math.inf
    low, high = (
        free.value(end) if math.isfinite(end) else limit if hard else far
        for end, limit, hard, far in zip(ends, (free.low, free.high), free.hard, beyond, strict=True)
    )
    reached = [limit for limit in (free.low, free.high) if abs(free.scaled(limit) - scaled) < 1e-3]
    value = reached[0] if reached and np.isinf(ends).any() else free.value(scaled)
    apart = _LOOSE_CASES if free.key in (CASES, SHARE) else _LOOSE
    loose = bool((np.isinf(ends) & ~np.array(free.hard)).any() or high > apart * low > 0)
    return Estimate(free.key, value, low, high, bool(reached), bool(np.isinf(ends).any()), loose)
