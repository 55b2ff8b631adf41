"""The talk's tables for each solver and family, and the same beside the talk's own figures."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain
from statistics import fmean

import pandas as pd

from stqpbench.common.files import INSTANCES
from stqpbench.common.words import counted
from stqpbench.report import names
from stqpbench.report.document import Cell, Column, Columns, Section, Table, figure, seconds, span
from stqpbench.report.frame import STOPPED, charged, is_weak, stopped_at
from stqpbench.report.groups import Analysis, Group, limits_text
from stqpbench.report.names import SettingKey, grouped, name_of
from stqpbench.report.verdicts import WEAK_BOUND
from stqpbench.results.run import NOT_RUN, Run
from stqpbench.solving.judge import FAILED

Row = dict[str, str]  # of the talk's figures
Models = list[SettingKey]
Line = Sequence[str]  # the matrices of a row: one instance, or a class of them

_CELLS = "Cells are the solver's wall seconds, without building or bounds; repeats are averaged."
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
_SETUP = (
    "The talk used CPLEX 12.8 with up to 32 threads and a CPU limit of 3600 s, MOSEK 8 for ℓ2 and "
    "fmincon for the local search, on four Intel Xeon E5-4610 processors with 512 GB. We use SCS "
    "for ℓ2. A model's cells are the solver's seconds alone. Compare the patterns, not the seconds."
)
_SETS = {"nowak": "random", "dimacs": "dimacs"}  # by family
_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")
_SHARED = {"VIs": "mean_vis", "ILP time": "ilp_s", "DNN time": "dnn_s", "Local time": "local_s"}
_AT_LEAST = (
    "≥ counts our unsolved runs at our limit. The true figure is higher, perhaps by far, so it "
    "cannot be called smaller than the talk's."
)


def time_cells(
    group: Group, settings: Sequence[SettingKey], lines: Sequence[Line], how: str = "mean"
) -> dict[SettingKey, list[Cell]]:
    """Each line's mean or sum over its begun matrices, by setting."""
    return {s: [_time(group, s, line, how) for line in lines] for s in settings}


def _time(group: Group, setting: SettingKey, line: Line, how: str, zero: bool = False) -> Cell:
    """As "26.40 (2)". With `zero`, a count of no unsolved runs is shown too."""
    by_matrix = group.runs_in(line, [setting])
    runs = list(chain(*by_matrix))
    if how == "mean" and all(run.status in NOT_RUN for run in runs):
        own = (run for run in group.analysis.runs_on[line[0]] if names.setting_of(run) is setting)
        return Cell(next((r.status for r in own if r.status in NOT_RUN and not r.is_refused), ""))
    value = (fmean if how == "mean" else math.fsum)(fmean(map(charged, own)) for own in by_matrix)
    stops = [stopped_at(run) for run in runs if run.status in STOPPED]
    is_short = any(stop != setting.time_cap for stop in stops)
    limits = f" at {span(min(stops), max(stops), figure)} s" if is_short else ""
    unsolved = [run for run in runs if run.status != "optimal"]
    if how == "mean" and len(runs) == len(unsolved) == 1:
        text = _ending(runs[0], limits)
    else:
        text = "≥" * is_short + seconds(value).text
        text += f" ({len(unsolved)}{limits})" if unsolved or zero else ""
        text += "!" * any(run.status in FAILED for run in runs)
        text += "?" * any(run.status in NOT_RUN for run in runs)
    return Cell(text + "†" * any(map(is_weak, runs)), value)


def _ending(run: Run, limits: str) -> str:
    """How an unsolved run ended."""
    if run.status not in STOPPED:
        return run.status if run.status in FAILED else f"({run.status.removesuffix('_limit')})"
    if run.gap is None or run.objective is None:
        had_none = run.objective is None and (run.trace or not run.uncut)
        return f"({'no point' if had_none else 'limit'}{limits})"
    return f"({'<1%' if run.gap < 0.01 else format(run.gap, '.0%')}{limits})"


