"""A weighted graph whose heaviest stable set is sought, and its Motzkin–Straus matrix."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from stqpbench.core.arrays import Bools, Floats, Indices
from stqpbench.core.errors import InputError

GraphProblem = Literal["stable", "clique"]


@dataclass(frozen=True, eq=False)
class Graph:
    """`adjacency` is always the stable-set graph: for a clique, the complement of the user's."""

    adjacency: Bools
    weights: Floats
    vertices: tuple[Hashable, ...]  # as the user names or numbers them
    asked: GraphProblem

    @classmethod
    def of(
        cls,
        stored: Bools,
        asked: GraphProblem,
        weights: Floats | None = None,
        vertices: tuple[Hashable, ...] | None = None,
    ) -> Self:
        """From the graph as the user has it. Loops are dropped; vertices default to 1…n."""
        n = len(stored)
        vertices = tuple(range(1, n + 1)) if vertices is None else vertices
        weights = np.ones(n) if weights is None else np.asarray(weights, dtype=np.float64)
        if n == 0:
            raise InputError("the graph has no vertices")
        for index in np.flatnonzero(~(np.isfinite(weights) & (weights > 0))):
            raise InputError(
                f"vertex {vertices[index]} weighs {weights[index]:g}; "
                "weights must be positive and finite"
            )
        adjacency = stored | stored.T
        if asked == "clique":
            adjacency = ~adjacency
        np.fill_diagonal(adjacency, False)
        return cls(adjacency, weights, vertices, asked)

    @classmethod
    def from_edges(
        cls,
        n: int,
        ends: Indices,
        asked: GraphProblem,
        weights: Floats | None = None,
        vertices: tuple[Hashable, ...] | None = None,
    ) -> Self:
        """`ends` has a row for each edge, counted from 0, in either direction or both."""
        stored = np.zeros((n, n), dtype=bool)
        stored[ends[:, 0], ends[:, 1]] = True
        return cls.of(stored, asked, weights, vertices)

    @property
    def n(self) -> int:
        return len(self.weights)

    @cached_property
    def n_edges(self) -> int:
        return int(np.count_nonzero(self.adjacency)) // 2

    @cached_property
    def has_integer_weights(self) -> bool:
        return bool(np.all(self.weights == np.rint(self.weights)))

    def matrix(self) -> Floats:
        """The Q whose minimum is 1 over the heaviest stable set's weight."""
        inverse = 1 / self.weights
        q = np.add.outer(inverse, inverse)
        q /= 2
        q *= self.adjacency
        np.fill_diagonal(q, inverse)
        return q

    def is_stable(self, members: Indices) -> bool:
        return not self.adjacency[np.ix_(members, members)].any()

    def point(self, stable_set: Indices) -> Floats:
        """The point of value 1/weight that a stable set stands for."""
        x = np.zeros(self.n)
        x[stable_set] = self.weights[stable_set] / self.weights[stable_set].sum()
        return x

    def stable_set(self, x: Floats) -> Indices:
        """A stable set of weight at least 1/xᵀQx, though the support of x need not be stable."""
        support = np.flatnonzero(x > 0)
        local = self.restricted(support)
        q, mass = local.matrix(), x[support]
        for i, j in np.argwhere(np.triu(local.adjacency)):
            if mass[i] > 0 and mass[j] > 0:
                # The value is linear along an edge, so one of its ends is no worse.
                keep, drop = (i, j) if q[i] @ mass <= q[j] @ mass else (j, i)
                mass[keep] += mass[drop]
                mass[drop] = 0
        return support[mass > 0]

    def restricted(self, order: Indices) -> "Graph":
        """The subgraph on these vertices, in this order."""
        return Graph(
            self.adjacency[np.ix_(order, order)],
            self.weights[order],
            tuple(self.vertices[i] for i in order),
            self.asked,
        )
