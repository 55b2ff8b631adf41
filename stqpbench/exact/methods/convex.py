"""Matrices that are convex on the simplex, or so nearly that a KKT point's multipliers make up."""

import math
from collections.abc import Generator

import numpy as np

from stqpbench.bounds.algebra import factor_on_hull, multipliers_at, proves_level, solve_on_hull
from stqpbench.common.arrays import Floats
from stqpbench.common.work import Steps, Work, elementwise
from stqpbench.exact.search import Search

METHOD = "convex QP"
_NEWTON_STEPS = 80
_RIDGE = 1e-11  # of the diagonal: more than the rounding of a singular matrix
_SMALL = 16  # face search ends at once, whatever the matrix


def convex_qp(search: Search) -> Steps:
    """Ends without a proof if the matrix is not convex after all."""
    search.method = METHOD
    a, x = search.a, search.best_point()
    yield from search.polish(x, calls=1 + a.n**2 // 50_000)
    if (yield from certify_point(search, x)) or a.n <= _SMALL:
        return
    yield from search.refine(x, convex_only=True)
    if (yield from certify_point(search, x)):
        return
    sizes = abs(a.matrix.diagonal()) + abs(search.best_level) + search.level_gap
    ridge, pivot = _RIDGE * sizes + search.level_gap / 4, int(sizes.argmin())
    if (yield from factor_on_hull(a.matrix, ridge, pivot)) is None:
        return
    interior, x = yield from _interior_point(search, sizes, ridge)
    yield from search.refine(x, convex_only=True)
    if not (yield from certify_point(search, x)):
        yield from certify_loosely(search, interior)
        if (yield from factor_on_hull(a.matrix, _RIDGE * sizes, pivot)) is not None:
            search.out_of_digits = not search.is_over


def certify_loosely(search: Search, x: Floats | None = None) -> Steps:
    """Bisect for the least power of four by which the gap must widen to certify the best point,
    or x."""
    x = search.best_point() if x is None else x
    left = max(search.best_level - search.a.level_of(search.bracket.lower), search.level_gap)
    failed, passed = -1, math.ceil(math.log(left, 4) - math.log(search.level_gap, 4))
    while passed - failed > 1:
        power = (failed + passed) // 2
        if (yield from certify_point(search, x, 4.0**power)):
            passed = power
        else:
            failed = power


def certify_point(search: Search, x: Floats, widening: float = 1.0) -> Generator[Work, None, bool]:
    """Try to close the gap with N = seᵀ + esᵀ off the diagonal, for the multipliers s at x.

    At a KKT point that succeeds when A + 2·diag(s) is convex on the simplex.
    """
    matrix, slack = search.a.matrix, widening * search.level_gap / 4
    multipliers = multipliers_at(matrix, x)

    def nonnegative(start: int, stop: int) -> Floats:
        sums: Floats = multipliers[start:, None] + multipliers[start:stop]
        np.fill_diagonal(sums, 0)
        return sums

    level = search.target_level - slack
    if proved := (yield from proves_level(matrix, level, slack, nonnegative)):
        search.offer_level(level - 2 * slack, METHOD)
    yield elementwise(matrix.size)
    return proved


def _interior_point(
    search: Search, sizes: Floats, ridge: Floats
) -> Generator[Work, None, tuple[Floats, Floats]]:
    """Mehrotra's method for Ax − λe = s, xᵢsᵢ = 0, which ill-conditioning does not slow down.

    Returns its last point, and the same without the masses that tend to zero.
    """
    matrix, n = search.a.matrix, search.a.n
    x = sizes**-0.5
    x /= x.sum()
    slack = x @ abs(matrix) @ x / (n * x) + np.maximum(matrix @ x, 0)
    for _ in range(_NEWTON_STEPS):
        pivot = int(x.argmax())
        factor = yield from factor_on_hull(matrix, slack / x + ridge, pivot)
        if factor is None:
            break
        slopes, mean = matrix @ x, x @ slack / n
        dx = solve_on_hull(factor, pivot, -slopes)
        ds = -slack - slack / x * dx
        length = _longest_step(x, dx, slack, ds)
        predicted = (x + length * dx) @ (slack + length * ds) / n
        centring = (mean * (predicted / mean) ** 3 - dx * ds) / x
        dx = solve_on_hull(factor, pivot, centring - slopes)
        ds = centring - slack - slack / x * dx
        length = 0.995 * _longest_step(x, dx, slack, ds)
        x, slack = x + length * dx, slack + length * ds
        x /= x.sum()
        yield elementwise(matrix.size, passes=4)
        if x @ slack < 1e-6 * search.level_gap:
            break
    kept = np.where(x * sizes > slack, x, 0) if (x * sizes > slack).any() else x.copy()
    kept /= kept.sum()
    search.offer_point(kept)
    if x @ matrix @ x < search.best_level - search.level_gap / 8:
        search.offer_point(x)
    return x, kept


def _longest_step(x: Floats, dx: Floats, slack: Floats, ds: Floats) -> float:
    return 1 / max(1.0, float((-dx / x).max()), float((-ds / slack).max()))
