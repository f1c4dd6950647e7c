"""Draws the network on which a run takes place.

Households are cliques. Poisson degrees come from a stochastic block model (Holland, Laskey and Leinhardt
1983), in which a *block* is the set of edges between two groups, or within one. Any other degrees come from a
configuration model (Bollobás 1980), rewired to remove loops and repeated pairs. An edge has two *ends*, also
known as stubs. `kernel/edges.py` has the compiled parts.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator, SeedSequence

from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.keys.contacts import Contacts
from scenarios.measured import Network, housemates
from scenarios.resolved.layers import Layer
from scenarios.resolved.society import Society

from .background import interruptibly, stop_if_abandoned
from .kernel import edges as edge_kernels
from .kernel.primitives.randomness import STREAM
from .memory import zeros
from .streams import network_stream

_PIECE = 2**16


@dataclass(frozen=True, eq=False)
class Layered(Network):
    """The edges of several layers as one network, layer after layer.

    Each edge's weight is multiplied by its layer's rate, as a share of the highest rate. `parts` has each
    layer's own network, by the layer's index.
    """

    parts: dict[int, Network] = field(kw_only=True)


def contact_network(scenario: Scenario, run: SeedSequence) -> Network | None:
    """Returns the network for the run with this stream, or None if people are only well mixed."""
    society = scenario.society
    parts = {index: _draw_layer(society, index, run) for index in society.network_layers}
    if len(parts) < 2:
        return next(iter(parts.values()), None)
    weights = [np.ones(len(part.edges)) if part.weights is None else part.weights for part in parts.values()]
    rates = [layer.edge_rate / (society.edge_rate or 1) for layer in society.network_layers.values()]
    edges = np.concatenate([part.edges for part in parts.values()])
    first = parts[min(parts)]
    merged = np.concatenate(list(map(np.multiply, weights, rates)))
    return Layered(first.ids, edges, merged, first.group, first.group_names, parts=parts)


def by_layer(society: Society, network: Network) -> dict[int, Network]:
    return network.parts if isinstance(network, Layered) else dict.fromkeys(society.network_layers, network)


def layers_by_end(network: Network) -> Array:
    """Returns the layer of each edge end, in the order of `adjacency`. Empty if only one layer has edges."""
    if not isinstance(network, Layered):
        return np.empty(0, np.uint8)
    layers = np.repeat(list(network.parts), [len(part.edges) for part in network.parts.values()])
    return adjacency(network.edges, layers, network.nodes)[2].astype(np.uint8)


def has_weights(society: Society) -> bool:
    """Returns whether edges can differ in weight: a file gives weights, or several layers have edges."""
    given = (layer.network for layer in society.layers if layer.network)
    return len(society.network_layers) > 1 or any(network.weights is not None for network in given)


def varies(society: Society, layer: Layer) -> bool:
    """Returns whether the layer's edges are drawn at random in a way that can affect a run.

    Households are not, if there is one group and no other layer has edges: any assignment is then equivalent.
    """
    alike = layer.households is not None and society.groups == len(society.network_layers) == 1
    return layer.generated and not alike


def _draw_layer(society: Society, index: int, run: SeedSequence) -> Network:
    layer = society.layers[index]
    if layer.network:
        return layer.network
    assert layer.degrees is not None
    rng = np.random.default_rng(network_stream(run, index, redraw=layer.keys.redraw))
    degrees = layer.degrees * (society.sizes > 0)
    given = society.network  # a network from a file fixes people's ids and groups
    if layer.households is not None:
        order = rng.permutation(society.agents) if varies(society, layer) else np.arange(society.agents)
        edges = housemates(order, np.repeat(np.arange(len(layer.households)), layer.households))
    elif layer.keys.degrees == "poisson":
        edges = interruptibly(society, _block_model, society.sizes, degrees, rng)
    else:
        edges = interruptibly(society, _configuration_model, society, layer.keys, degrees, rng)
    group = given.group if given else np.repeat(np.arange(society.groups, dtype=np.int16), society.sizes)
    if len(society.network_layers) > 1 and layer.households is None:
        # Shuffle people within each group, so that their degrees are independent across layers.
        edges = np.lexsort((rng.random(society.agents), group)).astype(np.int32)[edges]
    return Network(given.ids if given else range(society.agents), edges, None, group, society.names)


def adjacency(edges: Array, weights: Array | None, nodes: int) -> tuple[Array, Array, Array]:
    """Returns the network as compressed sparse rows: the arrays `first`, `neighbors` and `weights`.

    Person i's neighbors are `neighbors[first[i] : first[i + 1]]`. `weights` is in the same order, or is
    empty.
    """
    stop_if_abandoned()
    first = zeros(nodes + 1, np.uint32)
    neighbors = zeros(max(edges.size, 1), np.uint32)  # never empty, so that edge 0 can be prefetched
    packed = np.empty(0 if weights is None else edges.size)
    given = np.empty(0) if weights is None else np.require(weights, float, ["C", "W"])
    edge_kernels.pack(np.require(edges, np.int32, ["C", "W"]).reshape(-1), given, first, neighbors, packed)
    stop_if_abandoned()
    return first, neighbors, packed


def _kernel_stream(rng: Generator) -> tuple[Array, Array]:
    return np.zeros(1, STREAM), rng.bit_generator.random_raw(3)


def _block_model(sizes: Array, degrees: Array, rng: Generator) -> Array:
    """Joins each pair of people independently, with the chance that gives the mean degrees [g, h]."""
    ends = sizes[:, None] * degrees
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    chance = (ends + ends.T) / 2 / np.maximum(pairs, 1)
    expected = ends.sum() / 2
    first = np.r_[0, np.cumsum(sizes)]  # each group's first person
    edges = np.empty((int(expected + 12 * np.sqrt(expected) + 50), 2), np.int32)  # too few once in 10³⁰ draws
    return edges[: edge_kernels.join_at_random(*_kernel_stream(rng), first, chance, edges)]


def _draw_degrees(contacts: Contacts, mean: float, size: int, rng: Generator) -> Array:
    if contacts.degrees == "negative-binomial":
        return rng.poisson(rng.gamma(contacts.dispersion, mean / contacts.dispersion, size))
    # Regular degrees. If the mean is not whole, people get the whole number below it or the one above.
    ends = round(mean * size)
    return ends // max(size, 1) + (np.arange(size) < ends % max(size, 1))


def _configuration_model(society: Society, contacts: Contacts, degrees: Array, rng: Generator) -> Array:
    """Gives everyone their number of edge ends, and pairs the ends at random within each block."""
    ends = []
    first = np.r_[0, np.cumsum(society.sizes)]  # each group's first person
    for g, mean in enumerate(degrees.sum(axis=1)):
        drawn = np.minimum(_draw_degrees(contacts, mean, society.sizes[g], rng), society.agents - 1)
        ends.append(_list_ends(first[g], drawn))
        rng.shuffle(ends[g])
    counts = _edges_by_block(np.array([len(own) for own in ends]), degrees)
    edges = np.empty((np.triu(counts).sum(), 2), np.int32)
    blocks, filled = [], 0
    for g, h in np.argwhere(np.triu(counts)):
        count = counts[g, h]
        for side, group in enumerate((g, h)):
            edges[filled : filled + count, side], ends[group] = ends[group][:count], ends[group][count:]
        blocks.append((filled, filled := filled + count, g == h))
    listed = adjacency(edges, None, society.agents)[:2]
    edge_kernels.rewire(*_kernel_stream(rng), edges, np.array(blocks, np.int64).reshape(-1, 3), *listed)
    return edges if edges.min(initial=0) >= 0 else edges[edges[:, 0] >= 0]


def _list_ends(first: int, degrees: Array) -> Array:
    """Returns each person's number, repeated once for each of their edge ends.

    It works in pieces, because `np.repeat` holds the GIL and would delay the answer to Ctrl-C.
    """
    ends, filled = np.empty(degrees.sum(), np.int32), 0
    for start in range(0, len(degrees), _PIECE):
        stop_if_abandoned()
        some = degrees[start : start + _PIECE]
        piece = np.repeat(np.arange(len(some), dtype=np.int32) + int(first + start), some)
        ends[filled : filled + len(piece)] = piece
        filled += len(piece)
    return ends


def _edges_by_block(ends: Array, degrees: Array) -> Array:
    """Returns the number of edges between each pair of groups, given each group's number of ends.

    Ends that find no partner in another group are paired within their own.
    """
    shares = degrees / np.maximum(degrees.sum(axis=1, keepdims=True), 1e-300)
    offered = np.diff(np.round(np.cumsum(shares, axis=1) * ends[:, None]), prepend=0).astype(np.int64)
    counts = np.minimum(offered, offered.T)
    np.fill_diagonal(counts, 0)
    np.fill_diagonal(counts, (ends - counts.sum(axis=1)) // 2 * (degrees.diagonal() > 0))
    return counts
