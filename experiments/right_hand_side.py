"""Solving a user's own equations, given as a function."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from abm.kernel.world import Array
from scenarios import InputError, Scenario


def integrate(scenario: Scenario, function: Callable[[float, Array], Any]) -> tuple[pd.DataFrame, list[str]]:
    """The curves by day, and notes. `function(t, y)` gives dy/dt, or on the daily clock the day's change.

    y is (S, I, R) in shares. With groups it has shape (3, groups), in shares of each group.
    """
    society, timeline = scenario.society, scenario.timeline
    seeded, removed = society.initial_cases / society.agents, society.initial_removed / society.agents
    change = _checked(function, (3, society.groups) if society.groups > 1 else (3,))
    state = np.repeat([1 - seeded - removed, seeded, removed], society.groups)
    states: list[Array] = []
    doses = dict(zip(timeline.start, timeline.protected, strict=True))
    # Day by day, so that the solver cannot step over something that the function does on a date.
    for now, then in pairwise(
        np.union1d(np.arange(scenario.days + 1), timeline.start[timeline.start < scenario.days])
    ):
        state = state * np.r_[1 - doses.get(now, np.zeros(society.groups)), np.ones(2 * society.groups)]
        if now == 0:
            states.append(state)
        state = (
            state + change(now, state) if scenario.daily else _flow(change, now, then, state, 1e-9 * seeded)
        )
        if then % 1 == 0:
            states.append(state)
    by_group = dict(zip("SIR", np.reshape(states, (-1, 3, society.groups)).transpose(1, 0, 2), strict=True))
    columns = {name: values @ society.shares for name, values in by_group.items()}
    for g, group in enumerate(society.names if society.groups > 1 else ()):
        columns |= {f"{name}[{group}]": values[:, g] for name, values in by_group.items()}
    note = "The scenario's vaccinations were taken out of S for you, so your function should leave them out."
    return pd.DataFrame(columns, index=np.arange(scenario.days + 1.0)), [note] * int(timeline.protected.any())


def _checked(
    function: Callable[[float, Array], Any], shape: tuple[int, ...]
) -> Callable[[float, Array], Array]:
    def change(time: float, flat: Array) -> Array:
        result = np.asarray(function(time, flat.reshape(shape).copy()), float)
        if result.size != flat.size or not np.isfinite(result).all():
            raise InputError(
                f"against: on day {time:g} the function returned {result!r}. It must return finite changes "
                f"in S, I and R, with shape {shape}."
            )
        return result.ravel()

    return change


def _flow(
    change: Callable[[float, Array], Array], now: float, then: float, state: Array, atol: float
) -> Array:
    solved = solve_ivp(change, (now, then), state, rtol=1e-8, atol=atol)
    if not solved.success:
        raise InputError(f"against: the function cannot be solved past day {now:g}. Check its signs.")
    return solved.y[:, -1]
