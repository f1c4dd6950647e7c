"""Groups and their contact matrices, from homophily, a user's matrix or a given network."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios import files
from scenarios.arrays import Floats
from scenarios.errors import InputError, suggestion
from scenarios.files.tables.bands import band, bands
from scenarios.files.tables.words import listed
from scenarios.keys.base import SHARE_ROUNDING
from scenarios.keys.contacts import Contacts
from scenarios.keys.tables import Tables
from scenarios.measured import Mixing, Network

from .course import Course
from .file_cache import read_once, stamps
from .layers import errors_named_for_layer, stated_layers


def spectral_radius(matrix: Floats, shares: Floats) -> float:
    """Returns the largest modulus of a matrix's eigenvalues, leaving out the groups with nobody in them."""
    present = shares > 0
    return float(np.abs(np.linalg.eigvals(matrix[np.ix_(present, present)])).max())


@dataclass(frozen=True, eq=False)
class R0Factors:
    """All that the well-mixed R0 depends on, besides beta. The fields are as in `Society`."""

    matrix: Floats
    shares: Floats
    susceptibility: Floats
    course: Course
    daily: bool = False  # whether the clock is daily, which changes the chance that an edge transmits

    @cached_property
    def next_generation(self) -> Floats:
        """[g, h]: the classic model's next-generation matrix (Diekmann et al. 1990), for a beta of 1."""
        return self.susceptibility[:, None] * self.matrix * self.course.exponential().infectious_days

    @property
    def r0_per_beta(self) -> float:
        return spectral_radius(self.next_generation, self.shares)


def homophilic_matrix(shares: Floats, activity: Floats, homophily: float) -> Floats:
    """Returns the contact matrix for activities a and shares n, after Ellison (2021).

    C[g, h] = a_g · (homophily·[g = h] + (1 − homophily)·n_h·a_h / Σ n_k·a_k)
    """
    contact_shares = shares * activity / (shares @ activity or 1.0)
    return activity[:, None] * (homophily * np.eye(len(shares)) + (1 - homophily) * contact_shares)


def mixings(scenario: Tables, networks: Sequence[Network | None], people: Network | None) -> list[Mixing]:
    """Returns each layer's contact matrix, before the layer's weight is applied. All have the same groups.

    `networks` has each layer's given network, if any, and `people` is the one that defines the population.
    """
    names, layers = [group.name for group in scenario.groups], stated_layers(scenario)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"groups: two are named '{repeated[0]}'. Give each its own name.")
    if not any(keys.kind in ("mixed", "network") and keys.matrix is None for keys in layers):
        if people or all(keys.matrix is None for keys in layers):
            _refuse_stated(scenario, "activity", f"the {people.word}" if people else "a household")
        elif any(group.activity != 1 for group in scenario.groups):
            _refuse_stated(scenario, "activity", "the matrix, through its row sums,")
    groups = _groups(scenario, people)
    found = []
    for keys, network in zip(layers, networks, strict=True):
        with errors_named_for_layer(keys):
            found.append(_mixing(scenario, keys, network, groups))
    return found


def _groups(scenario: Tables, people: Network | None) -> Mixing:
    """Returns the groups' names and shares, with an empty matrix or that of the layer that has the sizes.

    They come from a given network, or else from the first layer with `sizes`, or else from [[groups]].
    """
    if people:
        _refuse_stated(scenario, "share", f"the {people.word}")
        for group in scenario.groups:
            if group.name not in people.group_names:
                remedy = suggestion(group.name, people.group_names)
                raise InputError(f"groups.{group.name}: the {people.word} has no such group. {remedy}")
        return Mixing(people.group_names, people.sizes / people.nodes, np.empty(0))
    names = tuple(group.name for group in scenario.groups)
    for keys in stated_layers(scenario):
        if keys.sizes is not None:
            with errors_named_for_layer(keys):
                _refuse_stated(scenario, "share", "contacts.sizes")
                return _read_matrix(keys, names or None, None)
    return Mixing(names or ("everyone",), _shares(scenario) if names else np.ones(1), np.empty(0))


def _mixing(scenario: Tables, keys: Contacts, network: Network | None, groups: Mixing) -> Mixing:
    if network:
        return measured(network)
    if keys.kind == "households":
        return replace(groups, matrix=np.tile(groups.shares, (len(groups.names), 1)), notes=())
    if keys.matrix is None:
        stated = {group.name: group.activity for group in scenario.groups}
        activity = np.array([stated.get(name, 1.0) for name in groups.names])
        return replace(groups, matrix=homophilic_matrix(groups.shares, activity, keys.homophily), notes=())
    mixing = _from_matrix(scenario, keys, groups)
    return _reciprocal(mixing) if keys.kind == "network" else mixing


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
    """Refuses a group's `key` if the user gave it, since `source` already sets its value."""
    for group in scenario.groups:
        if key in group.model_fields_set:
            raise InputError(f"groups.{group.name}.{key}: {source} already sets this. Remove the key.")


