"""A cause is named only on evidence."""

import networkx as nx
import pytest

import experiments
import meanfield
import scenarios
from experiments.runs.sampling import Sampler
from experiments.verdict import trials

MASKS = [{"kind": "masks", "start": 20, "strength": 0.2}]


def sir(agents, cases, **changes):
    start = {"population.agents": agents, "population.initial_cases": cases, "days": 150}
    return scenarios.load("sir", start | changes)


@pytest.mark.slow
@pytest.mark.parametrize("agents", [400, 5_000, 100_000, 3_000_000])
def test_few_cases_before_a_policy_are_chance_at_takeoff(agents):
    result = experiments.check(sir(agents, 10, policies=MASKS))
    assert (result.verdict, result.cause) == ("differs", "chance at take-off")
    assert "more initial cases cure and more agents do not" in str(result)


def test_finite_population_comes_with_the_size_at_which_the_gap_shrank():
    result = experiments.check(sir(200, 2))
    assert result.cause == "finite population"
    assert any(
        note.startswith("Among 20,000 well-mixed agents, from 200 cases, no gap") for note in result.notes
    )
    assert result.causes["gap"].sum() == pytest.approx(result._judgement.worst.gap)


@pytest.mark.parametrize(
    ("scenario", "mistake"),
    [
        (sir(2_000, 200), {"disease.beta": 0.3}),
        (sir(2_000, 10, policies=MASKS), {"policies.0.strength": 0.7}),
    ],
    ids=["many cases", "few cases"],
)
def test_a_gap_that_stays_at_any_size_is_unexplained(scenario, mistake, monkeypatch):
    """The solver is made to answer another question, as a fault on either side would."""
    solve = meanfield.solve
    monkeypatch.setattr(
        meanfield, "solve", lambda asked, model="classic": solve(asked.replace(mistake), model)
    )
    result = experiments.check(scenario)
    assert (result.verdict, result.cause) == ("differs", "unexplained")
    assert "the gap is unexplained" in str(result)
    assert "finite population" not in set(result.causes["cause"])
    assert any("not shown to shrink" in note for note in result.notes)


def test_a_size_that_cannot_be_tried_is_not_taken_on_trust(monkeypatch):
    monkeypatch.setattr(trials, "_HARD", 0)
    result = experiments.check(sir(200, 2))
    assert result.cause == "unexplained"
    assert any("too costly to try" in note for note in result.notes)


def test_a_trial_for_which_there_is_no_memory_shows_nothing(monkeypatch):
    scenario = sir(50_000_000, 1_000)
    sampler = Sampler(sir(100, 1), 1)
    monkeypatch.setattr(scenarios.limits, "free_memory", lambda: 10**8)
    assert trials.trial(scenario, "classic", sampler, 0.02, 0.02, trials.Budget(50, 1e12)) is None


@pytest.mark.slow
def test_a_given_networks_clustering_is_its_structure():
    ring = nx.watts_strogatz_graph(3_000, 8, 0.05, seed=1)
    scenario = sir(3_000, 150, contacts={"kind": "graph", "graph": ring})
    assert experiments.check(scenario, model="edge-based").cause == "network structure"


@pytest.mark.slow
def test_a_slightly_wrong_beta_does_not_hide_the_network():
    table = meanfield.solve(sir(5_000, 100, **{"disease.beta": 0.256})).table[["day", "S", "I"]]
    scenario = sir(5_000, 100, contacts={"kind": "network", "mean_degree": 5})
    assert experiments.check(scenario, against=table).cause == "network structure"
