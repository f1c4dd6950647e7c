"""Why a model differs: its worst gap split by cause, and the simplest built-in model that agrees."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import meanfield
from meanfield.solver import MODELS
from scenarios import InputError, Scenario

from .gaps import Gap, scale
from .prediction import Prediction
from .sampling import Sampler
from .takeoff import Takeoff
from .verdict import Judgement, judge, settle

LOCAL, PERSONAL, NETWORK = "local information", "differences between people", "network structure"
FINITE, EQUATIONS, NOISE = "finite population", "the model's own equations", "sampling noise"
OWN_DECISION = "your agents' own decision"

# What each model already holds, and so cannot be the cause of its gap.
_HOLDS = {
    "classes": {PERSONAL},
    "edge-based": {PERSONAL, NETWORK},
    "pairwise": {PERSONAL, NETWORK},
    "individual": {NETWORK},
}
_MOST_RUNS = 1600  # for each scenario with a cause removed


class Part(NamedTuple):
    """A cause's part of the gap, with its margin of error."""

    cause: str
    gap: float
    margin: float


@dataclass(frozen=True)
class Diagnosis:
    """`parts` add up to the gap in `target`. `tried` gives the verdict on each other model that applies."""

    target: Gap
    parts: list[Part]
    tried: dict[str, str]

    @property
    def cause(self) -> str:
        """The largest part in the gap's own direction."""
        return max(self.parts, key=lambda part: part.gap * np.sign(self.target.gap)).cause

    @property
    def agreeing_model(self) -> str | None:
        return next((model for model, verdict in self.tried.items() if verdict == "agrees"), None)


def diagnose(sampler: Sampler, judgement: Judgement, looks: list[int]) -> Diagnosis:
    prediction, target = judgement.takeoff.prediction, judgement.worst
    assert target
    candidates = list(_candidates(sampler.scenario))
    tried: dict[str, str] = {}
    for candidate in candidates:
        if prediction.own or candidate.name != prediction.name:
            takeoff = Takeoff.of(candidate, judgement.tolerance)
            tried[candidate.name] = settle(sampler, takeoff, judgement.tolerance, looks).verdict
            if tried[candidate.name] == "agrees":
                break
    nearest = _counterpart(prediction, candidates, judgement.tolerance) if prediction.own else prediction
    return Diagnosis(target, _split(sampler, judgement, target, nearest), tried)


def _candidates(scenario: Scenario) -> Iterator[Prediction]:
    for model in MODELS:
        if (model == "classes" and not _has_traits(scenario)) or (
            model == "refined" and scenario.society.on_network
        ):
            continue
        try:
            yield Prediction.of(meanfield.solve(scenario, model))
        except InputError:
            continue  # the model does not apply


def _counterpart(own: Prediction, candidates: list[Prediction], tolerance: float) -> Prediction:
    """The built-in limit that a user's model amounts to, and so shares its omissions with.

    A model that is like none of them is measured from the one that holds the most.
    """
    limits = [candidate for candidate in candidates if candidate.name != "refined"]
    for limit in limits:
        gaps = (limit.at(own.days, *key) - own.at(own.days, *key) for key in own.curves)
        if all(
            np.abs(gap).max() <= tolerance * scale(own, *key)
            for gap, key in zip(gaps, own.curves, strict=True)
        ):
            return limit
    return max(limits, key=lambda limit: len(_HOLDS.get(limit.name, ())))


