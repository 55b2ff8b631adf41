"""The exact solver against enumeration and published values."""

import os
import re
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import stqpbench
from benchmarks import generators
from stqpbench import exact
from stqpbench.bounds import compiler
from stqpbench.exact import effort, solver
from stqpbench.exact.faces import face_search
from stqpbench.exact.methods import convex, pivoting
from stqpbench.instances import load_one
from stqpbench.problem.contract import Options, Progress
from stqpbench.problem.feasible_set import FeasibleSet
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.alone import alone, prove
from tests.exact.enumeration import assert_right, exact_minimum, exact_value
from tests.exact.matrices import cases
from tests.support import ROOT, SHARED, enumerated_minimum, needs_shared, reference
from tests.support import stqpbench as command


def solve(problem, **options):
    return exact.solve(problem, Options(**options), lambda progress: None)


@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.MIXED_UNITS)
def test_agrees_with_enumeration_in_the_user_s_units(family):
    for problem in cases(family, 80 if family in matrices.MIXED_UNITS else 25, largest=6):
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


@pytest.mark.parametrize(
    ("family", "n", "gap", "method"),
    [
        (generators.covariance, 150, None, "convex QP"),
        (generators.rounded_covariance, 300, None, "convex QP"),
        (generators.blocks, 300, None, "splitting into blocks"),
        (generators.cycle, 101, None, "dynamic programming over clusters"),
        (generators.noisy_graph, 60, 1e-6, "clique search"),
        (generators.nearly_convex, 100, None, "DNN bound|pivoting out the support"),
        (generators.cop, 100, None, "DNN bound|pivoting out the support"),
    ],
)
def test_large_supports_are_proved_by_the_method_that_suits_them(family, n, gap, method):
    q = family(n, 1)
    found = solve(Problem(q), gap_fraction=gap, time_limit=120)
    assert found.status == "optimal"
    assert re.search(method, found.message)
    assert (q @ found.x).min() == pytest.approx(found.objective, abs=1e-5 * q.diagonal().min())


@pytest.mark.parametrize(
    "q",
    [generators.blocks(120, 1), generators.cop(60, 1), generators.nearly_convex(60, 1),
     load_one("nowak:n=300,density=0.75,seed=5").problem.q, load_one("dimacs:keller4").problem.q],
)  # fmt: skip
def test_the_search_is_the_same_however_the_clock_runs(q, monkeypatch):
    first, rng, now = solve(Problem(q)), np.random.default_rng(0), [0.0]

    def erratic():
        now[0] += rng.exponential() ** 8
        return now[0]

    monkeypatch.setattr(effort, "perf_counter", erratic)
    second = solve(Problem(q))
    assert first.status == "optimal"
    assert (first.nodes, first.message, first.bound) == (second.nodes, second.message, second.bound)
    assert first.x.tolist() == second.x.tolist()


def test_neither_the_methods_nor_their_driver_reads_a_clock():
    """Only `Effort`, exact arithmetic and the call of HiGHS do, for the deadline."""
    readers = {
        "rational" if path.parent.name == "rational" else path.name
        for path in ROOT.glob("stqpbench/exact/**/*.py")
        if re.search(r"\btime import|import time", path.read_text("utf-8"))
    }
    assert readers == {"effort.py", "rational", "relaxation.py"}


def test_a_method_that_fails_numerically_drops_out(monkeypatch):
    def fail(*_, **__):
        failures.append(1)
        raise np.linalg.LinAlgError

    failures, q = [], generators.covariance(14, 1)
    monkeypatch.setattr(convex, "proves_level", fail)
    monkeypatch.setattr(pivoting, "pivot_out", fail)
    found = solve(Problem(q))
    assert len(failures) >= 2
    assert (found.status, found.message) == ("optimal", "face search")
    assert found.objective == pytest.approx(enumerated_minimum(q))


@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.MIXED_UNITS)
def test_a_limited_support_agrees_with_enumeration(family):
    for number, plain in enumerate(cases(family, 12, largest=7)):
        k = 1 + number % 4
        problem, true = plain.subject_to(FeasibleSet(k)), exact_minimum(plain.q, k)[0]
        found = solve(problem)
        assert found.status == "optimal", plain.q
        assert np.count_nonzero(found.x) <= k
        assert_right(plain.q, found.x, found.bound, max_support=k)
        if k > 1:
            searched = alone(prove, problem)
            assert_right(plain.q, searched.x, searched.lower, searched.closed, max_support=k)
        exactly = exact.solve_rationally(problem, Options(), lambda progress: None)
        assert exactly.rational_objective == true
        assert np.count_nonzero(exactly.rational_x) <= k


