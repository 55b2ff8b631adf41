"""Bringing a results folder up to date with an experiment's plan, and writing its reports."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stqpbench import __version__
from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import toml_text
from stqpbench.common.machine import available_cores
from stqpbench.experiment.budget import BudgetQueue
from stqpbench.experiment.config import stored_form
from stqpbench.experiment.planning import Experiment
from stqpbench.experiment.publish import keep_inputs
from stqpbench.experiment.schedule import (
    Prerequisites,
    Queue,
    Workers,
    dask_workers,
    local_workers,
    make_runs,
    measure_run,
)
from stqpbench.milp.backend import LACKS_SOS
from stqpbench.problem.problem import Problem
from stqpbench.process.messages import Limits
from stqpbench.report import comparisons_of, render, talk_tables
from stqpbench.report.comparison import Comparison
from stqpbench.results.environment import Environment
from stqpbench.results.folder import REPORT, TABLES, DerivedFiles, Folder
from stqpbench.results.judging import GIVEN, judged_runs
from stqpbench.results.manifest import FORMAT_VERSION, Manifest
from stqpbench.results.plan import PlannedRun
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion, Results, csv_text
from stqpbench.solving.components import components
from stqpbench.solving.record import Bound, Point, Record, Setting, Survey, survey_name
from stqpbench.solving.run import Measurement
from stqpbench.solving.survey import REFERENCE_SECONDS
from stqpbench.solving.task import Task

# `runs.csv` is rewritten this often, or less so that it never takes more than this share of time.
_REFRESH_S = 5.0
_REFRESH_SHARE = 0.01

# A budget keeps time back for the reports: seconds, seconds for each run, and its largest share.
_REPORT_S, _REPORT_S_A_RUN, _MOST_FOR_REPORTS = 3.0, 4e-4, 0.4


@dataclass(frozen=True)
class Workload:
    """What this process has to do of the plan, and what is done already."""

    share: list[PlannedRun]
    to_do: list[PlannedRun]
    reused: int
    retried: list[str]  # the ids of failed records, whose runs are among those to do
    extended: int  # runs to do that were stopped under a shorter limit
    skipped: int
    set_aside: int


class Runner:
    def __init__(
        self, experiment: Experiment, shard: tuple[int, int] = (1, 1), fresh: bool = False
    ) -> None:
        """Making a runner writes nothing."""
        self.experiment = experiment
        self.folder = Folder(experiment.config.folder, components(experiment.plugins).families)
        self.folder.check_usable()
        self.derived = DerivedFiles(self.folder)
        self._shard, self._fresh = shard, fresh
        self._environments: set[str] = set()
        self._next_refresh = 0.0
        self.workload = self._workload_of(experiment.plan.shard(*shard))
        self._point_out_changes()

    def runs(self) -> list[Run]:
        return judged_runs([(self.folder, self.experiment.plan)])[0]

    def worst_case_seconds(self) -> float:
        """The time on one job if every run and bound that is still to do reaches its limit."""
        to_do = self.workload.to_do
        limits = [Limits(run.setting.time_limit) for run in to_do]
        bounds = {(r.entry.key, r.setting.bound): r.setting.bound_time_limit for r in to_do}
        searches = {run.entry.key for run in to_do if run.entry.reference is None}
        return (
            sum(limit.seconds + limit.grace for limit in limits)
            + sum(filter(None, bounds.values()))
            + REFERENCE_SECONDS * len(searches)
        )

    def run(
        self,
        scheduler: str | None = None,
        finished: Callable[[], object] = lambda: None,
        queue: Queue | None = None,
    ) -> Results:
        """Without a queue, it makes every run that is to do, with the full time limit."""
        config, to_do = self.experiment.config, self.workload.to_do
        if not scheduler and to_do:
            self._prepare_here(compile_now=queue is None)

        plan = self.experiment.plan
        stored = stored_form(config, [entry.spec for entry in plan.instances])
        manifest = Manifest(
            FORMAT_VERSION, stored, [], plan, config.shift, config.measure, config.samples
        )
        with contextlib.ExitStack() as stack:
            place = dask_workers(scheduler) if scheduler else local_workers(config.job_count)
            workers = stack.enter_context(place)
            if to_do:
                _try_settings(self.experiment, workers)
            stack.enter_context(
                self.folder.in_use(manifest, toml_text(stored), self._fresh, self._shard)
            )
            keep_inputs(self.experiment, self.folder)
            self.folder.retire(self.workload.retried)
            try:
                if to_do:
                    self._refresh()
                    needs = Prerequisites(self.experiment, self.folder)
                    make_runs(queue or Queue(to_do), needs, workers, partial(self._keep, finished))
            except BaseException:
                with contextlib.suppress(OSError):  # on a full disk the records are enough
                    self._refresh()
                raise
            return Results.of(self.folder.name, self._refresh(), [self.folder.manifest()])

    def _workload_of(self, share: list[PlannedRun]) -> Workload:
        tried = {run.planned_id: run for run in ([] if self._fresh else self.runs()) if run.record}
        # Two instances with one matrix share their runs, and only one may be available.
        available = {run.id: run for run in reversed(share) if not run.skip_reason}
        distinct = {run.id: available.get(run.id, run) for run in share}
        done = {n for n, run in tried.items() if not run.is_unfinished and run.status != "error"}
        open_runs = [run for run in distinct.values() if run.id not in done]
        to_do = [run for run in open_runs if not run.skip_reason]
        before = [tried[run.id] for run in to_do if run.id in tried]
        return Workload(
            share,
            to_do,
            reused=len(distinct) - len(open_runs),
            retried=[run.run_id for run in before if run.status == "error"],
            extended=sum(run.is_unfinished for run in before),
            skipped=len(open_runs) - len(to_do),
            set_aside=0 if self._fresh else len(self.folder.records()) - len(tried),
        )

    def _point_out_changes(self) -> None:
        config, settings = self.experiment.config, self.experiment.plan.settings
        here = Environment.here({s.real_solver: s.solver_version for s in settings})
        own = None if self._fresh else self.folder.sound_manifest()
        for key in ("shift", "measure", "samples") if own and self.workload.reused else ():
            if (before := getattr(own, key)) != getattr(config, key):
                warn(
                    f"`{key}` was {before} when the runs were made; "
                    "a choice made after seeing the results can bias the verdicts"
                )
        folder = Folder(config.repeats_folder) if config.repeats_folder else self.folder
        earlier = folder.sound_manifest() if config.repeats_folder else self.workload.to_do and own
        if earlier:
            changes = dict.fromkeys(c for old in earlier.environments for c in old.changes(here))
            if changes:
                warn(f"since the runs in {folder.path}, these differ: {'; '.join(changes)}")

    def _prepare_here(self, compile_now: bool) -> None:
        config = self.experiment.config
        if config.job_count * config.threads > available_cores():
            warn(
                f"{config.job_count} job(s) × {config.threads} thread(s) is more than the "
                f"{available_cores()} core(s) here, so the times will be too long"
            )
        surveys = self.folder.surveys()
        needs_kernels = any(
            run.setting.real_solver == "exact"
            or survey_name(run.entry.key, run.setting) not in surveys
            for run in self.workload.to_do
        )
        if compile_now and needs_kernels:
            # Once, and not by each job. Under a budget the jobs do it, since they can be stopped.
            from stqpbench import exact

            exact.prepare()

    def _keep(
        self,
        finished: Callable[[], object],
        run: PlannedRun,
        measurement: Measurement,
        environment: Environment,
    ) -> None:
        if measurement.record.environment not in self._environments:
            self.folder.add_environment(environment)
            self._environments.add(measurement.record.environment)
        self.folder.add_record(run.id, measurement.record, measurement.log)
        if time.monotonic() > self._next_refresh:
            try:
                self._refresh()
            except PermissionError as error:  # as on Windows, while a spreadsheet shows the rows
                warn(f"{error.filename}: {error.strerror}; the runs go on, and are kept")
        finished()

    def _refresh(self) -> list[Run]:
        with self.folder.lock:  # or another shard could replace our rows with older ones
            began = time.monotonic()
            runs = self.runs()
            self.derived.write_rows(csv_text(runs))
        now = time.monotonic()
        self._next_refresh = now + max(_REFRESH_S, (now - began) / _REFRESH_SHARE)
        return runs


def _try_settings(experiment: Experiment, workers: Workers) -> None:
    """Raise `InputError` if a solver refuses its options, threads or models on a tiny matrix."""
    problem, settings = Problem(np.eye(2)), experiment.plan.settings
    survey = Survey("", Point.of(problem.best_vertex(), problem), 0.0, None)

    def tried(setting: Setting) -> Record:
        lower = Bound(0.0, "converged", 0.0) if setting.bound else None
        task = Task(problem, setting, experiment.plugins, survey=survey, lower=lower)
        return workers.result(workers.submit(measure_run, task))[0].record

    for name, setting in {s.solver: s for s in settings if s.options or s.threads > 1}.items():
        if setting.formulation:
            setting = replace(setting, formulation="minmax", bound="l1", vis="off", upper="off")
        record = tried(setting)
        # A plug-in that takes Q may fail on this matrix for reasons of its own.
        if record.claimed == "error" or (record.ending == "failed" and setting.formulation):
            table = "variants" if setting.variant_of else "options"
            where = f"{table}.{name}" if setting.options else f"solver {name}"
            raise InputError(f"{where}: {record.message}")

    known = components(experiment.plugins)
    may_have_sos = {
        (s.formulation, s.vis): s
        for s in settings
        if getattr(known.solvers[s.real_solver], "lacks_sos", False)
        and known.fingerprints.keys() & {s.formulation, s.vis}
    }
    for (formulation, vis), setting in may_have_sos.items():
        if LACKS_SOS in (message := tried(setting).message):
            model = f"{formulation} with {vis}" if vis in known.fingerprints else formulation
            raise InputError(f"formulation {model}: {message}")


@dataclass(frozen=True)
class Listener:
    run_ended: Callable[[], object] = lambda: None
    decided: Callable[[str], None] = lambda verdict: None  # under a budget, as soon as it is known
    standing: Callable[[str], None] = lambda summary: None


@dataclass(frozen=True)
class Budget:
    seconds: float  # of wall time
    began: float = field(default_factory=time.monotonic)


def run_experiment(
    runner: Runner,
    listener: Listener,
    scheduler: str | None = None,
    budget: Budget | None = None,
) -> Results:
    queue = _queue_within(budget, runner, listener) if budget else None
    results = runner.run(scheduler, listener.run_ended, queue)
    disputes = {run.instance_label: run for run in results.runs if GIVEN in run.message}
    for run in disputes.values():
        warn(f"{run.label}: {run.message}")
    settings = f"{__version__} {results.criterion}"
    runner.derived.write_report(TABLES, lambda: talk_tables(results, "markdown"), settings)
    runner.derived.write_report(REPORT, lambda: render(results, "html"), settings)
    return results


def _queue_within(budget: Budget, runner: Runner, listener: Listener) -> BudgetQueue:
    told: set[frozenset[str]] = set()
    config = runner.experiment.config
    criterion = Criterion(config.shift, config.measure, config.samples)

    def questions(runs: list[Run]) -> list[Comparison]:
        comparisons = comparisons_of(runs, criterion)
        decided = [each for each in comparisons if each.faster]
        for each in decided:
            faster, slower = each.ranked.names
            if (subject := frozenset((faster, slower, each.scope))) not in told:
                told.add(subject)
                listener.decided(
                    f"decided after {time.monotonic() - budget.began:.0f} s: "
                    f"{faster} {each.words.wins} {slower} ({each.scope})"
                )
        unfinished = sum(run.is_unfinished for run in runs)
        listener.standing(f"{len(decided)} of {len(comparisons)} decided, {unfinished} runs open")
        return comparisons

    reports_s = _REPORT_S + _REPORT_S_A_RUN * len(runner.experiment.plan.runs)
    deadline = budget.began + budget.seconds - min(reports_s, _MOST_FOR_REPORTS * budget.seconds)
    return BudgetQueue(runner.workload.to_do, deadline, runner.runs, questions)
