"""Solving one problem with any solver, and the checked answer."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from stqpbench import exact
from stqpbench.bench.components import components
from stqpbench.bench.config import Config
from stqpbench.bench.keys import MAX_SECONDS
from stqpbench.bench.planning import settings_of
from stqpbench.bench.single import judged_run
from stqpbench.core.arrays import Floats
from stqpbench.core.contract import Options
from stqpbench.core.errors import InputError
from stqpbench.core.problem import Problem
from stqpbench.instances.arrays import check_entries
from stqpbench.milp import ILP


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` found. Only the status "optimal" means that `x` is proved to be best."""

    status: str  # optimal, time_limit, memory_limit, interrupted, wrong or error
    objective: float | None  # recomputed from x
    best_bound: float | None  # proved; an upper bound when maximising
    x: Floats | None
    method: str  # how it was proved, or what was cut short
    seconds: float  # of solving alone
    message: str = ""  # the reason for wrong or error
    labels: tuple[str, ...] | None = None  # of the variables, if the matrix has any
    vertices: tuple[Hashable, ...] | None = None  # a graph's stable set or clique
    weight: float | None = None  # of `vertices`

    @property
    def support(self) -> tuple[int, ...]:
        """Where x is positive, counted from 0."""
        return () if self.x is None else tuple(np.flatnonzero(self.x).tolist())

    @property
    def size(self) -> int | None:
        return None if self.vertices is None else len(self.vertices)


@dataclass(frozen=True)
class Method:
    """A MILP solver gets the ILP for a graph and MIN-MAX with ℓ1 for a matrix, unless told."""

    solver: str = "exact"
    time_limit: float | None = None
    threads: int = 1
    formulation: str | None = None
    bound: str | None = None
    vis: str | None = None


def solve_problem(
    problem: Problem,
    method: Method,
    linear: Floats | None = None,
    maximize: bool = False,
    announce: Callable[[str], None] = lambda message: None,
) -> Solution:
    problem = _as_minimisation(problem, linear, maximize)
    solve = _solve_exactly if method.solver == "exact" else _solve_as_milp
    solution = replace(solve(problem, method, announce), labels=problem.labels)
    if maximize:
        objective, bound = (_negated(v) for v in (solution.objective, solution.best_bound))
        return replace(solution, objective=objective, best_bound=bound)
    if problem.graph and solution.x is not None:
        graph = problem.graph
        members = graph.stable_set(solution.x)
        if not graph.is_stable(members):
            return replace(solution, status="wrong", message="its vertices fail on the graph")
        vertices = tuple(graph.vertices[index] for index in members)
        return replace(solution, vertices=vertices, weight=float(graph.weights[members].sum()))
    return solution


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def _as_minimisation(problem: Problem, linear: Floats | None, maximize: bool) -> Problem:
    if linear is None and not maximize:
        return problem
    if problem.graph:
        raise InputError(
            "a linear term and maximising apply to matrices; "
            "for a graph, the largest stable set or clique is found as it is"
        )
    q = problem.q if linear is None else problem.q + np.add.outer(linear, linear) / 2
    check_entries(q)
    return replace(problem, q=-q if maximize else q)


def _solve_exactly(problem: Problem, method: Method, announce: Callable[[str], None]) -> Solution:
    if method.formulation or method.bound or method.vis:
        raise InputError("the exact solver has no formulation, bound or VIs; name a MILP solver")
    exact.prepare(announce)
    began = time.perf_counter()
    options = Options(method.time_limit or np.inf, method.threads)
    found = exact.solve(problem, options, lambda progress: None)
    return Solution(
        status=found.status,
        objective=found.objective,
        best_bound=found.bound,
        x=np.asarray(found.x),
        method=found.message,
        seconds=time.perf_counter() - began,
    )


def _solve_as_milp(problem: Problem, method: Method, announce: Callable[[str], None]) -> Solution:
    is_plain_graph = problem.graph and not (method.bound or method.vis)
    formulation = method.formulation or (ILP if is_plain_graph else "minmax")
    if formulation == ILP and not problem.graph:
        raise InputError("the ILP is for graphs, and this is a matrix")
    config = Config(
        solvers=(method.solver,),
        formulations=(formulation,),
        bounds=(method.bound or "l1",),
        vis=method.vis or "off",
        time_limit=min(method.time_limit or MAX_SECONDS, MAX_SECONDS),
        threads=method.threads,
    )
    _, (setting,) = settings_of(config, components())
    record, verdict = judged_run(problem, setting, announce)
    model = [setting.formulation, setting.bound, "with VIs" if setting.vis == "on" else ""]
    return Solution(
        status=verdict.status,
        objective=record.point.value if record.point else None,
        best_bound=verdict.best_bound if verdict.status != "wrong" else None,
        x=record.point.dense(problem.n) if record.point else None,
        method=f"{setting.solver} {setting.solver_version} on {' '.join(filter(None, model))}",
        seconds=record.solve_s or 0.0,
        message=verdict.message,
    )
