"""Gives each run its own stream of random numbers.

Run k of a seed has the stream `SeedSequence(seed, spawn_key=(k,))`, which is NumPy's scheme for parallel
streams. A run is therefore the same whichever thread or machine makes it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence

from scenarios import InputError
from scenarios.arguments import checks_arguments
from scenarios.arrays import Array

Seed = int | np.integer | Sequence[int] | SeedSequence | BitGenerator | Generator | None

# Spawn keys for drawing a network and for reseeding a run. They are above any run's number, so never clash.
_NETWORK, _BRANCH = 2**32 - 1, 2**32 - 2


@checks_arguments
def stream(seed: int, run: int) -> SeedSequence:
    """Returns the seed of one run of an ensemble, so that you can repeat that run and look inside it.

    Parameters
    ----------
    seed : int
        The `seed` that was given to `ensemble` or `check`: 0 or more.
    run : int
        The number of the run. The first is 0.

    Returns
    -------
    numpy.random.SeedSequence
        Pass it as `rng` to `EpidemicModel`.

    Raises
    ------
    InputError
        If either argument is not a whole number, or is negative.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 1000, "population.initial_cases": 20, "days": 30})
    >>> curves = ec.ensemble(scenario, runs=5, seed=1).curves("I")
    >>> model = ec.EpidemicModel(scenario, rng=ec.stream(seed=1, run=3))
    >>> model.run_model()
    >>> round(model.I, 6) == round(float(curves[3, -1]), 6)
    True
    """
    try:
        return SeedSequence(_whole(seed), spawn_key=(_whole(run),))
    except (TypeError, ValueError, OverflowError):
        raise InputError("stream: give the seed and the run as whole numbers from 0.") from None


def key(stream: SeedSequence) -> Array:
    """Returns the three 64-bit words that seed a kernel."""
    return stream.generate_state(3, np.uint64)


def keys(seed: int, runs: range) -> Array:
    """Returns `key(stream(seed, run))` for each run, given a seed of at most 128 bits.

    NumPy seeds one stream at a time, and holds the GIL meanwhile for half as long as a small run takes. This
    function therefore repeats the last two steps of NumPy's `SeedSequence` for all the runs at once. It mixes
    the run's number into the entropy pool, and then draws words from the pool. The constants are NumPy's.
    """
    numbers = _hash_mix(np.array(runs, np.uint32)[:, None], 0x43B0D7E5, 0x931E8875, range(16, 20))
    pools = _xorshift(0xCA01F9DD * np.array(SeedSequence(seed).pool, np.uint32) - 0x4973F715 * numbers)
    halves = _hash_mix(pools.take(range(6), axis=1, mode="wrap"), 0x8B51F9DD, 0x58F38DED, range(6))
    return halves[:, ::2] | halves[:, 1::2].astype(np.uint64) << 32


def _hash_mix(words: Array, start: int, factor: int, steps: range) -> Array:
    """Hashes words as `SeedSequence` does. Returns a column for each step, with that step's multiplier."""
    multipliers = np.array([start * factor**step % 2**32 for step in steps], np.uint32)
    return _xorshift((words ^ multipliers) * (multipliers * factor))


def _xorshift(words: Array) -> Array:
    return words ^ words >> 16


def as_stream(rng: Seed) -> SeedSequence:
    """Returns the stream for a seed or a generator.

    A seed always gives the same stream. A generator is drawn from, and so gives a new stream each time.
    """
    if isinstance(rng, SeedSequence):
        return rng
    if isinstance(rng, Generator | BitGenerator):
        return SeedSequence(np.random.default_rng(rng).integers(2**63, size=4).tolist())
    try:
        return SeedSequence(None if rng is None else [_whole(seed) for seed in np.array(rng, object).flat])
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"rng: {rng!r} is not a seed. Give a whole number from 0, or a generator.") from None


def _whole(seed: Any) -> int:
    if int(seed) != seed and not isinstance(seed, str):  # truncating would make 0.1 and 0.2 the same seed
        raise ValueError
    return int(seed)


def branch(stream: SeedSequence, day: int) -> SeedSequence:
    """Returns the stream for the rest of a run that is seeded again on this day.

    The day is part of the key, so even a run that is given its first seed again repeats none of its draws.
    """
    return SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, _BRANCH, day))


def network_stream(run: SeedSequence, layer: int = 0, *, redraw: bool) -> SeedSequence:
    """Returns the stream for a layer's edges. Without `redraw`, all the runs of a seed get the same one."""
    of_run = run.spawn_key if redraw else ()
    of_layer = (layer,) if layer else ()
    return SeedSequence(run.entropy, spawn_key=(*of_run, _NETWORK, *of_layer))
