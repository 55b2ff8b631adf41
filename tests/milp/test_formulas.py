"""The models, coefficient by coefficient, on a case small enough to write out."""

import numpy as np
import pytest

from stqpbench.milp.formulation import ModelInputs
from stqpbench.milp.formulations.kkt import KKT
from stqpbench.milp.formulations.minmax import MINMAX
from stqpbench.milp.formulations.qp import QP
from stqpbench.milp.inequalities import CONCAVE_PAIRS
from stqpbench.problem.contract import Options
from stqpbench.problem.problem import Problem

# Normalised: [[1, 0, 2], [0, 2, 3], [2, 3, 3]]. Only the pair (1, 2) is strictly convex.
PROBLEM = Problem(10 + 2 * np.array([[1.0, 0, 2], [0, 2, 3], [2, 3, 3]]))


def constraint(milp, name):
    row = milp.lp.get_constraint_by_name(name)
    return {v.name: c for v, c in row.items()}, {-1: "<=", 0: "=="}[row.sense], -row.constant


@pytest.mark.parametrize(("formulation", "slack", "sense"), [(KKT, "s", "=="), (MINMAX, "z", "<=")])
def test_rows_and_big_m(formulation, slack, sense):
    milp = formulation.build(PROBLEM, ModelInputs(11.5, lower=11), Options())
    assert constraint(milp, "row1") == ({"x1": 1, "x3": 2, "value": -1, f"{slack}1": -1}, sense, 0)
    assert constraint(milp, "big2") == ({f"{slack}2": 1, "y2": 2.5}, "<=", 2.5)
    assert constraint(milp, "sup3") == ({"x3": 1, "y3": -1}, "<=", 0)
    assert milp.lp.numConstraints() == 1 + 3 * 3
    value = milp.lp.variablesDict()["value"]
    assert (value.lowBound, value.upBound) == (0.5, None)


def test_valid_inequalities_and_the_cap():
    milp = KKT.build(PROBLEM, ModelInputs(11.5, 11, CONCAVE_PAIRS, upper="on"), Options())
    assert milp.n_vis == 2
    assert constraint(milp, "p1") == ({"y1": 1, "y3": 1}, "<=", 1)
    assert constraint(milp, "p2") == ({"y2": 1, "y3": 1}, "<=", 1)
    assert milp.lp.variablesDict()["value"].upBound == pytest.approx(0.7501)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["positive", "linear term", "large offset", "negative offset"])
def test_qp_has_a_convex_matrix_and_the_same_values_where_q_is_convex(kind, seed):
    random = np.random.default_rng(seed)
    a, c, x = random.uniform(size=(6, 3 + seed)), random.normal(size=6), random.dirichlet([1] * 6)
    added = {"linear term": np.add.outer(c, c), "large offset": 1e6, "negative offset": -50}
    q = a @ a.T + added.get(kind, 0)
    milp = QP.build(Problem(q), ModelInputs(q.max()), Options())
    for model, in_q_units in ((milp.lp, milp.in_q_units), (milp.for_export(), float)):
        assert np.linalg.eigvalsh(model.q)[0] > -1e-9
        linear = [model.objective.get(variable, 0) for variable in model.x]
        assert in_q_units(x @ model.q @ x + x @ linear) == pytest.approx(x @ q @ x, rel=1e-12)


def test_a_model_s_size_counts_its_rows_columns_and_nonzeros():
    milp = KKT.build(PROBLEM, ModelInputs(11.5, 11, CONCAVE_PAIRS), Options())
    assert milp.facts()[:4] == (2, 1 + 3 * 3 + 2, 3 * 3 + 1, 3 + 6 + (7 + 6) + 6 + 4)
