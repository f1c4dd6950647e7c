"""The course of a disease: the one description of it that both sides read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats

from .durations import Duration

Flags = NDArray[np.bool_]
STATE = "state."  # before the name of a state, in the name of its curve


@dataclass(frozen=True, eq=False)
class Course:
    """Arrays run over groups and states. State 0 is S, and `next[g, 0]` is where an infection leads.

    A state's part in the outputs (`infectious`, `exposed`, `dead`) is the same in every group and under
    every policy. Nothing leads to a state of zero duration: its shares are folded into those before it.
    """

    names: tuple[str, ...]
    durations: tuple[tuple[Duration, ...], ...]
    next: Floats  # [g, k, j]: the share of those who leave k that goes to j
    infectiousness: Floats
    by_layer: Floats  # [layer, g, k]: the same, but for policies that are confined to layers
    turnover: float  # 1 / lifespan: the rate at which the living are replaced by susceptible newborns
    infectious: Flags
    exposed: Flags  # not infectious, and may yet become so
    dead: Flags
    named: bool  # whether the user wrote the table, and did not give its short form

    @property
    def states(self) -> int:
        return len(self.names)

    @property
    def active(self) -> Flags:
        """While anyone is in one of these states, the epidemic is not over."""
        return self.infectious | self.exposed

    @property
    def removed(self) -> Flags:
        """Past infecting anyone. The dead are among them."""
        return ~self.active & (np.arange(self.states) > 0)

    @cached_property
    def curves(self) -> dict[str, Flags]:
        """The states that each curve of a result sums."""
        alone = np.eye(self.states, dtype=bool)
        sums = {
            "S": alone[0],
            "E": self.exposed,
            "I": self.infectious,
            "R": self.removed,
            "deaths": self.dead,
        }
        return sums | {STATE + name: alone[k] for k, name in enumerate(self.names) if k}

    @property
    def shown(self) -> dict[str, Flags]:
        """The `curves` that tables have: E only where there is one, and states only if they are `named`."""
        return {
            name: states
            for name, states in self.curves.items()
            if (self.named or not name.startswith(STATE)) and (name != "E" or states.any())
        }

    @cached_property
    def mean(self) -> Floats:
        return np.array([[duration.mean for duration in row] for row in self.durations])

    @cached_property
    def leaving(self) -> Floats:
        """1 / the mean duration; 0 for a state that nobody leaves, or that nobody stays in."""
        return np.divide(1, self.mean, out=np.zeros_like(self.mean), where=self.mean > 0)

    @cached_property
    def timed(self) -> Flags:
        """Where the duration is not exponential, so that it matters how long a person has been there."""
        return np.array([[not duration.memoryless for duration in row] for row in self.durations])

    @cached_property
    def dying(self) -> Floats:
        """The rate of death from the disease, averaged over a stay."""
        return self.leaving * (self.next @ self.dead)

    @cached_property
    def fatality(self) -> Floats:
        """The chance that an illness ends in death, from the start of each state; column 0 is a case's."""
        return np.minimum(replace(self, turnover=0.0).accrued(self.dying), 1)

    @cached_property
    def infectious_days(self) -> Floats:
        """By group: a case's days of infectiousness, each weighted by its strength."""
        return self.accrued(self.infectiousness)[:, 0]

    @cached_property
    def in_layers(self) -> tuple["Course", ...]:
        """As it is in each layer."""
        own = self.infectiousness
        return tuple(
            self if np.array_equal(level, own) else replace(self, infectiousness=level)
            for level in self.by_layer
        )

    @property
    def replenishes(self) -> bool:
        """Whether anyone becomes susceptible again, by birth or as immunity wanes."""
        return bool(self.turnover or self.next[:, 1:, 0].any())

    @property
    def is_sir(self) -> bool:
        """Whether every case is infectious at once and fully, for one exponential duration, and only once."""
        ill, after = self.infectious, self.removed
        one = (
            self.active.sum() == 1
            and (self.infectiousness[:, ill] == 1).all()
            and not np.ptp(self.mean[:, ill])
        )
        straight = (self.next[:, 0, ill] == 1).all() and not self.next[:, ill, ill].any()
        return bool(
            one
            and straight
            and not (self.timed.any() or self.turnover or self.leaving[:, after].any() or self.replenishes)
        )

    @cached_property
    def leads_to(self) -> Flags:
        """[g, k, j]: whether a person in k may come to j within one illness."""
        return closure(self.next > 0)

    @cached_property
    def lasting(self) -> Flags:
        """The states that are left, if at all, only to come back: there, an illness has ended for good."""
        with_no_return = self.leads_to & ~self.leads_to.transpose(0, 2, 1)
        return ~with_no_return.any(axis=2) & ~self.leads_to[:, :, 0]

    @cached_property
    def alike(self) -> NDArray[np.intp]:
        """For each group, the first that has the same course."""
        first: dict[object, int] = {}
        rows = zip(
            self.durations, map(bytes, self.next), map(bytes, np.hstack([*self.by_layer])), strict=True
        )
        return np.array([first.setdefault(row, g) for g, row in enumerate(rows)])

    def same_as(self, other: "Course") -> bool:
        numbers = (self.next, other.next), (self.by_layer, other.by_layer)
        return self.durations == other.durations and all(np.array_equal(*pair) for pair in numbers)

    def exponential(self) -> "Course":
        """As papers write it: each state is left at a constant rate, 1 / its mean."""
        rows = tuple(tuple(Duration("exponential", each.mean) for each in row) for row in self.durations)
        return replace(self, durations=rows)

    @cached_property
    def deaths_replaced(self) -> "Course":
        """With a susceptible person in the place of each who dies, in groups where others return to S too."""
        returns = (self.leads_to[:, 0, 1:] & (self.next[:, 1:, 0] > 0)).any(axis=1) | bool(self.turnover)
        fatal = self.next * self.dead * np.reshape(returns, (-1, 1, 1))
        onward = self.next - fatal
        onward[:, :, 0] += fatal.sum(axis=2)
        return replace(self, next=onward) if fatal.any() else self

    def accrued(
        self, per_day: Floats, hazard: Floats | float = 0.0, group: NDArray[np.intp] | None = None
    ) -> Floats:
        """The expected sum of `per_day` over the rest of an illness, which `hazard` may cut short.

        Arrays are [row, state], and row i follows the course of `group[i]`; by default the rows are the
        groups. The result is from the start of each state, and in column 0 from infection:

            v_k = per_day_k·stay_k + (1 − hazard_k·stay_k)·Σ_j next_kj·v_j
        """
        group = np.arange(len(self.next)) if group is None else group
        shape = (len(group), self.states)
        per_day, hazard = np.broadcast_to(per_day, shape), np.broadcast_to(hazard + self.turnover, shape)
        total = np.zeros(shape)
        for g in np.unique(self.alike[group]):
            rows = np.flatnonzero(self.alike[group] == g)
            passing = ~self.dead & (self.mean[g] > 0) & (~self.lasting[g] | bool(self.turnover))
            passing &= self.leads_to[g] @ per_day[rows].any(axis=0)
            if not len(states := np.flatnonzero(passing[1:]) + 1):
                continue
            place = np.ix_(rows, states)
            stay = np.column_stack([self.durations[g][k].stay(hazard[rows, k]) for k in states])
            total[place] = per_day[place] * stay
            if (onward := self.next[g][np.ix_(states, states)]).any():
                system = np.eye(len(states)) - (1 - hazard[place] * stay)[:, :, None] * onward
                total[place] = np.linalg.solve(system, total[place][:, :, None])[:, :, 0]
            total[rows, 0] = total[rows] @ self.next[g, 0]
        return total

    def strikes(self, rate: Floats, group: NDArray[np.intp], *, daily: bool = False) -> Floats:
        """The chance that something happens before an illness ends, if it does so at `rate[row, state]`, or
        at `rate[row]` times the person's infectiousness. Columns are as in `accrued`. With `daily`, that rate
        holds for whole days.
        """
        hazard = rate if rate.ndim == 2 else rate[:, None] * self.infectiousness[group]
        hazard = np.expm1(np.minimum(hazard, 50)) if daily else hazard
        return self.accrued(hazard, hazard, group)


def closure(steps: Flags) -> Flags:
    """[…, k, j]: whether any number of `steps` leads from k to j. A path that comes to S ends there."""
    reach = steps | np.eye(steps.shape[-1], dtype=bool)
    for k in range(1, steps.shape[-1]):
        reach = reach | (reach[..., :, k, None] & reach[..., None, k, :])
    return reach
