"""Constraints as users give them, and the models that take them, against enumeration."""

import importlib.util
import json
import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import stqpbench
from stqpbench import InputError, plugin
from stqpbench.problem.feasible_set import SIMPLEX, LinearRows
from stqpbench.solving.loading import load_instance
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum
from tests.support import invoke

NAMES = ["gold", "BRK-B", "oil"]
Q = pd.DataFrame(np.diag([1.0, 2, 4]), NAMES, NAMES)
QP_SOLVERS = [
    s
    for s, m in (("scip", "pyscipopt"), ("cplex", "cplex"), ("gurobi", "gurobipy"))
    if importlib.util.find_spec(m)
]


@pytest.mark.parametrize(
    ("solver", "model"),
    [
        ("highs", {"formulation": "minmax"}),
        ("highs", {"formulation": "kkt"}),
        ("cbc", {"formulation": "kkt", "vis": "on"}),
        ("cbc", {"formulation": "minmax", "vis": "on"}),
        *((solver, {"formulation": "qp"}) for solver in QP_SOLVERS),
    ],
)
def test_models_with_a_limited_support_agree_with_enumeration(solver, model):
    bound_by_it = 0
    for seed in range(6):
        rng, k = np.random.default_rng(seed), 1 + seed % 3
        q, c = matrices.interior(rng, 6), rng.normal(size=6) / 10
        folded = q + np.add.outer(c, c) / 2
        true = float(exact_minimum(folded, k)[0])
        found = stqpbench.solve(-q, linear=-c, maximize=True, max_support=k, solver=solver, **model)
        assert found.status == "optimal"
        assert -found.objective == pytest.approx(true, abs=1e-5)
        assert len(found.support) <= k
        bound_by_it += true > exact_minimum(folded)[0] + 1e-3
    assert bound_by_it >= 3


@pytest.mark.parametrize("solver", QP_SOLVERS)
@pytest.mark.parametrize(
    ("q", "keywords", "minimum"),
    [
        (np.diag([0, 1, 2]), {"max_weight": 0.5}, 1 / 6),
        (Q, {"max_weight": 0.5}, 7 / 12),
        (Q, {"buy_in": 0.25}, 5 / 8),
        (Q, {"buy_in": [0, 0.5, 0.6]}, 3 / 4),
        (Q, {"constraints": LinearConstraint([0, 0, 1], 0.5)}, 7 / 6),
        (-Q, {"max_weight": 0.75, "buy_in": 0.3, "max_support": 2}, -4 * 0.49 - 2 * 0.09),
    ],
)
def test_qp_is_the_default_where_only_it_is_valid(solver, q, keywords, minimum):
    found = stqpbench.solve(q, solver=solver, **keywords)
    assert found.status == "optimal"
    assert found.method.endswith("on qp")
    assert found.objective == pytest.approx(minimum, rel=1e-5)
    assert found.objective >= minimum - 1e-12  # a point just outside would be better


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"max_weight": 0.5, "solver": "cbc", "formulation": "minmax"},
            "minmax is not valid with caps",
        ),
        ({"max_weight": 0.5, "solver": "cbc"}, "these do: scip"),
        (
            {"max_support": 2, "solver": "cbc", "formulation": "xvz"},
            "xvz is not valid with a limited support",
        ),
        ({"max_support": 2, "solver": plugin.solver("mine")(print)}, "mine is not valid"),
        ({"buy_in": 0.1, "rational": True}, "does not work with a buy-in"),
        ({"max_support": 0}, "1 or more"),
        ({"max_support": 2.5}, "1 or more"),
        ({"buy_in": -0.1}, "a fraction"),
        ({"max_weight": float("nan")}, "a fraction"),
        ({"max_weight": [0.5, 0.5]}, "3 finite numbers"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, "2 columns, but there are 3"),
        ({"constraints": np.ones((1, 3))}, "not ndarray"),
        (
            {"constraints": pd.DataFrame({"glod": [1], "upper": [0.5]})},
            "'glod'; did you mean 'gold'",
        ),
        ({"constraints": pd.DataFrame({"gold": [1]})}, "`lower` or `upper`"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        stqpbench.solve(Q, **keywords)


def test_a_plugin_that_accepts_a_limit_is_given_it_and_held_to_it():
    @plugin.solver("first", accepts=["max_support"])
    def first(q, request):
        size = request.max_support + extra
        return plugin.Answer("feasible", (np.arange(len(q)) < size) / size)

    for extra, status in ((0, "feasible"), (1, "wrong")):  # noqa: B007
        assert stqpbench.solve(Q, solver=first, max_support=2).status == status


CLEAN = "name,gold,BRK-B,lower,upper\n#1 metals,1,,,0.25\nmix,1.234,-0.5,0.1,\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n") + ",,,,\r\n",
        "sep=;\nLimits for 2024\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("lower", "Lower").replace("gold", " GOLD "),
        '"","BRK.B","gold","upper","lower"\n"1",NA,1,0.25,-Inf\n"2",-0.5,1.234,NA,0.1\n',
        ",gold,BRK-B,oil,lower,upper,note\n0,1,0,0,,25%,a cap\n1,1.234,-1/2,,0.1,inf,\n",
    ],
)
def test_a_table_as_people_save_it(text, tmp_path):
    (path := tmp_path / "rows.csv").write_text(text, "utf-8", newline="")
    assert_is_clean(load_instance(Q, constraints=path).problem.feasible.rows)


