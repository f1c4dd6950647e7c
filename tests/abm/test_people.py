"""What the arrays say of each person: who infected them, when, and what they see and choose."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
import scenarios
from abm import State
from tests.abm.running import CLOCKS, ENGINES, LEVEL, TWO_GROUPS, finished, network, policy, scenario

on_both_engines = pytest.mark.parametrize("engine", ENGINES)
on_both_clocks = pytest.mark.parametrize("clock", CLOCKS)


@on_both_engines
@on_both_clocks
@pytest.mark.parametrize("contacts", [{"homophily": 0.3}, network(homophily=0.3)], ids=["mixed", "network"])
def test_people_match_the_counts_and_form_a_tree(engine, clock, contacts):
    policies = [policy("vaccination", 3, coverage=0.2)]
    spec = scenario(
        150, removed=0.1, groups=TWO_GROUPS, contacts=contacts, clock=clock, policies=policies, beta=1
    )
    model = abm.EpidemicModel(spec, rng=3, engine=engine)
    while model.running:
        morning = model.people.state.copy()
        model.step()
        people = model.people
        tally = np.array([np.bincount(people.group[people.state == state], minlength=2) for state in State])
        np.testing.assert_array_equal(model.counts, [tally[0], tally[1], tally[1:4].sum(axis=0), tally[3]])
        for new in np.flatnonzero((morning == State.SUSCEPTIBLE) & ~np.isnan(people.infected_at)):
            infector = people.infector[new]
            assert model.day - 1 < people.infected_at[new] <= model.day
            assert people.infected_at[infector] < people.infected_at[new]
            assert morning[infector] == State.INFECTIOUS or (
                clock == "continuous" and morning[infector] == State.SUSCEPTIBLE
            )
    tree = model.infection_tree()
    assert nx.is_branching(tree)
    assert len(tree) == model.counts[2].sum() - 15 > 30
    assert [tree.nodes[node]["infected_at"] for node, parents in tree.in_degree if not parents] == [0] * 5
    if model.network:
        graph = model.contact_network()
        assert all(graph.has_edge(*edge) for edge in tree.edges)


def fits_chances(happened, chances):
    """Whether events happened as often as their chances say."""
    z = (np.sum(happened) - np.sum(chances)) / np.sqrt(np.sum(chances * (1 - chances)))
    return 2 * stats.norm.sf(abs(z)) > LEVEL


@on_both_engines
@on_both_clocks
def test_infectors_come_from_each_group_in_proportion_to_its_pressure(engine, clock):
    """With next to no recovery, the infectious at any time are those infected before it."""
    matrix, sizes = np.array([[1.0, 0.2], [1.5, 0.6]]), np.array([0.6, 0.4])
    groups = [{"name": "young", "share": 0.6}, {"name": "old", "share": 0.4}]
    contacts = {"matrix": matrix, "transpose": False}
    agents = 20_000 if engine == "compiled" else 1500
    spec = scenario(agents, agents // 20, gamma=1e-9, days=6, groups=groups, contacts=contacts, clock=clock)
    people = finished(spec, engine=engine).people
    cases = np.flatnonzero(people.infector >= 0)
    before = [
        np.searchsorted(np.sort(people.infected_at[people.group == g]), people.infected_at[cases])
        for g in (0, 1)
    ]
    by_the_old = people.group[people.infector[cases]] == 1

    def fits(matrix):
        pressure = matrix[people.group[cases]] * np.transpose(before) / sizes
        chance = pressure[:, 1] / pressure.sum(axis=1)
        return all(
            fits_chances(by_the_old[own], chance[own]) for own in (people.group[cases] == g for g in (0, 1))
        )

    assert fits(matrix)
    assert not fits(matrix.T)


@on_both_engines
@on_both_clocks
def test_infectors_on_a_network_are_chosen_by_weight(engine, clock):
    ring = nx.cycle_graph(1500)
    nx.set_edge_attributes(
        ring, {edge: 1 + 3 * (edge[1] == edge[0] + 1 and edge[0] % 2) for edge in ring.edges}, "weight"
    )
    spec = scenario(None, 900, gamma=1e-9, days=2, contacts={"graph": ring}, clock=clock)
    people = finished(spec, engine=engine).people
    seeded = people.infected_at == 0
    between = np.flatnonzero(np.roll(seeded, 1) & np.roll(seeded, -1) & (people.infector >= 0))
    heavy = np.array([ring.edges[i, people.infector[i]]["weight"] == 4 for i in between])
    assert fits_chances(heavy, np.full(len(heavy), 0.8))
    assert not fits_chances(heavy, np.full(len(heavy), 0.5))


@on_both_engines
@pytest.mark.parametrize("signal", ["prevalence", "risk", "deaths", "new_cases"])
@pytest.mark.parametrize("information", ["global", "group", "neighbors"])
def test_people_see_the_signal_late_and_in_part(engine, signal, information):
    """Worked out by hand from everyone's state. On the daily clock a signal holds for the whole day."""
    rules = {
        "prevalence": ({"rule": "saturating", "alpha": 1}, lambda x: 1 / (1 + x)),
        "risk": ({"rule": "quadratic", "cost": 4, "infection_cost": 1}, lambda x: 1 - x / 4),
        "deaths": ({"rule": "deaths", "a": 9, "k": 2}, lambda x: (1 + 9 * x) ** -2),
        "new_cases": ({"rule": "logit", "intensity": 20, "cost": 1, "taste": "fixed"}, None),
    }
    keys, response = rules[signal]
    spec = scenario(
        cases=15,
        days=6,
        clock="daily",
        groups=TWO_GROUPS,
        contacts=network(homophily=0.4),
        behavior=keys | {"information": information, "reporting": 0.7, "lag": 2, "fatigue": 20},
        policies=[policy("masks", 0, strength=0.3, groups=["old"])],
    )
    model = abm.EpidemicModel(spec, rng=2, engine=engine)
    memory = seen(model, signal, information)
    while model.running:
        memory += (seen(model, signal, information) - memory) * (1 - np.exp(-1 / 2))
        model.step()
        wanted = response(memory) if response else 1.0 * (20 * memory - 1 + model.people.taste <= 0)
        expected = 1 - (1 - wanted) * np.exp(-model.day / 20)
        np.testing.assert_allclose(model.exposures(), expected[model.people.state == State.SUSCEPTIBLE])


