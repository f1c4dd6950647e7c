"""`effect`, `fit` and `backtest` as commands: their folders, reports and repeats."""

import html
import json
import re
import shlex
from pathlib import Path

import pytest

import experiments
import scenarios
from tests.command import SMALL

MASKS = ["--set", 'policies=[{kind = "masks", start = 5, strength = 0.3}]']
COMMANDS = {
    "effect": [
        "effect",
        "sir",
        *SMALL,
        *MASKS,
        "--runs",
        6,
        "--versus",
        "other.toml",
        "--assume",
        "disease.beta=0.3",
    ],
    "fit": ["fit", "sir", *SMALL, "--data", "d.csv", "--free", "disease.beta", "--cumulative", "--until", 6],
    "backtest": ["backtest", "sir", *SMALL, "--free", "disease.beta", "--until", 20, "--runs", 3],
}


@pytest.fixture
def inputs(epicheck):
    other = scenarios.load("sir", {"population.initial_cases": 50, "disease.beta": 0.2})
    Path("other.toml").write_text(scenarios.to_toml(other))
    Path("d.csv").write_text("day,<b>\n" + "".join(f"{day},{round(90 * 1.17**day)}\n" for day in range(9)))


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_folder_opens_and_repeats_and_its_report_gives_the_command(epicheck, inputs, name):
    status, out, _ = epicheck(*COMMANDS[name], "--out", "a", "--json")
    assert status == 0 and name in json.loads(out)
    first, page = experiments.open_results("a"), Path("a/report.html").read_text("utf-8")
    assert "<b>" not in page.replace("<b>Figure", "") and Path(f"a/{name}.png").is_file()
    Path("other.toml").unlink()
    assert epicheck("repeat", "a", "--out", "b")[0] == 0
    again = experiments.open_results("b")
    assert again.summary[name] == first.summary[name]
    command, scenario = (
        re.search(rf'id="{part}">(.*?)</pre>', page, re.DOTALL)[1] for part in ("command", "scenario")
    )
    Path("scenario.toml").write_text(html.unescape(scenario), "utf-8")
    words = shlex.split(
        html.unescape(re.sub("</?span>", "", command)).replace("baseline.toml", "a/baseline.toml")
    )
    assert json.loads(epicheck(*words[1:], "--json")[1])[name] == first.summary[name]


def test_a_fit_is_ready_for_a_check(epicheck, inputs):
    found = json.loads(epicheck(*COMMANDS["fit"], "--out", "a", "--json", "--strict")[1])["fit"]
    assert scenarios.load("a/fitted.toml").society.beta == found["estimates"]["disease.beta"]["value"]
    assert epicheck("check", "a/fitted.toml", "--runs", 4, "--no-explain")[0] == 0


@pytest.mark.parametrize("command", ["fit sir --free disease.beta", "backtest sir --free disease.beta"])
def test_what_a_command_needs_is_named(epicheck, command):
    status, _, err = epicheck(*command.split())
    assert status == 2 and " needs --" in err
