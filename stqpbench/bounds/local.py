"""The upper bound u: a deterministic local search, which the exact solver shares."""

import math
from collections.abc import Callable, Generator, Iterator
from time import perf_counter

import numpy as np

from stqpbench.bounds.algebra import EPSILON, factor_on_hull, solve_on_hull
from stqpbench.bounds.working import WorkingMatrix, working_matrix
from stqpbench.core.arrays import Floats
from stqpbench.core.problem import Problem
from stqpbench.kernels import descent
from stqpbench.kernels.compiler import compile_kernels

BUDGET = 2_000_000  # for one call of a kernel: a few milliseconds
_STARTS = 200
_MOST_CALLS = 100
_NEWTON_ROUNDS = 12
_MOST_DROPS = 30


def prepare(announce: Callable[[str], None] = lambda message: None) -> None:
    """Compile the descent, or load it from the cache, before a clock is started."""
    compile_kernels(announce)


def local_point(problem: Problem, time_limit: float = math.inf) -> Floats:
    """The best of many descents. Only the time limit can make two calls differ."""
    prepare()
    deadline, best = perf_counter() + time_limit, problem.best_vertex()
    if problem.scale == 0:
        return best
    least = problem.value(best)
    for x in _improving_points(problem):
        if x is not None and (value := problem.value(x)) <= least:
            least, best = value, x
        if perf_counter() >= deadline:
            break
    return best


def _improving_points(problem: Problem) -> Iterator[Floats | None]:
    a = yield from working_matrix(problem)
    x, point = np.empty(a.n), descent.empty_point(a.padded)
    best, start = math.inf, 0
    for _ in range(_MOST_CALLS):
        value, start = descent.restart(a.padded, point, x, best, start, _STARTS, BUDGET)
        if value < best:
            yield a.original_point(x)
            best = yield from polish(a, x, calls=10)
        yield a.original_point(x)
        if start == _STARTS:
            break
    yield from refine(a, x)
    yield a.original_point(x)


def polish(a: WorkingMatrix, x: Floats, calls: int) -> Generator[None, None, float]:
    """Descend from x, in place. Returns the value."""
    point = descent.empty_point(a.padded)
    for call in range(calls):
        if call:
            yield
        value, ended = descent.polish(a.padded, point, x, BUDGET)
        if ended:
            break
    return float(value)


def refine(a: WorkingMatrix, x: Floats) -> Generator[None, None, None]:
    """Newton's method on the support, in turn with the descent, which changes the support.

    The descent alone stalls on hedged pairs, penalty terms and other ill-conditioned faces.
    """
    for _ in range(_NEWTON_ROUNDS):
        if not (yield from _minimise_on_support(a.matrix, x)):
            return
        support = x > 0
        yield from polish(a, x, calls=1)
        yield
        if (support == (x > 0)).all():
            return


def _minimise_on_support(a: Floats, x: Floats) -> Generator[None, None, bool]:
    """False if the support's face is not convex."""
    for _ in range(_MOST_DROPS):
        support = np.flatnonzero(x)
        block, masses = a[np.ix_(support, support)], x[support]
        pivot = int(masses.argmax())
        ridge = 4 * (len(support) + 70) * EPSILON * abs(block.diagonal())
        factor = yield from factor_on_hull(block, ridge, pivot)
        if factor is None:
            return False
        step = solve_on_hull(factor, pivot, -block @ masses)
        step += solve_on_hull(factor, pivot, -block @ (masses + step))
        shrinking = -step / masses
        blocking = int(shrinking.argmax())
        if shrinking[blocking] < 1:
            x[support] = masses + step
            return True
        x[support] = np.maximum(masses + step / shrinking[blocking], 0)
        x[support[blocking]] = 0
        yield
    return True
