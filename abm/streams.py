"""Which random numbers a run gets.

Run k of a seed has the stream `SeedSequence(seed, spawn_key=(k,))`, by NumPy's scheme for parallel streams.
So it is the same run whichever thread or machine makes it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence

from scenarios import InputError
from scenarios.arguments import checks_arguments
from scenarios.arrays import Array

Seed = int | np.integer | Sequence[int] | SeedSequence | BitGenerator | Generator | None

# Beyond any run's number, so that a network's stream is no run's, and nor is a branch's.
_NETWORK, _BRANCH = 2**32 - 1, 2**32 - 2


@checks_arguments
def stream(seed: int, run: int) -> SeedSequence:
    """The stream of one run of an ensemble: `EpidemicModel(scenario, rng=stream(seed, run))` repeats it."""
    try:
        return SeedSequence(_whole(seed), spawn_key=(_whole(run),))
    except (TypeError, ValueError, OverflowError):
        raise InputError("stream: give the seed and the run as whole numbers from 0.") from None


def key(stream: SeedSequence) -> Array:
    """The three words that seed a kernel."""
    return stream.generate_state(3, np.uint64)


def keys(seed: int, runs: range) -> Array:
    """`key(stream(seed, run))` for each run, given a seed of at most 128 bits.

    numpy seeds one stream at a time and holds the GIL meanwhile, for half as long as a small run takes.
    So these are the last two steps of its `SeedSequence`, on arrays: mix in the run, and draw words.
    """
    numbers = _hashed(np.array(runs, np.uint32)[:, None], 0x43B0D7E5, 0x931E8875, range(16, 20))
    pools = _folded(0xCA01F9DD * np.array(SeedSequence(seed).pool, np.uint32) - 0x4973F715 * numbers)
    halves = _hashed(pools.take(range(6), axis=1, mode="wrap"), 0x8B51F9DD, 0x58F38DED, range(6))
    return halves[:, ::2] | halves[:, 1::2].astype(np.uint64) << 32


def _hashed(words: Array, start: int, factor: int, turns: range) -> Array:
    """A column for each turn, each with its own multiplier."""
    multipliers = np.array([start * factor**turn % 2**32 for turn in turns], np.uint32)
    return _folded((words ^ multipliers) * (multipliers * factor))


def _folded(words: Array) -> Array:
    return words ^ words >> 16


def as_stream(rng: Seed) -> SeedSequence:
    """A seed names one stream for good. A generator gives a new one each time that it is passed."""
    if isinstance(rng, SeedSequence):
        return rng
    if isinstance(rng, Generator | BitGenerator):
        return SeedSequence(np.random.default_rng(rng).integers(2**63, size=4).tolist())
    try:
        return SeedSequence(None if rng is None else [_whole(seed) for seed in np.array(rng, object).flat])
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"rng: {rng!r} is not a seed. Give a whole number from 0, or a generator.") from None


def _whole(seed: Any) -> int:
    if int(seed) != seed and not isinstance(seed, str):  # or else 0.1 and 0.2 would be one seed
        raise ValueError
    return int(seed)


def branch(stream: SeedSequence, day: int) -> SeedSequence:
    """For a run that is seeded again on this day. Even under its first seed, it reuses no past draws."""
    return SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, _BRANCH, day))


def network_stream(run: SeedSequence, layer: int = 0, *, redraw: bool) -> SeedSequence:
    """A network that is not redrawn depends on the seed alone, and not on the run's number."""
    of_run, of_layer = run.spawn_key if redraw else (), (layer,) if layer else ()
    return SeedSequence(run.entropy, spawn_key=(*of_run, _NETWORK, *of_layer))
