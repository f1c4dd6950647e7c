"""Everyone, as named arrays."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from scenarios.arrays import Array
from scenarios.resolved.course import Course
from scenarios.resolved.society import Society
from scenarios.resolved.states import PROTECTED

from .kernel import constants
from .kernel.world import PERSON
from .memory import zeros


class State(IntEnum):
    """What a person's state amounts to, in any disease."""

    SUSCEPTIBLE = constants.SUSCEPTIBLE
    INFECTIOUS = constants.INFECTIOUS
    RECOVERED = constants.RECOVERED  # alive, and past infecting anyone
    DEAD = constants.DEAD
    PROTECTED = constants.PROTECTED  # by a vaccine
    EXPOSED = constants.EXPOSED  # not infectious now, and may yet become so


def roles(course: Course) -> Array:
    """The `State` that each of a course's states amounts to, and last that of the vaccinated."""
    kinds = course.infectious, course.exposed, course.dead, course.removed
    return np.r_[
        np.select(kinds, (State.INFECTIOUS, State.EXPOSED, State.DEAD, State.RECOVERED)), State.PROTECTED
    ]


def blank_records(agents: int) -> Array:
    """What the engines write down of each person, as it is before anything has happened."""
    records = zeros(agents, PERSON)
    records["infected_at"], records["infector"], records["layer"] = (
        np.nan,
        constants.NOBODY,
        constants.NO_LAYER,
    )
    return records


@dataclass(frozen=True, eq=False)
class People:
    """Arrays by person. `state` is a `State`, and `state_index` a place in `state_names`.

    `infected_at`, `infector` and `layer`, a place among the layers, are of the latest infection: NaN or −1
    where there is none.
    """

    group: Array
    state: Array
    infected_at: Array
    infector: Array
    trait: Array
    taste: Array
    state_index: Array
    state_names: tuple[str, ...]
    layer: Array

    @classmethod
    def of(cls, society: Society, records: Array) -> "People":
        """Views of the records, which thus stay up to date."""
        network = society.network
        return cls(
            group=network.group
            if network
            else np.repeat(np.arange(society.groups, dtype=np.int16), society.sizes),
            state=records["role"],
            infected_at=records["infected_at"],
            infector=records["infector"],
            trait=np.ones(society.agents),
            taste=np.zeros(society.agents),
            state_index=records["state"],
            state_names=(*society.course.names, PROTECTED),
            layer=records["layer"],
        )

    @property
    def state_name(self) -> Array:
        """Each person's state as the scenario calls it, as in `people.state_name == "H"`."""
        return np.array(self.state_names)[self.state_index]

    def read_only(self) -> "People":
        """The same arrays, refusing writes: the engines keep counts and pools that would not follow."""
        views: dict[str, Any] = {
            name: array.view() for name, array in vars(self).items() if isinstance(array, np.ndarray)
        }
        for view in views.values():
            view.flags.writeable = False
        return replace(self, **views)
