"""Branch and bound under constraints, by itself and in the whole solver."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from stqpbench import exact
from stqpbench.common.errors import InputError
from stqpbench.exact.bracket import Goal
from stqpbench.exact.constrained.branching import branch_and_bound
from stqpbench.exact.search import Search
from stqpbench.problem.contract import Options
from tests.exact.constrained_cases import CONVEX, Case, random_case, true_minimum
from tests.exact.enumeration import exact_minimum

# With none, every tree is cut short, so that the dearer splits and the queue do the work.
PATIENCE = (1.0, 0.0)
HORN = np.array([np.roll([1.0, -1, 1, 1, -1], shift) for shift in range(5)])


@pytest.fixture(autouse=True, scope="module")
def _kernels():
    exact.prepare(Case(np.eye(3), buy_in=0.1).problem())


def brackets(case, patience=1.0):
    """The bracket after every step of this method alone."""
    problem = case.problem()
    search = Search(problem, Goal.minimum(problem))
    with np.errstate(all="ignore"):
        for _ in branch_and_bound(search, patience):
            if search.is_over:
                break
            yield search.bracket
    yield search.bracket


def assert_solves(case, minimum, patience=1.0):
    *_, found = brackets(case, patience)
    if minimum is None:
        assert found.lower == math.inf, case
        return
    assert Fraction(found.lower) <= minimum, case
    assert case.problem().feasible.contains(found.x), case
    spread = np.ptp(case.q)
    rounding = 1e-12 * spread + 1e-14 * abs(case.q).max()
    assert abs(found.upper - minimum) <= 1e-9 * spread + rounding, case
    assert found.upper - found.lower <= Goal.minimum(case.problem()).gap(found) + rounding, case


def solve(case, seconds=math.inf):
    return exact.solve(case.problem(), Options(seconds), lambda progress: None)


def covariance(n, periods, seed):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(periods, n)) * rng.uniform(1, 2, n) + rng.normal(size=(periods, 1))
    return np.cov(returns.T)


@pytest.mark.parametrize("kind", CONVEX)
def test_any_mix_of_constraints_agrees_with_enumeration(kind):
    for seed in range(12):
        case = random_case(kind, 3 + seed % 2 + (seed % 8 == 0), seed)
        minimum = true_minimum(case)
        for patience in PATIENCE:
            assert_solves(case, minimum, patience)


def nearly_diagonal(n, seed):
    """With buy-ins that bind, as in Frangioni and Gentile's instances."""
    rng = np.random.default_rng(seed)
    q = np.triu(rng.integers(1, 11, (n, n)), 1)
    return q + q.T + np.diag(rng.uniform(10 * n, 20 * n, n)), rng


def test_branching_on_the_size_of_the_support_agrees_with_enumeration():
    for seed in range(16):
        q, rng = nearly_diagonal(6, seed)
        rows = [(rng.random(6).round(2), 0.5, np.inf)] * (seed % 2)
        buy_ins = rng.uniform(0.15, 0.45, 6).round(2).tolist()
        case = Case(q, 4 if seed % 3 else None, buy_ins, rows=rows)
        assert_solves(case, true_minimum(case), patience=0.0)


def test_buy_ins_and_ridges_need_few_nodes():
    q, rng = nearly_diagonal(200, seed=1)
    ridged = covariance(60, 80, seed=1) + 300 * np.eye(60)
    for case in (Case(q, buy_in=rng.uniform(0.075, 0.125, 200)), Case(ridged, 15, caps=[0.5] * 60)):
        result = solve(case)
        assert result.status == "optimal"
        assert result.nodes < 3000


@pytest.mark.parametrize("ridge", [0.0, 0.5])
def test_the_bound_soon_reaches_the_perspective_relaxation(ridge):
    """In tracking equal weights, that has no tracking error, and pays ridge/k for the ridge."""
    n, k = 60, 6
    c = covariance(n, 40, seed=3)
    q = c + ridge * np.eye(n) - np.add.outer(c.mean(axis=1), c.mean(axis=1)) + c.mean()
    *_, found = itertools.islice(brackets(Case(q, k)), 250)
    assert found.lower > ridge / k - 1e-7 * (ridge or 0.01)


def _indefinite(rng, n):
    q = rng.normal(size=(n, n))
    return q + q.T + 3 * np.eye(n)


