"""A scenario's keys and files, resolved into the numbers that both sides start from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.keys.behavior import Behavior, constants_named_for_signals
from scenarios.keys.tables import Tables
from scenarios.measured import Mixing, Network

from . import wiring
from .course import Course
from .given import among_everyone, fullest, given_network
from .groups import Spread, mixings
from .layers import Layer, stated_layers, told_of
from .seeding import Seeding, apportion, first_states, seed
from .states import StateTables

_AGAINST_FORESIGHT = {
    "lag": "they know the whole course of the epidemic, so they cannot be behind on it",
    "fatigue": "a response that fades is not the plan that they optimized",
    "spread": "the cost of infection that they anticipate is one equilibrium for the whole group",
}


@dataclass(frozen=True, eq=False)
class Society:
    """Arrays run over groups. `matrix[g, h]` is the contacts that one member of g has with group h, in
    all layers.
    """

    agents: int
    beta: float
    course: Course  # of the disease, before any policy
    seeding: Seeding
    names: tuple[str, ...]
    shares: Floats
    sizes: NDArray[np.int64]
    susceptibility: Floats
    matrix: Floats
    behaviors: tuple[Behavior, ...]
    layers: tuple[Layer, ...]
    network: Network | None  # the given network or roster that says who exists, if there is one
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def groups(self) -> int:
        return len(self.names)

    @property
    def initial_cases(self) -> int:
        return int(self.seeding.cases.sum())

    @property
    def initial_removed(self) -> int:
        return int(self.seeding.removed.sum())

    @property
    def gamma(self) -> float:
        """Recoveries a day: in general, 1 / the mean time for which a case is infectious."""
        days = self.shares @ self.course.accrued(1.0 * self.course.infectious)[:, 0]
        return float(1 / days) if days else np.inf

    @property
    def fatality(self) -> Floats:
        """The share of each group's cases that ends in death."""
        return self.course.fatality[:, 0]

    @property
    def spread(self) -> Spread:
        return Spread(self.matrix, self.shares, self.susceptibility, self.course)

    @property
    def immune(self) -> float:
        """The share who are removed before the epidemic starts."""
        return self.initial_removed / self.agents

    def reached(self, final_size: float) -> tuple[float, str]:
        """The share whom the epidemic infected, and the words for the rest of a final size."""
        besides = f", besides the {100 * self.immune:.3g}% who were immune at the start"
        return final_size - self.immune, besides * bool(self.immune)

    @property
    def on_network(self) -> bool:
        """Whether anyone has fixed contacts, in a network or a household."""
        return bool(self.network_layers)

    @property
    def how_to_get_a_network(self) -> str:
        """A remedy for well-mixed people, in the form that their contacts are written in."""
        where = self.layers[-1].where
        return f'set {where}.kind = "network" and {where}.mean_degree = 10'

    @cached_property
    def network_layers(self) -> dict[int, Layer]:
        """The layers that are not well mixed, by their places."""
        return {index: layer for index, layer in enumerate(self.layers) if layer.has_edges}

    @property
    def degrees(self) -> Floats | None:
        """[g, h]: the mean number of g's neighbors in h, in all layers."""
        each = [layer.degrees for layer in self.layers if layer.degrees is not None]
        return np.sum(each, axis=0) if each else None

    @property
    def edge_rate(self) -> float:
        """The rate of transmission along an edge of weight 1, in the layer where it is highest."""
        return max(layer.edge_rate for layer in self.layers)

    @cached_property
    def rates(self) -> Floats:
        """[layer, g, h]: the rate at which a member of g is infected there, were all of h infectious."""
        return self.beta * np.array([layer.matrix for layer in self.layers]) * (self.shares > 0)

    @cached_property
    def avoidable(self) -> NDArray[np.bool_]:
        return np.array([layer.avoidable for layer in self.layers])

    def by_layer(self, infections: Floats) -> dict[str, float]:
        """Each layer's share of these infections; nothing where there is only one."""
        shares = np.maximum(infections, 0) / (infections.sum() or 1)
        return {layer.name: float(share) for layer, share in zip(self.layers, shares, strict=False)}


