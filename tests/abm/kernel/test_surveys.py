"""An ensemble's mean exposure and activity."""

import numpy as np
import pytest

import abm
import experiments
import meanfield
from tests.abm.running import TWO_GROUPS, finished, network, policy, scenario

LOCKDOWN = [policy("lockdown", 5, end=12, strength=0.6, groups=["old"])]


@pytest.mark.parametrize("clock", ["continuous", "daily"])
def test_alike_people_all_answer_as_the_rule_does(clock):
    behavior = {"rule": "activity", "sigma": 2, "alpha": 2}
    spec = scenario(2000, 40, groups=TWO_GROUPS, behavior=behavior, policies=LOCKDOWN, clock=clock)
    runs = experiments.ensemble(spec, 3)
    free, day = np.exp(-2 * runs.curves("I")), np.arange(31)
    assert runs.curves("activity", "young") == pytest.approx(free, abs=1e-8)
    capped = np.minimum(free, np.where((day >= 5) & (day < 12), 0.4, 1))
    assert runs.curves("exposure", "old") == pytest.approx(capped**2, abs=1e-8)
    assert runs.table["activity_mean[old]"].to_numpy() == pytest.approx(capped.mean(axis=0), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"behavior": {"rule": "linear", "delta": 4, "spread": 1.5}},
        {"behavior": {"rule": "logit", "intensity": 40, "cost": 1, "taste": "fixed"}},
        {"behavior": {"rule": "linear", "delta": 2, "information": "neighbors"}, "contacts": network()},
    ],
    ids=["spread", "tastes", "neighbors"],
)
def test_a_sample_has_the_mean_of_all_the_susceptible_and_changes_no_run(keys):
    spec = scenario(600, 60, days=8, groups=TWO_GROUPS, **keys)
    runs = experiments.ensemble(spec, 150)
    models = [finished(spec, abm.stream(1, run)) for run in range(150)]
    assert runs.curves("S")[:, -1].tolist() == [model.S for model in models]
    errors = runs.curves("exposure")[:, -1] - [model.exposures().mean() for model in models]
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(150) < 0.5 * (1 - runs.table["exposure_mean"][8])


def test_redrawn_tastes_give_the_models_exposure():
    spec = scenario(50_000, 1000, behavior={"rule": "logit", "intensity": 40, "cost": 1}, clock="daily")
    ours, theirs = experiments.ensemble(spec, 40).table, meanfield.solve(spec).table
    assert ours["exposure_mean"].to_numpy() == pytest.approx(theirs["exposure"].to_numpy(), abs=0.015)


def test_a_users_own_people_are_not_asked():
    class Careful(abm.Person):
        def decide(self, seen):
            return 0.5

    runs = experiments.ensemble(scenario(days=5), 2, person=Careful)
    assert np.isnan(runs.curves("exposure")).all()
    assert "exposure_mean" not in runs.table
