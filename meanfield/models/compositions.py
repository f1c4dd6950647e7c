"""Enumerates the *compositions* of a household, which are its numbers of members of each type."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import comb, gammaln

from scenarios.arrays import Array, Floats


class Compositions:
    """All compositions of at most `largest` members. Composition i has `people[i, t]` members of type t.

    A member who leaves the listed types is dropped from the household. Compositions are numbered so that a
    member's move to a later type, or out, leads to a lower number.
    """

    def __init__(self, types: int, largest: int) -> None:
        self.types = types
        self._binomials = (
            comb(np.arange(largest + 1)[:, None] + np.arange(types), np.arange(types) + 1)
            .round()
            .astype(np.int64)
        )
        cumulative = np.array(list(combinations_with_replacement(range(largest + 1), types)), np.int32)
        self.size = len(cumulative)
        self.people = np.empty_like(cumulative)
        people = np.diff(cumulative, prepend=0)
        self.people[self.index(people)] = people

    def index(self, people: Array) -> NDArray[np.int64]:
        """Returns the number of each composition, by the combinatorial number system."""
        return self._binomials[people.cumsum(axis=1), np.arange(self.types)].sum(axis=1)

    def after(self, sources: Array, old: int, new: int) -> NDArray[np.int64]:
        """Returns what compositions `sources` become as a member of type `old` turns `new` (−1 for out)."""
        people = self.people[sources]
        people[:, old] -= 1
        if new >= 0:
            people[:, new] += 1
        return self.index(people)

    def generator(self, rates: Floats) -> sparse.csr_array:
        """Returns the Markov generator, [to, from], if each member goes from type t to u at `rates[t, u]`.

        The last column of `rates` is the rate of dropping out.
        """
        flows = sparse.csr_array((self.size, self.size))
        for old, column in np.argwhere(rates).tolist():
            sources = np.flatnonzero(self.people[:, old])
            targets = self.after(sources, old, -1 if column == self.types else column)
            flows += sparse.csr_array(
                (rates[old, column] * self.people[sources, old], (targets, sources)), flows.shape
            )
        return sparse.csr_array(flows - sparse.diags_array(flows.sum(axis=0)))

    def at_random(self, households: Floats, shares: Floats) -> Floats:
        """Returns the households of each composition, if members are drawn at random from the first types.

        `households` gives their number by size, and `shares` the chance of each of those types.
        """
        first, size = self.people[:, : len(shares)], self.people.sum(axis=1)
        ways = np.exp(gammaln(size + 1) - gammaln(first + 1).sum(axis=1))
        return households[size] * ways * np.prod(shares**first, axis=1) * (first.sum(axis=1) == size)
