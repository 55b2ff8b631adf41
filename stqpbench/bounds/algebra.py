"""Cholesky factorisations that pause to keep a time limit, and the bounds that they prove."""

from collections.abc import Callable, Generator

import numpy as np
from scipy.linalg import blas, lapack

from stqpbench.common.arrays import Floats
from stqpbench.common.work import Work, elementwise, factorisation
from stqpbench.problem.accuracy import EPSILON

_BLOCK = 256


def cholesky(n: int, panel: Callable[[int, int], Floats]) -> Generator[Work, None, Floats | None]:
    """The lower triangular factor of a matrix, or None if it is not positive definite.

    `panel(start, stop)` makes a new array of the matrix's entries [start:, start:stop].
    """
    factor = np.zeros((n, n))
    for start in range(0, n, _BLOCK):
        stop = min(start + _BLOCK, n)
        entries = panel(start, stop)
        yield elementwise(entries.size, passes=6) + factorisation(2 * entries.size * stop)
        if start:
            entries -= factor[start:, :start] @ factor[start:stop, :start].T
        corner, failed = lapack.dpotrf(entries[: stop - start], lower=True)
        if failed or not corner[-1, -1] > 0:  # some LAPACKs let NaN pass
            return None
        factor[start:stop, start:stop] = corner
        if stop < n:
            factor[stop:, start:stop] = blas.dtrsm(1, corner, entries[stop - start :].T, lower=1).T
    return factor


def factor_on_hull(a: Floats, extra: Floats, pivot: int) -> Generator[Work, None, Floats | None]:
    """The factor of A + diag(extra) in the directions eᵢ − e_pivot, which span the simplex's
    affine hull. The pivot's own row and column are those of the identity."""
    offset = a[pivot] - (a[pivot, pivot] + extra[pivot]) / 2

    def panel(start: int, stop: int) -> Floats:
        entries: Floats = a[start:, start:stop] - offset[start:, None] - offset[start:stop]
        np.fill_diagonal(entries, entries.diagonal() + extra[start:stop])
        if pivot >= start:
            entries[pivot - start] = 0
        if start <= pivot < stop:
            entries[:, pivot - start] = 0
            entries[pivot - start, pivot - start] = 1
        return entries

    return cholesky(len(a), panel)


def solve_on_hull(factor: Floats, pivot: int, force: Floats) -> Floats:
    """The d with eᵀd = 0 for which (A + diag(extra))d − force is a multiple of e."""
    step: Floats = lapack.dpotrs(factor.T, force - force[pivot])[0]
    step[pivot] = -step.sum(axis=0)
    return step


def negative_curvature(a: Floats) -> Floats | None:
    """A direction d with eᵀd = 0 and dᵀAd < 0 beyond rounding, if one can be found."""
    pivot = int(abs(a.diagonal()).argmin())
    offset = a[pivot] - a[pivot, pivot] / 2
    hull = a - offset - offset[:, None]
    # A variable with zeros on the diagonal and towards the pivot takes its size from its row.
    sizes = np.sqrt(abs(a.diagonal()) + 2 * abs(offset) + EPSILON * abs(hull).max(axis=1) + 1e-280)
    try:
        direction: Floats = np.linalg.eigh(hull / sizes / sizes[:, None])[1][:, 0] / sizes
    except np.linalg.LinAlgError:
        return None
    direction[pivot] = 0
    direction[pivot] = -direction.sum()
    reach = abs(direction)
    reach[pivot] = reach.sum()  # the rounding of that sum takes the direction off the hull
    error = 4 * len(a) * EPSILON * (reach @ abs(a) @ reach)
    return direction if direction @ a @ direction < -error else None


def multipliers_at(a: Floats, x: Floats) -> Floats:
    """Those of x ≥ 0, if x is a KKT point."""
    slopes = a @ x
    return np.asarray(np.maximum(slopes - x @ slopes, 0))


def proves_level(
    q: Floats, level: float, slack: float, nonnegative: Callable[[int, int], Floats | float]
) -> Generator[Work, None, bool]:
    """Whether a Cholesky factorisation of Q − teeᵀ − N proves xᵀQx ≥ t − 2·slack on the simplex.

    `nonnegative(start, stop)` gives N[start:, start:stop]; any negative entry counts as zero.

    A factorisation that succeeds is exact for a matrix within γσᵢσⱼ of each entry, where σ² is the
    diagonal and γ = (n + 1)ε/2 (Demmel, 1989). One slack pays for that error where σ is small, and
    it is subtracted beforehand where σ is large, so the variables' units hardly matter. The other
    slack goes onto the diagonal, to let singular matrices pass.
    """
    squares = q.diagonal() - level + slack
    if not (squares > 0).all():
        return False
    error = (len(q) + 8) * EPSILON  # 2γ, and the rounding of the entries themselves
    large = np.sqrt(np.where(error * squares > slack, error * squares, 0))

    def panel(start: int, stop: int) -> Floats:
        entries: Floats = q[start:, start:stop] - level
        entries -= np.maximum(nonnegative(start, stop), 0)
        if large[start:stop].any():
            entries -= np.outer(large[start:], large[start:stop])
        np.fill_diagonal(entries, entries.diagonal() + slack)
        return entries

    return (yield from cholesky(len(q), panel)) is not None
