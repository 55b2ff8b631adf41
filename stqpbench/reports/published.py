"""The talk's own figures, and which of our instances are the talk's."""

import csv
from collections.abc import Iterator, Sequence
from functools import cache

from stqpbench.bundled import INSTANCES
from stqpbench.reports.runs import Instance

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


def published_lines(
    family: str, instances: Sequence[Instance]
) -> Iterator[tuple[str, dict[str, str], list[str]]]:
    """Label, figures and matrices of each of the talk's rows whose instances are all given."""
    matrix_of = {instance.name: instance.matrix for instance in instances}
    for row in published(SETS[family]) if family in SETS else ():
        if family == "dimacs":
            label, names = row["graph"], [f"dimacs:{row['graph']}"]
        else:
            label = f"({row['n']}, {row['density']})"
            names = [f"nowak:n={row['n']},density={row['density']},seed={s}" for s in _SEEDS]
        if all(name in matrix_of for name in names):
            yield label, row, [matrix_of[name] for name in names]


def vi_count_notes(instances: Sequence[Instance]) -> list[str]:
    if all(label != "(200, 0.75)" for label, _, _ in published_lines("nowak", instances)):
        return []
    return [
        "In (200, 0.75) the talk counts 4914 VIs on average and our six instances with its seeds "
        "have 4928, so at least one of them is not the talk's."
    ]
