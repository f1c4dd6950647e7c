"""What is released keeps working. `public_api.txt` gains lines, and none of its lines ever changes."""

import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import pandas as pd
import typer

import epicheck
from epicheck.commands.cli import app
from experiments.runs.sampling import Compute
from scenarios import Scenario, presets
from scenarios.keys.behavior import RULES, Behavior
from scenarios.keys.contacts import Contacts, LayerKeys
from scenarios.keys.disease import DurationKeys, StateKeys
from scenarios.keys.equations import EquationKeys, VariableKeys
from scenarios.keys.policies import KEYS, Policy
from scenarios.keys.tables import Disease, Group, Population

PACKAGES = ("scenarios", "abm", "meanfield", "experiments")
# Users get these from functions, and never build them.
RESULTS = {"Solution", "Ensemble", "Check", "Convergence", "Sweep", "Effect", "Fit", "Backtest"}


def arguments(name, function):
    yield name
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = place if argument.kind <= argument.POSITIONAL_OR_KEYWORD else argument.kind.name.lower()
        default = (
            ""
            if argument.default is argument.empty
            else f" = {getattr(argument.default, '__name__', argument.default)!r}"
        )
        if argument.name != "self":
            yield f"{name}({where}: {argument.name}{default})"


def members(name, cls):
    own_init = "__init__" in vars(cls) and cls.__name__ not in RESULTS and inspect.isfunction(cls.__init__)
    yield from arguments(name, cls.__init__) if own_init else [name]
    yield from (
        f"{name}.{field}" for field in (*getattr(cls, "_fields", ()), *getattr(cls, "__members__", ()))
    )
    for key, member in vars(cls).items():
        if key.startswith(("_", "model_")):
            continue
        if inspect.isfunction(member):
            yield from arguments(f"{name}.{key}", member)
        elif isinstance(member, property | cached_property):
            yield f"{name}.{key}"


def names(module):
    for key in module.__all__:
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if inspect.ismodule(value):
            yield from names(value)
        else:
            yield from members(name, value) if inspect.isclass(value) else arguments(name, value)


def public_api():
    yield from (f"epicheck.{name}" for name in dir(epicheck))  # each the same object as in its package
    for package in PACKAGES:
        yield from names(import_module(package))
    yield from (f"compute option {key}" for key in Compute.__annotations__)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"epicheck {name}"
        yield from (
            f"epicheck {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"
        )
    for table in (
        Scenario,
        Population,
        Disease,
        StateKeys,
        DurationKeys,
        EquationKeys,
        VariableKeys,
        Group,
        Contacts,
        LayerKeys,
        Behavior,
        Policy,
    ):
        yield from (f"key {table.__name__.lower().removesuffix('keys')}.{key}" for key in table.model_fields)
    yield from (f"rule {name} {key}".strip() for name, rule in RULES.items() for key in ("", *rule.keys))
    yield from (f"policy {kind} {key}" for kind, keys in KEYS.items() for key in keys)
    yield from (f"preset {name}" for name in presets())


def test_public_names_and_arguments_are_those_pinned():
    pinned, now = (
        set(Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()),
        set(public_api()),
    )
    assert pinned - now == set(), "this would break users' programs"
    assert now - pinned == set(), "new public names: add these lines, if they are to be kept for good"


def test_the_annotations_of_check_resolve_though_pandas_is_imported_late():
    hints = get_type_hints(epicheck.check)
    assert all(pd.DataFrame in get_args(hints[name]) for name in ("against", "ensemble"))
