"""The examples, and every command and code block in the README and the docs, run as printed."""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import scenarios

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run[^\n]*-->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def blocks(page, language):
    return [
        code for skip, kind, code in BLOCK.findall(page.read_text("utf-8")) if kind == language and not skip
    ]


def pages_with(language):
    return [pytest.param(page, id=str(page.relative_to(ROOT))) for page in PAGES if blocks(page, language)]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def words(text):
    """Without numbers, whose last digits depend on the libraries, and however the lines are broken."""
    return " ".join(re.sub(r"[-+]?\d[\d.,]*", "", text).split())


def follow(page, language, program, folder):
    """Saves the files that a page names, runs its code, and finds there the output that it quotes."""
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\w+\.toml)\n", text):
            (folder / named[1]).write_text(text, "utf-8")
    said = words(run([*program, "\n".join(blocks(page, language))], folder))
    for (skip, before, _), (_, kind, quoted) in pairwise(BLOCK.findall(page.read_text("utf-8"))):
        if (skip, before, kind) == ("", language, "text"):
            assert [line for line in quoted.splitlines() if words(line) not in said] == []


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_run_without_warnings(script, tmp_path):
    assert run([sys.executable, "-W", "error::UserWarning", "-W", "error::RuntimeWarning", script], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run(page, tmp_path):
    follow(page, "python", [sys.executable, "-c"], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("bash"))
def test_commands_run(page, tmp_path):
    follow(page, "bash", ["bash", "-ec"], tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in pages_with("toml") if "days =" in "".join(blocks(page.values[0], "toml"))]
)
def test_whole_scenarios_load(page, tmp_path):
    for text in blocks(page, "toml"):
        if "days =" in text:
            (path := tmp_path / "scenario.toml").write_text(text, "utf-8")
            assert scenarios.load(path).days


def test_the_architecture_names_every_room_and_only_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    packages = [path.parent for path in ROOT.glob("*/py.typed")]
    rooms = [path.parent for package in packages for path in package.glob("*/__init__.py")]
    assert len(rooms) > 15
    assert [room for room in rooms if f"{room.name}/`" not in text] == []
    paths = re.findall(rf"`((?:tests|{'|'.join(package.name for package in packages)})/[\w/.]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }
