"""What is found before a run and outside its time: the survey, the lower bound, the LP bound."""

import math
from dataclasses import dataclass, replace

from stqpbench.bounds.base import BoundStatus, BoundValue
from stqpbench.bounds.dnn import warn_if_too_large
from stqpbench.common.errors import warn
from stqpbench.common.machine import cpu_model
from stqpbench.problem.contract import seconds_until
from stqpbench.problem.problem import Problem
from stqpbench.process.messages import Clock, Limits
from stqpbench.process.pool import Pool
from stqpbench.solving.components import L1
from stqpbench.solving.direct import EXACT
from stqpbench.solving.record import Bound, Survey
from stqpbench.solving.survey import REFERENCE_SECONDS, survey_of, survey_under_constraints
from stqpbench.solving.task import Task

_LONGEST_S = 3600.0
_BOUND_SLACK_S = 5.0  # for a bound that stops at its limit to certify what it has
_RELAXATION_S = 20.0
# Of the time that is left to `solve`: for each of the survey's two searches, and for the bound.
_SURVEY_SHARE, _BOUND_SHARE = 0.05, 1 / 3


@dataclass(frozen=True)
class Failure:
    message: str


def prepared(task: Task, pool: Pool, name: str = "the matrix", with_search: bool = True) -> Task:
    """The task with its survey and lower bound, for a run that belongs to no experiment."""
    seconds = min(REFERENCE_SECONDS, _SURVEY_SHARE * seconds_until(task.deadline))
    if not task.problem.feasible.is_union_of_faces:
        found = survey_under_constraints(task.problem, seconds)
        if isinstance(found, Survey):
            warn_if_badly_scaled(name, task := replace(task, survey=found))
        elif found.status == "infeasible":
            task = replace(task, conflict=found.message)
        return task
    with_search &= task.reference is None
    survey = survey_of(task.problem, task.instance, with_search, seconds, is_stored=False)
    if not task.setting.bound:
        task = replace(task, survey=survey)
    else:
        if task.setting.bound == "l2":
            warn_if_too_large(name, task.problem.n)
        lower = measure_bound(pool, task) if task.setting.bound != L1.name else _l1(task)
        if isinstance(lower, Failure):
            return replace(task, failure=lower.message)
        task = replace(task, survey=survey, lower=lower)
    warn_if_badly_scaled(name, task)
    return task


def _l1(task: Task, status: BoundStatus = "converged") -> Bound:
    return Bound(L1.compute(task.problem, math.inf).value, status, 0.0)


def warn_if_badly_scaled(name: str, task: Task) -> None:
    formulation = task.known.formulations.get(task.setting.formulation)
    if not formulation or formulation.graphs_only or not task.survey:
        return
    if reason := task.problem.magnitudes.beyond_milp_accuracy(task.survey.local.value):
        warn(f"{name} is badly scaled: {reason}; the exact solver is not affected")


def measure_survey(pool: Pool, task: Task) -> Survey | Failure:
    request = (task.problem, task.instance, task.reference is None)
    outcome = pool.call(_survey, request, Limits(_LONGEST_S), EXACT.preload)
    if outcome.ending != "returned":
        return Failure(f"the local search failed: {outcome.message or outcome.ending}")
    return outcome.value


def _survey(request: tuple[Problem, str, bool], clock: Clock) -> Survey:
    clock.start()
    return survey_of(*request)


def measure_bound(pool: Pool, task: Task) -> Bound | Failure:
    """A bound that has to be killed gives way to ℓ1, and its status says so."""
    setting = task.setting
    bound = task.known.bounds[setting.bound]
    seconds = min(
        setting.bound_time_limit or _LONGEST_S, _BOUND_SHARE * seconds_until(task.deadline)
    )
    memory = None if bound.closed_form else setting.memory_limit
    limits = Limits(seconds + min(seconds, _BOUND_SLACK_S), memory, interrupt=False)
    outcome = pool.call(_lower_bound, (task, seconds), limits, bound.preload)
    if outcome.ending == "failed":
        return Failure(f"the bound {bound.name} failed: {outcome.message}")
    found = outcome.value
    if outcome.ending != "returned":
        found = _l1(task, "time_limit" if outcome.ending == "killed" else "memory_limit")
    if not math.isfinite(found.value):
        return Failure(f"the bound {bound.name} is {found.value}")
    spent = () if bound.closed_form else (outcome.cpu_after(outcome.setup or 0.0), cpu_model())
    return Bound(found.value, found.status, outcome.seconds or 0.0, *spent)


def _lower_bound(request: tuple[Task, float], clock: Clock) -> BoundValue:
    task, seconds = request
    bound = task.known.bounds[task.setting.bound]
    clock.start(clock.cpu_used())
    return bound.compute(task.problem, seconds)


def measure_lp_bound(pool: Pool, task: Task) -> Bound | Failure:
    limits = Limits(_RELAXATION_S, task.setting.memory_limit, interrupt=False)
    outcome = pool.call(_lp_bound, task, limits)
    if outcome.ending == "killed":  # stored all the same, so that it is not tried again
        return Bound(task.problem.floor, "time_limit", outcome.seconds or 0.0)
    if outcome.value is None:
        return Failure(outcome.message)
    return Bound(outcome.value, "converged", outcome.seconds or 0.0)


def _lp_bound(task: Task, clock: Clock) -> float | None:
    from stqpbench.milp.relaxation import lp_bound

    formulation = task.known.formulations[task.setting.formulation]
    clock.start()
    bound = lp_bound(formulation.build(task.problem, task.model_inputs(), task.options()))
    return None if bound is None else task.problem.bound_as_written(bound)
