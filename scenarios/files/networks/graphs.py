"""Contacts from a graph, in a file or in NetworkX: which of its attributes give names, groups and weights."""

import math
import re
from typing import Any

import networkx as nx
import numpy as np

from scenarios import limits
from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.files.tables.words import WEIGHTS, counted, listed, plain, quoted
from scenarios.measured import Network

from .contacts import BYTES_A_CONTACT, Contacts
from .graph_formats import graph_format, parse_graph
from .labels import GROUP_NAMES

_NOT_GROUPS = {"label", "name", "id", "x", "y", "z", "r", "g", "b", "size", "viz", "graphics"}


def read_graph(text: str, name: str, group: str | None, weight: str | None, *, wanted: set[str]) -> Contacts:
    """Reads a graph file's text as contacts.

    `wanted` holds "group" and "weight", less any that comes from elsewhere or is not to be used.
    """
    form = graph_format(text) or "GML"
    notes: list[str] = []
    graph = parse_graph(text, form, name, notes)
    if "group" in wanted and group is None:
        group = _group_attribute(graph, form, name, notes)
    if "weight" in wanted and weight is None:
        weight = _weight_attribute(graph, name, notes)
    group, weight = (group if "group" in wanted else None), (weight if "weight" in wanted else None)
    ids = _ids(graph)
    nodes = sorted(graph, key=lambda node: _order(ids[node]))
    contacts = graph_contacts(graph, nodes, name, group, weight)
    contacts.form, contacts.ids = form, [ids[node] for node in nodes]
    contacts.notes[:0] = notes
    used = {"group": group, "weight": weight}
    contacts.roles = [{"column": None, "name": key, "role": role} for role, key in used.items() if key]
    return contacts


def _order(name: str) -> tuple[int, str]:
    """Returns the sort key that an edge list uses too: whole numbers by value, and then the rest."""
    return (len(name) if name.isascii() and name.isdigit() else 2**31, name)


def _ids(graph: nx.Graph) -> dict[Any, str]:
    """Returns each node's id.

    GML numbers its nodes, as igraph does in GraphML (n0, n1), and keeps their names in an attribute. Those
    names are used if every node has its own.
    """
    if (numbered := graph.graph.get("numbered")) or set(graph) == {f"n{k}" for k in range(len(graph))}:
        for key in ("label", "name") if numbered else ("name",):
            names = {node: str(name) for node, name in graph.nodes(data=key) if name is not None}
            if len(set(names.values())) == len(graph):
                return names
    return {node: str(node) for node in graph}


def _group_attribute(graph: nx.Graph, form: str, name: str, notes: list[str]) -> str | None:
    most = min(len(graph) - 1, limits.GROUPS)
    known = [key for key in node_attributes(graph) if plain(str(key)) not in _NOT_GROUPS]
    fixed = [key for key in known if not any(isinstance(value, list) for _, value in graph.nodes(data=key))]
    repeating = [key for key in fixed if len({str(value) for _, value in graph.nodes(data=key)}) <= most]
    named = [key for usual in GROUP_NAMES for key in known if plain(str(key)) == usual]
    named += [key for key in repeating if key == "value"]
    if named or (len(repeating) == 1 and form != "Pajek"):  # Pajek's attributes are for drawing
        chosen = (named or repeating)[0]
        if chosen != "group":
            notes.append(f"{name}: groups come from {quoted(chosen)}. Name another with `contacts.group`.")
        return chosen
    if repeating:
        notes.append(f"{name}: read as one group. `contacts.group` can name one of {listed(repeating)}.")
    return None


def _weight_attribute(graph: nx.Graph, name: str, notes: list[str]) -> str | None:
    known = [key for key in edge_attributes(graph) if key not in ("id", "label", "networkx_key")]
    named = [key for key in known if plain(str(key)) == "weight"]
    named = named or [key for key in known if re.fullmatch(WEIGHTS, plain(str(key)))]
    if len(named) == 1:
        if named[0] != "weight":
            notes.append(f"{name}: weights come from {quoted(named[0])}.")
        return named[0]
    if known:
        notes.append(f"{name}: read without weights. `contacts.weight` can name one of {listed(known)}.")
    return None


