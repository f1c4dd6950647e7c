"""What the keys of a disease resolve to, and the errors that name a key that cannot be used."""

import numpy as np
import pytest

import meanfield
import scenarios
from scenarios import InputError

HOSPITAL, SIR = scenarios.load("hospital"), scenarios.load("sir")
STATES = "disease.states"
GAMMA = {"mean": 5, "shape": 3}


def disease_policy(**states):
    return {"policies": [{"kind": "disease", "start": 3, "states": states}]}


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (HOSPITAL, {f"{STATES}.A.next": "Q"}, r"states\.A\.next: there is no state 'Q'"),
        (HOSPITAL, {f"{STATES}.H.rates.ICU": 1}, r"states\.H\.rates: there is no state 'ICU'"),
        (HOSPITAL, {f"{STATES}.Q": {"days": 2, "next": "R"}}, r"states\.Q: nothing leads to"),
        (HOSPITAL, {f"{STATES}.A": {"infectiousness": 1}}, r"states\.A: .*no way out"),
        (HOSPITAL, {f"{STATES}.A.next": "A"}, r"states\.A: .*no way out"),
        (HOSPITAL, {f"{STATES}.E.next.A": 0.3}, r"states\.E\.next.*sum to 0\.9"),
        (HOSPITAL, {f"{STATES}.R": {"days": 0, "next": "R"}}, r"states\.R: .*loop"),
        (HOSPITAL, {f"{STATES}.X{k}": {} for k in range(30)}, "36 states, and the limit is from 1 to 32"),
        (HOSPITAL, {f"{STATES}.S": {"days": 1, "next": "E"}}, r"states\.S: this name is taken"),
        (HOSPITAL, {f"{STATES}.R": {"days": 9}}, r"states\.R: .*Add next"),
        (HOSPITAL, {f"{STATES}.H": {"days": 9, "rates": {"R": 1}}}, "Give rates, or days with next"),
        (HOSPITAL, {f"{STATES}.D.infectiousness": 1}, "the dead stay dead"),
        (HOSPITAL, {f"{STATES}.h.days": 5}, "'H' and 'h' differ only in case"),
        (HOSPITAL, {"disease.entry": "R"}, "infection leads to 'R'"),
        (HOSPITAL, {"disease.latent": 2}, "latent is short for a table of states"),
        (HOSPITAL, {"population.initial_state": "R"}, "initial_state: people in 'R' are not ill"),
        (HOSPITAL, {"population.initial_state": "D"}, "initial_state: people in 'D' are not ill"),
        (HOSPITAL, {"population.initial_state": "S"}, "initial_state: people in 'S' are not ill"),
        (HOSPITAL, {f"{STATES}.R": {"days": 9, "next": "susceptible"}}, 'For the susceptible, write "S"'),
        (HOSPITAL, {"population.initial_group": "old"}, "initial_group: there is no group 'old'"),
        (HOSPITAL, {"behavior.watches": ["ICU"]}, "watches: the disease has no state 'ICU'"),
        (HOSPITAL, {"groups": [{"name": "all", "fatality": 0.1}]}, "fatality: the states already say"),
        (HOSPITAL, disease_policy(Q={"days": 1}), r"policies\.0\.states\.Q: there is no such state"),
        (HOSPITAL, disease_policy(I={"days": GAMMA}), r"policies\.0\.states\.I: .*only an exponential"),
        (SIR, {"disease.sigma": 0.2}, r"disease\.sigma.*latent = 5"),
        (SIR, {"disease.latent": GAMMA, "clock": "daily"}, r"disease\.latent: on the daily clock"),
        (SIR, {"disease.latent": GAMMA | {"sd": 1}}, "shape and sd say the same thing"),
        (SIR, {"disease.latent": {"mean": 5, "sd": 50}}, "past the limit of 4"),
        (SIR, {"disease.infectious": 0}, r"disease\.infectious: a state of 0 days infects nobody"),
        (SIR, {"policies": [{"kind": "transmission", "factors": [[3, 1], [2, 1]]}]}, "days that rise"),
    ],
)
def test_refusals(base, changes, message):
    with pytest.raises(InputError, match=message):
        base.replace(changes)


def waning_into(name, **row):
    return HOSPITAL.replace({f"{STATES}.R": {"days": 90, "next": name}, f"{STATES}.{name}": row})


@pytest.mark.parametrize(
    ("name", "row"),
    [
        *((name, {}) for name in ("Susceptible", "susceptibles", "again_susceptible", "Suceptible", "s")),
        ("Susceptible", {"rates": {"E": 0.3}}),
    ],
)
def test_a_state_that_is_meant_as_s_is_pointed_to_it(name, row):
    with pytest.raises(InputError, match=f'states.{name}: .*write "S" wherever "{name}" is named'):
        waning_into(name, **row)


