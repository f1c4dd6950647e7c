"""Carries out a command: loads the scenario, runs the experiment, prints the result and saves it.

A *request* is a command's name with the options that affect its result. It is stored in summary.json, so that
the result can be made again.
"""

import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import experiments
import meanfield
import scenarios
from epicheck import terminal
from experiments.departures import choosing
from experiments.output import provenance, results
from experiments.output.contents import brief, present
from experiments.output.folder import Folder
from experiments.outside.source import paths_of
from experiments.predictions import assumed
from experiments.runs import stored
from experiments.sweeps import grid
from scenarios import InputError, Scenario
from scenarios.files.tables.selection import OPTIONS, Selection
from scenarios.keys.overrides import parse_value, refuse_dotted_thousands

# `SHAPING` has the options that affect each command's result. Only these are stored, and used by `repeat`.
_JUDGING = ("runs", "seed", "model", "assume", "tolerance")
_FITTING = ("free", "observe", "until", "loss", "reported", "model")
_OF_DEPARTURES = ("departures", "versus")
SHAPING = {
    "solve": ("model",),
    "run": ("runs", "seed"),
    "check": (*_JUDGING, "against", "sheet", "max_runs", "explain", "ensemble", *OPTIONS),
    "converge": ("sizes", *_JUDGING),
    "sweep": ("vary", *_JUDGING, "max_runs"),
    "effect": (*_JUDGING, "max_runs", "versus"),
    "robustness": (
        "runs",
        "seed",
        "only",
        "match",
        "model",
        "tolerance",
        "max_runs",
        "resize",
        *_OF_DEPARTURES,
    ),
    "fit": ("data", *_FITTING, "column", "cumulative", "sheet", "since_last", *OPTIONS),
    "backtest": (*_FITTING, "runs", "seed", "assume"),
}
# These are left out of a request unless given: see `stored.if_given`.
_IF_GIVEN = ("assume", "versus", "ensemble", "departures", "since_last", *OPTIONS)
_OF_EFFECTS = ("effect", "robustness")
_AGENTS = "population.agents"
_NEEDED = {"data": "FILE", "free": "KEY,KEY", "until": "DAY"}


@dataclass(frozen=True)
class Delivery:
    """The options that do not affect a result, but only how it is computed, shown and saved."""

    out: Path | None
    json: bool
    overwrite: bool
    figures: Sequence[str] | None
    workers: int | None = None
    scheduler: str | None = None
    strict: bool = False


