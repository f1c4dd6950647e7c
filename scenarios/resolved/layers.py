"""The settings in which people meet, each with its own contacts and its own rate along them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError
from scenarios.keys.contacts import Contacts, LayerKeys
from scenarios.keys.tables import Tables
from scenarios.measured import Network, Roster

from .seeding import apportion


@dataclass(frozen=True, eq=False)
class Layer:
    """`[contacts]` is one of these too. Its weight is already in `matrix` and `edge_rate`."""

    keys: Contacts
    matrix: Floats
    degrees: Floats | None = None  # unless well mixed: [g, h] is the mean number of g's neighbors in h
    edge_rate: float = 0.0  # the rate of transmission along an edge of weight 1
    network: Network | None = None  # if it is given, among all of the scenario's people
    households: NDArray[np.int64] | None = None  # their number, by size

    @property
    def name(self) -> str:
        return self.keys.name if isinstance(self.keys, LayerKeys) else "contacts"

    @property
    def where(self) -> str:
        """The dotted name of its table."""
        return f"layers.{self.name}" if isinstance(self.keys, LayerKeys) else "contacts"

    @property
    def avoidable(self) -> bool:
        """Whether people's chosen exposure, and a lockdown, apply here."""
        stated = self.keys.avoidable if isinstance(self.keys, LayerKeys) else None
        return self.households is None if stated is None else stated

    @property
    def has_edges(self) -> bool:
        return self.degrees is not None

    @property
    def drawn(self) -> bool:
        """Whether its edges are made at random."""
        return self.has_edges and self.network is None


def stated_layers(scenario: Tables) -> tuple[Contacts, ...]:
    return scenario.layers or (scenario.contacts,)


@contextmanager
def told_of(keys: Contacts) -> Iterator[None]:
    """What is said of `contacts` is said of this layer."""
    try:
        yield
    except InputError as error:
        if not isinstance(keys, LayerKeys):
            raise
        where, message = f"layers.{keys.name}", str(error)
        message = message.replace("contacts.", f"{where}.") if "contacts." in message else message
        message += " A layer is matched as if it were alone, before its weight." * (".match:" in message)
        raise InputError(message if message.startswith(where) else f"{where}: {message}") from None


def count_households(keys: LayerKeys, given: Network | None, agents: int) -> NDArray[np.int64]:
    """By size, as near to the stated shares as whole households come. Those left over share one more."""
    if isinstance(given, Roster):
        return np.bincount(np.bincount(given.homes))
    stated = keys.households if isinstance(keys.households, dict) else {keys.households or 1: 1.0}
    largest = max(size for size, share in stated.items() if share)
    if largest > agents:
        raise InputError(
            f"contacts.households: a household of {largest:,} is larger than the population of {agents:,}. "
            "Lower the size, or raise population.agents."
        )
    sizes = np.arange(largest + 1)
    shares = np.array([stated.get(size, 0.0) for size in sizes.tolist()]) / sum(stated.values())
    counts = apportion(shares, round(agents / (sizes @ shares)))
    while (left := agents - int(sizes @ counts)) < 0:
        held = np.flatnonzero(counts)
        counts[held[min(int(np.searchsorted(held, -left)), len(held) - 1)]] -= 1
    while left:
        counts[size := min(left, largest)] += 1
        left -= size
    if (pairs := int(counts @ (sizes * (sizes - 1))) // 2) > limits.EDGES:
        raise InputError(
            f"contacts.households: these make {pairs:,} pairs of housemates, past the limit of "
            f"{limits.EDGES:,}. Lower the sizes or population.agents."
        )
    return counts


def mean_housemates(households: NDArray[np.int64]) -> float:
    """A person's, so with larger households counting for more."""
    sizes = np.arange(len(households))
    return float(households @ (sizes * (sizes - 1)) / (households @ sizes))
