"""Keeping the workers busy: for each instance its survey and bounds, then its runs."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from stqpbench import instances
from stqpbench.bench.calls import Task
from stqpbench.bench.components import components
from stqpbench.bench.measure import (
    Failure,
    Measurement,
    measure_bound,
    measure_run,
    measure_survey,
)
from stqpbench.bench.planning import Experiment
from stqpbench.bench.workers import Job, Workers
from stqpbench.core.errors import InputError, warn
from stqpbench.milp import REVISION
from stqpbench.results.folder import Folder
from stqpbench.results.plan import PlannedRun
from stqpbench.results.record import Bound, Survey, digest, survey_name

_POLL_S = 1.0


@dataclass(frozen=True)
class _Step:
    job: Job
    then: Callable[[Any], "list[_Step]"]  # takes the job's result; gives the steps now possible


def make_runs(
    experiment: Experiment,
    runs: list[PlannedRun],
    folder: Folder,
    workers: Workers,
    finished: Callable[[PlannedRun, Measurement], None],
) -> None:
    by_instance = defaultdict(list)
    for run in runs:
        by_instance[run.entry.key].append(run)
    # Lazily, so that only the matrices in use are held in memory.
    openings: Iterator[list[_Step]] = (
        _Instance(experiment, own, folder, finished).first_steps() for own in by_instance.values()
    )
    ready: deque[_Step] = deque()
    in_flight: dict[Future[Any], _Step] = {}
    while True:
        capacity = workers.capacity()
        if not capacity:
            warn("the scheduler has no workers; waiting for one")
        while len(in_flight) < max(capacity, 1):
            if not ready:
                ready.extend(next(openings, []))
            if not ready:
                break
            step = ready.popleft()
            in_flight[workers.submit(step.job)] = step
        if not in_flight:
            return
        for future in wait(in_flight, _POLL_S, FIRST_COMPLETED).done:
            ready.extend(in_flight.pop(future).then(workers.result(future)))


class _Instance:
    def __init__(
        self,
        experiment: Experiment,
        runs: list[PlannedRun],
        folder: Folder,
        finished: Callable[[PlannedRun, Measurement], None],
    ) -> None:
        self._entry = entry = runs[0].entry
        problem = instances.load(experiment.sources[entry.name]).problem
        if problem.matrix_hash != entry.matrix_hash:
            raise InputError(f"{entry.name} changed while the experiment ran; run it again")
        self._task = Task(problem, entry.key, runs[0].setting, experiment.plugins)
        self._runs, self._folder, self._finished = runs, folder, finished
        self._survey_name = survey_name(entry.key, runs[0].setting)
        self._survey: Survey | Failure | None = folder.survey(self._survey_name)
        self._bounds: dict[str, Bound | Failure | None] = {}

    def first_steps(self) -> list[_Step]:
        steps = []
        for bound, setting in {run.setting.bound: run.setting for run in self._runs}.items():
            if bound:
                plugin = components(self._task.plugins).plugin_hashes.get(bound)
                how = digest(setting.bound_time_limit, setting.memory_limit, REVISION, plugin)
                name = f"{self._entry.matrix_hash}-{bound}-{how[:8]}"
                self._bounds[bound] = self._folder.bound(name)
                if self._bounds[bound] is None:
                    task = replace(self._task, setting=setting).for_bound()
                    job = partial(measure_bound, task=task)
                    steps.append(_Step(job, partial(self._keep_bound, bound, name)))
        if self._survey is None:
            unknown_optimum = self._entry.reference is None
            surveying = partial(measure_survey, task=self._task, with_search=unknown_optimum)
            steps.append(_Step(surveying, self._keep_survey))
        return steps or self._run_steps()

    def _keep_bound(self, bound: str, name: str, found: Bound | Failure) -> list[_Step]:
        if isinstance(found, Bound):
            found = self._folder.add_bound(name, found)
        self._bounds[bound] = found
        return self._run_steps()

    def _keep_survey(self, found: Survey | Failure) -> list[_Step]:
        if isinstance(found, Survey):
            found = self._folder.add_survey(self._survey_name, found)
        self._survey = found
        return self._run_steps()

    def _run_steps(self) -> list[_Step]:
        if self._survey is None or None in self._bounds.values():
            return []
        return [_Step(self._job(run), partial(self._keep_run, run)) for run in self._runs]

    def _job(self, run: PlannedRun) -> Job:
        survey, lower = self._survey, self._bounds.get(run.setting.bound)
        task = replace(
            self._task,
            setting=run.setting,
            repeat=run.repeat,
            lower=lower if isinstance(lower, Bound) else None,
            local_value=survey.local.value if isinstance(survey, Survey) else None,
        )
        failure = next((need for need in (survey, lower) if isinstance(need, Failure)), None)
        return partial(measure_run, task=task, failure=failure)

    def _keep_run(self, run: PlannedRun, measurement: Measurement) -> list[_Step]:
        self._finished(run, measurement)
        return []
