"""The model as a Mesa user meets it."""

import copy
import math
import pickle

import mesa
import networkx as nx
import numpy as np
import pytest

import abm
import experiments
from abm import EpidemicModel, Person, State
from scenarios import InputError
from tests.abm.running import CLOCKS, ENGINES, TWO_GROUPS, counts, finished, network, policy, scenario

LINEAR = {"rule": "linear", "delta": 3}
on_both_engines = pytest.mark.parametrize("engine", ENGINES)


class Hermit(Person):
    """The old stay at home."""

    def decide(self, seen):
        return 0.0 if self.group == "old" else 1.0


@on_both_engines
def test_a_step_is_a_day_and_the_model_stops_on_the_last(engine):
    model = EpidemicModel(scenario(days=10), rng=1, engine=engine)
    assert isinstance(model, mesa.Model)
    model.run_model()
    table = model.datacollector.get_model_vars_dataframe()
    assert model.day == 10
    assert table["day"].tolist() == list(range(11))
    assert table.loc[0, ["S", "I", "R"]].tolist() == [0.95, 0.05, 0]
    np.testing.assert_allclose(table[["S", "I", "R"]].sum(axis=1), 1)


@on_both_engines
def test_a_users_collector_reports_on_the_model_and_on_agents(engine):
    model = EpidemicModel(scenario(groups=TWO_GROUPS, behavior=LINEAR, days=5), rng=1, engine=engine)
    model.datacollector = mesa.DataCollector(
        {"ill": lambda model: model.counts[1].sum()},
        {"state": "state", "exposure": "exposure", "group": lambda person: person.group},
    )
    model.run_model()
    by_agent = model.datacollector.get_agent_vars_dataframe()
    ill = (by_agent["state"] == State.INFECTIOUS).groupby(level=0).sum()
    assert len(by_agent) == 5 * 100
    assert ill.tolist() == model.datacollector.get_model_vars_dataframe()["ill"].tolist()
    np.testing.assert_allclose(
        by_agent["exposure"], np.repeat(np.maximum(1 - 3 * ill / 100, 0), 100), atol=1e-12
    )


@on_both_engines
def test_agents_can_be_selected_and_grouped(engine):
    model = finished(scenario(groups=TWO_GROUPS, days=6), engine=engine)
    ill = model.agents.select(lambda person: person.state == State.INFECTIOUS)
    assert len(ill) == model.counts[1].sum() > 0
    assert model.agents.groupby("group").count() == {"young": 60, "old": 40}
    assert model.agents.agg("activity", np.mean) == pytest.approx(0.6 * 1.3 + 0.4 * 0.6)
    assert len(set(model.agents.get("unique_id"))) == len(model.agents_by_type[Person]) == 100
    assert all(person.infected_at > person.infector.infected_at for person in ill if person.infector)


def test_no_person_exists_until_agents_are_asked_for(monkeypatch):
    born, register = [], EpidemicModel.register_agent
    monkeypatch.setattr(EpidemicModel, "register_agent", lambda *both: born.append(register(*both)))
    model = finished(scenario())
    model.infection_tree(), model.exposures()
    assert not born
    assert len(model.agents) == len(model.agents) == len(born) == 100


@on_both_engines
def test_looking_at_people_does_not_change_the_run(engine):
    spec = scenario(behavior={"rule": "logit", "intensity": 10, "cost": 1}, days=8)
    watched = EpidemicModel(spec, rng=1, engine=engine)
    while watched.running:
        watched.agents.shuffle().get("exposure")
        watched.step()
    np.testing.assert_array_equal(
        watched.people.infected_at, finished(spec, engine=engine).people.infected_at
    )


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_subclass_decides_for_itself(clock):
    model = finished(scenario(groups=TWO_GROUPS, beta=1, clock=clock), person=Hermit)
    caught = model.agents.select(lambda person: person.infector is not None)
    assert set(caught.get("group")) == {"young"}
    assert model.agent_types == [Hermit]


def test_a_subclass_can_keep_state_and_build_on_the_rule():
    class Diarist(Person):
        def __init__(self, model):
            super().__init__(model)
            self.diary = []

        def decide(self, seen):
            self.diary.append((seen.prevalence, self.model.I, super().decide(seen)))
            return self.diary[-1][2]

    model = finished(scenario(behavior=LINEAR, clock="daily", days=4), person=Diarist)
    seen, true, chosen = np.concatenate([diary for diary in model.agents.get("diary") if diary]).T
    np.testing.assert_allclose(seen, true)
    np.testing.assert_allclose(chosen, np.maximum(1 - 3 * seen, 0), atol=1e-12)


@pytest.mark.parametrize("answer", [1.5, -0.1, math.nan, None, "half"])
def test_a_subclass_must_answer_with_an_exposure(answer):
    confused = type("Confused", (Person,), {"decide": lambda self, seen: answer})
    with pytest.raises(InputError, match="from 0 to 1"):
        finished(scenario(), person=confused)


