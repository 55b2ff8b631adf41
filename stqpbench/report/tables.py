"""The talk's tables: base models, with VIs and cumulative, for each solver and family."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from stqpbench.common.words import counted
from stqpbench.report.document import (
    Cell,
    Column,
    Section,
    Table,
    figure,
    number,
    numbers,
    seconds,
    span,
    texts,
)
from stqpbench.report.frame import STOPPED
from stqpbench.report.groups import Analysis, Group, limits_text
from stqpbench.report.names import SettingKey, is_drawn, name_of, natural_order, parameters_of, slug
from stqpbench.report.verdicts import WEAK_BOUND
from stqpbench.results.run import NOT_RUN, Run
from stqpbench.solving.judge import FAILED

Lines = Sequence[Sequence[str]]  # the matrices of each row: one instance, or a class of them

HOW_TO_READ = (
    "Cells are the solver's wall seconds, without building or bounds; repeats are averaged."
)
_FLAGS = {"!": "failed", "?": "missing", "†": "weak"}
# Each key is a regular expression.
MARKS = {
    r"\(<?[\d.]+%": "(73%): a stopped run, with its relative gap, (value − bound)/|value|.",
    r"\d ?\(\d+(\)| at)": "26.40 (2): a mean or total with two unsolved runs counted at the limit.",
    r" s\)": "“at … s” gives the limits that the stopped runs really had. A figure with ≥ counts "
    "them at those limits.",
    r"\(no point": "(no point): stopped before the solver had found any feasible point.",
    r"\(limit": "(limit): stopped, with no gap to show.",
    r"\(memory\)": "(memory): stopped at the memory limit.",
    r"\(feasible\)": "(feasible): ended with a point that is not proved optimal.",
    "!": "! includes a wrong or failed run, counted at the limit.",
    r"\?": "? includes a missing run, counted at the limit.",
    "†": WEAK_BOUND,
    "‡": "‡ not measured on every instance.",
}


def legend(cells: Iterable[Cell]) -> list[str]:
    """The meaning of each mark that occurs."""
    used = "\n".join(cell.text for cell in cells)
    return [meaning for mark, meaning in MARKS.items() if re.search(mark, used)]


def _by_line(runs: pd.DataFrame, lines: Lines) -> pd.DataFrame:
    members = [(line, matrix) for line, matrices in enumerate(lines) for matrix in matrices]
    return pd.DataFrame(members, columns=["line", "matrix"], dtype=object).merge(runs, on="matrix")


def time_cells(
    group: Group, settings: Sequence[SettingKey], lines: Lines, how: str = "mean", style: str = ""
) -> dict[SettingKey, list[Cell]]:
    """Each line's mean or sum over its begun matrices, as "26.40 (2)", by setting.

    The style "zero" also counts no unsolved runs, and "words" says "≥26.40 (2 of 6 unsolved)".
    """
    if not settings:
        return {}
    runs, keys = _by_line(group.runs_of(settings), lines), ["setting", "line"]
    grouped = runs.groupby(keys, sort=False)
    figures = grouped[["solved", *_FLAGS.values()]].sum()
    figures["run"], figures["runs"] = grouped.run.first().to_numpy(), grouped.size().to_numpy()
    figures["earliest"], figures["latest"] = grouped.stopped_at.agg(["min", "max"]).to_numpy().T
    by_matrix = runs.groupby([*keys, "matrix"], sort=False).charged.mean()
    figures["value"] = by_matrix.groupby(keys, sort=False).agg(how).to_numpy()
    cells = {setting: _not_begun(group, setting, lines) for setting in settings}
    for own in figures.itertuples():
        if how == "sum" or own.missing < own.runs:
            is_single = how == "mean" and own.runs == 1
            text = _single(own) if is_single else _combined(own, style)
            cells[own.Index[0]][own.Index[1]] = Cell(text, own.value)
    return cells


def _not_begun(group: Group, setting: SettingKey, lines: Lines) -> list[Cell]:
    """Each line's status, for as long as none of its runs has ended."""
    rows = group.analysis.by_family[group.family][setting]
    runs = group.analysis.values("run", rows)
    statuses = {run.matrix_hash: run.status for run in runs if not run.is_refused}
    return texts(statuses[x[0]] if statuses.get(x[0]) in NOT_RUN else "" for x in lines)


def _limits(own: Any) -> str:
    """When the stopped runs were stopped, unless each had the full limit."""
    is_short = own.earliest < own.run.time_cap or own.latest > own.run.time_cap
    return f" at {span(own.earliest, own.latest, figure)} s" if is_short else ""


def _combined(own: Any, style: str) -> str:
    unsolved, limits = own.runs - own.solved, _limits(own)
    count = f"{unsolved} of {own.runs} unsolved" if style == "words" else str(unsolved)
    text = "≥" * bool(limits or (style == "words" and unsolved)) + seconds(own.value).text
    text += f" ({count}{limits})" if unsolved or style == "zero" else ""
    return text + "".join(mark for mark, flag in _FLAGS.items() if getattr(own, flag))