def _with_horn(rng, n):
    q = np.zeros((n, n))
    q[:5, :5], q[5:, 5:] = HORN + 0.01, CONVEX["definite"](rng, n - 5) / 100
    return q


def _graph(rng, n):
    edges = np.triu(rng.random((n, n)) < 0.3, 1)
    return np.eye(n) + edges + edges.T


@pytest.mark.parametrize("make", [*CONVEX.values(), _indefinite, _with_horn, _graph])
def test_a_limit_on_the_support_of_any_matrix_agrees_with_enumeration(make):
    for seed in range(3):
        q = make(np.random.default_rng(seed), 9)
        case = Case((q + q.T) / 2, 2 + seed)
        minimum = exact_minimum(case.q, case.max_support)[0]
        for patience in PATIENCE:
            assert_solves(case, minimum, patience)


@pytest.mark.parametrize("patience", [0.0, 0.01])
def test_the_bound_holds_wherever_the_search_is_stopped(patience):
    q = covariance(14, 20, seed=1)
    minimum = exact_minimum(q, 4)[0]
    bounds = {found.lower for found in brackets(Case(q, 4), patience)}
    assert len(bounds) > 2
    assert Fraction(max(bounds)) <= minimum


@pytest.mark.parametrize(
    ("case", "minimum"),
    [
        (Case(np.diag([0.0, 1, 2]), caps=[0.5] * 3), 1 / 6),
        (Case(np.diag([1.0, 2, 4]), caps=[0.5] * 3), 7 / 12),
        (Case(np.eye(10), caps=[0.1] * 10), 0.1),
        (Case(np.eye(12), buy_in=0.1, caps=[0.1] * 12), 0.1),
        (Case(np.eye(3), caps=[0.1, 0.2, 0.7]), 0.54),
        (Case(np.zeros((3, 3)), caps=[0.4] * 3), 0),
        (Case(np.full((3, 3), 7.0), rows=[([1, 2, 3], 2.5, 2.5)]), 7),
        (Case(np.eye(3), rows=[([0.1, 0.1, 0.1], 0.1, 0.1), ([1, 1, 0], -np.inf, 0)]), 1),
        (Case(np.eye(2), rows=[([1, 0], 1e-9, 1e-9)]), 1 - 2e-9),
        (Case(np.diag([1e10, 1, 1]), caps=[0.4] * 3), 4e8 + 0.32),
        (Case(np.diag([1e10, 1, 1]), caps=[0.6] * 3), 0.5),
        (Case(np.diag([1.0, 2, 1]) - 5e8 * np.add.outer(*[[0, 0, 1]] * 2), caps=[1, 1, 0]), 2 / 3),
        (Case(np.eye(40) + 3, 10), 3.1),
        (Case(np.eye(40), buy_in=0.07), 1 / 14),
        (Case(np.eye(1), buy_in=1.0), 1),
    ],
)
def test_known_minima(case, minimum):
    result = solve(case)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(minimum, rel=1e-9, abs=1e-9)
    assert result.x @ case.q @ result.x == pytest.approx(minimum, rel=1e-9)


@pytest.mark.parametrize(
    "case",
    [
        Case(np.eye(40), 10, caps=[0.05] * 40),
        Case(np.zeros((40, 40)), 10, caps=[0.05] * 40),
        Case(np.eye(40), buy_in=0.35, caps=[0.45] * 40),
        Case(np.eye(10), caps=[0.1 - 1e-11] * 10),
        Case(np.eye(40), 5, rows=[(range(40), 20, np.inf), (range(40), -np.inf, 20 - 1e-8)]),
        Case(np.eye(3), 2, rows=[(row, 0.1, np.inf) for row in np.eye(3)]),
        Case(np.eye(44), 10, rows=[(np.arange(44) % 11 == i, 0.05, 1) for i in range(11)]),
        Case(np.eye(3), rows=[([0, 0, 0], 1e-30, 1)]),
    ],
)
def test_conflicts_are_proved(case):
    result = solve(case)
    assert result.status == "infeasible"
    assert result.nodes < 100


def test_caps_on_a_matrix_that_is_not_convex_are_refused():
    case = Case(3 * HORN - 2 * np.eye(5), caps=[0.4] * 5)
    with pytest.raises(InputError, match=r"not convex.* is -5\.71; use"):
        solve(case)


