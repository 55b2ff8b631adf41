"""Choosing the split A = R + diag(d) + N. A greater d gives a higher bound, but R must stay convex.

These only suggest: `Perspective.split` checks each split.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from stqpbench.bounds.algebra import solve_on_hull
from stqpbench.bounds.compiler import REAL, REALS, inlined, kernel
from stqpbench.common.arrays import Floats
from stqpbench.common.work import (
    OVERHEAD,
    Steps,
    Work,
    eigendecomposition,
    elementwise,
    factorisation,
)
from stqpbench.exact.constrained.perspective import (
    Perspective,
    Subproblem,
    power_of_two,
    term_sizes,
)
from stqpbench.exact.constrained.relaxation_kernel import UNDECIDED

# A singular matrix is indefinite by its rounding, or by the digits lost when it was saved. Such a
# fraction of its terms is added to its diagonal, and paid for in the bound.
ROUNDING, NOISE = (0.0, 1e-14, 1e-12), (1e-10, 1e-8, 1e-6, 1e-5, 1e-4)
LARGEST_IMPROVED = 1500  # vertices for `improve_diagonal`, whose solves cannot be interrupted
_BLOCK = 256
_POWER_STEPS, _EVEN_ROUNDS = 12, 8
_POSITIVITY = 0.2  # the weight of log dᵢ in the barrier, where log det R has 1
_SPREAD = 0.02  # the part of the weights that all variables share: deeper nodes use others
LARGEST_LIFTED = 250
_COLD, _WARM = 80, 40  # iterations
_MARGIN = 0.02  # of the typical curvature, which d keeps so that an inexact R is still convex
_RELAXATION = 1.6
_STIFFNESS = 2.5


def normalised(q: Floats, caps: Floats) -> tuple[Floats, float, float]:
    """A = Q/unit − shift, the unit and the shift. A's diagonal is 0 at the best vertex, or further
    down the list if the caps keep half of the mass from the best ones."""
    unit = float(power_of_two(max(q.max(), -q.min())))
    a = q / unit
    order = a.diagonal().argsort()
    shift = float(a.diagonal()[order[(caps[order].cumsum() >= 0.5).argmax()]])
    a -= shift
    return a, unit, shift


def lifts(a: Floats, shift: float, fractions: tuple[float, ...]) -> Iterator[Floats]:
    sizes = term_sizes(a)
    sizes += np.sort(sizes)[min(1, len(a) - 1)]
    written = abs(shift + a.diagonal())  # a shift costs digits, but only those of doubles
    return (fraction * sizes + min(fraction, 1e-14) * written for fraction in fractions)


def first_diagonal(p: Perspective) -> Steps:
    """After a split with d = 0, take d in proportion to what each variable could have alone.

    For a factor model, that is nearly each variable's own variance.
    """
    free, inverse = p.undecided, np.empty(p.n)
    if len(free) < 2:
        return
    for first in range(0, p.n, _BLOCK):
        columns = np.eye(p.n - first, min(_BLOCK, p.n - first))
        columns = solve_triangular(p.factor[first:, first:], columns, lower=True)
        inverse[first : first + _BLOCK] = (columns * columns).sum(axis=0)
        yield 2 * OVERHEAD + factorisation(columns.size * p.n)
    inverse[p.pivot] = solve_on_hull(p.factor, p.pivot, np.eye(1, p.n, p.pivot)[0])[p.pivot]
    roots = np.zeros(p.n)
    roots[free] = inverse[free] ** -0.5
    yield from _raise_diagonal(p, roots, (0.9, 0.7, 0.3))


def even_diagonal(p: Perspective) -> Generator[Work, None, float]:
    """After a split with d = 0, take the greatest d whose entries are equal: the least eigenvalue.

    Returns the ridge: by how much that exceeds the typical curvature that is left in R.
    """
    is_free, least = p.variables["status"] == UNDECIDED, 0.0
    for _ in range(_EVEN_ROUNDS):
        yield from _raise_diagonal(p, is_free * 1.0, (0.99, 0.9, 0.7, 0.3))
        least, before = float(p.diagonal.max()), least
        if least - before <= 1e-5 * least:
            break
    return max(least - float(np.median(p.variables["size"])) ** 2 / 2, 0.0)


def _raise_diagonal(p: Perspective, roots: Floats, fractions: tuple[float, ...]) -> Steps:
    """Add a multiple of roots² to d. The power method estimates the most that R can spare."""
    direction = np.cos(np.arange(p.n))
    for _ in range(_POWER_STEPS):
        direction = roots * solve_on_hull(p.factor, p.pivot, roots * direction)
        direction /= (greatest := np.linalg.norm(direction))
        yield elementwise(p.n**2)
    for fraction in fractions:
        if greatest > 0 and (yield from p.split(p.diagonal + fraction / greatest * roots**2)):
            return


def improve_diagonal(p: Perspective, accuracy: float) -> Steps:
    """Two Newton steps on a barrier for the greatest Σ wᵢdᵢ, where w is the bound's gradient at the
    solved relaxation. The barrier gives up about the fraction `accuracy` of that sum."""
    p.weights = p.weights / 2 + p.x * np.maximum(p.variables["knee"] - p.x, 0)
    free = p.undecided[p.diagonal[p.undecided] > 0]
    worth = p.weights[free] @ p.diagonal[free]
    if not worth > 0:
        return
    weights = p.weights[free] + _SPREAD * worth / len(free) / p.diagonal[free]
    for _ in range(2):
        d, log_det = p.diagonal[free], _log_det(p)
        pull, roots = weights * d * (len(free) / (accuracy * (weights @ d))), np.sqrt(d)
        # The variables are the relative changes of d. The bound itself is like Σ√dᵢ.
        inverse = solve_on_hull(p.factor, p.pivot, np.eye(p.n)[:, free])[free]
        inverse *= np.outer(roots, roots)
        yield 4 * OVERHEAD + elementwise(p.n**2, passes=8) + factorisation(2 * p.n**3)
        slope = pull + _POSITIVITY - inverse.diagonal()
        _, step, failed = lapack.dposv(inverse**2 + np.diag(_POSITIVITY + pull / 2), slope)
        if failed:
            return
        step *= 0.7 / max(-step.min(), 0.7)
        for _ in range(6):
            diagonal = np.zeros(p.n)
            diagonal[free] = d * (1 + step)
            if (yield from p.split(diagonal)):
                rise = pull @ step + _POSITIVITY * np.log1p(step).sum() + _log_det(p) - log_det
                if rise > 0.3 * slope @ step:
                    break
            step /= 2


def _log_det(p: Perspective) -> float:
    return float(2 * np.log(p.factor.diagonal()).sum())


class LiftedSplit(NamedTuple):
    nonnegative: Floats
    diagonal: Floats
    margin: Floats
    lifted: Floats  # the relaxation's solution and multipliers


def lifted_cost(node: Subproblem) -> Work:
    return (_COLD if node.lifted is None else _WARM) * 2 * eigendecomposition(len(node.vertices))


def lifted_split(a: Floats, node: Subproblem, places: int) -> Generator[Work, None, LiftedSplit]:
    """N ≥ 0 and d together, for any A.

    The best split is the multiplier of a semidefinite relaxation: the least ⟨A, X⟩ for which
    [1 xᵀ; x X] is semidefinite and nonnegative, Xe = x, eᵀx = 1, and Σ xᵢ²/Xᵢᵢ over the undecided
    vertices is at most the number of places left. Douglas–Rachford iterations approach it.
    """
    n, free = len(a), node.undecided + 1
    support = min(places + n - len(free), n)
    edges = np.sort(abs(a.diagonal()[:, None] + a.diagonal() - 2 * a), axis=1)
    typical = np.sort(edges[:, n // 4 + 1])[support // 2] / 2 or edges.max() or 1.0
    # The border is scaled to weigh about as much as X.
    border = np.append(2 / np.sqrt(support), np.ones(n))
    scales, stiffness = np.outer(border, border), _STIFFNESS * typical * support
    null = np.append(-1 / border[0], np.ones(n))
    projector = np.eye(n + 1) - np.outer(null, null) / (null @ null)
    margin, floor = np.zeros(n + 1), np.zeros((n + 1, n + 1))
    margin[free] = _MARGIN * typical
    chosen = np.setdiff1d(np.arange(1, n + 1), free)
    floor[chosen[:, None], chosen] = -np.inf  # N is 0 there, so that the bound ends up exact
    objective = (np.pad(a, (1, 0)) - np.diag(margin)) / stiffness
    if node.lifted is None:
        centre = np.append(border[0], np.full(n, 1 / n))
        iterate = np.outer(centre, centre)
    else:
        iterate = node.lifted[0] * scales - node.lifted[1] / scales / stiffness
    price, corner = 1e-3 / support, border[0] ** 2
    for left in reversed(range(_COLD if node.lifted is None else _WARM)):
        near, x, squares = np.maximum(iterate, floor), iterate[0, free], iterate[free, free]
        price = project_on_perspective(x, squares, places * corner, price)
        near[0, 0], near[0, free], near[free, 0], near[free, free] = corner, x, x, squares
        if left:
            values, vectors = np.linalg.eigh(
                projector @ (2 * near - iterate - objective) @ projector
            )
            roots = vectors[:, values > 0] * np.sqrt(values[values > 0])
            iterate += _RELAXATION * (roots @ roots.T - near)
            yield 2 * eigendecomposition(n)
    multipliers = (near - iterate) * scales * stiffness
    nonnegative = np.maximum(multipliers + multipliers.T, 0)[1:, 1:] / 2
    diagonal = nonnegative.diagonal() + margin[1:]
    np.fill_diagonal(nonnegative, 0)
    return LiftedSplit(nonnegative, diagonal, margin[1:], np.array([near / scales, multipliers]))


@inlined
def _ratio(x: float, square: float, price: float) -> float:
    """The positive root of μr³ + (square + μ)r = x, by Newton's method from above."""
    linear = square + price
    ratio = (x / price) ** (1 / 3) + math.sqrt(max(-linear, 0.0) / price)
    if linear > 0:
        ratio = min(ratio, x / linear)
    for _ in range(5):
        ratio = (2 * price * ratio**3 + x) / (3 * price * ratio**2 + linear)
    return ratio


@kernel(REALS, REALS, REAL, REAL)
def project_on_perspective(x: Floats, squares: Floats, limit: float, price: float) -> float:
    """Move to the nearest point with x ≥ 0 and Σ xᵢ²/squaresᵢ ≤ limit, where x counts twice.

    Returns the limit's multiplier, for which `price` is a guess.
    """
    for _ in range(20):
        total = fall = 0.0
        for i in range(len(x)):
            if x[i] > 0:
                r = _ratio(x[i], squares[i], price)
                change = (r**3 + r) / (3 * price * r * r + squares[i] + price)
                total += r * (x[i] - price * r)
                fall += (x[i] - 2 * price * r) * change + r * r
        if abs(total - limit) < 1e-4 * limit or not fall > 0 or (price < 1e-12 and total < limit):
            break
        price = min(max(price + (total - limit) / fall, price / 4), 4 * price)
    for i in range(len(x)):
        r = _ratio(x[i], squares[i], price) if x[i] > 0 else 0.0
        x[i], squares[i] = max(x[i] - price * r, 0.0), max(squares[i] + price * r * r, 0.0)
    return price
