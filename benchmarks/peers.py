"""epicheck beside other simulators: one run, one thread, compiled. Absent peers are skipped."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

import numpy as np

from abm import stream
from abm.networks import contact_network

from .workloads import (
    AGENTS,
    DAYS,
    EDGE_RATE,
    GAMMA,
    NETWORK,
    R0,
    SEEDED,
    Outcome,
    Run,
    fastest,
    prepare,
    sir,
    timed,
)


def _edges(agents: int) -> Any:
    """The very graph that epicheck runs on."""
    network = contact_network(sir(agents, NETWORK), stream(1, 0))
    assert network
    return network.edges


def laser(agents: int) -> Run:
    from laser.core import PropertySet, distributions, utils
    from laser.generic import SIR, Model

    period, cases = distributions.exponential(scale=1 / GAMMA), round(SEEDED * agents)

    def run() -> Outcome:
        town = utils.grid(1, 1, population_fn=lambda *_: agents).assign(S=agents - cases, I=cases, R=0)
        model = Model(town, PropertySet({"beta": R0 * GAMMA, "nticks": DAYS}))
        stages = [stage(model) for stage in (SIR.Susceptible, SIR.Recovered)]
        model.components = stages + [stage(model, period) for stage in (SIR.Infectious, SIR.Transmission)]
        model.run()
        return Outcome(model.nodes.I.max() / agents, 1 - model.nodes.S[-1].sum() / agents)

    return run


def epiworld(agents: int, *, wired: bool) -> Run:
    from epiworldpy import epimodels

    if wired:
        model = epimodels.ModelSIR("sir", SEEDED, EDGE_RATE, GAMMA)
        model.agents_from_edgelist(*_edges(agents).T.tolist(), agents, False)
    else:
        model = epimodels.ModelSIRCONN("sir", agents, SEEDED, 1.0, R0 * GAMMA, GAMMA)
    model.verbose_off()

    def run() -> Outcome:
        model.run(DAYS, 1)
        # One row a day: susceptible, infected, recovered.
        shares = np.reshape(model.get_db().get_hist_total()["counts"], (-1, 3)) / agents
        return Outcome(shares[:, 1].max(), 1 - shares[-1, 0])

    return run


def eon(agents: int) -> Run:
    import EoN
    import networkx as nx

    graph = nx.Graph(_edges(agents).tolist())
    graph.add_nodes_from(range(agents))

    def run() -> Outcome:
        course = EoN.fast_SIR(graph, EDGE_RATE, GAMMA, rho=SEEDED, tmax=DAYS)
        return Outcome(course[2].max() / agents, 1 - course[1][-1] / agents)

    return run


SIMULATORS: dict[str, dict[str, Callable[[int], Run]]] = {
    "well mixed": {
        "epicheck": lambda n: prepare(sir(n)),
        "LASER": laser,
        "epiworld": partial(epiworld, wired=False),
    },
    "network": {
        "epicheck": lambda n: prepare(sir(n, NETWORK)),
        "epiworld": partial(epiworld, wired=True),
        "EoN": eon,
    },
}


def _measure(set_up: Callable[[int], Run]) -> tuple[float, float, Outcome]:
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        set_up(5_000)()  # imports and compiles
        preparing, run = timed(partial(set_up, AGENTS))
        return preparing, *fastest(run)


def compare() -> Iterator[list[str]]:
    yield ["Workload", "Simulator", "Set-up, s", "Run, s", "Times ours", "Peak", "Final size"]
    for workload, simulators in SIMULATORS.items():
        ours = 0.0
        for name, set_up in simulators.items():
            try:
                preparing, running, outcome = _measure(set_up)
            except ImportError:
                yield [workload, name, "not installed", "", "", "", ""]
                continue
            ours = ours or running
            yield [
                workload,
                name,
                f"{preparing:.3f}",
                f"{running:.3f}",
                f"{running / ours:.0f}",
                *(f"{x:.3f}" for x in outcome),
            ]
