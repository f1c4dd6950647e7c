"""The keys of the population and of the groups, and `Tables`, which holds all of a scenario's tables."""

from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios import limits

from .base import DURATIONS, Keys, Name, NonNegative, Number, Share, Whole
from .behavior import RULES, Behavior
from .contacts import Contacts, LayerKeys
from .disease import Choice, Disease, DurationKeys, StateKeys, States
from .policies import Policy

FORMAT_VERSION = 1


class Population(Keys):
    agents: Annotated[Whole, Field(ge=1, le=limits.AGENTS)] | None = None  # a given network sets it
    initial_infectious: Annotated[Share, Field(gt=0)] | None = None
    initial_cases: Annotated[Whole, Field(ge=1)] | None = None
    initial_removed: Share = 0.0
    initial_state: Choice | None = None
    initial_group: Choice | None = None
    lifespan: Annotated[Number, Field(ge=1)] | None = None  # days

    @model_validator(mode="after")
    def _one_way_to_start(self) -> Self:
        if (self.initial_infectious is None) == (self.initial_cases is None):
            raise ValueError("give exactly one of initial_infectious (a share) and initial_cases (a count)")
        return self


class Group(Keys):
    name: Name
    share: Share | None = None  # a network or a sizes file sets it
    activity: NonNegative = 1.0
    fatality: Share = 0.0
    behavior: Behavior | None = None
    susceptibility: Annotated[NonNegative, Field(le=limits.FACTOR)] = 1.0
    states: States | None = None


class Tables(Keys):
    """A scenario's keys, with each table validated but no file read. `Scenario` adds what they resolve to."""

    format_version: Whole = FORMAT_VERSION
    name: str = "Unnamed scenario"
    days: Annotated[Whole, Field(ge=1, le=limits.DAYS)]
    clock: Literal["continuous", "daily"] = "continuous"
    population: Population
    disease: Disease
    groups: tuple[Group, ...] = ()
    contacts: Contacts = Field(default_factory=Contacts)
    layers: Annotated[tuple[LayerKeys, ...], Field(max_length=limits.LAYERS)] = ()
    behavior: Behavior = Field(default_factory=Behavior)
    policies: tuple[Policy, ...] = ()

    @model_validator(mode="after")
    def _contacts_in_one_form(self) -> Self:
        if self.layers and self.contacts.model_fields_set:
            raise ValueError(
                "contacts: this is short for one layer, so it cannot stand beside [[layers]]. Move its keys "
                f"into a layer, as in layers.{self.layers[-1].name}.{min(self.contacts.model_fields_set)}"
            )
        names = [layer.name for layer in self.layers]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"layers: two are named '{repeated[0]}'. Give each its own name")
        return self


@cache
def known_keys() -> dict[str, list[str]]:
    """Returns the valid keys of each table, by the table's name. The top of the file is named ""."""
    kinds: dict[str, type[Keys]] = {
        "": Tables,
        "population": Population,
        "disease": Disease,
        "contacts": Contacts,
        "behavior": Behavior,
        "groups": Group,
        "policies": Policy,
        "layers": LayerKeys,
        "states": StateKeys,
        **dict.fromkeys(DURATIONS, DurationKeys),
    }
    tables = {name: list(kind.model_fields) for name, kind in kinds.items()}
    tables["behavior"] += [key for rule in RULES.values() for key in rule.keys]
    return tables
