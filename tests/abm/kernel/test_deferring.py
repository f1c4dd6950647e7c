"""The quick ways through well-mixed proposals, against the loop that tries and books them one at a time."""

import numpy as np
import pytest
from scipy import stats

import abm
import meanfield
from abm import layout
from abm.simulator import Simulator
from tests.abm.running import LEVEL, TWO_GROUPS, by_state, finished, from_flows, policy, scenario, tiered

SPREAD = {"rule": "linear", "delta": 4, "spread": 1}
LOGIT = {"rule": "logit", "intensity": 40, "cost": 1.5}
FORWARD = {"rule": "forward", "cost": 2, "infection_cost": 30, "discount": 0.01}
LAG = {"behavior.lag": 1e-9}  # however short, it must follow every move
BRANCHING = {
    "A": {"infectiousness": 0.5, "days": 2, "next": "S"},
    "I": {"infectiousness": 1, "days": {"mean": 4, "shape": 3}, "next": {"R": 0.5, "S": 0.5}},
    "R": {},
}


def among(**tables):
    return scenario(200, 10, days=12, **tables)


def with_memory(change):
    flows = ["S -> I: 0.6 * S * I / N / (1 + M / 20)", "I -> R: 0.25 * I"]
    return from_flows(
        flows, {"S": 190, "I": 10, "R": 0}, 12, variables={"M": {"initial": 0, "change": change}}
    )


# Each scenario, and changes that leave its law as it is but make the clock try one proposal at a time.
CASES = {
    "spread": (among(behavior=SPREAD), LAG),
    "stages": (among().replace({"disease.infectious.shape": 4}), {"disease.infectious.shape": 4 + 1e-9}),
    "daily tastes": (among(behavior=LOGIT), LAG),
    "fixed tastes": (among(behavior=LOGIT | {"taste": "fixed"}, groups=TWO_GROUPS), LAG),
    "fatigue": (among(behavior=SPREAD | {"fatigue": 5}), LAG),
    "a lockdown": (
        among(behavior=SPREAD, groups=TWO_GROUPS, policies=[policy("lockdown", 2.5, strength=0.4)]),
        LAG,
    ),
    "stages and reinfection": (
        among(behavior=SPREAD).replace(
            {"disease": {"beta": 0.8, "states": BRANCHING, "entry": {"I": 0.7, "A": 0.3}}}
        ),
        LAG,
    ),
    "foresight": (among(behavior=FORWARD), {"disease.infectious": {"mean": 4, "shape": 1 + 1e-9}}),
    "foresight beside spread": (
        among(groups=[TWO_GROUPS[0] | {"behavior": FORWARD}, TWO_GROUPS[1] | {"behavior": SPREAD}]),
        {"disease.infectious": {"mean": 4, "shape": 1 + 1e-9}},
    ),
    "a memory": (with_memory("(I + R / 2 - M) / 2"), {"variables.M.change": "(abs(I) + R / 2 - M) / 2"}),
    "a running total": (with_memory("I / 4"), {"variables.M.change": "abs(I) / 4"}),
}


def defers(spec):
    return layout.build_world(spec, meanfield.foresight(spec)).clock.defers


def chance_of_one_mean(first, second):
    """The least p-value for the susceptible and the infections so far, on an early day and on the last."""
    totals = [each[:, [3, -1]][:, :, [0, -1]].sum(axis=-1) for each in (first, second)]
    return stats.ttest_ind(*totals).pvalue.min()


@pytest.mark.parametrize("name", tiered(CASES, ["spread", "stages"]))
def test_deferring_changes_no_law_and_a_beta_a_little_off_would_show(name):
    quick, changes = CASES[name]
    careful = quick.replace(changes)
    assert defers(quick) and not defers(careful)
    ours, theirs = by_state(quick, 6000), by_state(careful, 6000, seed=2)
    assert chance_of_one_mean(ours, theirs) > LEVEL / 4
    faster = quick.replace(
        {"policies": [*quick.to_dict().get("policies", ()), policy("transmission", 0, factor=1.05)]}
    )
    assert chance_of_one_mean(by_state(faster, 6000), theirs) < LEVEL


@pytest.mark.parametrize("name", tiered(CASES, ["spread", "stages"]))
def test_a_mesa_model_makes_the_same_run_and_its_people_add_up(name):
    spec = CASES[name][0]
    model, last = finished(spec, abm.stream(1, 2)), by_state(spec, 3)[2, -1]
    states = spec.society.course.states
    assert (model._by_state[:states] == last[:states]).all()
    people = model._engine.records
    assert (np.bincount(people["state"], minlength=states) == last[:states].sum(axis=1)).all()
    cases = people[people["infector"] >= 0]
    assert len(cases) and ((cases["infected_at"] > 0) & (cases["infected_at"] <= spec.days)).all()


@pytest.mark.parametrize(
    ("name", "clock"),
    [
        ("stages", "PlainClock"),
        ("spread", "UntimedClock"),
        ("daily tastes", "UntimedClock"),
        ("fatigue", "TimedClock"),
        ("foresight", "TimedClock"),
        ("a memory", "TimedClock"),
    ],
)
def test_times_are_drawn_only_where_something_reads_them(name, clock):
    spec = CASES[name][0]
    assert type(layout.build_world(spec, meanfield.foresight(spec)).clock).__name__ == clock


@pytest.mark.parametrize("changes", [{}, {"behavior.fatigue": 5}], ids=["untimed", "timed"])
def test_a_screened_run_does_not_depend_on_the_runs_before_it(changes):
    few = CASES["stages and reinfection"][0].replace({"population.agents": 6, "population.initial_cases": 1})
    simulator = Simulator(few.replace({"disease.beta": 3, "behavior.delta": 1} | changes))
    assert (simulator.run(1, range(3000)) == simulator.run(1, range(2999, -1, -1))[::-1]).all()
