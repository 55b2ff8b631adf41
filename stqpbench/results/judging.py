"""From folders' records to judged runs. A run may have been tried under several limits."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import cache
from typing import Any

from stqpbench.common.errors import warn
from stqpbench.milp import REVISION
from stqpbench.milp.backends.scip import version_in_release_0_2
from stqpbench.results.folder import Folder
from stqpbench.results.manifest import original_problem
from stqpbench.results.plan import Entry, Plan, PlannedRun, matrix_of
from stqpbench.results.run import Run
from stqpbench.solving.judge import Evidence, Verdict, judge
from stqpbench.solving.record import Record, Setting, Step, Survey, survey_name
from stqpbench.solving.survey import survey_of

_FROM_ENTRY = (
    "n", "matrix_hash", "family", "density", "seed", "edges", "parameters", "max_support",
    "unlimited_hash",
)  # fmt: skip
_FROM_SETTING = [each.name for each in fields(Setting) if each.name != "variant_of"]
_FROM_RECORD = (
    "n_vis", "nodes", "solve_s", "build_s", "cpu_s", "peak_mb", "claimed", "jobs", "cpu_model",
    "weight", "lp_bound", "n_rows", "n_columns", "n_nonzeros",
)  # fmt: skip

GIVEN = "the given reference"
_REMADE = "is made again; `run` in this folder stores it"
_NOT_REMADE = "cannot be made again without the instance"
_FINALITY = {"optimal": 3, "feasible": 2, "memory_limit": 1}


def judged_runs(sources: Iterable[tuple[Folder, Plan]]) -> list[list[Run]]:
    """Each plan's runs, every one judged by the points in all the folders."""
    # Records first: another process stores a survey before the runs that need it.
    stored = [(folder, plan, folder.records()) for folder, plan in sources]
    contents = [(plan, records, surveys_for(f, plan, records)) for f, plan, records in stored]
    evidence = _evidence_from([entry for plan, _, _ in contents for entry in plan.instances])
    surveyed = set()
    for _, _, surveys in contents:
        for survey in surveys.values():
            surveyed.add(matrix := matrix_of(survey.instance))
            if matrix in evidence:
                evidence[matrix].add_survey(survey)
    for _, records, _ in contents:
        for record in records.values():
            if (matrix := matrix_of(record.instance)) in evidence:
                evidence[matrix].add_record(record)
                evidence[matrix].is_lost = matrix not in surveyed
    tables = []
    for plan, records, surveys in contents:
        attempts, runs = Attempts(records), []
        for planned in plan.runs:
            known = evidence[planned.entry.matrix_hash]
            own = surveys.get(survey_name(planned.entry.key, planned.setting))
            runs.append(_run(planned, *attempts.best_for(planned, known), own, known))
        tables.append(runs)
    return tables


def surveys_for(folder: Folder, plan: Plan, records: dict[str, Record]) -> dict[str, Survey]:
    """The stored surveys. One that is lost, or too coarse for today's unit, is made again."""
    surveys, entries = folder.surveys(), {entry.key: entry for entry in plan.instances}
    coarse = {
        f"{survey.instance}-{REVISION}": entry
        for survey in surveys.values()
        if (entry := entries.get(survey.instance)) and survey.is_too_coarse(entry.magnitudes)
    }
    needed = {
        survey_name(record.instance, record.setting): entries[record.instance]
        for record in records.values()
        if record.instance in entries and record.ending != "failed"
    }
    lost = defaultdict(list)
    for name, entry in (coarse | needed).items():
        if name in surveys or name in folder.remade:
            continue
        problem = original_problem(entry, folder.path, folder.families)
        search = entry.reference is None
        folder.remade[name] = survey_of(problem, entry.key, search) if problem else None
        if name not in coarse:
            lost[_REMADE if problem else _NOT_REMADE].append(entry.name)
    for outcome, (first, *others) in lost.items():
        more = f" (and of {len(others)} more)" if others else ""
        warn(f"{folder.path}: the survey of {first}{more} is lost, and {outcome}")
    return {name: survey for name, survey in folder.remade.items() if survey} | surveys