@pytest.mark.parametrize("most", [None, 8])
def test_a_singular_covariance_saved_with_few_digits_is_solved(most):
    q = covariance(24, 12, seed=2) + 1
    case = Case(q.round(6), most, caps=[0.2] * 24)
    assert np.linalg.eigvalsh(case.q)[0] < -1e-7
    result = solve(case)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(solve(case._replace(q=q)).bound, abs=1e-6)


def test_ties_with_a_riskless_asset_are_not_enumerated():
    loadings = np.vstack([np.zeros(3), np.random.default_rng(8).normal(size=(59, 3))])
    result = solve(Case(loadings @ loadings.T, buy_in=0.05))
    assert result.status == "optimal"
    assert result.nodes < 100


def test_the_variables_units_may_differ_widely():
    units = np.logspace(-4, 1, 60)
    assert (
        solve(Case(covariance(60, 80, 9) * np.outer(units, units), caps=[0.6] * 60)).status
        == "optimal"
    )


def test_rounding_does_not_add_up_over_a_large_support():
    rng = np.random.default_rng(7)
    rows = [(row, -0.02, 0.02) for row in rng.normal(size=(80, 150))]
    assert solve(Case(covariance(150, 300, seed=7) + 5, rows=rows)).status == "optimal"


def test_a_time_limit_leaves_a_feasible_point_and_a_bound():
    case = Case(np.cov(np.random.default_rng(3).normal(size=(300, 100))), 20, 0.01, [0.1] * 300)
    result = solve(case, 0.5)
    assert result.status == "time_limit"
    assert result.x is None or case.problem().feasible.contains(result.x)
    assert result.bound <= case.q[:20, :20].mean()


def test_the_search_is_repeatable():
    case = Case(np.cov(np.random.default_rng(4).normal(size=(30, 60))), 8, 0.02)
    first, second = solve(case), solve(case)
    assert first.nodes == second.nodes > 100
    assert first.x.tolist() == second.x.tolist()


def _on_scip(case):
    scip = pytest.importorskip("pyscipopt")
    model, n = scip.Model(), len(case.q)
    model.hideOutput()
    x, used = [model.addVar() for _ in range(n)], [model.addVar(vtype="B") for _ in range(n)]
    for mass, is_used, cap in zip(x, used, case.caps, strict=True):
        model.addCons(mass <= cap * is_used)
        model.addCons(mass >= case.buy_in * is_used)
    model.addCons(sum(used) <= case.max_support)
    for row, low, high in [(np.ones(n), 1, 1), *case.rows]:
        model.addCons((low <= sum(a * mass for a, mass in zip(row, x, strict=True))) <= high)
    value = model.addVar(lb=None, obj=1)
    model.addCons(scip.quicksum(case.q[i, j] * x[i] * x[j] for i, j in np.ndindex(n, n)) <= value)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("periods", [10, 40])
def test_portfolios_agree_with_scip(periods):
    n, rng = 12, np.random.default_rng(periods)
    sectors = [((np.arange(n) % 3 == sector) * 1.0, 0.2, 0.4) for sector in range(3)]
    rows = [*sectors, (rng.random(n).round(2), 0.55, 1.0)]
    case = Case(covariance(n, periods, seed=5), 5, 0.08, [0.3] * n, rows)
    expected = _on_scip(case)
    for patience in PATIENCE:
        *_, found = brackets(case, patience)
        assert found.lower == pytest.approx(expected, abs=2e-5)
        assert found.upper == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    "limits",
    [{"caps": [0.4] * 8}, {"caps": [0.4] * 8, "buy_in": 0.05}, {"rows": [(np.eye(8)[2], 0, 0.2)]}],
)
def test_a_minimum_of_zero_beside_a_riskless_asset_is_proved(limits):
    loadings = np.random.default_rng(1).integers(-4, 5, (8, 2)).astype(float)
    loadings[:3] = [[1, 3], [-1, -3], [0, 0]]
    q = loadings @ loadings.T
    result = solve(Case(q, **limits))
    assert (result.status, result.bound) == ("optimal", 0)
    assert result.objective < 1e-20
    q[0, 1] = q[1, 0] = q[0, 1] * (1 + 1e-15)  # now the hedge is negative
    assert solve(Case(q, **limits)).bound < 0
