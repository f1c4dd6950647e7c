"""A run's contacts and infections, as NetworkX graphs."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from scenarios.measured import Network

from .people import People, State


def contact_network(network: Network, people: People) -> nx.Graph:
    graph, ids = nx.Graph(), network.ids
    graph.add_nodes_from(
        (node, {"group": network.group_names[group], "state": State(state).name.lower(), "state_name": name})
        for node, group, state, name in zip(
            ids, people.group, people.state, people.state_name.tolist(), strict=True
        )
    )
    pairs = [(ids[i], ids[j]) for i, j in network.edges.tolist()]
    if network.weights is None:
        graph.add_edges_from(pairs)
    else:
        graph.add_weighted_edges_from(
            (*pair, w) for pair, w in zip(pairs, network.weights.tolist(), strict=True)
        )
    return graph


def infection_tree(people: People, ids: Sequence[Any], group_names: tuple[str, ...]) -> nx.DiGraph:
    tree, cases = nx.DiGraph(), np.flatnonzero(~np.isnan(people.infected_at)).tolist()
    tree.add_nodes_from(
        (ids[i], {"group": group_names[people.group[i]], "infected_at": float(people.infected_at[i])})
        for i in cases
    )
    traced = (people.infector >= 0) & (people.infected_at[people.infector] < people.infected_at)
    tree.add_edges_from((ids[people.infector[i]], ids[i]) for i in np.flatnonzero(traced).tolist())
    return tree
