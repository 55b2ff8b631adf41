"""Deciding whether xᵀQx ≥ 0 for all x ≥ 0, which is the sign of the minimum on the simplex."""

import math
from dataclasses import dataclass
from typing import Literal

from stqpbench.core.arrays import Floats
from stqpbench.core.problem import Problem
from stqpbench.exact.sign import decide_sign

Verdict = Literal["strictly_copositive", "copositive", "not_copositive", "undecided"]
_VERDICTS: dict[str, Verdict] = {
    "positive": "strictly_copositive",
    "zero": "copositive",
    "negative": "not_copositive",
    "undecided": "undecided",
}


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
    limit = math.inf if time_limit is None else time_limit
    sign = decide_sign(problem.q, time_limit=limit, threads=threads)
    witness = sign.x if sign.verdict == "negative" else None
    objective, tolerance = problem.value(sign.x), problem.rounding(sign.x)
    verdict = _VERDICTS[sign.verdict]
    return Copositivity(
        verdict, objective, sign.bound, tolerance, witness, sign.method, sign.interrupted
    )
