"""The degree distribution of one network layer, and its probability generating function ψ."""

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats
from scenarios.keys.contacts import Contacts
from scenarios.resolved.layers import Layer
from scenarios.resolved.society import Society

_TAIL = 1e-13  # the probability that is cut off at each end of a distribution


class Degrees:
    """The degree distribution of each group.

    `chance[g, i]` is the share of group g that has degree `k[i]`. `partner[g, h]` is the share of group g's
    edges that lead to group h.
    """

    def __init__(self, society: Society, layer: Layer) -> None:
        assert layer.degrees is not None
        between = layer.degrees * (society.shares > 0)
        self.mean = between.sum(axis=1)
        self.partner = between / np.maximum(self.mean, 1e-300)[:, None]
        if network := layer.network:
            self.k, degree_index = np.unique(network.totals(), return_inverse=True)
            self.chance: Floats = np.zeros((society.groups, len(self.k)))
            np.add.at(self.chance, (network.group, degree_index), 1)
        else:
            self.k, self.chance = _generated(layer.keys, self.mean[:, None])
        self.chance /= np.maximum(self.chance.sum(axis=1, keepdims=True), 1e-300)

    def moments(self, log_theta: Floats, group: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
        """Returns ψ(θ), θ·ψ′(θ) and θ²·ψ″(θ), for cells in these groups."""
        terms = self.chance[group] * np.exp(np.minimum(log_theta, 0)[..., None] * self.k)
        return terms.sum(axis=-1), terms @ self.k, terms @ (self.k * (self.k - 1))


def _generated(contacts: Contacts, mean: Floats) -> tuple[Floats, Floats]:
    """Returns the possible degrees of a generated network, and each group's chance of each."""
    if contacts.degrees == "regular":
        k = np.unique(np.r_[np.floor(mean), np.ceil(mean)])
        return k, np.maximum(1 - np.abs(k - mean), 0)
    from scipy import stats  # slow to import, and only networks need it

    mean = np.maximum(mean, 1e-12)
    size = contacts.dispersion
    distribution = (
        stats.poisson(mean) if contacts.degrees == "poisson" else stats.nbinom(size, size / (size + mean))
    )
    k = np.arange(max(distribution.ppf(_TAIL).min(), 0), distribution.isf(_TAIL).max() + 2)
    return k, distribution.pmf(k)
