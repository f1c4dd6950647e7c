"""Fills in the report's template. Jinja escapes every value, so a user's text is never read as HTML."""

import json
import shlex
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from epicheck_figures import style
from experiments.output.contents import Presentation, brief
from experiments.runs.stored import holds_python
from scenarios import Scenario, to_toml
from scenarios.keys.overrides import parse_value

from . import diagram, equations, methods, sections, subject

_CAPTIONS = {
    "check": "Above, the agents and the model. Below, the gap between them by day, against the tolerance.",
    "causes": "What each cause adds to the worst gap, with its margin of error.",
    "states": "The agents' mean and the model, state by state.",
    "variables": "The variables, in all runs as they came. The verdict does not compare them.",
    "groups": "The agents' mean and the model, group by group.",
    "convergence": "Above, the errors of single runs and of their mean. Below, the largest gap at each size.",
    "curves": "The agents and the model, size by size.",
    "sweep": "The verdict at each point of the grid.",
    "outcomes": "The epidemic's outcomes along the grid, for the agents and the model.",
    "effect": "Each outcome's effect: the scenario less its baseline.",
    "courses": "The scenario and its baseline by day, among the agents and in the model.",
    "robustness": "Each outcome under each departure: the agents' mean with its interval, against the model.",
    "effects": "Each outcome's effect under each departure: the scenario less its baseline.",
    "prevalence": "The model, and the mean of each departure's runs.",
    "fit": "The counts and the fitted model.",
    "backtest": "What the fitted models forecast, and what the agents went on to do.",
    "estimates": "Each fit's estimates, against the truth.",
}
# The flags that are repeated for each value of a list.
_REPEATED = {"data": "--data", "column": "--column", "time": "--time", "cumulative": "--total"}
KINDS = {
    "check": "Check",
    "converge": "Convergence study",
    "sweep": "Sweep",
    "effect": "Effect",
    "robustness": "Robustness",
    "fit": "Fit",
    "backtest": "Backtest",
}


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("experiments.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def render(
    result: Any,
    shown: Presentation,
    summary: Mapping[str, Any],
    repeat: str,
    files: Mapping[str, bytes] | None = None,
) -> str:
    """Returns the HTML of the report for a result of one of the `KINDS`.

    A figure whose PNG is among `files` is taken from there, and not drawn again.
    """
    command = summary["request"]["command"]
    warnings = [note for note in shown.notes if note.startswith("WARNING")]
    model = equations.of_result(result, summary["request"])
    notes = [note for note in shown.notes if note not in (*warnings, *model.notes)]
    return _template().render(
        kind=KINDS[command],
        name=result.scenario.name,
        verdict=getattr(result, "verdict", None) or getattr(result, "status", ""),
        sentence=str(result),
        warnings=warnings,
        figures=[
            (
                _source(shown, name, files or {}),
                shown.for_a_phone(name),
                _CAPTIONS.get(name, name.capitalize()),
            )
            for name in shown.figures
        ],
        sections=sections.BY_COMMAND[command](result, pd.DataFrame(brief(result)), notes),
        model=model,
        diagram=diagram.of(subject.as_run(result)),
        methods=methods.paragraph(result, summary),
        repeat=repeat,
        recipe=recipe(result.scenario, summary),
        versions=summary["versions"],
    )


def _source(shown: Presentation, name: str, files: Mapping[str, bytes]) -> str:
    if png := files.get(f"{name}.png"):
        return style.png_url(png)
    return style.data_url(shown.figures[name])


class Recipe(NamedTuple):
    """How a reader of the report can make its result again.

    `scenario` is the text to save as scenario.toml, and `command` is the command line that runs it, or None
    if no command line can. `needs_script` is true if the result relied on the user's own Python.
    """

    scenario: str
    command: str | None
    needs_script: bool


def recipe(scenario: Scenario, summary: Mapping[str, Any]) -> Recipe:
    request = summary["request"]
    if holds_python(summary["scenario"]):
        return Recipe(json.dumps(summary["scenario"], indent=2, ensure_ascii=False), None, True)
    if holds_python(request):
        return Recipe(to_toml(scenario), None, True)
    can_type = all(_can_type(value) for values in request.get("vary", {}).values() for value in values)
    can_type &= all(parse_value(_typed(value)) == value for value in request.get("assume", {}).values())
    words = ["epicheck", request["command"], "scenario.toml", *_options(request)]
    return Recipe(to_toml(scenario), shlex.join(words) if can_type else None, False)


def _typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _can_type(value: Any) -> bool:
    """Returns whether the value, once typed after `--vary`, would be read back unchanged."""
    return "," not in _typed(value) and parse_value(_typed(value)) == value


def _options(request: Mapping[str, Any]) -> Iterator[str]:
    """Yields the words of the command line's options for this request."""
    for key, value in request.items():
        if key == "vary":
            for name, values in value.items():
                yield from ("--vary", f"{name}={','.join(map(_typed, values))}")
        elif key == "assume":
            for name, each in value.items():
                yield from ("--assume", f"{name}={_typed(each)}")
        elif key == "ensemble":
            yield from ("--ensemble", *value)
        elif key == "versus":
            yield from ("--versus", "baseline.toml")
        elif key == "departures":
            yield from ("--departures", "departures.toml")
        elif key in ("explain", "resize"):
            if not value:
                yield f"--no-{key}"
        elif key == "where":
            yield from (
                word for name, own in value.items() for each in own for word in ("--where", f"{name}={each}")
            )
        elif key == "rename":
            yield from (word for pair in value.items() for word in ("--rename", "=".join(pair)))
        elif isinstance(value, list) and key in _REPEATED:
            yield from (word for each in value for word in (_REPEATED[key], str(each)))
        elif key in ("cumulative", "since_last"):
            if value:
                yield f"--{key.replace('_', '-')}"
        elif key != "command" and value is not None and not (key == "model" and request.get("against")):
            yield f"--{key.replace('_', '-')}"
            yield ",".join(map(str, value)) if isinstance(value, list) else str(value)
