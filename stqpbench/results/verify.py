"""Checking a results folder again from its stored points, without a solver."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from stqpbench import instances
from stqpbench.bounds.simple import l1_bound
from stqpbench.core.errors import InputError
from stqpbench.core.problem import Problem
from stqpbench.results.folder import RUNS, Folder
from stqpbench.results.record import Entry, Point, Record, Survey
from stqpbench.results.rows import Row, rows_of
from stqpbench.results.table import COLUMNS

_ROUNDING = 1e-11  # of the scale: a sum may be taken in another order on another machine
_PRINTED = 1e-8  # relative: a spreadsheet keeps about ten digits


@dataclass
class Verification:
    checked: int = 0
    mismatches: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def verify(path: Path) -> Verification:
    folder = Folder(path)
    plan = folder.manifest().plan
    (rows,) = rows_of([(folder, plan)])
    found = Verification()
    found.mismatches += [f"{file}: {cause}" for file, cause in folder.store.damaged.items()]
    names = {row.run.id: str(row.run) for row in rows}
    # Records set aside count too, because their points help to judge the others.
    records, surveys, finished = defaultdict(list), defaultdict(list), defaultdict(list)
    for run_id, record in folder.records().items():
        records[record.instance].append((names.get(run_id, f"record {run_id}"), record))
    for survey in folder.surveys().values():
        surveys[survey.instance].append(survey)
    for row in rows:
        if row.record:
            finished[row.run.entry.name].append(str(row.run))

    for entry in plan.instances:
        if not finished[entry.name]:
            continue
        try:
            problem = _load(entry, path)
        except InputError as error:
            found.mismatches.append(f"{entry.name}: the instance has changed: {error}")
            continue
        if problem is None:
            found.unchecked += finished[entry.name]
        elif problem.matrix_hash != entry.matrix_hash:
            found.mismatches.append(f"{entry.name}: the instance has changed since it was run")
        else:
            found.checked += len(finished[entry.name])
            faults = _instance_faults(entry, surveys[entry.key], problem)
            found.mismatches += [f"{entry.name}: {fault}" for fault in faults]
            for name, record in records[entry.key]:
                found.mismatches += [f"{name}: {f}" for f in _record_faults(record, problem)]
    found.mismatches += _table_faults(path / RUNS, rows)
    return found


def _load(entry: Entry, folder: Path) -> Problem | None:
    file = folder / entry.spec
    if entry.is_file and not file.exists():
        return None
    spec = str(file) if entry.is_file else entry.spec
    try:
        source = instances.Source(spec, entry.is_file, entry.problem, entry.triangle)
        return instances.load(source).problem
    except instances.UnavailableError:
        return None


def _differ(stored: float | None, true: float | None, scale: float) -> bool:
    if stored is None or true is None:
        return stored != true
    return not abs(stored - true) <= _ROUNDING * scale + 4 * math.ulp(true)


def _instance_faults(entry: Entry, surveys: list[Survey], problem: Problem) -> Iterator[str]:
    if entry.scale is not None and _differ(entry.scale, problem.scale, problem.scale):
        yield f"the stored scale is {entry.scale!r}, but Q gives {problem.scale!r}"
    known = instances.known_optimum(entry.matrix_hash)
    listed = known.value if known else None
    if entry.reference is not None and _differ(entry.reference, listed, problem.scale):
        yield f"the stored reference, {entry.reference!r}, is not the catalogue's"
    for survey in surveys:
        for point in filter(None, (survey.local, survey.searched)):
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
    value = problem.value(point.dense(problem.n))
    if _differ(point.value, value, max(problem.scale, value - problem.floor)):
        return f"the stored objective is {point.value!r}, but the point gives {value!r}"
    return ""


def _record_faults(record: Record, problem: Problem) -> Iterator[str]:
    if record.point and (fault := _point_fault(record.point, problem)):
        yield fault
    elif record.point and (graph := problem.graph):
        weight = float(graph.weights[graph.stable_set(record.point.dense(problem.n))].sum())
        if _differ(record.weight, weight, weight):
            yield f"the stored weight is {record.weight!r}, but the point gives {weight!r}"
    l1 = record.lower if record.setting.bound == "l1" else None
    if l1 and _differ(l1.value, l1_bound(problem.q), problem.scale):
        yield f"the stored ℓ1, {l1.value!r}, is not that of Q"


def _table_faults(path: Path, rows: list[Row]) -> Iterator[str]:
    if not path.exists():
        yield f"{path}: missing; running the folder's configuration writes it again"
        return
    text = path.read_text("utf-8-sig", errors="replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    table = list(csv.DictReader(io.StringIO(text), delimiter=delimiter, restval=""))
    stored = {_key(cells): cells for cells in table}
    if len(stored) < len(table):
        yield f"{RUNS}: a run has two rows"
    for row in rows:
        true = row.cells
        cells = stored.pop(_key(true), None)
        if cells is None:
            yield f"{row.run}: no row in {RUNS}"
        elif cells.get("status") != "pending":  # a killed experiment leaves the file behind
            for column in COLUMNS:
                if not _reads_as(cells.get(column, ""), true.get(column), column):
                    said, value = cells.get(column, ""), true.get(column)
                    yield f"{row.run}: {RUNS} has {column} {said!r}, but the record gives {value!r}"
    for cells in stored.values():
        yield f"{RUNS}: the row of {cells.get('instance')!r} is of no planned run"


def _key(cells: dict[str, str]) -> tuple[str, ...]:
    """Not the run id, which a spreadsheet may take for a number."""
    name = " ".join(str(cells.get("instance")).lstrip("'").split())
    setting = ("solver", "formulation", "bound", "vis", "upper", "repeat")
    return name, *(str(cells.get(column)) for column in setting)


def _reads_as(text: str, true: object, column: str) -> bool:
    if COLUMNS[column] is str:
        judged = column in ("status", "claimed", "lower_status", "reference_from")
        return not judged or text == (true or "")
    if not isinstance(true, int | float):
        return not text
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return False
    return math.isclose(number, true, rel_tol=_PRINTED)
