"""Checking a results folder again from its stored points, without a solver."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from stqpbench import instances
from stqpbench.bounds.simple import l1_bound
from stqpbench.common.errors import InputError
from stqpbench.instances import snapshot
from stqpbench.problem.accuracy import TOLERANCE
from stqpbench.problem.problem import Problem
from stqpbench.results.folder import RUNS, Folder
from stqpbench.results.judging import judged_runs
from stqpbench.results.manifest import Families, load_entry
from stqpbench.results.plan import Entry
from stqpbench.results.run import COLUMNS, SIGNED, TEXT_COLUMNS, Run
from stqpbench.solving.record import Point, Record

_ROUNDING = 1e-11  # of the unit: a sum may be taken in another order on another machine
_PRINTED = 1e-8  # relative: a spreadsheet keeps about ten digits
_SINCE_FORMAT_2 = COLUMNS[COLUMNS.index("unit") :]


@dataclass
class Verification:
    checked: int = 0
    mismatches: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def verify(path: Path, families: Families = ()) -> Verification:
    folder = Folder(path, families)
    plan = folder.manifest().plan
    (runs,) = judged_runs([(folder, plan)])
    found = Verification()
    found.mismatches += [f"{file}: {cause}" for file, cause in folder.store.damaged.items()]
    names = {run.run_id: run.label for run in runs}
    # Records set aside count too, because their points help to judge the others.
    records, finished = defaultdict(list), defaultdict(list)
    surveyed: dict[str, list[Point]] = defaultdict(list)
    for run_id, record in folder.records().items():
        records[record.instance].append((names.get(run_id, f"record {run_id}"), record))
    for survey in folder.surveys().values():
        surveyed[survey.instance] += filter(None, (survey.local, survey.searched))
    for run in runs:
        if run.record:
            finished[run.instance_label].append(run.label)

    for entry in plan.instances:
        if not finished[entry.label]:
            continue
        try:
            problem = _loaded(entry, folder)
        except InputError as error:
            found.mismatches.append(f"{entry.label}: the instance has changed: {error}")
            continue
        if problem is None:
            found.unchecked += finished[entry.label]
        elif problem.matrix_hash != entry.matrix_hash:
            found.mismatches.append(f"{entry.label}: the instance has changed since it was run")
        else:
            found.checked += len(finished[entry.label])
            faults = _instance_faults(entry, surveyed[entry.key], problem)
            found.mismatches += [f"{entry.label}: {fault}" for fault in faults]
            points = surveyed[entry.key] + [r.point for _, r in records[entry.key] if r.point]
            for name, record in records[entry.key]:
                faults = _record_faults(record, problem, points)
                found.mismatches += [f"{name}: {fault}" for fault in faults]
    found.mismatches += _table_faults(path / RUNS, runs, folder.records().keys() - names.keys())
    return found


def generated_file(entry: Entry) -> str:
    """Where a published copy holds an instance of a plug-in's family."""
    return f"instances/{entry.family}-{entry.unlimited_hash or entry.matrix_hash}{snapshot.SUFFIX}"


def _loaded(entry: Entry, folder: Folder) -> Problem | None:
    """A published copy may hold a SPEC in place of a graph's file, or a file in place of a SPEC."""
    if entry.is_file:
        return load_entry(entry, folder.path, ())
    made = replace(entry, family=entry.spec.partition(":")[0])
    stored = replace(entry, spec=generated_file(entry), is_file=True)
    return load_entry(made, folder.path, folder.families) or load_entry(stored, folder.path, ())


def _differ(stored: float | None, true: float | None, unit: float) -> bool:
    if stored is None or true is None:
        return stored != true
    return not abs(stored - true) <= _ROUNDING * unit + 4 * math.ulp(true)


def _instance_faults(entry: Entry, surveyed: list[Point], problem: Problem) -> Iterator[str]:
    for name in ("scale", "least_diagonal", "spread"):
        true = getattr(problem.magnitudes, name)
        if (stored := getattr(entry, name)) is not None and _differ(stored, true, 0.0):
            yield f"the stored {name} is {stored!r}, but Q gives {true!r}"
    if entry.error > 2 * problem.magnitudes.error:
        yield f"the stored error, {entry.error!r}, is more than rounding explains"
    known = instances.known_optimum(entry.matrix_hash)
    listed = known.value if known else None
    if entry.reference is not None and _differ(entry.reference, listed, 0.0):
        yield f"the stored reference, {entry.reference!r}, is not the catalogue's"
    for point in surveyed:
        if fault := _point_fault(point, problem):
            yield f"survey: {fault}"


