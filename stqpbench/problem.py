"""A standard quadratic program: Q, its scale, and the value of a checked point."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stqpbench.errors import InputError
from stqpbench.graph import Floats, Graph, Indices

MAX_N = 10_000
MAX_ENTRY = 1e150  # sums and products of entries must not overflow

# As fractions of the scale: solvers close the gap to GAP, and checks allow TOLERANCE.
GAP = 1e-6
TOLERANCE = 1e-5

# How far a solver's point may lie off the simplex before it is no point at all.
FEASIBILITY = 1e-5
_NOISE = 1e-12


def check_size(n: int, what: str) -> None:
    """Refuse an instance that is too large. Call it before allocating."""
    if n > MAX_N:
        raise InputError(f"{what}: n = {n:,} is above the largest supported size, {MAX_N:,}")


@dataclass(frozen=True, eq=False)
class Problem:
    """min xᵀQx over the simplex. `q` is a symmetric, finite, C-ordered array of doubles."""

    q: Floats
    graph: Graph | None = None
    labels: tuple[str, ...] | None = None  # names of a matrix's variables

    @classmethod
    def from_graph(cls, graph: Graph) -> Self:
        return cls(graph.matrix(), graph)

    @property
    def n(self) -> int:
        return len(self.q)

    @property
    def has_integer_weights(self) -> bool:
        """Whether this is a graph whose minimum is 1 over a whole number."""
        return self.graph is not None and self.graph.has_integer_weights

    @cached_property
    def floor(self) -> float:
        """The smallest entry, m. The minimum lies between m and m + scale."""
        return float(self.q.min())

    @cached_property
    def scale(self) -> float:
        return float(self.q.diagonal().min()) - self.floor

    @cached_property
    def matrix_hash(self) -> str:
        # Adding zero turns −0.0 into 0.0.
        return hashlib.sha256((self.q + 0.0).astype("<f8").tobytes()).hexdigest()[:16]

    def normalised(self) -> Floats:
        """(Q − m)/scale, whose minimum lies in [0, 1]; only shifted when the scale is 0."""
        return (self.q - self.floor) / (self.scale or 1.0)

    def to_normalised(self, value: float) -> float:
        return (value - self.floor) / (self.scale or 1.0)

    def from_normalised(self, value: float) -> float:
        return self.floor + (self.scale or 1.0) * value

    def value(self, x: Floats) -> float:
        """xᵀQx for x on the simplex, summed without cancellation however Q is shifted."""
        support = np.flatnonzero(x)
        block = self.q[np.ix_(support, support)]
        least = block.min()
        return float(least + x[support] @ (block - least) @ x[support])

    def checked_point(self, values: ArrayLike) -> Floats | None:
        """A solver's values put exactly on the simplex, or None if they are not near it."""
        x = np.array(values, dtype=np.float64)
        if x.shape != (self.n,) or not np.isfinite(x).all():
            return None
        if x.min() < -FEASIBILITY or abs(x.sum() - 1) > FEASIBILITY:
            return None
        x[x < _NOISE] = 0
        return x / x.sum()

    def best_vertex(self) -> Floats:
        x = np.zeros(self.n)
        x[self.q.diagonal().argmin()] = 1
        return x

    def permuted(self, order: Indices) -> "Problem":
        """The same problem with variable k standing for variable order[k]."""
        return Problem(
            self.q[np.ix_(order, order)],
            self.graph.restricted(order) if self.graph else None,
            tuple(self.labels[i] for i in order) if self.labels else None,
        )
