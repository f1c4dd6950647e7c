"""A network's mean degrees, and its edge rate: the rate of transmission along an edge of weight 1.

A network is either *given* by the user, or *generated* at random from its mean degree. Keys that describe a
network that cannot exist are refused here.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scenarios import limits
from scenarios.arrays import Array, Floats
from scenarios.errors import InputError
from scenarios.keys.contacts import Contacts
from scenarios.measured import Network

from .groups import R0Factors, spectral_radius


def degrees_and_edge_rate(
    contacts: Contacts,
    names: tuple[str, ...],
    factors: R0Factors,
    sizes: NDArray[np.int64],
    network: Network | None,
    beta: float,
) -> tuple[Floats, float]:
    """Returns [g, h], the mean number of neighbors in h that a member of g has, and the edge rate.

    The edge rate gives people the contact rates that they would have if well mixed. With `match = "r0"`, it
    gives the well-mixed R0 instead. `network` is None if the network is to be generated.
    """
    if network:
        degrees = network.between_groups() / np.maximum(sizes, 1)[:, None]
        rate = beta / (network.totals(network.weights).mean() or 1.0)
    else:
        mean_activity = factors.shares @ factors.matrix.sum(axis=1) or 1.0
        degrees = contacts.mean_degree * factors.matrix / mean_activity
        _refuse_impossible(contacts, names, degrees, sizes)
        rate = beta * mean_activity / contacts.mean_degree
    if contacts.match == "r0":
        r0_at = _given_r0(factors, network) if network else _generated_r0(contacts, factors, degrees)
        rate = _rate_for(beta * factors.r0_per_beta, r0_at)
    return degrees, float(rate)


def _refuse_impossible(
    contacts: Contacts, names: tuple[str, ...], degrees: Floats, sizes: NDArray[np.int64]
) -> None:
    if (edges := sizes @ degrees.sum(axis=1) / 2) > limits.EDGES:
        raise InputError(
            f"contacts.mean_degree: this network would have {edges:,.0f} edges, past the limit of "
            f"{limits.EDGES:,}. Lower mean_degree or population.agents."
        )
    others = sizes - np.eye(len(sizes))
    too_many = (degrees > others + 1e-9) & (sizes > 0)[:, None] & (sizes > 0)
    for g, h in np.argwhere(too_many):
        raise InputError(
            f"contacts.mean_degree: this network cannot exist. Each member of '{names[g]}' would need "
            f"{degrees[g, h]:.4g} neighbors in '{names[h]}', which has only {others[g, h]:,.0f} to offer. "
            "Lower mean_degree or homophily, or raise population.agents."
        )
    if contacts.degrees == "negative-binomial":
        degree = degrees.sum(axis=1)
        deviation = np.sqrt(degree + degree**2 / contacts.dispersion)
        if np.any(degree + 3 * deviation > sizes.sum()):
            raise InputError(
                "contacts.dispersion: this network cannot exist, since many people would need more neighbors "
                "than there are people. Raise dispersion or population.agents, or lower mean_degree."
            )


def _transmissibility(factors: R0Factors, rate: Floats, source: Array, target: Array) -> Floats:
    """Returns the chance that an edge transmits from a case in group `source` to a member of `target`."""
    rate = rate * factors.susceptibility[target]
    if not factors.daily:
        return factors.course.chance_of_event(rate, source)[:, 0]
    escape = np.maximum(1 - rate[:, None] * factors.course.infectiousness[source], 1e-20)  # on one day
    return factors.course.expected_total(1 / escape - 1, 1 / escape - 1, source)[:, 0]


def _given_r0(factors: R0Factors, network: Network) -> Callable[[float], float]:
    """Returns R0 as a function of the edge rate, for a given network.

    The network is treated as a configuration model: it keeps its degrees, groups and weights, and is
    otherwise random.
    """
    groups = len(factors.shares)
    node, other = np.r_[network.edges, network.edges[:, ::-1]].T  # every edge, in both directions
    source_group, target_group = network.group[node].astype(np.intp), network.group[other].astype(np.intp)
    weights = np.ones(len(node)) if network.weights is None else np.tile(network.weights, 2)
    # Edges of one weight and one pair of groups are computed once. A complex number holds both, for sorting.
    kinds, kind = np.unique(weights + 1j * (source_group * groups + target_group), return_inverse=True)

    def r0_at(rate: float) -> float:
        pair = np.divmod(kinds.imag.astype(np.intp), groups)
        sent = _transmissibility(factors, rate * kinds.real, *pair)[kind]
        received = np.roll(sent, len(network.edges))
        # Infected along one edge, a node passes the infection on along its others.
        onward = np.bincount(source_group, sent * (np.bincount(node, received)[node] - received), groups)
        cases = np.maximum(np.bincount(source_group, received, groups), 1e-300)
        ends = np.bincount(source_group * groups + target_group, sent, groups**2).reshape(groups, groups)
        target_shares = ends / np.maximum(ends.sum(axis=1, keepdims=True), 1e-300)
        return spectral_radius((onward / cases)[:, None] * target_shares, factors.shares)

    return r0_at


def _generated_r0(contacts: Contacts, factors: R0Factors, degrees: Floats) -> Callable[[float], float]:
    """Returns R0 as a function of the edge rate, for a configuration model (Newman 2002).

    A case has the *excess degree* to infect along: its edges besides the edge that infected it.
    """
    degree = np.maximum(degrees.sum(axis=1), 1e-300)
    whole = np.floor(degree)
    excess = {
        "poisson": degree,
        "regular": whole * (2 * degree - whole - 1) / degree,
        "negative-binomial": degree * (1 + 1 / contacts.dispersion),
    }[contacts.degrees]
    source, target = np.indices(degrees.shape).reshape(2, -1)

    def r0_at(rate: float) -> float:
        chance = _transmissibility(factors, np.array(rate), source, target).reshape(degrees.shape)
        return spectral_radius(chance * (excess / degree)[:, None] * degrees, factors.shares)

    return r0_at


def _rate_for(target: float, r0_at: Callable[[float], float]) -> float:
    """Returns the edge rate at which R0 equals `target`."""
    from scipy.optimize import brentq

    if target >= (most := r0_at(limits.RATE)):
        raise InputError(
            f"contacts.match: this network cannot have R0 = {target:.4g}. Even if every edge transmitted, "
            f"R0 would be {most:.4g}. Raise the degree, lower R0, or set match = 'rates'."
        )
    return float(brentq(lambda rate: r0_at(rate) - target, 0, limits.RATE, xtol=1e-15))
