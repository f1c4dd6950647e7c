"""A user's equations are looked at before they are trusted."""

import numpy as np
import pytest

import scenarios
from experiments.predictions.scales import scale_of
from experiments.verdict.check import predict
from scenarios import InputError


def sir(groups=1, **changes):
    start = {"population.agents": 18_000, "population.initial_cases": 360, "days": 30}
    named = [{"name": f"g{g}", "share": 1 / groups} for g in range(groups)] if groups > 1 else []
    return scenarios.load("sir", start | {"groups": named} | changes)


def change(t, y, exposure=1.0):
    infections, recoveries = 0.25 * exposure * y[0] * y[1], 0.1 * y[1]
    return np.array([-infections, infections - recoveries, recoveries])


def gap(prediction):
    days = prediction.days
    return max(
        np.abs(prediction.at(days, *key) - prediction.built_in.at(days, *key)).max()
        for key in prediction.claims
    )


@pytest.mark.parametrize(
    ("groups", "function", "words"),
    [
        (1, lambda y, t: change(t, y), "take (y, t)"),
        (1, lambda t, y: 18_000 * change(t, y / 18_000), "work in counts"),
        (1, lambda y, t: 18_000 * change(t, y / 18_000), "counts of people and to take (y, t)"),
        (2, lambda t, y: 9_000 * change(t, y / 9_000), "work in counts"),
        (2, lambda t, y: change(t, y).T, "return a row for each group"),
        (3, lambda t, y: change(t, y).T, "return a row for each group"),
        (2, lambda t, y: change(t, y.T).T, "take y with a row for each group"),
        (3, lambda t, y: change(t, y.T).T, "take y with a row for each group"),
        (2, lambda t, y: change(t, [y[:2], y[2:4], y[4:]]).ravel(), "take y as one row"),
    ],
)
def test_other_conventions_are_understood_and_told(groups, function, words):
    prediction = predict(sir(groups), "classic", function)
    assert gap(prediction) < 1e-7
    assert words in prediction.notes[0]


@pytest.mark.parametrize("groups", [1, 2, 3])
def test_the_documented_convention_needs_no_note(groups):
    prediction = predict(sir(groups), "classic", change)
    assert (gap(prediction) < 1e-7, prediction.notes) == (True, [])


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda t, y: 1e6 * change(t, y / 1e6), "written in counts for a population"),
        (lambda t, y, beta: change(t, y), "missing 1 required positional argument.*lambda"),
        (lambda t, y: [*change(t, y), 0.0], r"with shape \(3,\)"),
        (lambda t, y: change(t, y) * y[3], "raised IndexError.*other states.*as a table"),
        (lambda t, y: None, "must return finite changes"),
        (lambda t, y: -change(t, y), "Check its signs"),
        (lambda t, y: [-0.25 * y[0] * y[1], 0.5 * y[1], 0.1 * y[1]], "takes I to .* Check its signs"),
        (lambda t, y: change(t, y, np.random.default_rng().random()), "different changes"),
        (lambda t, y: change(t, y, [1.0][int(t / 20)]), "on day 20 the function raised IndexError"),
    ],
)
def test_what_cannot_be_understood_is_refused_by_cause(function, words):
    with pytest.raises(InputError, match=words):
        predict(sir(), "classic", function)


@pytest.mark.parametrize(
    "rule",
    [
        lambda prevalence, day: 0.3 if prevalence > 0.05 else 1.0,
        lambda prevalence, day: 0.0 if 10.35 <= day < 10.6 else 1.0,
    ],
    ids=["in the signal", "in time"],
)
def test_a_jump_is_followed(rule):
    scenario = sir(behavior={"rule": rule}, days=15)
    prediction = predict(scenario, "classic", lambda t, y: change(t, y, rule(y[1], t)))
    assert gap(prediction) < 0.002 * scale_of(prediction, "I")


def normalized(exposure):
    return lambda t, y: y.sum() * change(t, y / y.sum(), exposure(y[1]))


@pytest.mark.parametrize(
    ("rule", "exposure", "counts"),
    [
        (lambda prevalence: 1 / (1 + prevalence / 0.1), lambda ill: 1 / (1 + ill / 1800), True),
        (lambda prevalence: 1 / (1 + prevalence / 0.1), lambda ill: 1 / (1 + ill / 0.1), False),
        (lambda prevalence: 0.9 if prevalence > 0.05 else 1.0, lambda ill: 0.9 if ill > 900 else 1.0, True),
        (lambda prevalence: 0.9 if prevalence > 0.05 else 1.0, lambda ill: 0.9 if ill > 0.05 else 1.0, False),
    ],
)
def test_where_the_total_divides_the_unit_is_the_one_in_which_people_react(rule, exposure, counts):
    prediction = predict(sir(behavior={"rule": rule}), "classic", normalized(exposure))
    assert (gap(prediction) < 1e-6, bool(prediction.notes)) == (True, counts)


@pytest.mark.parametrize("function", [change, normalized(lambda ill: 1.0)])
def test_the_vaccinated_stay_in_the_population(function):
    scenario = sir(policies=[{"kind": "vaccination", "start": 10, "end": 13, "coverage": 0.3}])
    assert gap(predict(scenario, "classic", function)) < 1e-7


def cautious_while_rising():
    last = [0.0]

    def function(t, y):
        rising, last[0] = y[1] > last[0], y[1]
        return change(t, y, 0.6 if rising else 1.0)

    return function


def switched(on, off=0.0, delay=0.0, *, resets=False):
    """A lockdown that starts `delay` days after prevalence passes `on`, and ends below `off`."""
    since = [np.inf]

    def function(t, y):
        if y[1] < off or (resets and t == 0):
            since[0] = np.inf
        elif y[1] > on:
            since[0] = min(since[0], t)
        return change(t, y, 0.2 if t > since[0] + delay else 1.0)

    return function


def averaging():
    seen = [0.0]

    def function(t, y):
        seen[0] += 0.001 * (y["I"] - seen[0])
        return dict(zip("SIR", change(t, [y["S"], y["I"]], 1 / (1 + seen[0])), strict=True))

    return function


@pytest.mark.parametrize("clock", ["continuous", "daily"])
@pytest.mark.parametrize(
    "make",
    [
        cautious_while_rising,
        averaging,
        lambda: switched(0.05),
        lambda: switched(0.05, off=0.03),
        lambda: switched(0.05, delay=7),
        lambda: switched(0.05, resets=True),
    ],
    ids=["the last call", "an average", "a latch", "hysteresis", "a delayed latch", "a latch that resets"],
)
def test_a_function_that_remembers_is_refused(make, clock):
    with pytest.raises(InputError, match="remembers earlier calls"):
        predict(sir(clock=clock), "classic", make())


def test_a_log_a_reused_buffer_and_a_changed_argument_are_no_memory():
    calls, buffer = [], np.zeros(3)

    def function(t, y):
        calls.append(t)
        buffer[:] = change(t, y)
        y[:] = 0
        return buffer

    assert gap(predict(sir(), "classic", function)) < 1e-7


def test_a_memory_can_be_a_key_of_its_own():
    def function(t, y):
        changes = change(t, [y["S"], y["I"]], 1 / (1 + y["seen"] / 0.1))
        return dict(zip("SIR", changes, strict=True)) | {"seen": (y["I"] - y["seen"]) / 5}

    prediction = predict(sir(), "classic", function)
    assert prediction.left_out == ["its column seen"]
    assert prediction.at(30, "I") < 0.7 * prediction.built_in.at(30, "I")
