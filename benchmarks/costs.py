"""Measures what behavior, groups, size, ensembles and starting up cost, each against the plainest case."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import experiments
import scenarios
from abm import layout, streams
from abm.counts import shape_of_counts
from abm.kernel import run as run_loop

from .workloads import AGENTS, DAYS, NETWORK, SEEDED, fastest, from_flows, prepare, sir, timed

_MORTAL = {"groups": [{"name": "everyone", "fatality": 0.01}]}
_AGES = [{"name": str(age), "share": 1 / 18, "activity": 0.5 + age / 18} for age in range(18)]
_HOUSEHOLDS = scenarios.load("households").to_dict()["layers"]
VARIANTS: dict[str, dict[str, Any]] = {
    "plain SIR": {},
    "linear": {"behavior": {"rule": "linear", "delta": 8}},
    "mortality": {"behavior": {"rule": "mortality", "alpha": 250}} | _MORTAL,
    "activity": {"behavior": {"rule": "activity", "sigma": 15, "alpha": 2}},
    "deaths": {"behavior": {"rule": "deaths", "a": 1e4, "k": 2}} | _MORTAL,
    "threshold": {"behavior": {"rule": "threshold", "cost": 1, "infection_cost": 200, "floor": 0.2}},
    "quadratic": {"behavior": {"rule": "quadratic", "cost": 2, "infection_cost": 2761.63}},
    "saturating": {"behavior": {"rule": "saturating", "alpha": 0.02}},
    "forward": {"behavior": {"rule": "forward", "cost": 2, "infection_cost": 2761.63, "discount": 0.002}},
    "logit": {"behavior": {"rule": "logit", "intensity": 88, "cost": 2.2}},
    "18 groups": {"groups": _AGES, "contacts": {"homophily": 0.3}},
    "500 groups": {
        "groups": [{"name": str(k), "share": 1 / 500, "activity": 0.5 + k / 500} for k in range(500)],
        "contacts": {"homophily": 0.3},
    },
    "logit, fixed tastes": {"behavior": {"rule": "logit", "intensity": 88, "cost": 2.2, "taste": "fixed"}},
    "linear, with spread": {"behavior": {"rule": "linear", "delta": 8, "spread": 1}},
    "a latent stage": {"disease.latent": 5},
    "gamma durations": {"disease.infectious.shape": 4},
    "gamma durations of shape 6.25": {"disease.infectious.shape": 6.25},
    "a year of daily factors": {
        "policies": [{"kind": "transmission", "factors": [[day, 1 + day % 7 / 100] for day in range(365)]}]
    },
    "daily clock": {"clock": "daily"},
    "network": NETWORK,
    "households and a community": {"layers": _HOUSEHOLDS},
    "households, 18 groups": {"layers": _HOUSEHOLDS, "groups": _AGES},
    "network, daily clock": NETWORK | {"clock": "daily"},
}


def _nanoseconds(cases: dict[str, scenarios.Scenario]) -> dict[str, float]:
    """Returns each case's best time per infection.

    The cases are timed in rotation, so that a slow spell of the machine affects them all alike.
    """
    runs = {name: prepare(scenario) for name, scenario in cases.items()}
    best = dict.fromkeys(cases, np.inf)
    for _ in range(15):
        for name, run in runs.items():
            seconds, outcome = timed(run)
            best[name] = min(best[name], 1e9 * seconds / (outcome.final_size * cases[name].society.agents))
    return best


def rules() -> Iterator[list[str]]:
    yield ["10⁶ agents with", "ns an infection", "Times plain SIR"]
    costs = _nanoseconds({name: sir(AGENTS, changes) for name, changes in VARIANTS.items()})
    yield from ([name, f"{cost:.0f}", f"{cost / costs['plain SIR']:.1f}"] for name, cost in costs.items())


def flows() -> Iterator[list[str]]:
    """Each of these models has two changes of state for each infection."""
    yield ["10⁶ agents with", "ns a change of state", "Speed, against `[disease]`"]
    start = {"S": 1 - SEEDED, "I": SEEDED, "R": 0}
    infection, recovery = "S -> I: 0.25 * S * I", "I -> R: 0.1 * I"
    crowded = ["I -> D: 0.1 * (0.01 + 0.05 * I) * I", "I -> R: 0.1 * (0.99 - 0.05 * I) * I"]
    memory = {"M": {"initial": SEEDED, "change": "(I - M) / 20"}}
    costs = _nanoseconds(
        {
            "SIR, as `[disease]`": sir(),
            "SIR, as flows": from_flows([infection, recovery], start),
            "crowded hospitals": from_flows([infection, *crowded], start | {"D": 0}),
            "a memory of prevalence": from_flows(
                [f"{infection} / (1 + 50 * M)", recovery], start, variables=memory
            ),
            "5 flows": _strains(5),
            "50 flows": _strains(50),
        }
    )
    plain = next(iter(costs.values()))
    yield from ([name, f"{cost / 2:.0f}", f"{plain / cost:.2f}"] for name, cost in costs.items())


def _strains(flows: int) -> scenarios.Scenario:
    """Each strain has two flows. An odd flow is a waning that is too slow to count."""
    strains = [f"I{k}" for k in range(flows // 2)]
    moves = [
        move for name in strains for move in (f"S -> {name}: 0.25 * S * {name}", f"{name} -> R: 0.1 * {name}")
    ]
    initial = {"S": 1 - SEEDED, "R": 0} | dict.fromkeys(strains, SEEDED / len(strains))
    return from_flows(moves + ["R -> S: 1e-6 * R"] * (flows % 2), initial)


def scaling() -> Iterator[list[str]]:
    yield ["Agents", "ns an infection", "Times that at 10⁵", "Peak memory, GB"]
    for label, changes in (("well mixed", {}), ("network", NETWORK)):
        costs = _nanoseconds({f"10{power}, {label}": sir(10**n, changes) for n, power in enumerate("⁵⁶⁷", 5)})
        yield from (
            [name, f"{cost:.0f}", f"{cost / costs[f'10⁵, {label}']:.1f}", ""] for name, cost in costs.items()
        )
    seconds, size, memory = _in_own_process("sir(10**8)")
    yield ["10⁸, well mixed", f"{10 * seconds / size:.0f}", "", f"{memory:.2f}"]


def endemic() -> Iterator[list[str]]:
    yield [
        "SIRS among 10⁶, with gamma durations",
        "Infections a person",
        "Peak memory, GB",
        "Times the first",
    ]
    changes = {"disease.immunity": {"mean": 100, "shape": 4}, "disease.infectious.shape": 4}
    runs = {days: _in_own_process(f"sir(10**6, {changes | {'days': days}})") for days in (200, 5000)}
    for days, (_, size, memory) in runs.items():
        yield [f"{days:,} days", f"{size:.1f}", f"{memory:.2f}", f"{memory / runs[200][2]:.2f}"]


def _in_own_process(scenario: str) -> tuple[float, float, float]:
    """Makes one run in a new process, and returns its seconds, final size and peak gigabytes."""
    script = (
        f"from benchmarks.workloads import *; seconds, outcome = timed(prepare({scenario}));"
        "print(seconds, outcome.final_size, peak_gigabytes())"
    )
    seconds, size, peak = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    return seconds, size, peak


def ensembles() -> Iterator[list[str]]:
    yield ["Ensemble", "Kernels alone, s", "One worker, s", "Times the kernels", "Two workers, s", "Speed-up"]
    for runs, agents in ((10_000, 1_000), (100, AGENTS)):
        scenario = sir(agents, {"population.initial_infectious": 0.01})
        keys = streams.keys(1, range(runs))
        shape = shape_of_counts(scenario.society, surveyed=True)
        world = layout.build_world(scenario, None)
        counts = np.empty((runs, DAYS + 1, *shape), np.int32)
        ways = [
            partial(run_loop.simulate, world, keys, counts),
            *(partial(experiments.ensemble, scenario, runs, workers=n, progress=False) for n in (1, 2)),
        ]
        kernels, one, two = np.min([[timed(way)[0] for way in ways] for _ in range(7)], axis=0)  # best of 7
        yield [
            f"{runs:,} runs of {agents:,}",
            f"{kernels:.2f}",
            f"{one:.2f}",
            f"{one / kernels:.2f}",
            f"{two:.2f}",
            f"{one / two:.2f}",
        ]


_IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
_INPUTS = {
    "masks.toml": scenarios.to_toml(
        sir(10**5, {"policies": [{"kind": "masks", "start": 0, "strength": 0.3}]})
    ),
    "school.toml": scenarios.to_toml(
        sir(763, {"population.initial_cases": 1, "disease.beta": 1, "days": 14})
    ),
    "school.csv": "day,n\n" + "".join(f"{day},{boys}\n" for day, boys in enumerate(_IN_BED, 1)),
}
_BOTH = "--free disease.beta,disease.gamma"
COMMANDS = (
    "--help",
    "check sir --agents 20000 --set population.initial_cases=400",
    "effect masks.toml",
    f"fit school.toml --data school.csv --observe prevalence --loss squares {_BOTH}",
    f"backtest masks.toml --until 40 {_BOTH}",
)


def startup() -> Iterator[list[str]]:
    yield ["Command", "Seconds"]
    program = str(Path(sys.executable).with_name("epicheck"))
    for arguments in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in _INPUTS.items():
                Path(folder, name).write_text(text, "utf-8")
            command = partial(
                subprocess.run, [program, *arguments.split()], cwd=folder, capture_output=True, check=True
            )
            command()  # compiles
            yield [f"`epicheck {arguments}`", f"{fastest(command)[0]:.2f}"]
