"""The states of a disease as a column of boxes. Arrows bow right to skip ahead, and left to go back."""

import math
from typing import NamedTuple

import numpy as np

from experiments.words import percent
from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.resolved.course import Course

_WIDE, _HIGH, _STEP = 132, 42, 78  # a box, and the distance from one to the next
_LONGEST_NAME = 14


class Box(NamedTuple):
    name: str
    stay: str
    role: str
    y: int


class Arrow(NamedTuple):
    path: str
    label: str
    x: int
    y: int


class Diagram(NamedTuple):
    boxes: list[Box]
    arrows: list[Arrow]
    left: int
    width: int
    height: int
    notes: list[str]
    box: tuple[int, int] = (_WIDE, _HIGH)


def of(scenario: Scenario) -> Diagram:
    course = scenario.society.course
    order = _in_order(course)
    y = {state: _HIGH // 2 + 2 + _STEP * row for row, state in enumerate(order)}
    arrows = [
        _arrow(y[k], y[j], _share(course.next[:, k, j]))
        for k in order
        for j in order
        if course.next[:, k, j].any()
    ]
    left = min([-_WIDE // 2 - 2] + [arrow.x - 32 for arrow in arrows])
    right = max([_WIDE // 2 + 2] + [arrow.x + 32 for arrow in arrows])
    notes = ["In the diagram, infectious states are orange, and a range spans the groups."] * bool(
        course.alike.any()
    )
    notes += ["The diagram leaves out births, and deaths from other causes."] * bool(course.turnover)
    boxes = [_box(course, state, y[state]) for state in order]
    return Diagram(boxes, arrows, left, right - left, max(y.values()) + _HIGH // 2 + 2, notes)


def _in_order(course: Course) -> list[int]:
    """S, and then each state before those that it leads to. One of 0 days is passed straight through."""
    ahead = course.leads_to.any(axis=0)[:, 1:].sum(axis=1)
    return [
        0,
        *sorted((k for k in range(1, course.states) if course.mean[:, k].any()), key=lambda k: -ahead[k]),
    ]


def _box(course: Course, state: int, y: int) -> Box:
    name, stays = course.names[state], {row[state] for row in course.durations}
    means = [stay.mean for stay in stays if math.isfinite(stay.mean)]
    kinds = {stay.kind for stay in stays if not stay.memoryless}
    days = "–".join(
        dict.fromkeys(
            f"{mean:.3g}" if mean < 1000 else f"{mean:,.0f}"
            for mean in sorted(means)[:: max(len(means) - 1, 1)]
        )
    )
    stay = f"{days} day{'s' * (days != '1')}{f', {min(kinds)}' if len(kinds) == 1 else ''}" * bool(means)
    role = next((role for role in ("infectious", "exposed", "removed") if getattr(course, role)[state]), "")
    return Box(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…", stay, role, y)


def _share(by_group: Floats) -> str:
    ends = np.quantile(by_group, [0, 1])
    return "–".join(dict.fromkeys(map(percent, ends))) * bool(ends[0] < 1 - 1e-12)


def _arrow(start: int, end: int, label: str) -> Arrow:
    middle = (start + end) // 2
    if end - start == _STEP:
        return Arrow(f"M0 {start + _HIGH // 2}V{end - _HIGH // 2}", label, 8 + 3 * len(label), middle - 2)
    side = 1 if end > start else -1
    edge, bow = side * _WIDE // 2, side * (36 + 18 * abs(end - start) // _STEP)
    start, end = start + 8 * side, end - 8 * side
    path = f"M{edge} {start}C{edge + bow} {start} {edge + bow} {end} {edge} {end}"
    return Arrow(path, label, edge + 3 * bow // 4, middle)
