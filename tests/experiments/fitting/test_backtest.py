import pandas as pd
import pytest

import experiments
import meanfield
import scenarios
from scenarios import InputError

SIR = scenarios.load("sir", {"days": 400, "population.initial_infectious": 0.001})
# What the agents have, the modeller's scenario, the last day; then R0, and the forecasts with their truths.
REFERENCE = {
    "plain": ({}, {}, 30, 2.5, (0.2338, 0.2338), (0.8928, 0.8928)),
    "latent": ({"disease.latent": 5}, {"disease.latent": 0}, 50, 1.7685, (0.1127, 0.1539), (0.7207, 0.8928)),
    "linear": (
        {"behavior": {"rule": "linear", "delta": 8}},
        *({"behavior.rule": "none"}, 30, 2.2702, (0.1988, 0.0610), (0.8573, 0.6872)),
    ),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values_for_infinitely_many(name):
    changes, _, until, r0, peak, size = REFERENCE[name]
    truth = meanfield.solve(SIR.replace(changes))
    data = pd.DataFrame({"day": truth.table["day"], "n": 1e6 * truth.table["new_infections"]})
    forecast = experiments.fit(SIR, data, "disease.beta", until=until, loss="poisson").solution
    found = forecast.r0, forecast.peak, truth.peak, forecast.final_size, truth.final_size
    assert found == pytest.approx((r0, *peak, *size), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values_among_agents(name):
    changes, assume, until, r0, peak, size = REFERENCE[name]
    result = experiments.backtest(
        SIR.replace(changes), "disease.beta", until, 8, loss="poisson", assume=assume
    )
    found = result.summary()["backtest"]
    # From 1,000 cases one run's estimate varies by 1%, and its forecast of the peak by 3%.
    assert found["r0"] == pytest.approx({"truth": 2.5, "median": r0}, rel=0.015)
    for outcome, (model, agents) in (("peak", peak), ("final_size", size)):
        assert found["forecast"][outcome]["model"] == pytest.approx(model, rel=0.04)
        assert found["forecast"][outcome]["agents"] == pytest.approx(agents, rel=0.02)
    assert found["estimates"]["disease.beta"]["truth"] == 0.25
    assert found["estimates"]["disease.beta"]["coverage"] <= (0.7 if name == "plain" else 0)


@pytest.mark.slow
def test_each_fit_is_the_one_that_fit_makes():
    scenario, free = SIR.replace({"population.agents": 50_000, "days": 100}), "disease.beta,disease.gamma"
    result = experiments.backtest(scenario, free, 45, 3, observe="prevalence")
    data = pd.DataFrame({"day": range(101), "n": 50_000 * result.ensemble.curves("I")[2]})[1:]
    alone = experiments.fit(scenario, data, free, observe="prevalence", until=45).table.iloc[0]
    ours = result.by_run.loc[2, ["disease.beta", "disease.beta_low", "disease.beta_high"]].tolist()
    assert ours == pytest.approx(alone[["value", "low", "high"]].tolist(), rel=2e-3)


def test_fits_that_fail_are_counted_and_miss():
    scenario = SIR.replace({"population.agents": 2000, "population.initial_cases": 1, "days": 200})
    result = experiments.backtest(scenario, "disease.beta", 4, 30, loss="poisson")
    found, fits = result.summary()["backtest"], result.by_run
    assert 0 < found["failed"] < found["major"] == len(fits) < 30
    covered = ((fits["disease.beta_low"] <= 0.25) & (fits["disease.beta_high"] >= 0.25)).sum()
    assert found["estimates"]["disease.beta"]["coverage"] == covered / found["major"]
    assert f"{found['failed']} of the fits failed" in str(result)


def test_a_key_that_the_agents_lack_has_no_truth():
    assume = {"behavior": {"rule": "linear", "delta": 1}}
    result = experiments.backtest(
        SIR.replace({"population.agents": 20_000}), "behavior.delta", 40, 3, assume=assume
    )
    assert result.table[["truth", "coverage"]].isna().all(axis=None)
    assert "intervals hold" not in str(result)


@pytest.mark.parametrize(
    ("agents", "model", "counted_by"),
    [
        pytest.param("households", "households", "households", marks=pytest.mark.slow),
        ("households", "classic", "classic"),
        pytest.param("mixed", "households", "classic", marks=pytest.mark.slow),
    ],
)
def test_the_true_and_the_fitted_r0_have_one_definition(agents, model, counted_by):
    layers = [{"name": "home", "kind": "households", "households": 2}, {"name": "out", "kind": "mixed"}]
    homes = SIR.replace(
        {"population.agents": 20_000, "population.initial_cases": 400, "days": 60, "layers": layers}
    )
    scenario = homes if agents == "households" else homes.replace({"layers": layers[1:]})
    assume = None if agents == "households" else {"layers": layers}
    result = experiments.backtest(scenario, "disease.beta", 10, 1, loss="poisson", model=model, assume=assume)
    fitted = homes.replace({"disease.beta": result.by_run["disease.beta"].item()})
    truth, median = (meanfield.solve(each, counted_by).r0 for each in (scenario, fitted))
    assert result.summary()["backtest"]["r0"] == pytest.approx({"truth": truth, "median": median})
    assert any("households per household" in note for note in result.notes) == (counted_by == "households")


@pytest.mark.parametrize(
    ("free", "stated", "is_said"),
    [
        ("reported", "disease.r0", True),
        ("disease.beta", "disease.r0", False),
        ("disease.r0", "disease.r0", False),
        ("reported", "disease.beta", False),
    ],
)
def test_the_sentence_says_if_beta_changed_to_hold_r0(free, stated, is_said):
    value = {"disease.r0": 3, "disease.beta": 0.3}[stated]
    scenario = SIR.replace({"population.agents": 5000, "population.initial_cases": 100, "days": 30})
    result = experiments.backtest(
        scenario.replace({stated: value}), free, 10, 1, loss="poisson", assume={"disease.gamma": 0.2}
    )
    assert ("To hold disease.r0" in str(result)) == is_said
    assert ("β changed from 0.3 among the agents to 0.6 in the model" in str(result)) == is_said


def test_without_outbreaks_there_is_nothing_to_fit():
    with pytest.raises(InputError, match="major outbreak"):
        experiments.backtest(
            SIR.replace({"disease.beta": 0.01, "population.agents": 5000}), "disease.beta", 9, 5
        )
