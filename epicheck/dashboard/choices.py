"""What a setting comes to: a run, or the reason for none; and the choices that it rules out."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from meanfield.models import MODELS
from meanfield.solver.solution import processes
from scenarios import InputError

from .dials import EQUATIONS, INFORMATION, INFORMATIONS, Panel
from .live import LiveModel, Question


@dataclass(frozen=True, eq=False)
class Outcome:
    """There is a `model`, or else a `problem`. `ruled_out` has reasons, by a dial's key and a choice."""

    setting: Mapping[str, Any]
    model: LiveModel | None
    problem: str
    ruled_out: Mapping[tuple[str, str], str]


def outcome(panel: Panel, setting: Mapping[str, Any], run: int) -> Outcome:
    ruled_out = dict(_ruled_out(panel, setting))
    for dial in panel.dials:
        if why := ruled_out.get((dial.key, setting[dial.key])):
            choice = f"{dial.label} “{setting[dial.key]}”"
            return Outcome(
                setting, None, f"{choice} cannot apply: {why}. Choose another, or undo the change.", ruled_out
            )
    try:
        question = Question.of(panel.scenario(setting), setting[EQUATIONS])
        return Outcome(setting, LiveModel(question, run), "", ruled_out)
    except InputError as error:
        return Outcome(
            setting,
            None,
            f"These settings cannot go together: {reason(error)}. Change one of them.",
            ruled_out,
        )


def reason(error: InputError) -> str:
    """An error without the key or flag that opens it, and without its remedy: the page has neither."""
    message = re.sub(r"^(--model \S+ does not apply|\S+): ", "", str(error))
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([first, *(each for each in rest[:-1] if not re.search("--| = ", each))]).removesuffix(".")


def _ruled_out(panel: Panel, setting: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str], str]]:
    """Each choice is tried, so that the page refuses exactly what the commands refuse."""
    for information in INFORMATIONS if INFORMATION in setting else ():
        try:
            panel.scenario({**setting, INFORMATION: information})
        except InputError as error:
            if str(error).startswith(INFORMATION):
                yield (INFORMATION, information), reason(error)
    with suppress(InputError):  # with no scenario, nothing is known of the equations
        scenario = panel.scenario(setting)
        for model in MODELS:
            try:
                processes(scenario, model)
            except InputError as error:
                yield (EQUATIONS, model), reason(error)
