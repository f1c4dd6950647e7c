"""Generated networks have the degrees and the mixing that were asked for."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
import meanfield
from abm.networks import contact_network
from scenarios import InputError
from tests.abm.chain import chi_square
from tests.abm.running import ENGINES, LEVEL, TWO_GROUPS, network, scenario

KINDS = ("poisson", "regular", "negative-binomial")
of_every_kind = pytest.mark.parametrize("degrees", KINDS)


def drawn(spec, run=0):
    return contact_network(spec, abm.stream(1, run))


def is_simple(graph):
    edges = np.sort(graph.edges, axis=1)
    inside = edges.min(initial=0) >= 0 and edges.max(initial=0) < graph.nodes
    return inside and (edges[:, 0] < edges[:, 1]).all() and len(np.unique(edges, axis=0)) == len(edges)


def has_mixing(spec, expected, runs=8):
    """Within the sampling error of a count of edges, which negative-binomial degrees inflate."""
    sizes = spec.society.sizes[:, None]
    measured = np.mean([drawn(spec, run).describe()["mixing"] for run in range(runs)], axis=0)
    inflation = 2 + expected * (spec.contacts.degrees == "negative-binomial") / spec.contacts.dispersion
    # Between two groups, the side with fewer edge ends decides: a shortfall of under one run's error.
    shortfall = spec.contacts.degrees == "negative-binomial" and spec.society.groups > 1
    error = np.sqrt(inflation * expected / sizes)
    return bool((np.abs(measured - expected) <= (4 / np.sqrt(runs) + shortfall) * error).all())


@of_every_kind
@pytest.mark.parametrize("mean", [0.5, 1, 3])
def test_a_sparse_network_has_its_mean_degree(degrees, mean):
    spec = scenario(20_000, contacts=network(mean, degrees=degrees))
    assert has_mixing(spec, np.array([[mean]]))
    assert not has_mixing(spec, np.array([[1.05 * mean]]))


@of_every_kind
@pytest.mark.parametrize("homophily", [0, 0.6, 1])
def test_a_busy_minority_gets_its_degree_and_its_mixing(degrees, homophily):
    groups = [
        {"name": "busy", "share": 0.05, "activity": 20},
        {"name": "rest", "share": 0.95, "activity": 0.25},
    ]
    spec = scenario(60_000, groups=groups, contacts=network(1.2375, degrees=degrees, homophily=homophily))

    def expected(homophily):
        return np.array([[20], [0.25]]) * (
            homophily * np.eye(2) + (1 - homophily) * np.array([1, 0.2375]) / 1.2375
        )

    assert has_mixing(spec, expected(homophily), runs=4)
    assert not has_mixing(spec, expected(abs(homophily - 0.1)), runs=4)


def test_a_matrix_is_averaged_to_be_reciprocal():
    groups = [{"name": "a", "share": 0.75}, {"name": "b", "share": 0.25}]
    spec = scenario(20_000, groups=groups, contacts=network(8, matrix=[[2, 1], [1, 4]], transpose=False))
    assert any("averaged" in note for note in spec.society.notes)
    assert has_mixing(spec, 8 / 3.5 * np.array([[2, 2 / 3], [2, 4]]))
    assert not has_mixing(spec, 8 / 3.5 * np.array([[2, 1], [1, 4]]))


@pytest.mark.parametrize(
    ("keys", "law", "wrong"),
    [
        ({}, stats.poisson(6), stats.nbinom(30, 30 / 36)),
        (
            {"degrees": "negative-binomial", "dispersion": 2},
            stats.nbinom(2, 2 / 8),
            stats.nbinom(2.3, 2.3 / 8.3),
        ),
    ],
    ids=["poisson", "negative-binomial"],
)
def test_degrees_follow_their_distribution(keys, law, wrong):
    degrees = drawn(scenario(40_000, contacts=network(6, **keys))).totals().astype(int)
    assert chi_square(degrees, law.pmf(np.arange(200))) > LEVEL
    assert chi_square(degrees, wrong.pmf(np.arange(200))) < LEVEL


@pytest.mark.parametrize(("agents", "degree"), [(1000, 4), (30, 12), (20, 17), (10, 9), (2, 1)])
def test_a_regular_network_is_regular_even_when_dense(agents, degree):
    for run in range(10):
        graph = drawn(scenario(agents, 1, contacts=network(degree, degrees="regular")), run)
        assert is_simple(graph)
        assert (graph.totals() == degree).all()


@of_every_kind
@pytest.mark.parametrize("agents", [60, 2000])
def test_networks_have_no_loops_or_repeated_pairs(degrees, agents):
    spec = scenario(agents, groups=TWO_GROUPS, contacts=network(10, degrees=degrees, homophily=0.5))
    assert all(is_simple(drawn(spec, run)) for run in range(10))


def test_assortativity_is_networkxs():
    model = abm.EpidemicModel(scenario(500, groups=TWO_GROUPS, contacts=network(homophily=0.5)), rng=1)
    expected = nx.attribute_assortativity_coefficient(model.contact_network(), "group")
    assert model.network.describe()["assortativity"] == pytest.approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
@of_every_kind
def test_a_network_is_redrawn_for_each_run_or_kept_for_a_seed(engine, degrees):
    def edges(seed, run, redraw):
        spec = scenario(contacts=network(degrees=degrees, redraw=redraw))
        return abm.EpidemicModel(spec, abm.stream(seed, run), engine=engine).network.edges.tolist()

    assert edges(1, 0, True) == edges(1, 0, True) != edges(1, 1, True)
    assert edges(1, 0, False) == edges(1, 1, False) != edges(2, 0, False)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"agents": 10, "contacts": network(10)}, "only 9 to offer"),
        ({"groups": TWO_GROUPS, "contacts": network(50, homophily=1)}, "neighbors in 'young'"),
        ({"contacts": network(20, degrees="negative-binomial", dispersion=0.05)}, "more neighbors than"),
        ({"contacts": network(2, match="r0")}, "cannot have R0 = 2.4"),
    ],
)
def test_a_network_that_cannot_exist_is_refused(tables, reason):
    with pytest.raises(InputError, match=reason):
        scenario(**tables)


@pytest.mark.parametrize(("degrees", "onward"), [("poisson", 6), ("regular", 5), ("negative-binomial", 12)])
def test_matching_r0_sets_the_rate_along_an_edge(degrees, onward):
    """R0 is the onward edges of someone reached along an edge, times the chance rate / (rate + γ)."""
    spec = scenario(10_000, contacts=network(6, degrees=degrees, match="r0"))
    rate = spec.society.edge_rate
    assert onward * rate / (rate + 0.25) == pytest.approx(2.4)
    assert meanfield.solve(spec, "edge-based").r0 == pytest.approx(2.4)
    assert spec.replace({"contacts.match": "rates"}).society.edge_rate == pytest.approx(0.1)


def test_matching_r0_holds_with_groups_and_on_a_given_graph():
    mixed = scenario(10_000, groups=TWO_GROUPS, contacts={"homophily": 0.5})
    wired = scenario(10_000, groups=TWO_GROUPS, contacts=network(8, homophily=0.5, match="r0"))
    given = scenario(None, contacts={"graph": nx.barabasi_albert_graph(300, 3, seed=1), "match": "r0"})
    assert meanfield.solve(wired, "edge-based").r0 == pytest.approx(meanfield.solve(mixed).r0)
    assert meanfield.solve(given, "edge-based").r0 == pytest.approx(2.4)
