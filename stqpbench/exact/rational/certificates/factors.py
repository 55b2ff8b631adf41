"""Closing a case with one factor: M = P + N for a semidefinite P and an N ≥ 0.

The solver's own methods find N in doubles. P's Cholesky factor is rounded, and confirmed exactly.
See docs/contributing/exact.md.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from time import perf_counter
from typing import NamedTuple

import numpy as np

from stqpbench.bounds.algebra import proves_level
from stqpbench.bounds.compiler import compile_kernels
from stqpbench.bounds.local import local_minimiser
from stqpbench.common.arrays import Floats
from stqpbench.exact.effort import Effort
from stqpbench.exact.methods.dnn_certificate import DnnCertificate
from stqpbench.exact.rational.certificates.cases import LowerPointError, ShiftedMatrix, Step, part
from stqpbench.exact.rational.kkt import elimination
from stqpbench.exact.rational.linear import gram_rows
from stqpbench.exact.rational.numbers import Integers, masses_at, value_of
from stqpbench.problem.problem import Problem

# Two values of xᵀMx at the lowest point found, as fractions of the size of its terms:
_ZERO = 1e-11  # below this, P is singular as far as doubles can tell
_NEAR = 1e-4  # below this, the DNN iterations are anchored at the point
_LEAST_EIGENVALUE = 1e-13  # of a P with a diagonal near 1, for a factor in doubles
_LARGEST_SHIFT = 200  # that can be undone well within the range of doubles
_LONGEST_PRODUCT = 1e9  # multiplications of 64-bit words, for the LLᵀ of an exact factor
_STARTS = 20


class _Relaxation(NamedTuple):
    """What the search for N found on some vertices."""

    is_singular: bool  # there is an N, but a point lies at the level
    weights: Floats  # the lowest point; or, if there is no N, the relaxation's solution


class Factors:
    def __init__(self, m: ShiftedMatrix, effort: Effort) -> None:
        self.m, self.effort = m, effort
        self.latest = np.zeros(m.rough.shape)  # the last N on each pair, in the units of `rough`

    def without_rounding(self, vertices: list[int]) -> Step | None:
        """A factor that needs no room above the level: M is dominant, or of low rank and ⪰ 0."""
        m, size = self.m, len(vertices)
        if self._is_dominant(m.block([i], vertices)[0] for i in vertices):
            return "factor", Fraction(0), [list[int]() for _ in vertices]
        eigenvalues = np.linalg.eigvalsh(part(m.rough, vertices, vertices))
        rank = np.count_nonzero(eigenvalues > _ZERO)
        # L's entries are about as long as the root of the product of all the leading minors.
        bits = int(m.rough_unit * m.level.denominator).bit_length()
        is_affordable = (
            size**2 * rank * (1 + rank * (rank + 4) * bits / 256) ** 2 < _LONGEST_PRODUCT
        )
        if eigenvalues[0] < -_ZERO or rank == size or not is_affordable:
            return None
        if (rows := elimination(m.block(vertices, vertices), self.effort)) is None:
            return None
        # The block is Σ rrᵀ/d, where d is the product of r's pivot and the one before it.
        pivots = [pivot for pivot, _ in rows]
        divisors = [a * b for a, b in zip(pivots, [1, *pivots], strict=False)]
        common = math.lcm(*divisors)
        columns = [
            row * root
            for (_, row), divisor in zip(rows, divisors, strict=True)
            for root in _as_sum_of_squares(common // divisor)
        ]
        c = Fraction(1, common * self.m.level.denominator)
        return "factor", c, np.array(columns, object).T.tolist()

    def with_latest(self, vertices: list[int]) -> Step | None:
        """A rounded factor of M less the latest N, if that is definite on these vertices."""
        m, size = self.m, len(vertices)
        definite = part(m.rough, vertices, vertices) - part(self.latest, vertices, vertices)
        least = np.linalg.eigvalsh(definite)[0]
        if not least > _LEAST_EIGENVALUE:
            return None
        # What is taken off each entry outweighs the rounding of L, and leaves P definite.
        spare = least / (2 * size)
        bits = math.ceil(-math.log2(spare)) + 4
        factor = np.rint(np.ldexp(np.linalg.cholesky(definite - spare), bits))
        rows = [
            [int(entry) * m.inverse_scales[i] for entry in factor[place, : place + 1].tolist()]
            for place, i in enumerate(vertices)
        ]
        c = m.rough_unit / 4 ** (bits + max(m.shifts))
        weight, scale = (c * m.level.denominator).as_integer_ratio()
        grams = gram_rows([row + [0] * (size - len(row)) for row in rows], self.effort)
        rest = (
            m.block([i], vertices)[0] * scale - np.array(gram, object) * weight
            for i, gram in zip(vertices, grams, strict=True)
        )
        return ("factor", c, rows) if self._is_dominant(rest) else None

    @np.errstate(all="ignore")
    def relax(self, vertices: list[int]) -> _Relaxation:
        """Look for an N on these vertices, and keep it as the latest."""
        m, block = self.m, np.ix_(vertices, vertices)
        if max(m.shifts) > _LARGEST_SHIFT:
            return _Relaxation(False, np.zeros(len(vertices)))
        # Convexity is a property on the user's own simplex, so the scaling is undone.
        scales = np.ldexp(1.0, np.take(m.shifts, vertices))
        units = np.outer(scales, scales)
        a = m.rough[block] / units
        x = self._lowest_point(a, vertices)
        slopes, terms = a @ x, x @ abs(a) @ x or abs(a).max()
        value = x @ slopes
        if value < -_ZERO * terms:
            self._refute_if_feasible(x, vertices)
            return _Relaxation(False, x)
        # N is found for a level above 0, and the difference goes to P's diagonal.
        is_zero, is_near = value < _ZERO * terms, value < _NEAR * terms
        slack = _ZERO * terms if is_zero else value / 4
        level = -slack if is_zero else value - slack
        multipliers = np.maximum(slopes - value, 0)
        convex = multipliers + multipliers[:, None] - 2 * np.diag(multipliers)
        if self.effort.finish(
            proves_level(a, level, slack, lambda start, stop: convex[start:, start:stop])
        ):
            found, nonnegative = True, convex
        else:
            if not is_near:  # so much room need not all be proved
                level, slack = level / 64, slack / 64
            certificate = DnnCertificate(a, level, slack)
            if is_near:
                certificate.anchor_at(x)
            else:
                certificate.leave_room_for(x)
            if self.latest.any():
                certificate.start_near(self.latest[block] / units)
            found, nonnegative = self.effort.finish(certificate.find()), certificate.nonnegative
        self.latest[block] = (nonnegative + max(level, 0) * (1 - np.eye(len(a)))) * units
        return _Relaxation(found and is_zero, x if found else certificate.dual.diagonal())

    def _lowest_point(self, a: Floats, vertices: list[int]) -> Floats:
        began = perf_counter()
        compile_kernels(["bounds"])
        self.effort.deadline += perf_counter() - began  # compiling is never timed
        x, point = self.effort.finish(local_minimiser(Problem(a), _STARTS)), self.m.point
        if point.keys() <= set(vertices):
            total = sum(point.values())
            given = np.array([point.get(i, 0) / total for i in vertices])
            if given @ a @ given <= x @ a @ x:
                return given
        return x

    def _refute_if_feasible(self, x: Floats, vertices: list[int]) -> None:
        point = {vertices[place]: mass for place, mass in masses_at(x).items()}
        if len(point) <= self.m.max_support and value_of(self.m.q, point) < self.m.level:
            raise LowerPointError(point)

    def _is_dominant(self, rows: Iterable[Integers]) -> bool:
        """Whether no diagonal entry is outweighed by the negative entries of its row."""
        for place, row in enumerate(rows):
            self.effort.spend(4 * len(row))
            if row[place] + row[row < 0].sum() < 0:
                return False
        return True


def _as_sum_of_squares(number: int) -> list[int]:
    """The roots, found greedily. Each is at most about half as long as the last."""
    roots = []
    while number:
        roots.append(math.isqrt(number))
        number -= roots[-1] ** 2
    return roots
