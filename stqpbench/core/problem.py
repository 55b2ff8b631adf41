"""A standard quadratic program: Q, its scale, and the value of a checked point."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stqpbench.core.accuracy import Magnitudes
from stqpbench.core.arrays import Floats, Fractions, Indices
from stqpbench.core.errors import InputError
from stqpbench.core.graph import Graph
from stqpbench.core.quadratic_form import quadratic_form, rounding_error

MAX_N = 10_000
MAX_ENTRY = 1e150  # sums and products of entries must not overflow

# How far a solver's point may lie off the simplex before it is no point at all.
FEASIBILITY = 1e-5
_NOISE = 1e-12
_ON_SIMPLEX = 1e-15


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
    as_written: Callable[[], Fractions] | None = None  # Q exactly, where `q` may have rounded it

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
    def magnitudes(self) -> Magnitudes:
        least_diagonal = float(self.q.diagonal().min())
        return Magnitudes(self.scale, least_diagonal, float(self.q.max()) - self.floor)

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
        """xᵀQx for x on the simplex, to nearly all its digits."""
        return quadratic_form(*self._on_support(x))

    def rounding(self, x: Floats) -> float:
        """The rounding error that a solver working in doubles makes in xᵀQx."""
        return rounding_error(*self._on_support(x))

    def _on_support(self, x: Floats) -> tuple[Floats, Floats]:
        support = x.nonzero()[0]
        return self.q[support[:, None], support], x[support]

    def checked_point(self, values: ArrayLike) -> Floats | None:
        """A solver's values put exactly on the simplex, or None if they are not near it."""
        x = np.array(values, dtype=np.float64)
        if x.shape != (self.n,) or not np.isfinite(x).all():
            return None
        if x.min() < -FEASIBILITY or abs(x.sum() - 1) > FEASIBILITY:
            return None
        x[x < 0] = 0
        if abs(x.sum() - 1) > _ON_SIMPLEX:  # dividing would disturb a finely hedged point
            x /= x.sum()
        if not x[x < _NOISE].any():
            return x
        # A tiny mass is a solver's noise, unless its variable's units are so large that it counts.
        tidy = np.where(x < _NOISE, 0, x)
        tidy /= tidy.sum()
        value = self.value(x)
        return tidy if self.value(tidy) <= value + self.magnitudes.tolerance(value, _NOISE) else x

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
