import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import scenarios
from epicheck.commands.cli import app
from tests.command import MAIN, SMALL

HOSTILE = ["<b>", "$5_a^$", "[/red]", "=1+1", "../x", "_low"]


def test_check_prints_a_table_and_a_sentence_and_writes_the_folder(epicheck):
    status, out, err = epicheck("check", "sir", *SMALL, "--out", "o", "--strict", "--figures", "pdf,svg")
    assert status == 0
    assert "95% interval" in out
    assert "The classic model agrees with 20,000 agents" in out
    assert "report.html" in err
    summary = json.loads(Path("o/summary.json").read_text())
    assert {path.name for path in Path("o").iterdir()} == {*summary["files"], "summary.json"}
    assert {"check.png", "check.pdf", "check.svg", "report.html"} < set(summary["files"])
    assert (summary["format_version"], summary["seed"], summary["verdict"]) == (1, 1, "agrees")
    assert {"model", "r0", "peak", "peak_day", "final_size", "final_size_limit"} <= set(summary["meanfield"])
    assert {"agents", "runs", "final_size_mean", "final_size_se", "minor_share"} <= set(summary["ensemble"])
    model, agents, runs = (pd.read_csv(f"o/{name}.csv") for name in ("meanfield", "ensemble", "runs"))
    assert list(runs) == ["run", "final_size", "peak", "peak_day"]
    assert list(agents)[:5] == ["day", "S_mean", "I_mean", "R_mean", "I_sd"]
    assert model.iloc[0, :4].tolist() == agents.iloc[0, :4].tolist() == [0, 0.98, 0.02, 0]


def test_json_stands_alone_on_stdout_and_strict_fails_an_open_verdict(epicheck):
    status, out, _ = epicheck("check", "sir", *SMALL, "--runs", "5", "--json", "--strict", "--out", "o")
    assert (status, json.loads(out)["verdict"]) == (1, "inconclusive")
    assert out == Path("o/summary.json").read_text()


def test_a_shown_preset_solves_like_the_preset(epicheck):
    assert "ellison" in epicheck("presets")[1]
    Path("mine.toml").write_text(epicheck("show", "ellison")[1])
    mine, preset = (json.loads(epicheck("solve", source, "--json")[1]) for source in ("mine.toml", "ellison"))
    assert mine["meanfield"] == preset["meanfield"]


