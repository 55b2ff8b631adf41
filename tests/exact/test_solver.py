"""The exact solver against enumeration and published values."""

from fractions import Fraction

import numpy as np
import pytest

import stqpbench
from stqpbench import exact
from stqpbench.core.contract import Options
from stqpbench.core.problem import Problem
from stqpbench.exact import solver
from stqpbench.instances import load_one
from tests.exact import matrices
from tests.exact.enumeration import assert_right, exact_value
from tests.exact.matrices import cases
from tests.support import SHARED, needs_shared, reference
from tests.support import stqpbench as command


def solve(problem, **options):
    return exact.solve(problem, Options(**options), lambda progress: None)


@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.MIXED_UNITS)
def test_agrees_with_enumeration_in_the_user_s_units(family):
    for problem in cases(family, 200 if family in matrices.MIXED_UNITS else 60, largest=6):
        found = solve(problem)
        assert found.status == "optimal", problem.q
        assert_right(problem.q, found.x, found.bound)
        error = abs(Fraction(found.objective) - exact_value(problem.q, found.x))
        assert error <= 1e-13 * abs(found.objective) + 1e-15 * found.x @ abs(problem.q) @ found.x


@pytest.mark.parametrize(
    ("rows", "minimum"),
    [
        (
            "1e12 -3e11 -2e4 2e4 -3e5; -3e11 1e12 -2e4 -7e4 2e5; -2e4 -2e4 0.01 -0.004 -0.01;"
            "2e4 -7e4 -0.004 0.01 -0.01; -3e5 2e5 -0.01 -0.01 1",
            0.000615064639902,
        ),
        ("1e4 -2.5e5 0.005 0; -2.5e5 1e8 0.5 0.25; 0.005 0.5 1e-8 0; 0 0.25 0 1e-8", 5e-9),
        ("1e8 -0.5 -2.5e6; -0.5 1e-8 -0.05; -2.5e6 -0.05 1e6", 3.33333284e-9),
        ("1 0 0 0; 0 1 0 0; 0 0 4e8 -1e8; 0 0 -1e8 4e8", 150000000 / 300000001),
        ("0 -1e-9 0; -1e-9 1e9 -1e8; 0 -1e8 1e9", -1e-27 / 0.99),
    ],
)
def test_matrices_whose_scale_dwarfs_their_minimum(rows, minimum):
    found = solve(Problem(np.array([row.split() for row in rows.split(";")], dtype=float)))
    assert (found.status, found.objective) == ("optimal", pytest.approx(minimum, rel=2e-9, abs=0))


@pytest.mark.parametrize("weight", [1e7, 1e10, 1e13])
def test_a_penalty_outside_the_support_changes_nothing(weight):
    q = load_one("nowak:n=20,density=0.5,seed=5").problem.q
    plain, row = solve(Problem(q)), np.zeros(20)
    row[np.flatnonzero(plain.x == 0)[:2]] = 1, -1
    found = solve(Problem(q + weight * np.outer(row, row)))
    assert (found.status, found.objective) == ("optimal", pytest.approx(plain.objective, abs=1e-9))


def test_without_exact_arithmetic_too_few_digits_are_admitted(monkeypatch):
    monkeypatch.setattr(solver, "_RATIONAL_SIZE", 0)
    statuses = set()
    for problem in [*cases(matrices.hedged, 60, 6), *cases(matrices.penalised, 60, 6)]:
        found = solve(problem)
        statuses.add(found.status)
        assert_right(problem.q, found.x, found.bound, closed=found.status == "optimal")
        assert ("doubles" in found.message) == (found.status == "feasible")
    assert statuses == {"optimal", "feasible"}


def test_a_loose_gap_is_closed_and_saves_work():
    problem = load_one("nowak:n=200,density=0.9,seed=5").problem
    tight, loose = solve(problem), solve(problem, gap_fraction=0.2)
    assert (loose.status, loose.nodes < tight.nodes) == ("optimal", True)
    assert loose.objective - 0.2 * problem.scale <= loose.bound <= tight.objective


@needs_shared
def test_published_random_and_hard_instances():
    rows = reference("nowak") + [r for r in reference("nowak-other") if int(r["n"]) <= 500]
    keys = ("n", "density", "seed", "digits")
    specs = {"nowak:" + ",".join(f"{k}={r[k]}" for k in keys if r.get(k)): r for r in rows}
    specs |= {f"bsu:n={row['n']}": row for row in reference("bsu")}
    assert len(specs) == 36 + 10 + 20
    for spec, row in specs.items():
        found = stqpbench.solve(spec)
        assert (found.status, found.objective) == (
            "optimal",
            pytest.approx(float(row["optimum"]), abs=1e-9),
        )
        assert len(found.support) == int(row.get("support", len(found.support)))


@needs_shared
def test_published_files():
    for row in reference("files"):
        found = stqpbench.solve(SHARED / row["file"])
        value = found.weight if row["quantity"] == "clique_weight" else found.objective
        assert (found.status, value) == ("optimal", pytest.approx(float(row["value"]), abs=1e-10))


@pytest.mark.parametrize("spec", ["nowak:n=400,density=0.75,seed=9", "bsu:n=22", "dimacs:keller4"])
def test_threads_order_shift_and_scale_change_nothing(spec):
    q = load_one(spec).problem.q
    first = solve(Problem(q))
    for threads in (1, 2, 5):
        order = np.random.default_rng(threads).permutation(len(q))
        copy = solve(Problem(1e-5 * (q[np.ix_(order, order)] - 77)), threads=threads)
        assert copy.status == "optimal"
        assert abs(copy.objective * 1e5 + 77 - first.objective) <= 1e-9 * Problem(q).scale


def nearly_convex(n, seed):
    rng = np.random.default_rng(seed)
    a, v = rng.normal(size=(n, n)), rng.normal(size=(n, 2))
    return a @ a.T / n + np.eye(n) - 3 * v @ v.T / n


def test_the_route_suits_the_matrix():
    a = np.random.default_rng(0).normal(size=(150, 150))
    q = a @ a.T
    convex = stqpbench.solve(q)
    assert (convex.status, convex.method) == ("optimal", "convex QP")
    assert (q @ convex.x).min() == pytest.approx(convex.objective, abs=1e-7)  # the KKT conditions
    nearly = stqpbench.solve(nearly_convex(45, 1))
    assert (nearly.status, nearly.method) == ("optimal", "DNN bound")
    disguised = stqpbench.solve(3 * load_one("dimacs:MANN_a9").problem.q - 5)
    assert (disguised.method, disguised.objective) == ("clique search", pytest.approx(3 / 16 - 5))


@pytest.mark.parametrize("limit", [1e-6, 0.3])
def test_cut_short_it_gives_a_point_and_a_true_bound(limit):
    found = stqpbench.solve("nowak:n=1000,density=0.75,seed=5", time_limit=limit)
    assert found.best_bound <= -7.371496157588 <= found.objective + 1e-9
    assert found.status == "time_limit" or found.objective - found.best_bound < 1e-8


def test_the_kernels_work_without_vector_instructions_and_announce_their_compilation(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (command("solve", "nowak:n=200,density=0.9,seed=5", env=plain) for _ in "12")
    assert "-6.97227363079" in first.stdout
    assert ("Compiling" in first.stderr, second.stderr) == (True, "")
