"""Reference values on networks and real contacts, from the equations and from agents."""

import networkx as nx
import numpy as np
import pytest

import meanfield
import scenarios
from tests.abm.running import INFECTIOUS, counts, network, scenario, tiered
from tests.meanfield.comparing import final_sizes, follows, has_mean

# Mean degree: peak and final size, at β = 0.25, γ = 0.1 and 0.1% seeded.
POISSON = {
    3: (0.06983, 0.48287),
    5: (0.13283, 0.67646),
    10: (0.18352, 0.79715),
    20: (0.20888, 0.84836),
    50: (0.22394, 0.87587),
    200: (0.23141, 0.88867),
}
ELLISON = {0: (0.47679, 0.53882), 0.5: (0.42639, 0.48228)}  # homophily: at degree 10, and well mixed
on_both_closures = pytest.mark.parametrize("model", ["edge-based", "pairwise"])


def poisson(degree, agents=100_000):
    return scenario(agents, agents // 1000, 0.25, 0.1, 300, contacts=network(degree))


def ellison(homophily):
    changes = {"population.agents": 100_000, "days": 300, "contacts": network(10, homophily=homophily)}
    return scenarios.load("ellison", changes)


@on_both_closures
@pytest.mark.parametrize("degree", POISSON)
def test_equations_on_a_poisson_network(model, degree):
    solution = meanfield.solve(poisson(degree), model)
    assert (solution.peak, solution.final_size_limit) == pytest.approx(POISSON[degree], abs=5e-6)


@pytest.mark.parametrize("degree", tiered(POISSON, {3, 5}))
def test_agents_on_a_poisson_network(degree):
    spec, (peak, final_size) = poisson(degree), POISSON[degree]
    runs = counts(spec, 16 if degree < 200 else 20)
    assert has_mean(final_sizes(spec, runs), final_size)
    assert has_mean(runs[:, :, INFECTIOUS, 0].max(axis=1) / 100_000, peak)
    assert not has_mean(final_sizes(spec, runs), meanfield.solve(spec).final_size)


@pytest.mark.slow
@on_both_closures
@pytest.mark.parametrize("homophily", ELLISON)
def test_equations_for_ellisons_groups_on_a_network(model, homophily):
    sizes = [meanfield.solve(ellison(homophily), each).final_size_limit for each in (model, "classic")]
    assert sizes == pytest.approx(ELLISON[homophily], abs=5e-6)


@pytest.mark.parametrize("homophily", tiered(ELLISON, {0.5}))
def test_agents_in_ellisons_groups_on_a_network(homophily):
    spec = ellison(homophily)
    sizes = final_sizes(spec, counts(spec, 12))
    assert [has_mean(sizes, expected) for expected in ELLISON[homophily]] == [True, False]


def test_the_uk_matrix(real_data):
    [matrix], [sizes] = ((real_data / "matrices").glob(f"United*{name}*") for name in ("matrix", "age_dist"))
    spec = scenarios.Scenario(
        days=400,
        population={"agents": 200_000, "initial_infectious": 0.001},
        disease={"r0": 2.5, "gamma": 0.1},
        contacts={"matrix": matrix, "sizes": sizes},
    )
    assert spec.society.beta == pytest.approx(0.25 / 14.404904, rel=1e-7)
    assert meanfield.solve(spec).final_size_limit == pytest.approx(0.816576, abs=5e-7)
    sizes = final_sizes(spec, counts(spec, 16))
    assert has_mean(sizes, 0.816576)
    assert not has_mean(sizes, 0.825)


@pytest.mark.parametrize(("weighted", "expected", "other"), [(True, 0.727, 0.828), (False, 0.828, 0.727)])
def test_the_primary_school(real_data, weighted, expected, other):
    """The values are means over 4,000 runs of EoN 2.0, with a standard error of 0.002."""
    contacts = {"kind": "file", "path": real_data / "networks" / "primaryschool.csv.gz", "weighted": weighted}
    spec = scenario(None, 5, 0.25, 0.1, 250, contacts=contacts)
    sizes = final_sizes(spec, counts(spec, 2000))
    assert has_mean(sizes, expected, its_error=0.002)
    assert not has_mean(sizes, other, its_error=0.002)


@on_both_closures
def test_a_dense_network_is_nearly_well_mixed(model):
    gaps = [
        meanfield.solve(poisson(degree)).final_size - meanfield.solve(poisson(degree), model).final_size
        for degree in (500, 1000)
    ]
    assert gaps[0] / gaps[1] == pytest.approx(2, rel=0.01)


@pytest.mark.slow
def test_a_given_random_graph_follows_its_own_degrees():
    degrees = np.repeat([2, 3, 14], [8000, 8000, 4000])
    graph = nx.Graph(nx.configuration_model(degrees, seed=1))
    spec = scenario(None, 600, days=24, contacts={"graph": graph})
    runs = counts(spec, 24)
    assert follows(meanfield.solve(spec, "edge-based"), runs)
    assert not follows(meanfield.solve(spec), runs)
