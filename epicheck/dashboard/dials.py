"""What can be changed on the page, and the scenario that a setting comes to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

import meanfield
import scenarios
from scenarios import Scenario
from scenarios.keys.behavior import Behavior, definition

AGENTS, HOMOPHILY, DEGREE = "population.agents", "contacts.homophily", "contacts.mean_degree"
INFORMATION, RESPONSE = "behavior.information", "behavior.delta"
LATENT, SHAPE, HOUSEHOLD, HOME = "disease.latent", "shape", "household", "home"  # the last three are no keys
WELL_MIXED = float("inf")  # the limit of a growing degree

_SIZES = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
_DEGREES = (2, 3, 4, 6, 8, 10, 15, 20, 30, 50, WELL_MIXED)
_LATENT_DAYS, _SHAPES = (0, 1, 2, 3, 5, 7, 10, 14), (1, 2, 3, 4, 6, 10, 20)
_MULTIPLES = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_FEWEST_CASES = 10  # so that a run seldom dies out before there is anything to watch
_FEWEST_AT_PEAK = 100
_IN_WORDS = {
    (DEGREE, WELL_MIXED): "well mixed",
    (LATENT, 0): "none",
    (SHAPE, 1): "exponential",
    (HOUSEHOLD, 1): "none",
}


@dataclass(frozen=True)
class Dial:
    """A dotted scenario key or the like, with the values that it can be set to."""

    key: str
    label: str
    stops: tuple[Any, ...]
    start: Any

    @classmethod
    def through(cls, key: str, label: str, stops: tuple[float, ...], start: float) -> "Dial":
        return cls(key, label, tuple(sorted({*stops, start})), start)

    def reading(self, value: float) -> str:
        number = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        return f"{self.label}: {_IN_WORDS.get((self.key, value), number)}"


class Panel:
    """The dials of a preset or file. Presets start on a network, so that there is one to watch."""

    def __init__(self, source: str) -> None:
        self.base = base = scenarios.load(source)
        self.dials = [
            *_people(base, on_network=source in scenarios.presets()),
            *_course(base),
            *_behavior(base),
        ]
        self.start = {dial.key: dial.start for dial in self.dials}

    def scenario(self, setting: Mapping[str, Any]) -> Scenario:
        """`setting` holds each dial's value. Raises InputError where they cannot go together."""
        base, changes = self.base, dict(setting)
        if AGENTS in setting and setting[AGENTS] != base.society.agents:
            share = base.society.initial_cases / base.society.agents
            changes["population.initial_cases"] = max(round(share * setting[AGENTS]), _FEWEST_CASES)
        if setting.get(DEGREE) == WELL_MIXED:
            changes |= {"contacts.kind": "mixed", DEGREE: None}
        elif DEGREE in setting:
            changes["contacts.kind"] = "network"
        if setting.get(HOMOPHILY) and not base.groups:
            changes["groups"] = [{"name": name, "share": 0.5} for name in ("half A", "half B")]
        if base.behavior.rule == "none" and RESPONSE in setting:
            changes |= {"behavior.rule": "linear"} if setting[RESPONSE] else {RESPONSE: None}
        if setting.get(INFORMATION) == base.behavior.information:
            del changes[INFORMATION]
        size, at_home = changes.pop(HOUSEHOLD, 1), changes.pop(HOME, 0)
        stays = {key: changes.pop(key) for key in (LATENT, SHAPE) if key in changes}
        if any(value != self.start[key] for key, value in stays.items()):
            changes |= _durations(base, stays)
        return _in_households(base.replace(changes), size, at_home) if size > 1 else base.replace(changes)


def _course(base: Scenario) -> Iterator[Dial]:
    """A table of states says for itself what is latent. The daily clock has only exponential durations."""
    course = base.society.course
    if any(group.states for group in base.groups) or any(policy.states for policy in base.policies):
        return
    if not base.disease.states:
        yield Dial.through(LATENT, "Latent days", _LATENT_DAYS, _mean(base.disease.latent))
        if not base.daily:
            variation = course.durations[0][course.names.index("I")].variation
            yield Dial.through(SHAPE, "Shape of durations", _SHAPES, round(max(variation, 0.01) ** -2, 2))


