"""Turns a run's contacts and infections into NetworkX graphs."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from scenarios.keys.contacts import LayerKeys
from scenarios.measured import Network
from scenarios.resolved.society import Society

from .networks import by_layer
from .people import People, State


def contact_network(society: Society, network: Network, people: People) -> nx.Graph:
    """Returns a `Graph`, or a `MultiGraph` if several layers have edges, since a pair may meet in each."""
    parts = by_layer(society, network)
    ids = network.ids
    graph = nx.MultiGraph() if len(parts) > 1 else nx.Graph()
    graph.add_nodes_from(
        (node, {"group": network.group_names[group], "state": State(state).name.lower(), "state_name": name})
        for node, group, state, name in zip(
            ids, people.group, people.state, people.state_name.tolist(), strict=True
        )
    )
    for index, part in parts.items():
        pairs = [(ids[i], ids[j]) for i, j in part.edges.tolist()]
        label = _layer_attribute(society, index)
        if part.weights is None:
            graph.add_edges_from(pairs, **label)
        else:
            weighted = ((*pair, w) for pair, w in zip(pairs, part.weights.tolist(), strict=True))
            graph.add_weighted_edges_from(weighted, **label)
    return graph


def infection_tree(society: Society, people: People, ids: Sequence[Any]) -> nx.DiGraph:
    tree = nx.DiGraph()
    cases = np.flatnonzero(~np.isnan(people.infected_at)).tolist()
    tree.add_nodes_from(
        (ids[i], {"group": society.names[people.group[i]], "infected_at": float(people.infected_at[i])})
        for i in cases
    )
    # An infector who has been infected again since is left out: their node stands for the later infection.
    traced = (people.infector >= 0) & (people.infected_at[people.infector] < people.infected_at)
    tree.add_edges_from(
        (ids[people.infector[i]], ids[i], _layer_attribute(society, people.layer[i]))
        for i in np.flatnonzero(traced).tolist()
    )
    return tree


def _layer_attribute(society: Society, index: int) -> dict[str, Any]:
    layer = society.layers[index]
    return {"layer": layer.name} if isinstance(layer.keys, LayerKeys) else {}
