"""The talk's own figures, and ours beside them for the instances that are the talk's."""

import csv
import itertools
import math
from collections.abc import Iterator
from functools import cache

from stqpbench.common.files import INSTANCES
from stqpbench.report.document import Cell, Column, Section, Table, texts
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import SettingKey, family_of, setting_of, slug
from stqpbench.report.tables import (
    legend,
    model_column,
    processors_of,
    shared_cells,
    time_cells,
    vis_label,
)
from stqpbench.results.run import Run

_SETS = {"nowak": "random", "dimacs": "dimacs"}  # by family
_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")
_LIMIT_S = 3600.0
_SETUP = (
    "The talk used CPLEX 12.8 with up to 32 threads and a CPU limit of 3600 s, MOSEK 8 for ℓ2 and "
    "fmincon for the local search, on four Intel Xeon E5-4610 processors with 512 GB. We use SCS "
    "for ℓ2. A model's cells are the solver's seconds alone. Compare the patterns, not the seconds."
)
_UNSOLVED = (
    "≥ counts our unsolved runs at our limit. The true figure is higher, perhaps by far, so it "
    "cannot be called smaller than the talk's."
)
_Row = dict[str, str]
_Beside = dict[str, tuple[list[str], list[Cell]]]  # by heading, the talk's texts and our cells


@cache
def published(name: str) -> list[_Row]:
    with (INSTANCES / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def talk_settings(group: Group) -> list[SettingKey]:
    return [setting for setting in group.settings if setting.is_the_talk_s]


def _column(setting: SettingKey) -> str:
    return f"{setting.formulation}_{setting.bound}" + "_vis" * (setting.vis == "on")


def published_row(run: Run) -> _Row | None:
    """The talk's figures for this run's graph or class."""
    for row in published(_SETS[run.family]) if family_of(run) in _SETS else ():
        if (
            run.instance == f"dimacs:{row['graph']}"
            if run.family == "dimacs"
            else (run.n, run.density) == (int(row["n"]), float(row["density"]))
        ):
            return row
    return None


def published_seconds(run: Run) -> float:
    """The talk's time for this model on this graph or class, or NaN. A gap counts as its limit.

    A graph's time is cut at this run's limit. A class has only a mean, which cannot be cut.
    """
    if not (row := published_row(run)):
        return math.nan
    text = row[_column(setting_of(run))]
    seconds = _LIMIT_S if text.startswith("(") else float(text)
    return min(seconds, run.time_cap) if run.family == "dimacs" else seconds


def _begun_rows(group: Group) -> Iterator[tuple[str, _Row, list[str]]]:
    """Label, figures and matrices of each of the talk's rows whose instances were all begun."""
    matrix_of = {i.instance: i.matrix_hash for i in group.instances}
    for row in published(_SETS[group.family]) if group.family in _SETS else ():
        if group.family == "dimacs":
            label, names = row["graph"], [f"dimacs:{row['graph']}"]
        else:
            label = f"({row['n']}, {row['density']})"
            names = [f"nowak:n={row['n']},density={row['density']},seed={s}" for s in _SEEDS]
        if all(matrix_of.get(name) in group.runs_on for name in names):
            yield label, row, [matrix_of[name] for name in names]


def vi_count_notes(group: Group) -> list[str]:
    """Where a class has other VIs than the talk's, its instances cannot all be the talk's."""
    with_vis = [setting for setting in group.settings if setting.vis == "on"]
    rows = [own for own in _begun_rows(group) if with_vis and "mean_vis" in own[1]]
    counts = shared_cells(group, with_vis, [line for *_, line in rows], "n_vis") if rows else []
    return [
        f"In {label} the talk counts {row['mean_vis']} VIs on average and our six instances with "
        f"its seeds have {ours.text}, so at least one of them is not the talk's."
        for (label, row, _), ours in zip(rows, counts, strict=True)
        if ours.text.isdigit() and abs(ours.value - int(row["mean_vis"])) >= 1
    ]


def published_section(analysis: Analysis) -> Section:
    groups = (group for group in analysis.by_solver if talk_settings(group))
    return Section("Ours against the talk's", [_SETUP], [t for g in groups for t in _tables(g)])


def _tables(group: Group) -> Iterator[Table]:
    if not (found := list(_begun_rows(group))):
        return
    labels, rows, lines = zip(*found, strict=True)
    models = talk_settings(group)
    ilp = [setting for setting in group.settings if setting.formulation == "ilp"]
    times = time_cells(group, models + ilp, lines, style="words")

    def theirs(key: str) -> list[str]:
        return [row[key] for row in rows]

    for vis, title in (("off", "base models"), ("on", "with VIs")):
        own = (setting for setting in models if setting.vis == vis)
        if beside := {model_column(s).title: (theirs(_column(s)), times[s]) for s in own}:
            yield _table(group, title, labels, beside, [])
    shared = (
        ("VIs", "mean_vis", [s for s in models if s.vis == "on"], "n_vis"),
        ("DNN time", "dnn_s", [s for s in models if s.bound == "l2"], "lower_s"),
        ("Local time", "local_s", models, "upper_s"),
    )
    beside = {
        name: (theirs(key), shared_cells(group, settings, lines, field))
        for name, key, settings, field in shared
        if key in rows[0] and settings
    }
    if ilp and "ilp_s" in rows[0]:
        beside["ILP time"] = theirs("ilp_s"), times[ilp[0]]
    if beside:
        yield _table(group, "other figures", labels, beside, vi_count_notes(group))
    if len(rows) == len(published(_SETS[group.family])):
        yield _cumulative(group, list(itertools.chain(*lines)))


def _cumulative(group: Group, matrices: list[str]) -> Table:
    totals = {r["vis"]: r for r in published("cumulative") if r["set"] == _SETS[group.family]}
    sums = time_cells(group, talk_settings(group), [matrices], "sum", "words")
    kinds = list(dict.fromkeys(setting.vis for setting in sums))
    beside: _Beside = {}
    for setting, (ours,) in sums.items():
        blank = [""] * len(kinds), [Cell()] * len(kinds)
        printed, cells = beside.setdefault(model_column(setting).title, blank)
        printed[kinds.index(setting.vis)] = totals[setting.vis][
            _column(setting).removesuffix("_vis")
        ]
        cells[kinds.index(setting.vis)] = ours
    return _table(group, "cumulative", tuple(map(vis_label, kinds)), beside, [])


def _table(
    group: Group, title: str, labels: tuple[str, ...], beside: _Beside, notes: list[str]
) -> Table:
    cells = {}
    for heading, (printed, ours) in beside.items():
        cells[Column("talk", heading)] = [Cell(x, float(x.split("(")[0] or "nan")) for x in printed]
        cells[Column("ours", heading)] = ours
    shown = list(itertools.chain(*cells.values()))
    return Table(
        slug(group.prefix, "talk", title),
        f"{group.name}, {title}: {group.conditions()}",
        {Column("", left=True): texts(labels), **cells},
        [_UNSOLVED] * any("≥" in cell.text for cell in shown) + legend(shown) + notes,
        "The talk's seconds, with CPLEX and a limit of 3600 s, beside ours on "
        f"{' and '.join(processors_of(group.runs)) or 'an unknown processor'}. A model's are the "
        "solver's alone.",
    )
