"""Every run, one to a row, for the page's sortable list."""

import pandas as pd

from stqpbench.analysis.document import Cell, Column, Table, number

_FORMATS = {
    "instance": "", "n": ".0f", "solver": "", "formulation": "", "bound": "", "vis": "",
    "status": "", "solve_s": ".3f", "lower_s": ".3f", "objective": ".8g", "best_bound": ".8g",
    "gap": ".2%", "nodes": ".0f",
}  # fmt: skip
_SHOWN_IF_VARIED = {
    "upper": "", "repeat": ".0f", "time_limit": "g", "threads": ".0f", "memory_limit": "g",
    "options": "", "rerun": "", "lower_status": "", "message": "",
}  # fmt: skip


def runs_table(frame: pd.DataFrame) -> Table:
    formats = _FORMATS | {
        name: spec for name, spec in _SHOWN_IF_VARIED.items() if _informs(frame[name])
    }
    cells = [
        [number(value, spec) if spec else Cell(value) for value in frame[name].tolist()]
        for name, spec in formats.items()
    ]
    columns = [Column(name, left=not spec) for name, spec in formats.items()]
    return Table("Runs", columns, list(zip(*cells, strict=True)))


def _informs(column: pd.Series) -> bool:
    if column.name in ("upper", "lower_status", "message"):
        return not column.isin(("", "off", "converged")).all()
    return bool(column.nunique(dropna=False) > 1)
