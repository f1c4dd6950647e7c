"""What the file readers return: a contact matrix (`Mixing`), a `Network`, or households (`Roster`)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats


@dataclass(frozen=True, eq=False)
class Mixing:
    """Groups and their contacts: `matrix[g, h]` is the contacts one member of g has with group h."""

    names: tuple[str, ...]
    shares: Floats
    matrix: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Network:
    """An undirected graph without loops or repeated pairs. Nodes are numbered from 0, in the order of `ids`.

    `edges` has shape (edges, 2). `weights` is None when all edges count alike; a weight may be 0.
    `group[i]` indexes `group_names`.
    """

    ids: Sequence[Any]
    edges: NDArray[np.int32]
    weights: Floats | None
    group: NDArray[np.int16]
    group_names: tuple[str, ...] = ("everyone",)
    notes: tuple[str, ...] = ()
    word: ClassVar[str] = "network"  # what messages call it

    @property
    def nodes(self) -> int:
        return len(self.ids)

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        """The number of people in each group."""
        return np.bincount(self.group, minlength=len(self.group_names))

    def totals(self, values: Floats | None = None) -> Floats:
        """Returns, for each node, the sum of `values` over its edges. By default that is its degree."""
        ends = (np.bincount(self.edges[:, end], values, self.nodes) for end in (0, 1))
        return np.add(*ends, dtype=float)

    def between_groups(self, values: Floats | None = None) -> Floats:
        """Returns [g, h]: the number of edge ends in g that lead to h, or the sum of their `values`."""
        groups = len(self.group_names)
        pair = self.group[self.edges[:, 0]].astype(np.int64) * groups + self.group[self.edges[:, 1]]
        one_way = np.bincount(pair, values, groups**2).reshape(groups, groups).astype(float)
        return one_way + one_way.T

    def describe(self) -> dict[str, Any]:
        """Returns the network's size, mean degrees and mixing, and Newman's (2003) assortativity by group."""
        ends = self.between_groups()
        per_person = ends / np.maximum(self.sizes, 1)[:, None]
        share = ends / max(ends.sum(), 1)
        by_chance = float(share.sum(axis=1) @ share.sum(axis=1))
        return {
            "nodes": self.nodes,
            "edges": len(self.edges),
            "groups": len(self.group_names),
            "weighted": self.weights is not None,
            "mean_degree": 2 * len(self.edges) / self.nodes,
            "degree_by_group": dict(zip(self.group_names, per_person.sum(axis=1).tolist(), strict=True)),
            "mixing": per_person.tolist(),
            "assortativity": (float(share.trace()) - by_chance) / (1 - by_chance) if by_chance < 1 else None,
        }


@dataclass(frozen=True, eq=False)
class Roster(Network):
    """Households, as the network of all pairs of housemates. `homes[i]` numbers a person's household."""

    homes: NDArray[np.int32] = field(kw_only=True)
    word: ClassVar[str] = "roster"


def housemates(people: NDArray[np.integer], sizes: NDArray[np.integer]) -> NDArray[np.int32]:
    """Returns every pair of housemates, when `people` fill households of these `sizes` in order."""
    starts = np.cumsum(sizes) - sizes
    pairs = [np.empty((0, 2), np.int32)]
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        places = starts[sizes == size, None, None] + np.column_stack(np.triu_indices(size, 1))
        pairs.append(people[places].reshape(-1, 2).astype(np.int32))
    return np.concatenate(pairs)
