"""The compiled path for fits, held to the ordinary solver."""

import numpy as np
import pytest

import meanfield
import scenarios
from meanfield.solver import compiled, quick
from scenarios.keys.behavior import RULES
from scenarios.scenario import with_cases_scaled
from tests.abm.running import TWO_GROUPS, policy

POLICIES = [
    policy("masks", 10.5, end=30, strength=0.3, groups=["old"]),
    policy("lockdown", 20, end=25, strength=0.4),
    policy("vaccination", 0, end=3, coverage=0.2),
    policy("disease", 15, states={"I": {"infectiousness": 0.7}}),
]
BASE = {"days": 60, "population.initial_cases": 5000, "groups": TWO_GROUPS, "contacts.homophily": 0.4}
RULES_KEYS = {
    "none": {},
    "linear": {"delta": 5, "information": "group"},
    "mortality": {"alpha": 30, "lag": 4},
    "activity": {"sigma": 5, "alpha": 2, "fatigue": 30},
    "deaths": {"a": 1e3, "k": 2, "reporting": 0.5},
    "quadratic": {"cost": 2, "infection_cost": 40},
    "saturating": {"alpha": 0.05},
    "logit": {"intensity": 88, "cost": 2, "lag": 2},
}
CASES = {
    **{
        f"{rule}, {clock}": (
            "sir",
            BASE | {"behavior": {"rule": rule, **keys}, "policies": POLICIES, "clock": clock},
        )
        for rule, keys in RULES_KEYS.items()
        for clock in ("continuous", "daily")
    },
    **{name: (name, {"days": 90}) for name in ("seir", "hospital", "households", "besir")},
    "births and waning": ("seirs", {"days": 200, "population.lifespan": 300, "groups": TWO_GROUPS}),
    "risk by layer": (
        "households",
        {"days": 60, "behavior": {"rule": "quadratic"} | RULES_KEYS["quadratic"]},
    ),
}


def by_day(scenario, model):
    trajectory = meanfield.solve(scenario, model).trajectory
    return trajectory.shares[trajectory.times % 1 == 0]


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_ordinary_solution(name):
    scenario = scenarios.load(*CASES[name])
    for model in ("classic", "stages") if scenario.society.course.non_exponential.any() else ("classic",):
        fast, slow = quick._compiled(scenario, model, scenario.days), by_day(scenario, model)
        assert (np.abs(fast - slow) <= 2e-5 * slow.max(axis=0) + 1e-14).all()


def test_every_rule_is_compiled_or_left_to_the_ordinary_solver():
    assert set(RULES) - set(compiled.RULES) == {"threshold", "forward"}
    assert set(RULES_KEYS) == set(compiled.RULES)
    behavior = {"rule": "threshold", "cost": 1, "infection_cost": 200}
    for changes, model in (
        ({"behavior": behavior}, "classic"),
        ({"contacts": {"kind": "network", "mean_degree": 5}}, "edge-based"),
    ):
        scenario = scenarios.load("sir", {"days": 40, "population.initial_cases": 5000} | changes)
        assert quick.daily_shares(scenario, model, 30) == pytest.approx(
            by_day(scenario, model)[:31], abs=1e-6
        )


def test_cases_may_be_a_fraction_of_a_person():
    scenario = scenarios.load("sir", {"days": 30})
    whole, half = (quick.daily_shares(with_cases_scaled(scenario, w), "classic", 30) for w in (1, 0.5))
    assert half[:, 1] == pytest.approx(whole[:, 1] / 2, rel=1e-3)
    assert scenario.society.seeding.seeded == pytest.approx(1e-6)