def resolve(scenario: Tables) -> Society:
    stated_keys, notes = stated_layers(scenario), list[str]()
    alone = [given_network(keys) for keys in stated_keys]
    given, source = among_everyone(stated_keys, alone, notes), fullest(alone)
    network = None if source is None else given[source]
    agents, each = _agents(scenario, network), mixings(scenario, given, network)
    layers = [wiring.unwired(*parts, agents) for parts in zip(stated_keys, each, alone, given, strict=True)]
    notes = [*dict.fromkeys(note for own in each for note in own.notes), *notes]
    mixing = replace(each[0], matrix=np.sum([layer.matrix for layer in layers], axis=0))
    if len(mixing.names) > limits.GROUPS:
        raise InputError(f"groups: {len(mixing.names):,} is past the limit of {limits.GROUPS}. Merge some.")
    sizes = network.sizes if network else apportion(mixing.shares, agents)
    stated = {group.name: group for group in scenario.groups}
    groups = [stated.get(name) for name in mixing.names]
    tables = StateTables(scenario, mixing.names)
    course = tables.course()
    tables.refuse_unreachable(first_states(scenario.population, course) > 0)
    susceptibility = np.array([group.susceptibility if group else 1.0 for group in groups])
    spread = Spread(mixing.matrix, mixing.shares, susceptibility, course, scenario.clock == "daily")
    beta = _beta(scenario, spread)
    for index, (layer, own, graph) in enumerate(zip(layers, each, alone, strict=True)):
        with told_of(layer.keys):
            layers[index] = wiring.wired(layer, own, graph, replace(spread, matrix=own.matrix), sizes, beta)
    seeding = seed(scenario.population, course, mixing.names, sizes)
    behaviors = tuple(
        scenario.behavior.for_group(group.behavior if group else None, f"groups.{name}.behavior")
        for name, group in zip(mixing.names, groups, strict=True)
    )
    society = Society(
        agents=agents,
        beta=beta,
        course=course,
        seeding=seeding,
        names=mixing.names,
        shares=mixing.shares,
        sizes=sizes,
        susceptibility=susceptibility,
        matrix=mixing.matrix,
        behaviors=behaviors,
        network=network,
        layers=tuple(layers),
        notes=(
            *notes,
            *_notes(scenario, mixing, sizes, network),
            *wiring.idle_notes(scenario, layers),
            *seeding.notes,
            *tables.doubts,
            *tables.dropped_flows("groups"),
            *constants_named_for_signals(behaviors),
        ),
    )
    _refuse_combinations(society)
    return society


def _agents(scenario: Tables, network: Network | None) -> int:
    if network:
        return network.nodes
    if scenario.population.agents is None:
        raise InputError("population.agents: this key is required, unless a network file sets it. Add it.")
    return scenario.population.agents


def _beta(scenario: Tables, spread: Spread) -> float:
    disease = scenario.disease
    if disease.beta is not None:
        return disease.beta
    if not disease.r0:
        return 0.0
    if spread.r0_per_beta < 1e-12:
        raise InputError("disease.r0: these contacts cannot sustain any spread. Add contacts, or give beta.")
    return disease.r0 / spread.r0_per_beta


def _notes(scenario: Tables, mixing: Mixing, sizes: NDArray[np.int64], network: Network | None) -> list[str]:
    agents = int(sizes.sum())
    notes = [
        f"Group '{name}' has no agents: its share is {share:g} of {agents:,}."
        for name, share, size in zip(mixing.names, mixing.shares, sizes, strict=True)
        if size == 0
    ]
    if network and scenario.population.agents not in (None, agents):
        notes.append(f"The {network.word} sets the population to {agents:,}; population.agents is not used.")
    return notes


def _refuse_combinations(society: Society) -> None:
    """Valid keys that have no meaning together."""
    contacts = society.susceptibility[:, None] * society.matrix * society.course.infectiousness.max(axis=1)
    if (rate := society.beta * contacts.sum(axis=1).max()) > limits.RATE:
        raise InputError(
            f"disease.beta: beta times activity is {rate:g} infectious contacts a day, past the limit of "
            f"{limits.RATE:,.0f}. Lower beta, r0 or the activities."
        )
    for behavior in society.behaviors:
        if behavior.information == "neighbors" and not society.on_network:
            raise InputError(
                "behavior.information: well-mixed people have no neighbors. Set it to 'global' or 'group'. "
                f"Or {society.how_to_get_a_network}."
            )
        if behavior.rule == "forward":
            _check_foresight(behavior)
        for name in behavior.watches or ():
            _check_watched(name, society.course)


def _check_watched(name: str, course: Course) -> None:
    if name not in (states := course.names[1:]):
        raise InputError(f"behavior.watches: the disease has no state '{name}'. {suggestion(name, states)}")
    if not course.mean[:, course.names.index(name)].all():
        raise InputError(f"behavior.watches: '{name}' takes 0 days, so nobody is seen in it. Lengthen it.")


def _check_foresight(behavior: Behavior) -> None:
    for option, reason in _AGAINST_FORESIGHT.items():
        if getattr(behavior, option):
            raise InputError(
                f"behavior.{option}: forward-looking people cannot have this, since {reason}. "
                "Remove it, or use rule 'quadratic'."
            )
    if behavior.information == "neighbors":
        raise InputError(
            "behavior.information: forward-looking people foresee the population's epidemic, not their own "
            "neighbors'. Remove it, or use rule 'quadratic'."
        )
