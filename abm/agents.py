"""A person, as a Mesa agent that reads the model's arrays."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import mesa

from scenarios import Scenario
from scenarios.keys.behavior import Behavior

from .people import People, State


class View(NamedTuple):
    """What a person has in mind as they decide, after `information`, `reporting` and `lag`."""

    prevalence: float  # the share who are infectious, or in the states that they watch
    risk: float  # their own rate of infection at full exposure
    deaths: float  # a day, as a share of people
    new_cases: float  # yesterday's, as a share of people
    day: float
    taste: float  # a logistic shock in favor of distancing
    cost: float  # their group's cost of distancing, under today's policies
    anticipated: float  # what an infection would cost them, if they look forward


class Epidemic(Protocol):
    """An `EpidemicModel`, as its people and the reference engine see it."""

    spec: Scenario
    day: int
    people: People
    persons: list["Person"]
    node_ids: Sequence[Any]

    def __getattr__(self, name: str) -> Any: ...


class _ReadOnly(property):
    """A property that says why it cannot be set."""

    def __set__(self, owner: Any, value: Any) -> None:
        name = getattr(self.fget, "__name__", "")
        raise AttributeError(
            f"'{name}' is for reading: the scenario and the engine alone set it. "
            "Use a policy, or a Person's decide(); and give attributes of your own other names."
        )


class _Overridable:
    """A property that gives way to a user's own attribute of that name, which an older program may have."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self.read, self.__doc__ = read, read.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else self.read(instance)


if TYPE_CHECKING:
    read_only = overridable = property
else:
    read_only, overridable = _ReadOnly, _Overridable


class Person(mesa.Agent):
    """One individual. Subclass and override `decide` to give people a decision of your own, and `step`
    for anything that they do once a day.
    """

    model: Epidemic
    index: int  # into the arrays of `model.people`

    def __init__(self, model: mesa.Model) -> None:
        super().__init__(model)

    def decide(self, seen: View) -> float:
        """The exposure that I want, from 0 to 1. Fatigue and any lockdown apply afterwards."""
        me, behavior = self.model.mind(self), self.behavior
        me.signal = getattr(seen, behavior.signal or "prevalence")
        me.day, me.taste, me.cost, me.anticipated = seen.day, seen.taste, seen.cost, seen.anticipated
        me.trait = self.trait
        return me.decision(me)

    @read_only
    def state(self) -> State:
        return State(self.model.people.state[self.index])

    @overridable
    def state_name(self) -> str:
        """My state as the scenario calls it: "S", "E", "H" and so on, or "protected"."""
        people = self.model.people
        return people.state_names[people.state_index[self.index]]

    @read_only
    def group(self) -> str:
        return self.model.spec.society.names[self.group_index]

    @read_only
    def group_index(self) -> int:
        return int(self.model.people.group[self.index])

    @read_only
    def behavior(self) -> Behavior:
        return self.model.spec.society.behaviors[self.group_index]

    @read_only
    def activity(self) -> float:
        return float(self.model.spec.society.matrix[self.group_index].sum())

    @read_only
    def trait(self) -> float:
        """My own cost or sensitivity, over my group's mean. It differs from 1 under `spread`."""
        return float(self.model.people.trait[self.index])

    @read_only
    def exposure(self) -> float:
        """The exposure that I would choose now, if susceptible."""
        return float(self.model.exposures([self.index])[0])

    @read_only
    def infected_at(self) -> float | None:
        time = float(self.model.people.infected_at[self.index])
        return None if math.isnan(time) else time

    @read_only
    def infector(self) -> "Person | None":
        index = self.model.people.infector[self.index]
        return None if index < 0 else self.model.persons[index]

    @read_only
    def node(self) -> Any:
        """My node in `model.contact_network()` and `model.infection_tree()`."""
        return self.model.node_ids[self.index]

    @read_only
    def neighbors(self) -> list["Person"]:
        """My contacts on a network, and my housemates. Well-mixed people have none."""
        return [self.model.persons[i] for i in dict.fromkeys(self.model.neighbors_of(self.index)[0].tolist())]
