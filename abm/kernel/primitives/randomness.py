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
EVENTS, CHOICES, FATES, PLACES, TRAITS, SURVEY, DURATIONS, TRACING = range(PURPOSES := 8)

LANES = 64

_U = np.uint64
_ONE = np.float64(1).view(np.uint64)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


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
def fill(lanes: NDArray[np.uint64], uniforms: NDArray[np.float64], count: int) -> None:
    """At least `count` uniforms, from generators side by side, which the processor steps together."""
    for row in range((count + LANES - 1) // LANES):
        for j in range(LANES):
            bits, a, b, c, counter = _step(lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j])
            lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j] = a, b, c, counter
            # 52 bits under the exponent of 1: unlike a conversion from an integer, that vectorizes.
            uniforms[_U(row * LANES + j)] = _U(bits >> _U(12) | _ONE).view(np.float64) - 1


@inline
def fill_words(stream: Stream, words: NDArray[np.uint64], count: int) -> None:
    """`count` words from one stream, which stays in registers meanwhile."""
    a, b, c, counter = stream.a, stream.b, stream.c, stream.count
    for i in range(count):
        words[_U(i)], a, b, c, counter = _step(a, b, c, counter)
    stream.a, stream.b, stream.c, stream.count = a, b, c, counter


@routine
def seed_lanes(lanes: NDArray[np.uint64], stream: Stream) -> None:
    """The stream's words are already well mixed, so the lanes need no warming up."""
    for j in range(LANES):
        lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j] = word(stream), word(stream), word(stream), _U(1)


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
def logistic(uniform: float) -> float:
    u = max(uniform, 2.0**-54)
    return logarithm(u / (1 - u))


@inline
def turn_normal(values: NDArray[np.float64]) -> None:
    """Turns uniforms into normals by Marsaglia's polar method. The pairs that it rejects become NaN."""
    half = len(values) // 2
    for i in range(half):
        x, y = 2 * values[i] - 1, 2 * values[_U(half + i)] - 1
        square = x * x + y * y
        stretch = math.sqrt(-2 * logarithm(square) / square)
        values[i], values[_U(half + i)] = x * stretch, y * stretch


@inline
def logarithm(x: float) -> float:
    """ln x for x > 0, to the last digit or so. Unlike `math.log` it inlines, and loops over it vectorize.

    With x = 2^k·m and m near 1, ln m = 2·(s + s³/3 + s⁵/5 + …), where s = (m − 1)/(m + 1).
    """
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    zz = z * z
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    even = 1 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    return k * math.log(2) + 2 * s * (even + z * odd)  # type: ignore[return-value]


@inline
def antilogarithm(x: float) -> float:
    """eˣ for |x| < 700, to about 13 digits. Like `logarithm`, it is here so that loops vectorize.

    With x = k·ln 2 + r and r near 0, eˣ = 2^k·(1 + r + r²/2! + …).
    """
    k = np.rint(x * (1 / math.log(2)))
    r = x - k * math.log(2)
    series = 1.0
    for n in range(11, 0, -1):
        series = 1 + series * (r * (1 / n))
    return series * np.int64((np.int64(k) + 1023) << 52).view(np.float64)  # type: ignore[return-value]


@inline
def exponential(stream: Stream) -> float:
    return -math.log(1 - uniform(stream))


@inline
def spacing(chance: float) -> float:
    """For `trials`: the scale that turns an exponential into trials with this chance of success."""
    return 0.0 if chance >= 1 else -1 / math.log1p(-max(chance, 1e-300))


@inline
def trials(stream: Stream, spacing: float) -> int:
    """Trials up to and including the next success, so that a loop can skip straight to it."""
    return 1 + int(min(exponential(stream) * spacing, 2.0**61))
