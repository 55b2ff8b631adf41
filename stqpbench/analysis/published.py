"""The talk's own figures, and which of our instances are the talk's."""

import csv
from collections.abc import Iterator
from functools import cache
from statistics import fmean

from stqpbench.analysis.cells import measure_cell
from stqpbench.analysis.sheets import Sheet
from stqpbench.core.bundled import INSTANCES

SETUP = (
    "The talk (E. A. Yıldırım, with J. Gondzio, 2018) used CPLEX 12.8 with up to 32 threads and a "
    "CPU limit of 3600 s, MOSEK 8 for ℓ2 and fmincon for the local search, on four Intel Xeon "
    "E5-4610 processors with 512 GB."
)
SETS = {"nowak": "random", "dimacs": "dimacs"}  # by family

_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")


@cache
def published(name: str) -> list[dict[str, str]]:
    with (INSTANCES / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def published_lines(sheet: Sheet) -> Iterator[tuple[str, dict[str, str], list[str]]]:
    """Label, figures and matrices of each of the talk's rows whose instances were all begun."""
    matrix_of = {i.name: i.matrix for i in sheet.instances if i.matrix in sheet.repeats}
    for row in published(SETS[sheet.family]) if sheet.family in SETS else ():
        if sheet.family == "dimacs":
            label, names = row["graph"], [f"dimacs:{row['graph']}"]
        else:
            label = f"({row['n']}, {row['density']})"
            names = [f"nowak:n={row['n']},density={row['density']},seed={s}" for s in _SEEDS]
        if all(name in matrix_of for name in names):
            yield label, row, [matrix_of[name] for name in names]


def vi_count_notes(sheet: Sheet) -> list[str]:
    """Where a class has other VIs than the talk's, its instances cannot all be the talk's."""
    with_vis = [setting for setting in sheet.models if setting.vis == "on"]
    notes = []
    for label, row, matrices in published_lines(sheet):
        ours = measure_cell(sheet, with_vis, matrices, "n_vis", fmean)
        theirs, is_whole_class = row.get("mean_vis"), ours.text.isdigit()
        if theirs and is_whole_class and abs(ours.value - int(theirs)) >= 1:
            notes.append(
                f"In {label} the talk counts {theirs} VIs on average and our six instances with "
                f"its seeds have {ours.text}, so at least one of them is not the talk's."
            )
    return notes
