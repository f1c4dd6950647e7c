"""A real Dask scheduler with worker processes, all on the loopback address."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import experiments
import scenarios
from experiments import workers
from tests.experiments.command import SMALL

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address, a client, and the workers' processes."""
    folder = tmp_path_factory.mktemp("cluster")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        processes = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, processes


def test_results_are_the_same_on_a_cluster_without_the_input_files(cluster, tmp_path, epicheck):
    address, client, _ = cluster
    (path := tmp_path / "ring.csv").write_text(
        "".join(f"{i},{(i + k) % 300}\n" for i in range(300) for k in (1, 2, 9))
    )
    scenario = scenarios.load(
        "ormerod-response", {"contacts": {"kind": "file", "path": path}, "population.initial_cases": 5}
    )
    path.unlink()
    assert np.array_equal(
        experiments.ensemble(scenario, 30, scheduler=client).curves(),
        experiments.ensemble(scenario, 30).curves(),
    )
    for command in (
        ["check"],
        ["converge", "--sizes", "1000,2000,4000"],
        ["sweep", "--vary", "disease.beta=0.2,0.3"],
    ):
        arguments = [command[0], "sir", *command[1:], *SMALL, "--runs", "40", "--json"]
        assert json.loads(epicheck(*arguments, "--scheduler", address)[1]) == json.loads(
            epicheck(*arguments)[1]
        )


def test_results_are_the_same_with_a_worker_killed_midway(cluster, monkeypatch):
    _, client, processes = cluster
    scenario, on_cluster = scenarios.load("ellison"), workers.on_cluster

    def with_a_death(*arguments):
        for number, finished in enumerate(on_cluster(*arguments)):
            if number == 2:
                processes[0].kill()
            yield finished

    monkeypatch.setattr(workers, "on_cluster", with_a_death)
    remote = experiments.ensemble(scenario, 120, scheduler=client)
    assert processes[0].poll() is not None
    assert np.array_equal(remote.curves(), experiments.ensemble(scenario, 120).curves())


def test_an_address_at_which_no_scheduler_answers_is_reported(epicheck):
    with socket.socket() as ours:  # bound and never listening, so the port is ours and refuses
        ours.bind(("127.0.0.1", 0))
        status, _, err = epicheck("run", "sir", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2
    assert "dask scheduler" in err
