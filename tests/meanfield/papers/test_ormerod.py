"""Reference values come from scipy at tight tolerances, apart from this project; steps are the paper's."""

import numpy as np
import pytest

import meanfield
import scenarios
from meanfield import ormerod
from scenarios import InputError

MODEL_B = scenarios.load("ormerod-mortality")


@pytest.mark.parametrize(
    ("preset", "peak", "day", "step", "final_size"),
    [
        ("sir", 0.233484, 94.83, 96, 0.892645),
        ("ormerod-response", 0.060912, 98.65, 100, 0.687630),
        ("ormerod-mortality", 0.168584, 96.19, 97, 0.822189),
    ],
)
def test_reference_values(preset, peak, day, step, final_size):
    solution = meanfield.solve(scenarios.load(preset))
    assert [solution.peak, solution.final_size_limit] == pytest.approx([peak, final_size], abs=5e-7)
    assert solution.peak_day == pytest.approx(day, abs=5e-3)
    assert ormerod.peak_step(solution) == step


def test_the_captions_initial_share_misses_the_printed_step():
    scenario = scenarios.load("sir").replace(
        {"population.agents": 10**7, "population.initial_infectious": 1e-7}
    )
    # A tenth of the cases takes ln 10 / (β − γ) = 15.35 days longer than the 94.83 of the paper's step 96.
    assert ormerod.peak_step(meanfield.solve(scenario)) == 111


def test_deaths_by_group():
    deaths = ormerod.deaths_at_infection(meanfield.solve(MODEL_B))
    assert deaths.loc[365].to_dict() == pytest.approx({"low risk": 0.000436, "high risk": 0.019311}, abs=5e-7)


def test_deaths_at_infection_lead_the_tables_by_those_still_ill():
    solution = meanfield.solve(MODEL_B)
    table, deaths = solution.table, ormerod.deaths_at_infection(solution)
    doomed = 0.05 * (table["I[high risk]"] - 1e-6)
    np.testing.assert_allclose(deaths["high risk"], (table["deaths[high risk]"] + doomed) / 2, atol=1e-12)


def test_the_vaccinated_are_not_counted_among_the_dead():
    everyone = {"kind": "vaccination", "start": 0, "coverage": 1}
    deaths = ormerod.deaths_at_infection(meanfield.solve(MODEL_B.replace({"policies": [everyone]})))
    assert deaths.to_numpy().max() == pytest.approx(0, abs=1e-12)


def test_model_b_is_model_a_with_each_groups_response_strength():
    scenario = MODEL_B.replace({"behavior.reporting": 0.5})
    strengths = ormerod.response_strength(scenario)
    assert strengths.to_dict() == pytest.approx({"low risk": 0.0005, "high risk": 1.25})
    groups = [{"name": name, "share": 0.5, "behavior": {"delta": delta}} for name, delta in strengths.items()]
    model_a = scenarios.load("ormerod-response").replace({"groups": groups})
    assert meanfield.solve(model_a).peak == pytest.approx(meanfield.solve(scenario).peak, rel=1e-8)


def test_other_rules_have_no_response_strength():
    with pytest.raises(InputError, match="'linear', 'mortality'"):
        ormerod.response_strength(scenarios.load("moll"))
