"""Where a user's rule jumps. A solver that was not told would step over a jump in time, and chatter at a
jump in the signal.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.own_rules import OwnRule, refuse_memory, uses

_LOOKS_A_DAY, _MOST_LOOKS = 48, 50_000
_SOME_SIGNALS = (0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3)
_ALL_SIGNALS = np.geomspace(1e-7, 1, 4001)  # 0.4% apart
_LEAST_JUMP = 1e-6
_DATED_STEP = 0.5  # days; a smooth dip that lasts a day is then seen too


class Jump(NamedTuple):
    """`place` is the first number at which the function has its value `after`."""

    place: float
    before: float
    after: float


def locate(function: Callable[[float], float], low: float, high: float) -> Jump:
    """Bisects to the last bit, towards the larger change. Where nothing jumps, `before` equals `after`."""
    before, after = function(low), function(high)
    for _ in range(64):
        if (middle := (low + high) / 2) in (low, high):
            break
        value = function(middle)
        if abs(value - before) > abs(after - value):
            high, after = middle, value
        else:
            low, before = middle, value
    return Jump(high, before, after)


def _scan(function: Callable[[float], float], grid: Floats) -> list[Jump]:
    """Looks wherever the change from one point to the next stands out from a neighboring change."""
    points = grid.tolist()
    change = np.abs(np.diff(np.nan_to_num([function(point) for point in points], posinf=0, neginf=0)))
    usual = np.minimum(np.r_[0, change[:-1]], np.r_[change[1:], 0])
    found = (locate(function, *points[i : i + 2]) for i in np.flatnonzero(change > 2 * usual + _LEAST_JUMP))
    return [jump for jump in found if abs(jump.after - jump.before) > _LEAST_JUMP]


class Survey:
    """What the solver must know of a scenario's own rules. With none, it has nothing to say."""

    def __init__(self, scenario: Scenario, rules: dict[Callable[..., float], OwnRule]) -> None:
        refuse_memory(scenario)
        self.switches, narrowest = False, math.inf
        probes = [(rules[function], rules[function].probe(keys)) for function, keys in uses(scenario)]
        self._dated = [exposure for rule, exposure in probes if rule.dated]
        for rule, exposure in probes:
            for day in self._telling_days(scenario.days) if rule.dated else [0.0]:
                jumps = _in_the_signal(exposure, day)
                self.switches |= bool(jumps)
                narrowest = min([narrowest, *_windows(jumps)])
        society = scenario.society
        fastest = max(  # of a signal, in logs
            course.leaving.max() + society.beta * (society.matrix @ course.by_layer.max(axis=(0, 2))).max()
            for course in scenario.timeline.courses
        )
        self.longest_step = min(_DATED_STEP if self._dated else math.inf, narrowest / fastest)

    @property
    def dated(self) -> bool:
        return bool(self._dated)

    def _telling_days(self, days: int) -> list[float]:
        """Some at even steps, and some from the stretches between jumps in time."""
        middles = np.convolve([0, *self.dates(0, days), days], [0.5, 0.5], "valid")
        return [*np.linspace(0, days, 5).tolist(), *middles[:: math.ceil(len(middles) / 15)].tolist()]

    def dates(self, start: float, end: float) -> list[float]:
        """The times between these two at which a rule jumps."""
        if not self._dated or end <= start:
            return []
        grid = np.linspace(start, end, math.ceil(min((end - start) * _LOOKS_A_DAY, _MOST_LOOKS)) + 1)
        scans = (_scan(partial(rule, signal), grid) for rule in self._dated for signal in _SOME_SIGNALS)
        return sorted({jump.place for jumps in scans for jump in jumps})


def _in_the_signal(exposure: Callable[[float, float], float], day: float) -> list[Jump]:
    return _scan(lambda signal: exposure(signal, day), _ALL_SIGNALS)


def _windows(jumps: list[Jump]) -> list[float]:
    """The width, in logs, of each stretch of signals between a jump and a jump back."""
    return [
        math.log(second.place / first.place)
        for first, second in pairwise(jumps)
        if (first.after > first.before) != (second.after > second.before)
    ]
