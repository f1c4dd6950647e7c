"""Each rule, option and policy: agents follow the mean field that has it, and not the one that lacks it."""

import pytest

import meanfield
from tests.abm.running import CLOCKS, INFECTED, TWO_GROUPS, counts, network, policy, scenario, tiered
from tests.meanfield.comparing import follows


def seasonal(risk, day, cost, relief=0.02):
    return min(1 / (1 + 10 * risk / cost) + relief * day / 10, 1.0)


def rule(name, **keys):
    return {"rule": name} | keys


LINEAR = rule("linear", delta=4)
ACTIVITY = rule("activity", sigma=2, alpha=2)
DEATHS = rule("deaths", a=150, k=1.5)
THRESHOLD = rule("threshold", cost=1, infection_cost=31.5, floor=0.6)
QUADRATIC = rule("quadratic", cost=2, infection_cost=12)
SATURATING = rule("saturating", alpha=0.15)
FORWARD = rule("forward", cost=2, infection_cost=20, discount=0.05)
LOGIT = rule("logit", intensity=30, cost=1.5)
RULES = [
    LINEAR,
    rule("mortality", alpha=25),
    ACTIVITY,
    DEATHS,
    THRESHOLD,
    QUADRATIC,
    SATURATING,
    FORWARD,
    LOGIT,
]
MASKS = policy("masks", 4, end=14, strength=0.4)
LOCKDOWN = policy("lockdown", 3.5, end=12, strength=0.5)
VACCINATION = policy("vaccination", 4, coverage=0.5, efficacy=0.8)
CHEAPER = policy("distancing-cost", 5, cost=0.5)
OLD_ONLY = {"groups": ["old"]}


def case(behavior, *policies, twin):
    """A scenario's tables, and the change to them that the agents must not follow."""
    return {"behavior": behavior, "policies": policies}, twin


def option(behavior, key, value, *policies):
    return case(behavior | {key: value}, *policies, twin={f"behavior.{key}": None})


def under(behavior, *policies):
    return case(behavior, *policies, twin={"policies": policies[:-1]})


NO_RULE = {"behavior": {}}
CASES = {keys["rule"]: case(keys, twin=NO_RULE) for keys in RULES} | {
    "none": case({}, twin={"disease.beta": 0.63}),
    "a user's rule": under(rule(seasonal, cost=2), CHEAPER),
    "own group": option(LINEAR, "information", "group"),
    "own group's deaths": option(DEATHS, "information", "group"),
    "own group's new cases": option(LOGIT, "information", "group"),
    "reporting": option(QUADRATIC, "reporting", 0.5),
    "lag": option(LINEAR, "lag", 3),
    "lagged new cases": option(LOGIT, "lag", 3),
    "lagged risk under masks": option(QUADRATIC, "lag", 3, MASKS),
    "fatigue": option(SATURATING, "fatigue", 10),
    "fatigue under a lockdown": option(LOGIT, "fatigue", 6, LOCKDOWN),
    "lockdown": under(LINEAR, LOCKDOWN),
    "lockdown of activity": under(ACTIVITY, LOCKDOWN | OLD_ONLY),
    "lockdown above a floor": under(THRESHOLD, LOCKDOWN | {"strength": 0.3}),
    "masks": under({}, MASKS | OLD_ONLY),
    "masks and risk compensation": under(QUADRATIC, MASKS),
    "distancing-cost": under(LOGIT, CHEAPER),
    "distancing-cost for a group": under(QUADRATIC, CHEAPER | OLD_ONLY),
    "transmission": under(DEATHS, policy("transmission", 8, factor=1.6)),
    "vaccination": under({}, VACCINATION),
    "vaccination in rounds": under(LINEAR, MASKS, VACCINATION | OLD_ONLY | {"end": 10}),
    "targeted vaccination": case(
        {}, VACCINATION | {"targeting": "optimal"}, twin={"policies": [VACCINATION]}
    ),
    "foreseen policies": under(FORWARD, LOCKDOWN, VACCINATION | {"start": 10}),
    "a rule for each group": (
        {
            "behavior": LINEAR,
            "groups": [TWO_GROUPS[0], TWO_GROUPS[1] | {"behavior": LOGIT | {"cost": 0, "lag": 2}}],
        },
        {"groups": TWO_GROUPS},
    ),
    "initially removed": ({"removed": 0.2, "behavior": LOGIT}, {"population.initial_removed": 0.17}),
}
TRAITS = {f"spread in {keys['rule']}": keys | {"spread": 1.5} for keys in RULES if keys is not FORWARD} | {
    "fixed tastes": LOGIT | {"taste": "fixed"},
    "fixed tastes, spread and lag": LOGIT | {"taste": "fixed", "spread": 0.5, "lag": 2},
}


