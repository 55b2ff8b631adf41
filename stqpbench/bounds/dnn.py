"""The doubly nonnegative bound ℓ2, through CVXPY and SCS, certified."""

import time
import warnings
from typing import NamedTuple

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


class _Scaled(NamedTuple):
    """D(Q − origin)D/size from below, and DeeᵀD, for a D that evens out the variables' units."""

    cost: Floats
    ones: Floats
    origin: float
    size: float

    def certified(self, level: float, nonnegative: Floats) -> float:
        shortfall = certified_bound(self.cost - level * self.ones, 0.0, nonnegative)
        if shortfall < -_DEFLATION / 2 and self.ones.min() < 1:
            return -np.inf
        return level + shortfall - 4 * len(self.cost) * EPSILON * abs(level)

    def in_original_units(self, level: float) -> float:
        rounding = 2 * EPSILON * (abs(self.origin) + self.size * abs(level))
        return self.origin + self.size * level - rounding


def _scaled(problem: Problem) -> _Scaled:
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
    return _Scaled(cost, ones, origin, size)


def l2_bound(problem: Problem, time_limit: float) -> BoundValue:
    """min ⟨Q, X⟩ over X ⪰ 0, X ≥ 0, ΣX = 1, from below; never less than ℓ1."""
    import cvxpy as cp

    deadline = time.perf_counter() + time_limit
    l1 = l1_bound(problem.q)
    if problem.scale == 0:
        return BoundValue(l1)
    scaled = _scaled(problem)
    x = cp.Variable(scaled.cost.shape, PSD=True)
    on_simplex, nonnegative = cp.sum(cp.multiply(scaled.ones, x)) == 1, cp.upper_tri(x) >= 0
    objective = cp.Minimize(cp.sum(cp.multiply(scaled.cost, x)))
    relaxation = cp.Problem(objective, [on_simplex, nonnegative])
    relaxation.get_problem_data(cp.SCS)  # compiled here so that SCS gets only the time left

    best = -np.inf
    status: BoundStatus = "inaccurate"
    for eps in _SCS_TOLERANCES:
        remaining = deadline - time.perf_counter()
        if remaining <= 0:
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
        multipliers = np.zeros_like(scaled.cost)
        multipliers[np.triu_indices(problem.n, 1)] = np.ravel(nonnegative.dual_value)
        best = max(best, scaled.certified(-float(on_simplex.dual_value), multipliers))
        if relaxation.status == cp.OPTIMAL and relaxation.value - best <= _ACCURACY:
            status = "converged"
            break
    if status != "converged" and time.perf_counter() >= deadline:
        status = "time_limit"
    return BoundValue(max(l1, scaled.in_original_units(best)), status)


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
