"""A whole model of min xᵀQx: a formulation, a lower bound, and perhaps VIs and a cap."""

import pulp

from stqpbench.core.accuracy import GAP
from stqpbench.core.errors import warn
from stqpbench.core.problem import Problem
from stqpbench.milp.base import Formulation, Milp, simplex_model
from stqpbench.milp.inequalities import concave_pairs, exclude_pairs

_CAP_MARGIN = 1e-4  # tighter caps are slower, and CBC has called a feasible model infeasible
_SAFE_RANGE = 1e4


def quadratic_milp(
    problem: Problem, formulation: Formulation, lower: float, vis: bool, upper: float | None = None
) -> Milp:
    """`lower` and `upper` are in Q's units; the model sees (Q − m)/scale."""
    cap = None if upper is None else problem.to_normalised(upper) + _CAP_MARGIN
    model = simplex_model(problem.normalised(), problem.to_normalised(lower), cap)
    formulation.constrain(model)
    n_vis = 0
    if vis:
        pairs = concave_pairs(problem.q)
        exclude_pairs(model.lp, model.y, pairs)
        n_vis = len(pairs)
    return Milp(model.lp, model.x, _gap(problem, lower), n_vis)


def for_export(milp: Milp, problem: Problem) -> pulp.LpProblem:
    """The model with ν(Q) as its optimal value."""
    one = milp.lp.add_variable("one", 1, 1)  # PuLP writes no constant in an objective
    milp.lp.setObjective((problem.scale or 1.0) * milp.lp.objective + problem.floor * one)
    return milp.lp


def _gap(problem: Problem, lower: float) -> float:
    if not (problem.has_integer_weights and problem.scale > 0 and lower > 0):
        return GAP
    # The bound must tell a stable set's weight W from W + 1, and W is at most 1/ℓ.
    heaviest = 1 / lower
    return min(GAP, 0.25 / (heaviest * (heaviest + 1)) / problem.scale)


def warn_if_badly_scaled(name: str, problem: Problem) -> None:
    spread = problem.to_normalised(float(problem.q.max()))
    if problem.scale > 0 and spread > _SAFE_RANGE:
        warn(
            f"{name}: the largest entry is {spread:.1e} times the scale, and MILP solvers are "
            "unreliable with so large a big-M; the exact solver is not affected"
        )
