"""Times one run of epicheck beside other simulators, on one thread and after any compilation.

A simulator that is not installed is skipped.
"""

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
    LATENT,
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
    """Returns the edges of the same graph that epicheck runs on."""
    network = contact_network(sir(agents, NETWORK), stream(1, 0))
    assert network
    return network.edges


def laser(agents: int, *, latent: bool = False) -> Run:
    from laser.core import PropertySet, distributions, utils
    from laser.generic import SEIR, SIR, Model

    period = distributions.exponential(scale=1 / GAMMA)
    cases = round(SEEDED * agents)
    waiting = distributions.exponential(scale=LATENT)

    def run() -> Outcome:
        town = utils.grid(1, 1, population_fn=lambda *_: agents).assign(S=agents - cases, E=0, I=cases, R=0)
        model = Model(town, PropertySet({"beta": R0 * GAMMA, "nticks": DAYS}))
        stages = [stage(model) for stage in (SIR.Susceptible, SIR.Recovered)]
        if latent:
            stages += [SEIR.Infectious(model, period), SEIR.Exposed(model, waiting, period)]
            model.components = [*stages, SEIR.Transmission(model, waiting)]
        else:
            model.components = stages + [stage(model, period) for stage in (SIR.Infectious, SIR.Transmission)]
        model.run()
        return Outcome(model.nodes.I.max() / agents, 1 - model.nodes.S[-1].sum() / agents)

    return run


def epiworld(agents: int, *, on_network: bool = False, latent: bool = False) -> Run:
    from epiworldpy import epimodels

    if on_network:
        model = epimodels.ModelSIR("sir", SEEDED, EDGE_RATE, GAMMA)
        model.agents_from_edgelist(*_edges(agents).T.tolist(), agents, False)
    elif latent:
        model = epimodels.ModelSEIRCONN("seir", agents, SEEDED, 1.0, R0 * GAMMA, LATENT, GAMMA)
    else:
        model = epimodels.ModelSIRCONN("sir", agents, SEEDED, 1.0, R0 * GAMMA, GAMMA)
    model.verbose_off()

    def run() -> Outcome:
        model.run(DAYS, 1)
        # One row a day: susceptible, any exposed, infected, recovered.
        shares = np.reshape(model.get_db().get_hist_total()["counts"], (-1, 4 if latent else 3)) / agents
        return Outcome(shares[:, -2].max(), 1 - shares[-1, 0])

    return run


def rebop(agents: int, *, latent: bool = False) -> Run:
    """An exact Gillespie simulation of counts alone, to show the cost without individuals."""
    from rebop import Gillespie

    system = Gillespie()
    cases = round(SEEDED * agents)
    system.add_reaction(R0 * GAMMA / agents, ["S", "I"], ["E" if latent else "I", "I"])
    system.add_reaction(GAMMA, ["I"], ["R"])
    if latent:
        system.add_reaction(1 / LATENT, ["E"], ["I"])

    def run() -> Outcome:
        course = system.run({"S": agents - cases, "I": cases}, tmax=DAYS, nb_steps=DAYS, rng=1)
        return Outcome(float(course["I"].max()) / agents, 1 - float(course["S"][-1]) / agents)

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


COUNTS = "rebop (no individuals)"
WORKLOADS: dict[str, tuple[dict[str, Any], dict[str, Callable[[int], Run]]]] = {
    "SIR, well mixed": ({}, {COUNTS: rebop, "LASER": laser, "epiworld": epiworld}),
    "SEIR, well mixed": (
        {"disease.latent": LATENT},
        {
            name: partial(peer, latent=True)
            for name, peer in ((COUNTS, rebop), ("LASER", laser), ("epiworld", epiworld))
        },
    ),
    "SIR, network": (NETWORK, {"epiworld": partial(epiworld, on_network=True), "EoN": eon}),
}
_MOST_TURNS = 7
_PATIENCE = 20.0  # seconds. A peer whose runs have taken this long is not run again


def _time_alternately(ours: Run, set_up: Callable[[int], Run]) -> tuple[list[float], list[float], Outcome]:
    """Returns the seconds of our runs, those of a peer's runs, and the peer's last outcome.

    The two alternate, so that a slow spell of the machine affects both.
    """
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        set_up(5_000)()  # imports and compiles
        run = set_up(AGENTS)
        own, theirs = list[float](), list[float]()
        while len(theirs) < _MOST_TURNS and sum(theirs) < _PATIENCE:
            own.append(fastest(ours, most=3)[0])
            seconds, outcome = timed(run)
            theirs.append(seconds)
        return own, theirs, outcome


def compare() -> Iterator[list[str]]:
    yield ["Workload", "Simulator", "Run, s", "Ours, s", "Ratio", "By turn", "Peak", "Final size"]
    for workload, (changes, peers) in WORKLOADS.items():
        ours = prepare(sir(AGENTS, changes))
        yield [workload, "epicheck", "", "", "", "", *(f"{x:.3f}" for x in ours())]
        for name, set_up in peers.items():
            try:
                own, theirs, outcome = _time_alternately(ours, set_up)
            except ImportError:
                yield [workload, name, "not installed", "", "", "", "", ""]
                continue
            ratios = np.divide(theirs, own)
            times = (
                f"{min(own):.3f}",
                f"{min(theirs) / min(own):.3g}",
                f"{ratios.min():.3g} to {ratios.max():.3g}" if len(own) > 1 else "",
            )
            yield [workload, name, f"{min(theirs):.3f}", *times, *(f"{x:.3f}" for x in outcome)]
