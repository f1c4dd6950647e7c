"""Both engines against the exactly solved Markov chain, and against its twin with a wrong β."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit

from tests.abm.chain import Chain, chi_square, same_mean
from tests.abm.running import CLOCKS, INFECTIOUS, LEVEL, SUSCEPTIBLE, counts, policy, scenario

GAMMA, DAYS, EARLY = 0.4, 30, 3


@dataclass
class Case:
    """`rate(beta, ill, new, day)` states by hand what the `tables` tell the product."""

    sizes: list[int]
    cases: int
    beta: float
    rate: Callable
    tables: dict
    remembers: bool = False
    steps: int = 1  # a day, for a rate that changes within it


def one_group(agents, beta, exposure, remembers=False, **tables):
    """`exposure` is a function of prevalence, risk and yesterday's new cases."""

    def rate(beta, ill, new, day):
        return beta * ill / agents * exposure(ill / agents, beta * ill / agents, new / agents)

    return Case([agents], 3, beta, rate, {"agents": agents} | tables, remembers)


SIZES = np.array([8, 4])
MATRIX = np.array([[1.0, 0.2], [1.5, 0.6]])  # neither symmetric nor reciprocal


def two_groups(beta, exposure, old=None, **tables):
    """`exposure` is a function of each group's prevalence and the day."""
    groups = [{"name": "young", "share": 2 / 3}, {"name": "old", "share": 1 / 3, "behavior": old}]

    def rate(beta, ill, new, day):
        return beta * (ill / SIZES) @ MATRIX.T * exposure(ill / SIZES, day)

    contacts = {"matrix": MATRIX, "transpose": False}
    return Case(list(SIZES), 2, beta, rate, {"agents": 12, "groups": groups, "contacts": contacts} | tables)


def under_policies(prevalence, day):
    lockdown, masks = [0.4 if 1 <= day < 4 else 1, 1], [1, 0.5 if day >= 2 else 1]
    return np.minimum(np.maximum(1 - 1.5 * prevalence @ SIZES / 12, 0)[:, None], lockdown) * masks


EDGES = [(0, 1, 1), (0, 2, 4), (1, 2, 0.5), (2, 3, 2), (3, 4, 0), (3, 5, 1), (4, 5, 3), (0, 5, 0.2)]


def on_graph(weighted, beta, exposure, **tables):
    """`exposure` is a function of the share of one's neighbors who are ill, risk, and prevalence."""
    graph = nx.empty_graph(6)
    graph.add_weighted_edges_from(EDGES)
    weights = nx.to_numpy_array(graph, weight="weight" if weighted else None)
    nx.set_node_attributes(graph, {node: f"node {node}" for node in graph}, "group")  # to count each apart

    def rate(beta, ill, new, day):
        risk = beta * ill @ weights / weights.sum(axis=1).mean()
        return risk * exposure(ill @ weights / weights.sum(axis=1), risk, ill.mean(axis=1, keepdims=True))

    contacts = {"graph": graph, "group": "group", "weighted": weighted}
    return Case([1] * 6, 1, beta, rate, {"agents": None, "contacts": contacts} | tables)


LINEAR = {"rule": "linear", "delta": 1.5}
QUADRATIC = {"rule": "quadratic", "cost": 2, "infection_cost": 1}
NEIGHBORS = {"information": "neighbors"}
CASES = {
    "plain": one_group(24, 0.7, lambda *seen: 1),
    "linear": one_group(24, 0.9, lambda prevalence, *_: np.maximum(1 - 1.5 * prevalence, 0), behavior=LINEAR),
    "timed": one_group(  # a lag, however short, makes the kernel draw a time for each event
        24, 0.9, lambda prevalence, *_: np.maximum(1 - 1.5 * prevalence, 0), behavior=LINEAR | {"lag": 1e-9}
    ),
    "threshold": one_group(
        24,
        0.9,
        lambda _, risk, new: np.where(0.7 * risk * 7 > 1, 0.3, 1),
        behavior={"rule": "threshold", "cost": 1, "infection_cost": 7, "floor": 0.3},
    ),
    "logit": one_group(
        20,
        1.0,
        lambda _, risk, new: 1 - expit(15 * new - 1.5),
        remembers=True,
        behavior={"rule": "logit", "intensity": 15, "cost": 1.5},
    ),
    "fatigue": Case(
        [16],
        3,
        1.0,
        lambda beta, ill, new, day: beta * ill / 16 * (1 - np.minimum(2.5 * ill / 16, 1) * np.exp(-day / 4)),
        {"agents": 16, "behavior": LINEAR | {"delta": 2.5, "fatigue": 4}},
        steps=8,
    ),
    "matrix": two_groups(0.7, lambda *seen: 1),
    "own group": two_groups(
        1.0,
        lambda prevalence, day: np.maximum(1 - 0.8 * prevalence * [1.5, 0.5], 0),
        old={"delta": 0.5},
        behavior=LINEAR | {"information": "group", "reporting": 0.8},
    ),
    "policies": two_groups(
        1.2,
        under_policies,
        behavior=LINEAR,
        policies=[
            policy("lockdown", 1, end=4, strength=0.6, groups=["young"]),
            policy("masks", 2, strength=0.5, groups=["old"]),
        ],
    ),
    "graph": on_graph(False, 1.0, lambda *seen: 1),
    "weights": on_graph(True, 1.0, lambda *seen: 1),
    "graph, global": on_graph(
        False, 1.3, lambda _, risk, prevalence: np.maximum(1 - 1.5 * prevalence, 0), behavior=LINEAR
    ),
    "graph, neighbors": on_graph(
        False, 1.3, lambda near, *_: 1 - 0.8 * near, behavior=LINEAR | NEIGHBORS | {"delta": 0.8}
    ),
    "weights, neighbors": on_graph(
        True, 1.3, lambda near, *_: 1 - 0.8 * near, behavior=LINEAR | NEIGHBORS | {"delta": 0.8}
    ),
    "weights, own risk": on_graph(
        True, 0.7, lambda _, risk, prevalence: np.maximum(1 - risk / 2, 0), behavior=QUADRATIC | NEIGHBORS
    ),
}
ONE_CLOCK = {"fatigue": ["continuous"], "timed": ["continuous"]}
EVERY = [(name, clock) for name in CASES for clock in ONE_CLOCK.get(name, CLOCKS)]


