"""Ctrl-C is answered while the work is still going on. Work here would not end by itself."""

import signal
import subprocess
import sys
import threading

import pytest

import abm
import experiments
from abm import background
from abm.kernel import run as kernels
from abm.simulator import Simulator
from tests.abm.running import network, scenario
from tests.command import MAIN

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# Nobody recovers, and each day has 10⁹ contacts.
ENDLESS = scenario(100_000, 99_000, beta=10_000, gamma=1e-9, days=10_000, contacts=network())


def ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that is started in the background inherits a SIGINT that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_work_is_left_behind_and_told_so():
    release, told = threading.Event(), []

    def work(item):
        told.append((threading.current_thread(), background.abandoned()))
        ctrl_c()
        release.wait()

    with pytest.raises(KeyboardInterrupt):
        list(background.on_threads(work, range(5), 1))
    release.set()
    told[0][0].join()
    assert [flag[0] for _, flag in told] == [True]
    assert not background.abandoned()[0]


@pytest.mark.parametrize(
    ("kernel", "start"),
    [
        ("simulate", lambda: experiments.ensemble(ENDLESS, 1)),
        ("simulate", lambda: Simulator(ENDLESS).run(1, range(1))),
        ("advance", lambda: abm.EpidemicModel(ENDLESS, 1).run_model()),
    ],
    ids=["threads", "main thread", "model"],
)
def test_a_run_stops_where_it_stands(kernel, start, monkeypatch):
    compiled, running = getattr(kernels, kernel), []

    def interrupted(world, *arguments):
        running.append((threading.current_thread(), world))
        ctrl_c()
        compiled(world, *arguments)

    monkeypatch.setattr(kernels, kernel, interrupted)
    with pytest.raises(KeyboardInterrupt):
        start()
    [(thread, world)] = running
    thread.join()
    assert world.now["day"][0] <= 1


# The third batch builds a network for ever.
STUCK = f"""
import os, signal, threading
from abm import networks
from experiments.runs import sampling
from experiments.runs.checkpoints import Store
sampling._WORTH_SAVING = 0  # so that each of these quick runs is a batch
signal.signal(signal.SIGINT, signal.default_int_handler)
build, save, built, saved = networks._block_model, Store.save, [], threading.Semaphore(0)
def stuck(*arguments):
    built.append(1)
    if len(built) == 3:
        saved.acquire(), saved.acquire()
        os.kill(os.getpid(), signal.SIGINT)
        threading.Event().wait()
    return build(*arguments)
networks._block_model, Store.save = stuck, lambda *arguments: (save(*arguments), saved.release())
{MAIN}
"""


@pytest.mark.slow
def test_the_command_exits_without_waiting_and_keeps_finished_runs(tmp_path):
    arguments = "run sir --agents 20000 --runs 4 --workers 1 --set contacts.kind=network --out out"
    command = [sys.executable, "-c", STUCK, *arguments.split(), "--set", "contacts.mean_degree=6"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)
    assert sorted(path.name for path in tmp_path.rglob("*.npz")) == ["0-1.npz", "1-2.npz"]