def _point_fault(point: Point, problem: Problem) -> str:
    support, mass = point.support, point.mass
    if not (
        len(mass) == len(support) == len(set(support))
        and all(0 <= index < problem.n for index in support)
        and all(0 < share <= 1 for share in mass)
        and abs(math.fsum(mass) - 1) <= _ROUNDING
    ):
        return "the stored point is not on the simplex"
    if len(support) > (problem.feasible.max_support or problem.n):
        return f"the stored point has {len(support)} positive entries, which is over the limit"
    true = Point.of(point.dense(problem.n), problem)
    # A poor point may lie many units above the minimum.
    unit = max(problem.magnitudes.unit(true.value), true.value - problem.magnitudes.least_diagonal)
    # Release 0.2 valued a point on the doubles, and not on the numbers as written.
    rounded = min(true.rounding, TOLERANCE * unit) if problem.may_be_rounded else 0.0
    if _differ(point.value, true.value, unit) and not abs(point.value - true.value) <= rounded:
        return f"the stored objective is {point.value!r}, but the point gives {true.value!r}"
    if point.rounding > 2 * true.rounding:
        return f"the stored rounding error is {point.rounding!r}, not {true.rounding!r}"
    return ""


def _weight_fault(stored: float | None, point: Point, problem: Problem, points: list[Point]) -> str:
    """`points` are all those that the folder has for this instance."""
    if (graph := problem.graph) is None:
        return ""
    x = point.dense(problem.n)
    weight = graph.weight_from(x)
    if not _differ(stored, weight, weight):
        return ""
    if stored is not None and graph.stable_set_depends_on_tie(x):
        # Earlier releases left ties to the processor, so their choice cannot be repeated. The
        # point guarantees 1/value, and some stored point must show that so heavy a set exists.
        valid = (other.dense(problem.n) for other in points if not _point_fault(other, problem))
        heaviest = max(map(graph.weight_from, valid))
        if (1 - _ROUNDING) / point.value <= stored <= (1 + _ROUNDING) * heaviest:
            return ""
    return f"the stored weight is {stored!r}, but the point gives {weight!r}"


def _record_faults(record: Record, problem: Problem, points: list[Point]) -> Iterator[str]:
    if (point := record.point) and (
        fault := _point_fault(point, problem)
        or _weight_fault(record.weight, point, problem, points)
    ):
        yield fault
    l1 = record.lower if record.setting.bound == "l1" else None
    matrices = (problem.rounded_down().q, problem.q) if l1 else ()  # release 0.2 used the latter
    if l1 and all(_differ(l1.value, l1_bound(q), problem.scale) for q in matrices):
        yield f"the stored ℓ1, {l1.value!r}, is not that of Q"


def _table_faults(path: Path, runs: list[Run], set_aside: set[str]) -> Iterator[str]:
    if not path.exists():
        yield f"{path}: missing; running the folder's configuration writes it again"
        return
    text = path.read_text("utf-8-sig", errors="replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    table = list(csv.DictReader(io.StringIO(text), delimiter=delimiter, restval=""))
    stored = {_key(cells): cells for cells in table}
    if len(stored) < len(table):
        yield f"{RUNS}: a run has two rows"
    for run in runs:
        true = run.cells()
        cells = stored.pop(_key(true), None)
        if cells is None:
            yield f"{run.label}: no row in {RUNS}"
        elif not _lags_behind(cells, run, set_aside):
            if "sense" not in cells:  # before format 3, rows held the minimum of the negation
                true |= {column: getattr(run, column) for column in SIGNED}
            for column in (c for c in COLUMNS if c in cells or c not in _SINCE_FORMAT_2):
                if not _reads_as(cells.get(column, ""), true.get(column), column):
                    said, value = cells.get(column, ""), true.get(column)
                    yield f"{run.label}: {RUNS} has {column} {said!r}, but should have {value!r}"
    for cells in stored.values():
        yield f"{RUNS}: the row of {cells.get('instance')!r} is of no planned run"


def _lags_behind(cells: dict[str, str], run: Run, set_aside: set[str]) -> bool:
    """A killed experiment leaves rows that later records have replaced."""
    # Release 0.2 took a heuristic for stopped if a budget had shortened its limit.
    misread = run.status == "feasible" and run.record is not None and run.record.shortened
    is_outdated = misread or cells.get("run_id") in set_aside
    return cells.get("status") == "pending" or (is_outdated and cells.get("status") == "time_limit")


def _key(cells: dict[str, str]) -> tuple[str, ...]:
    """What identifies a row. The run id cannot, since a spreadsheet may take it for a number."""
    name = " ".join(str(cells.get("instance")).lstrip("'").split())
    setting = ("solver", "formulation", "bound", "vis", "upper", "repeat")
    return name, str(cells.get("max_support") or ""), *(str(cells.get(c)) for c in setting)


def _reads_as(text: str, true: object, column: str) -> bool:
    if column in TEXT_COLUMNS:
        judged = column in ("status", "claimed", "lower_status", "reference_from", "sense")
        return not judged or text == (true or "")
    if not isinstance(true, int | float):
        return not text
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return False
    return math.isclose(number, true, rel_tol=_PRINTED)
