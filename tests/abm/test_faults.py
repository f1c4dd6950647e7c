"""Faults that users of other simulators have met, on each engine."""

import gc
import os
import subprocess
import sys
import tracemalloc
import weakref

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
import meanfield
from abm.counts import in_brief
from abm.simulator import Simulator
from tests.abm.running import (
    CLOCKS,
    ENGINES,
    INFECTED,
    INFECTIOUS,
    LEVEL,
    SUSCEPTIBLE,
    TWO_GROUPS,
    counts,
    finished,
    network,
    policy,
    scenario,
)

pytestmark = pytest.mark.parametrize("engine", ENGINES)
on_both_clocks = pytest.mark.parametrize("clock", CLOCKS)
on_any_contacts = pytest.mark.parametrize("contacts", [{}, network()], ids=["mixed", "network"])
LOGIT = {"rule": "logit", "intensity": 10, "cost": 2, "spread": 0.3, "lag": 1}


@on_both_clocks
@on_any_contacts
def test_runs_differ_and_each_stands_alone(engine, clock, contacts):
    spec = scenario(40, days=6, behavior=LOGIT, groups=TWO_GROUPS, clock=clock, contacts=contacts)
    ten = counts(spec, 10, engine)
    assert len(np.unique(ten, axis=0)) == 10
    np.testing.assert_array_equal(ten[7, -1], finished(spec, abm.stream(1, 7), engine=engine).counts)
    np.testing.assert_array_equal(ten, counts(spec, 100 if engine == "compiled" else 11, engine)[:10])
    np.testing.assert_array_equal(ten[:, :4], counts(spec.replace({"days": 3}), 10, engine))
    if engine == "compiled":
        np.testing.assert_array_equal(
            ten[7], in_brief(Simulator(spec).run(1, range(7, 8))[0], spec.society.course)
        )


HASHED = """
import sys, abm, scenarios
contacts = {"kind": "file", "path": sys.argv[1], "labels": sys.argv[2]}
spec = scenarios.Scenario(
    days=20, population={"initial_cases": 3}, disease={"beta": 1, "gamma": 0.2}, contacts=contacts
)
model = abm.EpidemicModel(spec, rng=1, engine=sys.argv[3])
model.run_model()
print(list(model.infection_tree().edges), model.counts)
"""


