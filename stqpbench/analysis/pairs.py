"""Paired comparisons: two runs that differ in one thing, sampled by graph or by (n, seed)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from stqpbench.analysis.cells import legend
from stqpbench.analysis.document import Cell, Column, Section, Table, number
from stqpbench.analysis.estimates import MIN_SAMPLES, TIME_SHIFT, sign_flip_interval
from stqpbench.analysis.labels import BOUNDS, FORMULATIONS
from stqpbench.analysis.runs import Run, Setting
from stqpbench.analysis.sheets import Grid, Sheet
from stqpbench.core.words import counted


class Timing(NamedTuple):
    run: Run
    seconds: float  # as charged

    @property
    def stopped(self) -> bool:
        return self.run.status == "time_limit"

    @property
    def least(self) -> float:
        """The least time that a proof could have taken; a failure says nothing of it."""
        return self.seconds if self.run.solved or self.stopped else 0.0

    @property
    def most(self) -> float:
        return self.seconds if self.run.solved else math.inf


class Pair(NamedTuple):
    sample: str
    first: Timing
    second: Timing


@dataclass(frozen=True)
class Comparison:
    """The first's time over the second's. Unsolved runs count at the limit, except in `faster`."""

    pairs: int
    samples: int
    set_aside: int  # pairs in which neither run is solved
    unsolved: tuple[int, int]  # of each side, in the pairs that remain
    unconverged: bool
    ratio: float
    interval: tuple[float, float]
    faster: int | None  # 0 or 1, if that side is faster whatever the unsolved runs would have taken

    @property
    def doubt(self) -> str:
        """Why neither side is called faster."""
        if self.samples < MIN_SAMPLES:
            return f"fewer than {MIN_SAMPLES} samples"
        if self.interval[0] <= 1 <= self.interval[1]:
            return "the interval includes 1"
        return "unsolved runs could reverse it"

    @property
    def interval_text(self) -> str:
        return "{:.3g} to {:.3g}".format(*self.interval) if self.samples >= MIN_SAMPLES else ""


class Question(NamedTuple):
    field: str
    values: tuple[str, str]
    names: tuple[str, str]
    with_bounds: bool = False

    @property
    def title(self) -> str:
        return " / ".join(self.names) + " + bounds" * self.with_bounds


FORMULATION = Question("formulation", ("minmax", "kkt"), ("MIN-MAX", "KKT"))
BOUND = Question("bound", ("l2", "l1"), ("ℓ2", "ℓ1"))
INEQUALITIES = Question("vis", ("on", "off"), ("VIs", "no VIs"))
_QUESTIONS = (FORMULATION, BOUND, BOUND._replace(with_bounds=True), INEQUALITIES)

_HOW_TO_READ = (
    "A pair is two of the talk's models that differ in one choice, on the same instance and "
    f"repeat. The ratio A / B is a geometric mean of their times, shifted by {TIME_SHIFT:g} s; "
    "below 1, A is faster. A sample is a matrix or graph, or for random instances an (n, seed), "
    "and its pairs are averaged first. The 95% interval comes from flipping the samples' signs.",
    "Pairs in which neither run is solved are set aside. In the others an unsolved run counts at "
    "the limit. A side is called faster only if the interval would exclude 1 however long the "
    "stopped runs had gone on, and whatever a failed or missing run would have taken.",
)
_COLUMNS = (
    Column("A / B", left=True),
    Column("Samples"),
    Column("used", "Pairs"),
    Column("set aside", "Pairs"),
    Column("A", "Unsolved"),
    Column("B", "Unsolved"),
    Column("Ratio"),
    Column("95% interval"),
    Column("Faster", left=True),
)


def compare(pairs: Sequence[Pair]) -> Comparison:
    used = [pair for pair in pairs if pair.first.run.solved or pair.second.run.solved]
    # A time-out beside a failed or missing run is no tie, so it still weighs on the verdict.
    telling = [
        pair
        for pair in pairs
        if pair.first.run.solved
        or pair.second.run.solved
        or pair.first.stopped != pair.second.stopped
    ]
    logs = _sample_means((p.sample, p.first.seconds, p.second.seconds) for p in used)
    low, high = sign_flip_interval(logs)
    faster = None
    if high < 0 and _surely_faster((p.sample, p.first, p.second) for p in telling):
        faster = 0
    elif low > 0 and _surely_faster((p.sample, p.second, p.first) for p in telling):
        faster = 1
    return Comparison(
        pairs=len(used),
        samples=len(logs),
        set_aside=len(pairs) - len(used),
        unsolved=(
            sum(not pair.first.run.solved for pair in used),
            sum(not pair.second.run.solved for pair in used),
        ),
        unconverged=any(p.first.run.unconverged or p.second.run.unconverged for p in used),
        ratio=math.exp(fmean(logs)) if logs else math.nan,
        interval=(math.exp(low), math.exp(high)),
        faster=faster,
    )


def _surely_faster(pairs: Iterable[tuple[str, Timing, Timing]]) -> bool:
    worst = _sample_means((sample, own.most, other.least) for sample, own, other in pairs)
    return sign_flip_interval(worst)[1] < 0


def _sample_means(times: Iterable[tuple[str, float, float]]) -> list[float]:
    logs: dict[str, list[float]] = {}
    for sample, first, second in times:
        logs.setdefault(sample, []).append(math.log((first + TIME_SHIFT) / (second + TIME_SHIFT)))
    return [fmean(values) for values in logs.values()]


def talk_models(sheet: Sheet) -> list[Setting]:
    return [s for s in sheet.models if s.formulation in FORMULATIONS and s.bound in BOUNDS]


def timings(sheet: Sheet, setting: Setting, with_bounds: bool = False) -> list[Timing]:
    return list(map(Timing, sheet.runs(setting), sheet.seconds(setting, with_bounds).tolist()))


def pairs_for(sheet: Sheet, question: Question) -> list[Pair]:
    samples = [sheet.instance_of[case.matrix].sample for case in sheet.cases]
    return [
        pair
        for rivals in _rivals(sheet, question)
        for pair in map(Pair, samples, *(timings(sheet, s, question.with_bounds) for s in rivals))
    ]


def _rivals(sheet: Sheet, question: Question) -> Iterator[tuple[Setting, Setting]]:
    held = [field for field in ("formulation", "bound", "vis") if field != question.field]
    firsts, seconds = (
        {
            tuple(getattr(setting, field) for field in held): setting
            for setting in talk_models(sheet)
            if getattr(setting, question.field) == value
        }
        for value in question.values
    )
    return ((setting, seconds[rest]) for rest, setting in firsts.items() if rest in seconds)


def pairs_section(grids: Sequence[Grid]) -> Section:
    tables = [_table(grid, sheet) for grid in grids for sheet in grid.sheets]
    return Section("Paired comparisons", _HOW_TO_READ, [table for table in tables if table.rows])


def _table(grid: Grid, sheet: Sheet) -> Table:
    rows = []
    for question in _QUESTIONS:
        if pairs := pairs_for(sheet, question):
            found = compare(pairs)
            counts = found.samples, found.pairs, found.set_aside, *found.unsolved
            undecided = f"undecided: {found.doubt}"
            rows.append(
                [
                    Cell(question.title + " †" * found.unconverged),
                    *(number(count, "d") for count in counts),
                    number(found.ratio, ".3g"),
                    Cell(found.interval_text),
                    Cell(undecided if found.faster is None else question.names[found.faster]),
                ]
            )
    title = f"{sheet.name}, {counted(len(sheet.repeats), 'instance')}: {grid.title}"
    return Table(title, _COLUMNS, rows, legend(row[0].text for row in rows))
