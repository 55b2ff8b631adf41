"""What every solver must do, tried on the real ones."""

import importlib.util
import os
import signal
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from stqpbench import InputError
from stqpbench.instances import from_networkx, load_one
from stqpbench.milp.backends import BACKENDS
from stqpbench.milp.formulations import FORMULATIONS
from stqpbench.milp.solver import incompatibility
from stqpbench.problem.problem import Problem
from stqpbench.process.messages import Limits
from tests.milp.runs import QP_SOLVERS, SOLVERS, case, every_solver, run, task_of
from tests.support import ROOT, enumerated_minimum, run_rows

SMALL = "nowak:n=8,density=0.75,seed=9"
HARD = "dimacs:keller4"  # no solver closes the gap of its KKT model in seconds; its minimum is 1/11


@every_solver
@pytest.mark.parametrize(("formulation", "repeat"), [("kkt", 0), ("minmax", 1)])
def test_optimum_bound_and_costs(pool, solver, formulation, repeat):
    problem = load_one(SMALL).problem
    true = pytest.approx(enumerated_minimum(problem.q), abs=2e-6 * problem.scale)
    record, verdict = run(pool, problem, solver, formulation, repeat=repeat, threads=1 + repeat)
    assert (verdict.status, record.claimed) == ("optimal", "optimal"), verdict
    assert (record.point.value, record.solver_objective, record.solver_bound) == (true,) * 3
    assert record.lower.value - 1e-4 <= record.root_bound <= record.solver_bound + 1e-6
    assert record.nodes >= 0
    assert min(record.cpu_s, record.peak_mb, record.solve_s) > 0
    assert record.setting.solver_version[0].isdigit()


@pytest.mark.parametrize(
    ("solver", "formulation"),
    [*(case(s, "xvz") for s in SOLVERS), *(case(s, "qp") for s in QP_SOLVERS)],
)
@pytest.mark.parametrize("kind", ["indefinite", "convex", "constant"])
def test_the_baselines_find_the_global_minimum(pool, solver, formulation, kind):
    a = np.random.default_rng(2).normal(size=(5, 5))
    q = {"indefinite": a + a.T + 3 * np.eye(5), "convex": a @ a.T, "constant": 0 * a + 2}[kind]
    record, verdict = run(pool, Problem(1e-6 * q), solver, formulation)
    assert verdict.status == "optimal", verdict
    assert record.point.value == pytest.approx(1e-6 * enumerated_minimum(q), rel=1e-5, abs=0)


def test_only_qp_is_refused_and_only_by_solvers_that_cannot_prove_it():
    reasons = {(b.name, f.name): incompatibility(b, f) for b in BACKENDS for f in FORMULATIONS}
    assert {pair for pair, reason in reasons.items() if reason} == {("cbc", "qp"), ("highs", "qp")}
    assert "scip, gurobi, cplex" in reasons["highs", "qp"]


@every_solver
def test_ilp_is_reported_in_the_units_of_q(pool, solver):
    record, verdict = run(pool, "dimacs:MANN_a9", solver, "ilp")
    assert (verdict.status, record.weight) == ("optimal", 16)
    assert (record.point.value, verdict.best_bound) == pytest.approx((1 / 16, 1 / 16))
    assert record.solver_objective == 1 / 16


@every_solver
@pytest.mark.parametrize(
    ("unit", "status"), [(1e9, "optimal"), (1e13, "feasible"), (1e20, "optimal")]
)
def test_ilp_takes_huge_weights_and_claims_no_digit_that_it_lost(pool, solver, unit, status):
    """Public files have weights of 1e20. There, doubles know no W + 1."""
    graph = nx.Graph([(1, 2)])
    graph.add_nodes_from([(1, {"w": unit}), (2, {"w": 3 * unit}), (3, {"w": unit})])
    record, verdict = run(pool, from_networkx(graph, "stable", "w"), solver, "ilp")
    assert (verdict.status, record.weight) == (status, 4 * unit), verdict


