"""The talk's own figures, and which of our instances are the talk's."""

import csv
from collections.abc import Sequence
from functools import cache

from stqpbench.bundled import INSTANCES
from stqpbench.reports.runs import Instance

TIME_LIMIT = 3600.0
SETUP = (
    "The talk (E. A. Yıldırım, with J. Gondzio, 2018) used CPLEX 12.8 with up to 32 threads and a "
    "CPU limit of 3600 s, MOSEK 8 for ℓ2 and fmincon for the local search, on four Intel Xeon "
    "E5-4610 processors with 512 GB."
)
VI_COUNT_NOTE = (
    "In (200, 0.75) the talk counts 4914 VIs on average and these instances have 4928, so at "
    "least one of the six is not the talk's."
)

_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")


@cache
def published(name: str) -> list[dict[str, str]]:
    with (INSTANCES / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def published_row(instances: Sequence[Instance]) -> dict[str, str] | None:
    """The talk's row for exactly these instances: one of its graphs, or a whole class."""
    first = instances[0]
    if first.family == "dimacs":
        rows = published("dimacs")
        return next((row for row in rows if first.name == f"dimacs:{row['graph']}"), None)
    names = {instance.name for instance in instances}
    for row in published("random") if first.family == "nowak" else ():
        if names == {f"nowak:n={row['n']},density={row['density']},seed={s}" for s in _SEEDS}:
            return row
    return None


def differs_in_vis(instances: Sequence[Instance]) -> bool:
    first = instances[0]
    return (first.n, first.density) == (200, 0.75) and published_row(instances) is not None
