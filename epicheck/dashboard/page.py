"""The page. Mesa's SolaraViz plays, steps and resets the run; each change of a dial starts a new one."""

import base64
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import solara
import solara.lab
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter
from solara.components.applayout import sidebar_portal

import scenarios
from epicheck_figures import settings, style
from experiments.output.contents import present
from experiments.verdict.check import check
from meanfield.models import MODELS
from scenarios import InputError

from .dials import Dial, Panel
from .live import SEED, LiveModel, Question
from .server import SOURCE_VARIABLE

_MOST_RUNS = 400  # someone is waiting, and the search for a cause spends this many on each model
_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")


@solara.component
def Page() -> None:
    start = os.environ[SOURCE_VARIABLE]
    source = solara.use_reactive(start)
    with solara.Div(classes=["board"]):
        solara.Style(_STYLE)
        solara.Title("epicheck")
        choices = list(dict.fromkeys([*scenarios.presets(), start]))
        Board(source.value, lambda: solara.Select("Preset", values=choices, value=source)).key(source.value)


def _attempt(make: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return make(*arguments)
    except InputError as error:
        return error


def _first_run(panel: Panel, setting: dict[str, Any], equations: str) -> tuple[Question, LiveModel]:
    question = Question.of(panel.scenario(setting), equations)
    return question, LiveModel(question)


@solara.component
def Board(source: str, chooser: Callable[[], Any]) -> None:
    panel = solara.use_memo(lambda: _attempt(Panel, source), [source])
    if isinstance(panel, InputError):  # the file has changed since the server started
        chooser()
        solara.Error(str(panel))
    else:
        Scene(panel, chooser)


@solara.component
def Scene(panel: Panel, chooser: Callable[[], Any]) -> None:
    setting, equations = solara.use_reactive(panel.start), solara.use_reactive("classic")
    key = repr((setting.value, equations.value))
    made = solara.use_memo(lambda: _attempt(_first_run, panel, setting.value, equations.value), [key])
    with solara.Div(classes=["scene"]):
        solara.Text(panel.base.name, classes=["name"])
        with solara.Div(classes=["dials"]):
            chooser()
            solara.Select("Equations", values=list(MODELS), value=equations)
            for dial in sorted(panel.dials, key=lambda dial: not isinstance(dial.start, str)):
                Control(dial, setting).key(dial.key)
        if isinstance(made, InputError):
            solara.Error(str(made), classes=["problem"])
            with solara.AppBar():
                solara.AppBarTitle("epicheck")
        else:
            Run(*made).key(key)


@solara.component
def Control(dial: Dial, setting: solara.Reactive[dict[str, Any]]) -> None:
    def turn(value: Any) -> None:
        setting.value = setting.value | {dial.key: value}

    if isinstance(dial.start, str):
        solara.Select(dial.label, values=list(dial.stops), value=setting.value[dial.key], on_value=turn)
    else:
        Stops(dial, turn)


@solara.component
def Stops(dial: Dial, on_release: Callable[[Any], None]) -> None:
    """The reading follows the pointer, but a new run is made only where it lets go."""
    place, set_place = solara.use_state(dial.stops.index(dial.start))
    with solara.Div(classes=["dial"]):
        solara.Text(dial.reading(dial.stops[place]))
        slider = solara.v.Slider(
            v_model=place, on_v_model=set_place, max=len(dial.stops) - 1, dense=True, hide_details=True
        )
    solara.v.use_event(slider, "change", lambda widget, event, value: on_release(dial.stops[value]))


@solara.component
def Run(question: Question, first: LiveModel) -> None:
    model: solara.Reactive[LiveModel] = solara.use_reactive(first)
    # Mesa's player goes on for as long as its model runs, even once it has left the page.
    solara.use_effect(lambda: lambda: setattr(model.value, "running", False), [])
    parameters = {"question": question, "run": Slider("Run (on reset)", 0, 0, 49)}
    with solara.Div(classes=["run"]):
        with Toolbar():
            SolaraViz(model, model_params=parameters, name="epicheck")
        Pictures(model.value)
        Verdict(question)


@solara.component
def Toolbar(children: Sequence[Any] = ()) -> None:
    """Shows here what Mesa sends to the sidebar, where its player would outlive the run that it plays."""
    solara.Div(children=[*children, *sidebar_portal.use_portal()], classes=["toolbar"])


def _picture(source: str, description: str) -> None:
    solara.v.Html(tag="img", attributes={"src": source, "alt": description})


def _url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


@solara.component
def Pictures(model: LiveModel) -> None:
    update_counter.get()  # Mesa counts up after each step, in any model
    crowd, curves = solara.use_memo(lambda: (model.crowd.png(), model.curves.png()), [model, model.day])
    with solara.Div():
        solara.Text(model.status(), classes=["status"])
        solara.Text(model.census(), classes=["aside", "census"])
        with solara.Div(classes=["pair"]):
            _picture(_url(crowd), "The people, colored by their state")
            _picture(_url(curves), "The agents' curve against the equations")


def _checked(question: Question) -> tuple[str, str, list[str], str | None]:
    result = check(
        question.scenario, seed=SEED, model=question.solution.model, max_runs=_MOST_RUNS, progress=False
    )
    shown = present(result)
    url = None
    if figure := shown.figures.get("check"):
        url = settings.attempt(lambda: style.data_url(figure), "check", shown.undrawn)
    return result.verdict, str(result), [*shown.notes, *shown.undrawn], url


@solara.component
def Verdict(question: Question) -> None:
    task = solara.lab.use_task(lambda: _checked(question), dependencies=None, raise_error=False)
    society = question.scenario.society
    with solara.Div():
        with solara.Div(classes=["actions"]):
            solara.Button("Run a check", on_click=task, color="primary", disabled=task.pending)
            with solara.FileDownload(scenarios.to_toml(question.scenario), "scenario.toml"):
                solara.Button("Save as TOML", outlined=True, color="primary")
            cases = f"{society.agents:,} agents, {society.initial_cases:,} infectious on day 0."
            solara.Text(f"{cases} One run shows chance; a check weighs many.", classes=["aside"])
        solara.ProgressLinear(task.pending)
        if task.error:
            solara.Error(str(task.exception), classes=["problem"])
        elif task.finished and task.value:
            verdict, sentence, notes, figure = task.value
            with solara.Div(classes=["pair"]):
                with solara.Div():
                    solara.Text(sentence, classes=["verdict", verdict])
                    for note in notes:
                        solara.Text(note, classes=["aside"])
                if figure:
                    _picture(figure, sentence)
