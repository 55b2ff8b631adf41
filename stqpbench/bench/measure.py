"""Making the isolated calls, and turning their outcomes into what is stored.

These functions run where the work is done: in a thread of the tool, or on a Dask worker.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stqpbench.bench import calls
from stqpbench.bench.calls import BoundTask, Task
from stqpbench.bench.components import components
from stqpbench.bench.exact_solver import EXACT
from stqpbench.bounds.simple import l1_bound
from stqpbench.core.errors import InputError
from stqpbench.milp import ILP, REVISION, stable_set
from stqpbench.milp.backends.base import Answer, MilpSolver
from stqpbench.milp.inequalities import concave_pairs
from stqpbench.process.messages import Limits, Outcome
from stqpbench.process.pool import Pool
from stqpbench.results.environment import Environment
from stqpbench.results.record import Bound, Point, Record, Survey

_SURVEY_SECONDS = 3600.0
_BOUND_SLACK = 5.0  # for a bound that stops at its limit to certify what it has


@dataclass(frozen=True)
class Site:
    """Where runs are made."""

    pool: Pool
    jobs: int


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class Measurement:
    record: Record
    environment: Environment
    log: str = ""


def measure_survey(site: Site, task: Task, with_search: bool) -> Survey | Failure:
    outcome = site.pool.call(calls.survey, task, Limits(_SURVEY_SECONDS))
    if outcome.ending != "returned":
        return Failure(f"the local search failed: {outcome.message or outcome.ending}")
    if not with_search:
        return outcome.value
    problem = task.problem
    search = site.pool.call(calls.search, problem, Limits(calls.REFERENCE_SECONDS), EXACT.preload)
    if search.ending != "returned":  # the runs can do without a reference
        return outcome.value
    x, proved = search.value
    return replace(outcome.value, searched=Point.of(x, problem.value(x)), proved=proved)


def measure_bound(site: Site, task: BoundTask) -> Bound | Failure:
    """A bound that has to be killed gives way to ℓ1, and its status says so."""
    bound = components(task.plugins).bounds[task.name]
    seconds = task.time_limit or _SURVEY_SECONDS
    memory = None if bound.closed_form else task.memory_limit
    limits = Limits(seconds + min(seconds, _BOUND_SLACK), memory, interrupt=False)
    outcome = site.pool.call(calls.lower_bound, task, limits, bound.preload)
    if outcome.ending == "failed":
        return Failure(f"the bound {task.name} failed: {outcome.message}")
    if outcome.ending != "returned":
        killed = outcome.ending == "killed"
        value = l1_bound(task.problem.q)
        return Bound(value, "time_limit" if killed else "memory_limit", outcome.seconds or 0.0)
    if not math.isfinite(outcome.value.value):
        return Failure(f"the bound {task.name} is {outcome.value.value}")
    return Bound(outcome.value.value, outcome.value.status, outcome.seconds or 0.0)


def measure_run(site: Site, task: Task, failure: Failure | None = None) -> Measurement:
    """With the `failure` of something that the run needs, it is recorded without being made."""
    setting, problem = task.setting, task.problem
    environment = Environment.here({setting.solver: setting.solver_version})
    record = Record(
        task.instance,
        setting,
        task.repeat,
        site.jobs,
        environment.cpu_model,
        environment.identity(),
        "returned",
        lower=task.lower,
        whole_weights=problem.has_integer_weights,
    )
    if failure := failure or _mismatch(task):
        return Measurement(replace(record, ending="failed", message=failure.message), environment)
    if problem.scale == 0 and setting.bound:
        n_vis = len(concave_pairs(problem.q)) if setting.vis == "on" else 0
        record = replace(record, n_vis=n_vis, solve_s=0.0, build_s=0.0)
        answer = Answer("optimal", task.as_solved().best_vertex(), 0.0, 0)
        return Measurement(_with_answer(record, task, answer), environment)

    solver = components(task.plugins).solvers[setting.solver]
    limits = Limits(setting.time_limit, setting.memory_limit)
    outcome = site.pool.call(calls.solve, task, limits, solver.preload)
    record = _with_costs(record, outcome)
    if outcome.ending == "returned":
        record = _with_answer(record, task, outcome.value)
    elif outcome.ending != "failed":
        if isinstance(solver, MilpSolver):
            record = _with_answer(record, task, solver.last_word(outcome.log))
        cause = "time" if outcome.ending == "killed" else "memory"
        record = replace(record, claimed="", message=f"killed past the {cause} limit")
    return Measurement(record, environment, outcome.log)


def _mismatch(task: Task) -> Failure | None:
    """A worker's software must be what the run's identity says."""
    setting = task.setting
    try:
        version = str(components(task.plugins).solvers[setting.solver].version())
    except InputError as error:
        return Failure(f"on the worker: {error}")
    if version != setting.solver_version:
        return Failure(f"the worker has {setting.solver} {version}, not {setting.solver_version}")
    if setting.revision.partition("+")[0] != str(REVISION):
        return Failure(f"the worker's models have revision {REVISION}, not {setting.revision}")
    return None


def _with_costs(record: Record, outcome: Outcome) -> Record:
    build_s, n_vis = outcome.setup or (None, None)
    return replace(
        record,
        ending=outcome.ending,
        message=outcome.message,
        n_vis=n_vis,
        solve_s=outcome.seconds,
        build_s=build_s,
        cpu_s=outcome.cpu_s,
        peak_mb=outcome.peak_mb,
    )


def _with_answer(record: Record, task: Task, answer: Answer) -> Record:
    """The point is checked and valued on the instance as given, not on what the solver saw."""
    problem, bound = task.problem, answer.bound
    ilp_graph = problem.graph if task.setting.formulation == ILP else None
    if bound is not None and ilp_graph:
        bound = stable_set.bound_on_minimum(ilp_graph, bound)
    elif bound is not None and task.setting.formulation:
        bound = problem.from_normalised(bound)
    x = None
    if answer.x is not None and np.shape(answer.x) == (problem.n,):
        values = np.asarray(answer.x)[np.argsort(task.order())]
        if ilp_graph:
            x = stable_set.checked_point(ilp_graph, values)
        else:
            x = problem.checked_point(values)
    graph = problem.graph
    return replace(
        record,
        claimed=answer.status,
        message=answer.message,
        point=None if x is None else Point.of(x, problem.value(x)),
        point_rejected=x is None and answer.x is not None,
        weight=None if x is None or not graph else float(graph.weights[graph.stable_set(x)].sum()),
        solver_bound=bound,
        nodes=answer.nodes,
    )
