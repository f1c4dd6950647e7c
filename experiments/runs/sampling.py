"""Computes a scenario's runs in batches, as they are asked for."""

import math
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

import abm
import meanfield
from abm.counts import shape_of_counts
from abm.networks import varies
from abm.simulator import Compounding, require_memory
from experiments.words import counted
from scenarios import InputError, Scenario, limits
from scenarios.arrays import Array
from scenarios.scenario import require_scenario

from . import progress, workers
from .checkpoints import Store

_BATCH_EFFORT = 1e7  # in units of `effort`: about a fifth of a second
_WORTH_SAVING = 5e5  # the same: a batch of less would spend much of its time on its checkpoint


class Compute(TypedDict, total=False):
    """The options that say how runs are computed. None of them changes a result.

    workers: the number of threads; by default, one for each core.
    scheduler: a Dask `Client`, or a scheduler's address.
    store: a folder in which finished runs are saved, and found again.
    progress: whether to show progress on stderr; by default, only if that is a terminal.
    """

    workers: int | None
    scheduler: Any
    store: str | PathLike[str] | None
    progress: bool | None


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """Returns `value` as an int. Raises `InputError` unless it is a whole number from `least` to `most`."""
    whole = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if not whole or not least <= value <= most:
        raise InputError(f"--{name}: {value!r} cannot be used. Give a whole number from {least} to {most:,}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number(seed, "seed", 0, 2**64 - 1)


def effort(scenario: Scenario, infected: float | None = None) -> float:
    """Estimates the cost of one run. The unit is the cost of one infection in a well-mixed SIR model.

    `infected` is the run's final size, in infections for each person. By default everyone is taken to be
    infected, and infected again if people become susceptible again or are born.
    """
    society, course = scenario.society, scenario.society.course
    if infected is None:
        infected = 1 + scenario.days * (course.turnover + (course.exit_rate * course.next[:, :, 0]).max()) / 2
    changes = (
        society.shares
        @ course.expected_total(course.exit_rate * (1 + 5 * course.non_exponential) + course.turnover)[:, 0]
    )
    if course.has_formulas:  # as if each case passed through every state, and some people moved every day
        changes, infected = np.array(2 * course.states), infected + scenario.days / 100
    per_infection = 2.5 if any(behavior.signal for behavior in society.behaviors) else 1.0
    per_infection *= 3 if society.triggers else 1
    setup = 1.0 if any(behavior.spread or behavior.fixed_taste for behavior in society.behaviors) else 0.02
    if society.degrees is not None:
        degree = float(society.shares @ society.degrees.sum(axis=1))
        scans = scenario.daily or any(behavior.information == "neighbors" for behavior in society.behaviors)
        per_infection *= 4 + (3 * degree if scans else 0)
        if any(varies(society, layer) for layer in society.layers):
            setup += 0.4 * degree
    per_infection += round(float(changes) - 1, 9) / 2
    return society.agents * (infected * per_infection + setup) + 3 * scenario.days * society.groups + 1500


def effort_of(solution: meanfield.Solution, among: Scenario | None = None) -> float:
    """Like `effort`, from the solution. Under formulas people may move far more often than they fall ill.

    `among` has the agents, if they are not those of the solution's own scenario.
    """
    scenario = among or solution.scenario
    society = scenario.society
    if not society.course.has_formulas:
        return effort(scenario, solution.final_size)
    # Among few agents the bounds on the formulas must be renewed after fewer moves.
    renewals = 1 + 6 * len(society.course.transitions) / math.sqrt(society.agents)
    per_move = (4.7 if society.course.variables else 1.2) * renewals
    per_move *= (2.5 if any(each.signal for each in society.behaviors) else 1) * (
        10 if society.on_network else 1
    )
    return (
        society.agents * (per_move * solution.changes_of_state + 0.05) + 300 * scenario.days * society.groups
    )


def bytes_per_run(scenario: Scenario) -> int:
    """Returns the memory for one run's counts, and for a comparison's working copies of one of its curves."""
    return (scenario.days + 1) * (4 * math.prod(shape_of_counts(scenario.society, surveyed=True)) + 64)


class Sampler:
    """Makes a scenario's runs on demand, and keeps their counts by day and group.

    Run k depends only on the scenario, the seed and k. Asking for more runs leaves the earlier runs as they
    are.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        person: "type[abm.Person] | None" = None,
        compounding: Compounding | None = None,
        /,
        **compute: Unpack[Compute],
    ) -> None:
        require_scenario(scenario)
        if compute.get("workers") is not None:
            compute["workers"] = whole_number(compute["workers"], "workers", 1, 1024)
        if compute.get("scheduler") is None:
            require_memory(scenario)
        self.scenario = scenario
        self.person = person
        self.compute = compute
        self.seed = checked_seed(seed)
        self._job = workers.Job(scenario, self.seed, meanfield.foresight(scenario), person, compounding)
        shape = shape_of_counts(scenario.society, surveyed=True)
        self._counts = np.empty((0, scenario.days + 1, *shape), np.int32)
        own_code = person or any(callable(behavior.rule) for behavior in scenario.society.behaviors)
        if (root := compute.get("store")) and own_code:
            raise InputError(
                "store: runs of your own function or Person are not saved, as it may change. Leave it out."
            )
        self._store = Store(Path(root), scenario, self.seed) if root and not compounding else None

    def first(self, runs: int) -> Array:
        """Returns the counts of the first `runs` runs, and makes any of them that are still missing.

        The shape is (runs, days + 1, rows, groups). `abm/counts.py` describes the rows.
        """
        runs = whole_number(runs, "runs", 1, limits.RUNS)
        if runs > len(self._counts):
            remedy = "Lower --runs or days."
            limits.require_memory(runs * bytes_per_run(self.scenario), f"Keeping {runs:,} runs", remedy)
            counts = np.empty((runs, *self._counts.shape[1:]), np.int32)
            counts[: len(self._counts)] = self._counts
            self._fill(counts, range(len(self._counts), runs))
            self._counts = counts
        return self._counts[:runs]

    def _fill(self, counts: Array, wanted: range) -> None:
        """Writes the `wanted` runs into `counts`: from the store if they are there, or else computed."""
        missing = np.arange(len(counts)) >= wanted.start
        for first, saved in self._store.saved(wanted) if self._store else ():
            counts[first : first + len(saved)] = saved
            missing[first : first + len(saved)] = False
        label = f"Runs of {counted(self.scenario.society.agents, 'agent')}"
        with (
            progress.task(label, len(counts), self.compute.get("progress"), (~missing).sum()) as advance,
            closing(self._compute(missing)) as finished,
        ):
            for batch, done in finished:
                counts[batch.start : batch.stop] = done
                if self._store:
                    self._store.save(batch.start, done)
                advance(len(batch))

    def _compute(self, missing: Array) -> workers.Finished:
        """Splits the missing runs into batches, and yields each batch as it finishes.

        Batches are small enough to be quick, and for each thread to get about eight or more. If the runs are
        very quick, two for each thread will do.
        """
        threads = workers.thread_count(self.scenario, self.compute.get("workers"))
        each_run, per_thread = effort(self.scenario), missing.sum() / threads
        size = np.clip(_WORTH_SAVING / each_run, per_thread / 8, per_thread / 2)
        size = 1 if self.person else max(math.ceil(min(size, _BATCH_EFFORT / each_run)), 1)
        missing_ranges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).tolist()
        batches = [
            range(i, min(i + size, end)) for start, end in missing_ranges for i in range(start, end, size)
        ]
        if (scheduler := self.compute.get("scheduler")) is not None:
            return workers.on_cluster(self._job, batches, scheduler)
        return workers.on_threads(self._job, batches, threads)
