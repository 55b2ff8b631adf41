"""The doubly nonnegative bound ℓ2, through CVXPY and SCS, certified."""

import time
import warnings

import numpy as np
import psutil

from stqpbench.bounds.base import BoundStatus, BoundValue
from stqpbench.bounds.certificate import certified_bound
from stqpbench.bounds.simple import l1_bound
from stqpbench.core.errors import warn
from stqpbench.core.problem import Problem

# The share of the scale that certifying may cost: well inside the MILPs' gap, or they cannot stop
# at their first optimal point.
_ACCURACY = 2e-7
_SCS_TOLERANCES = (1e-7, 1e-8, 1e-9, 1e-10)
_BYTES_PER_ENTRY = 2200


def l2_bound(problem: Problem, time_limit: float) -> BoundValue:
    """min ⟨Q, X⟩ over X ⪰ 0, X ≥ 0, ΣX = 1, from below; never less than ℓ1."""
    import cvxpy as cp

    deadline = time.perf_counter() + time_limit
    l1 = l1_bound(problem.q)
    if problem.scale == 0:
        return BoundValue(l1)
    q = problem.normalised()
    x = cp.Variable(q.shape, PSD=True)
    on_simplex, nonnegative = cp.sum(x) == 1, cp.upper_tri(x) >= 0
    relaxation = cp.Problem(cp.Minimize(cp.sum(cp.multiply(q, x))), [on_simplex, nonnegative])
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
        multipliers = np.zeros_like(q)
        multipliers[np.triu_indices(problem.n, 1)] = np.ravel(nonnegative.dual_value)
        best = max(best, certified_bound(q, -float(on_simplex.dual_value), multipliers))
        if relaxation.status == cp.OPTIMAL and relaxation.value - best <= _ACCURACY:
            status = "converged"
            break
    if status != "converged" and time.perf_counter() >= deadline:
        status = "time_limit"
    return BoundValue(max(l1, problem.from_normalised(best)), status)


def warn_if_too_large(name: str, n: int, memory_limit_gb: float | None = None) -> None:
    needed = _BYTES_PER_ENTRY * n * n / 2**30
    available = min(psutil.virtual_memory().available / 2**30, memory_limit_gb or np.inf)
    if needed > available:
        warn(
            f"{name}: ℓ2 at n = {n:,} needs about {needed:.2g} GB of memory, "
            f"and {available:.2g} GB is available"
        )
