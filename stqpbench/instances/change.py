"""The change of variables that turns a budget and lower bounds into the simplex."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from stqpbench.common.arrays import Floats, Fractions, Indices
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.entries import as_double, as_fraction, fractions, written
from stqpbench.problem.objective import Written

# Within these, no product of two scales and an entry underflows or overflows.
_LARGEST_SCALE, _SMALLEST_ENTRY = 1e50, 1e-200


@dataclass(frozen=True, eq=False)
class ChangeOfVariables:
    """The user's x is `offset`, plus scale[k]·y[k] in entry free[k], for y on the simplex.

    With `has_slack`, y has one more entry: the share of the budget that is not spent.
    """

    offset: Fractions
    free: Indices
    scale: Fractions
    has_slack: bool
    upper: Floats  # the user's bounds, which a rounded point must not pass
    labels: tuple[str, ...] | None  # of the user's variables

    @property
    def n(self) -> int:
        """The number of the user's variables."""
        return len(self.offset)

    @property
    def keeps_support(self) -> bool:
        return not (self.has_slack or self.offset.any())

    @property
    def is_identity(self) -> bool:
        return self.keeps_support and len(self.free) == self.n and bool((self.scale == 1).all())

    @property
    def new_labels(self) -> tuple[str, ...] | None:
        return self.labels and (*(self.labels[j] for j in self.free), *["slack"] * self.has_slack)

    def check_carries_over(self, constraints: Mapping[str, Any]) -> None:
        """Refuse those keywords of `solve` that would not mean for y what they mean for x."""
        given = [name for name, value in constraints.items() if value is not None]
        if other := next((name for name in given if name != "max_support"), None):
            raise InputError(
                f"{option(other)} applies to variables that start at 0 and sum to 1, and this "
                "file has another budget or other bounds; put the constraint into the file"
            )
        if given and not self.keeps_support:
            raise InputError(
                f"{option('max_support')} needs a budget that is an equation, and lower bounds of 0"
            )

    def matrix(self, q: Written, rational: bool) -> Written:
        """The part of xᵀQx that is quadratic in y."""
        scale = np.array([as_double(each) for each in self.scale], float)
        part = q.doubles[np.ix_(self.free, self.free)]
        is_safe = ((scale > 1 / _LARGEST_SCALE) & (scale < _LARGEST_SCALE)).all()
        if rational or not is_safe or part[abs(part) < _SMALLEST_ENTRY].any():
            return written(self._exact_matrix(q), rational)
        # Two scales and two products are rounded.
        doubles = np.pad(part * np.outer(scale, scale), (0, int(self.has_slack)))
        return Written(doubles, partial(self._exact_matrix, q), q.roundings + 4)

    def _exact_matrix(self, q: Written) -> Fractions:
        k = len(self.free)
        matrix = np.zeros((k + self.has_slack,) * 2, object)
        part = fractions(q.exact[np.ix_(self.free, self.free)])
        matrix[:k, :k] = part * np.outer(self.scale, self.scale)
        return matrix

    def linear_terms(
        self, c: Written, rational: bool, q: Written | None = None, constant: Any = 0
    ) -> tuple[Written, Written]:
        """The linear and the constant term in y of xᵀQx + cᵀx + constant."""
        slope, offset = fractions(c.exact), self.offset
        constant = slope @ offset + as_fraction(constant)
        if q is not None and len(moved := offset.nonzero()[0]):
            rows = offset[moved] @ fractions(q.exact[moved])
            slope = slope + rows + fractions(q.exact[:, moved]) @ offset[moved]
            constant += rows @ offset
        linear = np.array([*(slope[self.free] * self.scale), *[0] * self.has_slack], object)
        return written(linear, rational), written(np.full(len(linear), constant, object), rational)

    def exact_point(self, y: Sequence[Fraction] | Floats) -> tuple[Fraction, ...]:
        """The user's variables at a point of the simplex."""
        x = self.offset.copy()
        x[self.free] += self.scale * np.array([*map(Fraction, y)][: len(self.free)], object)
        return tuple(map(Fraction, x))

    def point(self, y: Sequence[Fraction] | Floats) -> Floats:
        return np.minimum(np.array([*map(as_double, self.exact_point(y))], float), self.upper)
