"""Several folders (shards, machines, solvers) as one table."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from stqpbench.common.errors import warn
from stqpbench.results.folder import Folder
from stqpbench.results.judging import judged_runs
from stqpbench.results.plan import Plan
from stqpbench.results.run import Run
from stqpbench.results.table import Results
from stqpbench.solving.record import Record


def load_results(paths: Iterable[Path]) -> Results:
    """The folders' runs, judged together from their records: `runs.csv` is never read."""
    folders = [Folder(path) for path in {path.resolve(): path for path in paths}.values()]
    manifests = [folder.manifest() for folder in folders]
    plans = [manifest.plan for manifest in manifests]
    tables = judged_runs(zip(folders, plans, strict=True))
    names = [folder.name for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    for key in ("shift", "measure", "samples"):
        first, *others = dict.fromkeys(getattr(manifest, key) for manifest in manifests)
        if others:
            warn(f"the folders differ in their {key}; using the first one's, {first}")
    runs = _merged(zip(names, plans, tables, strict=True))
    return Results.of(" + ".join(names), _with_distinct_names(runs), manifests)


def _merged(tables: Iterable[tuple[str, Plan, list[Run]]]) -> list[Run]:
    slots: defaultdict[object, list[Run]] = defaultdict(list)
    measured: defaultdict[str, list[Record]] = defaultdict(list)
    reruns: dict[tuple[str, int], str] = {}
    any_version = cache(lambda setting: replace(setting, solver_version="", revision=""))
    for folder, plan, runs in tables:
        for planned, run in zip(plan.runs, runs, strict=True):
            # A run that is still to do may be done elsewhere by another version of its solver.
            setting = any_version(planned.setting)
            slot = slots[run.instance_label, planned.entry.key, setting, run.repeat]
            if run.record is None or run.is_unfinished:
                if all(_progress(other) < _progress(run) for other in slot):
                    slot[:] = [run]
            elif all(other.record != run.record for other in slot):
                if run.record not in measured[planned.id]:
                    measured[planned.id].append(run.record)
                number = measured[planned.id].index(run.record)
                rerun = reruns.setdefault((planned.id, number), folder if number else "")
                finished = (other for other in slot if _progress(other) == other.time_cap)
                slot[:] = [*finished, replace(run, rerun=rerun) if rerun else run]
    return [run for slot in slots.values() for run in slot]


def _progress(run: Run) -> float:
    """The seconds of the run's limit up to which its outcome is known."""
    if run.record is None:
        return 0.0
    return run.time_limit if run.is_unfinished else run.time_cap


def _with_distinct_names(runs: list[Run]) -> list[Run]:
    """Two folders may give one name to different matrices."""
    matrices = defaultdict(set)
    for run in runs:
        matrices[run.instance_label].add(run.matrix_hash)
    return [
        replace(run, instance=f"{run.instance} [{run.matrix_hash[:6]}]")
        if len(matrices[run.instance_label]) > 1
        else run
        for run in runs
    ]
