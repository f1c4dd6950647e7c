"""Draws of how long a person stays in a state, and of how many events fall in a stretch of time.

Each function names its algorithm.
"""

import math

from scenarios.arrays import Array
from scenarios.resolved.durations import KINDS

from .compiling import inline, routine
from .elementary import inline_log
from .machine import at
from .randomness import Stream, to_normals, uniform

EXPONENTIAL, GAMMA, WEIBULL, FIXED = map(KINDS.index, ("exponential", "gamma", "weibull", "fixed"))


@routine
def fill_durations(stream: Stream, kind: int, shape: float, values: Array) -> int:
    """Draws durations with scale 1, of any kind but `EXPONENTIAL`, and returns how many.

    That can be fewer than `values` holds, since some draws are rejected. A fixed duration is exactly 1.
    """
    if kind == FIXED:
        values[:] = 1
        return len(values)
    for i in range(len(values)):
        values[i] = uniform(stream)
    if kind == WEIBULL:
        for i in range(len(values)):
            values[i] = (-inline_log(1 - values[i])) ** (1 / shape)
        return len(values)
    to_normals(values)
    count = _without_nans(values)
    for i in range(count):
        values[i] = _gamma_from(stream, shape, values[i]) if kind == GAMMA else math.exp(shape * values[i])
    return _without_nans(values[:count])


@inline
def _without_nans(values: Array) -> int:
    """Moves the numbers to the front, with no branch, and returns how many there are."""
    count = 0
    for value in values:
        values[at(count)] = value
        count += not math.isnan(value)
    return count


@inline
def normal(stream: Stream) -> float:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * math.sqrt(-2 * inline_log(square) / square)


@routine
def gamma(stream: Stream, shape: float) -> float:
    while True:
        value = _gamma_from(stream, shape, normal(stream))
        if not math.isnan(value):
            return value


@inline
def _gamma_from(stream: Stream, shape: float, x: float) -> float:
    """Turns a normal value into a gamma one, or rejects it with NaN (Marsaglia and Tsang 2000).

    A shape below 1 is raised by 1, and corrected with U^(1/shape). The squeeze is tighter than theirs: ln u
    is at most u − 1, and the right side of the full test is 3d times what is left of ln(1 + t) after three
    terms of its series, which is at least −t⁴ / (4·min(1 + t, 1)).
    """
    d, u = shape + (shape < 1) - 1 / 3, 1 - uniform(stream)
    t = x / math.sqrt(9 * d)
    v, passes_squeeze = (1 + t) ** 3, (1 - u) * min(1 + t, 1.0) > 0.75 * d * t**4
    if passes_squeeze or (v > 0 and math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
        return d * v * (uniform(stream) ** (1 / shape) if shape < 1 else 1.0)
    return math.nan


@routine
def poisson(stream: Stream, mean: float) -> int:
    """By inversion if the mean is small, and otherwise by Hörmann's (1993) transformed rejection."""
    if mean < 10:
        count, chance, point = 0, math.exp(-mean), uniform(stream)
        while point >= chance > 0:
            count, point = count + 1, point - chance
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = uniform(stream) - 0.5, 1 - uniform(stream)
        edge = max(0.5 - abs(u), 1e-9)
        count = math.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if count >= 0 and math.log(hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count