def _shared(group: Group, users: Models, line: Line, field: str, how: str = "mean") -> Cell:
    """A figure that belongs to the instance, and so counts once however many runs repeat it."""
    by_matrix = group.runs_in(line, users)
    distinct = ({getattr(run, field) for run in runs} - {None} for runs in by_matrix)
    if not (values := [fmean(own) for own in distinct if own]):
        return Cell()
    value = (fmean if how == "mean" else math.fsum)(values)
    text = f"{value:.0f}" if field == "n_vis" else seconds(value).text
    weak = field == "lower_s" and any(map(is_weak, chain(*by_matrix)))
    return Cell(text + "‡" * (len(values) < len(by_matrix)) + "†" * weak, value)


def model_column(setting: SettingKey) -> Column:
    return Column(name_of("bound", setting.bound), name_of("formulation", setting.formulation))


def _by_vis(settings: Sequence[SettingKey]) -> dict[str, list[SettingKey]]:
    """The models that take a bound, under the titles of their tables."""
    models = grouped((name_of("vis", s.vis), s) for s in settings if s.bound)
    return {"base models" if x == "no VIs" else f"with {x}": own for x, own in models.items()}


def _times(group: Group, models: Models, lines: Sequence[Line]) -> Columns:
    """Those of some models with the same inequalities, and of all that takes no bound."""
    # A graph has a VI for each edge, and the talk gives no local search for it.
    has_extras = models and not any(i.is_graph and not names.is_drawn(i) for i in group.instances)
    columns = {}
    if has_extras and models[0].vis != "off":
        columns[Column("VIs")] = [_shared(group, models, line, "n_vis") for line in lines]
    columns |= {model_column(s): cells for s, cells in time_cells(group, models, lines).items()}
    for name, s in _others(group).items():
        columns[Column("time", name)] = [_time(group, s, line, "mean") for line in lines]
    for name, users in _timed_bounds(group).items():
        columns[Column("time", name)] = [_shared(group, users, line, "lower_s") for line in lines]
    if has_extras:
        users = [setting for setting in group.settings if setting.bound]
        columns[Column("time", "Local")] = [_shared(group, users, x, "upper_s") for x in lines]
    return columns


def _others(group: Group) -> dict[str, SettingKey]:
    """What takes no bound: the group's own, and the solvers that take Q itself."""
    settings = list(group.settings)
    if settings[0].formulation:
        rows = group.analysis.by_family[group.family].loc[group.planned.index]
        is_planned = ~group.analysis.values("refused", rows).all(axis=0)
        settings += [setting for setting in rows.columns[is_planned] if not setting.formulation]
    return {setting.name(settings): setting for setting in settings if not setting.bound}


def _timed_bounds(group: Group) -> dict[str, list[SettingKey]]:
    users = (setting for setting in group.settings if setting.bound not in ("", "l1"))
    return grouped(("DNN" if s.bound == "l2" else f"{s.bound} bound", s) for s in users)


def _sums(group: Group, models: Models, line: Line) -> Columns:
    """A row for each kind of inequalities, and a column for each model."""
    zero = any(run.status != "optimal" for run in chain(*group.runs_in(line, models)))
    sums = {(s.vis, model_column(s)): _time(group, s, line, "sum", zero) for s in models}
    kinds, headers = dict.fromkeys(vis for vis, _ in sums), [column.group for _, column in sums]
    columns: Columns = {"": ["No VIs" if vis == "off" else name_of("vis", vis) for vis in kinds]}
    for _, column in sorted(sums, key=lambda place: headers.index(place[1].group)):
        columns[column] = [sums.get((vis, column), Cell()) for vis in kinds]
    return columns


def _totals(group: Group) -> list[str]:
    line, bounds = list(group.runs_on), _timed_bounds(group)
    totals = {name: _shared(group, own, line, "lower_s", "sum") for name, own in bounds.items()}
    totals |= {name: _time(group, s, line, "sum") for name, s in _others(group).items()}
    return [f"Total {name} time: {own.text}" for name, own in totals.items() if own.text and line]


def _classes(group: Group) -> tuple[Columns, list[Line]]:
    parameters = {matrix: names.parameters_of(run) for matrix, run in group.instance_of.items()}
    keys = dict.fromkeys(chain(*parameters.values()))
    members = grouped((", ".join(x.get(k, "·") for k in keys), m) for m, x in parameters.items())
    labels = sorted(members, key=names.natural_order)
    lines: list[Line] = [members[label] for label in labels]
    sizes = [(sum(matrix in group.runs_on for matrix in line), len(line)) for line in lines]
    return {
        f"({', '.join(keys)})": [f"({label})" for label in labels],
        "Instances": [Cell(f"{begun}" + f" of {n}" * (begun < n), begun) for begun, n in sizes],
    }, lines


