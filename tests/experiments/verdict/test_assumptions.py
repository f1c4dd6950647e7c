"""A modeller's scenario that is not the agents'."""

import pytest

import experiments
import meanfield
import scenarios
from scenarios import InputError
from tests.abm.running import TWO_GROUPS, network

SMALL = {"population.agents": 20_000, "population.initial_cases": 400, "days": 120}
CAREFUL = scenarios.load("sir", SMALL | {"behavior": {"rule": "linear", "delta": 2}})
CARELESS = {"behavior.rule": "none"}


def test_the_model_changes_and_the_agents_do_not_and_the_gap_is_credited_to_it():
    result = experiments.check(CAREFUL, assume=CARELESS)
    assert result.solution.peak == meanfield.solve(CAREFUL.replace(CARELESS)).peak
    assert result.ensemble.table.equals(experiments.ensemble(CAREFUL, result.ensemble.runs).table)
    assert (result.cause, result.agreeing_model) == ("the model's assumptions", "classic")
    assert "classic model with behavior.rule = none differs" in str(result)


def test_it_is_credited_with_only_its_own_part():
    scenario = scenarios.load("sir", SMALL | {"contacts": network(5)})
    result = experiments.check(scenario, 50, assume={"disease.beta": 0.255})
    parts = result.causes.set_index("cause")["gap"]
    assert result.cause == "network structure"
    assert 0.005 < abs(parts["the model's assumptions"]) < 0.1
    assert parts.sum() == pytest.approx(result._diagnosis.target.gap)


@pytest.mark.slow
def test_what_the_two_scenarios_do_not_share_is_left_out_and_named():
    scenario = scenarios.load(
        "sir", SMALL | {"disease.latent": 0.02, "groups": [*TWO_GROUPS], "disease.beta": 0.3}
    )
    result = experiments.check(scenario, 10, assume={"disease.latent": 0, "groups": []}, explain=False)
    assert set(result.table["group"]) == {""}
    assert not result.table["quantity"].str.contains("E curve|deaths").any()
    assert "the exposed share, the death toll and groups" in result.summary()["check"]["left_out"][0]


def test_convergence_and_sweeps_take_it():
    study = experiments.converge(CAREFUL, [500, 2000, 8000], 60, assume=CARELESS)
    assert study.structural and "behavior.rule = none" in str(study)
    sweep = experiments.sweep(CAREFUL, {"behavior.delta": [0, 2]}, assume=CARELESS, tolerance=0.05)
    assert sweep.table["verdict"].tolist() == ["agrees", "differs"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assume": {"disease.betta": 1}}, "--assume: .*beta"),
        ({"assume": {"days": 10}}, "--set days"),
        ({"assume": CARELESS, "against": lambda t, y: 0 * y}, "yours has none"),
    ],
)
def test_what_cannot_be_assumed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        experiments.check(CAREFUL, **options)
