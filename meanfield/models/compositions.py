"""Every way to fill a household with people of some types, and the moves from one way to another."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import comb, gammaln

from scenarios.arrays import Array, Floats


class Compositions:
    """`people[i, t]` members of type t, and at most `largest` in all. Whoever leaves the types is dropped.

    They are numbered so that a move to a later type, or out, goes to a lower number.
    """

    def __init__(self, types: int, largest: int) -> None:
        self.types = types
        self._ways = (
            comb(np.arange(largest + 1)[:, None] + np.arange(types), np.arange(types) + 1)
            .round()
            .astype(np.int64)
        )
        running = np.array(list(combinations_with_replacement(range(largest + 1), types)), np.int32)
        self.size = len(running)
        self.people = np.empty_like(running)
        people = np.diff(running, prepend=0)
        self.people[self.index(people)] = people

    def index(self, people: Array) -> NDArray[np.int64]:
        """By the combinatorial number system."""
        return self._ways[people.cumsum(axis=1), np.arange(self.types)].sum(axis=1)

    def after(self, sources: Array, old: int, new: int) -> NDArray[np.int64]:
        """Where these go as one member changes type. A `new` of −1 is out."""
        people = self.people[sources]
        people[:, old] -= 1
        people[:, new] += new >= 0
        return self.index(people)

    def generator(self, rates: Floats) -> sparse.csr_array:
        """[to, from], when each member changes from type t to u at `rates[t, u]`. The last column is out."""
        flows = sparse.csr_array((self.size, self.size))
        for old, column in np.argwhere(rates).tolist():
            sources = np.flatnonzero(self.people[:, old])
            targets = self.after(sources, old, -1 if column == self.types else column)
            flows += sparse.csr_array(
                (rates[old, column] * self.people[sources, old], (targets, sources)), flows.shape
            )
        return sparse.csr_array(flows - sparse.diags_array(flows.sum(axis=0)))

    def at_random(self, households: Floats, shares: Floats) -> Floats:
        """Households by size, filled with the first types in these shares."""
        first, size = self.people[:, : len(shares)], self.people.sum(axis=1)
        ways = np.exp(gammaln(size + 1) - gammaln(first + 1).sum(axis=1))
        return households[size] * ways * np.prod(shares**first, axis=1) * (first.sum(axis=1) == size)
