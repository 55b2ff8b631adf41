"""Descending to a KKT point, and proving convexity, under which every one is a minimiser."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from stqpbench.bounds.algebra import cholesky
from stqpbench.common.arrays import Floats
from stqpbench.exact.effort import Effort
from stqpbench.exact.rational import linear
from stqpbench.exact.rational.numbers import Integers, Masses, masses_of, product
from stqpbench.problem.accuracy import EPSILON

METHOD = "convex QP"
_BITS = 60  # kept of a Cholesky factor in doubles
_ELIMINATED_AT_ONCE = 16  # up to this size, elimination is the quicker proof
_CLEARLY_NEGATIVE = -1e-9  # an eigenvalue, beside a diagonal near 1


def descent(
    q: Integers, start: Masses, effort: Effort, max_support: int | None = None
) -> Iterator[Masses]:
    """Ever lower points, none above the start. Each is the only stationary point of its face, so
    there are finitely many; the last is a KKT point, or has `max_support` vertices."""
    point = start
    while True:
        point = _stationary(q, point, effort)
        yield point
        slopes = product(q, point, effort)
        member, entering = next(iter(point)), int(slopes.argmin())
        level = slopes[member]  # that of every member
        if slopes[entering] == level or len(point) == max_support:
            return
        # The best point on the line to the entering vertex.
        total = sum(point.values())
        kept, added = total * q[entering, entering] - slopes[entering], level - slopes[entering]
        if kept <= 0:
            point = {entering: 1}
        else:
            amounts = [*(kept * mass for mass in point.values()), added * total]
            point = masses_of([*point, entering], amounts)


def _stationary(q: Integers, point: Masses, effort: Effort) -> Masses:
    """Move within the point's face, never uphill, dropping each vertex whose mass runs out."""
    while len(point) > 1:
        support, x = np.array(list(point)), np.array(list(point.values()), object)
        block = q[support[:, None], support]
        effort.spend(block.size * (4 + len(block) / 8), int(x.max()).bit_length() // 4)
        system = [*([*row, 1] for row in block.tolist()), [1] * len(x) + [0]]
        (solution,), is_regular = linear.solve(system, [[0]] * len(x) + [[1]], effort)
        # The only stationary point of the face's hull, or a direction in which the value is linear.
        target = np.array(solution[:-1], object)
        direction = x.sum() * target - target.sum() * x if is_regular else target
        slope = direction @ product(block, dict(enumerate(x)), effort)
        if is_regular and min(target) >= 0 and slope <= 0:
            point = masses_of(support, target)
            if min(target) > 0:
                break
            continue
        # The value falls all the way to the boundary, in this direction or the opposite one.
        if slope > 0:
            direction = -direction
        _, k = min((Fraction(x[k], -direction[k]), k) for k in np.flatnonzero(direction < 0))
        point = masses_of(support, x[k] * direction - direction[k] * x)
    return point


def is_convex(q: Integers, effort: Effort) -> bool:
    """Whether Q is positive semidefinite in the directions eᵢ − eᵣ. True is always proved."""
    r = int(q.diagonal().argmin())
    others = np.delete(np.arange(len(q)), r)
    hessian, offsets = np.empty((len(others), len(others)), object), q[r, others] - q[r, r]
    for row, i in zip(hessian, others, strict=True):
        effort.spend(len(row))
        row[:] = q[i, others] - q[i, r] - offsets
    if len(hessian) > _ELIMINATED_AT_ONCE and hessian.diagonal().min() > 0:
        is_definite = _by_cholesky(hessian, effort)
        if is_definite is not None:
            return is_definite
    return elimination(hessian, effort) is not None


def _by_cholesky(matrix: Integers, effort: Effort) -> bool | None:
    """True if it is a Gram matrix plus a diagonally dominant one; None if doubles cannot tell."""
    # Powers of two bring every diagonal entry near 4^top.
    n, halves = len(matrix), [entry.bit_length() // 2 for entry in matrix.diagonal()]
    top = max(_BITS, *halves)
    shifts, doubles = np.array([top - half for half in halves], object), np.empty((n, n))
    for i, row in enumerate(matrix):
        effort.spend(2 * n, 2 * top)
        balanced = row << (shifts + shifts[i])
        if abs(balanced).max() > 4 ** (top + 1):
            return False
        doubles[i] = balanced / 4**top

    def factor_less(amount: float) -> Floats | None:
        lowered = doubles - amount * np.eye(n)
        return effort.finish(cholesky(n, lambda start, stop: lowered[start:, start:stop].copy()))

    # What is taken off the diagonal outweighs the errors in a row of the factorisation.
    if (factor := factor_less(8 * n**1.5 * EPSILON)) is None:
        return False if factor_less(_CLEARLY_NEGATIVE) is None else None
    grams = linear.gram_rows((factor * 2.0**_BITS).astype(np.int64).tolist(), effort)
    for i, gram in enumerate(grams):
        rest = (matrix[i] << (shifts + shifts[i])) - (np.array(gram, object) << 2 * (top - _BITS))
        if 2 * rest[i] < abs(rest).sum():
            return None
    return True


def elimination(matrix: Integers, effort: Effort) -> list[tuple[int, Integers]] | None:
    """Each pivot and its row in Bareiss's elimination; None unless the matrix is semidefinite."""
    n, minor, rows = len(matrix), 1, list[tuple[int, Integers]]()
    left = np.arange(n)
    while len(matrix) and matrix.diagonal().min() >= 0:
        k = int(matrix.diagonal().argmax())
        pivot, others = matrix[k, k], np.delete(np.arange(len(matrix)), k)
        if pivot == 0:
            break
        whole_row = np.zeros(n, object)
        whole_row[left] = matrix[k]
        rows.append((pivot, whole_row))
        row, matrix, left = matrix[k, others], matrix[others[:, None], others], left[others]
        for i in range(len(row)):
            effort.spend(len(row) - i, int(pivot).bit_length())
            matrix[i:, i] = matrix[i, i:] = (pivot * matrix[i, i:] - row[i] * row[i:]) // minor
        minor = pivot
    return None if matrix.any() else rows