@pytest.mark.parametrize(
    ("name", "doubted"), [("S2", True), ("Healthy", True), ("Not_susceptible", False), ("Safe", False)]
)
def test_a_state_that_may_be_meant_as_s_gets_a_note(name, doubted):
    assert any('write "S"' in note for note in waning_into(name).notes) == doubted


def test_each_flow_that_new_rates_drop_is_named():
    three_ways = HOSPITAL.replace({f"{STATES}.I.next": {"A": 0, "H": 0.1, "R": 0.8, "D": 0.1}})
    [note] = three_ways.replace(disease_policy(I={"rates": {"R": 0.5}})).notes
    assert note == "policies.0.states.I.rates replaces all of the state's rates, so none go to H or D."
    [note] = three_ways.replace({"groups": [{"name": "all", "states": {"I": {"rates": {"H": 1}}}}]}).notes
    assert note == "groups.all.states.I.rates replaces all of the state's rates, so none go to R or D."


def test_a_flow_that_one_policy_adds_and_another_drops_is_named():
    adds, drops = (disease_policy(A={"rates": rates})["policies"] for rates in ({"R": 1, "H": 1}, {"R": 2}))
    [note] = HOSPITAL.replace({"policies": adds + drops}).notes
    assert note == "policies.1.states.A.rates replaces all of the state's rates, so none go to H."


def test_first_cases_in_hospital_leave_it_and_infect_nobody():
    scenario = HOSPITAL.replace({"population.initial_state": "H", "days": 30})
    solution = meanfield.solve(scenario)
    left = np.exp(-0.1 * solution.table["day"])
    np.testing.assert_allclose(solution.table["state.H"], 0.001 * left, rtol=1e-6)
    np.testing.assert_allclose(solution.table["deaths"], 0.0002 * (1 - left), atol=1e-10)
    assert (solution.final_size, solution.minor_share) == pytest.approx((0.001, 1))
    assert "None of the initial cases can infect" in scenario.notes[0]


def test_the_short_form_is_a_table():
    groups = [{"name": "all", "fatality": 0.1}]
    short = SIR.replace({"disease.latent": GAMMA, "disease.immunity": 50, "groups": groups}).society.course
    states = {
        "E": {"days": GAMMA, "next": "I"},
        "I": {"rates": {"R": 0.09, "D": 0.01}, "infectiousness": 1},
        "R": {"days": 50, "next": "S"},
        "D": {"dead": True},
    }
    table = SIR.replace({"disease": {"beta": 0.25, "states": states}}).society.course
    assert short.names == table.names
    for numbers in ("mean", "non_exponential", "next", "infectiousness", "dead"):
        np.testing.assert_allclose(getattr(short, numbers), getattr(table, numbers))


def test_a_latent_stage_of_no_days_is_none():
    assert meanfield.solve(SIR.replace({"disease.latent": 0})).table.equals(meanfield.solve(SIR).table)


@pytest.mark.parametrize("preset", ["seir", "seirs", "hospital"])
def test_a_scenario_is_written_as_it_was_read(preset, tmp_path):
    series = {"kind": "transmission", "factors": [[0, 1.0], [9, 0.5]]}
    policies = [series, *disease_policy(I={"infectiousness": 0.5})["policies"]]
    scenario = scenarios.load(preset, {"policies": policies})
    (path := tmp_path / "again.toml").write_text(scenarios.to_toml(scenario), "utf-8")
    assert scenarios.load(path) == scenario


@pytest.mark.parametrize(
    "text",
    [
        "day,factor\n0,1\n2,0.5\n5,0.75\n",
        "5\t0.75\n0\t1\n2\t0.5\n",
        "Tag;note;factor\n0;a;1\n2;b;0,5\n5;c;0,75\n".replace("Tag", "day"),
        "date,mobility\n2020-03-01,100%\n2020-03-03,50%\n2020-03-06,75%\n",
    ],
)
def test_factors_from_a_file_are_those_of_a_list(text, tmp_path):
    (path := tmp_path / "factors.csv").write_text(text, "utf-8")
    timeline = SIR.replace({"policies": [{"kind": "transmission", "factors": path}]}).timeline
    assert (timeline.start.tolist(), timeline.transmission[:, 0].tolist()) == ([0, 2, 5], [1, 0.5, 0.75])


@pytest.mark.parametrize(
    ("text", "message"),
    [("day,change\n0,5\n1,-30\n", "0.7 for a fall of 30%"), ("day,a,b\n0,1,1\n1,1,2\n", "Name one 'factor'")],
)
def test_a_doubtful_file_of_factors_is_refused(text, message, tmp_path):
    (path := tmp_path / "factors.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        SIR.replace({"policies": [{"kind": "transmission", "factors": path}]})