def _instances(group: Group) -> tuple[Columns, list[Line]]:
    instances = group.instances
    uses = Counter(i.instance_label for i in instances)
    labels = [
        i.instance_label.removeprefix("dimacs:" * (group.family == "dimacs"))
        + f" [{i.matrix_hash[:8]}]" * (uses[i.instance_label] > 1)
        for i in instances
    ]
    columns: Columns = {"Instance": labels, "n": [i.n or None for i in instances]}
    if any(i.is_graph for i in instances):
        columns["|E|"] = [i.edges for i in instances]
        columns[Column("δ", spec=".2f")] = [i.density for i in instances]
        columns["α(G)"] = [_stability(group.analysis.runs_on[i.matrix_hash]) for i in instances]
    return columns, [[i.matrix_hash] for i in instances]


def _stability(runs: Sequence[Run]) -> Cell:
    found = [(run.weight, run.status) for run in runs if run.weight and run.status not in FAILED]
    if proved := [weight for weight, status in found if status == "optimal"]:
        return Cell(f"{max(proved):.12g}", max(proved))
    if known := [run.reference for run in runs if run.reference]:
        return Cell(f"{1 / known[0]:.8g}", 1 / known[0])
    return Cell(f"≥{max(found)[0]:.12g}") if found else Cell()


def _legend(columns: Columns, totals: Sequence[str] = ()) -> list[str]:
    """The meaning of each mark that occurs."""
    used = "\n".join([*totals, *(c.text for c in chain(*columns.values()) if isinstance(c, Cell))])
    return [meaning for mark, meaning in MARKS.items() if re.search(mark, used)]


def _processors(group: Group) -> list[str]:
    runs = group.runs_in(list(group.runs_on), [*group.settings, *_others(group).values()])
    return sorted({run.cpu_model for run in chain(*runs)} - {""})


def _other_vis(group: Group, models: Models) -> Iterator[str]:
    """Where a class has other VIs than the talk's, its instances cannot all be the talk's."""
    for label, row, line in _begun_rows(group) if models[0].vis == "on" else ():
        ours, theirs = _shared(group, models, line, "n_vis"), row.get("mean_vis")
        if theirs and ours.text.isdigit() and abs(ours.value - int(theirs)) >= 1:
            yield (
                f"In {label} the talk counts {theirs} VIs on average and our six instances with "
                f"its seeds have {ours.text}, so at least one of them is not the talk's."
            )


def _tables(group: Group) -> Iterator[Table]:
    def table(name: str, title: str, columns: Columns, totals: list[str], *notes: str) -> Table:
        context = f"With {group.conditions()}. {_CELLS}"
        notes = (*totals, *_legend(columns, totals), *notes, mixed)
        title = f"{group.name}, {title}".removesuffix(", ")
        return Table(names.slug(group.prefix, name), title, columns, notes, context)

    processors = _processors(group)
    mixed = f"Times from different processors do not compare: {'; '.join(processors)}."
    mixed *= len(processors) > 1
    labels, lines = (_classes if all(map(names.is_drawn, group.instances)) else _instances)(group)
    by_vis, begun = _by_vis(group.settings), list(group.runs_on)
    for title, own in by_vis.items():
        yield table(title, title, labels | _times(group, own, lines), [], *_other_vis(group, own))
    if not by_vis:
        yield table("times", "", labels | _times(group, [], lines), _totals(group))
    elif begun:
        waiting = len(group.instance_of) - len(begun)
        note = f"Left out of every total: {counted(waiting, 'instance')} not run." * bool(waiting)
        title = f"cumulative over {counted(len(begun), 'instance')}"
        sums = _sums(group, list(chain(*by_vis.values())), begun)
        yield table("cumulative", title, sums, _totals(group), note)


