"""Making one run and judging it, for `solve`, `optima`, `copositive` and `run` alike."""

import math
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stqpbench.common.errors import InputError, log
from stqpbench.common.progress import PacedLog
from stqpbench.milp import REVISION
from stqpbench.problem.contract import ModelFacts, OnProgress, Progress, RationalResult, Result
from stqpbench.problem.problem import Problem
from stqpbench.process.messages import Clock, Limits, Outcome, Report, queued_seconds
from stqpbench.process.pool import Pool, call_here
from stqpbench.solving.judge import Evidence, Verdict, judge
from stqpbench.solving.record import Point, Record, Step
from stqpbench.solving.task import Task

_RESOLUTION = 0.005  # of a trace, as a fraction of the unit
_QUIET_S = 0.25  # a report that only counts nodes is passed on no more often than this


@dataclass(frozen=True)
class Measurement:
    record: Record
    evidence: Evidence  # what this task knows; a folder judges again as it learns more
    log: str = ""
    result: Result | None = None  # the solver's own word, if it ran in this process

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.record, self.evidence)

    @property
    def found(self) -> Any:
        return self.result and self.result.found

    def knowing(self, *, fault: str = "", doubt: str = "") -> "Measurement":
        known = self.evidence
        more = replace(known, fault=known.fault or fault, doubt=known.doubt or doubt)
        return replace(self, evidence=more)


class _Build(NamedTuple):
    seconds: float
    cpu_s: float
    cpu_until: float  # what the whole call had used by its end
    queued_s: float | None = None


def make_run(
    task: Task, pool: Pool | None, on_progress: OnProgress = lambda progress: None
) -> Measurement:
    """In a process of the pool, under the setting's limits; or, without one, in this process."""

    def on_report(report: Report) -> None:
        on_progress(report.content)

    if failure := task.failure or _mismatch(task):
        outcome = Outcome("failed", message=failure)
    elif pool:
        limits = Limits(task.seconds_left, task.setting.memory_limit)
        preload = task.known.solvers[task.setting.real_solver].preload
        outcome = pool.call(_solve, task, limits, preload, on_report)
    else:
        outcome = call_here(_solve, task, on_report)
    record = _record(task, outcome)
    if pool and record.claimed == "interrupted":  # by us, at the limit
        record = replace(record, claimed="time_limit")
    evidence = _evidence(task, record)
    if isinstance(outcome.value, RationalResult):
        evidence.fault = _false_in_fractions(task, outcome.value)
    return Measurement(record, evidence, outcome.log, None if pool else outcome.value)


def _solve(task: Task, clock: Clock) -> Result:
    """The solver's first report starts the clock, unless the task has a deadline for all its work.

    The time before that report is that of building.
    """
    solve, problem, options = task.solver(), task.as_solved(), task.options()
    began, known, told = time.perf_counter(), Progress(), -math.inf
    cpu_before, queued_before = clock.cpu_used(), queued_seconds()
    if task.deadline < math.inf:
        clock.start(_Build(0.0, 0.0, cpu_before))

    def on_progress(progress: Progress) -> None:
        nonlocal known, told
        before, known, seconds = known, combined(known, progress), clock.read()
        if seconds is None:
            wall, cpu = time.perf_counter() - began, clock.cpu_used()
            queued = None if queued_before is None else (queued_seconds() or 0.0) - queued_before
            clock.start(_Build(wall, cpu - cpu_before, cpu, queued))
        elif replace(before, nodes=known.nodes) == known and seconds < told + _QUIET_S:
            return
        told = seconds or 0.0
        clock.report(known)

    result = solve(problem, options, on_progress)
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise TypeError(f"solver {task.setting.real_solver} returned {kind}, not an Answer")
    return result


