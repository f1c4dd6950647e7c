"""Both engines against the Markov chain of small households plus mixing, and a twin with a wrong weight."""

from functools import cache

import networkx as nx
import numpy as np
import pytest

import abm
from tests.abm.chain import Chain, chi_square, same_mean
from tests.abm.running import (
    CLOCKS,
    ENGINES,
    INFECTIOUS,
    LEVEL,
    SUSCEPTIBLE,
    by_state,
    counts,
    finished,
    policy,
    scenario,
)

BETA, GAMMA, DAYS = 1.2, 0.4, (3, 20)
HOMES = np.array([0, 0, 0, 1, 1, 2])
TOGETHER = (HOMES[:, None] == HOMES) - np.eye(6)
WORK = nx.Graph([(0, 3), (0, 1), (3, 5), (4, 5)])  # person 2 has none
AT_WORK = nx.to_numpy_array(nx.compose(nx.empty_graph(6), WORK), range(6))
QUADRATIC = {"rule": "quadratic", "cost": 1, "infection_cost": 2}
OUTSIDE = {"layers": ["community"]}


def plain(home, work, community, ill, day):
    return home + work + community


def closing(home, work, community, ill, day):
    """People see the risk outside. The community has masks from day 1, and work a lockdown from day 2."""
    community = community * (0.5 if day >= 1 else 1)
    chosen = np.maximum(1 - 2 * (community + work), 0)
    return home + community * chosen + work * np.minimum(chosen, 0.3 if day >= 2 else 1)


# Whether there is work; the tables; and a person's rate, from those in each layer without behavior.
CASES = {
    "plain": (False, {}, plain),
    "linear": (
        False,
        {"behavior": {"rule": "linear", "delta": 2}},
        lambda home, work, community, ill, day: (
            home + community * np.maximum(1 - 2 * ill.mean(axis=1, keepdims=True), 0)
        ),
    ),
    "isolation at home": (
        False,
        {"policies": [policy("disease", 1, states={"I": {"infectiousness": 0.2}}, **OUTSIDE)]},
        lambda home, work, community, ill, day: home + community * (0.2 if day >= 1 else 1),
    ),
    "work": (True, {}, plain),
    "risk and policies": (
        True,
        {
            "behavior": QUADRATIC | {"information": "neighbors"},
            "policies": [
                policy("masks", 1, strength=0.5, **OUTSIDE),
                policy("lockdown", 2, strength=0.7, layers=["work"]),
            ],
        },
        closing,
    ),
}


@pytest.fixture(scope="module")
def layers(tmp_path_factory):
    """Each person is a group, so that they are counted apart."""
    roster = tmp_path_factory.mktemp("layers") / "people.csv"
    roster.write_text("id,household,group\n" + "".join(f"{i},{home},p{i}\n" for i, home in enumerate(HOMES)))
    home, work = (
        {"name": "home", "roster": roster, "weight": 0.5},
        {"name": "work", "graph": WORK, "weight": 0.4},
    )
    return lambda works: [{"name": "community", "weight": 0.6}, home, *[work] * works]


@cache
def solved(name, clock, at_home):
    works, _, combine = CASES[name]

    def rate(ill, new, day):
        home = at_home * BETA * ill @ TOGETHER / TOGETHER.sum(axis=1).mean()
        work = works * 0.4 * BETA * ill @ AT_WORK / (8 / 5)
        return combine(home, work, 0.6 * BETA * ill.mean(axis=1, keepdims=True), ill, day)

    chain = Chain([1] * 6, 1, GAMMA, rate)
    return chain, (chain.daily if clock == "daily" else chain.continuous)(max(DAYS))


def p_value(runs, name, clock, at_home):
    (chain, history), found = solved(name, clock, at_home), []
    for day in DAYS:
        states = chain.index(runs[:, day, SUSCEPTIBLE], runs[:, day, INFECTIOUS])
        found += [
            chi_square(states, history[day]),
            same_mean(states, history[day], chain.susceptible.sum(axis=1)),
        ]
    return min(found) * len(found)


@pytest.mark.parametrize(
    ("engine", "runs", "wrong"),
    [("compiled", 20_000, 0.6), pytest.param("reference", 1500, 1.0, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", CASES)
def test_households_follow_the_chain(name, clock, engine, runs, wrong, layers):
    works, tables, _ = CASES[name]
    spec = scenario(None, 1, BETA, GAMMA, max(DAYS), clock=clock, layers=layers(works), **tables)
    found = counts(spec, runs, engine)
    assert p_value(found, name, clock, 0.5) > LEVEL
    assert p_value(found, name, clock, wrong) < LEVEL


@pytest.mark.parametrize("clock", CLOCKS)
def test_two_halves_of_a_mixed_layer_have_the_law_of_one(clock):
    halves = [{"name": name, "weight": 0.5} for name in "ab"]
    spec = scenario(
        20, 2, 0.8, GAMMA, 5, clock=clock, layers=halves, behavior={"rule": "linear", "delta": 1.5}
    )
    runs = by_state(spec, 15_000)[:, -1, :, 0]

    def p_value(beta):
        chain = Chain(
            [20], 2, GAMMA, lambda ill, new, day: beta * ill / 20 * np.maximum(1 - 1.5 * ill / 20, 0)
        )
        law = (chain.daily if clock == "daily" else chain.continuous)(5)[-1]
        return chi_square(chain.index(runs[:, [0]], runs[:, [1]]), law)

    assert p_value(0.8) > LEVEL > p_value(0.88)
    first, second, infected = runs[:, -3:].sum(axis=0)
    assert first + second == infected - 2 * len(runs)
    assert abs(first - second) < 4 * np.sqrt(first + second)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_graphs_say_in_which_layer(engine, clock):
    layers = [
        {"name": "out"},
        {"name": "home", "households": 3},
        {"name": "work", "kind": "network", "mean_degree": 2},
    ]
    model = finished(scenario(90, 6, 0.4, clock=clock, layers=layers), abm.stream(1, 0), engine=engine)
    contacts, tree = model.contact_network(), model.infection_tree()
    homes = nx.Graph([edge[:2] for edge in contacts.edges(data="layer") if edge[2] == "home"])
    assert [len(home) for home in nx.connected_components(homes)] == [3] * 30
    made = [layer for *_, layer in tree.edges(data="layer")]
    assert [made.count(layer["name"]) for layer in layers] == model._by_state[-4:-1, 0].tolist()
    assert set(made) == {"out", "home", "work"}
    for source, case, layer in tree.edges(data="layer"):
        assert layer == "out" or layer in [edge["layer"] for edge in contacts[source][case].values()]