def split_setting(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{flag} {text}: write KEY=VALUE, as in {flag} disease.beta=0.3")
    return key.strip(), value


def changes_from(settings: Sequence[str], agents: str | None, flag: str = "--set") -> dict[str, Any]:
    refuse_dotted_thousands("\n".join([*settings, f"agents={agents}"]))
    changes = {key: parse_value(value) for key, value in (split_setting(text, flag) for text in settings)}
    return changes | ({} if agents is None else {"population.agents": parse_value(agents)})


def carry_out(
    command: str | None,
    source: str,
    changes: Mapping[str, Any],
    options: Mapping[str, Any],
    delivery: Delivery,
) -> int:
    """Carries out a command, and returns the exit status.

    `source` is a preset, a scenario file or an output folder. An output folder's stored request supplies any
    options that are not given. If `command` is None, the stored command is repeated.
    """
    request = {"command": command}
    notes = []
    if options.get("vary"):  # stored with absolute paths, so that it repeats from any folder
        options = {**options, "vary": stored.storable(grid.axes_of(options["vary"]))}
    if options.get("assume"):
        options = {**options, "assume": stored.storable(assumed.checked(options["assume"]))}
    if options.get("ensemble"):
        options = {**options, "ensemble": stored.storable(paths_of(options["ensemble"]))}
    if options.get("departures") or options.get("only"):
        departures = stored.storable(choosing.as_stated(options["departures"])) or None
        options = {**options, "departures": departures, "only": choosing.names_in(options["only"])}
    if given := {name: options[name] for name in OPTIONS if options.get(name)}:
        options = {**options, **Selection.of(**given).stored()}
    if other := options.get("versus"):  # all its keys are stored, so that it repeats without its file
        shared = {key: value for key, value in changes.items() if key in ("days", _AGENTS)}
        options = {**options, "versus": stored.keys_of(_scenario_in(other, shared))}
    if command is None or _holds_results(source):
        summary = provenance.read_summary(Path(source))
        notes = provenance.changes_since(summary)
        load = provenance.stored_scenario(summary).replace
        asked = {key: value for key, value in summary["request"].items() if value is not None}
        request = asked | (request if command else {})
        if (asked.get("command") in _OF_EFFECTS) != (request.get("command") in _OF_EFFECTS):
            request.pop("tolerance", None)  # which there is a share of something else
        if options.get("model") or options.get("against"):  # either replaces the stored model
            request = {
                key: value for key, value in request.items() if key not in ("model", "against", "sheet")
            }
    else:
        # The file may leave a required key to `--vary`, so load it with each varied key's first value.
        firsts = {key: values[0] for key, values in (options.get("vary") or {}).items() if values}
        load = partial(scenarios.load, source)
        changes = {**changes, **firsts}
    scenario = load(changes)
    notes += _note_on_initial_share(scenario, load, changes, options.get("vary") or {})
    request = _with_defaults(request | {key: value for key, value in options.items() if value is not None})
    for note in notes:
        terminal.note(note)
    result, text = _run_and_write(scenario, request, delivery, source, notes)
    if delivery.json:
        print(text, end="")
    outcome = getattr(result, "verdict", None) or getattr(result, "status", "agrees")
    return int(delivery.strict and outcome not in ("agrees", "fitted"))


def _note_on_initial_share(
    scenario: Scenario, load: Callable[..., Scenario], changes: Mapping[str, Any], vary: Mapping[str, Any]
) -> list[str]:
    """Returns a note if the user changed the number of agents but not the number of initial cases."""
    cases, agents = scenario.population.initial_cases, scenario.society.agents
    if not cases or {"population", "population.initial_cases"} & {*changes, *vary}:
        return []
    kept = f"population.initial_cases stays at {cases:,}, so the share infected on day 0"
    remedy = "To keep a share, set population.initial_infectious"
    if _AGENTS in vary:
        return [f"{kept} changes with the agents. {remedy}."]
    if _AGENTS in changes:
        with suppress(InputError):  # the scenario may have had no size of its own
            before = load({key: value for key, value in changes.items() if key != _AGENTS}).society.agents
            if before != agents:
                shares = f"{100 * cases / agents:.3g}%, and not the scenario's {100 * cases / before:.3g}%"
                return [f"{kept} is {shares}. {remedy}={cases / before:.6g}."]
    return []


def _scenario_in(source: str, changes: Mapping[str, Any]) -> Scenario:
    if _holds_results(source):
        return provenance.stored_scenario(provenance.read_summary(Path(source))).replace(changes)
    return scenarios.load(source, changes)


def _holds_results(source: str) -> bool:
    path = Path(source)
    return source not in scenarios.presets() and (path.suffix == ".json" or (path / "summary.json").is_file())


def _function(command: str) -> Callable[..., Any]:
    return (
        meanfield.solve
        if command == "solve"
        else getattr(experiments, {"run": "ensemble"}.get(command, command))
    )


def _with_defaults(request: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the request with every default written out.

    A later release can then change a default without changing what `repeat` does.
    """
    if (command := str(request.get("command"))) not in SHAPING:
        raise InputError(
            f"These results were made by '{command}', which this epicheck cannot repeat. Upgrade it."
        )
    defaults = inspect.signature(_function(command)).parameters
    keys = [key for key in SHAPING[command] if key in request or key not in _IF_GIVEN]
    complete = {key: request.get(key, defaults[key].default) for key in keys}
    for key in (key for key, value in complete.items() if value is inspect.Parameter.empty):
        raise InputError(f"{command} needs --{key} {_NEEDED[key]}. `epicheck {command} --help` describes it.")
    return {"command": command} | complete


def _run_and_write(
    scenario: Scenario, request: dict[str, Any], delivery: Delivery, source: str, notes: list[str]
) -> tuple[Any, str]:
    """Runs the request, and prints and saves its result. Returns the result and the text of summary.json."""
    formats = results.figure_formats(delivery.figures or ())
    identity = provenance.identity(scenario, request)
    path = delivery.out or _default_folder(source, identity)
    for name in map(Path, identity["inputs"]):
        if name.resolve().parent == path.resolve() and name.stem.removeprefix("baseline-") in results.TABLES:
            raise InputError(f"--out: the results would replace the input {name}. Choose another folder.")
    options = {key: value for key, value in request.items() if key != "command"}
    with Folder(path, identity, overwrite=delivery.overwrite).claimed() as folder:
        while folder.notes:
            terminal.note(folder.notes.pop())
        if request["command"] != "solve":
            options["progress"] = terminal.wants_progress(quiet=delivery.json)
        if request["command"] not in ("solve", "fit"):
            options |= {"workers": delivery.workers, "scheduler": delivery.scheduler, "store": folder.store}
        result = _function(request["command"])(scenario, **options)
        if not delivery.json:
            terminal.show(scenario.name, brief(result), str(result))
        shown = present(result)
        for note in shown.notes:
            terminal.note(note)
        shown.notes.extend(notes)
        text = results.write(result, shown, folder, formats)
    for note in folder.notes:
        terminal.note(note)
    report = path / "report.html"
    terminal.note(f"Report: {report}" if report.exists() else f"Results: {path}")
    return result, text


def _default_folder(source: str, identity: Mapping[str, Any]) -> Path:
    """Returns a folder named by a digest of the identity, so that the same command finds it again.

    The name contains no text from the user.
    """
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()[:8]
    preset = f"{source}-" if source in scenarios.presets() else ""
    return Path("epicheck-out") / f"{preset}{identity['request']['command']}-{digest}"
