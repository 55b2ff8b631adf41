"""Matrices that are convex on the simplex, where every point gives a bound."""

import numpy as np

from stqpbench.core.arrays import Floats
from stqpbench.exact.algebra import factor_on_hull, solve_on_hull
from stqpbench.exact.normalised import Normalised
from stqpbench.exact.schedule import Steps
from stqpbench.kernels.tolerances import MARGIN

METHOD = "convex QP"
_NEWTON_STEPS = 80


def convex_route(a: Normalised) -> Steps:
    """Ends without a proof if A is not convex after all."""
    a.progress.route = METHOD
    x = a.best_point()
    yield from a.polish(x, calls=1 + a.n**2 // 50_000)
    diagonal, factor = a.diagonal[: a.n], np.zeros((a.n, a.n))
    # The shift lets singular matrices pass, and costs the bound 2·MARGIN.
    if (yield from factor_on_hull(a.matrix, MARGIN * diagonal, int(diagonal.argmin()), factor)):
        _certify(a, x)
        yield
        yield from _interior_point(a, factor)


def _certify(a: Normalised, x: Floats) -> float:
    """Offer the bound from the tangent plane at x, and return its distance from x's value."""
    slopes = a.matrix @ x
    value, least = float(x @ slopes), float(slopes.min())
    # The shift is charged on the squares of both x and a minimiser, which is no worse than x.
    a.progress.offer_bound(2 * least - value - 2 * MARGIN * value, METHOD)
    return 2 * (value - least)


def _interior_point(a: Normalised, factor: Floats) -> Steps:
    """Mehrotra's method for Ax − λe = s, xᵢsᵢ = 0, which ill-conditioning does not slow down."""
    matrix, diagonal = a.matrix, a.diagonal[: a.n]
    x = 1 / diagonal
    x /= x.sum()
    slack = matrix @ x + 1 / (a.n * x)
    for _ in range(_NEWTON_STEPS):
        pivot = int(x.argmax())
        if not (yield from factor_on_hull(matrix, slack / x + MARGIN * diagonal, pivot, factor)):
            break
        slopes, mean = matrix @ x, x @ slack / a.n
        dx = solve_on_hull(factor, pivot, -slopes)
        ds = -slack - slack / x * dx
        length = _longest_step(x, dx, slack, ds)
        predicted = (x + length * dx) @ (slack + length * ds) / a.n
        centring = (mean * (predicted / mean) ** 3 - dx * ds) / x
        yield
        dx = solve_on_hull(factor, pivot, centring - slopes)
        ds = centring - slack - slack / x * dx
        length = 0.995 * _longest_step(x, dx, slack, ds)
        x, slack = x + length * dx, slack + length * ds
        x /= x.sum()
        if _certify(a, x) < MARGIN / 100 or x @ slack < MARGIN**2:
            break
    # An interior point has a little mass everywhere; the answer should not.
    for start in (np.where(x > slack, x, 0), x):
        if start.any():
            yield from a.polish(start, calls=20)


def _longest_step(x: Floats, dx: Floats, slack: Floats, ds: Floats) -> float:
    return 1 / max(1.0, float((-dx / x).max()), float((-ds / slack).max()))