def test_a_shifted_and_scaled_graph_gets_the_clique_search():
    disguised = stqpbench.solve(3 * load_one("dimacs:MANN_a9").problem.q - 5)
    assert (disguised.method, disguised.objective) == ("clique search", pytest.approx(3 / 16 - 5))


@pytest.mark.parametrize("limit", [1e-6, 0.3])
def test_cut_short_it_gives_a_point_and_a_true_bound(limit):
    found = stqpbench.solve("nowak:n=1000,density=0.75,seed=5", time_limit=limit)
    assert found.best_bound <= -7.371496157588 <= found.objective + 1e-9
    assert found.status == "time_limit" or found.objective - found.best_bound < 1e-8


def test_face_search_works_without_vector_instructions(tmp_path):
    """Only its own kernel is compiled, which is announced once and then cached."""
    plain = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    script = """
import logging, sys
from stqpbench.bounds import compiler
from stqpbench.instances import load_one
from tests.exact.alone import alone, prove
descents = compiler._KERNELS["stqpbench.bounds.descent_kernel"]
descents[:] = [each for each in descents if each[0].__name__ in ("rate_vertices", "copy_rows")]
logging.basicConfig(stream=sys.stdout, format="%(message)s")
compiler.compile_kernels(["bounds", "exact.faces"])
bracket = alone(prove, load_one("nowak:n=200,density=0.9,seed=5").problem)
print(bracket.closed, f"{bracket.upper:.11f}")
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=plain, text=True)
        for _ in range(2)
    )
    assert (first.startswith("Compiling"), first.endswith(second)) == (True, True)
    assert second == "True -6.97227363079\n"


def test_a_kernel_s_cache_depends_on_every_file_that_its_code_comes_from(monkeypatch):
    from stqpbench.exact import listing  # noqa: F401

    for module in compiler._KERNELS:
        sources = compiler._sources(module, {})
        for name in sources:
            compiled = [
                each for each in vars(sys.modules[name]).values() if hasattr(each, "py_func")
            ]
            assert {each.py_func.__module__ for each in compiled} <= sources.keys()
    module = "stqpbench.exact.listing.supports_kernel"
    sources, folder = compiler._sources(module, {}), compiler._cache_folder(module)
    assert "stqpbench.bounds.lanes" in sources
    assert "stqpbench.exact.listing.supports" not in sources
    monkeypatch.setattr(compiler, "_sources", lambda *_: sources | {"stqpbench.bounds.lanes": ""})
    assert compiler._cache_folder(module) != folder


def test_kernels_that_may_not_be_compiled_are_refused_plainly():
    done = command("solve", "bsu:n=5", env={"NUMBA_DISABLE_JIT": "1"})
    assert ("unset NUMBA_DISABLE_JIT" in done.stderr, "Traceback" in done.stderr) == (True, False)


def test_progress_is_reported_in_the_matrix_s_units_and_a_hopeless_search_says_so_once(monkeypatch):
    monkeypatch.setattr(face_search, "_PATIENCE", 0)
    q, reports = 1e6 * matrices.interior(np.random.default_rng(0), 300) + 1e7 * np.eye(300), []
    q[q < 5e5] -= 4e6

    def listen(progress):
        reports.append(progress)
        if sum(bool(r.note) for r in reports[:-3]):
            raise KeyboardInterrupt

    found = exact.solve(Problem(q), Options(60), listen)
    assert (found.status, reports[0]) == ("interrupted", Progress())
    assert ["unlikely to finish" in r.note for r in reports if r.note] == [True]
    values = [r.value for r in reports[1:]]
    bounds = [r.bound for r in reports[1:]]
    assert (values, bounds) == (sorted(values, reverse=True), sorted(bounds))
    assert q.min() <= bounds[-1] <= found.bound < found.objective <= values[-1] < q.diagonal().min()


def test_a_vertex_is_valued_as_written_where_folding_rounds_the_diagonal():
    large = 10**16
    q = [[large + 1, large + 8], [large + 8, Fraction(1, 2)]]
    assert stqpbench.solve(q, linear=[-large, 0]).objective == 0.5