def _single(own: Any) -> str:
    """How one run ended."""
    run: Run = own.run
    if run.status == "optimal":
        text = seconds(own.value).text
    elif run.status in FAILED:
        text = run.status
    elif run.status not in STOPPED:
        text = f"({run.status.removesuffix('_limit')})"
    elif run.gap is None or run.objective is None:
        had_none = run.objective is None and (run.trace or not run.uncut)
        text = f"({'no point' if had_none else 'limit'}{_limits(own)})"
    else:
        text = f"({'<1%' if run.gap < 0.01 else format(run.gap, '.0%')}{_limits(own)})"
    return text + "†" * own.weak


def shared_cells(
    group: Group, settings: Sequence[SettingKey], lines: Lines, field: str, how: str = "mean"
) -> list[Cell]:
    """A figure that belongs to the instance, and so counts once however many rows repeat it."""
    runs = _by_line(group.runs_of(settings), lines)
    distinct = runs.drop_duplicates(["line", "matrix", field])
    by_line = distinct.groupby(["line", "matrix"])[field].mean().groupby("line")
    weak = set(runs.line[runs.weak]) if field == "lower_s" else set()
    cells = [Cell()] * len(lines)
    for line, value, measured, begun in by_line.agg([how, "count", "size"]).itertuples():
        if measured:
            text = (number(value, ".0f") if field == "n_vis" else seconds(value)).text
            cells[line] = Cell(text + "‡" * (measured < begun) + "†" * (line in weak), value)
    return cells


def table_sections(analysis: Analysis, notes: Mapping[Group, list[str]]) -> list[Section]:
    """`notes` are added to a group's table of the models with VIs."""
    # Solvers that take Q itself join the others' tables, and get their own for the rest.
    with_models = [group for group in analysis.by_solver if group.settings[0].formulation]
    covered = {(group.family, case) for group in with_models for case in group.rows.index}
    groups = with_models + [
        group
        for group in analysis.by_solver
        if group not in with_models
        and not (with_models and all((group.family, case) in covered for case in group.rows.index))
    ]
    return [
        Section(
            f"Tables: {conditions_of(own)}",
            [] if index else [HOW_TO_READ],
            [table for group in own for table in _tables(group, notes.get(group, []))],
        )
        for index, own in enumerate(by_conditions(groups))
    ]


def by_conditions(groups: Iterable[Group]) -> list[list[Group]]:
    """The families that were run with one solver and under the same conditions."""
    return [list(own) for _, own in itertools.groupby(groups, lambda g: g.conditions(f"{g.cap}"))]


def conditions_of(groups: Sequence[Group]) -> str:
    return groups[0].conditions(limits_text(pd.concat([group.runs for group in groups])))


def model_column(setting: SettingKey) -> Column:
    return Column(name_of("bound", setting.bound), name_of("formulation", setting.formulation))


def vis_label(vis: str) -> str:
    return "No VIs" if vis == "off" else name_of("vis", vis)


def processors_of(runs: pd.DataFrame) -> list[str]:
    return sorted({run.cpu_model for run in runs.run} - {""})


def _tables(group: Group, vi_notes: list[str]) -> Iterator[Table]:
    models = [setting for setting in group.settings if setting.bound]
    for vis in dict.fromkeys(setting.vis for setting in models):
        title = "base models" if vis == "off" else f"with {name_of('vis', vis)}"
        yield _detailed(group, title, [s for s in models if s.vis == vis], vi_notes * (vis == "on"))
    if not models:
        yield _detailed(group, "", [], [])
    elif len(group.rows):
        yield _cumulative(group, models)


def _table(
    group: Group, name: str, title: str, cells: dict[Column, list[Cell]], notes: list[str]
) -> Table:
    processors = processors_of(group.runs_of([*group.settings, *_others(group)]))
    if len(processors) > 1:
        notes.append(f"Times from different processors do not compare: {'; '.join(processors)}.")
    title = ", ".join(filter(None, (group.name, title)))
    context = f"With {group.conditions()}. {HOW_TO_READ}"
    return Table(slug(group.prefix, name), title, cells, notes, context)


def _detailed(group: Group, title: str, models: list[SettingKey], notes: list[str]) -> Table:
    lines, labels = _classes(group) if all(map(is_drawn, group.instances)) else _instances(group)
    cells, others, names_graphs = {}, _others(group), Column("|E|") in labels
    if models and models[0].vis != "off" and not names_graphs:
        cells[Column("VIs")] = shared_cells(group, models, lines, "n_vis")
    times = time_cells(group, [*models, *others], lines)
    cells |= {model_column(setting): times[setting] for setting in models}
    cells |= {Column("time", name): times[setting] for setting, name in others.items()}
    for name, users in _timed_bounds(group).items():
        cells[Column("time", name)] = shared_cells(group, users, lines, "lower_s")
    if models and not names_graphs:
        users = [setting for setting in group.settings if setting.bound]
        cells[Column("time", "Local")] = shared_cells(group, users, lines, "upper_s")
    totals = [] if models else _totals(group)
    marks = legend(itertools.chain(texts(totals), *cells.values()))
    return _table(group, title or "times", title, labels | cells, totals + marks + notes)


