"""What people see. Each rule follows one signal, which is kept current as cases come and go."""

import math
from typing import Any

from scenarios.arrays import Array

from .pools import at
from .primitives.compiling import inline, routine
from .world import Minds


@inline
def current(minds: Minds, mind: Any, watcher: int) -> float:
    """The signal as it is now, before any lag."""
    seen = minds.watcher[at(watcher)]
    level = seen.yesterday if mind.counts_cases else minds.level[at(watcher)]
    return max(level, 0.0) * seen.unit * mind.gain


@inline
def signal(minds: Minds, mind: Any, watcher: int, time: float) -> float:
    """The signal that a watcher reacts to. Between events, ẋ = (signal − x) / lag solves exactly."""
    now = current(minds, mind, watcher)
    if mind.lag == 0:
        return now
    seen = minds.watcher[at(watcher)]
    return now + (seen.memory - now) * math.exp((seen.updated - time) / mind.lag)


@inline
def remember(minds: Minds, mind: Any, watcher: int, time: float) -> None:
    """Brings a lagged signal up to date. Must come before any change to what it follows."""
    seen = minds.watcher[at(watcher)]
    seen.memory = signal(minds, mind, watcher, time)
    seen.updated = time


@inline
def tell_groups(minds: Minds, version: int, group: int, old: int, new: int, time: float) -> None:
    """Every group learns that someone in `group` has changed state."""
    left = minds.on_exit[at(version), at(group), at(old)]
    entered = minds.on_entry[at(version), at(group), at(new)]
    if len(minds.mind) == 1 and not minds.lagged:
        minds.level[0] += left[0] + entered[0]
        return
    if minds.lagged:
        for g in range(len(minds.mind)):
            remember(minds, minds.mind[g], g, time)
    for g in range(len(left)):
        minds.level[g] += left[g] + entered[g]


@inline
def recounts(mind: Any, on_lagged: bool) -> bool:
    """Whether a signal is counted afresh as a policy changes the disease. New cases are not."""
    return not mind.counts_cases and (on_lagged or not mind.lag)


@routine
def recount_groups(minds: Minds, states: Array, version: int, on_lagged: bool) -> None:
    for g in range(len(minds.mind)):
        if recounts(minds.mind[g], on_lagged):
            minds.level[g] = 0
            for h in range(len(states)):
                for state in range(states.shape[1]):
                    minds.level[g] += states[h, state].people * minds.on_entry[version, h, state, g]


@routine
def forget_everything(minds: Minds) -> None:
    minds.level[:] = 0
    for seen in minds.watcher:
        seen.unit, seen.yesterday, seen.memory, seen.updated = 1.0, 0.0, 0.0, 0.0


@inline
def start_watching(minds: Minds, mind: Any, watcher: int) -> None:
    """On day 0 there are no new cases, and a lagged signal starts at the true one."""
    if mind.counts_cases:
        minds.level[watcher] = 0
    minds.watcher[watcher].memory = current(minds, mind, watcher)


@inline
def turn_the_page(minds: Minds, mind: Any, watcher: int, time: float) -> None:
    """At midnight, today's count of new cases becomes yesterday's."""
    if mind.counts_cases:
        remember(minds, mind, watcher, time)
        minds.watcher[watcher].yesterday = minds.level[watcher]
        minds.level[watcher] = 0
