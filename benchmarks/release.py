"""Times this checkout against the first release. Each has its own process, and the two run alternately."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from .costs import VARIANTS
from .workloads import timed

RELEASE = "fe76c18"
ROOT = Path(__file__).parents[1]
_RULES = "linear", "quadratic", "forward", "logit", "linear, with spread"
_BOTH = "plain SIR", *_RULES, "18 groups", "daily clock", "network", "network, daily clock"
_CHANGES = {"plain SIR": 2, "a latent stage": 3, "gamma durations": 2}  # changes of state per infection
# This script uses only what both versions have. It reads cases, and prints the ns per infection of each.
_TIMER = """
import functools, json, sys
from benchmarks.workloads import *
from scenarios import load

@functools.lru_cache(1)
def ready(line):
    case = json.loads(line)
    scenario = load(case) if isinstance(case, str) else sir(AGENTS, case)
    return prepare(scenario), scenario.society.agents

for line in sys.stdin:
    run, agents = ready(line)
    seconds, outcome = fastest(run, most=3, seconds=0.5)
    print(1e9 * seconds / (outcome.final_size * agents), flush=True)
"""


def compare() -> Iterator[list[str]]:
    yield ["Workload", "Unit", f"At {RELEASE}", "Now", "Times as fast"]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        trees = Path(folder), ROOT
        for name, unit, then, now in chain(_runs(trees), _checks(trees)):
            yield [name, unit, f"{then:.0f}", f"{now:.0f}", f"{then / now:.2f}"]


def _runs(trees: tuple[Path, Path]) -> Iterator[tuple[str, str, float, float]]:
    start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    timer = [sys.executable, "-c", _TIMER]
    with start(timer, cwd=trees[0]) as old, start(timer, cwd=trees[1]) as new:

        def in_turns(*cases: object) -> list[float]:
            tries = [[_ask(*each) for each in zip((old, new), cases, strict=True)] for _ in range(7)]
            return list(map(min, zip(*tries, strict=True)))

        for name, case in ({name: VARIANTS[name] for name in _BOTH} | {"`ellison`": "ellison"}).items():
            then, now = in_turns(case, case)
            yield name, "ns an infection", then, now
        for name, changes in _CHANGES.items():
            then, now = in_turns({}, VARIANTS[name])
            yield f"{name}, against the release's SIR", "ns a change of state", then / 2, now / changes


def _ask(timer: subprocess.Popen[str], case: object) -> float:
    assert timer.stdin and timer.stdout
    print(json.dumps(case), file=timer.stdin)
    return float(timer.stdout.readline())


def _checks(trees: tuple[Path, Path]) -> Iterator[tuple[str, str, float, float]]:
    def check(tree: Path, preset: str, *, first: bool) -> float:
        with tempfile.TemporaryDirectory() as folder:
            settings = {"PYTHONPATH": str(tree)} | ({"NUMBA_CACHE_DIR": folder} if first else {})
            module = "epicheck.commands.cli" if tree == ROOT else "experiments.cli"
            command = [sys.executable, "-c", f"from {module} import main; main()", "check", preset]
            run = partial(subprocess.run, command, cwd=folder, env=os.environ | settings, capture_output=True)
            return timed(partial(run, check=True))[0]

    for label, preset, first in (("The first `check sir`", "sir", True), ("`check besir`", "besir", False)):
        then, now = (check(tree, preset, first=first) for tree in trees)
        yield label, "s", then, now
