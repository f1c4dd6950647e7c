import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import abm
import experiments
import scenarios
from experiments.runs import sampling, workers
from tests.command import PROGRAM

SCENARIO = scenarios.load(
    "ormerod-mortality", {"population.agents": 3000, "population.initial_cases": 10, "days": 80}
)


def curves(scenario=SCENARIO, runs=24, **options):
    return experiments.ensemble(scenario, runs, seed=3, **options).curves("infected", "high risk")


@pytest.mark.parametrize(
    "changes", [{}, {"clock": "daily"}, {"contacts": {"kind": "network", "mean_degree": 6}}]
)
def test_results_do_not_depend_on_workers_or_on_the_number_of_runs(changes):
    scenario = SCENARIO.replace(changes)
    alone = curves(scenario, workers=1)
    assert np.array_equal(alone, curves(scenario, workers=2))
    assert np.array_equal(alone, curves(scenario, 100, workers=3)[:24])
    assert len(np.unique(alone, axis=0)) == 24


def test_an_interrupted_ensemble_resumes_and_redoes_damaged_batches(tmp_path, monkeypatch):
    expected, compute, computed = curves(), workers.compute, []

    def counting(job, batch):
        if len(computed) >= stop_after:
            raise KeyboardInterrupt
        computed.extend(batch)
        return compute(job, batch)

    monkeypatch.setattr(workers, "compute", counting)
    monkeypatch.setattr(sampling, "_WORTH_SAVING", 0)  # so that even these quick runs make eight batches
    stop_after = 15
    with pytest.raises(KeyboardInterrupt):
        curves(store=tmp_path, workers=1)
    saved = sorted(tmp_path.glob("*/*.npz"))
    saved[0].write_bytes(saved[0].read_bytes()[:-50])
    stop_after, computed = 100, []
    assert np.array_equal(curves(store=tmp_path, workers=2), expected)
    assert len(computed) == 24 - 3 * (len(saved) - 1) < 24


def test_a_store_keeps_scenarios_and_seeds_apart(tmp_path):
    curves(store=tmp_path)
    other = SCENARIO.replace({"groups.high risk.behavior.alpha": 300})
    assert np.array_equal(curves(other, store=tmp_path), curves(other))
    assert not np.array_equal(
        experiments.ensemble(SCENARIO, 24, 4, store=tmp_path).curves("infected", "high risk"), curves()
    )


def test_a_subclass_of_person_runs_in_an_ensemble():
    class Hermit(abm.Person):
        def decide(self, seen):
            return 0.0

    scenario = SCENARIO.replace({"population.agents": 100})
    assert experiments.ensemble(scenario, 3, person=Hermit).final_size_mean == pytest.approx(0.1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_the_same_command_resumes_after_a_signal(stop, tmp_path):
    command = [*PROGRAM, "run", "ellison", "--runs", "200", "--out"]
    subprocess.run([*command, "whole"], cwd=tmp_path, check=True, capture_output=True)
    default_interrupt = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        [*command, "cut"], cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=default_interrupt
    ) as process:
        while not any(tmp_path.glob("cut/.unfinished/runs/*/*.npz")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert not (tmp_path / "cut" / "summary.json").exists()
    other = subprocess.run(
        [*PROGRAM, "solve", "sir", "--out", "cut"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "unfinished runs of another scenario" in other.stderr
    assert (
        "Resuming"
        in subprocess.run([*command, "cut"], cwd=tmp_path, check=True, capture_output=True, text=True).stderr
    )
    for name in ("runs.csv", "ensemble.csv", "summary.json"):
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


SCRIPT = """
import experiments, scenarios
scenario = scenarios.load("ormerod-response", {"population.agents": 500, "population.initial_cases": 10})
print(experiments.__file__, experiments.ensemble(scenario, 20, workers=2).final_size_mean)
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    lines = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True).splitlines()
    assert len(lines) == 1
    assert 0.3 < float(lines[0].split()[-1]) < 0.9


@pytest.mark.slow
def test_a_second_start_compiles_nothing(tmp_path):
    for _ in range(2):
        log = subprocess.check_output(
            [sys.executable, "-c", SCRIPT],
            cwd=tmp_path,
            text=True,
            env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
        )
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_runs(tmp_path):
    """Root may write anywhere, so each place for a cache is blocked by a file of that name."""
    for package in ("scenarios", "epicheck_figures", "abm", "meanfield", "experiments"):
        shutil.copytree(
            Path(abm.__file__).parents[1] / package,
            tmp_path / package,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "XDG"))}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        text=True,
        env=environment | {"HOME": str(tmp_path / "home")},
    )
    assert output.startswith(str(tmp_path))
    assert not list(tmp_path.rglob("*.nbi"))
