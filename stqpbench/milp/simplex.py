"""What the formulations over the simplex share. They see (Q − m)/scale."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pulp

from stqpbench.common.arrays import Floats
from stqpbench.milp.formulation import Formulation, Milp, Model, ModelInputs, variables
from stqpbench.milp.inequalities import without_conflicts
from stqpbench.milp.model_file import refuse_returned
from stqpbench.problem.accuracy import TOLERANCE
from stqpbench.problem.contract import Options
from stqpbench.problem.problem import Problem

_CAP_MARGIN = 1e-4  # tighter caps are slower, and CBC has called a feasible model infeasible


def on_simplex(name: str, constrain: Callable[[Model], object], **traits: Any) -> Formulation:
    """The formulation in which `constrain` ties the model's `value` to xᵀQx."""
    return Formulation(name, partial(_build, constrain), **traits)


def _build(
    constrain: Callable[[Model], object], problem: Problem, given: ModelInputs, options: Options
) -> Milp:
    lower = problem.floor if given.lower is None else given.lower
    model = _simplex_model(problem, problem.to_normalised(lower), given)
    if given.upper == "on":
        model.value.upBound = model.upper + _CAP_MARGIN
    if given.upper == "start":  # the solver finds the rest by an LP, to its own tolerances
        for y, mass in zip(model.y, model.start.tolist(), strict=True):
            y.setInitialValue(int(mass > 0))
    refuse_returned(constrain(model), model.lp)
    n_vis = given.inequalities.add(model, problem) if given.inequalities else 0
    return Milp(
        model.lp,
        model.x,
        absolute_gap(problem, given, options) / (problem.scale or 1.0),
        in_q_units=problem.from_normalised,
        point=lambda values: values,
        for_export=partial(_for_export, model.lp, problem),
        n_vis=n_vis,
        used_local_search=model.used_local_search,
    )


def _simplex_model(problem: Problem, lower: float, given: ModelInputs) -> Model:
    def local_search() -> tuple[float, Floats]:
        x = problem.best_vertex() if given.local_point is None else given.local_point
        return problem.to_normalised(given.local_value), without_conflicts(problem.q, x)

    q, max_support = problem.normalised(), problem.feasible.max_support
    lp = pulp.LpProblem("stqp", pulp.LpMinimize)
    x = variables(lp, "x", len(q))
    y = variables(lp, "y", len(q), pulp.LpBinary)
    value = lp.add_variable("value", lower)
    lp += value
    lp += pulp.lpSum(x) == 1, "simplex"
    for j in range(len(q)):
        lp += x[j] <= y[j], f"sup{j + 1}"
    if max_support:
        lp += pulp.lpSum(y) <= max_support, "support"
    uncoupled = set(given.inequalities.uncoupled(problem) if given.inequalities else ())
    return Model(
        lp, q, lower, x, y, value,
        max_support=max_support, uncoupled=uncoupled, _local_search=local_search,
    )  # fmt: skip


def _for_export(lp: pulp.LpProblem, problem: Problem) -> pulp.LpProblem:
    one = lp.add_variable("one", 1, 1)  # PuLP writes no constant in an objective
    lp.setObjective((problem.scale or 1.0) * lp.objective + problem.floor * one)
    return lp


def absolute_gap(problem: Problem, given: ModelInputs, options: Options) -> float:
    gap = options.gap
    if problem.has_integer_weights and (options.gap_fraction or 0) <= TOLERANCE:
        # The bound must tell a stable set's weight W from W + 1. W is at most 1/ℓ, and 1/ℓ1 is at
        # most the weight of all vertices.
        lower = given.lower or 0.0
        heaviest = 1 / lower if lower > 0 else float((1 / problem.diagonal).sum())
        gap = min(gap, 0.25 / (heaviest * (heaviest + 1)))
    return gap
