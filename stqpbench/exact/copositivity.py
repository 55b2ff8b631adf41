"""Deciding whether xᵀQx ≥ 0 for all x ≥ 0, which is the sign of the minimum on the simplex."""

from dataclasses import dataclass
from typing import Literal

from stqpbench.core.arrays import Floats
from stqpbench.core.problem import Problem
from stqpbench.exact.solver import begin, prepare, search
from stqpbench.kernels.tolerances import MARGIN, SIGN

Verdict = Literal["strictly_copositive", "copositive", "not_copositive", "undecided"]


@dataclass(frozen=True, eq=False)
class Copositivity:
    verdict: Verdict
    objective: float  # the best value found, which need not be the minimum
    best_bound: float
    tolerance: float
    witness: Floats | None  # a point of the simplex below −tolerance
    method: str
    interrupted: bool


def decide_copositivity(
    problem: Problem, *, time_limit: float | None = None, threads: int = 1
) -> Copositivity:
    """Stops as soon as the sign of the minimum is known."""
    prepare()
    progress, tolerance = begin(problem), SIGN * problem.scale
    zero = problem.to_normalised(0.0)
    progress.low_enough, progress.high_enough = zero - SIGN - MARGIN, zero + SIGN + MARGIN
    result = search(problem, progress, time_limit, threads)
    verdict: Verdict = "undecided"
    witness, method = None, result.method
    if result.objective < -tolerance:
        verdict, witness, method = "not_copositive", result.x, "witness"
    elif result.bound > tolerance:
        verdict, method = "strictly_copositive", progress.proof[1]
    elif result.bound >= -tolerance and result.objective <= tolerance:
        verdict, method = "copositive", progress.proof[1]
    return Copositivity(
        verdict, result.objective, result.bound, tolerance, witness, method, result.interrupted
    )
