"""The likeliest values of the free keys, and their intervals by profile likelihood.

Points are on the keys' own scales, as `Free` has them. The optimizer is scipy's trust-region least squares.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from scenarios.arrays import Floats

from .losses import Loss
from .observing import Expectation

_AROUND = math.log(6)  # other starts are sought within this factor of the scenario's values
_TOLERANT = Loss("negative-binomial", 0.5)  # it weighs ratios, and so finds its way from far off
_STEP = 1e-5  # for slopes
_IMPOSSIBLE = 1e12
_PROFILE_STEPS, _RESTARTS = 25, 3


class Descent(NamedTuple):
    point: Floats
    deviance: float
    slopes: Floats  # of the residuals
    converged: bool


class Optimum(NamedTuple):
    """`ends[key]` bound its interval, and are infinite where the search's limit came first."""

    point: Floats
    loss: Loss
    slopes: Floats
    ends: Floats
    converged: bool


@dataclass(frozen=True, eq=False)
class Problem:
    expect: Expectation
    counts: Floats
    loss: Loss

    @property
    def limits(self) -> Floats:
        """[key, end]"""
        return np.array([[each.scaled(each.low), each.scaled(each.high)] for each in self.expect.free])

    def residuals(self, point: Floats) -> Floats:
        if (expected := self.expect(point)) is None or not np.isfinite(expected).all():
            return np.full(len(self.counts), _IMPOSSIBLE)
        return self.loss.residuals(self.counts, expected)

    def deviance(self, point: Floats) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def descend(self, start: Floats, held: int | None = None, precision: float = 1e-10) -> Descent:
        """To the nearest minimum, with one key `held` where it starts."""
        moving, point = np.arange(len(start)) != held, np.clip(start, *self.limits.T)
        if not moving.any():
            return Descent(point, self.deviance(point), np.empty((len(self.counts), 0)), True)

        def residuals(shift: Floats) -> Floats:
            moved = point.copy()
            moved[moving] += shift - 1
            return self.residuals(moved)

        # From 1, so that the first trust region and the steps for slopes have the size of the scale's unit.
        bounds = (self.limits - point[:, None])[moving].T + 1
        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.ones(moving.sum()),
                lambda shift: _slopes(residuals, shift, bounds[1]),
                bounds,
                ftol=precision,
                xtol=1e-8,
                gtol=1e-7,
                max_nfev=200,
            )
        point[moving] += found.x - 1
        return Descent(point, 2 * found.cost, found.jac, found.status > 0 and found.cost < _IMPOSSIBLE)


def _slopes(residuals: Callable[[Floats], Floats], point: Floats, highest: Floats) -> Floats:
    """Steps of one size, away from any bound. Where the step leads to no scenario, the slope is 0."""
    steps = np.where(point + _STEP > highest, -_STEP, _STEP)
    here, there = residuals(point), np.array([residuals(point + step) for step in np.diag(steps)])
    return np.where(there == _IMPOSSIBLE, 0, there - here).T / steps


def optimum(
    problem: Problem,
    *,
    tries: int = 4,
    hints: Sequence[Floats] = (),
    advance: Callable[[int], None] = lambda steps: None,
) -> Optimum:
    """Descends from the best few of many starts. `advance` counts each try, and each end of an interval."""
    rough, found = replace(problem, loss=_TOLERANT), []
    starts = sorted([*hints, *_starts(problem)], key=rough.deviance)
    for start in [*starts[: max(tries - 1, 1)], *_starts(problem)[:1]][:tries]:
        found.append(rough.descend(start, precision=1e-4))
        advance(1)
    problem, best = _polish(problem, min(found, key=_deviance).point)
    others = [problem.descend(descent.point) for descent in found if tries > 1]
    better = min([best, *others], key=_deviance)
    for _ in range(_RESTARTS):  # a profile may stumble on a better optimum
        if better is not best:
            problem, best = _polish(problem, better.point)
        ends, better = _profiles(problem, best, advance)
        if better is best:
            break
    return Optimum(best.point, problem.loss, best.slopes, ends, best.converged and better is best)