def society(contacts=None, **tables):
    """With a thousand initial cases, the bias of order 1/N is a small part of the sampling error."""
    contacts = (contacts or {}) | {"homophily": 0.4}
    return scenario(
        **{"agents": 25_000, "cases": 1000, "days": 24, "groups": TWO_GROUPS} | tables, contacts=contacts
    )


def assert_agreement(name, model="classic", **setting):
    tables, twin = CASES[name]
    spec = society(**tables | setting)
    runs = counts(spec, 24)
    assert follows(meanfield.solve(spec, model), runs)
    assert not follows(meanfield.solve(spec.replace(twin), model), runs)


@pytest.mark.parametrize("name", tiered(CASES, set(CASES) - {"forward", "foreseen policies"}))
def test_well_mixed(name):
    assert_agreement(name)


@pytest.mark.parametrize(
    "name", tiered(CASES, {"forward", "lagged new cases", "vaccination in rounds", "fatigue"})
)
def test_on_the_daily_clock(name):
    # Under `threshold`, runs that are near indifference on some morning split two ways, and the equation
    # takes one. It holds once the spread of runs is well inside that margin, which takes more people.
    sharp = CASES[name][0]["behavior"] is THRESHOLD
    assert_agreement(name, clock="daily", **({"agents": 1_000_000, "cases": 40_000} if sharp else {}))


@pytest.mark.parametrize("name", tiered(CASES, {"lagged risk under masks", "vaccination in rounds"}))
@pytest.mark.parametrize(("model", "degrees"), [("edge-based", "negative-binomial"), ("pairwise", "regular")])
def test_on_a_network(name, model, degrees):
    assert_agreement(name, model, contacts=network(6, degrees=degrees))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", tiered(TRAITS, {"spread in linear", "fixed tastes"}))
def test_lasting_differences_between_people_need_classes(name, clock):
    """The careless are infected first, which equations for the average person cannot see."""
    spec = society(behavior=TRAITS[name], clock=clock, policies=[LOCKDOWN | {"strength": 0.2}])
    runs = counts(spec, 24)
    assert follows(meanfield.solve(spec, "classes"), runs)
    assert not follows(meanfield.solve(spec), runs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spread in linear", "spread in threshold", "fixed tastes"])
def test_network_equations_have_classes_built_in(name):
    spec = society(network(6), behavior=TRAITS[name])
    runs = counts(spec, 24)
    assert follows(meanfield.solve(spec, "edge-based"), runs)
    assert not follows(meanfield.solve(spec, "classes"), runs)


@pytest.mark.parametrize("clock", CLOCKS)
def test_watching_neighbors_protects_more_than_the_equations_say(clock):
    """People who watch their neighbors are most careful just when they are most at risk."""
    local, everyone = (
        counts(society(network(6), behavior=LINEAR | {"information": information}, clock=clock), 6)
        for information in ("neighbors", "global")
    )
    assert local[:, -1, INFECTED].sum(axis=-1).max() < 0.8 * everyone[:, -1, INFECTED].sum(axis=-1).min()


def test_a_chance_of_infection_stops_at_one_on_the_daily_clock():
    spec = society(behavior=LOGIT | {"intensity": 2}, clock="daily", beta=6, days=6)
    runs = counts(spec, 24)
    assert follows(meanfield.solve(spec), runs)
    assert not follows(meanfield.solve(spec.replace({"disease.beta": 5.5})), runs)
