"""The tables of paired comparisons, overall and by class."""

import math
from collections.abc import Iterable, Sequence

from stqpbench.analysis.cells import legend, unconverged
from stqpbench.analysis.comparison import Comparison
from stqpbench.analysis.document import Cell, Column, Table, number, ratio_text, span
from stqpbench.analysis.groups import Analysis, Group
from stqpbench.analysis.pairing import choices_compared

UNCORRECTED = "The verdicts for classes are not corrected for making many comparisons."

_COLUMNS = (
    Column("Samples"),
    Column("Pairs"),
    Column("A", "Unsolved"),
    Column("B", "Unsolved"),
    Column("Ratio"),
)


def how_to_read(shift: float) -> list[str]:
    return [
        "A pair is two runs on the same instance and repeat. The ratio A / B is the geometric mean "
        f"of their times, each capped at the time limit and with {shift:g} s added; below 1, A is "
        "faster. Times are the solver's, unless a row says + bounds. The pairs of each sample "
        "are averaged first, since they are not independent.",
        "A run that was stopped before the full limit, or failed, could have taken any time up to "
        "that limit, so a ratio that includes one is a range. The interval covers all of those "
        "endings, and a side is called faster only if the interval excludes 1.",
    ]


def choices_of(analysis: Analysis) -> list[tuple[Group, list[Comparison]]]:
    """The models are compared on each solver, and the solvers on the models that they share."""
    found = [(g, choices_compared(g, ("formulation", "bound", "vis"))) for g in analysis.by_solver]
    found += [(g, choices_compared(g, ("solver", "upper"))) for g in analysis.across_solvers]
    return found


def comparison_table(
    name: str, title: str, rows: Sequence[tuple[str, Comparison]], notes: Iterable[str] = ()
) -> Table:
    """`rows` are labels with their comparisons, which share one level of confidence."""
    level = Column(f"{100 - 200 * rows[0][1].tail:.4g}% interval")
    columns = [Column("A / B", left=True), *_COLUMNS, level, Column("Faster", prose=True)]
    cells = [_row(label, comparison) for label, comparison in rows]
    context = (
        "The ratio is the geometric mean of A's time over B's, each capped at the time limit and "
        f"with {rows[0][1].shift:g} s added."
    )
    return Table(name, title, columns, cells, [*notes, *legend(r[0].text for r in cells)], context)


def class_rows(comparisons: Iterable[Comparison], family: str = "") -> list[tuple[str, Comparison]]:
    """Empty where no class has two samples. The labels leave out `family`."""
    rows = [
        (f"{comparison.title}: {name.removeprefix(f'{family}, ')}", part)
        for comparison in comparisons
        for name, part in comparison.by_class().items()
    ]
    return rows if any(part.samples > 1 for _, part in rows) else []


def interval_text(comparison: Comparison) -> str:
    return span(*comparison.interval, ratio_text) if comparison.interval[1] < math.inf else ""


def _row(label: str, found: Comparison) -> list[Cell]:
    unsolved = (sum(pair[side].status != "optimal" for pair in found.pairs) for side in (0, 1))
    verdict = (
        found.names[found.faster == "second"] if found.faster else f"undecided: {found.advice}"
    )
    return [
        Cell(label + " †" * any(unconverged(run) for pair in found.pairs for run in pair)),
        *(number(count, "d") for count in (found.samples, len(found.pairs), *unsolved)),
        Cell(span(*found.ratio_range, ratio_text), found.ratio),
        Cell(interval_text(found)),
        Cell(verdict),
    ]
