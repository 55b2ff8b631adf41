"""One bound or one run on one problem, isolated and judged as in an experiment, with no folder."""

from collections.abc import Callable
from dataclasses import replace

from stqpbench import exact
from stqpbench.bench.calls import BoundTask, Task
from stqpbench.bench.measure import Failure, Site, measure_bound, measure_run, measure_survey
from stqpbench.bench.planning import with_reference
from stqpbench.bounds.dnn import warn_if_too_large
from stqpbench.core.errors import InputError
from stqpbench.core.problem import Problem
from stqpbench.milp.quadratic import warn_if_badly_scaled
from stqpbench.process.pool import Pool
from stqpbench.results.record import Bound, Entry, Record, Setting
from stqpbench.results.verdict import Evidence, Verdict, judge


def lower_bound(problem: Problem, name: str, time_limit: float) -> Bound:
    if name == "l2":
        warn_if_too_large("the matrix", problem.n)
    with Pool() as pool:
        found = measure_bound(Site(pool, 1), BoundTask(problem, name, time_limit))
    if isinstance(found, Failure):
        raise InputError(found.message)
    return found


def judged_run(
    problem: Problem, setting: Setting, announce: Callable[[str], None]
) -> tuple[Record, Verdict]:
    entry = Entry("", "", False, None, None, problem.n, problem.matrix_hash, "")
    entry = with_reference(replace(entry, scale=problem.scale))
    evidence, task, failure = Evidence(), Task(problem, entry.key, setting), None
    evidence.add_entry(entry)
    if setting.bound:
        warn_if_badly_scaled("the matrix", problem)
    if setting.bound == "l2":
        warn_if_too_large("the matrix", problem.n)
    if entry.reference is None:
        exact.prepare(announce)
    with Pool() as pool:
        site = Site(pool, 1)
        survey = measure_survey(site, task, with_search=entry.reference is None)
        if isinstance(survey, Failure):
            failure = survey
        else:
            evidence.add_survey(survey)
        lower = measure_bound(site, task.for_bound()) if setting.bound else None
        if isinstance(lower, Failure):
            failure = lower
        else:
            task = replace(task, lower=lower)
        record = measure_run(site, task, failure).record
    evidence.add_record(record)
    return record, judge(record, evidence)