def test_highs_gets_our_integrality_tolerance(pool):
    """At its own, 1e-6, a y of nearly 1 times M frees a slack, and the point is not optimal."""
    q = np.load(ROOT / "tests" / "milp" / "data" / "big-m.npy")
    record, _ = run(pool, Problem(q), "highs")
    assert record.claimed == "optimal"
    assert (record.point.value, record.solver_bound) == pytest.approx([0.570256685] * 2, rel=2e-6)


@every_solver
@pytest.mark.parametrize(("seed", "formulation"), [(52, "kkt"), (34, "xvz")])
def test_the_gap_is_closed_beside_large_entries(pool, solver, seed, formulation):
    """CPLEX keeps a stale bound on the first. At its own tolerance Gurobi undervalues the other."""
    random = np.random.default_rng(seed)
    n = random.integers(5, 10)
    a = random.normal(size=(n, n))
    q = a + a.T + 3 * np.eye(n)
    for _ in range(3):
        i, j = random.choice(n, 2, replace=False)
        q[i, j] = q[j, i] = 10 ** random.uniform(1, 4)
    record, _ = run(pool, Problem(q), solver, formulation)
    true = pytest.approx(enumerated_minimum(q), abs=1e-5 * Problem(q).scale)
    assert (record.point.value, record.solver_bound) == (true, true)


@every_solver
@pytest.mark.parametrize("limit", [0.001, 0.4])
def test_a_run_at_its_limit_had_its_time_and_has_a_true_bound(pool, solver, limit):
    """PuLP calls these "Optimal" or "Infeasible", with a fractional point or zeros."""
    record, verdict = run(pool, HARD, solver, time_limit=limit)
    assert verdict.status == "time_limit", verdict
    assert not record.point_rejected
    assert record.solve_s >= 0.99 * limit
    assert 1 / 171 - 1e-12 <= verdict.best_bound < 1 / 11
    assert record.point is None or record.point.value >= 1 / 11 - 1e-12


@every_solver
def test_progress_is_live_true_and_in_the_units_of_q(pool, solver):
    q = load_one("nowak:n=16,density=0.75,seed=9").problem.q * 1000 + 5
    reports, true = [], enumerated_minimum(q)
    record, _ = run(pool, Problem(q), solver, "minmax", on_progress=reports.append)
    values = [report.value for report in reports if report.value is not None]
    assert values == sorted(values, reverse=True)
    assert true - 0.01 <= values[-1] <= values[0] <= q.max() + (q.max() - q.min())
    assert all(record.lower.value <= report.bound <= true + 0.01 for report in reports)


def _interrupted_at_its_first_point(task, clock):
    def on_progress(progress):
        if progress.value is not None and clock.read() is None:
            clock.start()
            os.killpg(0, signal.SIGINT)  # this call's own process group, as the supervisor does

    return task.solver()(task.problem, replace(task.options(), time_limit=1e6), on_progress)


@every_solver
def test_a_request_to_stop_is_obeyed_and_the_point_is_kept(pool, solver):
    task = task_of("nowak:n=45,density=0.9,seed=5", solver, "minmax")
    limits = Limits(20, interrupt=False)
    outcome = pool.call(_interrupted_at_its_first_point, task, limits)
    assert outcome.ending == "returned", outcome.message
    assert outcome.value.status == "time_limit"
    assert task.problem.checked_point(outcome.value.x) is not None


@pytest.mark.parametrize("solver", [case("gurobi"), case("cplex")])
def test_a_model_past_the_free_licence_is_an_error_that_says_so(pool, solver):
    record, _ = run(pool, Problem(np.eye(700)), solver, time_limit=1)
    if record.claimed != "error":
        pytest.skip("this machine has a full licence")
    assert "too large" in record.message
    assert "licence" in record.message


def test_a_missing_solver_is_reported_with_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"scip is not installed.*pip install pyscipopt"):
        run_rows(tmp_path / "out", solvers="scip", instances=HARD)
    assert not (tmp_path / "out").exists()
