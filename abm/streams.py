"""Which random numbers a run gets."""

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence

Seed = int | np.integer | SeedSequence | BitGenerator | Generator | None

# Beyond any run's number, so that the keys below name streams that no run has.
_NETWORK = 2**32 - 1


def stream(seed: int, run: int) -> SeedSequence:
    """The stream of one run of an ensemble: `EpidemicModel(scenario, rng=stream(seed, run))` repeats it."""
    return SeedSequence(int(seed), spawn_key=(int(run),))


def as_stream(rng: Seed) -> SeedSequence:
    """A seed names one stream for good. A generator gives a new one each time that it is passed."""
    if isinstance(rng, SeedSequence):
        return rng
    if isinstance(rng, Generator | BitGenerator):
        return SeedSequence(np.random.default_rng(rng).integers(2**63, size=4).tolist())
    return SeedSequence(None if rng is None else int(rng))


def network_stream(run: SeedSequence, *, redraw: bool) -> SeedSequence:
    """A network that is not redrawn depends on the seed alone, and not on the run's number."""
    return SeedSequence(run.entropy, spawn_key=(*(run.spawn_key if redraw else ()), _NETWORK))
