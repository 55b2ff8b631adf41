"""The judged rows of one or more results folders: what `runs.csv` and the reports are made of."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from stqpbench.core.files import spreadsheet_text
from stqpbench.results.environment import Environment
from stqpbench.results.rows import Row
from stqpbench.results.run import Run

# In a frame, text that does not apply is "" and such a number is NaN. Whole numbers are written
# without a decimal point.
COLUMNS: dict[str, type] = {
    "instance": str,
    "n": int,
    "solver": str,
    "formulation": str,  # kkt, minmax, ilp or a plug-in's; "" for a solver that takes Q itself
    "bound": str,  # l1, l2 or a plug-in's; "" for the ILP and for a solver that takes Q itself
    "vis": str,  # on or off; "" where `bound` is
    "upper": str,  # likewise
    "repeat": int,
    "time_limit": float,
    "threads": int,
    "status": str,
    "objective": float,
    "best_bound": float,
    "gap": float,
    "lower": float,
    "lower_status": str,  # converged, inaccurate, time_limit or memory_limit
    "local_value": float,
    "scale": float,
    "n_vis": int,
    "nodes": int,
    "support": int,
    "solve_s": float,
    "build_s": float,
    "lower_s": float,  # spent once for the instance, and repeated in each row that used the bound
    "upper_s": float,  # likewise
    "cpu_s": float,
    "peak_mb": float,
    "reference": float,
    "reference_from": str,
    "claimed": str,
    "message": str,
    "run_id": str,
    "matrix_hash": str,  # two instances with one matrix share their runs
    "solver_version": str,
    "options": str,
    "memory_limit": float,
    "bound_time_limit": float,  # NaN for ℓ1
    "revision": str,  # of the models, with a hash of each plug-in that the run used
    "jobs": int,
    "cpu_model": str,
    "family": str,  # nowak, dimacs, bsu, or matrix or graph for the user's own
    "density": float,  # Nowak's parameter, or the density of a graph's complement
    "seed": int,
    "edges": int,  # of the stable-set graph; NaN for a matrix
    "weight": float,  # of the stable set that the point gives
    "negative_eigenvalues": int,
    "rerun": str,  # in merged folders, the folder of a second measurement of the same run
}


@dataclass(frozen=True, eq=False)
class Results:
    name: str
    frame: pd.DataFrame  # one row for each planned run, in the plan's order, with `COLUMNS`
    environments: tuple[Environment, ...]
    runs: tuple[Run, ...] = ()
    shift: float = 0.01  # seconds added to each time before a ratio is taken

    @classmethod
    def of(cls, name: str, rows: list[Row], environments: Iterable[Environment]) -> Self:
        cells = [row.cells for row in rows]
        columns = {
            column: pd.Series([row.get(column) or "" for row in cells], dtype=str)
            if kind is str
            else pd.to_numeric(pd.Series([row.get(column) for row in cells], dtype=object))
            for column, kind in COLUMNS.items()
        }
        runs = tuple(
            Run(
                **{c: row[c] for c in COLUMNS if row.get(c) is not None}, time_cap=row["time_limit"]
            )
            for row in cells
        )
        used = {row.record.environment for row in rows if row.record}
        by_identity = {environment.identity(): environment for environment in environments}
        in_use = (environment for key, environment in by_identity.items() if key in used)
        return cls(name, pd.DataFrame(columns), tuple(in_use), runs)


def csv_text(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in rows:
        cells = row.cells
        writer.writerow(_csv_cell(cells.get(column)) for column in COLUMNS)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    # The writer quotes no lone carriage return, and readers take one for the end of the row.
    return spreadsheet_text(value.replace("\r", " ")) if isinstance(value, str) else value
