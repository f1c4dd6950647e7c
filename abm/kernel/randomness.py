"""Random draws that inline into a kernel. A call out to numpy's generator would cost more than an event.

The generator is SFC64, word for word as numpy has it. A stream is a record of its four state words.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import inline, routine
from .machine import scale

STREAM = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "count")], align=True)
Stream = Any

# One stream for each purpose, so that changing one thing (a fatality, say) leaves the other draws alone.
EVENTS, CHOICES, FATES, PLACES, TRAITS, SURVEY = range(PURPOSES := 6)

_U = np.uint64


@inline
def _step(a: Any, b: Any, c: Any, count: Any) -> tuple[Any, Any, Any, Any, Any]:
    result = a + b + count
    return (
        result,
        b ^ (b >> _U(11)),
        c + (c << _U(3)),
        ((c << _U(24)) | (c >> _U(40))) + result,
        count + _U(1),
    )


@inline
def word(stream: Stream) -> Any:
    result, stream.a, stream.b, stream.c, stream.count = _step(stream.a, stream.b, stream.c, stream.count)
    return result


@inline
def fill(stream: Stream, words: NDArray[np.uint64], count: int) -> None:
    """The next `count` words, with the state held in registers meanwhile."""
    a, b, c, counter = stream.a, stream.b, stream.c, stream.count
    for i in range(count):
        words[i], a, b, c, counter = _step(a, b, c, counter)
    stream.a, stream.b, stream.c, stream.count = a, b, c, counter


@routine
def seed(stream: Stream, key: NDArray[np.uint64], purpose: int) -> None:
    """SFC64's own seeding from three words. Each purpose counts from its own start, 2⁵⁶ from the next."""
    stream.a, stream.b, stream.c, stream.count = key[0], key[1], key[2], _U(1 + (purpose << 56))
    for _ in range(12):
        word(stream)


@inline
def fraction(bits: Any) -> float:
    """A word as a uniform number in [0, 1)."""
    return np.int64(bits >> _U(11)) * 2.0**-53  # type: ignore[return-value]


@inline
def uniform(stream: Stream) -> float:
    return fraction(word(stream))


@inline
def below(stream: Stream, size: int) -> int:
    return scale(word(stream), size)


@inline
def logistic(stream: Stream) -> float:
    u = uniform(stream) + 2.0**-55
    return math.log(u / (1 - u))


@inline
def normal(stream: Stream) -> float:
    return math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))


def _ziggurat_edges() -> NDArray[np.float64]:
    """Right edges of 256 layers of equal area under exp(−x), after Marsaglia and Tsang (2000)."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@inline
def exponential_from(bits: Any, stream: Stream) -> float:
    """A standard exponential from one word. About one in fifty needs more from the stream."""
    layer = bits & _U(255)
    x = fraction(bits) * _EDGES[layer]
    return x if x < _EDGES[layer + _U(1)] else _outside_the_core(layer, x, stream)


@routine
def _outside_the_core(layer: Any, x: float, stream: Stream) -> float:
    if layer == 0:
        return _EDGES[1] - math.log1p(-uniform(stream))
    low, high = _HEIGHTS[layer], _HEIGHTS[layer + _U(1)]
    if low + uniform(stream) * (high - low) < math.exp(-x):
        return x
    return -math.log1p(-uniform(stream))


@inline
def exponential(stream: Stream) -> float:
    return exponential_from(word(stream), stream)


@inline
def spacing(chance: float) -> float:
    """For `trials`: the scale that turns an exponential into trials with this chance of success."""
    return 0.0 if chance >= 1 else -1 / math.log1p(-max(chance, 1e-300))


@inline
def trials(stream: Stream, spacing: float) -> int:
    """Trials up to and including the next success, so that a loop can skip straight to it."""
    return 1 + int(min(exponential(stream) * spacing, 2.0**61))