def _mismatch(task: Task) -> str:
    """A worker's software must be what the run's identity says."""
    setting = task.setting
    try:
        version = str(task.known.solvers[setting.real_solver].version())
    except InputError as error:
        return f"on the worker: {error}"
    if version != setting.solver_version:
        return f"the worker has {setting.real_solver} {version}, not {setting.solver_version}"
    if setting.revision.partition("+")[0] != str(REVISION):
        return f"the worker's models have revision {REVISION}, not {setting.revision}"
    return ""


def _record(task: Task, outcome: Outcome) -> Record:
    problem, setting = task.problem, task.setting
    last: Progress = outcome.reports[-1].content if outcome.reports else Progress()
    if outcome.ending == "returned":
        result: Result = outcome.value
    elif outcome.ending == "failed":
        result = Result("error", message=outcome.message)
    else:
        cause = "time" if outcome.ending == "killed" else "memory"
        result = Result("error", None, last.bound, last.nodes, f"killed past the {cause} limit")
    if task.needs_isolation and result.bound is not None:  # it saw only the doubles
        result = replace(result, bound=problem.bound_as_written(result.bound))
    point, weight = _checked_point(task, result)
    if point and isinstance(result, RationalResult):
        point = replace(point, value=_within_doubles(result.rational_objective), rounding=0.0)
        result = replace(result, bound=_within_doubles(result.bound))
    seconds = outcome.seconds
    if task.deadline < math.inf and seconds is not None:  # its clock ran while it built the model
        seconds -= outcome.reports[0].seconds if outcome.reports else seconds
    trace: tuple[Step, ...] = ()
    if task.survey and outcome.seconds is not None:
        end = Step(
            outcome.seconds,
            point.value if point else last.value,
            last.bound if result.bound is None else max(result.bound, _own_bound(task)),
        )
        # On a graph the gap is taken relative to the value, which is far below the unit.
        local = task.survey.local.value
        size = local if problem.graph else problem.magnitudes.unit(local)
        trace = trace_of(outcome.reports, end, size)
    build: _Build | None = outcome.setup
    return Record(
        task.instance,
        setting,
        task.repeat,
        ending=outcome.ending,
        claimed=result.status if outcome.ending == "returned" else "",
        message=result.message,
        point=point,
        point_rejected=point is None and result.x is not None,
        weight=weight,
        whole_weights=problem.has_integer_weights and not task.rational and (weight or 0) < 2**53,
        solver_bound=result.bound,
        lower=task.lower,
        nodes=result.nodes,
        solve_s=seconds,
        solve_cpu_s=outcome.cpu_after(build.cpu_until) if build else None,
        build_s=build.seconds if build and setting.formulation else None,
        build_cpu_s=build.cpu_s if build and setting.formulation else None,
        build_queued_s=build.queued_s if build and setting.formulation else None,
        cpu_s=outcome.cpu_s,
        peak_mb=outcome.peak_mb,
        asked_gap=task.options().gap,
        solver_objective=result.objective,
        root_bound=last.root_bound if result.root_bound is None else result.root_bound,
        lp_bound=task.lp_bound,
        trace=trace,
        **(last.model or ModelFacts())._asdict(),
    )


def _within_doubles(number: Fraction | float | None) -> float:
    """A record holds doubles, however large a fraction is."""
    largest = sys.float_info.max
    return -largest if number is None else float(min(max(number, -largest), largest))


def _false_in_fractions(task: Task, result: RationalResult) -> str:
    """The checks of an answer in exact arithmetic that allow no tolerance."""
    problem, x, bound = task.problem, result.rational_x, result.rational_bound
    if x is None:
        return ""
    masses = {j: mass for j, mass in enumerate(x) if mass}
    is_on_simplex = len(x) == problem.n and sum(masses.values()) == 1 and min(masses.values()) > 0
    if not is_on_simplex or len(masses) > (problem.feasible.max_support or problem.n):
        return "its point in fractions is not feasible"
    value = problem.exact_value(masses)
    if value != result.rational_objective:
        return "its point in fractions does not have the value that it claims"
    if (bound is not None and bound > value) or (result.status == "optimal" and bound != value):
        return "its bound in fractions contradicts its point or its status"
    return ""