def _starts(problem: Problem) -> list[Floats]:
    """The scenario's values, and then a fixed spread of others."""
    start = np.array([each.scaled(each.start) for each in problem.expect.free])
    low, high = (
        np.maximum(start - _AROUND, problem.limits[:, 0]),
        np.minimum(start + _AROUND, problem.limits[:, 1]),
    )
    spread = qmc.Sobol(len(start), scramble=False).random_base2(min(3 + len(start), 8))[1:]
    return [start, *(low + spread * (high - low))]


def _polish(problem: Problem, point: Floats) -> tuple[Problem, Descent]:
    """The keys and the dispersion by turns. They hardly depend on each other, so few turns are needed."""
    best = None
    for _ in range(12):
        expected = problem.expect(point)
        loss = problem.loss if expected is None else problem.loss.matched(problem.counts, expected)
        if best and math.isclose(loss.dispersion, problem.loss.dispersion, rel_tol=0.01, abs_tol=1e-7):
            break
        problem = replace(problem, loss=loss)
        point = (best := problem.descend(point)).point
    assert best
    return problem, best


def _profiles(problem: Problem, best: Descent, advance: Callable[[int], None]) -> tuple[Floats, Descent]:
    """The ends of each interval; and the best point met, which is `best` unless one is clearly better."""
    keys = len(best.point)
    ends, cutoff = np.tile([-np.inf, np.inf], (keys, 1)), problem.loss.cutoff(len(problem.counts), keys)
    if not best.converged:
        return ends, best
    covariance = np.linalg.inv(best.slopes.T @ best.slopes + np.diag(1e-2 + 1e-12 * (best.slopes**2).sum(0)))
    profile, sides = _Profile(problem, best, cutoff, [best]), list(product(range(keys), (0, 1)))
    for key, side in sides:
        # To first order the other keys follow this one along their regression on it.
        way = covariance[key] * math.sqrt(cutoff / covariance[key, key]) * (2 * side - 1)
        ends[key, side] = profile.end(key, 2 * side - 1, best, best.point + way / max(np.abs(way).max(), 1))
        if (lowest := min(profile.inside, key=_deviance)).deviance < best.deviance - 0.01 * cutoff:
            return ends, lowest
        advance(1)
    for key, side in sides:  # one key's profile may have found a valley that another's missed
        sign = 2 * side - 1
        far = max(profile.inside, key=lambda descent: sign * descent.point[key])
        if sign * (far.point[key] - ends[key, side]) > 0:
            ends[key, side] = profile.end(key, sign, far, far.point + 0.1 * (far.point - best.point))
    return ends, best


class _Profile(NamedTuple):
    """`inside` gathers every point met whose deviance is within `cutoff` of the best."""

    problem: Problem
    best: Descent
    cutoff: float
    inside: list[Descent]

    def height(self, found: Descent) -> float:
        """1 at the end of an interval, and nearly linear on the way there, so that secants find it."""
        return math.sqrt(max(found.deviance - self.best.deviance, 0) / self.cutoff)

    def end(self, key: int, sign: int, near: Descent, guess: Floats) -> float:
        """From a point inside, towards the `guess`."""
        centre, far = self.best.point, None
        limit = self.problem.limits[key, int(sign > 0)]
        precision = min(1e-3 * self.cutoff / (self.best.deviance + self.cutoff), 1e-4)
        for turn in range(_PROFILE_STEPS):
            if sign * (guess[key] - limit) > 0:
                share = (limit - near.point[key]) / (guess[key] - near.point[key])
                guess = near.point + (guess - near.point) * share
                guess[key] = limit
            found = self.problem.descend(guess, key, precision)
            if abs((height := self.height(found)) - 1) < 0.02:
                return float(centre[key] + (found.point[key] - centre[key]) / height)
            if height > 1:
                far = found
            else:
                self.inside.append(near := found)
                if guess[key] == limit:
                    break
            if far is None:
                guess = centre + (near.point - centre) * min(1.01 / max(self.height(near), 1e-9), 3)
            else:
                share = (1 - self.height(near)) / (self.height(far) - self.height(near))
                guess = near.point + (far.point - near.point) * (
                    np.clip(share, 0.1, 0.9) if turn < 6 else 0.5
                )
        return sign * math.inf if far is None else float(far.point[key])


def _deviance(descent: Descent) -> float:
    return descent.deviance