def seen(model, signal, information):
    people, society = model.people, model.spec.society
    ill, group = people.state == State.INFECTIOUS, people.group
    links = nx.to_numpy_array(model.contact_network())
    if signal == "risk":
        mixed = 0.6 * society.matrix[group] @ (np.bincount(group, ill) / [60, 40])
        risk = 0.6 * (0.6 * 1.3 + 0.4 * 0.6) / 6 * links @ ill if information == "neighbors" else mixed
        return 0.7 * risk * np.where(group == 1, 0.7, 1)
    news = {
        "prevalence": ill,
        "deaths": 0.25 * np.array([0.02, 0.2])[group] * ill,
        "new_cases": (people.infected_at == model.day) & (model.day > 0),
    }[signal]
    whom = {"global": np.ones_like(links), "group": 1.0 * (group[:, None] == group), "neighbors": links}[
        information
    ]
    return 0.7 * whom @ news / np.maximum(whom.sum(axis=1), 1)


@on_both_engines
def test_traits_are_log_normal_with_mean_one_and_tastes_logistic(engine):
    behavior = {"rule": "logit", "intensity": 1, "cost": 1, "taste": "fixed", "spread": 0.8}
    people = abm.EpidemicModel(scenario(5000, behavior=behavior), rng=1, engine=engine).people
    law = stats.lognorm(np.sqrt(np.log(1.64)), scale=1.64**-0.5)
    assert (law.mean(), law.std()) == pytest.approx((1, 0.8))
    assert stats.kstest(people.trait, law.cdf).pvalue > LEVEL
    assert stats.kstest(people.trait, stats.lognorm(np.sqrt(np.log(1.64))).cdf).pvalue < LEVEL
    assert stats.kstest(people.taste, "logistic").pvalue > LEVEL
    assert stats.kstest(people.taste, "norm").pvalue < LEVEL


@on_both_engines
def test_each_group_has_only_its_own_kinds_of_difference(engine):
    logit = {"rule": "logit", "intensity": 1, "cost": 1}
    kinds = {"alike": {}, "spread": {"spread": 1}, "both": {"spread": 1, "taste": "fixed"}}
    groups = [{"name": name, "share": 1 / 3, "behavior": own} for name, own in kinds.items()]
    people = abm.EpidemicModel(scenario(3003, behavior=logit, groups=groups), rng=1, engine=engine).people
    alike, spread, both = (people.group == group for group in range(3))
    assert (people.trait[alike] == 1).all()
    assert (people.taste[~both] == 0).all()
    for members in (spread, both):
        law = stats.lognorm(np.sqrt(np.log(2)), scale=2**-0.5)
        assert stats.kstest(people.trait[members], law.cdf).pvalue > LEVEL
    assert stats.spearmanr(people.trait[both], people.taste[both]).pvalue > LEVEL


def test_a_person_can_look_at_their_neighbors_as_they_are_made():
    class Sociable(abm.Person):
        def __init__(self, model):
            super().__init__(model)
            self.friends = self.neighbors

    model = abm.EpidemicModel(scenario(contacts=network()), rng=1, person=Sociable)
    assert all(person.friends == person.neighbors for person in model.agents)
    assert sum(len(person.friends) for person in model.agents) == 2 * len(model.contact_network().edges)


@on_both_engines
def test_a_persons_state_is_read_by_name(engine):
    changes = {"population.agents": 600, "population.initial_infectious": 0.2, "days": 20, "behavior": {}}
    model = finished(scenarios.load("hospital", changes), engine=engine)
    parts = {"S": "SUSCEPTIBLE", "E": "EXPOSED", "A": "INFECTIOUS", "I": "INFECTIOUS", "H": "RECOVERED"}
    names = [person.state_name for person in model.agents]
    assert {person.state_name: person.state.name for person in model.agents} == parts | {
        "R": "RECOVERED",
        "D": "DEAD",
    }
    assert model.shares == {name: names.count(name) / 600 for name in "SEAIHRD"}
    assert model.datacollector.model_vars["state.H"][-1] == model.shares["H"]
    assert pytest.approx(1) == model.S + model.E + model.I + model.R


@on_both_engines
def test_with_reinfection_the_tree_has_the_latest_infections(engine):
    model = finished(scenario(60, days=40).replace({"disease.immunity": 2}), engine=engine)
    tree, when = model.infection_tree(), model.people.infected_at
    assert model.counts[2].sum() > 2 * len(tree)
    assert all(when[source] < when[case] for source, case in tree.edges)
    assert tree.number_of_edges() > 5