def by_conditions(groups: Iterable[Group]) -> Iterator[tuple[str, list[Group]]]:
    """The families that were run with one solver and under the same conditions, in words."""
    for own in grouped((group.conditions(f"{group.cap}"), group) for group in groups).values():
        yield own[0].conditions(limits_text(pd.concat([group.runs for group in own]))), own


def table_sections(analysis: Analysis) -> list[Section]:
    # Solvers that take Q itself join the others' tables, and get their own for the rest.
    groups = [group for group in analysis.by_solver if group.settings[0].formulation]
    covered = {(group.family, case) for group in groups for case in group.rows.index}
    needed = (g for g in analysis.by_solver if {(g.family, c) for c in g.rows.index} - covered)
    groups = [*groups, *needed] if groups else analysis.by_solver
    return [
        Section(f"Tables: {title}", [_CELLS] * (not index), list(chain(*map(_tables, own))))
        for index, (title, own) in enumerate(by_conditions(groups))
    ]


def published_section(analysis: Analysis) -> Section:
    tables = [table for group in analysis.by_solver for table in _beside_the_talk(group)]
    return Section("Ours against the talk's", [_SETUP], tables)


def _beside_the_talk(group: Group) -> Iterator[Table]:
    if not (found := list(_begun_rows(group))) or not group.talk_settings:
        return
    labels, rows, lines = zip(*found, strict=True)
    for title, own in _by_vis(group.talk_settings).items():
        theirs = [_figures(row, own[0].vis) for row in rows]
        ours = {"": labels} | _times(group, own, lines)
        yield _beside(group, title, ours, theirs, *_other_vis(group, own))
    if len(rows) == len(published(name := _SETS[group.family])):
        totals = {x["vis"]: _figures(x) for x in published("cumulative") if x["set"] == name}
        theirs = [totals[own[0].vis] for own in _by_vis(group.talk_settings).values()]
        sums = _sums(group, group.talk_settings, list(chain(*lines)))
        yield _beside(group, "cumulative", sums, theirs)


def _beside(group: Group, title: str, ours: Columns, theirs: list[Row], *notes: str) -> Table:
    """Each of our columns that the talk has too."""
    columns: Columns = {"": ours.pop("")}
    for heading, cells in ((c.title, own) for c, own in ours.items() if c.title in theirs[0]):
        talk = (Cell(row[heading], float(row[heading].split("(")[0] or "nan")) for row in theirs)
        marked = (Cell(re.sub(r"^(?=[\d.]+ \([1-9])", "≥", own.text), own.value) for own in cells)
        columns |= {Column("talk", heading): list(talk), Column("ours", heading): list(marked)}
    is_cut = any(isinstance(c, Cell) and "≥" in c.text for c in chain(*columns.values()))
    return Table(
        names.slug(group.prefix, "talk", title),
        f"{group.name}, {title}: {group.conditions()}",
        columns,
        [_AT_LEAST * is_cut, *_legend(columns), *notes],
        "The talk's seconds, with CPLEX and a limit of 3600 s, beside ours on "
        f"{' and '.join(_processors(group)) or 'an unknown processor'}. A model's are the solver's "
        "alone.",
    )


@cache
def published(name: str) -> list[Row]:
    with (INSTANCES / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _figures(row: Row, vis: str = "off") -> Row:
    """A row's figures under the titles of our columns."""
    keys = _SHARED | {
        f"{name_of('formulation', f)} {name_of('bound', b)}": f"{f}_{b}" + "_vis" * (vis == "on")
        for f in ("kkt", "minmax")
        for b in ("l1", "l2")
    }
    return {title: row[key] for title, key in keys.items() if key in row}


def _begun_rows(group: Group) -> Iterator[tuple[str, Row, list[str]]]:
    """Label, figures and matrices of each of the talk's rows whose instances were all begun."""
    matrix_of = {i.instance: i.matrix_hash for i in group.instances}
    for row in published(_SETS[group.family]) if group.family in _SETS else ():
        if group.family == "dimacs":
            label, specs = row["graph"], [f"dimacs:{row['graph']}"]
        else:
            label = f"({row['n']}, {row['density']})"
            specs = [f"nowak:n={row['n']},density={row['density']},seed={s}" for s in _SEEDS]
        if all(matrix_of.get(name) in group.runs_on for name in specs):
            yield label, row, [matrix_of[name] for name in specs]
