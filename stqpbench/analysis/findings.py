"""The talk's findings, each judged from the rows."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from stqpbench.analysis.document import Cell, Column, Table
from stqpbench.analysis.estimates import MIN_SAMPLES
from stqpbench.analysis.pairs import (
    FORMULATION,
    INEQUALITIES,
    Comparison,
    Pair,
    Question,
    Timing,
    compare,
    pairs_for,
    talk_models,
    timings,
)
from stqpbench.analysis.runs import Instance, Run
from stqpbench.analysis.sheets import Grid, Sheet
from stqpbench.core.accuracy import TOLERANCE
from stqpbench.core.words import counted

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "not enough data"


class Finding(NamedTuple):
    verdict: str
    evidence: str


_NO_RUNS = Finding(UNDECIDED, "No runs bear on it.")


def findings_of(grid: Grid) -> dict[str, Finding]:
    found = {}
    for claim, family, judge in _CLAIMS:
        sheet = grid.sheet(family)
        found[claim] = judge(sheet) if sheet and sheet.cases else _NO_RUNS
    return found


def findings_table(grid: Grid) -> Table:
    columns = [
        Column("Finding", left=True),
        Column("Verdict", left=True),
        Column("Evidence", left=True, prose=True),
    ]
    rows = [[Cell(claim), *map(Cell, finding)] for claim, finding in findings_of(grid).items()]
    scopes = [
        _scope(sheet) for f in ("nowak", "dimacs") if (sheet := grid.sheet(f)) and sheet.cases
    ]
    notes = [f"The verdicts speak only of what was run. {' '.join(scopes)}"] if scopes else []
    return Table(f"The talk's findings: {grid.title}", columns, rows, notes)


def _scope(sheet: Sheet) -> str:
    sizes = _range([sheet.instance_of[matrix].n for matrix in sheet.repeats], ".0f")
    return f"{sheet.name}: {counted(len(sheet.repeats), 'instance')}, n = {sizes}."


def _range(values: Sequence[float], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), spec) for end in (min, max)))


def _faster(question: Question, side: int, sheet: Sheet) -> Finding:
    pairs = pairs_for(sheet, question)
    return _judged(compare(pairs), side, question.title) if pairs else _NO_RUNS


def _judged(found: Comparison, side: int, title: str) -> Finding:
    ratio = f"{title} = {found.ratio:.3g}" if found.pairs else title
    interval = f" ({found.interval_text})" if found.interval_text else ""
    counts = [f"{counted(found.pairs, 'pair')} in {counted(found.samples, 'sample')}"]
    if sum(found.unsolved):
        counts.append(f"{sum(found.unsolved)} with one run unsolved")
    if found.set_aside:
        counts.append(f"{found.set_aside} more set aside with both unsolved")
    if found.unconverged:
        counts.append("some with an ℓ2 that did not converge")
    evidence = f"{ratio}{interval}; {', '.join(counts)}"
    if found.faster is None:
        return Finding(UNDECIDED, f"{evidence}: {found.doubt}.")
    return Finding(HOLDS if found.faster == side else FAILS, f"{evidence}.")


def _harder_when_denser(sheet: Sheet) -> Finding:
    """Each step from one density to the next must cost time, on the same (n, seed)."""
    by_density: dict[float, dict[tuple[str, int, int], Timing]] = {}
    for index, setting in enumerate(talk_models(sheet)):
        for case, timing in zip(sheet.cases, timings(sheet, setting), strict=True):
            instance = sheet.instance_of[case.matrix]
            known = by_density.setdefault(instance.density, {})
            known.setdefault((instance.sample, case.repeat, index), timing)
    steps = []
    for low, high in itertools.pairwise(sorted(by_density)):
        sparse, dense = by_density[low], by_density[high]
        pairs = [Pair(key[0], dense[key], sparse[key]) for key in dense if key in sparse]
        steps.append(_judged(compare(pairs), 1, f"δ {high:g} / δ {low:g}"))
    if not steps:
        return Finding(UNDECIDED, "It takes the talk's models on two densities or more.")
    verdict = min((step.verdict for step in steps), key=[FAILS, UNDECIDED, HOLDS].index)
    return Finding(verdict, " ".join(step.evidence for step in steps))


@dataclass(frozen=True)
class _Property:
    """A claim about every instance. One exception refutes it; one unknown leaves it open."""

    name: str
    measure: Callable[[Sheet, Instance], float]  # NaN when unknown
    needs: str
    accepts: Callable[[float, Instance], bool]
    spec: str

    def __call__(self, sheet: Sheet) -> Finding:
        begun = [sheet.instance_of[matrix] for matrix in sheet.repeats]
        known = [(v, i) for i in begun if not math.isnan(v := self.measure(sheet, i))]
        if not known:
            return Finding(UNDECIDED, f"No instance has {self.needs}.")
        true = sum(self.accepts(value, instance) for value, instance in known)
        values = _range([value for value, _ in known], self.spec)
        evidence = f"True of {true} of {counted(len(known), 'instance')}; {self.name} {values}"
        if true < len(known):
            return Finding(FAILS, f"{evidence}.")
        if unknown := len(begun) - len(known):
            return Finding(UNDECIDED, f"{evidence}: {unknown} more without {self.needs}.")
        if len({instance.sample for instance in begun}) < MIN_SAMPLES:
            return Finding(UNDECIDED, f"{evidence}: fewer than {MIN_SAMPLES} samples.")
        return Finding(HOLDS, f"{evidence}.")


def _optimal_runs(sheet: Sheet, instance: Instance) -> list[Run]:
    return [run for run in sheet.runs_on(instance.matrix, sheet.settings) if run.solved]


def _dnn_gap(sheet: Sheet, instance: Instance) -> float:
    runs = sheet.runs_on(instance.matrix, sheet.using("l2"))
    converged = [run for run in runs if run.lower_status == "converged"]
    references = [run.reference for run in runs if not math.isnan(run.reference)]
    optima = references or [run.objective for run in _optimal_runs(sheet, instance)]
    if not converged or not optima:
        return math.nan
    best = max(converged, key=lambda run: run.lower)
    return (min(optima) - best.lower) / best.scale if best.scale else 0.0


def _support(sheet: Sheet, instance: Instance) -> float:
    """That of the best proved point: one that is merely within tolerance may carry dust."""
    proved = [(run.objective, run.support) for run in _optimal_runs(sheet, instance)]
    return min(proved)[1] if proved else math.nan


def _negative_share(sheet: Sheet, instance: Instance) -> float:
    counts = (run.negative_eigenvalues for run in sheet.runs_on(instance.matrix, sheet.settings))
    return next((count / instance.n for count in counts if not math.isnan(count)), math.nan)


def _about_half(share: float, instance: Instance) -> bool:
    return abs(round(share * instance.n) - instance.n / 2) <= max(1, instance.n / 10)


_DNN = _Property(
    "(ν − ℓ2)/scale is",
    _dnn_gap,
    "a converged ℓ2 and a proved optimum",
    lambda gap, _: abs(gap) <= TOLERANCE,
    ".1e",
)
_SUPPORTS = _Property("the size is", _support, "a solved run", lambda k, _: 3 <= k <= 7, ".0f")
_EIGENVALUES = _Property("the share is", _negative_share, "a count of them", _about_half, ".0%")

_CLAIMS: tuple[tuple[str, str, Callable[[Sheet], Finding]], ...] = (
    ("MIN-MAX beats KKT on the random set", "nowak", partial(_faster, FORMULATION, 0)),
    ("MIN-MAX beats KKT on the graphs", "dimacs", partial(_faster, FORMULATION, 0)),
    ("VIs cost time on the random set", "nowak", partial(_faster, INEQUALITIES, 1)),
    ("VIs save time on the graphs", "dimacs", partial(_faster, INEQUALITIES, 0)),
    ("Difficulty grows with density", "nowak", _harder_when_denser),
    ("The DNN bound is exact on the random set", "nowak", _DNN),
    ("Supports have 3 to 7 elements", "nowak", _SUPPORTS),
    ("About half of the eigenvalues are negative", "nowak", _EIGENVALUES),
)
