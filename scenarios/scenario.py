"""The scenario: one question, frozen and validated."""

import copy
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError

from .arguments import checks_arguments
from .errors import InputError
from .keys.overrides import override
from .keys.rewording import refuse_strays, reword
from .keys.tables import FORMAT_VERSION, Tables
from .resolved.society import Society, resolve
from .resolved.timeline import Timeline, schedule


class Scenario(Tables):
    """People, a disease, contacts, behavior and policies. Arguments mirror the TOML file, tables as dicts.

    >>> Scenario(days=200, population={"agents": 10_000, "initial_cases": 10},
    ...          disease={"r0": 2.5, "gamma": 0.1}).society.beta
    0.25
    """

    _society: Society = PrivateAttr()
    _timeline: Timeline = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        _refuse_later_format(keys.get("format_version", FORMAT_VERSION))
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise reword(error, keys) from None
        refuse_strays(keys)
        self._society = resolve(self)
        self._timeline = schedule(self, self._society)

    @property
    def society(self) -> Society:
        """The numbers that the scenario's keys and files come to, by group."""
        return self._resolved["_society"]

    @property
    def timeline(self) -> Timeline:
        """The policies as phases within which nothing changes."""
        return self._resolved["_timeline"]

    @property
    def _resolved(self) -> Any:
        """Pydantic reaches a private attribute only after a failed search, which takes ten times as long."""
        return self.__pydantic_private__

    @property
    def daily(self) -> bool:
        return self.clock == "daily"

    @property
    def has_groups(self) -> bool:
        """Whether results are given by group as well."""
        return bool(self.groups) or self.society.groups > 1

    @property
    def reads_calendar(self) -> bool:
        """Whether anything depends on the date, so that a later epidemic is a different epidemic."""
        changes = (self.timeline.start[1:] < self.days).any() or self.timeline.erodes(self.society.seeding)
        return bool(changes) or any(behavior.reads_calendar for behavior in self.society.behaviors)

    @property
    def notes(self) -> list[str]:
        """How the keys and files were read, where that could be in doubt."""
        return [*self.society.notes, *self.timeline.notes]

    @property
    def files(self) -> list[Path]:
        """Every input file."""
        series = [policy.factors for policy in self.policies if isinstance(policy.factors, Path)]
        return [*(path for layer in self.society.layers for path in layer.keys.files.values()), *series]

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as `Scenario(**keys)` takes them."""
        keys = self.model_dump(
            exclude_unset=True, exclude={"contacts": {"graph"}, "layers": {"__all__": {"graph"}}}
        )
        for table, layer in zip(
            keys.get("layers") or [keys.get("contacts")], self.society.layers, strict=True
        ):
            if layer.keys.kind == "graph":
                table["graph"] = layer.keys.graph
        return keys

    @checks_arguments
    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed: `replace({"disease.beta": 0.3, "groups.old.fatality": 0.1})`.

        A value of None removes the key.
        """
        return type(self)(**override(self.to_dict(), changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's copy skips validation, which would leave `society` and `timeline` stale."""
        return self.replace(update or {})

    # `mesa.batch_run` would take anything that iterates for a list of values. `dict(scenario)` still works.
    __iter__ = None  # type: ignore[assignment]

    def keys(self) -> list[str]:
        return list(vars(self))

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash((self.name, self.days, self.society.agents, self.society.initial_cases, self.disease.r0))


def _refuse_later_format(version: Any) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format_version: this scenario has format {version}, and this epicheck reads up to "
            f"{FORMAT_VERSION}. Upgrade epicheck."
        )


def with_cases_scaled(scenario: Scenario, factor: float) -> Scenario:
    """For equations alone, whose initial cases need not be whole people."""
    scaled = copy.copy(scenario)
    scaled._society = dataclasses.replace(scenario.society, seeding=scenario.society.seeding.scaled(factor))
    return scaled


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError("The first argument must be a Scenario. Get one from epicheck.load(name_or_path).")
