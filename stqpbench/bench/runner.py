"""Bringing a results folder up to date with an experiment's plan."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import tomli_w

from stqpbench.bench.calls import REFERENCE_SECONDS, Task
from stqpbench.bench.config import stored_form
from stqpbench.bench.measure import Measurement, Site, measure_run
from stqpbench.bench.planning import Experiment
from stqpbench.bench.schedule import make_runs
from stqpbench.bench.workers import dask_workers, local_workers
from stqpbench.core.errors import InputError, warn
from stqpbench.core.problem import Problem
from stqpbench.process.messages import Limits
from stqpbench.process.pool import Pool
from stqpbench.results.environment import Environment, available_cores
from stqpbench.results.folder import Folder
from stqpbench.results.plan import PlannedRun
from stqpbench.results.record import Bound
from stqpbench.results.rows import Row, rows_of
from stqpbench.results.table import csv_text

# `runs.csv` is rewritten this often, or less so that it never takes more than this share of time.
_REFRESH_S = 5.0
_REFRESH_SHARE = 0.01


@dataclass(frozen=True)
class Progress:
    """How this process's share of the plan stands before it starts."""

    share: list[PlannedRun]
    to_do: list[PlannedRun]
    reused: int
    retried: list[str]  # the ids of failed runs, which are among those to do
    skipped: int
    set_aside: int


class Runner:
    def __init__(
        self, experiment: Experiment, shard: tuple[int, int] = (1, 1), fresh: bool = False
    ) -> None:
        """Only reads."""
        self.experiment = experiment
        self.folder = Folder(experiment.config.folder)
        self.folder.check_usable()
        self._fresh = fresh
        self._environments: set[str] = set()
        self._next_refresh = 0.0
        self.progress = self._take_stock(experiment.plan.shard(*shard))
        self._point_out_changes()

    def rows(self) -> list[Row]:
        return rows_of([(self.folder, self.experiment.plan)])[0]

    def worst_case_seconds(self) -> float:
        """On one job, if every run and bound that is still to do reaches its limit."""
        to_do = self.progress.to_do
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
        announce: Callable[[str], None] = lambda message: None,
        finished: Callable[[], object] = lambda: None,
    ) -> list[Row]:
        config, to_do = self.experiment.config, self.progress.to_do
        if not scheduler and to_do:
            self._prepare_here(announce)

        def keep(run: PlannedRun, measurement: Measurement) -> None:
            self._keep(run, measurement)
            finished()

        with dask_workers(scheduler) if scheduler else local_workers(config.job_count) as workers:
            self._start_folder()
            try:
                if to_do:
                    self._refresh()
                    make_runs(self.experiment, to_do, self.folder, workers, keep)
            except BaseException:
                with contextlib.suppress(OSError):  # on a full disk the records are enough
                    self._refresh()
                raise
        return self._refresh()

    def _take_stock(self, share: list[PlannedRun]) -> Progress:
        rows = [] if self._fresh else self.rows()
        statuses = {row.run.id: row.verdict.status for row in rows if row.record}
        # Two instances with one matrix share their runs, and only one may be available.
        available = {run.id: run for run in reversed(share) if not run.entry.unavailable}
        distinct = {run.id: available.get(run.id, run) for run in share}
        open_runs = [run for run in distinct.values() if statuses.get(run.id, "error") == "error"]
        to_do = [run for run in open_runs if not run.entry.unavailable]
        return Progress(
            share,
            to_do,
            reused=len(distinct) - len(open_runs),
            retried=[run.id for run in to_do if run.id in statuses],
            skipped=len(open_runs) - len(to_do),
            set_aside=0 if self._fresh else len(self.folder.records()) - len(statuses),
        )

    def _point_out_changes(self) -> None:
        here = Environment.here({s.solver: s.solver_version for s in self.experiment.plan.settings})
        earlier = [self.folder] if self.progress.to_do and not self._fresh else []
        if original := self.experiment.config.repeats_folder:
            earlier = [Folder(original)]
        for folder in earlier:
            environments = folder.manifest().environments if folder.is_started() else []
            changes = dict.fromkeys(c for old in environments for c in old.changes(here))
            if changes:
                warn(f"since the runs in {folder.path}, these differ: {'; '.join(changes)}")

    def _prepare_here(self, announce: Callable[[str], None]) -> None:
        config, to_do = self.experiment.config, self.progress.to_do
        if config.job_count * config.threads > available_cores():
            warn(
                f"{config.job_count} job(s) × {config.threads} thread(s) is more than the "
                f"{available_cores()} core(s) here, so the times will be too long"
            )
        self._try_options()
        if any(run.entry.reference is None or run.setting.solver == "exact" for run in to_do):
            from stqpbench import exact

            exact.prepare(announce)  # compiled once here, and not by each job

    def _try_options(self) -> None:
        """On a tiny model, so that a misspelt option stops the experiment before it starts."""
        problem = Problem(np.eye(2))
        settings = {s.solver: s for s in reversed(self.experiment.plan.settings) if s.options}
        with Pool() as pool:
            for solver, setting in settings.items():
                if setting.formulation:
                    setting = replace(setting, formulation="minmax", bound="l1", upper="off")
                task = Task(problem, "", setting, self.experiment.plugins)
                task = replace(task, lower=Bound(0.0, "converged", 0.0))
                record = measure_run(Site(pool, 1), task).record
                if record.claimed == "error":
                    raise InputError(f"options.{solver}: {record.message}")

    def _start_folder(self) -> None:
        plan = self.experiment.plan
        config = stored_form(self.experiment.config, [entry.spec for entry in plan.instances])
        self.folder.start(plan, config, tomli_w.dumps(config), self._fresh)
        self.folder.retire(self.progress.retried)

    def _keep(self, run: PlannedRun, measurement: Measurement) -> None:
        if measurement.record.environment not in self._environments:
            self.folder.add_environment(measurement.environment)
            self._environments.add(measurement.record.environment)
        self.folder.add_record(run.id, measurement.record, measurement.log)
        if time.monotonic() > self._next_refresh:
            self._refresh()

    def _refresh(self) -> list[Row]:
        with self.folder.locked():  # or another shard could replace our rows with older ones
            began = time.monotonic()
            rows = self.rows()
            self.folder.write_runs(csv_text(rows))
        now = time.monotonic()
        self._next_refresh = now + max(_REFRESH_S, (now - began) / _REFRESH_SHARE)
        return rows
