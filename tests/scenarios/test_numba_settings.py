"""Under another numba, or other settings of it, the answers stay the same or the reason is given."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from scenarios import numba_hooks
from tests.abm.running import counts, scenario

RUNS = "from tests.abm.running import *; print(counts(scenario(), 3).tolist())"
WITHOUT_JIT = """
import epicheck as ec
from tests.abm.running import finished, network, scenario

spec = scenario(10_000, 50, days=15)
cases = (10_000 * ec.solve(spec).table["new_infections"]).round().rename("cases").rename_axis("day")
print(ec.fit(spec.replace({"disease.beta": 0.5}), cases[1:].reset_index(), free=["disease.beta"]))
print(finished(scenario(days=5), engine="reference").day)
for spec, engine in ((spec, "compiled"), (scenario(contacts=network()), "reference")):
    try:
        finished(spec, engine=engine)
    except ec.InputError as error:
        print(error)
"""


def in_a_new_process(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | variables,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("purpose", numba_hooks.HOOKS)
def test_this_numba_has_every_hook(purpose):
    assert numba_hooks.available(purpose)


@pytest.mark.slow
def test_without_any_hook_and_with_bounds_checked_the_runs_are_the_same():
    missing = "from scenarios.numba_hooks import HOOKS; HOOKS |= dict.fromkeys(HOOKS, ['compiler:Gone']); "
    done = in_a_new_process(missing + RUNS, NUMBA_BOUNDSCHECK="1")
    assert done.stdout.strip() == str(counts(scenario(), 3).tolist())
    assert "This numba has no numba.core.compiler.Gone" in done.stderr


@pytest.mark.slow
def test_without_the_compiler_equations_run_and_kernels_say_why_not():
    fit, days, *refusals = in_a_new_process(WITHOUT_JIT, NUMBA_DISABLE_JIT="1").stdout.splitlines()
    assert ("0.6" in fit, days) == (True, "5")
    assert [line.startswith("NUMBA_DISABLE_JIT is set") for line in refusals] == [True, True]