def _split(sampler: Sampler, judgement: Judgement, target: Gap, nearest: Prediction) -> list[Part]:
    """Removes one cause at a time from the agents, and credits each with the change in the gap."""
    scenario, held = sampler.scenario, _HOLDS.get(nearest.name, set())
    runs = min(max(judgement.runs, 100), _MOST_RUNS)
    parts, last = [], _read(judgement, target)
    for cause, simpler in _simplifications(scenario, held, own_decision=sampler.person is not None):
        counts = Sampler(simpler, sampler.seed, **sampler.compute).first(runs)
        now = _read(judge(counts, judgement.takeoff, judgement.tolerance), target)
        parts.append(Part(cause, last[0] - now[0], float(np.hypot(last[1], now[1]))))
        last = now
    own = _gap_of_equations(nearest, judgement, target) if judgement.takeoff.prediction.own else 0.0
    # A given graph has no larger version, so its size cannot be told apart from its structure.
    rest = NETWORK if NETWORK in held and scenario.society.network else FINITE
    parts.append(Part(rest, last[0] - own, last[1]))
    return [
        *parts,
        *[Part(EQUATIONS, own, 0.0)] * judgement.takeoff.prediction.own,
        Part(NOISE, 0.0, _read(judgement, target)[1]),
    ]


def _read(judgement: Judgement, target: Gap) -> tuple[float, float]:
    """The gap in the target's quantity, on the target's day if it is a curve's, and its margin."""
    for gap in judgement.gaps:
        if (gap.quantity, gap.group) == (target.quantity, target.group):
            if gap.curve and target.curve:
                mean, low, high = (bound[np.abs(target.curve.gap.mean).argmax()] for bound in gap.curve.gap)
                return float(mean), float(high - low) / 2
            return gap.gap, (gap.high - gap.low) / 2
    return target.gap, np.inf  # too few major outbreaks to tell


def _gap_of_equations(limit: Prediction, judgement: Judgement, target: Gap) -> float:
    """The gap that would remain among infinitely many agents, who follow `limit` exactly."""
    if target.quantity == "minor outbreaks":
        return limit.basis.minor_share - target.model
    society = limit.basis.scenario.society
    kinds = [
        [limit.at(limit.days, name, g) * size for g, size in enumerate(society.sizes)]
        for name in ("S", "I", "infected", "R")
    ]
    one_run = np.transpose(kinds, (2, 0, 1))
    return _read(
        judge(np.broadcast_to(one_run, (100, *one_run.shape)), judgement.takeoff, judgement.tolerance), target
    )[0]


def _has_traits(scenario: Scenario) -> bool:
    return any(behavior.spread or behavior.fixed_taste for behavior in scenario.society.behaviors)


def _simplifications(
    scenario: Scenario, held: set[str], *, own_decision: bool
) -> Iterator[tuple[str, Scenario]]:
    if own_decision:
        yield OWN_DECISION, scenario
    if any(behavior.information == "neighbors" for behavior in scenario.society.behaviors):
        yield LOCAL, (scenario := _swap(scenario, {("information", "neighbors"): "global"}))
    if _has_traits(scenario) and PERSONAL not in held:
        spreads = {("spread", behavior.spread): 0.0 for behavior in scenario.society.behaviors}
        yield PERSONAL, (scenario := _swap(scenario, {("taste", "fixed"): "daily", **spreads}))
    if scenario.society.on_network and NETWORK not in held:
        yield NETWORK, _well_mixed(scenario)


def _swap(scenario: Scenario, swaps: dict[tuple[str, Any], Any]) -> Scenario:
    """Changes behavior keys that have given values, for everyone and in every group."""
    keys = scenario.to_dict()
    for holder in (keys, *keys.get("groups", ())):
        if holder.get("behavior"):
            holder["behavior"] = {
                key: swaps.get((key, value), value) for key, value in holder["behavior"].items()
            }
    return Scenario(**keys)


def _well_mixed(scenario: Scenario) -> Scenario:
    """The same groups with the same contact rates, and no network."""
    society = scenario.society
    stated = {group["name"]: group for group in scenario.to_dict().get("groups", ())}
    groups = [
        stated.get(name, {}) | {"name": name, "share": share, "activity": 1}
        for name, share in zip(society.names, society.shares, strict=True)
    ]
    changes = {"contacts": {"matrix": society.matrix, "transpose": False}, "groups": groups}
    return scenario.replace(changes | {"population.agents": society.agents, "disease.beta": society.beta})
