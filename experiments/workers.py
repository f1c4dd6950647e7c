"""Where batches of runs are computed: on this machine's threads, or on a Dask cluster.

The kernels release the GIL, so threads use every core with nothing to start, copy or guard.
"""

import os
import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

import abm
from abm.kernel.world import Array
from abm.layout import bytes_needed
from abm.simulator import Simulator, engine_version
from abm.streams import stream
from scenarios import InputError, Scenario, limits
from scenarios.timeline import Foresight

Finished = Generator[tuple[range, Array], None, None]

_local = threading.local()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs, input files' contents included."""

    scenario: Scenario
    seed: int
    foresight: Foresight | None
    person: "type[abm.Person] | None"
    engine: str = field(default_factory=engine_version)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def compute(job: Job, batch: range) -> Array:
    """The counts of these runs. Each thread keeps its buffers from one batch to the next."""
    if job.engine != engine_version():
        raise InputError("--scheduler: a worker has another version of epicheck. Install the same on all.")
    if job.person:
        return np.array([_by_hand(job, run) for run in batch])
    if getattr(_local, "token", None) != job.token:
        _local.token = _local.simulator = None
        _local.simulator, _local.token = Simulator(job.scenario, job.foresight), job.token
    return _local.simulator.run(job.seed, batch)


def _by_hand(job: Job, run: int) -> list[Array]:
    assert job.person
    model = abm.EpidemicModel(job.scenario, stream(job.seed, run), person=job.person, foresight=job.foresight)
    counts = [model.counts]
    while model.running:
        model.step()
        counts.append(model.counts)
    return counts


def thread_count(scenario: Scenario, workers: int | None) -> int:
    """As asked, or one for each core; but no more than memory holds."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(workers or cores, int(0.8 * limits.free_memory() / bytes_needed(scenario))), 1)


def on_threads(job: Job, batches: Sequence[range], threads: int) -> Finished:
    """Batches as they finish. Only a few are queued, so that Ctrl-C has little to wait for."""
    waiting = iter(batches)
    with ThreadPoolExecutor(threads) as pool:
        running = {pool.submit(compute, job, batch): batch for batch in islice(waiting, 2 * threads)}
        try:
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
                    running |= {pool.submit(compute, job, batch): batch for batch in islice(waiting, 1)}
        finally:
            pool.shutdown(cancel_futures=True)


def on_cluster(job: Job, batches: Sequence[range], scheduler: Any) -> Finished:
    """Batches as they finish, given a `distributed.Client` or a scheduler's address."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    with ExitStack() as stack:
        try:
            client = scheduler
            if not isinstance(client, Client):
                client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {scheduler} ({error}). "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        # A task and not a scatter: the scheduler then keeps the job, and losing a worker loses nothing.
        shared = client.submit(_hold, job, key=f"job-{job.token}")
        running = {client.submit(compute, shared, batch, pure=False): batch for batch in batches}
        stack.callback(lambda: client.cancel(list(running)))
        try:
            for future in as_completed(running, loop=client.loop):
                counts = future.result()
                yield running.pop(future), counts
        except KilledWorker:
            raise InputError(
                "--scheduler: a batch killed every worker that tried it. Give them more memory."
            ) from None


def _hold(job: Job) -> Job:
    return job
