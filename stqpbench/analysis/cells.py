"""The cells of the talk's tables: one run, or a mean or total with its marks."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

from stqpbench.analysis.document import Cell, number, seconds
from stqpbench.analysis.runs import Case, Run, Setting
from stqpbench.analysis.sheets import Sheet
from stqpbench.results.verdict import FAILED

Combine = Callable[[Sequence[float]], float]

_MARKS: dict[str, tuple[Callable[[Run], bool], str]] = {
    "!": (lambda run: run.status in FAILED, "includes a wrong or failed run, counted at the limit"),
    "?": (lambda run: not run.ended, "includes a missing run, counted at the limit"),
    "†": (lambda run: run.unconverged, "the lower bound did not converge: valid, but weaker"),
}


def time_cell(sheet: Sheet, setting: Setting, matrices: Sequence[str]) -> Cell:
    """The mean over those of `matrices` that were begun; a single run shows how it ended."""
    begun = [matrix for matrix in matrices if matrix in sheet.repeats]
    if not begun:
        run = sheet.study.runs[setting].get(Case(matrices[0], 0))
        return Cell() if run is None or run.ended else Cell(run.status)
    runs = [run for matrix in begun for run in sheet.runs_on(matrix, [setting])]
    if not any(run.ended for run in runs):
        return Cell(runs[0].status)
    if len(runs) == 1:
        return _single(runs[0])
    return _combined(sheet, setting, begun, fmean, show_zero=False)


def total_cell(sheet: Sheet, setting: Setting, matrices: Sequence[str], show_zero: bool) -> Cell:
    return _combined(sheet, setting, matrices, math.fsum, show_zero)


def measure_cell(
    sheet: Sheet, settings: Sequence[Setting], matrices: Sequence[str], field: str, combine: Combine
) -> Cell:
    """A figure that belongs to the instance, and so counts once however many rows repeat it."""
    begun = [sheet.runs_on(matrix, settings) for matrix in matrices if matrix in sheet.repeats]
    measured = [{v for run in runs if not math.isnan(v := getattr(run, field))} for runs in begun]
    if not any(measured):
        return Cell()
    value = combine([fmean(values) for values in measured if values])
    cell = number(value, ".0f") if field == "n_vis" else seconds(value)
    unconverged = field == "lower_s" and any(run.unconverged for runs in begun for run in runs)
    return Cell(cell.text + "‡" * (not all(measured)) + "†" * unconverged, value)


def legend(texts: Iterable[str]) -> list[str]:
    """The meaning of each mark that occurs."""
    meanings = {mark: meaning for mark, (_, meaning) in _MARKS.items()}
    meanings["‡"] = "not measured on every instance"
    used = set("".join(texts))
    return [f"{mark} {meaning}." for mark, meaning in meanings.items() if mark in used]


def _single(run: Run) -> Cell:
    if run.solved:
        text = seconds(run.solve_s).text
    elif run.status in FAILED:
        text = run.status
    elif run.status == "memory_limit":
        text = "(memory)"
    elif math.isnan(run.objective):
        text = "(no point)"
    elif math.isnan(run.gap):
        text = "(limit)"
    else:
        text = "(<1%)" if run.gap < 0.01 else f"({run.gap:.0%})"
    return Cell(text + "†" * run.unconverged, run.charged_s)


def _combined(
    sheet: Sheet, setting: Setting, matrices: Sequence[str], combine: Combine, show_zero: bool
) -> Cell:
    by_matrix = [sheet.runs_on(matrix, [setting]) for matrix in matrices]
    value = combine([fmean(run.charged_s for run in runs) for runs in by_matrix])
    runs = [run for repeats in by_matrix for run in repeats]
    unsolved = sum(not run.solved for run in runs)
    count = f" ({unsolved})" if unsolved or show_zero else ""
    marks = "".join(mark for mark, (applies, _) in _MARKS.items() if any(map(applies, runs)))
    return Cell(seconds(value).text + count + marks, value)
