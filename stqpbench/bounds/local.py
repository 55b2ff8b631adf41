"""The upper bound u: a deterministic local search, on a matrix that the exact solver shares."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from stqpbench.bounds import descent_kernel
from stqpbench.bounds.algebra import factor_on_hull, negative_curvature, solve_on_hull
from stqpbench.bounds.compiler import compile_kernels
from stqpbench.bounds.descent_kernel import Padded, SparsePoint, empty_point, restart
from stqpbench.bounds.lanes import LANES
from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import BUDGET, OVERHEAD, Steps, Work, eigendecomposition, elementwise
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.problem import Problem

_ENTRIES_A_STEP = 4_000_000
_STARTS = 1000
_MOST_CALLS = 50
_NEWTON_ROUNDS = 20
_MOST_DROPS = 30
_LARGEST_SPECTRUM = 400
_TIES_MATTER = range(13, 400)  # the sizes at which face search is neither instant nor hopeless


@dataclass(frozen=True, eq=False)
class WorkingMatrix:
    """A = (Q − shift)·factor, with its most promising vertices first.

    The factor is a power of two. The shift lies between zero and the minimum, so it costs no entry
    a digit that bears on the answer.
    """

    padded: Padded
    order: Indices  # the problem's number for each vertex
    shift: float
    factor: float
    deflation: float  # the fraction by which the diagonal is lowered, to outweigh rounding
    scratch: SparsePoint  # for the descents' kernels

    @property
    def n(self) -> int:
        return len(self.order)

    @property
    def matrix(self) -> Floats:
        return self.padded.rows[:, : self.n]

    def level_of(self, value: float) -> float:
        return (value - self.shift) * self.factor

    def bound_of(self, level: float) -> float:
        """The bound on Q that follows from one on this matrix."""
        level -= self.deflation * abs(level)
        return math.nextafter(self.shift + level / self.factor, -math.inf)

    def original_point(self, x: Floats) -> Floats:
        original = np.empty(self.n)
        original[self.order] = x
        return original


def working_matrix(
    problem: Problem, deflation: float = 0.0, break_ties: bool = False
) -> Generator[Work, None, WorkingMatrix]:
    """For a problem whose scale is not zero. It pauses while it copies a large matrix."""
    q, floor, scale, n = problem.q, problem.floor, problem.scale, problem.n
    shift = min(max(floor, 0.0), problem.magnitudes.least_diagonal)
    factor = math.ldexp(1.0, min(-math.frexp(scale)[1], 1023))
    rating = np.empty(n)
    descent_kernel.rate_vertices(q, floor, scale, factor, rating)
    order = _alike_together(q, rating) if break_ties and n in _TIES_MATTER else rating.argsort()
    width = (n + 2 * LANES - 1) & -LANES
    padded = Padded(np.empty((n, width)), np.empty(width), problem.feasible.max_support or n)
    rows = _ENTRIES_A_STEP // n
    for start in range(0, n, rows):
        if start:
            yield elementwise(rows * n, passes=2)
        stop = min(start + rows, n)
        descent_kernel.copy_rows(q, shift, factor, deflation, order, start, stop, padded)
    return WorkingMatrix(padded, order, shift, factor, deflation, empty_point(padded))


def _alike_together(q: Floats, rating: Floats) -> Indices:
    """By rating, and among ties the vertex with the largest entries towards those before it.

    A regular matrix, such as a band, is then searched in the same way in whatever order it comes.
    """
    left, pull, order = rating.astype(np.float32), np.zeros(len(q)), rating.argsort()
    if len(np.unique(left)) < len(q):
        for place in range(len(q)):
            order[place] = vertex = np.where(left == left.min(), pull, -np.inf).argmax()
            left[vertex], pull = np.inf, pull + q[vertex]
    return order


def local_point(problem: Problem, time_limit: float = math.inf) -> Floats:
    """The best of many descents. Only the time limit can make two calls differ."""
    compile_kernels(["bounds"])
    deadline, found = perf_counter() + time_limit, [problem.best_vertex()]
    for _ in improve(problem, found, _STARTS):
        if perf_counter() >= deadline:
            break
    return min(reversed(found), key=problem.value)


def improve(problem: Problem, found: list[Floats], starts: int) -> Steps:
    """Append each point that seems better than the last."""
    if problem.scale == 0 or problem.feasible.max_support == 1:
        return
    a = yield from working_matrix(problem)
    x, best, start = np.empty(a.n), math.inf, 0
    for _ in range(_MOST_CALLS):
        value, start, work = restart(a.padded, a.scratch, x, best, start, starts, BUDGET)
        if value < best:
            found.append(a.original_point(x))
            best = yield from polish(a, x, calls=10)
            best -= 1e-12 * abs(best)
        yield OVERHEAD + work
        if start == starts:
            break
    found.append(a.original_point(x))
    yield from refine(a, x)
    found.append(a.original_point(x))


def polish(a: WorkingMatrix, x: Floats, calls: int) -> Generator[Work, None, float]:
    """Descend from x, in place. Returns the value."""
    for _ in range(calls):
        value, left = descent_kernel.polish(a.padded, a.scratch, x, BUDGET)
        yield OVERHEAD + BUDGET - left
        if left > 0:
            break
    return float(value)


def refine(a: WorkingMatrix, x: Floats, convex_only: bool = False) -> Steps:
    """Newton's method on the support, in turn with the descent, which changes the support.

    The descent alone stalls on hedged pairs, penalty terms and other ill-conditioned faces.
    """
    largest = 0 if convex_only else _LARGEST_SPECTRUM
    for _ in range(_NEWTON_ROUNDS):
        if not (yield from _minimise_on_support(a.matrix, x, largest)):
            return
        support = x > 0
        yield from polish(a, x, calls=1)
        if (support == (x > 0)).all():
            return


def _minimise_on_support(a: Floats, x: Floats, largest: int) -> Generator[Work, None, bool]:
    """Drops the vertices whose mass runs out on the way. On a face that is not convex it follows
    negative curvature, or returns false if the face has more than `largest` vertices."""
    for _ in range(_MOST_DROPS):
        support = np.flatnonzero(x)
        block, masses = a[np.ix_(support, support)], x[support]
        pivot = int(masses.argmax())
        ridge = 4 * (len(support) + 70) * EPSILON * abs(block.diagonal())
        factor = yield from factor_on_hull(block, ridge, pivot)
        if factor is not None:
            step = solve_on_hull(factor, pivot, -block @ masses)
            step += solve_on_hull(factor, pivot, -block @ (masses + step))
        elif len(block) <= largest and (falling := negative_curvature(block)) is not None:
            step = -falling if falling @ block @ masses > 0 else falling
        else:
            return False
        shrinking = -step / masses
        blocking = int(shrinking.argmax())
        if factor is not None and shrinking[blocking] < 1:
            x[support] = masses + step
            return True
        x[support] = np.maximum(masses + step / shrinking[blocking], 0)
        x[support[blocking]] = 0
        yield elementwise(block.size, 4) if factor is not None else eigendecomposition(len(block))
    return True
