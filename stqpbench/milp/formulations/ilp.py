"""The stable-set ILP: max Σwⱼxⱼ with xᵢ + xⱼ ≤ 1 on edges."""

from functools import partial

import numpy as np
import pulp

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.milp.formulation import Formulation, Milp, ModelInputs, variables
from stqpbench.milp.inequalities import at_most_one
from stqpbench.problem.accuracy import GAP, TOLERANCE
from stqpbench.problem.contract import Options
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import FEASIBILITY, Problem

_LARGEST_WHOLE = 1e11  # a model file keeps twelve digits, and HiGHS takes 1e20 for infinity
_LOST_DIGITS = 1e-9


def _build(problem: Problem, given: ModelInputs, options: Options) -> Milp:
    """Minimises the negated weight, because MPS files have no portable way to say "maximise"."""
    if not (graph := problem.graph):
        raise InputError("the ILP is for graphs, and this is a matrix")
    lp = pulp.LpProblem("stable", pulp.LpMinimize)
    x = variables(lp, "x", graph.n, pulp.LpBinary)
    costs = (-graph.weights / _weight_unit(graph)).tolist()
    lp += pulp.LpAffineExpression(list(zip(x, costs, strict=True)))
    is_sparse = graph.asked == "stable"  # a clique problem's conflicts are the missing edges
    pairs = graph.edges.ends() if is_sparse else np.argwhere(np.triu(graph.adjacency))
    at_most_one(lp, x, pairs.tolist())
    gap = GAP
    if (options.gap_fraction or 0) > TOLERANCE:  # 1/W − 1/(W + g) ≤ g/W², and 1/W ≤ u
        gap = options.gap / given.local_value**2 / _weight_unit(graph)
    return Milp(
        lp,
        x,
        gap,
        partial(_in_q_units, graph),
        partial(_point, graph),
        partial(_for_export, lp, graph),
        integer_objective=_stays_whole(graph),
    )


def _for_export(lp: pulp.LpProblem, graph: Graph) -> pulp.LpProblem:
    lp.setObjective(-_weight_unit(graph) * lp.objective)
    lp.sense = pulp.LpMaximize
    return lp


def _point(graph: Graph, values: Floats) -> Floats:
    members = np.flatnonzero(values > 0.5)
    is_binary = (np.abs(values - (values > 0.5)) <= FEASIBILITY).all()
    if is_binary and len(members) and graph.is_stable(members):
        return graph.point(members)
    return np.full(graph.n, np.nan)


def _in_q_units(graph: Graph, objective: float) -> float:
    weight = -objective * _weight_unit(graph)
    if graph.has_integer_weights and not _stays_whole(graph):
        weight *= 1 + _LOST_DIGITS  # so that no bound seems to tell W from W + 1
    # A weight of 0 or less is false; it stays finite, and is still seen to be false.
    return 1 / max(weight, float(graph.weights.min()) / 2)


def _weight_unit(graph: Graph) -> float:
    """Other weights are scaled for the solver's absolute tolerances."""
    return 1.0 if _stays_whole(graph) else float(graph.weights.max())


def _stays_whole(graph: Graph) -> bool:
    return graph.has_integer_weights and bool(graph.weights.sum() < _LARGEST_WHOLE)


ILP = Formulation("ilp", _build, takes_bound=False, graphs_only=True)
