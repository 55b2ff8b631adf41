"""One isolated, judged run of any model, without the cost of a whole experiment."""

import importlib.util
from dataclasses import replace

import pytest

from stqpbench.bounds.simple import l1_bound
from stqpbench.instances import load_one
from stqpbench.solving.components import components
from stqpbench.solving.record import Bound, Point, Survey
from stqpbench.solving.run import make_run
from stqpbench.solving.task import Task

_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}
SOLVERS = ("cbc", "highs", "scip", "gurobi", "cplex")
QP_SOLVERS = ("scip", "gurobi", "cplex")


def case(solver, *values):
    """Parameters for a test that is skipped where `solver` is not installed."""
    missing = not importlib.util.find_spec(_PACKAGES.get(solver, "pulp"))
    name = "-".join(map(str, (solver, *values[:1])))
    return pytest.param(
        solver, *values, marks=pytest.mark.skipif(missing, reason="not installed"), id=name
    )


every_solver = pytest.mark.parametrize("solver", list(map(case, SOLVERS)))


def task_of(problem, solver, formulation="kkt", vis="off", time_limit=60, start=None, **setting):
    """The judge knows only the best vertex, so each test brings its own right answer."""
    problem = load_one(problem).problem if isinstance(problem, str) else problem
    known, model, lower = components(), (formulation, "", "", ""), None
    if known.formulations[formulation].takes_bound:
        model = (formulation, "l1", vis, "off" if start is None else "start")
        lower = Bound(l1_bound(problem.q), "converged", 0)
    x = problem.best_vertex() if start is None else start
    survey = Survey("", Point.of(x, problem), 0.0, None)
    setting = known.setting(solver, model, time_limit=time_limit, **setting)
    return Task(problem, setting, survey=survey, lower=lower)


def run(pool, *arguments, repeat=0, on_progress=lambda progress: None, **keywords):
    measured = make_run(replace(task_of(*arguments, **keywords), repeat=repeat), pool, on_progress)
    return measured.record, measured.verdict
