"""Groups and their contact matrix, from homophily, a user's matrix or a given network."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios import files
from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.keys.base import SHARE_ROUNDING
from scenarios.keys.contacts import Contacts
from scenarios.keys.tables import Tables
from scenarios.measured import Mixing, Network

from .course import Course
from .reading import read_once, stamp


def spectral_radius(matrix: Floats, shares: Floats) -> float:
    """The largest eigenvalue of a matrix over groups, leaving out those with nobody in them."""
    present = shares > 0
    return float(np.abs(np.linalg.eigvals(matrix[np.ix_(present, present)])).max())


@dataclass(frozen=True, eq=False)
class Spread:
    """What R0 depends on, besides beta."""

    matrix: Floats
    shares: Floats
    susceptibility: Floats
    course: Course

    @cached_property
    def next_generation(self) -> Floats:
        """The classic model's, for a beta of 1."""
        return self.susceptibility[:, None] * self.matrix * self.course.exponential().infectious_days

    @property
    def r0_per_beta(self) -> float:
        return spectral_radius(self.next_generation, self.shares)


def homophilic_matrix(shares: Floats, activity: Floats, homophily: float) -> Floats:
    """C[g, h] = a_g · (homophily·[g = h] + (1 − homophily)·n_h·a_h / Σ n_k·a_k), after Ellison (2021)."""
    met = shares * activity / (shares @ activity or 1.0)
    return activity[:, None] * (homophily * np.eye(len(shares)) + (1 - homophily) * met)


def given_network(contacts: Contacts) -> Network | None:
    if contacts.kind not in ("file", "graph"):
        return None
    choices = {"group": contacts.group, "weight": contacts.weight, "weighted": contacts.weighted}
    if contacts.kind == "graph":
        return files.from_networkx(contacts.graph, **choices)  # type: ignore[arg-type]
    choices |= {"labels": contacts.labels, "columns": contacts.columns, "sheet": contacts.sheet}  # type: ignore[dict-item]
    return read_once(files.read_network, _stamps(contacts), contacts.path, **choices)


def mixing_of(scenario: Tables, network: Network | None) -> Mixing:
    names = [group.name for group in scenario.groups]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"groups: two are named '{repeated[0]}'. Give each its own name.")
    if network:
        return _measured(scenario, network)
    if scenario.contacts.matrix is None:
        shares = _shares(scenario) if names else np.ones(1)
        activity = np.array([group.activity for group in scenario.groups] or [1.0])
        matrix = homophilic_matrix(shares, activity, scenario.contacts.homophily)
        return Mixing(tuple(names or ["everyone"]), shares, matrix)
    mixing = _from_matrix(scenario)
    return _reciprocal(mixing) if scenario.contacts.kind == "network" else mixing


def _stamps(contacts: Contacts) -> tuple[object, ...]:
    return tuple(stamp(f"contacts.{key}", path) for key, path in contacts.files.items())


def _shares(scenario: Tables) -> Floats:
    for group in scenario.groups:
        if group.share is None and len(scenario.groups) > 1:
            raise InputError(f"groups.{group.name}.share: this key is required. Add it; shares sum to 1.")
    shares = np.array([1.0 if group.share is None else group.share for group in scenario.groups])
    if abs(shares.sum() - 1) > SHARE_ROUNDING:
        raise InputError(
            f"groups.share: the shares sum to {shares.sum():g}. Change them so that they sum to 1."
        )
    return shares / shares.sum()


def _refuse_stated(scenario: Tables, key: str, source: str) -> None:
    for group in scenario.groups:
        if key in group.model_fields_set:
            raise InputError(f"groups.{group.name}.{key}: {source} already sets this. Remove the key.")


def _from_matrix(scenario: Tables) -> Mixing:
    contacts = scenario.contacts
    if any(group.activity != 1 for group in scenario.groups):
        _refuse_stated(scenario, "activity", "the matrix, through its row sums,")
    if contacts.sizes is not None:
        _refuse_stated(scenario, "share", "contacts.sizes")
    elif not scenario.groups:
        raise InputError("contacts.sizes: a matrix needs group sizes. Add sizes, or [[groups]] with shares.")
    return read_once(
        files.read_mixing,
        _stamps(contacts),
        contacts.matrix,
        sizes=contacts.sizes,
        names=tuple(group.name for group in scenario.groups) or None,
        shares=tuple(_shares(scenario)) if contacts.sizes is None else None,
        sheet=contacts.sheet,
        transpose=contacts.transpose,
    )


def _reciprocal(mixing: Mixing) -> Mixing:
    """An edge has two ends, so a network needs n_g·C[g, h] = n_h·C[h, g]."""
    shares = mixing.shares[:, None]
    total = shares * mixing.matrix * (shares.T > 0)
    matrix = np.divide(total + total.T, 2 * shares, out=np.zeros_like(total), where=shares > 0)
    change = np.abs(total - total.T).sum() / (2 * total.sum() or 1.0)
    note = f"A network needs reciprocal contacts: the matrix was averaged, which moved {change:.1%} of them."
    return replace(mixing, matrix=matrix, notes=mixing.notes + (note,) * int(change > 1e-6))


def _measured(scenario: Tables, network: Network) -> Mixing:
    """Contacts as measured on the graph, scaled so that the mean activity is 1."""
    _refuse_stated(scenario, "activity", "the network")
    _refuse_stated(scenario, "share", "the network")
    for group in scenario.groups:
        if group.name not in network.group_names:
            remedy = suggestion(group.name, network.group_names)
            raise InputError(f"groups.{group.name}: the network has no such group. {remedy}")
    weight = network.between_groups(network.weights)
    mean_weight = weight.sum() / network.nodes or 1.0
    matrix = weight / np.maximum(network.sizes, 1)[:, None] / mean_weight
    return Mixing(network.group_names, network.sizes / network.nodes, matrix, network.notes)
