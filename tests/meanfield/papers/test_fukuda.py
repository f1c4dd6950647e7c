"""Fukuda, Kos and Wolf: reference values computed apart from the project, and the paper's formulas."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import scenarios
from meanfield import foresight, fukuda, solve
from scenarios import InputError

PRESET, FORWARD = scenarios.load("fukuda"), scenarios.load("fukuda-forward")
BETA = 0.3 + 1 / 7


@pytest.mark.parametrize(
    ("infection_cost", "peak", "day", "after_a_year", "for_ever"),
    [(2761.63, 0.00110491, 35.59, 0.943254, 0.320962), (2254.68, 0.00135262, 35.65, 0.930857, 0.320602)],
)
def test_a_constant_cost_of_infection(infection_cost, peak, day, after_a_year, for_ever):
    scenario = PRESET.replace({"behavior.infection_cost": infection_cost})
    solution = solve(scenario)
    assert round(solution.peak, 8) == round(fukuda.peak_prevalence(scenario), 8) == peak
    assert round(solution.peak_day, 2) == day
    assert round(solution.table["S"][365], 6) == after_a_year
    assert round(1 - solution.final_size_limit, 6) == round(fukuda.final_susceptible(scenario), 6) == for_ever


def test_forward_looking_people():
    solution, cost = solve(FORWARD), fukuda.anticipated_infection_cost(FORWARD)
    assert (round(solution.peak, 8), round(solution.peak_day, 1)) == (0.00131397, 35.3)
    assert round(solution.table["S"][365], 6) == 0.932907
    assert round(cost[0], 2) == 2326.74
    assert cost.between(2254.68, 2761.63).all()


def test_the_bounds_on_the_cost_of_infection():
    least, most = fukuda.infection_cost_bounds(FORWARD)
    assert (math.floor(least * 100) / 100, most) == (2254.68, 2761.63)  # 2761.63 − 365/0.72 is 2254.686


def test_the_onset():
    onset = fukuda.onset(PRESET)
    assert onset.takes_off
    assert tuple(round(beta, 6) for beta in onset.beta_range) == (0.145654, 7.477609)
    assert round(onset.max_initial_infectious, 8) == 0.00126576


@pytest.mark.parametrize(("beta", "peak"), [(0.2, 0.000998), (0.3, 0.001254), (1, 0.000621)])
def test_the_peak_against_beta(beta, peak):
    scenario = PRESET.replace({"disease.beta": beta})
    assert round(fukuda.peak_prevalence(scenario), 6) == round(solve(scenario).peak, 6) == peak


def test_without_a_cost_of_infection_all_is_plain_sir():
    scenario, seed = PRESET.replace({"behavior.infection_cost": 0}), 0.95e-4
    path = fukuda.phase_path(scenario)
    assert path["I"].to_numpy() == pytest.approx(
        (1 - path["S"] + np.log(path["S"] / (1 - seed)) / 3.1).to_numpy()
    )
    assert fukuda.onset(scenario).beta_range == (pytest.approx(1 / 7 / (1 - seed)), math.inf)
    assert fukuda.apparent_r0(scenario, 1) == pytest.approx(3.1, rel=1e-3)


def test_early_growth_understates_r0_more_the_longer_it_is_watched():
    day, week, month = (fukuda.apparent_r0(PRESET, days) for days in (1, 7, 30))
    assert 3.1 > fukuda.behavioral_r0(PRESET) > day > week > month > 1
    assert week == pytest.approx(np.trapezoid(solve(PRESET).table["R_effective"][:8]) / 7, rel=2e-3)


def test_the_value_of_infection_is_the_discounted_flow_of_payoffs():
    def flow(time):
        ill = math.exp(-0.2 * time)
        return math.exp(-0.01 * time) * (1.5 - (ill * -40 + (1 - ill) * 0.5))

    cost = fukuda.infection_cost_from_payoffs(
        infectious=-40, recovered=0.5, susceptible=1.5, gamma=0.2, discount=0.01
    )
    assert cost == pytest.approx(quad(flow, 0, math.inf)[0])


def implied(exposure, prevalence):
    return fukuda.implied_distancing_cost(
        lambda i: BETA * i * exposure(i), prevalence, beta=BETA, infection_cost=100
    )


def test_capasso_and_serio_have_the_corrected_cost_and_not_the_printed_one():
    table, scale = implied(lambda i: 1 / (1 + i / 0.01), [0.5, 1e-4, 0.01]), 100 * BETA * 0.01
    chosen, cost = table["exposure"].to_numpy(), table["cost"].to_numpy()
    assert cost == pytest.approx(scale * (chosen - np.log(chosen) - 1), rel=1e-6)
    assert cost != pytest.approx(scale * (chosen - 1) - np.log(chosen), rel=0.1)


def test_the_papers_own_incidence_gives_back_its_quadratic_cost():
    table = implied(
        lambda i: max(1 - 100 * BETA * i / 2, 0), [0.001, 0.03, 0.9]
    )  # the last is full isolation
    assert table["cost"].to_numpy() == pytest.approx((1 - table["exposure"].to_numpy()) ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"contacts.kind": "network", "contacts.mean_degree": 10}, "contacts.kind"),
        ({"clock": "daily"}, "clock"),
        ({"behavior.rule": "none"}, "behavior.rule"),
        ({"behavior.lag": 7}, "behavior.lag"),
        ({"behavior.fatigue": 70}, "behavior.fatigue"),
        ({"behavior.spread": 1}, "behavior.spread"),
        ({"behavior.reporting": 0.5}, "behavior.reporting"),
        ({"policies": [{"kind": "masks", "start": 0, "strength": 0.3}]}, "policies"),
        ({"groups": [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}]}, "groups"),
        ({"groups": [{"name": "a", "activity": 2}]}, "groups.activity"),
        ({"population.initial_removed": 0.1}, "population.initial_removed"),
        ({"population.initial_infectious": 1}, "population"),
        ({"disease.beta": 0}, "disease.beta"),
    ],
)
def test_scenarios_outside_the_assumptions_are_refused(changes, key):
    for analysis in (fukuda.onset, fukuda.behavioral_r0, fukuda.phase_path, fukuda.final_susceptible):
        with pytest.raises(InputError, match=f"^{key}: this analysis assumes"):
            analysis(PRESET.replace(changes))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: fukuda.phase_path(PRESET, [0.2]), "S falls from 0.999905 to 0.32096"),
        (lambda: fukuda.peak_prevalence(PRESET.replace({"behavior.infection_cost": 1e12})), "in a billion"),
        (lambda: fukuda.infection_cost_bounds(PRESET), "rule 'forward'"),
        (lambda: fukuda.apparent_r0(PRESET, 0), "days"),
        (
            lambda: fukuda.infection_cost_from_payoffs(infectious=400, recovered=0, gamma=0.1, discount=0.01),
            "not costs",
        ),
        (
            lambda: fukuda.infection_cost_from_payoffs(infectious=-1, recovered=0, gamma=0.1, discount=0),
            "above 0",
        ),
        (lambda: implied(lambda i: 0.5 + i, [0.1]), "exposure rises"),
        (lambda: implied(lambda i: 2, [0.1]), "exposure of 2"),
        (lambda: implied(lambda i: 1, [0]), "above 0"),
    ],
)
def test_questions_without_an_answer_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


def test_foresight_resolves_an_epidemic_far_faster_than_recovery():
    behavior = {"rule": "forward", "cost": 50, "infection_cost": 50, "discount": 5}
    changes = {"days": 20, "population.initial_infectious": 0.1, "disease": {"beta": 3, "gamma": 1e-6}}
    cost = foresight(scenarios.load("sir", changes | {"behavior": behavior})).cost[:, 0]
    assert cost[0] > cost[-1] > 0
    assert cost.max() <= 50