def test_inspect_tells_a_network_from_a_matrix(epicheck):
    Path("edges.csv").write_text("source,target\na,b\nb,c\n")
    Path("matrix.csv").write_text(",young,old\nyoung,2.5,1.5\nold,1.5,3.5\n")
    assert json.loads(epicheck("inspect", "edges.csv", "--json")[1])["network"]["edges"] == 2
    assert json.loads(epicheck("inspect", "matrix.csv", "--json")[1])["matrix"]["size"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check elison", "Did you mean 'ellison'"),
        ("show nothing", "Use one of"),
        ("solve sir --set disease.beta=-1", "disease.beta"),
        ("solve sir --set disease.beta", "KEY=VALUE"),
        ("solve sir --model pairwse", "Did you mean 'pairwise'"),
        ("solve sir --model pairwise", "describes a network"),
        ("solve sir --figures gif", "png, pdf, svg"),
        ("run sir --runs 0", "--runs"),
        ("run sir --runs 2.5", "--runs"),
        ("run sir --runs 1e9", "1,000,000"),
        ("run sir --seed -1", "--seed"),
        ("run sir --workers 0", "--workers"),
        ("run sir --agents 1e12", "population.agents"),
        ("run sir --runs 1e6 --set days=1e5", "memory"),
        ("check sir --tolerance 2", "0.02 for 2%"),
        ("check sir --against absent.csv", "absent.csv"),
        ("sweep sir --vary days", "KEY=VALUE"),
        ("repeat nowhere", "nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(epicheck, arguments, message):
    status, out, err = epicheck(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_names_stay_text(epicheck):
    groups = ", ".join(f"{{name = '{name}', share = {1 / 6}}}" for name in HOSTILE)
    settings = ["--set", f"groups=[{groups}]", "--set", r'name="../[/red]$x_^$\u001b[2J"']
    status, out, _ = epicheck("check", "sir", *SMALL, *settings, "--runs", "10", "--out", "a/o")
    assert status == 0
    assert r"../[/red]$x_^$\x1b[2J" in out
    assert {path.parent.name for path in Path().rglob("*.*") if path.is_file()} == {"o"}
    assert "S[=1+1]" in pd.read_csv("a/o/meanfield.csv")
    assert "'=1+1" in set(pd.read_csv("a/o/gaps.csv")["group"])
    assert "&lt;b&gt;" in Path("a/o/report.html").read_text("utf-8")


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_every_command_has_help(epicheck, command):
    status, out, _ = epicheck(command, "--help")
    assert (status, out.split()[0]) == (0, "Usage:")


def test_a_missing_argument_is_named(epicheck):
    status, _, err = epicheck("check")
    assert (status, "Missing argument" in err) == (2, True)


def test_a_verdict_is_printed_before_what_only_the_report_needs_is_imported(tmp_path):
    script = """
import os, sys
from epicheck import terminal
from epicheck.commands.cli import main

def show(*_):
    print({"pandas", "pyarrow", "matplotlib", "mesa", "jinja2", "scipy.stats"} & {*sys.modules}, flush=True)
    os._exit(0)

terminal.show = show
main()
"""
    command = [
        sys.executable,
        "-c",
        script,
        "check",
        "sir",
        "--agents",
        "2000",
        "--runs",
        "20",
        "--no-explain",
    ]
    assert subprocess.check_output(command, text=True, cwd=tmp_path).strip() == "set()"


def test_help_imports_nothing_heavy():
    script = "import sys, epicheck.__main__; print({'numpy', 'numba', 'pandas', 'pydantic'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize("excess", ["--agents 1e12", "--set days=1e10", "--agents 5e8"])
def test_past_a_limit_the_refusal_comes_under_a_4_gb_cap(excess, tmp_path):
    capped = "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2); " + MAIN
    done = subprocess.run(
        [sys.executable, "-c", capped, "check", "sir", *excess.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "at most" in done.stderr or "GB of memory" in done.stderr


@pytest.mark.parametrize(
    ("top", "arguments", "cause"),
    [
        ('contacts = "network"', ["--set", "contacts.kind=network"], "contacts"),
        ("groups = 3", ["--set", "behavior.rule=none"], "groups"),
        ("population.agents = 100.000", [], "could mean 100 or 100000"),
        ("", ["--agents", "100.000"], "could mean 100 or 100000"),
    ],
)
def test_slips_in_a_file_or_a_flag_are_named(epicheck, top, arguments, cause):
    Path("s.toml").write_text(f"{top}\ndays = 9\n[disease]\nr0 = 2\ngamma = 0.1\n")
    status, _, err = epicheck("solve", "s.toml", *arguments)
    assert status == 2
    assert cause in err


@pytest.mark.slow
def test_resizing_around_a_count_of_cases_gets_a_note(epicheck):
    counted = scenarios.load("sir", {"population.agents": 20_000, "population.initial_cases": 400, "days": 5})
    Path("counted.toml").write_text(scenarios.to_toml(counted), "utf-8")

    def notes(*arguments):
        return " ".join(epicheck("solve", *arguments)[2].split())

    note = notes("counted.toml", "--agents", "2000")
    assert "the share infected on day 0 is 20%, and not the scenario's 2%" in note
    assert "population.initial_infectious=0.02" in note
    for unchanged in (
        ("counted.toml", "--agents", "20000"),
        ("counted.toml", "--agents", "2000", "--set", "population.initial_cases=40"),
        ("counted.toml", "--agents", "2000", "--set", "population.initial_infectious=0.02"),
        ("sir", "--agents", "2000", "--set", "days=5"),
    ):
        assert "share infected" not in notes(*unchanged)
