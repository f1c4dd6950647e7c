"""A model that does not apply names one that does, and any change that it asks for works."""

import re

import networkx as nx
import pytest

import meanfield
import scenarios
from meanfield.models import MODELS, equations_of
from scenarios import InputError
from scenarios.keys.overrides import parse_value

SIR = scenarios.load("sir", {"population.agents": 600, "days": 5})
HOME, OUT = {"name": "home", "households": 3}, {"name": "out"}
FIXED = {"disease.infectious": {"mean": 5, "kind": "fixed"}}
WEIGHTED = nx.Graph([(k, k + 1, {"weight": 1 + k % 2}) for k in range(9)])
CONTACTS = {
    "mixed": {},
    "mixed layers": {"layers": [OUT]},
    "network": {"contacts": {"kind": "network", "mean_degree": 4}},
    "graph": {"contacts": {"graph": WEIGHTED}},
    "households": {"layers": [HOME, OUT]},
    "households and a network": {"layers": [HOME, {"name": "work", "kind": "network", "mean_degree": 4}]},
}
DISEASES = {"plain": {}, "fixed": FIXED, "daily": {"clock": "daily"}, "waning": {"disease.immunity": 9}}


@pytest.mark.parametrize("contacts", CONTACTS)
@pytest.mark.parametrize("disease", DISEASES)
def test_the_remedies_work(contacts, disease):
    scenario, refusals = SIR.replace(CONTACTS[contacts] | DISEASES[disease]), {}
    for model in MODELS:
        try:
            equations_of(scenario, model)
        except InputError as refusal:
            refusals[model] = str(refusal)
    assert refusals
    for model, message in refusals.items():
        assert re.search(r"Use --model ([a-z-]+)", message)[1] not in refusals
        changes = {key: parse_value(value) for key, value in re.findall(r'([\w.]+) = ("\w+"|\w+)', message)}
        if ", or set " in message and disease == "plain":
            equations_of(scenario.replace(changes), model)


def test_households_take_the_duration_that_they_ask_for():
    scenario = SIR.replace(CONTACTS["households"] | FIXED)
    with pytest.raises(InputError, match=r"duration of I .*Use --model stages, or replace it") as refusal:
        meanfield.solve(scenario, "households")
    duration = parse_value(re.search(r"\{.*\}", str(refusal.value))[0].replace("…", "5"))
    assert meanfield.solve(scenario.replace({"disease.infectious": duration}), "households").r0 > 1
