"""From the curves that a table gives, to all that follow from them."""

import numpy as np

from experiments.predictions.columns import left_out_of_a_total
from experiments.predictions.prediction import Key, Prediction
from experiments.quantities import EVERYONE, about
from scenarios.arrays import Array

_DIGITS = 12  # so that a difference of shares is 0 where nobody is left


def completed(given: dict[Key, Array], basis: Prediction) -> dict[Key, Array]:
    """Flows are given as their running totals."""
    society, curves = basis.scenario.society, dict[Key, Array]()
    for group in sorted({group for _, group in given}):
        own = {name: curve for (name, whose), curve in given.items() if whose == group}
        curves |= {(name, group): curve for name, curve in _of_one_part(own, basis, group).items()}
    present = np.flatnonzero(society.sizes).tolist()
    for name in {name for name, _ in curves}:
        if all((name, g) in curves for g in present):
            total = np.average([curves[name, g] for g in present], 0, society.sizes[present])
            curves.setdefault((name, EVERYONE), total)
    return {key: np.round(curve, _DIGITS) for key, curve in curves.items()}


def _of_one_part(given: dict[str, Array], basis: Prediction, group: int) -> dict[str, Array]:
    """Each curve is a sum of states, so those that can be had are the sums of the given ones."""
    course, timeline = basis.scenario.society.course, basis.scenario.timeline
    occupied = (course.mean > 0).any(axis=0) | (np.arange(course.states) == 0)
    occupied &= ~course.dead | timeline.deadly.any() | ("deaths" in given)
    sums = course.curves | {"active": course.active}
    if not timeline.replenishes:
        sums["infected"] = np.arange(course.states) > 0
    known = {name: (sums[name], curve) for name, curve in given.items() if name in course.curves}
    everyone = np.ones_like(next(iter(given.values())))
    if not timeline.protected.any() or "protected" in given:
        known[""] = np.ones(course.states, bool), everyone - given.get("protected", 0)
    elif {"S", "I", "R"} <= set(known) and np.allclose(
        sum(given.get(name, 0) for name in "SEIR"), 1, atol=1e-3
    ):
        del known["R"]  # it holds the vaccinated
    found = {name: curve for name, (_, curve) in known.items() if name}
    for name, states in sums.items():
        if name not in found and (curve := _combination(states, list(known.values()), occupied)) is not None:
            found[name] = curve
    for name, curve in given.items():
        if (total := about(name).total or name) in ("infected", "deaths") and total not in found:
            found[total] = curve + left_out_of_a_total(basis, total, group, 0, curve[:, 0].mean())
    return found


def _combination(states: Array, known: list[tuple[Array, Array]], occupied: Array) -> Array | None:
    """The sum of everyone comes last, and is used only if it must be: a simulator may lose people."""
    for some in (known[:-1], known) if known else ():
        members = np.array([each[occupied] for each, _ in some], float).reshape(len(some), occupied.sum())
        weights = np.linalg.lstsq(members.T, states[occupied].astype(float))[0]
        if some and np.allclose(weights @ members, states[occupied]):
            return np.tensordot(weights.round(9), [curve for _, curve in some], 1)
    return None


def stand_ins(curves: dict[Key, Array], basis: Prediction) -> dict[Key, Array]:
    """What tells of take-off and of an epidemic's end, where the table does not. These are not compared."""
    given = {name: curve for (name, group), curve in curves.items() if group == EVERYONE}
    found, everything = {}, np.array(list(given.values()))
    if "active" not in given:
        changes = np.diff(everything, append=everything[..., -1:]).astype(bool).max(axis=0)
        to_come = np.logical_or.accumulate(changes[:, ::-1], axis=1)[:, ::-1]
        found["active", EVERYONE] = given.get("I", 0) + 1e-12 * to_come
    if "infected" not in given:  # from the model, by the time at which it has come as far
        name = next((name for name in ("I", "R", "S", "deaths") if name in given), min(given))
        model, runs = basis.at(basis.days, name), given[name]
        far = [
            np.abs(np.diff(c, prepend=c[..., :1])) if name in ("R", "S", "deaths") else c
            for c in (runs, model)
        ]
        found["infected", EVERYONE] = np.interp(
            far[0].cumsum(axis=1), far[1].cumsum(), basis.at(basis.days, "infected")
        )
    return found
