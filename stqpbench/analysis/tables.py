"""The talk's tables: base models, with VIs and cumulative, for each family of instances."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from stqpbench.analysis.cells import legend, measure_cell, time_cell, total_cell
from stqpbench.analysis.document import Cell, Column, Section, Table, number
from stqpbench.analysis.labels import (
    GRAPH_FAMILIES,
    VIS,
    bound_name,
    formulation_name,
    setting_name,
)
from stqpbench.analysis.published import vi_count_notes
from stqpbench.analysis.runs import Instance, Setting
from stqpbench.analysis.sheets import Grid, Sheet
from stqpbench.core.words import counted
from stqpbench.results.verdict import FAILED

_HOW_TO_READ = (
    "Cells are the solver's wall seconds, without the time of the bounds; repeats are averaged. "
    "A run stopped at the limit shows its gap, as (73%). Means and totals count every unsolved "
    "run at the limit and add the number of such runs, as (2)."
)


class Line(NamedTuple):
    """A row of a table: one instance, or a class of random ones."""

    label: str
    instances: list[Instance]  # with distinct matrices

    @property
    def matrices(self) -> list[str]:
        return [instance.matrix for instance in self.instances]


def table_sections(grids: Sequence[Grid]) -> list[Section]:
    return [
        Section(
            f"Tables: {grid.title}",
            [] if index else [_HOW_TO_READ],
            [table for sheet in grid.sheets for table in _tables(sheet)],
        )
        for index, grid in enumerate(grids)
    ]


def _lines(sheet: Sheet) -> list[Line]:
    if sheet.family == "nowak":
        classes: dict[tuple[float, float], list[Instance]] = {}
        for instance in sheet.instance_of.values():
            classes.setdefault((instance.n, instance.density), []).append(instance)
        return [Line(f"({n:.0f}, {d:g})", members) for (n, d), members in sorted(classes.items())]
    uses = Counter(instance.name for instance in sheet.instances)
    return [
        Line(
            (i.name.removeprefix("dimacs:") if sheet.family == "dimacs" else i.name)
            + (f" [{i.matrix[:8]}]" if uses[i.name] > 1 else ""),
            [i],
        )
        for i in sheet.instances
    ]


def _model_column(setting: Setting) -> Column:
    return Column(bound_name(setting.bound), formulation_name(setting.formulation))


def _tables(sheet: Sheet) -> Iterator[Table]:
    for vis, title in (("off", "base models"), ("on", "with VIs")):
        if models := [setting for setting in sheet.models if setting.vis == vis]:
            yield _detailed(sheet, f"{sheet.name}, {title}", models)
    if not sheet.models:
        yield _detailed(sheet, sheet.name, [])
    elif sheet.cases:
        yield _cumulative(sheet)


def _detailed(sheet: Sheet, title: str, models: list[Setting]) -> Table:
    lines = _lines(sheet)
    columns = dict(_descriptions(sheet, lines))

    def add_measure(column: Column, settings: list[Setting], field: str) -> None:
        columns[column] = [measure_cell(sheet, settings, x.matrices, field, fmean) for x in lines]

    is_graph = sheet.family in GRAPH_FAMILIES
    with_vis = any(setting.vis == "on" for setting in models)
    if with_vis and not is_graph:
        add_measure(Column("VIs"), models, "n_vis")
    for setting in models:
        columns[_model_column(setting)] = [time_cell(sheet, setting, x.matrices) for x in lines]
    for name, setting in _others(sheet):
        columns[Column("time", name)] = [time_cell(sheet, setting, x.matrices) for x in lines]
    for name, users in _timed_bounds(sheet):
        add_measure(Column("time", name), users, "lower_s")
    if models and not is_graph:
        add_measure(Column("time", "Local"), sheet.models, "upper_s")

    notes = [] if sheet.models else _totals(sheet)
    notes += legend([*notes, *(cell.text for cells in columns.values() for cell in cells)])
    if with_vis:
        notes += vi_count_notes(sheet)
    rows = zip([Cell(line.label) for line in lines], *columns.values(), strict=True)
    first = Column("(n, δ)" if sheet.family == "nowak" else "Instance", left=True)
    return Table(title, [first, *columns], list(rows), notes)


def _descriptions(sheet: Sheet, lines: list[Line]) -> Iterator[tuple[Column, list[Cell]]]:
    if sheet.family == "nowak":
        yield Column("Instances"), [_class_size(sheet, line) for line in lines]
        return
    instances = [line.instances[0] for line in lines]
    yield Column("n"), [number(instance.n, ".0f") for instance in instances]
    if sheet.family in GRAPH_FAMILIES:
        yield Column("|E|"), [number(instance.edges, ".0f") for instance in instances]
        yield Column("δ"), [number(instance.density, ".2f") for instance in instances]
        yield Column("α(G)"), [_stability(sheet, instance) for instance in instances]


def _class_size(sheet: Sheet, line: Line) -> Cell:
    begun, planned = sum(matrix in sheet.repeats for matrix in line.matrices), len(line.matrices)
    return Cell(str(begun) if begun == planned else f"{begun} of {planned}", begun)


def _stability(sheet: Sheet, instance: Instance) -> Cell:
    runs = sheet.runs_on(instance.matrix, sheet.settings)
    found = [run for run in runs if run.weight > 0 and run.status not in FAILED]
    if proved := [run.weight for run in found if run.solved]:
        return number(max(proved), ".12g")
    if known := [run.reference for run in runs if run.reference > 0]:
        return number(1 / known[0], ".8g")
    return Cell(f"≥{max(run.weight for run in found):.12g}") if found else Cell()


def _others(sheet: Sheet) -> list[tuple[str, Setting]]:
    return [(setting_name(s, sheet.settings), s) for s in sheet.settings if not s.bound]


def _timed_bounds(sheet: Sheet) -> list[tuple[str, list[Setting]]]:
    bounds = dict.fromkeys(setting.bound for setting in sheet.models if setting.bound != "l1")
    return [("DNN" if b == "l2" else f"{b} bound", sheet.using(b)) for b in bounds]


def _cumulative(sheet: Sheet) -> Table:
    matrices = list(sheet.repeats)
    show_zero = not all(sheet.solved(setting).all() for setting in sheet.models)
    cells = {
        (s.vis, _model_column(s)): total_cell(sheet, s, matrices, show_zero) for s in sheet.models
    }
    columns = list(dict.fromkeys(column for _, column in cells))
    columns.sort(key=lambda c: [column.group for _, column in cells].index(c.group))
    rows = [
        [Cell(label), *(cells.get((vis, column), Cell()) for column in columns)]
        for vis, label in VIS.items()
        if any(setting.vis == vis for setting in sheet.models)
    ]
    notes = _totals(sheet)
    notes += legend([*notes, *(cell.text for cell in cells.values())])
    if left_out := len(sheet.instance_of) - len(matrices):
        notes.append(f"Left out of every total: {counted(left_out, 'instance')} not run.")
    title = f"{sheet.name}, cumulative over {counted(len(matrices), 'instance')}"
    return Table(title, [Column("", left=True), *columns], rows, notes)


def _totals(sheet: Sheet) -> list[str]:
    matrices = list(sheet.repeats)
    totals = [
        (name, measure_cell(sheet, users, matrices, "lower_s", math.fsum))
        for name, users in _timed_bounds(sheet)
    ]
    totals += [(name, total_cell(sheet, s, matrices, False)) for name, s in _others(sheet)]
    return [f"Total {name} time: {cell.text}" for name, cell in totals if matrices and cell.text]