def test_engines_that_cannot_run_are_refused():
    with pytest.raises(InputError, match="cannot call your Person"):
        EpidemicModel(scenario(), person=Hermit, engine="compiled")
    with pytest.raises(InputError, match="'fast' is not known"):
        EpidemicModel(scenario(), engine="fast")
    forward = {"rule": "forward", "cost": 1, "infection_cost": 5, "discount": 0.01}
    with pytest.raises(InputError, match="foresight"):
        EpidemicModel(scenario(behavior=forward))


@on_both_engines
@pytest.mark.parametrize("contacts", [{}, network()], ids=["mixed", "network"])
@pytest.mark.parametrize(
    "clone", [lambda model: pickle.loads(pickle.dumps(model)), copy.deepcopy], ids=["pickle", "copy"]
)
def test_a_copy_goes_on_as_the_original_does(engine, contacts, clone):
    spec = scenario(behavior=LINEAR | {"spread": 0.5, "lag": 1}, contacts=contacts, days=8, cases=10)
    model = EpidemicModel(spec, rng=1, engine=engine)
    model.step()
    assert len(model.agents) == 100
    twin = clone(model)
    model.run_model()
    assert twin.day == 1
    twin.run_model()
    np.testing.assert_array_equal(twin.people.infected_at, model.people.infected_at)
    assert twin.agents.get("exposure") == model.agents.get("exposure")


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("contacts", [{}, network(), network(redraw=False)], ids=["mixed", "redrawn", "kept"])
def test_a_run_of_an_ensemble_can_be_stepped_by_hand(clock, contacts):
    spec = scenario(
        300,
        groups=TWO_GROUPS,
        behavior={"rule": "logit", "intensity": 10, "cost": 2, "spread": 0.3, "lag": 1},
        policies=[policy("vaccination", 2.5, coverage=0.2), policy("masks", 4, strength=0.2)],
        clock=clock,
        contacts=contacts,
    )
    by_hand = finished(spec, abm.stream(9, 4)).datacollector.get_model_vars_dataframe()
    ensemble = experiments.ensemble(spec, runs=6, seed=9)
    for quantity in "SIR":
        np.testing.assert_allclose(ensemble.curves(quantity)[4], by_hand[quantity], atol=1e-12)


def test_an_ensemble_of_a_subclass_can_be_stepped_by_hand():
    spec = scenario(groups=TWO_GROUPS, days=8)
    by_hand = finished(spec, abm.stream(9, 1), person=Hermit).datacollector.get_model_vars_dataframe()
    np.testing.assert_allclose(experiments.ensemble(spec, 2, 9, person=Hermit).curves()[1], by_hand["I"])


@pytest.mark.parametrize("rng", [lambda: 5, lambda: np.int64(5), lambda: np.random.default_rng(5)])
def test_any_kind_of_seed_repeats_its_run(rng):
    first, second = (finished(scenario(), rng()).people.infected_at for _ in range(2))
    np.testing.assert_array_equal(first, second)


@on_both_engines
def test_a_graph_comes_back_as_it_went_in(engine):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"member {33 - node}")
    model = finished(scenario(None, contacts={"graph": graph, "group": "club"}), engine=engine)
    back = model.contact_network()
    assert nx.utils.edges_equal(back.edges(data="weight"), graph.edges(data="weight"))
    assert dict(back.nodes(data="group")) == dict(graph.nodes(data="club"))
    for person in model.agents:
        assert {other.node for other in person.neighbors} == set(graph[person.node])
        assert back.nodes[person.node]["state"] == person.state.name.lower()
    assert all(graph.has_edge(*edge) for edge in model.infection_tree().edges)


def test_well_mixed_people_have_no_network():
    model = EpidemicModel(scenario(), rng=1)
    assert model.persons[0].neighbors == []
    with pytest.raises(InputError, match="no contact network"):
        model.contact_network()


def test_a_users_function_is_compiled_and_given_its_keys_and_the_day():
    def wary(prevalence, slope, day):
        return 1 / (1 + slope * prevalence + day)

    model = finished(scenario(behavior={"rule": wary, "slope": 3}, days=4), engine="compiled")
    assert model.I
    np.testing.assert_allclose(model.exposures(), 1 / (1 + 3 * model.I + 4))


def constant(prevalence, value):
    return value if value else math.nan


@on_both_engines
@pytest.mark.parametrize("value", [1.5, -0.5, 0])
def test_a_users_function_must_return_an_exposure(engine, value):
    with pytest.raises(InputError, match="from 0 to 1"):
        counts(scenario(behavior={"rule": constant, "value": value}), 1, engine)


@pytest.mark.parametrize("rule", [lambda prevalence: "half", lambda prevalence: None, lambda risk: Person.x])
def test_a_function_that_cannot_be_compiled_is_refused(rule):
    with pytest.raises(InputError, match="cannot compile"):
        EpidemicModel(scenario(behavior={"rule": rule}))
