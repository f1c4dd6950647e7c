"""Fukuda, Kos and Wolf's propositions over random parameters, for one group with no policy or lag."""

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from meanfield import fukuda, solve
from scenarios import InputError, Scenario


def spanning(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda x: float(np.exp(x)))


def build(r0, gamma, seed, cost, infection_cost):
    return Scenario(
        days=int(40 / gamma),
        population={"agents": 10**9, "initial_infectious": seed},
        disease={"beta": r0 * gamma, "gamma": gamma},
        behavior={"rule": "quadratic", "cost": cost, "infection_cost": infection_cost},
    )


epidemics = st.builds(
    build, spanning(0.5, 20), spanning(0.1, 0.5), spanning(1e-6, 0.1), spanning(0.2, 20), spanning(0.1, 1e4)
)
factors = st.floats(1.01, 5)
ISOLATING = build(3, 0.2, 0.05, 2, 500)  # no one goes out at first


def scaled(scenario, key, factor):
    value = scenario.society.beta if key == "disease.beta" else scenario.behavior.keys[key.split(".")[1]]
    return scenario.replace({key: value * factor})


def first_r(scenario):
    """By the general solver, which knows none of the paper's formulas."""
    return solve(scenario.replace({"days": 1})).table["R_effective"][0]


@pytest.mark.slow
@settings(max_examples=20)
@given(epidemics)
def test_prevalence_peaks_at_most_once_and_distancing_with_it(scenario):
    table = solve(scenario).table
    prevalence, top = table["I"].to_numpy(), table["I"].argmax()
    change = np.diff(prevalence) / prevalence.max()
    assert (change[:top] > -1e-9).all() and (change[top:] < 1e-9).all()
    assert table["exposure"][top] == pytest.approx(table["exposure"].min(), abs=1e-12)


@settings(max_examples=15)
@given(epidemics)
@example(ISOLATING)
def test_the_closed_form_is_the_solved_path(scenario):
    solution = solve(scenario)
    moving = solution.table.query("exposure > 1e-3").iloc[1::10]
    assert fukuda.phase_path(scenario, moving["S"])["I"].to_numpy() == pytest.approx(
        moving["I"].to_numpy(), rel=1e-4, abs=1e-8
    )
    if solution.peak_day < scenario.days:
        assert fukuda.peak_prevalence(scenario) == pytest.approx(solution.peak, rel=1e-6)


@given(epidemics)
@example(ISOLATING)
def test_the_epidemic_takes_off_exactly_within_the_onset_region(scenario):
    onset, r = fukuda.onset(scenario), first_r(scenario)
    assume(abs(r - 1) > 1e-9)
    low, high = onset.beta_range or (0, 0)
    feared = scenario.behavior.keys["infection_cost"] >= (onset.max_infection_cost or 0)
    assert fukuda.behavioral_r0(scenario) == pytest.approx(r)
    assert (r > 1) == onset.takes_off == (low < scenario.society.beta < high) == (not feared)


@pytest.mark.slow
@given(epidemics)
@example(ISOLATING)
def test_the_onset_interval_exists_below_the_largest_seed_and_ends_where_r_is_one(scenario):
    onset, society = fukuda.onset(scenario), scenario.society
    seed = society.initial_cases / society.agents
    assert (onset.beta_range is not None) == (seed < onset.max_initial_infectious)
    for beta in (beta for beta in onset.beta_range or () if beta < 1e4):  # the limit on rates
        assert beta > society.gamma / (1 - seed)
        assert first_r(scenario.replace({"disease.beta": beta})) == pytest.approx(1)


@settings(max_examples=100)
@given(epidemics, factors)
def test_the_peak_never_falls_as_distancing_costs_more(scenario, factor):
    cheap, dear = (fukuda.peak_prevalence(s) for s in (scenario, scaled(scenario, "behavior.cost", factor)))
    assert dear > cheap if fukuda.behavioral_r0(scenario) > 1 + 1e-6 else dear >= cheap


@settings(max_examples=100)
@given(epidemics, factors)
@example(ISOLATING, 2)
def test_fewer_than_the_threshold_are_spared_and_fewer_still_with_beta_and_cost(scenario, factor):
    spared = fukuda.final_susceptible(scenario)
    assert 0 < spared < scenario.society.gamma / scenario.society.beta
    assert fukuda.final_susceptible(scaled(scenario, "disease.beta", factor)) < spared
    # With a tiny seed and no epidemic, the cost moves S(∞) by less than a rounding error.
    assert fukuda.final_susceptible(scaled(scenario, "behavior.cost", factor)) < spared * (1 + 1e-14)


def check_forward_bounds(myopic, discount):
    scenario = myopic.replace({"behavior.rule": "forward", "behavior.discount": discount})
    least, most = fukuda.infection_cost_bounds(scenario)
    slack = 1e-6 * most  # the sweep stops at a relative change of 1e-7
    assert fukuda.anticipated_infection_cost(scenario).between(least - slack, most + slack).all()
    wary, bold = (myopic.replace({"behavior.infection_cost": cost}) for cost in (most, least))
    path = solve(scenario).table.query("exposure > 1e-3").iloc[1::10]
    shared = path[path["S"] > fukuda.final_susceptible(wary)]
    assert (shared["I"].to_numpy() >= fukuda.phase_path(wary, shared["S"])["I"] * (1 - 1e-4) - 1e-8).all()
    assert (path["I"].to_numpy() <= fukuda.phase_path(bold, path["S"])["I"] * (1 + 1e-4) + 1e-8).all()


@pytest.mark.slow
@settings(max_examples=3)
@given(epidemics, spanning(0.005, 0.1))
@example(ISOLATING, 0.01)
def test_the_anticipated_cost_and_the_path_stay_between_their_bounds(scenario, discount):
    check_forward_bounds(scenario, discount)


@pytest.mark.slow
@settings(max_examples=10)
@given(epidemics, spanning(0.005, 0.1))
def test_the_bounds_hold_over_more_epidemics(scenario, discount):
    check_forward_bounds(scenario, discount)


def test_an_equilibrium_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr("meanfield.solver.foresight._PASSES", 1)
    with pytest.raises(InputError, match="did not settle"):
        check_forward_bounds(build(2.5, 0.1, 0.001, 7.0, 1000.0), 0.05)