def from_networkx(
    graph: nx.Graph, *, group: str | None = None, weight: str | None = None, weighted: bool = True
) -> Network:
    """Converts any NetworkX graph to a network, with the graph's nodes as ids, in its own order.

    `group` and `weight` name attributes. By default, "group" and "weight" are used where present.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(f"A {type(graph).__name__} is not a NetworkX graph. Pass a networkx.Graph.")
    if group is None and "group" in node_attributes(graph):
        group = "group"
    if weight is None and "weight" in edge_attributes(graph):
        weight = "weight"
    contacts = graph_contacts(graph, list(graph), "The graph", group, weight if weighted else None)
    return contacts.network(weighted)


def node_attributes(graph: nx.Graph) -> list[Any]:
    return list(dict.fromkeys(key for _, data in graph.nodes(data=True) for key in data))


def edge_attributes(graph: nx.Graph) -> list[Any]:
    return list(dict.fromkeys(key for _, _, data in graph.edges(data=True) for key in data))


def graph_contacts(
    graph: nx.Graph, nodes: list[Any], name: str, group: str | None, weight: str | None
) -> Contacts:
    size = graph.number_of_edges()
    limits.require_memory(BYTES_A_CONTACT * size, f"{name}, of {size:,} edges,", "Use a smaller network.")
    number = {node: k for k, node in enumerate(nodes)}
    ends = np.fromiter((number[end] for edge in graph.edges() for end in edge), np.int32).reshape(-1, 2)
    if not graph.is_directed():
        ends.sort(axis=1)
    contacts = Contacts(name, "graph", nodes, ends[:, 0], ends[:, 1], None, [], directed=graph.is_directed())
    if weight is not None:
        if not any(weight in data for *_, data in graph.edges(data=True)):
            _require(weight, edge_attributes(graph), f"{name} has no edge attribute")
        contacts.weight = _weights(graph, weight, contacts)
    if group is not None:
        _require(group, node_attributes(graph), f"{name} has no node attribute")
        default = graph.graph.get("node_default", {}).get(group)
        contacts.groups = [_label(_single(graph.nodes[k].get(group, default), name, group, k)) for k in nodes]
    return contacts


def _single(value: Any, name: str, attribute: str, *owner: Any) -> Any:
    """Returns an attribute's one value, and refuses a list of different values.

    NetworkX gives an attribute that changes with time as a list of (value, start, end).
    """
    if not isinstance(value, list):
        return value
    values = [item[0] if isinstance(item, tuple | list) and len(item) == 3 else item for item in value]
    if len(set(map(str, values))) > 1:
        raise InputError(
            f"{name}: the {quoted(attribute)} of {' with '.join(map(quoted, owner))} changes with time or "
            f"has several values ({listed(values)}). Give it one, or use another attribute."
        )
    return values[0] if values else None


def _require(attribute: str, known: list[Any], lack: str) -> None:
    if attribute not in known:
        raise InputError(f"{lack} {quoted(attribute)}. {suggestion(str(attribute), map(str, known))}")


def _label(value: object) -> str | None:
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, set | frozenset):  # a set's own order depends on the hash seed
        return "{" + ", ".join(sorted(map(str, value))) + "}"
    return None if value is None else str(value)


def _weights(graph: nx.Graph, attribute: str, contacts: Contacts) -> Floats:
    default = graph.graph.get("edge_default")
    default = default.get(attribute, 1) if isinstance(default, dict) else 1
    weights, lacking = [], 0
    for source, target, given in graph.edges(data=attribute):
        value = _single(given, contacts.name, attribute, source, target)
        lacking += value is None
        try:
            weights.append(float(default if value is None else value))
        except (TypeError, ValueError, OverflowError):
            weights.append(math.nan)
        if not 0 <= weights[-1] < math.inf:
            raise InputError(
                f"{contacts.name}: the edge from {quoted(source)} to {quoted(target)} has the weight "
                f"{quoted(value)}. Make each weight a number, 0 or more."
            )
    if lacking:
        contacts.notes.append(f"{contacts.name}: {counted(lacking, 'edge')} with no weight got {default}.")
    return np.array(weights)