def _own_bound(task: Task) -> float:
    return task.lower.value if task.lower else -np.inf


def _checked_point(task: Task, result: Result) -> tuple[Point | None, float | None]:
    """With its stable set's weight. It is valued on the instance as given, not as solved."""
    problem, graph = task.problem, task.problem.graph
    if result.x is None or np.shape(result.x) != (problem.n,):
        return None, None
    values = np.asarray(result.x)
    x = problem.checked_point(values[np.argsort(task.order())] if task.repeat else values)
    if x is None:
        return None, None
    if not graph:
        return Point.of(x, problem), None
    members = graph.stable_set(x)
    weight = float(graph.weights[members].sum())
    return (Point.of(x, problem), weight) if graph.is_stable(members) else (None, None)


def _evidence(task: Task, record: Record) -> Evidence:
    evidence = Evidence(task.problem.magnitudes)
    if task.reference:
        evidence.add_reference(task.reference.value, task.reference.source)
    if task.survey:
        evidence.add_survey(task.survey)
    evidence.add_record(record)
    return evidence


def combined(earlier: Progress, later: Progress) -> Progress:
    """A report need not repeat what is known, and a solver that restarts may report less."""
    values = [v for v in (earlier.value, later.value) if v is not None and math.isfinite(v)]
    bounds = [b for b in (earlier.bound, later.bound) if b is not None and math.isfinite(b)]
    return Progress(
        float(min(values)) if values else None,
        float(max(bounds)) if bounds else None,
        earlier.nodes if later.nodes is None else int(later.nodes),
        later.note,
        later.model or earlier.model,
        earlier.root_bound if later.root_bound is None else float(later.root_bound),
    )


def trace_of(reports: Iterable[Report], last: Step, unit: float) -> tuple[Step, ...]:
    """Only the steps that change the gap noticeably, and then the `last`, which is checked."""
    steps: list[Step] = []
    for seconds, now in reports:
        step = Step(round(min(seconds, last.seconds), 6), now.value, now.bound)
        if last.bound is not None and step.bound is not None and step.bound > last.bound:
            step = step._replace(bound=last.bound)  # a bound that the solver took back
        if not steps or _differ(steps[-1], step, unit):
            steps.append(step)
    return (*steps, last)


def _differ(old: Step, new: Step, unit: float) -> bool:
    if old.value is None or old.bound is None or new.value is None or new.bound is None:
        if (old.value is None, old.bound is None) != (new.value is None, new.bound is None):
            return True
        change = max(abs((a or 0.0) - (b or 0.0)) for a, b in zip(old[1:], new[1:], strict=True))
        return change > _RESOLUTION * unit
    before, after = old.value - old.bound, new.value - new.bound
    return before - after > min(_RESOLUTION * unit, max(before / 2, 0.0))


class ProgressLog:
    """Logs a long run's best value, bound and gap as it goes."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._sign = problem, -1 if problem.maximize else 1
        self._log = PacedLog()

    def __call__(self, progress: Progress) -> None:
        self._log(lambda: self._described(progress))
        if progress.note:
            log.info("note: %s", progress.note)

    def _described(self, progress: Progress) -> str:
        value, bound = progress.value, progress.bound
        words = [f"best value {self._shown(value)}", f"bound {self._shown(bound)}"]
        if value is not None and bound is not None:
            unit = self._problem.magnitudes.unit(value) or 1.0
            words.append(f"gap {max(value - bound, 0) / unit:.2g} of the unit")
        return ", ".join(words)

    def _shown(self, value: float | None) -> str:
        if value is None:
            return "none yet"
        is_weight = self._problem.graph and value > 0
        return f"{self._sign * value:.9g}" + (f" (weight {1 / value:.7g})" if is_weight else "")