def _evidence_from(entries: list[Entry]) -> dict[str, Evidence]:
    namesakes = defaultdict(list)
    for entry in entries:
        namesakes[entry.matrix_hash].append(entry)
    evidence = {}
    for matrix, copies in namesakes.items():
        fullest = max(copies, key=lambda e: (e.least_diagonal is not None, e.scale is not None))
        evidence[matrix] = Evidence(fullest.magnitudes)
        for entry in copies:
            if entry.reference is not None:
                evidence[matrix].add_reference(entry.reference, entry.reference_from)
    return evidence


def _run(
    planned: PlannedRun, name: str, record: Record | None, survey: Survey | None, known: Evidence
) -> Run:
    entry, setting = planned.entry, record.setting if record else planned.setting
    verdict = Verdict("skipped" if planned.skip_reason else "pending", planned.skip_reason)
    cells: dict[str, Any] = {column: getattr(entry, column) for column in _FROM_ENTRY}
    cells |= {column: getattr(setting, column) for column in _FROM_SETTING}
    cells["solver_version"] = planned.setting.solver_version  # a record may spell it an older way
    if record:
        verdict = verdict_under(planned.setting, record, known)
        cells |= _measured(record, verdict, survey) | _times(record, survey)
        cells["unit"] = known.unit
    run = Run(
        instance=entry.name,
        repeat=planned.repeat,
        sense="max" if entry.maximize else "min",
        status=verdict.status,
        message=verdict.message,
        best_bound=verdict.best_bound,
        gap=verdict.gap,
        scale=entry.scale if entry.scale is not None else known.magnitudes.scale or None,
        reference=known.reference,
        reference_from=known.reference_from,
        run_id=name,
        time_cap=planned.setting.time_limit,
        planned_id=planned.id,
        is_refused=bool(planned.refusal),
        record=record,
        tolerance=known.tolerance(known.rounding),
        **cells,
    )
    run = _with_given_optimum(run, entry, known).with_gap_integrals()
    return run.under_limit(run.time_cap) if run.time_limit > run.time_cap else run


def _with_given_optimum(run: Run, entry: Entry, known: Evidence) -> Run:
    """The user's value is no evidence, so it changes no status. A better point refutes it."""
    if (given := entry.given_optimum) is None:
        return run
    value, proved = -given if entry.maximize else given, known.reference
    remark = ""
    if known.best < value - run.tolerance:
        if run.objective is not None and run.objective < value - run.tolerance:
            remark = f"its point refutes {GIVEN}, {given:.10g}"
    elif value >= (value if proved is None else proved - run.tolerance):
        origin = "given" if proved is None else f"{known.reference_from}; given"
        run = replace(run, reference=value if proved is None else proved, reference_from=origin)
    if run.status == "optimal" and value < (run.objective or 0.0) - run.tolerance:
        remark = f"{GIVEN}, {given:.10g}, is better than this optimum"
    return replace(run, message="; ".join(filter(None, (run.message, remark))))


def _measured(record: Record, verdict: Verdict, survey: Survey | None) -> dict[str, Any]:
    cells = {column: getattr(record, column) for column in _FROM_RECORD}
    if point := record.point:
        cells |= {"objective": point.value, "support": len(point.support)}
    if lower := record.lower:
        cells |= {"lower": lower.value, "lower_status": lower.status, "lower_s": lower.seconds}
    if survey:
        cells |= {
            "local_value": survey.local.value,
            "upper_s": survey.upper_s,
            "negative_eigenvalues": survey.negative_eigenvalues,
        }
    steps = map(Step._make, record.trace)
    if verdict.doubts_solver:
        return cells | {"trace": tuple(s._replace(bound=verdict.best_bound) for s in steps)}
    return cells | {"trace": tuple(steps), "root_bound": record.root_bound}


