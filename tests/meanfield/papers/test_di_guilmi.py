"""Reference values were computed apart from this project. Final sizes count the 50 initially removed."""

import math

import numpy as np
import pytest
from scipy.special import expit, logit

import meanfield
import scenarios
from meanfield import di_guilmi
from scenarios import InputError

BESIR = scenarios.load("besir")
CASES = {
    "no policy": {"policies": []},
    "policy": {},
    "lifted on day 90": {"policies.distancing-cost.end": 90},
    "lifted on day 120": {"policies.distancing-cost.end": 120},
    "fixed tastes": {"behavior.taste": "fixed"},
}


@pytest.mark.parametrize(
    ("preset", "case", "peak", "day", "final_size"),
    [
        ("besir", "no policy", 0.13897, 53, 0.83547),
        ("besir", "policy", 0.09252, 40, 0.55717),
        ("besir", "lifted on day 90", 0.09252, 40, 0.77069),
        ("besir", "lifted on day 120", 0.09252, 40, 0.73251),
        ("besir", "fixed tastes", 0.089025, 40, 0.38967),  # on a rounding edge: see the next test
        ("besir-as-printed", "no policy", 0.07761, 72, 0.69874),
        ("besir-as-printed", "policy", 0.04231, 77, 0.53834),
        ("besir-as-printed", "lifted on day 90", 0.05157, 107, 0.68441),
        ("besir-as-printed", "lifted on day 120", 0.04231, 77, 0.65950),
        ("besir-as-printed", "fixed tastes", 0.03201, 66, 0.31767),
    ],
)
def test_reference_values(preset, case, peak, day, final_size):
    model = "classes" if case == "fixed tastes" else "classic"
    solution = meanfield.solve(scenarios.load(preset).replace(CASES[case]), model)
    assert [solution.peak, solution.final_size_limit] == pytest.approx([peak, final_size], abs=5e-6)
    assert solution.peak_day == day


def test_fixed_tastes_peak_as_a_sum_over_100_000_tastes_does():
    tastes = logit((np.arange(100_000) + 0.5) / 100_000)
    susceptible, infectious, new_cases = np.full(len(tastes), 1 - 4.5e-5), 4e-5, 0.0
    for _ in range(40):
        infected = 0.43 * infectious * susceptible * (88 * new_cases - math.log(9) + tastes <= 0)
        susceptible, new_cases = susceptible - infected, infected.mean()
        infectious += new_cases - infectious / 7
    solution = meanfield.solve(BESIR.replace(CASES["fixed tastes"] | {"days": 50}), "classes")
    assert solution.peak == pytest.approx(infectious, abs=1e-6)


def test_the_equation_overstates_fixed_tastes_by_43_percent():
    fixed = BESIR.replace(CASES["fixed tastes"])
    classic, classes = (meanfield.solve(fixed, model).final_size_limit for model in ("classic", "classes"))
    assert classic / classes == pytest.approx(1.43, abs=5e-3)


def test_calibration_gives_the_papers_beta_and_intensity_but_not_its_cost():
    beta, cost, intensity = di_guilmi.calibrate()
    assert (round(beta, 2), round(intensity)) == (0.43, 88)
    assert cost == pytest.approx(math.log(9))
    assert cost / math.log(10) == pytest.approx(0.954, abs=5e-4)


def test_a_calibrated_scenario_meets_its_targets():
    targets = {"r0": 1.8, "gamma": 0.2, "usual_share": 0.25, "alarmed_share": 0.6, "alarming_cases": 0.01}
    beta, cost, intensity = di_guilmi.calibrate(**targets)
    disease = {"beta": beta, "gamma": 0.2}
    solution = meanfield.solve(BESIR.replace({"days": 1, "disease": disease, "behavior.cost": cost}))
    assert solution.table["R_effective"][0] == pytest.approx(1.8 * solution.table["S"][0])
    assert di_guilmi.share_distancing(solution)[0] == pytest.approx(0.25)
    assert expit(intensity * 0.01 - cost) == pytest.approx(0.6)


@pytest.mark.parametrize(("preset", "at_first"), [("besir", 0.1), ("besir-as-printed", 0.278)])
def test_share_distancing_is_the_logit_of_yesterdays_new_cases(preset, at_first):
    solution = meanfield.solve(scenario := scenarios.load(preset))
    share, susceptible = di_guilmi.share_distancing(solution), solution.table["S"]
    new_cases = -np.diff(susceptible, prepend=susceptible[0])
    cost = np.where(share.index < 40, scenario.behavior.keys["cost"], 0.25)
    assert share[0] == pytest.approx(at_first, abs=5e-4)
    np.testing.assert_allclose(share, expit(88 * new_cases - cost), atol=1e-10)


def test_with_fixed_tastes_those_left_susceptible_are_the_careful():
    solution = meanfield.solve(BESIR.replace(CASES["fixed tastes"]), "classes")
    # At the end, everyone who distances at zero cases is still susceptible, bar those infected before day 40.
    of_everyone = expit(-0.25)
    share = di_guilmi.share_distancing(solution).iloc[-1]
    assert of_everyone + 0.1 < share < of_everyone / solution.table["S"].iloc[-1]


def test_steady_states_replace_the_scenarios_measure():
    table = di_guilmi.steady_states(BESIR, starts=[40, 60], costs=[0.25, math.log(9)], intensities=[88, 176])
    size = table.set_index(["start", "cost", "intensity"])["final_size"]
    assert [size[40, 0.25, 88], size[60, math.log(9), 88]] == pytest.approx([0.55717, 0.83547], abs=5e-6)
    assert size[40, 0.25, 176] < size[40, 0.25, 88] < size[60, 0.25, 88]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: di_guilmi.calibrate(usual_share=0), "usual_share"),
        (lambda: di_guilmi.calibrate(alarming_cases=5), "a share of everyone"),
        (lambda: di_guilmi.calibrate(r0=math.nan), "finite r0"),
        (lambda: di_guilmi.steady_states(scenarios.load("sir"), starts=[1], costs=[1]), "rule 'logit'"),
        (
            lambda: di_guilmi.share_distancing(meanfield.solve(BESIR.replace({"behavior.fatigue": 9}))),
            "fatigue",
        ),
    ],
)
def test_what_the_analysis_does_not_cover_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
