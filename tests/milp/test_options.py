"""A user's options: every way in which they end a run, and every way in which they are wrong."""

import numpy as np
import pytest

from stqpbench import InputError
from stqpbench.instances import load_one
from stqpbench.milp.backend import converted
from stqpbench.problem.problem import Problem
from tests.milp.runs import case, run
from tests.support import run_rows

SPEC, MINIMUM = "nowak:n=30,density=0.75,seed=5", -5.956126999175
# Targets and cutoffs are in the model's units, where the minimum is 0.375 and ℓ1 is 0.037.
ENDINGS = [
    ("cbc", {"maxNodes": 1, "cuts": False}, "time_limit", "node limit"),
    ("cbc", {"maxSolutions": 1}, "feasible", "number of solutions"),
    ("cbc", {"cutoff": 0.01}, "time_limit", "cutoff"),
    ("cbc", {"allowableGap": 0.9}, "feasible", "looser"),
    ("highs", {"mip_max_nodes": 1}, "time_limit", "node limit"),
    ("highs", {"mip_max_improving_sols": 1}, "feasible", "number of solutions"),
    ("highs", {"mip_max_stall_nodes": 1}, "feasible", "without improvement"),
    ("highs", {"objective_target": 0.9}, "feasible", "target"),
    ("highs", {"objective_bound": 0.01}, "time_limit", "cutoff"),
    ("scip", {"limits/totalnodes": 1}, "time_limit", "node limit"),
    ("scip", {"limits/solutions": 1}, "feasible", "number of solutions"),
    ("scip", {"limits/bestsol": 1}, "feasible", "number of solutions"),
    ("scip", {"limits/stallnodes": 1}, "feasible", "without improvement"),
    ("scip", {"limits/primal": 0.9}, "feasible", "target"),
    ("gurobi", {"NodeLimit": 1}, "time_limit", "node limit"),
    ("gurobi", {"IterationLimit": 10}, "time_limit", "iteration limit"),
    ("gurobi", {"WorkLimit": 0.001}, "time_limit", "work limit"),
    ("gurobi", {"SolutionLimit": 1}, "feasible", "number of solutions"),
    ("gurobi", {"BestObjStop": 0.9}, "feasible", "target"),
    ("gurobi", {"Cutoff": 0.01}, "time_limit", "cutoff"),
    ("gurobi", {"MemLimit": 1e-4}, "memory_limit", "memory limit"),
    ("gurobi", {"SoftMemLimit": 1e-4}, "memory_limit", "memory limit"),
    ("cplex", {"mip.limits.nodes": 1}, "time_limit", "node limit"),
    ("cplex", {"dettimelimit": 5}, "time_limit", "work limit"),
    ("cplex", {"mip.limits.solutions": 1}, "feasible", "number of solutions"),
    ("cplex", {"mip.limits.lowerobjstop": 0.9}, "feasible", "target"),
    ("cplex", {"mip.tolerances.uppercutoff": 0.01}, "time_limit", "cutoff"),
]


@pytest.mark.parametrize(("solver", "options", "status", "reason"), [case(*e) for e in ENDINGS])
def test_every_ending_has_its_status_and_keeps_its_point_and_bound(
    pool, solver, options, status, reason
):
    record, verdict = run(pool, SPEC, solver, "minmax", options=options)
    assert (verdict.status, reason in verdict.message) == (status, True), verdict
    assert record.point or status != "feasible"
    assert record.point is None or record.point.value >= MINIMUM - 1e-9
    assert record.lower.value <= verdict.best_bound < MINIMUM
    if "node" in reason:
        assert record.nodes <= 2
        assert record.solver_bound is not None


REFUSALS = [
    *((solver, {"zzz": 1}) for solver in ("cbc", "highs", "scip", "gurobi", "cplex")),
    ("cbc", {"maxNodes": "many"}),
    ("cbc", {"maxNodes": 1.5}),
    ("cbc", {"maxNodes": -5}),
    ("cbc", {"cuts": "maybe"}),
    ("highs", {"mip_max_nodes": 1.5}),
    ("highs", {"mip_rel_gap": "small"}),
    ("highs", {"mip_rel_gap": -1}),
    ("highs", {"presolve": False}),
    ("scip", {"limits/nodes": 1.5}),
    ("scip", {"misc/allowstrongdualreds": "maybe"}),
    ("scip", {"limits/gap": -1}),
    ("gurobi", {"Presolve": "off"}),
    ("gurobi", {"Presolve": 1.5}),
    ("gurobi", {"Presolve": 9}),
    ("cplex", {"mip.limits.nodes": "many"}),
    ("cplex", {"mip.limits.nodes": -1}),
    ("cplex", {"mip.limits": 1}),
]


@pytest.mark.parametrize(("solver", "options"), [case(*refusal) for refusal in REFUSALS])
def test_a_bad_option_is_an_error_even_on_the_smallest_model(pool, solver, options):
    record, _ = run(pool, Problem(np.eye(2)), solver, "minmax", options=options)
    assert (record.ending, record.claimed) == ("returned", "error")
    assert "refused" in record.message


@pytest.mark.parametrize(
    ("solver", "options"),
    [case("gurobi", {"Presolve": False}), case("cplex", {"preprocessing.presolve": False})],
)
def test_a_switch_that_is_a_whole_number_may_be_false(pool, solver, options):
    assert run(pool, Problem(np.eye(2)), solver, options=options)[1].status == "optimal"


@pytest.mark.parametrize(
    ("value", "kind", "meant"),
    [("off", bool, False), (1, bool, True), ("5", int, 5), (1e6, int, 10**6), (2, float, 2.0)],
)
def test_a_value_is_converted_where_its_meaning_is_plain(value, kind, meant):
    assert (type(converted(value, kind)), converted(value, kind)) == (kind, meant)


@pytest.mark.parametrize("solver", ["highs", "exact"])
def test_a_bad_option_stops_the_experiment_before_it_starts(tmp_path, solver):
    with pytest.raises(InputError, match=f"options.{solver}: .*option"):
        run_rows(tmp_path / "out", instances=SPEC, solvers=solver, options={solver: {"zzz": 1}})
    assert not (tmp_path / "out").exists()


LOOSE_CUTOFFS = [
    ("cbc", {"increment": 0.3}),
    ("cbc", {"INC": 0.3}),
    ("cplex", {"mip.tolerances.objdifference": 0.3}),
    ("cplex", {"mip.tolerances.relobjdifference": 0.5}),
]


@pytest.mark.parametrize(("solver", "options"), [case(*each) for each in LOOSE_CUTOFFS])
def test_an_option_that_loosens_the_cutoff_counts_in_every_bound(pool, solver, options):
    missed = 0
    for density in (0.5, 0.75):
        problem = load_one(f"nowak:n=20,density={density},seed=5").problem
        minimum = run(pool, problem, "highs", "minmax")[0].point.value
        record, verdict = run(pool, problem, solver, "kkt", options=options)
        bounds = [record.solver_bound, record.root_bound, *(bound for *_, bound in record.trace)]
        assert max(filter(None, bounds)) <= minimum + 1e-6
        assert verdict.status == "feasible"
        missed += record.point.value > minimum + 1e-4
    assert missed
