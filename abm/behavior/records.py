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
        mind.to_activity = 1 / behavior.keys["alpha"] if behavior.rule == "activity" else 1  # a power
        mind.local = behavior.information == "neighbors"
        mind.counts_cases, mind.sees_risk = behavior.signal == "new_cases", behavior.signal == "risk"
        mind.keeps_taste, mind.bounded = behavior.fixed_taste, _is_bounded(behavior)
        mind.alike = not (behavior.spread or behavior.fixed_taste or mind.local or callable(behavior.rule))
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


def build_minds(scenario: Scenario, foresight: Foresight | None, phases: Array) -> Minds:
    """`phases` has one for each version of the tables."""
    society = scenario.society
    mind = np.asarray(mind_records(society)).view(MIND)
    local = bool(mind["local"].any())
    has_traits = mind["log_spread"].any() or mind["keeps_taste"].any()
    watchers = society.groups + society.agents * local
    on_entry, on_exit, edge_entry, edge_exit = _news(scenario, phases, local)
    mind["loudest"] = on_entry.max(axis=(0, 1, 2))
    if foresight:
        mind["least_anticipated"], mind["most_anticipated"] = (
            foresight.cost.min(axis=0),
            foresight.cost.max(axis=0),
        )
    minds = Minds(
        reacts=any(behavior.signal for behavior in society.behaviors),
        lagged=bool(mind["lag"].any()),
        local=local,
        counts_cases=bool(mind["counts_cases"].any()),
        shocked=bool(mind["redraws_taste"].any()),
        bounded=bool(
            mind["bounded"].all() and society.avoidable.all() and (scenario.timeline.cap_within == 1).all()
        ),
        mind=mind,
        traits=zeros(society.agents if has_traits else 0, TRAITS),
        batch=zeros(1, BATCH),
        on_entry=on_entry,
        on_exit=on_exit,
        edge_entry=edge_entry,
        edge_exit=edge_exit,
        level=np.zeros(watchers),
        watcher=np.zeros(watchers, WATCHER),
        foresight=np.array(foresight.cost, order="C") if foresight else np.empty((0, society.groups)),
        foresight_per_day=foresight.per_day if foresight else 1,
    )
    connect(minds, scenario)
    return minds


def _is_bounded(behavior: Behavior) -> bool:
    """Whether exposure depends on the group's signal alone, and never rises with it."""
    personal = behavior.spread or behavior.information == "neighbors" or behavior.signal == "new_cases"
    return not (personal or behavior.fatigue or callable(behavior.rule))


def _news(scenario: Scenario, phases: Array, local: bool) -> tuple[Array, ...]:
    """[version, h, state, g]: the change in the level that g sees as someone in h enters a state, and as
    they leave it. Then the same along an edge, by layer.
    """
    society = scenario.society
    sights = 1 + len(society.layers) * local
    entering = np.zeros((len(phases), sights, society.groups, society.course.states + 1, society.groups))
    leaving = np.zeros_like(entering)
    for g, behavior in enumerate(society.behaviors):
        if behavior.signal == "new_cases" and not behavior.watches:
            salience = _salience(society, g)[:sights]
            leaving[..., 0, g], entering[..., -1, g] = salience, -salience  # but not for a vaccine
        elif behavior.signal:
            entering[..., :-1, g] = [_weights(scenario, g, phase)[:sights] for phase in phases]
            leaving[..., g] = -entering[..., g] * (behavior.signal != "new_cases")
    return tuple(map(np.ascontiguousarray, (entering[:, 0], leaving[:, 0], entering[:, 1:], leaving[:, 1:])))


def _weights(scenario: Scenario, group: int, phase: int) -> Array:
    """[sight, h, state]: what a person counts for in a group's signal, from afar and along each layer."""
    society, course = scenario.society, scenario.timeline.course(phase)
    behavior = society.behaviors[group]
    if behavior.signal != "risk":
        seen = np.isin(course.names, behavior.watches) if behavior.watches else course.infectious
        return _salience(society, group)[:, :, None] * (course.dying if behavior.signal == "deaths" else seen)
    threat = (scenario.timeline.within[phase, :, group] * society.avoidable)[:, None, None] * course.by_layer
    near = np.array([layer.wired and behavior.information == "neighbors" for layer in society.layers])
    afar = np.einsum("lh,lhk->hk", society.rates[~near, group] / np.maximum(society.sizes, 1), threat[~near])
    return np.concatenate([afar[None], society.edge_rate * near[:, None, None] * threat])


def _salience(society: Society, group: int) -> Array:
    """[sight, h]: what one person adds to any signal but risk."""
    information, salience = (
        society.behaviors[group].information,
        np.zeros((1 + len(society.layers), society.groups)),
    )
    if information == "neighbors":
        salience[1:] = 1
    elif information == "group":
        salience[0, group] = 1 / max(society.sizes[group], 1)
    else:
        salience[0] = 1 / society.agents
    return salience
