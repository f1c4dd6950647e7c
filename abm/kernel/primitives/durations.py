"""Drawing how long a person stays in a state."""

import math

from scenarios.resolved.durations import KINDS

from .compiling import inline, routine
from .randomness import Stream, exponential, logarithm, uniform

EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL = map(KINDS.index, ("exponential", "gamma", "lognormal", "weibull"))


@routine
def standard(stream: Stream, kind: int, shape: float) -> float:
    """A duration of scale 1."""
    if kind == GAMMA:
        return _gamma(stream, shape)
    if kind == LOGNORMAL:
        return math.exp(shape * _normal(stream))
    if kind == WEIBULL:
        return exponential(stream) ** (1 / shape)
    return 1.0


@inline
def _normal(stream: Stream) -> float:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * math.sqrt(-2 * logarithm(square) / square)


@inline
def _gamma(stream: Stream, shape: float) -> float:
    """Marsaglia and Tsang (2000). A shape below 1 is raised by 1, and a uniform's power makes up for it."""
    d = shape + (shape < 1) - 1 / 3
    while True:
        x, u = _normal(stream), 1 - uniform(stream)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return d * v * (uniform(stream) ** (1 / shape) if shape < 1 else 1.0)
