"""The states of a disease as a column of boxes. An arrow to any but the next runs in a lane beside them."""

import math
from collections.abc import Iterator
from itertools import count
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
    ways = [(k, j) for k in order for j in order if course.next[:, k, j].any()]
    arrows = list(_arrows({(y[k], y[j]): _share(course.next[:, k, j]) for k, j in ways}))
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
    ahead = course.leads_to[:, :, 1:].max(axis=0).sum(axis=1)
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


def _arrows(labels: dict[tuple[int, int], str]) -> Iterator[Arrow]:
    """Shortest first, each takes the nearest lane that is free along its way, on the right or the left."""
    apart, taken = 14 + 6 * max(3, *map(len, labels.values())), set[tuple[int, int]]()
    for start, end in sorted(labels, key=lambda way: abs(way[1] - way[0])):
        label = labels[start, end]
        if end - start == _STEP:
            path = f"M0 {start + _HIGH // 2}V{end - _HIGH // 2}"
            yield Arrow(path, label, 7 + 7 * len(label) // 2, (start + end) // 2 - 2)
            continue
        rows = range(min(start, end), max(start, end) + 1, _STEP)
        lanes = (side * (_WIDE // 2 + apart * lane) for lane in count(1) for side in (1, -1))
        x = next(x for x in lanes if taken.isdisjoint((x, row) for row in rows))
        taken.update((x, row) for row in rows)
        edge, down = int(math.copysign(_WIDE // 2, x)), 1 if end > start else -1
        path = f"M{edge} {start + 8}H{x}V{end - 8}H{edge}"
        yield Arrow(path, label, x, start + down * _STEP // 2 * (start != end))