@cache
def solved(name, clock, error):
    case = CASES[name]
    chain = Chain(case.sizes, case.cases, GAMMA, lambda *state: case.rate(case.beta * (1 + error), *state))
    if clock == "daily":
        history = chain.daily(DAYS, case.remembers)
    else:
        history = chain.continuous(DAYS, case.remembers, case.steps)
    assert history.sum(axis=1) == pytest.approx(1)
    return chain.index, chain.susceptible.sum(axis=1), history[[EARLY, DAYS]]


def p_value(runs, name, clock, error=0.0):
    """Over the whole state, early and at the end, and over the number infected by then."""
    index, susceptible, chances = solved(name, clock, error)
    found = []
    for day, chance in zip((EARLY, DAYS), chances, strict=True):
        states = index(runs[:, day, SUSCEPTIBLE], runs[:, day, INFECTIOUS])
        found += [
            chi_square(states, chance),
            chi_square(susceptible[states], np.bincount(susceptible, chance)),
            same_mean(states, chance, susceptible),
        ]
    return min(found) * len(found)


def simulate(name, clock, runs, engine):
    case = CASES[name]
    spec = scenario(cases=case.cases, beta=case.beta, gamma=GAMMA, days=DAYS, clock=clock, **case.tables)
    return counts(spec, runs, engine)


def test_the_chain_gives_a_known_answer():
    """Of three people, one ill: nobody follows with chance γ / (γ + 2β/3)."""
    chain = Chain([3], 1, 0.5, lambda ill, new, day: 0.9 * ill / 3)
    assert chain.continuous(60)[-1] @ (chain.susceptible[:, 0] == 2) == pytest.approx(0.5 / 1.1)
    quiet = 0.7**2
    assert chain.daily(60)[-1] @ (chain.susceptible[:, 0] == 2) == pytest.approx(quiet / (2 - quiet))


@pytest.mark.parametrize(("name", "clock"), EVERY)
def test_kernels_follow_the_chain(name, clock):
    runs = simulate(name, clock, 15_000, "compiled")
    assert p_value(runs, name, clock) > LEVEL
    assert p_value(runs, name, clock, error=0.1) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(("name", "clock"), EVERY)
def test_kernels_follow_the_chain_closely(name, clock):
    runs = simulate(name, clock, 100_000, "compiled")
    assert p_value(runs, name, clock) > LEVEL
    assert p_value(runs, name, clock, error=0.04) < LEVEL


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_reference_follows_the_chain(clock):
    runs = simulate(name := "weights, neighbors", clock, 400, "reference")
    assert p_value(runs, name, clock) > LEVEL
    assert p_value(runs, name, clock, error=0.7) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(("name", "clock"), EVERY)
def test_the_reference_follows_the_chain_closely(name, clock):
    on_graph = CASES[name].cases == 1  # six people say less about β in a run
    # Where people hold prevalence at a threshold, a wrong β moves the outcome less.
    runs = simulate(name, clock, 3000 if (name, clock) == ("threshold", "daily") else 1000, "reference")
    assert p_value(runs, name, clock) > LEVEL
    assert p_value(runs, name, clock, error=0.5 if on_graph else 0.2) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(("name", "clock"), [("plain", "daily"), ("linear", "continuous")])
def test_the_reference_tells_a_beta_one_tenth_off(name, clock):
    runs = simulate(name, clock, 5000, "reference")
    assert p_value(runs, name, clock) > LEVEL
    assert p_value(runs, name, clock, error=0.1) < LEVEL
