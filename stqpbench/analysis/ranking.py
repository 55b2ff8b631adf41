"""The settings in order of merit, across solvers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean

import numpy as np

from stqpbench.analysis.cells import legend
from stqpbench.analysis.document import Cell, Column, Section, Table, number, seconds
from stqpbench.analysis.estimates import SHORTEST, TIME_SHIFT, shifted_geometric_mean
from stqpbench.analysis.labels import setting_name
from stqpbench.analysis.runs import Setting
from stqpbench.analysis.sheets import Sheet
from stqpbench.core.words import counted
from stqpbench.results.verdict import FAILED

_NODE_SHIFT = 100

_HOW_TO_READ = (
    "The settings of a table have one time limit and were given the same instances and repeats. "
    "They are ordered by runs solved, then by time with the bounds. Times are geometric means in "
    f"seconds, shifted by {TIME_SHIFT:g} s. A run that was stopped, wrong, failed or is missing "
    "counts as unsolved and at the limit. The virtual best takes the fastest setting on each run.",
    f"Nodes are a geometric mean shifted by {_NODE_SHIFT}, over the runs that every setting "
    "solved. Gap is the mean of (objective − bound)/scale over the unsolved runs, and 100% for one "
    "without a valid point. Spread is the slowest repeat of an instance over its fastest, as a "
    "geometric mean.",
)
_COLUMNS = (
    Column("Setting", left=True),
    *(Column(name, "Runs") for name in ("solved", "stopped", "failed", "missing")),
    Column("solver", "Time"),
    Column("+ bounds", "Time"),
    Column("Nodes"),
    Column("Gap"),
    Column("Spread"),
)


@dataclass(frozen=True)
class Standing:
    setting: Setting
    solved: int
    time: float
    time_with_bounds: float


def standings(sheet: Sheet) -> list[Standing]:
    unranked = [
        Standing(
            setting,
            int(sheet.solved(setting).sum()),
            shifted_geometric_mean(sheet.seconds(setting), TIME_SHIFT),
            shifted_geometric_mean(sheet.seconds(setting, with_bounds=True), TIME_SHIFT),
        )
        for setting in sheet.settings
    ]
    return sorted(unranked, key=lambda standing: (-standing.solved, standing.time_with_bounds))


def ranking_section(contests: Sequence[Sheet]) -> Section:
    return Section("Ranking", _HOW_TO_READ, [_table(sheet) for sheet in contests])


def leaders_table(contests: Sequence[Sheet]) -> Table:
    """Which model leads each ranking, with the bounds' time left out and counted."""
    rows = []
    for sheet in contests:
        models = [standing for standing in standings(sheet) if standing.setting.bound]
        if len(models) > 1 and models[0].solved:
            most = [standing for standing in models if standing.solved == models[0].solved]
            leaders = min(most, key=lambda standing: standing.time), models[0]
            names = (setting_name(leader.setting, sheet.models) for leader in leaders)
            rows.append([Cell(_title(sheet)), *map(Cell, names)])
    headers = ("Instances", "By the solver's time", "With the bounds' time")
    note = "Most runs solved, then least time. The paired comparisons say which leads are firm."
    return Table("The leading model", [Column(name, left=True) for name in headers], rows, [note])


def _title(sheet: Sheet) -> str:
    sizes = [counted(len(sheet.repeats), "instance")]
    if len(sheet.cases) > len(sheet.repeats):
        sizes.append(f"{len(sheet.cases)} runs a setting")
    return f"{sheet.name}, {', '.join(sizes)}, limit {sheet.settings[0].conditions.time_limit:g} s"


def _table(sheet: Sheet) -> Table:
    solved_by_all = np.all([sheet.solved(setting) for setting in sheet.settings], axis=0)
    common = [case for case, solved in zip(sheet.cases, solved_by_all, strict=True) if solved]
    rows, marks = [], []
    for standing in standings(sheet):
        setting = standing.setting
        runs = sheet.runs(setting)
        failed = sum(run.status in FAILED for run in runs)
        missing = sum(not run.ended for run in runs)
        counts = standing.solved, len(runs) - standing.solved - failed - missing, failed, missing
        nodes = [run.nodes for run in sheet.runs(setting, common)]
        gaps = [run.scaled_gap for run in runs if not run.solved]
        marks.append(" †" * any(run.unconverged for run in runs))
        rows.append(
            [
                Cell(setting_name(setting, sheet.settings) + marks[-1]),
                *(number(count, "d") for count in counts),
                seconds(standing.time),
                seconds(standing.time_with_bounds),
                number(shifted_geometric_mean(nodes, _NODE_SHIFT) if nodes else math.nan, ".0f"),
                number(fmean(gaps) if gaps else math.nan, ".1%"),
                _spread(sheet, setting),
            ]
        )
    if 1 < len(sheet.models) < len(sheet.settings):
        rows.append(_virtual_best(sheet, "Virtual best of the models", sheet.models))
    if len(sheet.settings) > 1:
        rows.append(_virtual_best(sheet, "Virtual best", sheet.settings))
    solvers = ", ".join(dict.fromkeys(setting.conditions.solver for setting in sheet.settings))
    notes = [f"Solvers: {solvers}. Runs that every setting solved: {len(common)}."]
    return Table(_title(sheet), _COLUMNS, rows, notes + legend(marks))


def _virtual_best(sheet: Sheet, name: str, settings: Sequence[Setting]) -> list[Cell]:
    solved = np.array([sheet.solved(setting) for setting in settings])
    # An unsolved run stands in only where no setting solved the case.
    eligible = solved | ~solved.any(axis=0)
    means = []
    for with_bounds in (False, True):
        times = np.array([sheet.seconds(setting, with_bounds) for setting in settings])
        best = times.min(axis=0, where=eligible, initial=np.inf)
        means.append(seconds(shifted_geometric_mean(best, TIME_SHIFT)))
    blanks = [Cell()] * 3
    return [Cell(name), number(int(solved.any(axis=0).sum()), "d"), *blanks, *means, *blanks]


def _spread(sheet: Sheet, setting: Setting) -> Cell:
    repeated = [sheet.runs(setting, cases) for cases in sheet.repeats.values() if len(cases) > 1]
    if any(run.status not in ("optimal", "time_limit") for runs in repeated for run in runs):
        return Cell()  # counting a failure at the limit could narrow the spread
    timed = [runs for runs in repeated if any(run.solved for run in runs)]
    if not timed:
        return Cell()
    times = [[max(run.charged_s, SHORTEST) for run in runs] for runs in timed]
    spread = geometric_mean(max(repeats) / min(repeats) for repeats in times)
    censored = not all(run.solved for runs in timed for run in runs)
    return Cell(f"{'≥' * censored}{spread:.2f}×", spread)
