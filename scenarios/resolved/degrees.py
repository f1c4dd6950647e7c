"""A network's mean degrees and its rate of transmission along an edge, and whether it can exist."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scenarios import limits
from scenarios.arrays import Array, Floats
from scenarios.errors import InputError
from scenarios.keys.contacts import Contacts
from scenarios.measured import Network

from .groups import Spread, spectral_radius


def degrees_and_edge_rate(
    contacts: Contacts,
    names: tuple[str, ...],
    spread: Spread,
    sizes: NDArray[np.int64],
    network: Network | None,
    beta: float,
) -> tuple[Floats, float]:
    """Mean neighbors by pair of groups, and the edge rate that gives the well-mixed contact rates or R0."""
    if network:
        degrees = network.between_groups() / np.maximum(sizes, 1)[:, None]
        rate = beta / (network.totals(network.weights).mean() or 1.0)
    else:
        mean_activity = spread.shares @ spread.matrix.sum(axis=1) or 1.0
        degrees = contacts.mean_degree * spread.matrix / mean_activity
        _refuse_impossible(contacts, names, degrees, sizes)
        rate = beta * mean_activity / contacts.mean_degree
    if contacts.match == "r0":
        r0_at = _given_r0(spread, network) if network else _generated_r0(contacts, spread, degrees)
        rate = _rate_for(beta * spread.r0_per_beta, r0_at)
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
    crowded = (degrees > others + 1e-9) & (sizes > 0)[:, None] & (sizes > 0)
    for g, h in np.argwhere(crowded):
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


def _transmissibility(spread: Spread, rate: Floats, source: Array, target: Array) -> Floats:
    """The chance that an edge transmits from a case in `source` to someone in `target`."""
    rate = rate * spread.susceptibility[target]
    if not spread.daily:
        return spread.course.strikes(rate, source)[:, 0]
    escape = np.maximum(1 - rate[:, None] * spread.course.infectiousness[source], 1e-20)  # on one day
    return spread.course.accrued(1 / escape - 1, 1 / escape - 1, source)[:, 0]


def _given_r0(spread: Spread, network: Network) -> Callable[[float], float]:
    """R0 by the edge rate, on a network with these degrees, groups and weights, and otherwise random."""
    groups, (node, other) = len(spread.shares), np.r_[network.edges, network.edges[:, ::-1]].T
    here, there = network.group[node].astype(np.intp), network.group[other].astype(np.intp)
    weights = np.ones(len(node)) if network.weights is None else np.tile(network.weights, 2)
    kinds, kind = np.unique(
        weights + 1j * (here * groups + there), return_inverse=True
    )  # edges that are alike

    def r0_at(rate: float) -> float:
        pair = np.divmod(kinds.imag.astype(np.intp), groups)
        sent = _transmissibility(spread, rate * kinds.real, *pair)[kind]
        received = np.roll(sent, len(network.edges))
        # Infected along one edge, a node passes the infection on along its others.
        onward = np.bincount(here, sent * (np.bincount(node, received)[node] - received), groups)
        cases = np.maximum(np.bincount(here, received, groups), 1e-300)
        ends = np.bincount(here * groups + there, sent, groups**2).reshape(groups, groups)
        whom = ends / np.maximum(ends.sum(axis=1, keepdims=True), 1e-300)
        return spectral_radius((onward / cases)[:, None] * whom, spread.shares)

    return r0_at


def _generated_r0(contacts: Contacts, spread: Spread, degrees: Floats) -> Callable[[float], float]:
    degree = np.maximum(degrees.sum(axis=1), 1e-300)
    whole = np.floor(degree)
    excess = {
        "poisson": degree,
        "regular": whole * (2 * degree - whole - 1) / degree,
        "negative-binomial": degree * (1 + 1 / contacts.dispersion),
    }[contacts.degrees]
    source, target = np.indices(degrees.shape).reshape(2, -1)

    def r0_at(rate: float) -> float:
        chance = _transmissibility(spread, np.array(rate), source, target).reshape(degrees.shape)
        return spectral_radius(chance * (excess / degree)[:, None] * degrees, spread.shares)

    return r0_at


def _rate_for(target: float, r0_at: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    if target >= (most := r0_at(limits.RATE)):
        raise InputError(
            f"contacts.match: this network cannot have R0 = {target:.4g}. Even if every edge transmitted, "
            f"R0 would be {most:.4g}. Raise the degree, lower R0, or set match = 'rates'."
        )
    return float(brentq(lambda rate: r0_at(rate) - target, 0, limits.RATE, xtol=1e-15))
