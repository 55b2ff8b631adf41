"""The doubly nonnegative bound ℓ2, through CVXPY and SCS, certified."""

import time
import warnings

import numpy as np

from stqpbench.bounds.base import BoundStatus, BoundValue
from stqpbench.bounds.simple import best_edge, l1_bound
from stqpbench.common.arrays import Floats
from stqpbench.common.errors import warn
from stqpbench.common.machine import available_memory_gb
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.problem import Problem

# What certifying may cost, in the relaxation's own units: well inside the MILPs' gap, or they
# cannot stop at their first optimal point.
_ACCURACY = 2e-7
_SCS_TOLERANCES = (1e-7, 1e-8, 1e-9, 1e-10)
_BYTES_PER_ENTRY = 2200
_COARSE = 100  # units: a larger scale hides the minimum's digits
_TALL = 1024  # a variable with a larger diagonal entry is rescaled
_DEFLATION = 1e-7  # of such an entry; it absorbs SCS's error, which rescaling would magnify
_TALLEST = 1e4


def _scaled(problem: Problem) -> tuple[Floats, Floats, float, float]:
    """D(Q − origin)D/size from below, DeeᵀD, the origin and the size, for a D that evens out the
    variables' units."""
    origin, size, unit_at = problem.floor, problem.scale, problem.magnitudes.unit
    if size > _COARSE * unit_at(problem.value(best_edge(problem.q))):
        from stqpbench.bounds.local import local_point  # Numba is slow to import

        upper = problem.value(local_point(problem))
        origin, size = upper - unit_at(upper), unit_at(upper)
    with np.errstate(over="ignore"):
        cost = ((problem.q - origin) / size).clip(max=1e300)
    heights = cost.diagonal()
    factors = np.where(heights > _TALL, np.ldexp(1.0, -(np.frexp(heights)[1] // 2)), 1)
    ones = np.outer(factors, factors)
    cost = np.minimum(cost * ones, _TALLEST) - np.diag(_DEFLATION * (factors < 1))
    return cost, ones, origin, size


def l2_bound(problem: Problem, time_limit: float) -> BoundValue:
    """min ⟨Q, X⟩ over X ⪰ 0, X ≥ 0, ΣX = 1, from below; never less than ℓ1."""
    import cvxpy as cp

    deadline = time.perf_counter() + time_limit
    l1 = l1_bound(problem.q)
    if problem.scale == 0:
        return BoundValue(l1)
    cost, ones, origin, size = _scaled(problem)
    x = cp.Variable(cost.shape, PSD=True)
    on_simplex, nonnegative = cp.sum(cp.multiply(ones, x)) == 1, cp.upper_tri(x) >= 0
    relaxation = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), [on_simplex, nonnegative])
    relaxation.get_problem_data(cp.SCS)  # compiled here so that SCS gets only the time left

    best = -np.inf
    status: BoundStatus = "inaccurate"
    for eps in _SCS_TOLERANCES:
        if (remaining := deadline - time.perf_counter()) <= 0:
            break
        try:
            with warnings.catch_warnings(action="ignore"):  # "may be inaccurate": we certify it
                relaxation.solve(
                    cp.SCS, eps=eps, time_limit_secs=remaining, max_iters=10**9, warm_start=True
                )
        except cp.SolverError:
            break
        if relaxation.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            break
        level, multipliers = -float(on_simplex.dual_value), np.zeros_like(cost)
        multipliers[np.triu_indices(problem.n, 1)] = np.ravel(nonnegative.dual_value)
        shortfall = certified_bound(cost - level * ones, 0.0, multipliers)
        if shortfall >= -_DEFLATION / 2 or ones.min() == 1:
            best = max(best, level + shortfall - 4 * problem.n * EPSILON * abs(level))
        if relaxation.status == cp.OPTIMAL and relaxation.value - best <= _ACCURACY:
            status = "converged"
            break
    if status != "converged" and time.perf_counter() >= deadline:
        status = "time_limit"
    rounding = 2 * EPSILON * (abs(origin) + size * abs(best))
    return BoundValue(max(l1, origin + size * best - rounding), status)


def warn_if_too_large(name: str, n: int, memory_limit_gb: float | None = None) -> None:
    needed = _BYTES_PER_ENTRY * n * n / 2**30
    available = min(available_memory_gb(), memory_limit_gb or np.inf)
    if needed > available:
        warn(
            f"{name}: ℓ2 at n = {n:,} needs about {needed:.2g} GB of memory, "
            f"and {available:.2g} GB is available"
        )


def certified_bound(q: Floats, level: float, nonnegative: Floats) -> float:
    """t + min(0, λ_min(Q − teeᵀ − N)), a lower bound for any t and symmetric N ≥ 0.

    It holds because xᵀNx ≥ 0 and ‖x‖ ≤ 1 on the simplex. −∞ for input that is not finite.
    """
    if not (np.isfinite(level) and np.isfinite(nonnegative).all()):
        return -np.inf
    eigenvalues = np.linalg.eigvalsh(q - level - np.maximum((nonnegative + nonnegative.T) / 2, 0))
    size = max(np.abs(eigenvalues).max(), abs(level))
    return float(level + min(0.0, eigenvalues[0] - 4 * len(q) * EPSILON * size))
