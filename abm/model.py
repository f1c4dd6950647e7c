"""The Mesa model, which runs on either engine: the compiled kernels or the reference engine."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, Literal, Unpack, cast

import mesa
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from scenarios import InputError, Scenario
from scenarios.arguments import checks_arguments, require
from scenarios.arrays import Array
from scenarios.measured import Network
from scenarios.resolved.timeline import Foresight
from scenarios.scenario import require_scenario

from . import graphs
from .agents import Epidemic, Person, overridable, read_only
from .arguments import OlderSeed, chosen_engine, chosen_stream
from .background import interruptibly
from .behavior.records import check_foresight, plain_deciders
from .counts import among, in_brief
from .networks import adjacency, contact_network, layers_by_end
from .people import People, State, blank_records
from .population import Population
from .reference import Reference
from .simulator import Simulator, require_memory
from .streams import Seed, as_stream, branch


class EpidemicModel(Population):
    """An epidemic among individuals. `step()` advances one day, until the scenario's `days`.

    `person` is a subclass of `Person` with a decision of its own, which runs on the reference engine.
    `foresight`, from `meanfield.foresight`, is needed under rule `forward`. `seed` is another name for `rng`.

    `spec` is the scenario, since Mesa has a `scenario` of its own. `S`, `E`, `I` and `R` are shares of
    everyone, and `shares` has them by the name of each state. `counts` holds the susceptible, the infectious,
    the infections so far and the dead, as rows by group.
    """

    @checks_arguments
    def __init__(
        self,
        scenario: Scenario,
        rng: Seed = None,
        *,
        person: type[Person] = Person,
        engine: Literal["compiled", "reference"] | None = None,
        foresight: Foresight | None = None,
        **older: Unpack[OlderSeed],
    ) -> None:
        require_scenario(scenario)
        stream, compiled = chosen_stream(rng, older), chosen_engine(engine, person) == "compiled"
        super().__init__(person, scenario.society.agents, np.random.default_rng(stream))
        require(
            "foresight", foresight, isinstance(foresight, Foresight | None), "epicheck.foresight(scenario)"
        )
        check_foresight(scenario, foresight)
        require_memory(scenario)
        self._spec, self._society, self.day = scenario, scenario.society, 0
        self._followed_rng, self._cut_short = self.rng, False
        self._records = interruptibly(self._society, blank_records, self._society.agents)
        self._engine: Simulator | Reference
        if compiled:
            self._engine = Simulator(scenario, foresight, self._records)
            self._count(self._engine.start(stream))
            self.network: Network | None = self._engine.network
        else:
            self.network = contact_network(scenario, stream)
            self._engine = Reference(cast(Epidemic, self), self._people, person, foresight)
            self._count(self._engine.start(stream))
        self.datacollector = mesa.DataCollector(_reporters(scenario))
        self.datacollector.collect(self)

    def step(self) -> None:
        """A day of the epidemic; then the agents' own `stages`; then the collector."""
        if self.day >= self.spec.days:
            message = (
                f"The scenario ends on day {self.day}, so later steps do nothing. Raise its days to go on."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            self.running = False
            return
        if self.rng is not self._followed_rng:
            self._reseed(self.rng)
        with self._whole_days():
            self._count(self._engine.step())
            self.day += 1
            self.running = self.running and self.day < self.spec.days
            self._activate(overridden=type(self).step is not EpidemicModel.step)
            self.datacollector.collect(self)

    def reset_rng(self, rng: Seed = None) -> None:
        """Seeds the rest of the epidemic, as well as `model.rng`."""
        stream = None if rng is None else as_stream(rng)
        super().reset_rng(rng)
        self._reseed(stream or copy.deepcopy(self.rng))

    def reset_randomizer(self, seed: int | None = None) -> None:
        """Seeds the rest of the epidemic, as well as `model.random`."""
        super().reset_randomizer(seed)
        self._reseed(copy.copy(self.random).getrandbits(128))

    @read_only
    def spec(self) -> Scenario:
        return self._spec

    @property
    def S(self) -> float:
        return float(self.counts[0].sum() / self._society.agents)

    @property
    def I(self) -> float:  # noqa: E743
        return float(self.counts[1].sum() / self._society.agents)

    @property
    def R(self) -> float:
        """Those past infecting anyone, the dead included. The vaccinated are in none of S, E, I and R."""
        return self._share(self._society.course.removed)

    @overridable
    def E(self) -> float:
        """Those who are not infectious now, and may yet become so."""
        return self._share(self._society.course.exposed)

    @overridable
    def shares(self) -> dict[str, float]:
        shares = self._by_state[: self._society.course.states].sum(axis=1) / self._society.agents
        return dict(zip(self._society.course.names, shares.tolist(), strict=True))

    @property
    def people(self) -> People:
        """Everyone's state, group, traits, infection time and infector, as arrays to read."""
        return self._people_to_read

    def exposures(self, people: ArrayLike | None = None) -> Array:
        """The exposure that each of these people would choose now: by default, all the susceptible."""
        self._require_whole_days()
        everyone = self.people
        asked = (
            np.flatnonzero(everyone.state == State.SUSCEPTIBLE) if people is None else np.asarray(people, int)
        )
        return self._engine.exposures(asked, everyone.group[asked])

    def contact_network(self) -> nx.Graph:
        """Fixed contacts, with `group` and `state` on the nodes and any `weight` and `layer` on the edges."""
        if self.network is None:
            raise InputError(
                f"Well-mixed people have no contact network. For one, {self._society.how_to_get_a_network}."
            )
        return graphs.contact_network(self._society, self.network, self.people)

    def infection_tree(self) -> nx.DiGraph:
        """Who infected whom so far, with `group` and `infected_at` on the nodes and any `layer` on the edges.

        With reinfection a node is a person's latest infection, and a root if its infector has had another.
        """
        return graphs.infection_tree(self._society, self.people, self.node_ids)

    @property
    def node_ids(self) -> Sequence[Any]:
        return self.network.ids if self.network else range(self._society.agents)

    def neighbors_of(self, index: int) -> tuple[Array, Array]:
        """The indices of a person's neighbors, and the weights of those edges."""
        if self.network is None:
            return np.empty(0, int), np.empty(0)
        first, neighbors, weights = self._adjacency
        edges = slice(first[index], first[index + 1])
        return neighbors[edges], weights[edges] if len(weights) else np.ones(edges.stop - edges.start)

    def _layers_of(self, index: int) -> Array:
        """The layer of each of the edges that `neighbors_of` gives."""
        first = self._adjacency[0]
        if len(self._society.network_layers) > 1:
            return self._layers_by_end[first[index] : first[index + 1]]
        return np.full(first[index + 1] - first[index], min(self._society.network_layers))

    def mind(self, person: Person) -> Any:
        """The record that a built-in rule reads for this person's group."""
        return self._deciders[person.group_index]

    # Mesa's sets are filled when they are first asked for.

    @property
    def persons(self) -> list[Person]:
        """Everyone, in the order of the arrays."""
        self._create_persons()
        return self._persons

    @property
    def agents(self) -> Any:
        self._create_persons()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._create_persons()
        return super().agents_by_type

    @property
    def agent_types(self) -> Any:
        self._create_persons()
        return super().agent_types

    def _count(self, by_state: Array) -> None:
        self._by_state, self.counts = by_state, in_brief(by_state, self._society.course)

    def _share(self, states: Array) -> float:
        return float(among(self._by_state, states).sum() / self._society.agents)

    def _reseed(self, rng: Seed) -> None:
        self._require_whole_days()
        self._engine.reseed(branch(as_stream(rng), self.day))
        self._followed_rng = self.rng

    def _advance_time(self, until: float) -> None:
        """Mesa 3.5's way to every step. After an exception it would let time pass, and never step again."""
        with self._whole_days():
            super()._advance_time(until)  # type: ignore[misc, unused-ignore]

    @contextmanager
    def _whole_days(self) -> Iterator[None]:
        self._require_whole_days()
        try:
            yield
        except BaseException:
            self._cut_short = True
            raise

    def _require_whole_days(self) -> None:
        if self._cut_short:
            raise InputError(
                "This model was stopped in the middle of a day, by Ctrl-C or an error, and cannot go on. "
                "Make a new one: the same seed gives the same run."
            )

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would be an array of its own."""
        views = (
            ("_people_to_read", "_people") if isinstance(self._engine, Simulator) else ("_people_to_read",)
        )
        return {name: value for name, value in vars(self).items() if name not in views}

    @cached_property
    def _people_to_read(self) -> People:
        return self._people.read_only()

    @cached_property
    def _people(self) -> People:
        people = interruptibly(self._society, People.of, self._society, self._records)
        if isinstance(engine := getattr(self, "_engine", None), Simulator) and len(engine.traits):
            return replace(people, trait=engine.traits["trait"], taste=engine.traits["taste"])
        return people

    @cached_property
    def _adjacency(self) -> tuple[Array, Array, Array]:
        assert self.network is not None
        network = self.network
        return interruptibly(self._society, adjacency, network.edges, network.weights, network.nodes)

    @cached_property
    def _layers_by_end(self) -> Array:
        assert self.network is not None
        return layers_by_end(self.network)

    @cached_property
    def _deciders(self) -> list[SimpleNamespace]:
        return plain_deciders(self._society)


def _reporters(scenario: Scenario) -> dict[str, Any]:
    reporters: dict[str, Any] = {name: name for name in ("day", "S", "I", "R")}
    for name, states in scenario.society.course.shown.items():
        if name != "deaths":
            reporters.setdefault(name, partial(EpidemicModel._share, states=states))
    return reporters
