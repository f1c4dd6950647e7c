"""GraphML, GEXF and GML, through NetworkX."""

import io
import re
import warnings
from typing import Any

import networkx as nx

from .. import limits
from ..errors import InputError
from .contacts import Contacts
from .graphs import edge_attributes, graph_contacts, node_attributes
from .labels import GROUP_NAMES
from .roles import WEIGHTS
from .words import listed, plain, quoted

_BYTES_A_CHARACTER = 25
_GML_START = re.compile(r"^(?:[^\n\"#]*\s)?graph\s*\[", re.MULTILINE)
# NetworkX reads 1e-05 as 1, followed by a key. Text in quotes is matched only to be passed over.
_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<!\S)([-+]?\d+)(?=[eE][-+]?\d)')
_NOT_GROUPS = {"label", "name", "id", "x", "y", "z", "r", "g", "b", "size", "viz", "graphics"}


def graph_format(text: str) -> str | None:
    start = text[:20_000].lstrip()
    if start.startswith("<") and (root := re.search(r"<(graphml|gexf)[\s>]", start)):
        return "GraphML" if root[1] == "graphml" else "GEXF"
    return "GML" if _GML_START.search(start) else None


def read_graph(text: str, name: str, group: str | None, weight: str | None, *, wanted: set[str]) -> Contacts:
    """`wanted` holds "group" and "weight" unless they come from elsewhere, or are not to be used."""
    form = graph_format(text) or "GML"
    graph = _parse(text, form, name)
    notes: list[str] = []
    if "group" in wanted and group is None:
        group = _group_attribute(graph, name, notes)
    if "weight" in wanted and weight is None:
        weight = _weight_attribute(graph, name, notes)
    group, weight = (group if "group" in wanted else None), (weight if "weight" in wanted else None)
    ids = _ids(graph, form)
    nodes = sorted(graph, key=lambda node: _order(ids[node]))
    contacts = graph_contacts(graph, nodes, name, group, weight)
    contacts.form, contacts.ids = form, [ids[node] for node in nodes]
    contacts.notes[:0] = notes
    used = {"group": group, "weight": weight}
    contacts.roles = [{"column": None, "name": key, "role": role} for role, key in used.items() if key]
    return contacts


def _order(name: str) -> tuple[int, str]:
    """As for an edge list: whole numbers by value, then the rest."""
    return (len(name) if name.isascii() and name.isdigit() else 2**31, name)


def _parse(text: str, form: str, name: str) -> nx.Graph:
    limits.require_memory(_BYTES_A_CHARACTER * len(text), f"Reading {name}", "Save it as an edge list.")
    if form != "GML" and "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which can expand without limit. Remove its DOCTYPE.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, neither of which matters here
            return _parse_gml(text) if form == "GML" else _parse_xml(text, form)
    except Exception as error:  # these parsers meet malformed files with errors of every type
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{name} is not valid {form} ({cause}). Correct it, or export it again.") from None


def _parse_gml(text: str) -> nx.Graph:
    text = _BARE_EXPONENT.sub(lambda found: f"{found[1]}.0" if found[1] else found[0], text)
    # Published files repeat edges without declaring it.
    return nx.parse_gml(_GML_START.sub(r"\g<0> multigraph 1 ", text, count=1), label=None)


def _parse_xml(text: str, form: str) -> nx.Graph:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text, count=1)  # its encoding no longer applies
    if form == "GraphML":
        text = re.sub(
            r"<graphml\s*>", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">', text, count=1
        )
        return nx.read_graphml(io.BytesIO(text.encode()), force_multigraph=True)
    # The versions agree on all that is read here, and NetworkX knows only some of them.
    text = re.sub(r"https?://(www\.)?gexf\.net/1\.\d(draft)?", "http://www.gexf.net/1.2draft", text)
    return nx.read_gexf(io.BytesIO(text.encode()))


def _ids(graph: nx.Graph, form: str) -> dict[Any, str]:
    """GML numbers its nodes, as igraph does in GraphML (n0, n1), and keeps their names in an attribute."""
    if form == "GML" or set(graph) == {f"n{k}" for k in range(len(graph))}:
        for key in ("label", "name") if form == "GML" else ("name",):
            names = {node: str(name) for node, name in graph.nodes(data=key) if name is not None}
            if len(set(names.values())) == len(graph):
                return names
    return {node: str(node) for node in graph}


def _group_attribute(graph: nx.Graph, name: str, notes: list[str]) -> str | None:
    most = min(len(graph) - 1, limits.GROUPS)
    known = [key for key in node_attributes(graph) if plain(str(key)) not in _NOT_GROUPS]
    repeating = [key for key in known if len({str(value) for _, value in graph.nodes(data=key)}) <= most]
    named = [key for usual in GROUP_NAMES for key in known if plain(str(key)) == usual]
    named += [key for key in repeating if key == "value"]
    if named or len(repeating) == 1:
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
