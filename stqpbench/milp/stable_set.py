"""The stable-set ILP, max Σwⱼxⱼ with xᵢ + xⱼ ≤ 1 on edges, and its answers in Q's units."""

import math

import numpy as np
import pulp
from numpy.typing import ArrayLike

from stqpbench.core.accuracy import GAP
from stqpbench.core.arrays import Floats
from stqpbench.core.graph import Graph
from stqpbench.core.problem import FEASIBILITY
from stqpbench.milp.base import Milp, variables
from stqpbench.milp.inequalities import exclude_pairs

_ROUNDING = 0.01  # a solver's 15.9999 may mean 16


def stable_set_ilp(graph: Graph) -> Milp:
    """Minimises the negated weight, because MPS files have no portable way to say "maximise"."""
    lp = pulp.LpProblem("stable", pulp.LpMinimize)
    x = variables(lp, "x", graph.n, pulp.LpBinary)
    costs = (-graph.weights / _unit(graph)).tolist()
    lp += pulp.LpAffineExpression(list(zip(x, costs, strict=True)))
    exclude_pairs(lp, x, np.argwhere(np.triu(graph.adjacency)))
    return Milp(lp, x, GAP)


def for_export(milp: Milp, graph: Graph) -> pulp.LpProblem:
    """The model with the stable set's weight as its optimal value."""
    milp.lp.setObjective(-_unit(graph) * milp.lp.objective)
    milp.lp.sense = pulp.LpMaximize
    return milp.lp


def checked_point(graph: Graph, values: ArrayLike) -> Floats | None:
    """The stable set as a point of the simplex; None if the values are no stable set."""
    x = np.asarray(values, dtype=np.float64)
    if x.shape != (graph.n,) or not (np.abs(x - (x > 0.5)) <= FEASIBILITY).all():
        return None
    members = np.flatnonzero(x > 0.5)
    return graph.point(members) if len(members) and graph.is_stable(members) else None


def bound_on_minimum(graph: Graph, model_bound: float) -> float:
    weight = -model_bound * _unit(graph)
    if graph.has_integer_weights:
        weight = math.floor(weight + _ROUNDING)
    # A weight of 0 or less is false; it stays finite, and is still seen to be false.
    return 1 / max(weight, float(graph.weights.min()) / 2)


def _unit(graph: Graph) -> float:
    """Real weights are scaled for the solver's absolute tolerances; whole ones stay whole."""
    return 1.0 if graph.has_integer_weights else float(graph.weights.max())
