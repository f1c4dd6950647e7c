"""Where batches of runs are computed: on this machine's threads, or on a Dask cluster.

The kernels release the GIL, so threads use every core with nothing to start, copy or guard.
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

from . import cluster

Finished = Generator[tuple[range, Array], None, None]

_local = threading.local()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs, input files' contents included."""

    scenario: Scenario
    seed: int
    foresight: Foresight | None
    person: "type[abm.Person] | None"
    compounding: Compounding | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def compute(job: Job, batch: range) -> Array:
    """The counts of these runs. Each thread keeps its buffers from one batch to the next."""
    if job.person:
        return unsurveyed(np.array([_by_hand(job, run) for run in batch]))
    if getattr(_local, "token", None) != job.token:
        _local.token = _local.simulator = None
        _local.simulator, _local.token = Simulator(job.scenario, job.foresight), job.token
        _local.simulator.compound(job.compounding or Compounding(False, False))
    return _local.simulator.run(job.seed, batch)


def _by_hand(job: Job, run: int) -> list[Array]:
    """With no survey, since a user's own `decide` may remember that it was asked."""
    assert job.person
    model = abm.EpidemicModel(job.scenario, stream(job.seed, run), person=job.person, foresight=job.foresight)
    counts = [model._by_state]
    while model.running:
        background.stop_if_abandoned()
        model.step()
        counts.append(model._by_state)
    return counts


def thread_count(scenario: Scenario, workers: int | None) -> int:
    """As asked, or one for each core; but no more than memory holds."""
    return max(min(workers or limits.cores(), int(0.8 * limits.free_memory() / bytes_needed(scenario))), 1)


def on_threads(job: Job, batches: Sequence[range], threads: int) -> Finished:
    """Batches as they finish."""
    return background.on_threads(partial(compute, job), batches, threads)


def on_cluster(job: Job, batches: Sequence[range], scheduler: Any) -> Finished:
    """Batches as they finish, given a `distributed.Client` or a scheduler's address."""
    rules = [behavior.rule for behavior in job.scenario.society.behaviors if callable(behavior.rule)]
    own_code = [*rules, *(job.person.__mro__ if job.person else ())]
    return cluster.run(partial(compute, job), batches, scheduler, own_code)