def assert_is_clean(rows):
    assert rows.matrix.tolist() == [[1, 0, 0], [1.234, -0.5, 0]]
    assert rows.lower.tolist() == [-np.inf, 0.1]
    assert rows.upper.tolist() == [0.25, np.inf]


def test_frames_workbooks_and_scipy_s_constraints_say_the_same(tmp_path):
    (tmp_path / "rows.csv").write_text(CLEAN)
    frame = pd.read_csv(tmp_path / "rows.csv", index_col=0)
    frame.to_excel(tmp_path / "rows.xlsx")
    both = LinearConstraint(
        scipy.sparse.csr_array([[1, 0, 0], [1.234, -0.5, 0]]), [-np.inf, 0.1], [0.25, np.inf]
    )
    each = [LinearConstraint([1, 0, 0], ub=0.25), frame[1:]]
    for given in (frame, frame.reset_index(), tmp_path / "rows.xlsx", both, each):
        assert_is_clean(load_instance(Q, constraints=given).problem.feasible.rows)
    for columns in ([0, 1], ["x1", "x2"]):
        unnamed = frame.set_axis([*columns, "lower", "upper"], axis=1)
        assert_is_clean(load_instance(Q.to_numpy(), constraints=unnamed).problem.feasible.rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gold,silver,upper\n1,1,0.5", "unknown variable 'silver'"),
        ("gold,Gold,upper\n1,1,0.5", "'Gold' is ambiguous"),
        ("gold,upper\n#N/A,0.5", "line 2, column 'gold': '#N/A' is not a finite number"),
        ("gold,upper\n1,0,5", "line 2 has 3 cells"),
        ("gold,,upper\n1,2,0.5", "column 2 has entries, but no name"),
        ("gold,sense,upper\n1,=,0.5", "'sense' holds relations"),
        ("gold,max\n1,0.5", "no header with a column `lower` or `upper`"),
    ],
)
def test_a_table_that_is_in_doubt_is_refused(text, message, tmp_path):
    (path := tmp_path / "rows.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_instance(Q, constraints=path)


def test_caps_are_matched_by_name(tmp_path):
    caps = pd.Series({"oil": 0.3, "gold": 0.4, "BRK-B": 0.5})
    caps.to_csv(tmp_path / "caps.csv")
    for given in (caps, tmp_path / "caps.csv", str(tmp_path / "caps.csv"), [0.4, 0.5, 0.3]):
        assert load_instance(Q, max_weight=given).problem.feasible.max_weight.tolist() == [
            0.4,
            0.5,
            0.3,
        ]


def test_numbers_that_name_variables_are_not_taken_for_positions(tmp_path):
    q, cap = (
        Q.set_axis([1, 2, 3]).set_axis([1, 2, 3], axis=1),
        pd.DataFrame({1: [1], "upper": [0.1]}),
    )
    assert load_instance(q, constraints=cap).problem.feasible.rows.matrix.tolist() == [[1, 0, 0]]
    assert list(stqpbench.solve(q).weights.index) == ["1", "2", "3"]
    q.to_csv(tmp_path / "q.csv")
    with pytest.raises(InputError, match="'1'; did you mean 'x1'"):
        load_instance(tmp_path / "q.csv", constraints=cap)
    caps = pd.Series([0.1, 0.5, np.inf], [1, 2, 3])
    found = load_instance(nx.path_graph([3, 1, 2]), max_weight=caps).problem
    assert found.feasible.max_weight.tolist() == [1, 0.1, 0.5]


@pytest.mark.parametrize("solver", QP_SOLVERS)
def test_a_variable_that_is_ruled_out_does_not_loosen_the_tolerance(solver):
    found = stqpbench.solve(
        np.diag([1, 2, 1]), linear=[0, 0, -1e9], max_weight=[1, 1, 0], solver=solver
    )
    assert found.status != "optimal" or found.objective == pytest.approx(2 / 3, rel=1e-5)
    assert found.best_bound is None or found.best_bound <= 2 / 3 + 1e-9


def test_only_constraints_that_bind_change_a_problem_s_identity():
    def identity(**keywords):
        return load_instance(Q, **keywords).problem.matrix_hash

    loose = {
        "max_support": 3,
        "max_weight": 1,
        "buy_in": 0,
        "constraints": LinearConstraint([1, 1, 1], 1, 1),
    }
    assert identity(**loose) == identity()
    different = [{}, {"max_support": 1}, {"max_support": 2}, {"buy_in": 0.5}, {"max_weight": 0.5}]
    different += [{"buy_in": [0.5, 0, 0]}, {"buy_in": [0, 0.5, 0]}]
    assert len({identity(**keywords) for keywords in different}) == 7
    assert identity(buy_in=[0.5] * 3) == identity(buy_in=0.5)


def test_buy_ins_follow_their_assets(tmp_path):
    covariance, buy_ins = tmp_path / "covariance.csv", tmp_path / "buy-ins.csv"
    covariance.write_text(",gold,oil,bonds\ngold,1,0,0\noil,0,2,0\nbonds,0,0,4\n")
    buy_ins.write_text("asset,buy_in\nbonds,60%\ngold,0%\noil,50%\n")
    found = json.loads(invoke("solve", covariance, "--buy-in", buy_ins, "--json").stdout)
    assert found["x"] == pytest.approx([0.5, 0.5, 0])
    assert "buy-ins of 0 to 0.6" in found["instance"]
    problem = load_instance(covariance, buy_in=buy_ins).problem.permuted(np.array([2, 0, 1]))
    assert problem.feasible.contains(np.array([0, 0.5, 0.5]))
    assert not problem.feasible.contains(np.array([0.5, 0.5, 0]))


def test_a_covariance_from_pairwise_data_is_solved_once_it_is_mended_as_told():
    rng = np.random.default_rng(1)
    returns = pd.DataFrame(rng.normal(0, 0.02, (60, 40)) + rng.normal(0, 0.01, (60, 1)))
    pairwise = returns.mask(rng.random(returns.shape) < 0.15).add_prefix("A").cov()
    with pytest.raises(InputError, match=r"least eigenvalue there is -.*pairwise") as refusal:
        stqpbench.solve(pairwise, max_weight=0.1)
    names = {"np": np, "C": pairwise}
    exec(re.search("`(w, v.*?)`", str(refusal.value))[1], names)
    added = float(re.search(r"add (\S+) to the diagonal", str(refusal.value))[1])
    assert added < -1.2 * np.linalg.eigvalsh(pairwise)[0]
    for mended in (names["C"], pairwise + added * np.eye(40)):
        found = stqpbench.solve(mended, max_weight=0.1)
        assert found.status == "optimal"
        assert found.weights.index.isin(pairwise.index).all()


@pytest.mark.parametrize("solver", ["exact", *QP_SOLVERS])
def test_rows_that_conflict_by_less_than_a_solver_s_tolerance_are_infeasible(solver):
    rows = LinearConstraint([[1, 0, 0], [0, 1, 0]], [0.5, 0.5 + 1e-8])
    assert stqpbench.solve(Q, constraints=rows, solver=solver).status == "infeasible"


def test_the_exact_solver_names_the_solvers_for_a_matrix_that_is_not_convex():
    with pytest.raises(InputError, match="not convex"):
        stqpbench.solve(-Q, max_weight=0.5)


def test_a_plain_conflict_is_named():
    done = invoke("solve", "bsu:n=24", "--max-support", 10, "--max-weight", "5%", "--json")
    found = json.loads(done.stdout)
    assert done.exit_code == 0
    assert (found["status"], found["x"], found["objective"]) == ("infeasible", None, None)
    assert "at most 10 entries can be positive, whose caps add up to 0.5" in found["message"]


def random_feasible_set(rng, n):
    """Multiples of a twentieth, so that many are feasible only just."""
    rows = LinearRows(
        rng.integers(-2, 3, (2, n)) / 1.0,
        *np.sort(rng.integers(-20, 21, (2, 2)) / 20, axis=0),
        ("a", "b"),
    )
    return SIMPLEX.narrowed(
        n,
        int(rng.integers(1, n + 1)),
        rng.integers(0, 9, n) / 20,
        rng.integers(0, 16, n) / 20,
        rows if rng.random() < 0.5 else None,
    )


def point_of(feasible, n, rng):
    """By SciPy's MILP solver, in x and the binaries; None if there is none."""
    eye, zero = np.eye(n), np.zeros(n)
    caps = np.ones(n) if feasible.max_weight is None else feasible.max_weight
    rows = [
        LinearConstraint(np.hstack([eye, -np.diag(caps)]), ub=0),
        LinearConstraint(np.hstack([eye, -np.diag(feasible.buy_ins(n))]), lb=0),
        LinearConstraint(
            [[*zero + 1, *zero], [*zero, *zero + 1]], [1, 0], [1, feasible.max_support or n]
        ),
    ]
    if given := feasible.rows:
        rows.append(
            LinearConstraint(np.hstack([given.matrix, 0 * given.matrix]), given.lower, given.upper)
        )
    found = milp(
        rng.normal(size=2 * n),
        constraints=rows,
        integrality=[*zero, *zero + 1],
        bounds=Bounds(0, 1),
    )
    return found.x[:n] if found.success else None


def test_no_feasible_set_is_said_to_conflict_and_a_point_near_one_is_put_into_it():
    conflicts = repairs = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        feasible = random_feasible_set(rng, n := int(rng.integers(2, 7)))
        conflicts += bool(feasible.conflict(n))
        if (x := point_of(feasible, n, rng)) is None:
            continue
        assert not feasible.conflict(n)
        near = abs(x + 1e-7 * rng.normal(size=n))
        repaired = feasible.repaired(near / near.sum(), 1e-5)
        assert abs(repaired - x).max() < 1e-5
        assert feasible.contains(repaired)
        assert abs(sum(map(Fraction, repaired)) - 1) < 1e-13
        repairs += not feasible.contains(near / near.sum())
    assert min(conflicts, repairs) >= 20
    assert (
        SIMPLEX.narrowed(2, max_weight=np.array([0.5, 1])).repaired(np.array([0.51, 0.49]), 1e-5)
        is None
    )


def test_weights_are_labelled():
    weights = stqpbench.solve(Q, max_support=2).weights
    assert weights.to_dict() == pytest.approx({"gold": 2 / 3, "BRK-B": 1 / 3})
    assert stqpbench.solve([[2, 3], [3, 1]]).weights.to_dict() == {1: 1.0}
    assert stqpbench.solve(
        Q,
        max_weight=0.1,
    ).weights.empty


@pytest.mark.parametrize("solver", ["exact", *QP_SOLVERS])
@pytest.mark.parametrize(
    ("row", "lower", "upper", "minimum"),
    [
        ([1.0001, 1.0002, 1.0003], 1.00022, np.inf, 324 / 325),
        ([-1.0001, -1.0002, -1.0003], -np.inf, -1.00022, 324 / 325),
        ([1, 1.00000000001, 1.00000000002], 1.000000000015, 1.000000000015, 1.5),
        ([0.1 + 0.2, 0.3, 0.3], -np.inf, 0.3, 4 / 7),
        ([0.3, 0.3, 0.3], 0.1 + 0.2, np.inf, 4 / 7),
    ],
)
def test_a_row_that_is_nearly_the_budget_s(solver, row, lower, upper, minimum):
    found = stqpbench.solve(Q, constraints=LinearConstraint([row], lower, upper), solver=solver)
    assert (found.status, found.objective) == ("optimal", pytest.approx(minimum, rel=1e-6))


def test_an_error_of_the_exact_solver_has_a_message(monkeypatch):
    failure = plugin.Answer("error", message="it could not decide")
    monkeypatch.setattr("stqpbench.exact.solve", lambda *_: failure)
    found = stqpbench.solve(Q, max_weight=0.5)
    assert (found.status, found.message) == ("error", "it could not decide")
