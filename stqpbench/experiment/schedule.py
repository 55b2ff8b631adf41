"""Keeping workers busy, here or on a cluster: first what a run needs, and then the run itself."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from stqpbench import instances
from stqpbench.common.errors import InputError, warn
from stqpbench.experiment.planning import Experiment
from stqpbench.problem.problem import Problem
from stqpbench.process.pool import Pool
from stqpbench.results.environment import Environment
from stqpbench.results.folder import Folder
from stqpbench.results.plan import Entry, PlannedRun
from stqpbench.solving.components import components
from stqpbench.solving.preparation import (
    Failure,
    measure_bound,
    measure_lp_bound,
    measure_survey,
    warn_if_badly_scaled,
)
from stqpbench.solving.record import Bound, Survey, digest, survey_name
from stqpbench.solving.run import Measurement, make_run
from stqpbench.solving.task import Task

_CONNECT_SECONDS = 15
_ENDING = ("closing", "closed")
_POLL_S = 1.0
_MATRICES_IN_MEMORY = 4
Job = Callable[[Pool, Task], Any]  # done in a thread of the tool, or on a Dask worker
Keep = Callable[[PlannedRun, Measurement, Environment], None]


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Job, Task], Future[Any]]
    capacity: Callable[[], int]  # how many jobs can be worked on now
    result: Callable[[Future[Any]], Any] = Future.result


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    stopping = threading.Event()
    with Pool(stopping.is_set, jobs) as pool, ThreadPoolExecutor(jobs) as threads:
        try:
            yield Workers(lambda job, task: threads.submit(job, pool, task), lambda: jobs)
        finally:
            stopping.set()


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """Each thread of each worker makes one run at a time. Dask reassigns those of a lost worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def capacity() -> int:
        if client.status != "running":
            raise InputError(f"lost the Dask scheduler at {address}; finished runs are kept")
        return sum(client.nthreads().values())

    def result(future: Future[Any]) -> Any:
        try:
            return future.result()
        except Exception as error:  # a solver's failure is a row, so this is the cluster's
            raise InputError(
                f"the Dask cluster failed ({type(error).__name__}: {error}); finished runs are "
                "kept, and every worker needs this version of stqpbench"
            ) from None

    with client:
        executor = client.get_executor(pure=False)
        yield Workers(
            lambda job, task: executor.submit(partial(_on_worker, job, task)), capacity, result
        )


_worker_thread = threading.local()


def _on_worker(job: Job, task: Task) -> Any:
    from distributed import get_worker

    worker = get_worker()
    own = worker.state.tasks[worker.get_current_task()]
    # Dask cannot stop a thread, so a run must notice by itself that its client has gone.
    _worker_thread.is_abandoned = lambda: own.state == "cancelled" or worker.status.name in _ENDING
    if not hasattr(_worker_thread, "pool"):
        _worker_thread.pool = Pool(lambda: _worker_thread.is_abandoned(), worker.state.nthreads)
    return job(_worker_thread.pool, task)


