"""Lays out the page. Mesa's SolaraViz plays, steps and resets the run, and moving a dial starts a new run."""

import base64
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter
from solara.components.applayout import sidebar_portal

import scenarios
from epicheck_figures import settings, style
from experiments.output.contents import present
from experiments.verdict.check import check
from experiments.words import counted
from scenarios import InputError

from .choices import outcome, reason
from .controls import Menu, Stops
from .dials import Dial, Panel
from .live import SEED, LiveModel, Question
from .server import SOURCE_VARIABLE

_MOST_RUNS = 400  # few, since a visitor is waiting and the search for a cause makes as many again per model
_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
_RUN = Dial("run", "Run", tuple(range(50)), 0)


class Player(NamedTuple):
    """The visitor's choices of speed and run, which are kept when the scenario changes."""

    play_interval: solara.Reactive[int]
    render_interval: solara.Reactive[int]
    run: solara.Reactive[int]


@solara.component
def Page() -> None:
    start = os.environ[SOURCE_VARIABLE]
    source = solara.use_reactive(start)
    player = Player(solara.use_reactive(100), solara.use_reactive(1), solara.use_reactive(_RUN.start))
    choices = list(dict.fromkeys([*scenarios.presets(), start]))
    panel, loading = use_background(lambda: _load(source.value), source.value)
    with solara.Div(classes=["board"]):
        solara.Style(_STYLE)
        solara.Title("epicheck")
        with solara.Div(classes=["dials", "preset"]):
            solara.Select("Preset", values=choices, value=source, dense=True)
        if isinstance(panel, Panel) and not loading:
            Scene(panel, player).key(source.value)
        else:
            with solara.Div(classes=["stage"]):
                Working(loading)
                NoRun("" if loading else str(panel))


def use_background(make: Callable[[], Any], key: object) -> tuple[Any, bool]:
    """Calls `make` on another thread whenever `key` changes, so that the page keeps responding.

    Returns the latest result, and whether the result for this key is still being made.
    """
    # An exception thrown into the thread could land in numba's compiler, so a call is left to finish.
    result = solara.use_thread(lambda: (key, make()), [key], intrusive_cancel=False)
    if result.state == solara.ResultState.ERROR and result.error:
        raise result.error
    made_for, made = result.value or (None, None)
    return made, made_for != key or result.state != solara.ResultState.FINISHED


def _load(source: str) -> Panel | InputError:
    try:
        return Panel(source)
    except InputError as error:  # the file has changed since the server started
        return error


@solara.component
def Working(busy: bool) -> None:
    with solara.v.Html(tag="div", class_="working", attributes={"role": "status"}):
        if busy:
            solara.Text("Working on a new run…")
            solara.v.ProgressLinear(indeterminate=True, attributes={"aria-label": "Working"})


@solara.component
def NoRun(problem: str) -> None:
    with solara.Div():
        if problem:
            solara.Error(problem, classes=["problem"])
        with solara.AppBar():
            solara.AppBarTitle("epicheck")


@solara.component
def Scene(panel: Panel, player: Player) -> None:
    setting = solara.use_reactive(panel.start)
    values, run = setting.value, player.run.value
    made, busy = use_background(lambda: outcome(panel, values, run), (values, run))
    idle = panel.idle(values)

    def turning(key: str) -> Callable[[Any], None]:
        return lambda value: setting.set(setting.value | {key: value})

    with solara.Div(classes=["scene"]):
        with solara.Div(classes=["dials"]):
            for dial in sorted(panel.dials, key=lambda dial: not isinstance(dial.start, str)):
                shared = dial, values[dial.key], turning(dial.key)
                if isinstance(dial.start, str):
                    Menu(*shared, made.ruled_out if made else {}, idle.get(dial.key, "")).key(dial.key)
                else:
                    Stops(*shared, idle.get(dial.key, "")).key(dial.key)
            Stops(_RUN, run, player.run.set)
        with solara.Div(classes=["stage", "stale"] if busy else ["stage"]):
            solara.Text(panel.base.name, classes=["name"])
            Working(busy)
            if made and made.model:
                Run(made.model, player, busy).key(f"run {id(made)}")
                Verdict(made.model.question, busy).key(repr(made.setting))
            else:
                NoRun(made.problem if made else "")


@solara.component
def Run(first: LiveModel, player: Player, stale: bool) -> None:
    """Shows a run with its player. A `stale` run is stopped, and stays in view until the next is ready."""
    model: solara.Reactive[LiveModel] = solara.use_reactive(first)

    def stop() -> None:
        model.value.running = False

    # Mesa's player goes on for as long as its model runs, even once it has left the page.
    solara.use_effect(lambda: stop() if stale else stop, [stale])
    speed: dict[str, Any] = {"play_interval": player.play_interval, "render_interval": player.render_interval}
    parameters = {"question": first.question, "run": first.run_number}
    with solara.Div(classes=["run"]):
        with Toolbar():
            SolaraViz(model, model_params=parameters, name="epicheck", **speed)
        Pictures(model.value)


@solara.component
def Toolbar(children: Sequence[Any] = ()) -> None:
    """Shows the controls that Mesa sends to the sidebar.

    In the sidebar, Mesa's player would outlive the run that it plays.
    """
    solara.Div(children=[*children, *sidebar_portal.use_portal()], classes=["toolbar"])


def _picture(source: str, description: str) -> None:
    solara.v.Html(tag="img", attributes={"src": source, "alt": description})


def _url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


@solara.component
def Pictures(model: LiveModel) -> None:
    update_counter.get()  # subscribes to Mesa's count of steps, so that each step redraws this
    people_picture, curves = solara.use_memo(
        lambda: (model.people_picture.png(), model.curves.png()), [model, model.day]
    )
    with solara.Div():
        solara.Text(model.status(), classes=["status"])
        solara.Text(model.census(), classes=["aside", "census"])
        with solara.Div(classes=["pair"]):
            _picture(_url(people_picture), "The people, colored by their state")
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
def Verdict(question: Question, stale: bool) -> None:
    task = solara.lab.use_task(lambda: _checked(question), dependencies=None, raise_error=False)
    society = question.scenario.society
    with solara.Div():
        with solara.Div(classes=["actions"]):
            solara.Button("Run a check", on_click=task, color="primary", disabled=task.pending or stale)
            with solara.FileDownload(scenarios.to_toml(question.scenario), "scenario.toml"):
                solara.Button("Save as TOML", outlined=True, color="primary", disabled=stale)
            cases = f"{counted(society.agents, 'agent')}, {counted(society.initial_cases, 'case')} on day 0."
            solara.Text(f"{cases} One run shows chance; a check weighs many.", classes=["aside"])
        solara.ProgressLinear(task.pending)
        if task.error:
            error = task.exception
            why = reason(error) if isinstance(error, InputError) else error
            solara.Error(f"The check could not be made: {why}.", classes=["problem"])
        elif task.finished and task.value:
            verdict, sentence, notes, figure = task.value
            with solara.Div(classes=["pair"]):
                with solara.Div():
                    solara.Text(sentence, classes=["verdict", verdict])
                    for note in notes:
                        solara.Text(note, classes=["aside"])
                if figure:
                    _picture(figure, sentence)