def _classes(group: Group) -> tuple[Lines, dict[Column, list[Cell]]]:
    parameters = {matrix: parameters_of(run) for matrix, run in group.instance_of.items()}
    table = pd.DataFrame(parameters.values(), list(parameters)).fillna("·")
    members = table.groupby(table.agg(", ".join, axis=1)).groups
    labels = sorted(members, key=natural_order)
    lines = [list(members[label]) for label in labels]
    sizes = [(sum(matrix in group.runs_on for matrix in line), len(line)) for line in lines]
    return lines, {
        Column(f"({', '.join(table.columns)})", left=True): texts(f"({x})" for x in labels),
        Column("Instances"): [
            Cell(str(begun) if begun == planned else f"{begun} of {planned}", begun)
            for begun, planned in sizes
        ],
    }


def _instances(group: Group) -> tuple[Lines, dict[Column, list[Cell]]]:
    instances = group.instances
    uses = Counter(i.instance_label for i in instances)
    labels = (
        i.instance_label.removeprefix("dimacs:" * (group.family == "dimacs"))
        + f" [{i.matrix_hash[:8]}]" * (uses[i.instance_label] > 1)
        for i in instances
    )
    cells = {
        Column("Instance", left=True): texts(labels),
        Column("n"): numbers((i.n or None for i in instances), ".0f"),
    }
    if any(i.is_graph for i in instances):
        cells[Column("|E|")] = numbers((i.edges for i in instances), ".0f")
        cells[Column("δ")] = numbers((i.density for i in instances), ".2f")
        cells[Column("α(G)")] = [
            _stability(group.runs_on.get(i.matrix_hash, [])) for i in instances
        ]
    return [[i.matrix_hash] for i in instances], cells


def _stability(runs: Sequence[Run]) -> Cell:
    found = [(run.weight, run.status) for run in runs if run.weight and run.status not in FAILED]
    if proved := [weight for weight, status in found if status == "optimal"]:
        return number(max(proved), ".12g")
    if known := [run.reference for run in runs if run.reference]:
        return number(1 / known[0], ".8g")
    return Cell(f"≥{max(found)[0]:.12g}") if found else Cell()


def _others(group: Group) -> dict[SettingKey, str]:
    """The names of what takes no bound: the group's own, and the solvers that take Q itself."""
    settings = list(group.settings)
    if settings[0].formulation:
        rows = group.analysis.by_family[group.family].loc[group.planned.index]
        is_planned = ~group.analysis.values("refused", rows).all(axis=0)
        settings += [setting for setting in rows.columns[is_planned] if not setting.formulation]
    return {setting: setting.name(settings) for setting in settings if not setting.bound}


def _timed_bounds(group: Group) -> dict[str, list[SettingKey]]:
    users: dict[str, list[SettingKey]] = {}
    for setting in (s for s in group.settings if s.bound not in ("", "l1")):
        name = "DNN" if setting.bound == "l2" else f"{setting.bound} bound"
        users.setdefault(name, []).append(setting)
    return users


def _cumulative(group: Group, models: list[SettingKey]) -> Table:
    style = "" if group.table("solved")[models].all(axis=None) else "zero"
    sums = time_cells(group, models, [list(group.runs_on)], "sum", style)
    by_place = {(setting.vis, model_column(setting)): cell for setting, (cell,) in sums.items()}
    kinds = dict.fromkeys(vis for vis, _ in by_place)
    headers = [column.group for _, column in by_place]
    cells = {Column("", left=True): texts(map(vis_label, kinds))}
    for _, column in sorted(by_place, key=lambda place: headers.index(place[1].group)):
        cells[column] = [by_place.get((vis, column), Cell()) for vis in kinds]
    notes = _totals(group)
    notes += legend([*texts(notes), *by_place.values()])
    if left_out := len(group.instance_of) - len(group.runs_on):
        notes.append(f"Left out of every total: {counted(left_out, 'instance')} not run.")
    title = f"cumulative over {counted(len(group.runs_on), 'instance')}"
    return _table(group, "cumulative", title, cells, notes)


def _totals(group: Group) -> list[str]:
    if not (everything := list(group.runs_on)):
        return []
    totals = [
        (name, shared_cells(group, users, [everything], "lower_s", "sum"))
        for name, users in _timed_bounds(group).items()
    ]
    others = _others(group)
    sums = time_cells(group, list(others), [everything], "sum")
    totals += [(name, sums[setting]) for setting, name in others.items()]
    return [f"Total {name} time: {cell.text}" for name, (cell,) in totals if cell.text]