class Prerequisites:
    """What runs share and need first: each instance's survey, lower bounds and LP bounds."""

    def __init__(self, experiment: Experiment, folder: Folder) -> None:
        self._experiment, self._folder = experiment, folder
        self._known = components(experiment.plugins)
        self._found: dict[str, Survey | Bound | Failure] = {}
        self._warned: set[str] = set()
        self._problem = lru_cache(_MATRICES_IN_MEMORY)(self._load)

    def missing(self, run: PlannedRun) -> dict[str, Job]:
        """The run's missing prerequisites that can be computed now, by name."""
        survey, lower, lp = self._names(run)
        first: dict[str, Job] = {survey: measure_survey, lower: measure_bound}
        lacking = {name: measure for name, measure in first.items() if self._lacks(name, survey)}
        if not lacking and not self._failure(run) and self._lacks(lp, survey):
            return {lp: measure_lp_bound}
        return lacking

    def task(self, run: PlannedRun) -> Task:
        """The run's task, with the prerequisites that have been found so far."""
        entry = run.entry
        survey, lower, lp = map(self._found.get, self._names(run))
        task = Task(
            self._problem(entry),
            run.setting,
            self._experiment.plugins,
            entry.key,
            run.repeat,
            reference=instances.known_optimum(entry.matrix_hash),
            survey=survey if isinstance(survey, Survey) else None,
            lower=lower if isinstance(lower, Bound) else None,
            lp_bound=lp.value if isinstance(lp, Bound) and lp.status == "converged" else None,
            failure=self._failure(run),
        )
        if task.survey and run.setting.formulation and entry.key not in self._warned:
            self._warned.add(entry.key)
            warn_if_badly_scaled(entry.label, task)
        return task

    def _names(self, run: PlannedRun) -> tuple[str, str, str]:
        """The stored names of the run's survey, lower bound and LP bound; "" if not needed."""
        s, key = run.setting, run.entry.key
        lower = lp = ""
        if s.bound:
            how = digest(s.bound_time_limit, s.memory_limit, self._known.revision(s.bound))
            lower = f"{run.entry.matrix_hash}-{s.bound}-{how[:8]}"
        if s.formulation:
            revision = self._known.revision(s.formulation, s.vis)
            lp = f"{key}-lp-{digest(s.formulation, lower, s.vis, s.upper, revision)}"
        return survey_name(key, s), lower, lp

    def _lacks(self, name: str, survey: str) -> bool:
        if name and name not in self._found:
            stored: Any = self._folder.read(name, Survey if name == survey else Bound)
            if stored is None:
                return True
            self._found[name] = stored
        return False

    def _failure(self, run: PlannedRun) -> str:
        needed = map(self._found.get, self._names(run)[:2])  # a run can do without its LP bound
        return next((each.message for each in needed if isinstance(each, Failure)), "")

    def keep(self, name: str, found: Survey | Bound | Failure) -> None:
        self._found[name] = found if isinstance(found, Failure) else self._folder.add(name, found)

    def _load(self, entry: Entry) -> Problem:
        with warnings.catch_warnings(action="ignore"):  # planning has given them
            source = self._experiment.sources[entry.name]
            problem = entry.limited(instances.load(source, families=self._known.families).problem)
        if problem.matrix_hash != entry.matrix_hash:
            raise InputError(f"{entry.name} changed while the experiment ran; run it again")
        return problem


class Queue:
    """Gives each run once, with its full limit. A budget makes its own choices."""

    def __init__(self, runs: Iterable[PlannedRun]) -> None:
        self._runs = iter(runs)

    def next(self, jobs: int) -> PlannedRun | None:
        """The next run to start on one of `jobs` workers; None if none can until another ends."""
        return next(self._runs, None)

    def starting(self, run: PlannedRun) -> PlannedRun | None:
        """The run with the limit that it gets, now that all it needs is there."""
        return run

    def ended(self, run: PlannedRun, measurement: Measurement) -> None:
        """A try has ended. `run` is the planned run, with its full limit."""

    def seconds_left(self) -> float:
        return float("inf")


def make_runs(queue: Queue, needs: Prerequisites, workers: Workers, keep: Keep) -> None:
    waiting: list[PlannedRun] = []
    in_flight: dict[Future[Any], Callable[[Any], None]] = {}
    awaited: dict[Future[Any], str] = {}

    def ended(run: PlannedRun, tried: PlannedRun, result: tuple[Measurement, Environment]) -> None:
        measured, environment = result
        record = replace(measured.record, shortened=tried.id != run.id)
        keep(tried, replace(measured, record=record), environment)
        queue.ended(run, measured)

    def advance(run: PlannedRun) -> bool:
        """Start the run or what it lacks; false while it has to wait."""
        if missing := needs.missing(run):
            if name := next((name for name in missing if name not in awaited.values()), None):
                future = workers.submit(missing[name], replace(needs.task(run), repeat=0))
                in_flight[future], awaited[future] = partial(needs.keep, name), name
            return False
        if tried := queue.starting(run):
            in_flight[workers.submit(measure_run, needs.task(tried))] = partial(ended, run, tried)
        return True

    while queue.seconds_left() > 0:
        capacity = workers.capacity()
        if not capacity:
            warn("the scheduler has no workers; waiting for one")
        position = 0
        while len(in_flight) < max(capacity, 1):
            if position == len(waiting):
                if not (run := queue.next(max(capacity, 1))):
                    break
                waiting.append(run)
            if advance(waiting[position]):
                del waiting[position]
            else:
                position += 1
        if not in_flight:
            break
        patience = max(0.0, min(_POLL_S, queue.seconds_left()))
        for future in wait(in_flight, patience, FIRST_COMPLETED).done:
            awaited.pop(future, None)
            in_flight.pop(future)(workers.result(future))
    if awaited:
        warn("the budget ended while a bound or survey was being computed")


def measure_run(pool: Pool, task: Task) -> tuple[Measurement, Environment]:
    here = Environment.here({task.setting.real_solver: task.setting.solver_version})
    measured = make_run(task, pool)
    record = replace(
        measured.record, jobs=pool.jobs, cpu_model=here.cpu_model, environment=here.identity()
    )
    return replace(measured, record=record), here
