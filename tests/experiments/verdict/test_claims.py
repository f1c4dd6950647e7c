"""`agrees` covers all that a model claims, and says what it does not cover."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import experiments
import meanfield
import scenarios
from experiments.convergence import errors
from experiments.output.contents import brief, present
from experiments.predictions.takeoff import Takeoff
from experiments.runs.sampling import Sampler
from experiments.verdict.check import TOLERANCE, predict
from experiments.verdict.judgement import looks_up_to, settle

GROUPS = [
    {"name": "young", "share": 0.5, "activity": 1.4, "fatality": 0.0005},
    {"name": "middle", "share": 0.3, "fatality": 0.01},
    {"name": "old", "share": 0.2, "activity": 0.4, "fatality": 0.15},
]
MORTAL = [{"name": "all", "share": 1, "fatality": 0.02}]


def sir(changes=None, **keys):
    start = {"population.agents": 20_000, "population.initial_cases": 400, "days": 150}
    return scenarios.load("sir", start | (changes or {}) | keys)


def solved(scenario, columns=("S", "I", "R")):
    return meanfield.solve(scenario).table[["day", *columns]].copy()


def check(scenario, against):
    return experiments.check(scenario, against=against, explain=False)


def outside(result):
    return set(result.table.query("status == 'outside'")["quantity"])


@cache
def truth(immune, vaccinated):
    """A scenario, its runs, and a true table with every column that has a meaning."""
    changes = {"population.agents": 100_000, "population.initial_cases": 1_500, "days": 80}
    changes |= {"population.initial_removed": 0.6 * immune, "disease.beta": 0.75 if immune else 0.3}
    policies = [{"kind": "vaccination", "start": 5, "end": 15, "coverage": 0.4}] * vaccinated
    scenario = sir(changes, groups=GROUPS, policies=policies)
    table = meanfield.solve(scenario).table.filter(regex=r"^(day|(S|I|R|deaths|protected)(\[.*\])?)$").copy()
    for suffix in ("", *(f"[{group['name']}]" for group in GROUPS)):
        table[f"cumulative{suffix}"] = table[f"I{suffix}"] + table[f"R{suffix}"]
        table[f"new_cases{suffix}"] = table[f"cumulative{suffix}"].diff().fillna(0)
        table[f"new_deaths{suffix}"] = table[f"deaths{suffix}"].diff().fillna(0)
    return scenario, Sampler(scenario, 1), table


def verdict(scenario, sampler, table, most_runs):
    takeoff = Takeoff.of(predict(scenario, "classic", table), TOLERANCE)
    return settle(sampler, takeoff, TOLERANCE, looks_up_to(most_runs)).verdict


@pytest.mark.slow
@settings(max_examples=60)
@given(st.booleans(), st.booleans(), st.sampled_from([-3, 3]), st.booleans(), st.data())
def test_an_error_of_three_tolerances_in_any_column_never_agrees(immune, vaccinated, size, lasting, data):
    scenario, sampler, table = truth(immune, vaccinated)
    column = data.draw(st.sampled_from(list(table.columns[1:])))
    moved = table[column] - table[column].iloc[0]
    if column.startswith("S"):  # by infection alone
        moved += table.get("protected" + column[1:], 0)
    reach = (table[column] if column.startswith(("I", "new")) else moved).abs().max()
    shape = moved.abs() / moved.abs().max() if lasting else np.exp(-(((table["day"] - 25) / 6) ** 2))
    wrong = table.assign(**{column: table[column] + size * TOLERANCE * reach * shape})
    # The true columns may be left out, or they would hold back `agrees` by their noise alone.
    kept = [name for name in wrong if not name.startswith("new") or name == column]
    assert verdict(scenario, sampler, wrong[kept], 400) == "differs"


@pytest.mark.slow
@pytest.mark.parametrize("immune", [False, True])
@pytest.mark.parametrize("vaccinated", [False, True])
@pytest.mark.parametrize("flows", [False, True])
def test_the_same_tables_agree_without_the_error(immune, vaccinated, flows):
    scenario, sampler, table = truth(immune, vaccinated)
    kept = [name for name in table if flows or not name.startswith("new")]
    assert verdict(scenario, sampler, table[kept], 12_800) == "agrees"


class TestDeaths:
    scenario = sir(groups=MORTAL)

    def test_three_times_too_many_differ_and_are_drawn(self):
        table = solved(self.scenario, ("S", "I", "R", "deaths")).rename(columns={"deaths": "D"})
        assert check(self.scenario, table).verdict == "agrees"
        result = check(self.scenario, table.eval("D = 3 * D"))
        assert (result.verdict, outside(result)) == ("differs", {"deaths", "deaths curve"})
        assert "death toll" in str(result)
        assert present(result).figures["check"].axes[0].get_ylabel().startswith("Dead")

    def test_a_built_in_model_is_held_to_them_in_each_group(self):
        table = experiments.check(sir(groups=GROUPS), runs=20).table.query("quantity == 'deaths'")
        assert list(table["group"]) == ["", "young", "middle", "old"]

    def test_the_expected_deaths_are_the_mean_of_the_counted(self):
        result = experiments.check(sir(groups=GROUPS), runs=200)
        counted = result.ensemble.curves("deaths")[:, -1]
        expected = result.table.query("quantity == 'deaths' and group == ''")["agents"].item()
        assert expected == pytest.approx(counted.mean(), abs=4 * counted.std() / np.sqrt(200))

    def test_deaths_where_nobody_dies_are_pointed_out(self):
        result = check(sir(), solved(self.scenario, ("S", "I", "R", "deaths")))
        assert (result.verdict, "give the groups a fatality" in str(result)) == ("differs", True)

    def test_a_convergence_study_weighs_them_too(self):
        true = predict(self.scenario, "classic", None)
        wrong = replace(true, curves=true.curves | {("deaths", -1): 1.25 * true.curves["deaths", -1]})
        counts = Sampler(self.scenario, 1).first(400)
        assert errors.measure(counts, true).gap.high < TOLERANCE
        assert errors.measure(counts, wrong).gap.low < 0.2 < errors.measure(counts, wrong).gap.high


@pytest.mark.parametrize(
    ("columns", "left_out"),
    [
        (("S", "I", "R_effective"), "deaths and groups, which it does not give; and its column R_effective"),
        (("R", "deaths"), "prevalence and groups, which it does not give"),
        (
            ("I[young]", "deaths[old]"),
            "prevalence in groups 'middle' and 'old' and deaths in groups 'young' and 'middle', which it "
            "does not give",
        ),
    ],
)
def test_the_sentence_says_what_was_left_out(columns, left_out):
    scenario = sir({"population.agents": 100_000, "population.initial_cases": 2_000}, groups=GROUPS)
    assert str(check(scenario, solved(scenario, columns))).endswith(f"within 2%. Left out: {left_out}.")


def test_rounding_is_allowed_for_and_told():
    scenario = sir(groups=MORTAL)
    table = solved(scenario, ("S", "I", "R", "deaths")).set_index("day")
    table = (20_000 * table.assign(new_deaths=table["deaths"].diff())).round().reset_index()
    assert str(check(scenario, table)).endswith("Left out: what rounding hides in its column new deaths.")
    assert check(scenario, table.eval("new_deaths = 2 * new_deaths")).verdict == "differs"


def test_a_negative_share_is_held_against_the_model():
    table = solved(sir(), ("I",))
    assert check(sir(), table.assign(I=table["I"].where(table["day"] < 110, -0.05))).verdict == "differs"


@pytest.mark.parametrize(
    ("reading", "rows"),
    [
        *(
            (reading, rows)
            for reading in ("rate per day", "since the row before", "until the next row")
            for rows in (1, 7)
        ),
        ("mean since the row before", 7),
        ("on the day before", 7),
    ],
)
def test_incidence_is_understood_as_programs_write_it(reading, rows):
    scenario = sir(policies=[{"kind": "masks", "start": 14, "strength": 0.3}])
    daily = solved(scenario)
    table = daily.iloc[::rows]
    flows = {
        "rate per day": np.where(table["day"] < 14, 0.25, 0.175) * table["S"] * table["I"],
        "since the row before": -table["S"].diff(),
        "until the next row": table["S"].diff(-1),
        "mean since the row before": -table["S"].diff() / rows,
        "on the day before": -daily["S"].diff(),
    }
    prediction = predict(scenario, "classic", table.assign(incidence=flows[reading]))
    assert any(note.endswith(f"{reading}.") for note in prediction.notes)
    given, due = (each.at(prediction.days, "new cases") for each in (prediction, prediction.built_in))
    assert np.abs(given - due).max() < TOLERANCE / 10 * due.max()


@pytest.mark.parametrize(("factor", "expected"), [(1, "agrees"), (1.2, "differs")])
def test_a_rate_of_incidence_is_compared_during_a_vaccination_campaign(factor, expected):
    scenario = sir(policies=[{"kind": "vaccination", "start": 1, "end": 151, "coverage": 0.3}])
    table = solved(scenario)
    rate = 0.25 * table["S"] * table["I"] * np.where(table["day"].between(15, 25), factor, 1)
    assert check(scenario, table.assign(incidence=rate)).verdict == expected


@pytest.mark.parametrize("start", [0, 0.3, 0.32], ids=["all", "no immune", "new infections"])
def test_a_running_total_may_leave_out_the_start(start):
    scenario = sir({"population.initial_removed": 0.3, "disease.beta": 0.4})
    table = solved(scenario).eval("cumulative = 1 - S - @start")
    assert check(scenario, table[["day", "I", "cumulative"]]).verdict == "agrees"


class TestThoseImmuneAtTheStart:
    scenario = sir(
        {
            "population.agents": 100_000,
            "population.initial_cases": 500,
            "population.initial_removed": 0.9,
            "disease.beta": 2,
            "days": 200,
        }
    )

    @pytest.mark.parametrize("column", ["S", "R"])
    def test_do_not_widen_the_tolerance(self, column):
        result = check(self.scenario, solved(self.scenario.replace({"disease.beta": 1.6}), [column]))
        final = result.table.iloc[0]
        assert result.verdict == "differs"
        assert abs(final["gap"]) == pytest.approx(
            (0.0763 - 0.0630) / 0.0680, abs=final["high"] - final["low"]
        )

    def test_are_not_said_to_be_infected(self):
        for result in (meanfield.solve(self.scenario), experiments.ensemble(self.scenario)):
            assert " 8.1" in str(result)
            assert "besides the 90% who were immune at the start" in str(result)

    def test_do_not_widen_it_in_a_convergence_study(self):
        network = self.scenario.replace({"contacts": {"kind": "network", "mean_degree": 40}, "days": 100})
        gap = experiments.converge(network, [10_000, 20_000], runs=20).table["gap"].iloc[-1]
        final = experiments.check(network, runs=5, explain=False).table.iloc[0]
        assert gap > abs(final["gap"]) / 2 > TOLERANCE


@pytest.mark.slow
def test_the_printed_table_has_the_gap_that_the_sentence_names():
    changes = {"population.agents": 20_000, "contacts.kind": "network", "contacts.mean_degree": 10}
    for seed in range(3):
        result = experiments.check(scenarios.load("ellison", changes), 20, seed, explain=False)
        worst = result._judgement.worst
        group = f" [{result.scenario.society.names[worst.group]}]" if worst.group >= 0 else ""
        label = worst.quantity + group
        assert label in brief(result)["quantity"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"days": 20}, "is still rising, at 19.304%, when the days end"),
        ({"disease.beta": 0.05}, "never rises above its initial 2.000%"),
        ({"policies": [{"kind": "lockdown", "start": 15, "end": 140, "strength": 0.9}]}, "is rising again"),
        ({}, "peaks at"),
    ],
)
def test_a_peak_is_named_only_where_there_is_one(changes, words):
    solution = meanfield.solve(sir(changes))
    assert (words in str(solution), solution.still_rising) == (True, "rising" in words)
