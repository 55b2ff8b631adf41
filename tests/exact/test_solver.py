"""The exact solver against enumeration and published values."""

import numpy as np
import pytest

import stqpbench
from stqpbench import exact
from stqpbench.core.contract import Options
from stqpbench.core.problem import Problem
from stqpbench.exact import face_route, solver
from stqpbench.exact.normalised import normalise
from stqpbench.instances import load_one
from tests.exact import matrices
from tests.exact.matrices import cases
from tests.support import SHARED, enumerated_minimum, needs_shared, reference
from tests.support import stqpbench as command


def solve(problem, **options):
    return exact.solve(problem, Options(**options), lambda progress: None)


def tolerance(problem):
    return 1e-9 * problem.scale + 4 * np.spacing(abs(problem.floor))


@pytest.mark.parametrize("family", matrices.FAMILIES)
def test_agrees_with_enumeration(family):
    for problem in cases(family, 200):
        found, true = solve(problem), enumerated_minimum(problem.q)
        assert found.status == "optimal", problem.q
        assert abs(found.objective - true) <= tolerance(problem), problem.q
        assert found.bound <= true + tolerance(problem) / 100, problem.q
        assert (found.x.min() >= 0, found.x.sum()) == (True, pytest.approx(1, abs=1e-12))


@pytest.mark.parametrize("family", matrices.FAMILIES)
def test_face_search_alone_finds_the_minimum_from_the_worst_start(family):
    """With no local search first the level keeps falling, which is when pruning can go wrong."""
    exact.prepare()
    for problem in cases(family, 100):
        if problem.scale == 0:
            continue
        progress = solver.begin(problem)
        steps = normalise(problem, np.minimum(problem.normalised().diagonal(), 1e30), progress)
        with pytest.raises(StopIteration) as stop:
            next(steps)
        list(face_route.prove(stop.value.value, np.inf, 1))
        true = enumerated_minimum(problem.q)
        assert abs(problem.value(progress.best[1]) - true) <= tolerance(problem), problem.q
        assert progress.closed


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
