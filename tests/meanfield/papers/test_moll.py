"""Reference values come from scipy at tight tolerances, apart from this project."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import meanfield
import scenarios
from meanfield import moll
from scenarios import InputError

MOLL = scenarios.load("moll")
LOCKDOWN = {"kind": "lockdown", "start": 20, "end": 110, "strength": 0.4}
MASKS = {"kind": "masks", "start": 20, "strength": 0.3}


def solved(*policies, **changes):
    return meanfield.solve(MOLL.replace({"policies": list(policies)} | changes))


@pytest.mark.parametrize(
    ("policies", "peak", "day", "first_year", "ever", "activity"),
    [
        ([], 0.02623, 52.55, 0.60458, 0.63092, 0.84669),
        ([LOCKDOWN], 0.02488, 152.72, 0.56232, 0.63092, 0.76874),
        ([MASKS], 0.01529, 64.45, 0.41671, 0.46015, 0.88951),
    ],
    ids=["nothing", "lockdown", "masks"],
)
def test_reference_values(policies, peak, day, first_year, ever, activity):
    solution = solved(*policies)
    shares = [
        solution.peak,
        solution.final_size,
        solution.final_size_limit,
        moll.first_year_gdp(solution) / 365,
    ]
    assert shares == pytest.approx([peak, first_year, ever, activity], abs=5e-6)
    assert solution.peak_day == pytest.approx(day, abs=5e-3)


def test_locus_has_its_closed_form_under_each_policy():
    prevalence = np.array([0, 0.01, 0.05])
    free = 0.4 * np.exp(30 * prevalence)
    assert moll.r1_locus(MOLL, prevalence) == pytest.approx(free)
    assert moll.r1_locus(MOLL.replace({"policies": [MASKS]}), prevalence, day=20) == pytest.approx(free / 0.7)
    locked = MOLL.replace({"policies": [LOCKDOWN]})
    assert moll.r1_locus(locked, prevalence, day=50) == pytest.approx(np.maximum(free, 0.4 / 0.6**2))
    assert moll.r1_locus(locked, prevalence, day=110) == pytest.approx(free)


@pytest.mark.parametrize(
    "changes",
    [{}, {"behavior.reporting": 0.4}, {"groups": [{"name": "all", "share": 1, "activity": 1.5}]}],
)
def test_locus_gives_the_solvers_effective_r(changes):
    scenario = MOLL.replace(changes)
    table = meanfield.solve(scenario).table
    np.testing.assert_allclose(table["S"] / moll.r1_locus(scenario, table["I"]), table["R_effective"], 1e-8)


def test_overshoot_is_smaller_than_in_plain_sir():
    assert moll.overshoot(solved()) == pytest.approx(0.63092 - 0.6, abs=5e-6)
    assert moll.overshoot(meanfield.solve(scenarios.load("sir"))) == pytest.approx(0.892645 - 0.6, abs=5e-7)


def test_overshoot_is_past_the_threshold_of_lasting_policies():
    assert moll.overshoot(solved(MASKS)) == pytest.approx(0.46015 - (1 - 0.4 / 0.7), abs=5e-6)


def test_first_year_gdp_does_not_depend_on_the_days_solved():
    gdp = [moll.first_year_gdp(solved(LOCKDOWN, days=days)) for days in (30, 365, 900)]
    assert gdp == pytest.approx([gdp[1]] * 3, rel=1e-6)


def test_first_year_gdp_sums_whole_days_on_the_daily_clock():
    solution = solved(LOCKDOWN, clock="daily")
    assert moll.first_year_gdp(solution) == pytest.approx(solution.table["activity"][:365].sum())


@pytest.mark.parametrize("discount", [0.05 / 365, 0.02])
def test_discounted_value_matches_direct_integration_past_the_last_day(discount):
    def change(time, state):
        susceptible, infectious, _ = state
        activity = np.exp(-15 * infectious)
        incidence = 2.5 / 7 * activity**2 * susceptible * infectious
        return -incidence, incidence - infectious / 7, discount * np.exp(-discount * time) * (1 - activity)

    loss = solve_ivp(change, (0, 4000), [1 - 1e-4, 1e-4, 0], "DOP853", rtol=1e-10, atol=1e-14).y[2, -1]
    assert moll.discounted_value(solved(days=100), discount) == pytest.approx(1 - loss, abs=1e-6)


def test_discounted_value_counts_a_lockdown_that_starts_after_the_last_day():
    late = {"kind": "lockdown", "start": 500, "strength": 0.4}
    value = moll.discounted_value(solved(late, **{"behavior.sigma": 0}), 0.001)
    assert value == pytest.approx(1 - 0.4 * np.exp(-0.5))


def test_frontier_marks_dominated_policies():
    lasting = {"kind": "lockdown", "start": 20, "strength": 0.5}
    table = moll.frontier(MOLL, [LOCKDOWN, MASKS, lasting], fatality=0.01)
    assert table["efficient"].tolist() == [False, True, True]
    assert table["livelihoods"][:2].tolist() == pytest.approx([0.76874, 0.88951], abs=5e-6)
    assert table["lives_saved"][:2].tolist() == pytest.approx([1 - 0.0063092, 1 - 0.0046015], abs=5e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moll.r1_locus(scenarios.load("ellison"), 0), "one well-mixed group"),
        (lambda: moll.r1_locus(scenarios.load("fukuda"), 0), "rule 'activity'"),
        (lambda: moll.r1_locus(MOLL.replace({"behavior.lag": 5}), 0), "behavior.lag"),
        (lambda: moll.r1_locus(MOLL, [0.1, 5]), "from 0 to 1"),
        (lambda: moll.discounted_value(solved(days=5), 0), "above 0"),
        (lambda: moll.frontier(MOLL, [MASKS]), "fatality=0.01"),
        (lambda: moll.frontier(MOLL, MASKS, 0.01), "give a list"),
        (
            lambda: moll.overshoot(solved({"kind": "vaccination", "start": 1, "coverage": 0.2}, days=5)),
            "vaccin",
        ),
    ],
)
def test_what_the_analysis_does_not_cover_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
