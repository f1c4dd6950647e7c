"""Reads the networks and rosters that the user gives, and puts all of them on one population.

A *given* network comes from a file or a NetworkX graph, and so names its people. Several layers may name the
same people, in any order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios import files
from scenarios.errors import InputError
from scenarios.files.tables.words import counted, listed, quoted
from scenarios.keys.contacts import Contacts, LayerKeys
from scenarios.measured import Network, Roster

from .file_cache import read_once, stamps
from .layers import errors_named_for_layer


def given_network(contacts: Contacts) -> Network | None:
    """Returns a layer's network or roster, among only the people whom it names; or None if none is given."""
    with errors_named_for_layer(contacts):
        if isinstance(contacts, LayerKeys) and contacts.roster:
            choices = {"sheet": contacts.sheet, "group": contacts.group, "columns": contacts.columns}
            return read_once(files.read_roster, stamps(contacts), contacts.roster, **choices)
        if contacts.kind not in ("file", "graph"):
            return None
        reading = {"group": contacts.group, "weight": contacts.weight_name, "weighted": contacts.weighted}
        if contacts.kind == "graph":
            return files.from_networkx(contacts.graph, **reading)  # type: ignore[arg-type]
        reading |= {"labels": contacts.labels, "columns": contacts.columns, "sheet": contacts.sheet}  # type: ignore[dict-item]
        return read_once(files.read_network, stamps(contacts), contacts.path, **reading)


def population_layer(networks: Sequence[Network | None]) -> int | None:
    """Returns the index of the layer that defines the population, or None if no network is given.

    That layer is the one with the most people. Among equals, a layer with groups comes first.
    """
    sizes = {k: (each.nodes, _has_groups(each)) for k, each in enumerate(networks) if each}
    return max(sizes, key=sizes.__getitem__, default=None)


def on_one_population(
    layers: Sequence[Contacts], networks: Sequence[Network | None], notes: list[str]
) -> list[Network | None]:
    """Returns the same networks, each with the people, order and groups of the `population_layer`.

    A network may leave people out, as a school does, and `notes` then gets a note. A roster may not.
    """
    if (first := population_layer(networks)) is None:
        return list(networks)
    everyone = networks[first]
    assert everyone
    found: list[Network | None] = []
    for keys, network in zip(layers, networks, strict=True):
        if network is not None and network is not everyone:
            assert isinstance(keys, LayerKeys)
            with errors_named_for_layer(keys):
                network = _renumbered(network, everyone, getattr(layers[first], "name", ""), keys.name, notes)
        found.append(network)
    return found


def _has_groups(network: Network) -> bool:
    return network.group_names != ("everyone",)


def _renumbered(network: Network, everyone: Network, source: str, name: str, notes: list[str]) -> Network:
    """Returns `network` with its people numbered as in `everyone`, the network of layer `source`."""
    index = {str(person): i for i, person in enumerate(everyone.ids)}
    new_number = np.array([index.get(str(person), -1) for person in network.ids], np.int32)
    if unknown := [str(network.ids[i]) for i in np.flatnonzero(new_number < 0).tolist()]:
        raise InputError(
            f"it has {counted(len(unknown), 'person', 'people')} whom layer '{source}' does not: "
            f"{listed(unknown)}. One layer must name everyone: add them there, or use the same ids in both."
        )
    if absent := [str(everyone.ids[i]) for i in np.setdiff1d(np.arange(everyone.nodes), new_number).tolist()]:
        some = f"{counted(len(absent), 'person', 'people')} of layer '{source}'"
        if isinstance(network, Roster):
            raise InputError(f"its roster leaves out {some}: {listed(absent)}. Give everyone a household.")
        notes.append(
            f"Layer '{name}' leaves out {some}. They have no contacts there, and the rest set its rates."
        )
    if _has_groups(network) and not _has_groups(everyone):
        raise InputError(
            f"it has groups, and layer '{source}', which names everyone, has none. Give them there."
        )
    if _has_groups(network):
        group_here = np.array(network.group_names)[network.group]
        group_in_source = np.array(everyone.group_names)[everyone.group[new_number]]
        for i in np.flatnonzero(group_here != group_in_source).tolist():
            person, own, other = (quoted(str(each[i])) for each in (network.ids, group_here, group_in_source))
            raise InputError(
                f"it has {person} in the group {own}, and layer '{source}' "
                f"has them in {other}. Give the groups in '{source}', and the same or none here."
            )
    moved = replace(
        network,
        ids=everyone.ids,
        edges=new_number[network.edges],
        group=everyone.group,
        group_names=everyone.group_names,
    )
    return replace(moved, homes=moved.homes[np.argsort(new_number)]) if isinstance(moved, Roster) else moved
