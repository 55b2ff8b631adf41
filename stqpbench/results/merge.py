"""Several folders (shards, machines, solvers) as one table."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stqpbench.results.folder import Folder
from stqpbench.results.record import Record
from stqpbench.results.rows import Row, rows_of
from stqpbench.results.table import Results


def load_results(paths: Iterable[Path]) -> Results:
    """Judged again as a whole, from the records: `runs.csv` is never read."""
    folders = [Folder(path) for path in {path.resolve(): path for path in paths}.values()]
    manifests = [folder.manifest() for folder in folders]
    tables = rows_of((folder, m.plan) for folder, m in zip(folders, manifests, strict=True))
    names = [folder.name for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return Results.of(
        " + ".join(names),
        _with_distinct_names(_merged(dict(zip(names, tables, strict=True)))),
        [environment for manifest in manifests for environment in manifest.environments],
    )


def _merged(tables: dict[str, list[Row]]) -> list[Row]:
    slots: defaultdict[object, list[Row]] = defaultdict(list)
    measured: defaultdict[str, list[Record]] = defaultdict(list)
    reruns: dict[tuple[str, int], str] = {}
    for folder, rows in tables.items():
        for row in rows:
            run = row.run
            # A run that is still to do may be done elsewhere by another version of its solver.
            setting = replace(run.setting, solver_version="", revision="")
            slot = slots[run.entry.name, run.entry.key, setting, run.repeat]
            if row.record is None:
                if not slot:
                    slot.append(row)
            elif all(other.record != row.record for other in slot):
                if row.record not in measured[run.id]:
                    measured[run.id].append(row.record)
                number = measured[run.id].index(row.record)
                rerun = reruns.setdefault((run.id, number), folder if number else "")
                slot[:] = [*(other for other in slot if other.record), replace(row, rerun=rerun)]
    return [row for slot in slots.values() for row in slot]


def _with_distinct_names(rows: list[Row]) -> list[Row]:
    """Two folders may give one name to different matrices."""
    matrices = defaultdict(set)
    for row in rows:
        matrices[row.run.entry.name].add(row.run.entry.matrix_hash)

    def renamed(row: Row) -> Row:
        entry = row.run.entry
        entry = replace(entry, name=f"{entry.name} [{entry.matrix_hash[:6]}]")
        return replace(row, run=replace(row.run, entry=entry))

    return [renamed(row) if len(matrices[row.run.entry.name]) > 1 else row for row in rows]
