import io
import socket
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import experiments
import scenarios
from epicheck.dashboard import server
from epicheck.dashboard.dials import (
    AGENTS,
    DEGREE,
    HOME,
    HOMOPHILY,
    HOUSEHOLD,
    INFORMATION,
    LATENT,
    RESPONSE,
    SHAPE,
    WELL_MIXED,
    Panel,
)
from epicheck.dashboard.live import SEED, LiveModel, Question
from epicheck.dashboard.server import serve
from scenarios import InputError
from tests.command import MAIN

PLAIN = "days = 40\n[disease]\nr0 = 3\ngamma = 0.2\n[population]\ninitial_cases = 3\n"


def turned(source, changes=None):
    panel = Panel(source)
    return panel.scenario(panel.start | (changes or {}))


def test_without_the_extra_the_command_says_how_to_install_it():
    script = f"import sys; sys.modules['solara'] = None; {MAIN}"
    ran = subprocess.run([sys.executable, "-c", script, "dashboard"], capture_output=True, text=True)
    assert ran.returncode == 2
    assert 'pip install ".[dashboard]"' in ran.stderr


def test_a_busy_port_and_an_unknown_preset_are_named(monkeypatch):
    monkeypatch.setattr(server, "_EXTRA", ())
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} .another program is using it"):
            serve("sir", port, open_browser=False)
        with pytest.raises(InputError, match="Did you mean 'besir'"):
            serve("bessir", port, open_browser=False)


@pytest.mark.slow
@pytest.mark.parametrize("preset", scenarios.presets())
def test_every_preset_starts_with_an_epidemic_to_watch(preset, tmp_path):
    scenario = turned(preset, {})
    question = Question.of(scenario, "classic")
    assert scenario.society.initial_cases >= 10
    assert question.solution.peak * scenario.society.agents > 5 * scenario.society.initial_cases
    model = LiveModel(question)
    before = model.crowd.png(), model.curves.png()
    for _ in range(20):
        model.step()
    assert model.counts[2].sum() > scenario.society.initial_cases
    assert model.crowd.png() != before[0]
    assert model.curves.png() != before[1]
    (saved := tmp_path / "scenario.toml").write_text(scenarios.to_toml(scenario), "utf-8")
    assert scenarios.load(saved) == scenario


@pytest.mark.parametrize("preset", ["sir", "ormerod-mortality", "besir", "seir"])
def test_every_stop_of_every_slider_makes_another_scenario(preset):
    panel = Panel(preset)
    for dial in panel.dials:
        if dial.key != INFORMATION:
            made = {
                scenarios.to_toml(panel.scenario(panel.start | {HOUSEHOLD: 3, dial.key: stop}))
                for stop in dial.stops
            }
            assert len(made) == len(dial.stops)


def test_the_dials_mean_what_they_say():
    changed = turned("sir", {AGENTS: 500, HOMOPHILY: 1.0, DEGREE: 4, RESPONSE: 16})
    assert changed.society.agents == 500
    assert changed.society.degrees.tolist() == [[4, 0], [0, 4]]
    assert (changed.behavior.rule, changed.behavior.keys) == ("linear", {"delta": 16})
    assert not turned("sir", {DEGREE: WELL_MIXED}).society.on_network


def test_a_latent_stage_its_shape_and_households_combine_and_each_state_is_shown():
    scenario = turned("ellison", {LATENT: 3, SHAPE: 4, HOUSEHOLD: 4, HOME: 0.3})
    assert scenario.society.course.durations[0][1:3] == (("gamma", 3, 4), ("gamma", 10, 4))
    assert [(layer.name, layer.keys.kind, layer.keys.strength) for layer in scenario.society.layers] == [
        ("home", "households", 0.3),
        ("elsewhere", "network", 0.7),
    ]
    model = LiveModel(Question.of(scenario, "stages"))
    for _ in range(10):
        model.step()
    assert f"E {(model.people.state_name == 'E').sum():,} · I {model.counts[1].sum():,} · R" in model.census()
    assert turned("seir", {LATENT: 0, SHAPE: 1}).society.course.is_sir


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("ellison", {AGENTS: 100, DEGREE: 50}, "this network cannot exist"),
        ("moll", {DEGREE: WELL_MIXED, INFORMATION: "neighbors"}, "have no neighbors"),
    ],
)
def test_a_setting_that_cannot_be_is_refused_with_its_reason(preset, changes, message):
    with pytest.raises(InputError, match=message):
        turned(preset, changes)


def test_a_small_file_starts_as_it_is_written(tmp_path):
    (path := tmp_path / "own.toml").write_text(PLAIN + "agents = 750\n")
    society = turned(str(path)).society
    assert (society.agents, society.initial_cases, society.on_network) == (750, 3, False)


def test_a_given_network_has_no_dials_for_its_size_or_shape(tmp_path):
    (tmp_path / "ring.csv").write_text(
        "source,target\n" + "".join(f"{i},{(i + 1) % 30}\n" for i in range(30))
    )
    (path := tmp_path / "own.toml").write_text(PLAIN + "[contacts]\nkind = 'file'\npath = 'ring.csv'\n")
    assert set(Panel(str(path)).start) == {LATENT, SHAPE, RESPONSE, INFORMATION}
    assert len(LiveModel(Question.of(turned(str(path)), "individual")).crowd.shown) == 30


def test_the_run_on_the_page_is_a_run_of_the_check_and_stops_with_the_epidemic():
    scenario = turned("sir", {AGENTS: 200})
    model = LiveModel(Question.of(scenario, "classic"), run=2)
    for _ in range(scenario.days + 5):
        model.step()
    prevalence = experiments.ensemble(scenario, 3, SEED).curves()[2]
    assert model.day == np.argmax(prevalence == 0)
    assert model.datacollector.model_vars["I"] == prevalence[: model.day + 1].tolist()


def test_the_picture_colors_as_many_dots_as_are_infectious():
    model = LiveModel(Question.of(turned("sir", {DEGREE: WELL_MIXED}), "classic"))

    def ink():
        pixels = np.asarray(Image.open(io.BytesIO(model.crowd.png())).convert("RGB"))
        return (pixels == (0xD5, 0x5E, 0x00)).all(axis=-1).sum()

    first, cases = ink(), model.counts[1].sum()
    for _ in range(25):
        model.step()
    # The legend's dot and the dots' soft edges blur the count.
    assert ink() / first == pytest.approx(model.counts[1].sum() / cases, rel=0.3)
    assert model.counts[1].sum() > 3 * cases