def _times(record: Record, survey: Survey | None) -> dict[str, Any]:
    """What a run shares with others is charged in full to each. Before format 3 only the whole
    process had a CPU time, and the wall time of a part stands in for its own."""
    parts = [(record.build_s or 0.0, record.build_cpu_s, record.cpu_model)]
    if lower := record.lower:
        parts.append((lower.seconds, lower.cpu_s, lower.cpu_model))
    if survey and (record.used_local_search or record.setting.upper == "on"):
        parts.append((survey.upper_s, survey.upper_cpu_s, survey.cpu_model))
    walls, cpus, models = map(list, zip(*parts, strict=True))
    solve_cpu_s = record.solve_cpu_s
    if solve_cpu_s is None and record.cpu_s is not None:
        cpus[0] = min(walls[0], record.cpu_s)
        solve_cpu_s = record.cpu_s - cpus[0]
    return {
        "rest_s": sum(walls),
        "rest_cpu_s": sum(w if c is None else c for w, c in zip(walls, cpus, strict=True)),
        "solve_cpu_s": solve_cpu_s,
        "rest_cpu_models": frozenset(filter(None, models)),
    }


class Attempts:
    def __init__(self, records: dict[str, Record]) -> None:
        self._records = records
        self._stored_forms, without_limits = cache(_stored_forms), cache(Setting.without_limits)
        self._by_run: defaultdict[object, list[str]] = defaultdict(list)
        for name, record in records.items():
            setting = without_limits(record.setting)
            self._by_run[record.instance, setting, record.repeat].append(name)

    def best_for(self, run: PlannedRun, evidence: Evidence) -> tuple[str, Record | None]:
        """The id and record of the try that tells most about the run under its planned limits."""
        names = [
            name
            for setting in self._stored_forms(run.setting)
            for name in self._by_run.get((run.entry.key, setting, run.repeat), ())
        ]
        ranked = []
        for name in () if names == [run.id] else names:
            record, is_own = self._records[name], name == run.id
            status = verdict_under(run.setting, record, evidence).status
            if is_own or _counts_under(run.setting, record, status):
                # A later try never hides a false claim. Nor does a run's time count, which would
                # pick the luckiest of several measurements.
                is_final = not (record.shortened and record.claimed == "feasible")
                length = (is_final * _FINALITY.get(status, 0), record.setting.time_limit)
                ranked.append((status == "wrong", is_own, length, name))
        name = max(ranked)[-1] if ranked else run.id
        return name, self._records.get(name)


def _stored_forms(setting: Setting) -> list[Setting]:
    """The setting without its limits, as this release and earlier ones store it."""
    versions = (setting.solver_version, version_in_release_0_2(setting.solver_version))
    return [replace(setting.without_limits(), solver_version=v) for v in dict.fromkeys(versions)]


def verdict_under(planned: Setting, record: Record, evidence: Evidence) -> Verdict:
    """A solver that gave up without a proof may have done so because its limit was short."""
    verdict = judge(record, evidence)
    if record.claimed != "feasible" or record.setting.time_limit >= planned.time_limit:
        return verdict
    has_no_point = verdict.status == "error" and record.shortened
    if has_no_point or (verdict.status in ("feasible", "error") and felt_its_limit(record)):
        return replace(verdict, status="time_limit")
    return verdict


def felt_its_limit(record: Record) -> bool:
    """Whether the solver used so much of its limit that it may have been watching the clock."""
    return 2 * (record.solve_s or 0.0) > record.setting.time_limit


def _counts_under(planned: Setting, record: Record, status: str) -> bool:
    """Whether the record tells how the run would go under the planned limits."""
    had, lower = record.setting, record.lower
    if had.memory_limit != planned.memory_limit:
        too_large = (record.peak_mb or 0.0) > 1024 * (planned.memory_limit or float("inf"))
        if too_large or status == "memory_limit" or (lower and lower.status == "memory_limit"):
            return False
    other_bound_limit = had.bound_time_limit != planned.bound_time_limit
    if (
        lower
        and other_bound_limit
        and (lower.status == "time_limit" or lower.seconds > (planned.bound_time_limit or 0.0))
    ):
        return False
    if status in ("optimal", "time_limit", "wrong"):
        return True  # its trace tells how it stood at a lower limit
    return (record.solve_s or 0.0) <= planned.time_limit
