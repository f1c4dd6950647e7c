"""Saves finished runs on disk, so that interrupted work can go on from them."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from abm.simulator import engine_version
from scenarios import Scenario
from scenarios.arrays import Array

from . import fingerprint


class Store:
    """Keeps each batch of runs in a file of its own.

    The folder's name comes from the scenario, the seed and the engine's source code. Saved runs are therefore
    found again only if all three are unchanged.
    """

    def __init__(self, root: Path, scenario: Scenario, seed: int) -> None:
        self.folder = root / f"{fingerprint.of_scenario(scenario)}-{seed}-{engine_version()}"

    def save(self, first: int, counts: Array) -> None:
        """Writes the runs from number `first` on. The file gets its final name only once it is complete."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{first}.{os.getpid()}.draft"
        with draft.open("wb") as file:
            np.savez(file, counts=counts)
        draft.replace(self.folder / f"{first}-{first + len(counts)}.npz")

    def saved(self, wanted: range) -> Iterator[tuple[int, Array]]:
        """Yields each stretch of the `wanted` runs that is on disk and undamaged.

        A stretch is given as the number of its first run, and the counts of its runs.
        """
        for path in self.folder.glob("*-*.npz"):
            try:
                first, end = map(int, path.stem.split("-"))
                if first >= wanted.stop or end <= wanted.start:
                    continue
                with path.open("rb") as file:
                    counts = np.load(file, allow_pickle=False)["counts"]
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue  # a damaged batch is simply run again
            yield max(first, wanted.start), counts[max(wanted.start - first, 0) : wanted.stop - first]
