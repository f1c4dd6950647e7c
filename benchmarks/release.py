"""Times this checkout against past releases. Each has its own process, and the two run alternately."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .costs import VARIANTS

ROOT = Path(__file__).parents[1]
_OF_BEHAVIOR = "linear", "quadratic", "forward", "logit", "logit, fixed tastes", "linear, with spread"
# Each release's commit, and the workloads that are timed against it.
RELEASES = {
    "0.1": ("fe76c18", ("plain SIR", *_OF_BEHAVIOR, "18 groups", "500 groups", "daily clock", "network")),
    "0.2": ("d59cc72", ("plain SIR", "gamma durations", "gamma durations of shape 6.25", "network")),
}
_SMALL = "check sir --agents 20000 --set population.initial_cases=400"
# This script uses only what both versions have. It reads cases, and prints the ns per infection of each.
_TIMER = """
import functools, json, sys
from benchmarks.workloads import *

@functools.lru_cache(1)
def ready(line):
    scenario = sir(AGENTS, json.loads(line))
    return prepare(scenario), scenario.society.agents

for line in sys.stdin:
    run, agents = ready(line)
    seconds, outcome = fastest(run, most=3, seconds=0.5)
    print(1e9 * seconds / (outcome.final_size * agents), flush=True)
"""


def compare() -> Iterator[list[str]]:
    yield ["Workload", "Release", "Unit", "Then", "Now", "Times as fast"]
    for release, (commit, workloads) in RELEASES.items():
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            rows = [runs(Path(folder), workloads), *([checks(Path(folder))] if release == "0.2" else [])]
            for name, unit, then, now in (row for each in rows for row in each):
                yield [name, release, unit, f"{then:.3g}", f"{now:.3g}", f"{then / now:.2f}"]


def runs(tree: Path, workloads: tuple[str, ...]) -> Iterator[tuple[str, str, float, float]]:
    start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    timer = [sys.executable, "-c", _TIMER]
    with start(timer, cwd=tree) as old, start(timer, cwd=ROOT) as new:
        for name in workloads:
            tries = [[_ask(each, VARIANTS[name]) for each in (old, new)] for _ in range(15)]
            then, now = map(min, zip(*tries, strict=True))
            yield name, "ns an infection", then, now


def _ask(timer: subprocess.Popen[str], case: object) -> float:
    assert timer.stdin and timer.stdout
    print(json.dumps(case), file=timer.stdin)
    return float(timer.stdout.readline())


def checks(tree: Path) -> Iterator[tuple[str, str, float, float]]:
    for name, arguments, compiles, turns in (
        ("`check` of 20,000 agents, compiled", _SMALL, False, 15),
        ("The first `check seir`, which compiles", "check seir", True, 3),
    ):
        once = partial(_until_the_verdict, arguments=arguments, compiles=compiles)
        then, now = map(min, zip(*([once(tree), once(ROOT)] for _ in range(turns)), strict=True))
        yield name, "s to the verdict", then, now


def _until_the_verdict(tree: Path, arguments: str, *, compiles: bool = False) -> float:
    with tempfile.TemporaryDirectory() as folder:
        # Both trees keep their bytecode, as an installed package does.
        settings = {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
        settings |= {"NUMBA_CACHE_DIR": folder} if compiles else {}
        command, start = [sys.executable, "-m", "epicheck", *arguments.split()], time.perf_counter()
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=folder, env=os.environ | settings, text=True, **streams) as check:
            return max(time.perf_counter() - start for line in check.stdout if line.startswith("The classic"))
