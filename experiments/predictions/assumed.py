"""A built-in model of the modeller's scenario, which may differ from the agents'."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from experiments.quantities import EVERYONE, about, compared_quantities
from experiments.words import listing
from scenarios import InputError, Scenario
from scenarios.loading import is_file_key, located

from . import left_out
from .parameters import refuse_unread
from .prediction import Prediction
from .solving import closest_solution, solved

Assume: TypeAlias = Mapping[str, Any] | None

_SAME_BETA = 0.002  # rounding the groups to whole people moves it by less


def checked(assume: Assume) -> dict[str, Any]:
    """The assumptions, validated, and with absolute paths so that they can be repeated from any folder."""
    if assume is not None and not (isinstance(assume, Mapping) and all(isinstance(k, str) for k in assume)):
        raise InputError("assume: give each dotted key its value, as in {'behavior.rule': 'none'}.")
    if "days" in (assume or {}):
        raise InputError("--assume days: the model and the agents are compared day by day. Use --set days.")
    return {
        key: located(value, Path.cwd()) if is_file_key(key, value) else value
        for key, value in (assume or {}).items()
    }


def without_policies(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `changes` that also apply to a baseline, which has other policies or none."""
    return {key: value for key, value in changes.items() if key.split(".")[0].strip() != "policies"}


def modellers(scenario: Scenario, assume: Assume) -> Scenario:
    """The scenario as the modeller believes it to be."""
    changes = checked(assume)
    try:
        believed = scenario.replace(changes) if changes else scenario
    except InputError as error:
        raise InputError(f"--assume: the model's scenario cannot be used. {error}") from None
    refuse_unread(believed, changes, "--assume")
    return believed


def in_words(assume: Assume) -> str:
    """The assumptions, as words to follow a model's name in a sentence."""

    def shown(value: Any) -> str:
        text = getattr(value, "__name__", None) or getattr(value, "name", None) or value
        return text if isinstance(text, str) else json.dumps(text, default=str, ensure_ascii=False)

    return f" with {listing(f'{key} = {shown(value)}' for key, value in assume.items())}" if assume else ""


def held_r0(first: Scenario, second: Scenario, in_first: str, in_second: str) -> list[str]:
    """A sentence, if both scenarios state R0 and β was solved to another value for each.

    A change to the people or the disease is then partly undone, which a reader of its effect must know.
    """
    if not (first.disease and second.disease and first.disease.r0 and second.disease.r0):
        return []
    before, after = first.society.beta, second.society.beta
    if math.isclose(before / first.disease.r0, after / second.disease.r0, rel_tol=_SAME_BETA):
        return []
    return [
        f"To hold disease.r0, β changed from {before:.4g} {in_first} to {after:.4g} {in_second}. To hold β "
        f"instead, give disease.beta = {before:.4g} in place of r0."
    ]


def warnings(scenario: Scenario, assume: Assume) -> list[str]:
    """What a modeller's assumptions changed besides the keys that they name."""
    return held_r0(scenario, modellers(scenario, assume), "among the agents", "in the model")


def built_in(scenario: Scenario, model: str, assume: Assume = None) -> Prediction:
    """A built-in model's prediction.

    With `assume`, only what both scenarios have is compared, and take-off is still judged by the agents' one.
    """
    believed = Prediction.of(solved(modellers(scenario, assume), model))
    if not assume:
        return believed
    try:
        basis = solved(scenario, model)
    except InputError:  # the model applies only under the assumptions
        basis = closest_solution(scenario)
    society, same_groups = scenario.society, scenario.society.names == believed.scenario.society.names
    known = {*society.course.curves, "infected"}
    curves = {
        (name, group): curve
        for (name, group), curve in believed.curves.items()
        if name in known and (same_groups or group == EVERYONE)
    }
    claims = [key for key in believed.claims if key in curves]
    unshared = {*compared_quantities(scenario), *(name for name, _ in believed.claims)} - {
        name for name, _ in claims
    }
    absent = [f"the {about(name).words}" for name in sorted(unshared - {"state.R"})]
    if not same_groups:
        absent.append("groups")
    return replace(
        believed,
        curves=curves,
        claims=claims,
        basis=basis,
        assumes=in_words(assume),
        warnings=warnings(scenario, assume),
        left_out=left_out.phrases(absent, "the two scenarios do not share"),
    )