@pytest.mark.slow
def test_the_hash_seed_changes_nothing(engine, tmp_path):
    graph, edges, labels = nx.les_miserables_graph(), tmp_path / "edges.csv", tmp_path / "labels.csv"
    edges.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in graph.edges))
    labels.write_text("id,group\n" + "".join(f"{node},{'abc'[len(node) % 3]}\n" for node in graph))
    command = [sys.executable, "-c", HASHED, edges, labels, engine]
    first, second = (subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": n}) for n in "12")
    assert first == second
    assert b"Valjean" in first


@pytest.mark.slow
def test_models_built_in_a_loop_leave_nothing_behind(engine):
    spec = scenario(30, contacts=network())

    def build():
        model = abm.EpidemicModel(spec, rng=1, engine=engine)
        model.step()
        assert len(model.agents) == 30
        return weakref.ref(model)

    build()
    tracemalloc.start()
    models = [build() for _ in range(200)]
    gc.collect()
    sys._clear_type_cache()  # which holds up to 4,096 of the names that numba has looked up
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert not any(model() for model in models)
    assert kept < 200 * 1000  # a live model takes some 30,000 bytes


def test_node_ids_are_kept_as_typed(engine, tmp_path):
    ids = ["0", "1", "5", "10", "15", "007", "7", "NA", "Zoë"]
    (tmp_path / "edges.csv").write_text(
        "source,target\n0,0\n" + "".join(f"{a},{b}\n" for a, b in nx.utils.pairwise(ids)), "utf-8"
    )
    contacts = {"kind": "file", "path": tmp_path / "edges.csv"}
    model = finished(scenario(None, 1, beta=10, gamma=1e-6, days=10, contacts=contacts), engine=engine)
    assert nx.utils.edges_equal(model.contact_network().edges, nx.utils.pairwise(ids))
    assert set(model.infection_tree()) == set(model.agents.get("node")) == set(ids)


@on_both_clocks
def test_nothing_crosses_an_edge_of_weight_zero(engine, clock):
    star = nx.Graph([("hub", leaf, {"weight": 10 * (leaf % 2)}) for leaf in range(6)])
    spec, crossed = scenario(None, 2, beta=5, days=3, contacts={"graph": star}, clock=clock), set()
    for seed in range(40):
        crossed |= {
            end for edge in finished(spec, seed, engine=engine).infection_tree().edges for end in edge
        }
    assert crossed == {"hub", 1, 3, 5}


@on_both_clocks
@on_any_contacts
def test_both_sides_start_alike_on_day_zero(engine, clock, contacts):
    spec = scenario(333, removed=0.1, days=1, groups=TWO_GROUPS, clock=clock, contacts=contacts)
    spec = spec.replace({"population.initial_cases": None, "population.initial_infectious": 0.01})
    agents = finished(spec, engine=engine).datacollector.get_model_vars_dataframe()
    first_rows = [
        table.loc[0, ["day", "S", "I", "R"]].tolist() for table in (agents, meanfield.solve(spec).table)
    ]
    assert first_rows == [pytest.approx([0, 297 / 333, 3 / 333, 33 / 333])] * 2


@on_both_clocks
@pytest.mark.parametrize(
    "contacts", [{}, network(3), network(3, degrees="regular")], ids=["mixed", "poisson", "regular"]
)
@pytest.mark.parametrize("share", [0, 0.01])
def test_an_empty_group_is_named_and_harmless(engine, clock, contacts, share):
    groups = [{"name": "few", "share": share}, {"name": "rest", "share": 1 - share}]
    behavior = {"rule": "linear", "delta": 1, "information": "group"}
    spec = scenario(10, 2, groups=groups, clock=clock, contacts=contacts, behavior=behavior)
    runs = counts(spec, 5, engine)
    assert any("'few' has no agents" in note for note in spec.society.notes)
    assert not runs[..., 0].any()
    assert (runs[:, :, [SUSCEPTIBLE, INFECTED], 1].sum(axis=-1) == 10).all()
    assert runs[:, -1, INFECTED].max() > 2


def test_two_runs_in_three_die_out_from_one_case(engine):
    """At R0 = 1.5, a branching process that reaches 12 cases at once dies out with chance under 1%."""

    def dies_out(seed):
        model = abm.EpidemicModel(spec, rng=seed, engine=engine)
        while 0 < model.counts[INFECTIOUS].sum() < 12:
            model.step()
        return not model.I

    spec = scenario(500, 1, beta=1.5, gamma=1)
    died = sum(map(dies_out, range(200)))
    assert stats.binomtest(died, 200, 2 / 3).pvalue > LEVEL
    assert stats.binomtest(died, 200, 1 / 2.5).pvalue < LEVEL


@on_both_clocks
@on_any_contacts
@pytest.mark.parametrize(("cases", "beta"), [(40, 0), (100, 0.6)], ids=["no transmission", "everyone ill"])
def test_with_nobody_to_infect_cases_only_recover(engine, clock, contacts, cases, beta):
    runs = counts(scenario(100, cases, beta, days=3, clock=clock, contacts=contacts), 10, engine)
    still_ill = int(runs[:, -1, INFECTIOUS].sum())
    chance = 0.75**3 if clock == "daily" else np.exp(-0.75)
    assert (runs[:, :, INFECTED] == cases).all()
    assert stats.binomtest(still_ill, 10 * cases, chance).pvalue > LEVEL
    assert stats.binomtest(still_ill, 10 * cases, chance**2).pvalue < LEVEL


@on_both_clocks
@on_any_contacts
def test_a_policy_changes_nothing_until_it_does_something(engine, clock, contacts):
    def run(*policies):
        spec = scenario(
            80, 10, 0.04, 0.01, 70, behavior=LOGIT, clock=clock, contacts=contacts, policies=policies
        )
        return finished(spec, engine=engine).datacollector.get_model_vars_dataframe()

    nothing = run()
    idle = [policy("masks", 10.5, strength=0), policy("lockdown", 20, end=30, strength=0)]
    assert nothing.equals(
        run(*idle, policy("vaccination", 5, coverage=0), policy("transmission", 3, factor=1))
    )
    late = run(policy("lockdown", 50, strength=0.9), policy("vaccination", 50, coverage=0.5))
    assert nothing[:51].equals(late[:51])
    assert not nothing.equals(late)
