"""The `epicheck` command. Slow imports are made inside the commands, so that `--help` is instant."""

import atexit
import errno
import gc
import io
import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as o

app = typer.Typer(
    help="Simulate the individuals behind a behavioral SIR model, and say whether the model holds.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@cache
def _import_without_collecting() -> None:
    """The imports make a million objects and no garbage, so no collection need ever look at those."""
    gc.disable()
    import_module(".requests", __package__)
    gc.freeze()
    gc.enable()


def _carry_out(command: str | None, given: dict[str, Any]) -> None:
    """Runs a command and exits. `given` has the command's arguments by name, as `locals()` gives them."""
    from dataclasses import fields

    _import_without_collecting()
    from . import requests

    given = {
        key: int(value)
        if key.endswith(("runs", "until")) and value is not None and value.is_integer()
        else value
        for key, value in given.items()
    }
    delivery = {
        field.name: given.pop(field.name) for field in fields(requests.Delivery) if field.name in given
    }
    changes = requests.changes_from(given.pop("settings", None) or (), given.pop("agents", None))
    if given.get("assume"):
        given["assume"] = requests.changes_from(given["assume"], None, "--assume")
    if given.get("free"):
        given["free"] = [key.strip() for keys in given["free"] for key in keys.split(",") if key.strip()]
    if given.get("reported"):
        given["reported"] = [_as_float(each) for shares in given["reported"] for each in _values(shares)]
    for key in given.keys() & {"data", "observe", "column", "reported"}:  # a list only for several series
        given[key] = given[key][0] if given[key] and len(given[key]) == 1 else given[key] or None
    optional = {"assume", "free", "cumulative", "ensemble", "since_last", "where", "time", "rename"}
    given |= {key: given[key] or None for key in given.keys() & optional}
    raise typer.Exit(
        requests.carry_out(command, given.pop("source"), changes, given, requests.Delivery(**delivery))
    )


@app.command()
def check(
    source: o.Source,
    files: o.MoreFiles = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    max_runs: o.MaxRuns = None,
    seed: o.Seed = None,
    model: o.Model = None,
    assume: o.Assume = None,
    against: o.Against = None,
    ensemble: o.Ensemble = None,
    where: o.Where = None,
    time: o.Time = None,
    rename: o.Rename = None,
    start: o.Start = None,
    sheet: o.Sheet = None,
    tolerance: o.Tolerance = None,
    no_explain: o.NoExplain = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Compare agents with a mean-field model, and give a verdict."""
    table = str(against.absolute()) if against else None
    if files and not ensemble:
        raise typer.BadParameter(
            f"there is one SCENARIO, and '{files[0]}' follows it. Is --ensemble missing?"
        )
    others = {"against": table, "ensemble": ensemble and [*ensemble, *(files or ())]}
    _carry_out("check", locals() | others | {"explain": False if no_explain else None})


@app.command()
def solve(
    source: o.Source,
    settings: o.Set = None,
    agents: o.Agents = None,
    model: o.Model = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
) -> None:
    """Solve the mean field alone."""
    _carry_out("solve", locals())


@app.command()
def run(
    source: o.Source,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
) -> None:
    """Run the agents alone, 100 times by default."""
    _carry_out("run", locals())


@app.command()
def converge(
    source: o.Source,
    sizes: o.Sizes = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    model: o.Model = None,
    assume: o.Assume = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Measure the model's error against population size."""
    _carry_out("converge", locals() | {"sizes": _values(sizes) if sizes else None})


@app.command()
def sweep(
    source: o.Source,
    vary: o.Vary,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    max_runs: o.MaxRuns = None,
    seed: o.Seed = None,
    model: o.Model = None,
    assume: o.Assume = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Run a check at each point of a grid of one or two keys."""
    _carry_out("sweep", locals() | {"vary": _grid(vary)})


@app.command()
def effect(
    source: o.Source,
    versus: o.Versus = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    max_runs: o.MaxRuns = None,
    seed: o.Seed = None,
    model: o.Model = None,
    assume: o.Assume = None,
    tolerance: o.EffectTolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Compare a policy's effect among the agents with its effect in the model."""
    _carry_out("effect", locals())


@app.command()
def robustness(
    source: o.Source,
    only: o.Only = None,
    match: o.Match = None,
    departures: o.Departures = None,
    versus: o.Versus = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    no_resize: o.NoResize = False,
    runs: o.Runs = None,
    max_runs: o.MaxRuns = None,
    seed: o.Seed = None,
    model: o.OwnModel = None,
    tolerance: o.EffectTolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Try the model among people who break one of its assumptions at a time."""
    _carry_out("robustness", locals() | {"only": only or None, "resize": False if no_resize else None})


@app.command()
def fit(
    source: o.Source,
    data: o.Data = None,
    free: o.Free = None,
    observe: o.Observe = None,
    column: o.Column = None,
    cumulative: o.Cumulative = False,
    total: o.Total = None,
    since_last: o.SinceLast = False,
    where: o.Where = None,
    time: o.Time = None,
    rename: o.Rename = None,
    start: o.Start = None,
    until: o.Until = None,
    loss: o.Loss = None,
    reported: o.Reported = None,
    sheet: o.Sheet = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    model: o.Model = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.StrictFit = False,
) -> None:
    """Fit the model to counts. Needs --data and --free."""
    if total and cumulative:
        raise typer.BadParameter("--cumulative is for all series, and --total for some. Give only one.")
    paths = [str(path.absolute()) for path in data or ()]
    _carry_out("fit", locals() | {"data": paths, "cumulative": total or cumulative})


@app.command()
def backtest(
    source: o.Source,
    free: o.Free = None,
    until: o.Until = None,
    observe: o.Observe = None,
    loss: o.Loss = None,
    reported: o.Reported = None,
    settings: o.Set = None,
    agents: o.Agents = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    model: o.Model = None,
    assume: o.Assume = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
) -> None:
    """Fit the model to the agents' early days, and judge its forecasts. Needs --free and --until."""
    _carry_out("backtest", locals())


def _as_float(value: Any) -> Any:
    return float(value) if isinstance(value, int) else value


def _values(text: str) -> list[Any]:
    from scenarios.keys.overrides import parse_value

    if "[" in text and isinstance(lists := parse_value(f"[{text}]"), list):
        return lists
    return [parse_value(part) for part in text.split(",") if part.strip()]


def _grid(axes: list[str]) -> dict[str, list[Any]]:
    from scenarios import InputError

    from .requests import split_setting

    grid = {key: _values(values) for key, values in (split_setting(axis, "--vary") for axis in axes)}
    if len(grid) < len(axes):
        raise InputError("--vary: one key is given twice. List all its values once: KEY=a,b,c.")
    return grid


@app.command()
def repeat(
    source: Annotated[str, typer.Argument(metavar="FOLDER", help="An output folder, or its summary.json.")],
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    figures: o.Figures = None,
    json: o.Json = False,
    strict: o.Strict = False,
) -> None:
    """Make an output folder's results again, exactly."""
    _carry_out(None, locals())


@app.command()
def presets() -> None:
    """List the built-in scenarios."""
    import scenarios
    from epicheck import terminal

    terminal.table(scenarios.presets().items(), ("preset", "model"))


@app.command()
def show(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A preset's name, or a TOML or SBML file.")
    ],
    settings: o.Set = None,
    sbml: Annotated[
        bool, typer.Option("--sbml", help="Print its equations as SBML, for other tools.")
    ] = False,
) -> None:
    """Print a preset, or how a file's equations are read, as commented TOML to save and edit."""
    from scenarios.exporting import to_sbml
    from scenarios.loading import load, preset_text, presets
    from scenarios.showing import as_read

    if source in presets() and not (settings or sbml):
        print(preset_text(source), end="")
        return
    changes = {}
    if settings:
        from .requests import changes_from

        changes = changes_from(settings, None)
    print((to_sbml if sbml else as_read)(load(source, changes)), end="")


@app.command()
def inspect(
    file: Path,
    kind: o.Kind = None,
    where: o.Where = None,
    time: o.Time = None,
    rename: o.Rename = None,
    start: o.Start = None,
    observe: Annotated[str | None, typer.Option(help="What the counts are of, as in fit.")] = None,
    column: Annotated[str | None, typer.Option(help="The column that holds the counts.")] = None,
    cumulative: o.Cumulative = False,
    since_last: o.SinceLast = False,
    scenario: Annotated[str | None, typer.Option(help="Read curves or runs as a check of it would.")] = None,
    labels: o.Labels = None,
    columns: o.Columns = None,
    sheet: o.Sheet = None,
    group: Annotated[str | None, typer.Option(help="The attribute or column that holds groups.")] = None,
    weight: Annotated[str | None, typer.Option(help="The attribute or column that holds weights.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write summary.json here.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Show how a file is read: counts, curves, runs, factors, a network, a matrix or households."""
    given = dict(locals())
    from .inspecting import show_reading

    show_reading(**given)


@app.command()
def reproduce(
    studies: Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="All by default.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the studies go.")] = Path("results"),
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of SBML files, for the study 'published'.")
    ] = None,
) -> None:
    """Regenerate the papers' results and our studies: figures, data and a page of claims."""
    from .reproduce import run_studies

    run_studies(studies or [], out, models)


@app.command()
def dashboard(
    source: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="The preset or file to start from.")
    ] = "ormerod-response",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on localhost.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Serve the live page on localhost."""
    from epicheck.dashboard.server import serve

    serve(source, port, open_browser=not no_browser)


@app.callback()
def _version(
    version: Annotated[
        bool,
        typer.Option(
            "--version", is_eager=True, callback=lambda on: on and _print_version(), help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def _print_version() -> None:
    from epicheck import __version__

    print(f"epicheck {__version__}")
    raise typer.Exit


def main() -> None:
    """Runs the command line.

    The exit status is 0 if the work finished, 1 if `--strict` was not satisfied, 2 for bad input, and 130
    after Ctrl-C.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and the runs need the cores
    os.environ["MPLBACKEND"] = "agg"  # no command opens a window, and an inherited backend may be missing
    gc.set_threshold(100_000)  # collect seldom: later imports and compiling make many objects that last
    atexit.register(gc.freeze)  # and skip the collection of those objects at exit
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="epicheck")
    except (ValueError, OSError, MemoryError) as problem:
        from epicheck import terminal
        from scenarios import InputError

        if isinstance(problem, ValueError) and not isinstance(problem, InputError):
            raise
        terminal.error(_explain(problem))
        sys.exit(2)


def _explain(problem: Exception) -> str:
    if isinstance(problem, MemoryError):
        return "Memory ran out. Lower population.agents, --runs or --workers."
    if isinstance(problem, OSError):
        full = problem.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Earlier results are intact. Free some space, or choose another --out."
            if full
            else "Check the path and its permissions."
        )
        return f"{problem.strerror or problem}{f': {problem.filename}' if problem.filename else ''}. {remedy}"
    return str(problem)
