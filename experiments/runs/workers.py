"""Computes batches of runs, on this machine's threads or on a Dask cluster.

The kernels release the GIL. Threads can therefore use every core, with no processes to start, no data to copy
and no locks.
"""

import threading
import uuid
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

import abm
from abm import background
from abm.counts import unsurveyed
from abm.layout import bytes_needed
from abm.simulator import Compounding, Simulator
from abm.streams import stream
from scenarios import Scenario, limits
from scenarios.arrays import Array
from scenarios.resolved.timeline import Foresight

Finished = Generator[tuple[range, Array], None, None]

_local = threading.local()


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a worker needs to make runs, including the contents of input files.

    `token` identifies the job, so that a thread can tell whether its simulator was built for this job.
    """

    scenario: Scenario
    seed: int
    foresight: Foresight | None
    person: "type[abm.Person] | None"
    compounding: Compounding | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def compute(job: Job, batch: range) -> Array:
    """Returns the counts of the runs in `batch`. Each thread reuses its simulator within a job."""
    if job.person:
        return unsurveyed(np.array([_run_with_own_person(job, run) for run in batch]))
    if getattr(_local, "token", None) != job.token:
        _local.token = _local.simulator = None  # frees the old buffers before new ones are allocated
        _local.simulator = Simulator(job.scenario, job.foresight)
        _local.token = job.token
        _local.simulator.compound(job.compounding or Compounding(False, False))
    return _local.simulator.run(job.seed, batch)


def _run_with_own_person(job: Job, run: int) -> list[Array]:
    """Steps a model of the user's own `Person` through one run, and returns its counts by day.

    Exposure and activity are not surveyed, since the user's `decide` may remember that it was called.
    """
    assert job.person
    model = abm.EpidemicModel(job.scenario, stream(job.seed, run), person=job.person, foresight=job.foresight)
    counts = [model._by_state]
    while model.running:
        background.stop_if_abandoned()
        model.step()
        counts.append(model._by_state)
    return counts


def thread_count(scenario: Scenario, workers: int | None) -> int:
    """Returns `workers`, or by default the number of cores, but no more threads than memory can hold."""
    return max(min(workers or limits.cores(), int(0.8 * limits.free_memory() / bytes_needed(scenario))), 1)


def on_threads(job: Job, batches: Sequence[range], threads: int) -> Finished:
    """Yields each batch with its counts, in the order in which they finish."""
    return background.on_threads(partial(compute, job), batches, threads)


def on_cluster(job: Job, batches: Sequence[range], scheduler: Any) -> Finished:
    """Yields each batch with its counts, as they finish. `scheduler` is a Dask client or an address."""
    from . import cluster

    rules = [behavior.rule for behavior in job.scenario.society.behaviors if callable(behavior.rule)]
    own_code = [*rules, *(job.person.__mro__ if job.person else ())]
    return cluster.run(partial(compute, job), batches, scheduler, own_code)