def _mean(duration: Any) -> float:
    return getattr(duration, "mean", duration) or 0


def _durations(base: Scenario, stays: Mapping[str, float]) -> dict[str, Any]:
    """Both the latent and the infectious stage get a gamma duration of that shape."""
    disease, shape = base.disease, stays.get(SHAPE, 1)
    means = {
        LATENT: stays[LATENT],
        "disease.infectious": _mean(disease.infectious) or 1 / (disease.gamma or 1),
    }
    return {
        key: ({"mean": mean, "shape": shape} if shape != 1 else mean) if mean else None
        for key, mean in means.items()
    }


def _in_households(scenario: Scenario, size: int, at_home: float) -> Scenario:
    keys = scenario.to_dict()
    home = {"name": "home", "kind": "households", "households": size, "weight": at_home}
    elsewhere = (
        {"kind": scenario.contacts.kind}
        | keys.pop("contacts", {})
        | {"name": "elsewhere", "weight": 1 - at_home}
    )
    return Scenario(**keys | {"layers": [home, elsewhere]})


def _people(base: Scenario, *, on_network: bool) -> Iterator[Dial]:
    if base.society.network:  # it fixes all three
        return
    contacts = base.contacts
    yield Dial.through(AGENTS, "Population", _SIZES, _watchable_size(base))
    for layer in base.layers:
        weights = tuple(k * layer.strength for k in _MULTIPLES)
        yield Dial.through(f"layers.{layer.name}.weight", f"Weight of {layer.name}", weights, layer.strength)
    if base.layers:
        return
    if contacts.matrix is None:
        yield Dial.through(HOMOPHILY, "Homophily", tuple(k / 10 for k in range(11)), contacts.homophily)
    degree = contacts.mean_degree if on_network or contacts.kind == "network" else WELL_MIXED
    yield Dial.through(DEGREE, "Mean degree", _DEGREES, degree)
    yield Dial.through(HOUSEHOLD, "Household size", (1, 2, 3, 4, 5, 6, 8, 10), 1)
    yield Dial.through(HOME, "Share of contact at home", (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8), 0.4)


def _watchable_size(base: Scenario) -> int:
    """The scenario's own size if the slider reaches it, or else the least at which the peak stands out."""
    if base.society.agents <= _SIZES[-1]:
        return base.society.agents
    least = max(_FEWEST_AT_PEAK / meanfield.solve(base).peak, 1000)
    return next((size for size in _SIZES if size >= least), _SIZES[-1])


def _behavior(base: Scenario) -> Iterator[Dial]:
    if all(behavior.rule == "none" for behavior in base.society.behaviors):
        if not any(group.behavior for group in base.groups):
            yield Dial.through(RESPONSE, "Behavior, delta", tuple(8 * k for k in _MULTIPLES), 0)
    elif base.behavior.rule != "none":
        yield from _rule_keys("behavior", "Behavior", base.behavior, base.behavior)
    for place, group in enumerate(base.groups):
        if group.behavior:
            resolved = base.society.behaviors[base.society.names.index(group.name)]
            # By name, unless a dot in it would split the key.
            key = f"groups.{place if '.' in group.name else group.name}.behavior"
            yield from _rule_keys(key, f"Behavior of {group.name}", group.behavior, resolved)
    yield Dial(INFORMATION, "Information", ("global", "group", "neighbors"), base.behavior.information)


def _rule_keys(table: str, label: str, stated: Behavior, resolved: Behavior) -> Iterator[Dial]:
    """A dial for each number that the table states, from none of it to four times as much."""
    for key, value in stated.keys.items():
        if not isinstance(value, str):
            kind = TypeAdapter(definition(resolved.rule).keys[key])
            stops = tuple(stop for k in _MULTIPLES if _allows(kind, stop := k * (value or 1)))
            yield Dial.through(f"{table}.{key}", f"{label}, {key.replace('_', ' ')}", stops, value)


def _allows(kind: TypeAdapter[Any], value: float) -> bool:
    try:
        kind.validate_python(value)
    except ValidationError:
        return False
    return True
