"""A scenario's behavior, laid out as the records and weights that the kernels read."""

import inspect
import math
from types import SimpleNamespace

import numpy as np

from abm.kernel.world import BATCH, TRAITS, WATCHER, Minds
from abm.memory import zeros
from scenarios import InputError, Scenario
from scenarios.arrays import Array
from scenarios.keys.behavior import Behavior
from scenarios.resolved.course import Course
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Foresight

from . import own_decisions
from .decisions import KEYS, MIND, MOST_ARGUMENTS, compiled, decision


def mind_records(society: Society) -> Array:
    """One record a group, as on day 0 without policies."""
    minds = np.zeros(society.groups, MIND).view(np.recarray)
    for mind, behavior, fatality in zip(minds, society.behaviors, society.fatality, strict=True):
        for key in set(KEYS) & set(behavior.keys):
            mind[key] = behavior.keys[key]
        if callable(behavior.rule):
            mind.arguments = _arguments(behavior)
        mind.trait, mind.fatality, mind.reporting, mind.lag = 1, fatality, behavior.reporting, behavior.lag
        mind.fading = 1 / behavior.fatigue if behavior.fatigue else 0
        mind.log_spread = math.sqrt(math.log1p(behavior.spread**2))
        mind.local = behavior.information == "neighbors"
        mind.counts_cases, mind.sees_risk = behavior.signal == "new_cases", behavior.signal == "risk"
        mind.keeps_taste = behavior.fixed_taste
        mind.redraws_taste = behavior.keys.get("taste") == "daily"
    return minds


def plain_minds(society: Society) -> list[SimpleNamespace]:
    """The same for Python, where numpy's records are slow, and ignore writes once they are unpickled."""
    return [
        SimpleNamespace(
            **{name: mind[name].tolist() for name in mind.dtype.names},
            decision=own_decisions.plain(rule) if callable(rule := behavior.rule) else decision(rule),
        )
        for mind, behavior in zip(mind_records(society), society.behaviors, strict=True)
    ]


def _arguments(behavior: Behavior) -> list[float]:
    names = list(inspect.signature(behavior.rule).parameters)  # type: ignore[arg-type]
    if len(names) > MOST_ARGUMENTS:
        raise InputError(f"behavior.rule: a function can take up to {MOST_ARGUMENTS} arguments. Use fewer.")
    return [behavior.keys.get(name, 0.0) for name in names] + [0.0] * (MOST_ARGUMENTS - len(names))


def connect(minds: Minds, scenario: Scenario) -> None:
    """Points each mind to its decision. Addresses hold only within one process."""
    rules = [behavior.rule for behavior in scenario.society.behaviors]
    addresses = {
        rule: own_decisions.address(rule, scenario) if callable(rule) else compiled(rule).address
        for rule in set(rules)
    }
    minds.mind["decide"] = [addresses[rule] for rule in rules]


def check_foresight(scenario: Scenario, foresight: Foresight | None) -> None:
    if foresight is None and any(behavior.rule == "forward" for behavior in scenario.society.behaviors):
        raise InputError(
            "Forward-looking people need to be told what an infection will cost them. "
            "Pass foresight=epicheck.foresight(scenario)."
        )


def build_minds(scenario: Scenario, foresight: Foresight | None) -> Minds:
    society = scenario.society
    mind = np.asarray(mind_records(society)).view(MIND)
    local = bool(mind["local"].any())
    has_traits = mind["log_spread"].any() or mind["keeps_taste"].any()
    watchers = society.groups + society.agents * local
    on_entry, on_exit = _news(scenario)
    mind["loudest"] = on_entry.max(axis=(0, 1, 2))
    mind["least_anticipated"] = foresight.cost.min(axis=0) if foresight else 0
    minds = Minds(
        reacts=any(behavior.signal for behavior in society.behaviors),
        lagged=bool(mind["lag"].any()),
        local=local,
        counts_cases=bool(mind["counts_cases"].any()),
        shocked=bool(mind["redraws_taste"].any()),
        bounded=all(map(_is_bounded, society.behaviors)),
        mind=mind,
        traits=zeros(society.agents if has_traits else 0, TRAITS),
        batch=zeros(1, BATCH),
        on_entry=on_entry,
        on_exit=on_exit,
        level=np.zeros(watchers),
        watcher=np.zeros(watchers, WATCHER),
        foresight=np.array(foresight.cost, order="C") if foresight else np.empty((0, society.groups)),
        foresight_per_day=foresight.per_day if foresight else 1,
    )
    connect(minds, scenario)
    return minds


def _is_bounded(behavior: Behavior) -> bool:
    personal = behavior.spread or behavior.information == "neighbors" or behavior.signal == "new_cases"
    return bool(behavior.signal) and not (personal or behavior.fatigue or callable(behavior.rule))


def _news(scenario: Scenario) -> tuple[Array, Array]:
    """[version, h, state, g]: the change in the level that g sees as someone in h enters or leaves."""
    society, courses = scenario.society, scenario.timeline.courses
    on_entry = np.zeros((len(courses), society.groups, society.course.states + 1, society.groups))
    on_exit = np.zeros_like(on_entry)
    for g, behavior in enumerate(society.behaviors):
        salience = _salience(society, g)
        if behavior.signal == "new_cases" and not behavior.watches:
            on_exit[:, :, 0, g], on_entry[:, :, -1, g] = salience, -salience  # but not for a vaccine
        elif behavior.signal:
            on_entry[:, :, :-1, g] = [salience[:, None] * _weights(behavior, course) for course in courses]
            on_exit[..., g] = -on_entry[..., g] * (behavior.signal != "new_cases")
    return on_entry, on_exit


def _weights(behavior: Behavior, course: Course) -> Array:
    """How much a person counts for in this signal, by their state, and perhaps their group."""
    if behavior.signal in ("risk", "deaths"):
        return course.infectiousness if behavior.signal == "risk" else course.dying
    return np.isin(course.names, behavior.watches) if behavior.watches else course.infectious


def _salience(society: Society, group: int) -> Array:
    """What one person in each group adds to the signal of a watcher in `group`."""
    behavior, people = society.behaviors[group], np.maximum(society.sizes, 1)
    local = behavior.information == "neighbors"
    if behavior.signal == "risk" and not local:
        return society.beta * society.matrix[group] / people
    if behavior.information == "group":
        return (np.arange(society.groups) == group) / people
    each = 1 / society.agents if not local else society.edge_rate if behavior.signal == "risk" else 1.0
    return np.full(society.groups, each)