def _from_matrix(scenario: Tables, keys: Contacts, groups: Mixing) -> Mixing:
    """Returns a user's matrix, in the order of `groups`. Any sizes given with it must match theirs."""
    if keys.sizes is not None:
        own = _read_matrix(keys, tuple(group.name for group in scenario.groups) or None, None)
        return _in_order(own, groups)
    if groups.names == ("everyone",) and not scenario.groups:
        raise InputError("contacts.sizes: a matrix needs group sizes. Add sizes, or [[groups]] with shares.")

    def read(order: Sequence[str]) -> Mixing:
        shares = tuple(groups.shares[groups.names.index(name)] for name in order)
        return _in_order(_read_matrix(keys, tuple(order), shares), groups)

    if order := _order_of_rows(scenario, groups.names):
        return read(order)
    # A matrix with labels reads the same in whatever order the names are offered.
    found = read(groups.names)
    if not np.array_equal(found.matrix, read(np.roll(groups.names, 1).tolist()).matrix):
        raise InputError(
            f"contacts.matrix: nothing says which of its rows is which of the groups {listed(groups.names)}. "
            "Label the matrix, or list them all in [[groups]], in its order."
        )
    return found


def _order_of_rows(scenario: Tables, names: tuple[str, ...]) -> Sequence[str] | None:
    """Returns the groups in the order that a matrix without labels or sizes is taken to have, or None.

    The order is that of a layer with sizes, or else of [[groups]], or else of age.
    """
    orders: list[Sequence[str]] = []
    for keys in (keys for keys in scenario.layers if keys.sizes is not None):
        with suppress(InputError):  # such a layer takes its names, and so its order, from [[groups]]
            orders.append(_read_matrix(keys, None, None).names)
    orders.append([group.name for group in scenario.groups])
    if (ages := bands(names)) and any(map(band, names)):
        orders.append([name for _, name in sorted(zip(ages, names, strict=True))])
    return next((order for order in orders if sorted(order) == sorted(names)), None)


def _in_order(own: Mixing, groups: Mixing) -> Mixing:
    if sorted(own.names) != sorted(groups.names):
        raise InputError(
            f"contacts.matrix: it has the groups {listed(own.names)}, and the other layers have "
            f"{listed(groups.names)}. Give all layers the same groups, and a roster a column of them."
        )
    order = [own.names.index(name) for name in groups.names]
    if np.abs(own.shares[order] - groups.shares).max() > SHARE_ROUNDING:
        raise InputError("contacts.sizes: another layer gives the groups other sizes. Remove these.")
    return replace(groups, matrix=own.matrix[np.ix_(order, order)], notes=own.notes)


def _read_matrix(keys: Contacts, names: tuple[str, ...] | None, shares: tuple[float, ...] | None) -> Mixing:
    choices = {"sizes": keys.sizes, "sheet": keys.sheet, "transpose": keys.transpose}
    return read_once(files.read_mixing, stamps(keys), keys.matrix, names=names, shares=shares, **choices)


def _reciprocal(mixing: Mixing) -> Mixing:
    """Averages the matrix so that n_g·C[g, h] = n_h·C[h, g], as on a network, whose edges have two ends."""
    shares = mixing.shares[:, None]
    total = shares * mixing.matrix * (shares.T > 0)
    matrix = np.divide(total + total.T, 2 * shares, out=np.zeros_like(total), where=shares > 0)
    change = np.abs(total - total.T).sum() / (2 * total.sum() or 1.0)
    note = f"A network needs reciprocal contacts: the matrix was averaged, which moved {change:.1%} of them."
    return replace(mixing, matrix=matrix, notes=(*mixing.notes, note) if change > 1e-6 else mixing.notes)


def measured(network: Network) -> Mixing:
    """Returns the contact matrix as measured on a network, scaled so that the mean activity is 1."""
    weight = network.between_groups(network.weights)
    mean_weight = weight.sum() / network.nodes or 1.0
    matrix = weight / np.maximum(network.sizes, 1)[:, None] / mean_weight
    return Mixing(network.group_names, network.sizes / network.nodes, matrix, network.notes)
