"""Running a scenario on the compiled engine, with one set of buffers for any number of runs."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

from scenarios import InputError, Scenario, limits
from scenarios.arrays import Array
from scenarios.measured import Network
from scenarios.own_rules import refuse_memory
from scenarios.resolved.timeline import Foresight

from . import background, layout, streams, tabulation
from .behavior import own_decisions
from .behavior.records import check_foresight, connect
from .counts import shape_of_counts
from .kernel import calendar
from .kernel.primitives.compiling import require_compiler
from .networks import contact_network, varies


class Compounding(NamedTuple):
    """On the daily clock a rate is the day's chance. These make it 1 − e^(−rate), as other programs do."""

    infection: bool
    exits: bool


class Simulator:
    """Counts are as `counts.py` has them. One thread at a time may use a simulator.

    `people` are the records of one run, which it keeps up to date.
    """

    def __init__(
        self, scenario: Scenario, foresight: Foresight | None = None, people: Array | None = None
    ) -> None:
        require_compiler()
        check_foresight(scenario, foresight)
        refuse_memory(scenario)
        require_memory(scenario)
        self.scenario, self._society = scenario, scenario.society
        self.network: Network | None = None
        self._world = layout.build_world(scenario, foresight, people)
        self._network_seed: Any = None
        self._drawn = [layer for layer in self._society.layers if varies(self._society, layer)]

    def run(self, seed: int, runs: range) -> Array:
        """These runs of an ensemble: counts by run and day."""
        keys, days = streams.keys(seed, runs), self.scenario.days
        counts = np.empty((len(runs), days + 1, *shape_of_counts(self._society, surveyed=True)), np.int32)
        together = 1 if self._drawn else len(runs)
        for i in range(0, len(runs), together):
            self._wire(streams.stream(seed, runs[i]))
            self._call(calendar.simulate, keys[i : i + together], counts[i : i + together])
        self._tell_of_failure()
        return _within_range(counts)

    def start(self, stream: SeedSequence) -> Array:
        """Day 0's counts, of a run that goes on with `step`. Nobody has decided anything yet."""
        counts = np.empty((1, 1, *shape_of_counts(self._society)), np.int32)
        self._wire(stream)
        self._call(calendar.simulate, streams.key(stream)[None], counts)
        return counts[0, 0]

    def step(self) -> Array:
        """The next day's counts."""
        counts = np.empty((1, *shape_of_counts(self._society)), np.int32)
        self._call(calendar.advance, counts)
        self._tell_of_failure()
        return _within_range(counts)[0]

    def compound(self, compounding: Compounding) -> None:
        self._world.now["compounds_infection"], self._world.now["compounds_exits"] = compounding

    def reseed(self, stream: SeedSequence) -> None:
        calendar.reseed(self._world, streams.key(stream))

    def exposures(self, people: Array, groups: Array) -> Array:
        chosen = np.empty(len(people))
        self._call(calendar.survey, people.astype(np.int64), groups.astype(np.int64), chosen)
        self._tell_of_failure()
        return chosen

    @property
    def traits(self) -> Array:
        """Each person's trait and fixed taste; empty when the members of each group are alike."""
        return self._world.minds.traits

    def _call(self, kernel: Callable[..., None], *arguments: Array) -> None:
        def call() -> None:
            if self._world.abandoned is not (flag := background.abandoned()):
                self._world = self._world._replace(abandoned=flag)
            kernel(self._world, *arguments)
            background.stop_if_abandoned()

        background.interruptibly(self._society, call)

    def _wire(self, stream: SeedSequence) -> None:
        society = self._society
        seed = [(stream.entropy, stream.spawn_key * layer.keys.redraw) for layer in self._drawn]
        if society.on_network and seed != self._network_seed:
            # The last one is freed first.
            self.network, self._world = None, self._world._replace(contacts=None, pools=None, clock=None)  # type: ignore[arg-type]
            self.network = contact_network(self.scenario, stream)
            assert self.network is not None
            self._world = background.interruptibly(
                society, layout.wired, self._world, self.scenario, self.network
            )
            self._network_seed = seed

    def _tell_of_failure(self) -> None:
        if (minds := self._world.minds.mind)["failed"].any():
            raise own_decisions.failure(minds[minds["failed"].argmax()])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        connect(self._world.minds, self.scenario)


def _within_range(counts: Array) -> Array:
    if counts[..., -1, -1, :].max(initial=0) == calendar.MOST_COUNTED:
        raise InputError(
            f"A run has passed {calendar.MOST_COUNTED:,} infections in one group, more than it can count. "
            "Lower days or population.agents."
        )
    return counts


@cache
def engine_version() -> str:
    """A digest of this package's source. Two engines with one digest give the same runs for a seed."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()[:12]


def require_memory(scenario: Scenario) -> None:
    listed = tabulation.pooled(scenario).sum(axis=1) + (not scenario.society.on_network)
    if (places := int(scenario.society.sizes @ listed)) > limits.PLACES:
        raise InputError(
            f"population.agents: agents times the states that they leave is {places:,}, past the limit of "
            f"{limits.PLACES:,}. Lower the agents, or merge states."
        )
    limits.require_memory(
        layout.bytes_needed(scenario),
        f"A run of {scenario.society.agents:,} agents",
        "Lower population.agents" + (" or the degree." if scenario.society.on_network else "."),
    )
