"""Measured cells beside the talk's, for the instances that are the talk's own."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from stqpbench.analysis.cells import legend, measure_cell, time_cell, total_cell
from stqpbench.analysis.document import Cell, Column, Section, Table
from stqpbench.analysis.labels import VIS, bound_name, formulation_name
from stqpbench.analysis.pairs import talk_models
from stqpbench.analysis.published import SETS, SETUP, published, published_lines, vi_count_notes
from stqpbench.analysis.runs import Setting
from stqpbench.analysis.sheets import Grid, Sheet

# For each row's label and each column's, the talk's text and our cell.
_Cells = dict[str, dict[str, tuple[str, Cell]]]


def versus_section(grids: Sequence[Grid], processors: Sequence[str]) -> Section:
    tables = [
        _table(f"{sheet.name}, {title}: {grid.title}", cells, notes)
        for grid in grids
        if not grid.uses_upper
        for sheet in grid.sheets
        for title, cells, notes in _comparisons(sheet)
        if any(cells.values())
    ]
    ours = (
        f"Ours are wall seconds on {' and '.join(processors) or 'an unknown processor'}, with SCS "
        "for ℓ2 and the solver, limit and threads in each title. Compare the patterns, not the "
        "seconds: a total with stopped runs depends on the limit."
    )
    nothing = (
        "Nothing here can be put beside the talk's cells. That takes one of its graphs or all six "
        "instances of one of its classes, run with --upper off."
    )
    return Section("Ours against the talk's", [SETUP, ours] if tables else [nothing], tables)


def _comparisons(sheet: Sheet) -> Iterator[tuple[str, _Cells, list[str]]]:
    lines = list(published_lines(sheet))
    if not lines:
        return
    models = talk_models(sheet)
    for vis, title, suffix in (("off", "base models", ""), ("on", "with VIs", "_vis")):
        cells = {
            label: {
                _name(setting): (row[_key(setting) + suffix], time_cell(sheet, setting, matrices))
                for setting in models
                if setting.vis == vis
            }
            for label, row, matrices in lines
        }
        yield title, cells, []
    others = {label: _others(sheet, row, matrices) for label, row, matrices in lines}
    yield "other figures", others, vi_count_notes(sheet)
    if len(lines) == len(published(SETS[sheet.family])):
        yield "cumulative", _cumulative(sheet, [m for *_, matrices in lines for m in matrices]), []


def _others(sheet: Sheet, row: dict[str, str], matrices: list[str]) -> dict[str, tuple[str, Cell]]:
    with_vis = [setting for setting in sheet.models if setting.vis == "on"]
    measures = (
        ("VIs", "mean_vis", with_vis, "n_vis"),
        ("DNN time", "dnn_s", sheet.using("l2"), "lower_s"),
        ("Local time", "local_s", sheet.models, "upper_s"),
    )
    cells = {
        name: (row[key], measure_cell(sheet, settings, matrices, field, fmean))
        for name, key, settings, field in measures
        if key in row and settings
    }
    for setting in sheet.settings:
        if setting.formulation == "ilp":
            cells["ILP time"] = row["ilp_s"], time_cell(sheet, setting, matrices)
    return cells


def _cumulative(sheet: Sheet, matrices: list[str]) -> _Cells:
    totals = {
        row["vis"]: row for row in published("cumulative") if row["set"] == SETS[sheet.family]
    }
    cells: _Cells = {}
    for setting in talk_models(sheet):
        theirs = totals[setting.vis][_key(setting)]
        ours = total_cell(sheet, setting, matrices, show_zero="(" in theirs)
        cells.setdefault(VIS[setting.vis], {})[_name(setting)] = theirs, ours
    return cells


def _key(setting: Setting) -> str:
    return f"{setting.formulation}_{setting.bound}"


def _name(setting: Setting) -> str:
    return f"{formulation_name(setting.formulation)} {bound_name(setting.bound)}"


def _table(title: str, cells: _Cells, notes: list[str]) -> Table:
    groups = list(dict.fromkeys(group for row in cells.values() for group in row))
    rows = []
    for label, row in cells.items():
        pairs = [row.get(group, ("", Cell())) for group in groups]
        rows.append([Cell(label), *(c for text, ours in pairs for c in (_printed(text), ours))])
    columns = [Column(side, group) for group in groups for side in ("talk", "ours")]
    marks = legend(cell.text for row in rows for cell in row[1:])
    return Table(title, [Column("", left=True), *columns], rows, marks + notes)


def _printed(text: str) -> Cell:
    figure = text.partition("(")[0]
    return Cell(text, float(figure) if figure else math.nan)
