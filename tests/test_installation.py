"""Installed outside the checkout, the command finds its presets and templates."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_checks_a_preset(way, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        source = next(tmp_path.glob("*.whl"))
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    subprocess.run([*PIP, "install", "--no-deps", "--target", site := tmp_path / "site", source], check=True)
    command = [sys.executable, site / "bin" / "epicheck", "check", "seir", "--no-explain", "--json"]
    summary = subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    assert json.loads(summary)["verdict"] == "differs"
    assert list(site.rglob("*.nbi")), "the checkout ran, and not the installed copy"
