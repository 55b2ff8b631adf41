"""No reformulation: the problem itself, for a solver of nonconvex quadratic programs."""

import math

import numpy as np
import pulp

from stqpbench.common.arrays import Floats
from stqpbench.milp.formulation import Formulation, Milp, ModelInputs, variables
from stqpbench.milp.quadratic_model import QuadraticModel
from stqpbench.milp.simplex import absolute_gap
from stqpbench.problem.contract import Options
from stqpbench.problem.feasible_set import ALL_CONSTRAINTS, FeasibleSet, LinearRows
from stqpbench.problem.problem import Problem

_FLAT = 1e-11  # of the largest eigenvalue: a negative one this small is rounding
_LARGEST_OFFSET = 1e3  # of the scale, beyond which solvers' tolerances need it subtracted


def _build(problem: Problem, given: ModelInputs, options: Options) -> Milp:
    shift, size = problem.floor, problem.scale or 1.0
    if not problem.feasible.is_union_of_faces:
        size = problem.magnitudes.least_scale(given.local_value) or 1.0
    if 0 < shift < _LARGEST_OFFSET * size and _is_semidefinite(problem.q):
        shift = 0.0  # it could hide that a covariance is convex
    qp = _program((problem.q - shift) / size, problem.feasible)
    return Milp(
        qp,
        qp.x,
        absolute_gap(problem, given, options) / size,
        in_q_units=lambda value: shift + size * value,
        point=lambda values: values,
        for_export=lambda: _program(problem.q, problem.feasible),
    )


def _program(q: Floats, feasible: FeasibleSet) -> QuadraticModel:
    qp = QuadraticModel(*_convex_form(q))
    qp.addConstraint(pulp.lpSum(qp.x) == 1, "simplex")
    if feasible.max_weight is not None:
        for x, cap in zip(qp.x, feasible.max_weight.tolist(), strict=True):
            x.upBound = cap
    if feasible.max_support or feasible.buy_in is not None:
        y = variables(qp, "y", len(q), pulp.LpBinary)
        for j, (x, buy_in) in enumerate(zip(qp.x, feasible.buy_ins(len(q)).tolist(), strict=True)):
            qp.addConstraint(x <= (1 if x.upBound is None else x.upBound) * y[j], f"sup{j + 1}")
            if buy_in:
                qp.addConstraint(x >= buy_in * y[j], f"buy{j + 1}")
        if feasible.max_support:
            qp.addConstraint(pulp.lpSum(y) <= feasible.max_support, "support")
    if feasible.rows:
        _add_rows(qp, feasible.rows)
    return qp


def _convex_form(q: Floats) -> tuple[Floats, Floats]:
    """H and c with xᵀHx + cᵀx = xᵀQx on the simplex. If that is convex there, H is semidefinite.

    A shift, or a linear term folded into Q, keeps it convex on the simplex but not off it, and a
    solver would then branch as on any nonconvex program.
    """
    if not _is_semidefinite(q):
        corner = q.diagonal().argmin()
        slopes = q[corner] - q[corner, corner]
        curvature = (q - q[corner, corner]) - np.add.outer(slopes, slopes)
        if _is_semidefinite(curvature):
            return curvature, 2 * slopes + q[corner, corner]
    return q, np.zeros(len(q))


def _is_semidefinite(q: Floats) -> bool:
    eigenvalues = np.linalg.eigvalsh(q)
    return bool(eigenvalues[0] >= -_FLAT * eigenvalues[-1])


def _add_rows(qp: QuadraticModel, rows: LinearRows) -> None:
    """Each is scaled to a largest coefficient of 1, since solvers' tolerances are absolute."""
    for k, row in enumerate(rows.matrix):
        size = float(abs(row).max()) or 1.0
        terms = [(x, a) for x, a in zip(qp.x, (row / size).tolist(), strict=True) if a]
        for name, sense, limit in (
            ("low", pulp.LpConstraintGE, rows.lower[k]),
            ("high", pulp.LpConstraintLE, rows.upper[k]),
        ):
            if math.isfinite(limit):
                qp.addConstraint(
                    pulp.LpConstraint(terms, sense, rhs=limit / size), f"{name}{k + 1}"
                )


QP = Formulation(
    "qp",
    _build,
    takes_bound=False,
    by_default=False,
    quadratic=True,
    revision="convex",
    accepts=ALL_CONSTRAINTS,
)
