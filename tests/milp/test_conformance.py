"""What every solver must do, tried on the real ones."""

import importlib.util

import pytest

from stqpbench import InputError
from stqpbench.instances import load_one
from stqpbench.solving.method import Method
from stqpbench.solving.preparation import prepared
from stqpbench.solving.run import make_run
from tests.support import enumerated_minimum, run_rows

PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}
MILP_SOLVERS = [
    pytest.param(
        name,
        marks=pytest.mark.skipif(
            not importlib.util.find_spec(PACKAGES.get(name, "pulp")), reason="not installed"
        ),
    )
    for name in ("cbc", "highs", "scip", "gurobi", "cplex")
]
# Real options, each of which stops the search at its first nodes.
NODE_LIMITS = {
    "cbc": {"maxNodes": 1, "cuts": False},
    "highs": {"mip_max_nodes": 1},
    "scip": {"limits/totalnodes": 1},
    "gurobi": {"NodeLimit": 1},
    "cplex": {"mip": {"limits": {"nodes": 1}}},
}
# No solver closes this gap in seconds. Its minimum is 1/11.
HARD = {"instances": "dimacs:keller4", "formulations": "kkt", "bounds": "l1", "vis": "off"}


@pytest.mark.parametrize("solver", [*MILP_SOLVERS, "exact"])
def test_optimum_bound_and_costs(tmp_path, solver):
    spec = "nowak:n=11,density=0.75,seed=9"
    true = enumerated_minimum(load_one(spec).problem.q)
    rows = run_rows(
        tmp_path, instances=spec, solvers=solver, bounds="l1", repeats=2, threads=2, jobs=1
    )
    for row in rows:
        assert (row["status"], row["claimed"]) == ("optimal", "optimal"), row
        assert row["objective"] == pytest.approx(true, abs=2e-6 * row["scale"])
        assert row["solver_bound"] == pytest.approx(true, abs=2e-6 * row["scale"])
        assert row["nodes"] >= 0
        assert min(row["cpu_s"], row["peak_mb"], row["solve_s"]) > 0
        assert row["reference_from"] == "exact solver"
        assert row["solver_version"][0].isdigit()


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_ilp_is_reported_in_the_units_of_q(tmp_path, solver):
    (row,) = run_rows(tmp_path, instances="dimacs:MANN_a9", solvers=solver, formulations="ilp")
    assert (row["status"], row["weight"], row["support"]) == ("optimal", 16, 16)
    assert (row["objective"], row["best_bound"]) == pytest.approx((1 / 16, 1 / 16))


@pytest.mark.parametrize("limit", [0.001, 1.0])
@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_a_run_at_its_limit_is_unsolved_with_a_true_bound(tmp_path, solver, limit):
    """PuLP calls these "Optimal" or "Infeasible", with a fractional point or zeros."""
    (row,) = run_rows(tmp_path, solvers=solver, time_limit=limit, **HARD)
    assert row["status"] == "time_limit", row
    assert not row["point_rejected"]
    assert 1 / 171 - 1e-12 <= row["best_bound"] < 1 / 11
    if row["point"]:
        assert row["objective"] >= 1 / 11 - 1e-12
        assert row["gap"] == pytest.approx(1 - row["best_bound"] / row["objective"])
    else:
        assert row["gap"] is None


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_options_reach_the_solver(tmp_path, solver):
    hard = {**HARD, "instances": "dimacs:hamming6-4"}
    (row,) = run_rows(tmp_path, solvers=solver, options={solver: NODE_LIMITS[solver]}, **hard)
    assert row["status"] == "time_limit", row
    assert row["nodes"] <= 2
    assert row["options"]


@pytest.mark.parametrize("solver", [*MILP_SOLVERS, "exact"])
def test_an_unknown_option_stops_the_experiment_before_it_starts(tmp_path, solver):
    with pytest.raises(InputError, match=f"options.{solver}: .*option"):
        run_rows(tmp_path / "out", solvers=solver, options={solver: {"zzz": 1}}, **HARD)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("solver", MILP_SOLVERS[3:])
def test_a_model_past_the_free_licence_is_an_error_that_says_so(pool, solver):
    task = Method(solver, 60).task(load_one("nowak:n=700,density=0.01,seed=5").problem)
    record = make_run(prepared(task, pool, with_search=False), pool).record
    if record.claimed != "error":
        pytest.skip("this machine has a full licence")
    assert "too large" in record.message
    assert "licence" in record.message


def test_a_missing_solver_is_reported_with_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"scip is not installed.*pip install pyscipopt"):
        run_rows(tmp_path / "out", solvers="scip", **HARD)
    assert not (tmp_path / "out").exists()
