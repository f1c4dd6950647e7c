"""`sweep`: each point is a check, bad grids are refused before any run, and users' text stays text."""

import json

import numpy as np
import pytest

import scenarios
from epicheck.commands import requests
from epicheck_figures import style
from experiments import check, open_results, save, sweep
from experiments.output.contents import present
from scenarios import InputError

SIR = scenarios.load("sir", {"population.agents": 10_000, "population.initial_infectious": 0.02, "days": 120})
SLOW = SIR.replace({"disease.r0": 1.5})  # near the threshold, where a small population is far off


@pytest.fixture(scope="module")
def sizes():
    return sweep(SLOW, {"population.agents": np.array([40_000, 100])}, max_runs=800)


@pytest.fixture(scope="module")
def grid():
    responding = SIR.replace({"behavior.rule": "linear", "behavior.delta": 8})
    return sweep(responding, {"disease.r0": [3, 2, 2.5], "behavior.rule": ["none", "linear"]}, runs=10)


def test_a_model_holds_at_one_size_and_not_at_another(sizes):
    assert sizes.table["verdict"].tolist() == ["agrees", "differs"]
    assert sizes.verdict == "differs"
    assert str(sizes).endswith("agrees within 2% at 1 of 2 points and differs at 1.")


def test_each_point_is_the_check_with_that_seed(sizes):
    row = sizes.table.iloc[0]
    alone = check(SLOW.replace({"population.agents": 40_000}), max_runs=800)
    gaps = alone.table.set_index("quantity")
    assert (row["verdict"], row["runs"]) == (alone.verdict, alone.ensemble.runs)
    assert row["gap"] == gaps.loc[row["worst"], "gap"]
    assert row["peak_agents"] == gaps.loc["peak", "agents"]
    assert row["final_size_low"] < row["final_size_agents"] < row["final_size_high"]


def test_it_agrees_only_if_every_point_does():
    assert sweep(SIR, {"disease.r0": [2.5, 3]}, tolerance=0.1).verdict == "agrees"
    unsettled = sweep(SIR, {"disease.r0": [2.5]}, runs=1)
    assert unsettled.verdict == "inconclusive"
    assert "would settle" in unsettled.notes[-1]
    assert set(present(unsettled).figures) == {"sweep", "outcomes"}


def test_two_keys_give_every_combination(grid):
    table = grid.table.set_index(["disease.r0", "behavior.rule"])
    assert len(table) == 6
    assert table["r0"].tolist() == pytest.approx([3, 3, 2, 2, 2.5, 2.5])
    assert table.loc[(3, "linear"), "peak_model"] < table.loc[(3, "none"), "peak_model"] / 2


def test_the_map_puts_each_gap_in_its_own_cell(grid):
    ax = grid.plot(style.new_figure().add_subplot())
    across, up = ([tick.get_text() for tick in axis.get_ticklabels()] for axis in (ax.xaxis, ax.yaxis))
    assert (across, up) == (["2", "2.5", "3"], ["none", "linear"])
    gaps = grid.table.set_index(grid.keys)["gap"].abs()
    drawn = {
        (float(across[x]), up[y]): text.get_text() for text in ax.texts for x, y in [text.get_position()]
    }
    assert drawn == {point: f"{gap:.1%}" for point, gap in gaps.items()}


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "one or two keys"),
        ({"days": [1], "disease.r0": [1], "disease.gamma": [1]}, {}, "one or two keys"),
        (["disease.r0"], {}, "each dotted key"),
        ({"disease.r0": []}, {}, "a list of values"),
        ({"disease.r0": 2}, {}, "a list of values"),
        ({"clock": "daily"}, {}, "a list of values"),
        ({"disease.r0": [2, 2.0]}, {}, "given twice"),
        ({"disease.r0": [2, -1]}, {}, "disease.r0 = -1 cannot be used"),
        ({"disease.r0": [2, float("nan")]}, {}, "disease.r0 = nan cannot be used"),
        ({"disease.r0": [2, 10**400]}, {}, "cannot be used"),
        ({"disease.gama": [0.1]}, {}, "gamma"),
        ({"disease.r0": [2], "disease.beta": [0.2]}, {}, "exactly one of beta and r0"),
        ({"clock": ["continuous", "daily"], "disease.gamma": [0.1, 2]}, {}, "daily and disease.gamma = 2"),
        ({"days": range(1, 52), "disease.r0": range(50)}, {}, "2,550 points are past the limit"),
        ({"disease.r0": [2]}, {"model": "edge-based"}, "network"),
        ({"disease.r0": [2]}, {"model": "clasic"}, "classic"),
        ({"disease.r0": [2]}, {"runs": 0}, "--runs"),
        ({"disease.r0": [2]}, {"max_runs": 0.5}, "--max-runs"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(vary, options, message, monkeypatch):
    monkeypatch.setattr(
        "experiments.sweeps.sweep.sampler_of", lambda *_, **__: pytest.fail("a point was run")
    )
    with pytest.raises(InputError, match=message):
        sweep(SIR, vary, **options)


def test_values_may_be_tables_and_text_stays_text(tmp_path):
    names = ["=1+1", r"<script>$\oops$"]
    masks = [{"kind": "masks", "start": 5, "strength": 0.3}]
    result = sweep(SIR, {"name": names, "policies": [[], masks]}, runs=5)
    save(result, tmp_path)
    saved = open_results(tmp_path)
    assert saved.tables["sweep"]["name"].unique().tolist() == names
    assert saved.summary["request"]["vary"]["policies"] == [[], masks]
    assert "<script>$" not in result._repr_html_() + (tmp_path / "report.html").read_text("utf-8")


def test_the_request_is_plain_json(sizes):
    assert {*sizes.request, "assume"} == {"command", *requests.SHAPING["sweep"]}
    assert json.loads(json.dumps(sizes.request))["vary"] == {"population.agents": [40_000, 100]}


def test_both_peaks_are_those_on_whole_days():
    fast = {"population.agents": 100_000, "population.initial_cases": 2000, "disease.gamma": 1, "days": 20}
    point = sweep(scenarios.load("sir", fast), {"disease.r0": [4]}, runs=20).table.iloc[0]
    assert point["peak_agents"] == pytest.approx(point["peak_model"], rel=0.01)
