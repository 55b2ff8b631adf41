"""The talk's claims, each judged from the runs that bear on it and on the solver's time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stqpbench.common.words import counted
from stqpbench.problem.accuracy import TOLERANCE
from stqpbench.report import verdicts
from stqpbench.report.comparison import Comparison, Side, samples_needed
from stqpbench.report.document import Column, Section, Table, joined, ratio_text, span
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import family_of, grouped, sample_of, setting_of
from stqpbench.report.pairing import compare_values
from stqpbench.report.tables import Row, by_conditions, published
from stqpbench.results.run import Run

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "not enough data"
_LIMIT_S = 3600.0  # the talk's

Finding = tuple[str, str]  # the verdict and the evidence
Check = tuple[float, bool] | None  # from all runs on an instance: a figure, and whether it fits


@dataclass(frozen=True)
class SpeedClaim:
    """A claim that one side is faster in each of some comparisons."""

    comparisons: Callable[[Group], list[Comparison]]
    faster: Side

    def verdict(self, comparisons: Iterable[Comparison]) -> str:
        others = {comparison.faster for comparison in comparisons} - {self.faster}
        return FAILS if others - {None} else UNDECIDED if others else HOLDS

    def __call__(self, group: Group) -> Finding | None:
        found = self.comparisons(group)
        return (self.verdict(found), " ".join(map(_evidence, found))) if found else None


def _values(column: str, values: tuple[str, str], group: Group) -> list[Comparison]:
    own = replace(group, planned=group.planned[group.talk_settings])
    return [found] if len((found := compare_values(own, column, values)).paired) else []


def density_steps(group: Group) -> list[Comparison]:
    """Each density against the one below it, on the same size, seed, repeat and model."""
    frame, criterion = group.analysis.frame, group.analysis.criterion
    rows = group.planned[group.talk_settings].to_numpy(int).ravel()
    draws = grouped(
        (run.density, ((setting_of(run), sample_of(run), run.repeat), row))
        for row, run in zip(rows, frame.run.to_numpy()[rows], strict=True)
        if group.family == "nowak" and run.density is not None and run.status != "skipped"
    )
    steps = []
    for low, high in itertools.pairwise(sorted(draws)):
        below, above = dict(draws[low][::-1]), dict(draws[high][::-1])
        if pairs := [(row, below[draw]) for draw, row in above.items() if draw in below]:
            names = f"δ {high:g}", f"δ {low:g}"
            steps.append(Comparison(names, frame, np.array(pairs), criterion, scope=group.scope))
    return steps


MINMAX_IS_FASTER = SpeedClaim(partial(_values, "formulation", ("minmax", "kkt")), "first")
VIS_COST_TIME = SpeedClaim(partial(_values, "vis", ("on", "off")), "second")
VIS_SAVE_TIME = SpeedClaim(partial(_values, "vis", ("on", "off")), "first")
DENSER_IS_HARDER = SpeedClaim(density_steps, "second")


def _published_row(run: Run) -> Row | None:
    """The talk's figures for this run's graph or class."""
    if (family := family_of(run)) == "dimacs":
        rows = (row for row in published("dimacs") if run.instance == f"dimacs:{row['graph']}")
    else:
        own = published("random") if family == "nowak" else []
        rows = (r for r in own if (run.n, run.density) == (int(r["n"]), float(r["density"])))
    return next(rows, None)


def _published_seconds(run: Run) -> float:
    """The talk's time for this model on this graph or class, or NaN. A gap counts as its limit.

    A graph's time is cut at this run's limit. A class has only a mean, which cannot be cut.
    """
    if not (row := _published_row(run)):
        return math.nan
    text = row[f"{run.formulation}_{run.bound}" + "_vis" * (run.vis == "on")]
    seconds = _LIMIT_S if text.startswith("(") else float(text)
    return min(seconds, run.time_cap) if run.family == "dimacs" else seconds


def published_ratio(found: Comparison) -> float | None:
    """The same ratio from the talk's cells, if it has one for every run."""
    if found.criterion.measure != "time" or not found.pairs:
        return None
    logs = np.log([[_published_seconds(run) + found.shift for run in pair] for pair in found.pairs])
    ratio = math.exp((logs[:, 0] - logs[:, 1]).mean())
    return None if math.isnan(ratio) else ratio


def _evidence(found: Comparison) -> str:
    unsolved, theirs = (~found.values("solved")).sum(), published_ratio(found)
    cut = ", cut at the same limit," if theirs and found.pairs[0][0].family == "dimacs" else ""
    return joined(
        f"{found.title} = {span(*found.ratio_range) if found.has_ratio else 'unknown'}"
        f"{verdicts.interval_remark(found)}, from "
        f"{counted(len(found.pairs), 'pair')} in {counted(found.samples, 'sample')}"
        f"{f' with {unsolved} of their runs unsolved' if unsolved else ''}"
        f"{f': {found.advice}' if found.advice else ''}.",
        verdicts.left_out_pairs([found]),
        f"The talk's cells{cut} give {ratio_text(theirs)}." if theirs else "",
    )


def _of_each(check: Callable[[list[Run]], Check], words: str, group: Group) -> Finding | None:
    """A claim about each matrix of the talk's sizes and densities. One exception refutes it."""
    planned = list(filter(_published_row, _planned(group)))
    if not (known := [x for i in planned if (x := check(group.analysis.runs_on[i.matrix_hash]))]):
        return None
    true = sum(holds for _, holds in known)
    evidence = f"True of {true} of {counted(len(known), 'instance')} of the talk's sizes; "
    evidence += words.format(min(known)[0], max(known)[0])
    if true < len(known):
        return FAILS, f"{evidence}."
    if unknown := len(planned) - len(known):
        return UNDECIDED, f"{evidence}. It is unknown for {unknown} more."
    if len(set(map(sample_of, planned))) < samples_needed():
        return UNDECIDED, f"{evidence}. It takes {samples_needed()} samples."
    return HOLDS, f"{evidence}."


def _planned(group: Group) -> list[Run]:
    return [instance for instance in group.instance_of.values() if instance.status != "skipped"]


def _dnn_gap(runs: list[Run]) -> Check:
    converged = (run for run in runs if run.bound == "l2" and run.lower_status == "converged")
    bounds = [(run.lower, run.unit or math.inf) for run in converged if run.lower is not None]
    proved = [r.objective for r in runs if r.status == "optimal" and r.objective is not None]
    optima = [run.reference for run in runs if run.reference is not None] or proved
    if not bounds or not optima:
        return None
    bound, unit = max(bounds)
    return (gap := (min(optima) - bound) / unit), abs(gap) <= TOLERANCE


def _support(runs: list[Run]) -> Check:
    """The support's size at the best proved point. The others may have tiny positive entries."""
    proved = [(r.objective, r.support) for r in runs if r.status == "optimal" and r.support]
    return (size := min(proved)[1], 3 <= size <= 7) if proved else None


def _negative_share(runs: list[Run]) -> Check:
    counts = ((r.negative_eigenvalues, r.n) for r in runs if r.negative_eigenvalues is not None)
    return next(((k / n, abs(k - n / 2) <= max(1, n / 10)) for k, n in counts), None)


_DNN = partial(_of_each, _dnn_gap, "(minimum − ℓ2)/unit is {:.1e} to {:.1e}")
_SUPPORTS = partial(_of_each, _support, "the size is {} to {}")
_EIGENVALUES = partial(_of_each, _negative_share, "the share is {:.0%} to {:.0%}")
_CLAIMS: dict[str, tuple[str, Callable[[Group], Finding | None]]] = {
    "MIN-MAX beats KKT on the random set": ("nowak", MINMAX_IS_FASTER),
    "MIN-MAX beats KKT on the graphs": ("dimacs", MINMAX_IS_FASTER),
    "MIN-MAX beats KKT on random graphs": ("gnp", MINMAX_IS_FASTER),
    "VIs cost time on the random set": ("nowak", VIS_COST_TIME),
    "VIs save time on the graphs": ("dimacs", VIS_SAVE_TIME),
    "VIs save time on random graphs": ("gnp", VIS_SAVE_TIME),
    "Difficulty grows with density on the random set": ("nowak", DENSER_IS_HARDER),
    "The DNN bound is exact on the random set": ("nowak", _DNN),
    "Supports have 3 to 7 elements": ("nowak", _SUPPORTS),
    "About half of the eigenvalues are negative": ("nowak", _EIGENVALUES),
}


def claims_section(analysis: Analysis) -> Section:
    """A table for each solver, of the claims on which some of its runs bear."""
    criterion = replace(analysis.criterion, solver_only=True)
    criterion = criterion if criterion.measure == "cpu" else replace(criterion, measure="time")
    context = joined(
        "Claims about speed are judged as in the talk.",
        verdicts.what_counts(criterion),
        "A higher limit could give another verdict.",
        verdicts.caveats(criterion),
    )
    families = {family for family, _ in _CLAIMS.values()}
    groups = Analysis([r for r in analysis.runs if family_of(r) in families], criterion).by_solver
    tables = []
    for title, own in by_conditions(g for g in groups if g.talk_settings and len(g.rows)):
        if findings := [finding for group in own for finding in _findings(group)]:
            headings = Column("Finding", prose=True), "Verdict", Column("Evidence", prose=True)
            columns = dict(zip(headings, zip(*findings, strict=True), strict=True))
            sizes = (f"{g.name}: {len(_planned(g))} with {_sizes(g)}." for g in own)
            notes = [joined("The verdicts speak only of the instances that were run.", *sizes)]
            name = f"{own[0].prefix.rpartition('-')[0]}-findings"
            tables.append(Table(name, f"The talk's findings: {title}", columns, notes, context))
    return Section("The talk's findings", [context], tables)


def _findings(group: Group) -> Iterator[tuple[str, str, str]]:
    for claim, (family, judge) in _CLAIMS.items():
        if group.family == family and (finding := judge(group)):
            if isinstance(judge, SpeedClaim) and not all(map(_published_row, _planned(group))):
                # The verdict on other matrices is not one on the talk's.
                claim = claim.replace("the random set", f"random matrices with {_sizes(group)}")
            yield claim, *finding


def _sizes(group: Group) -> str:
    sizes = [instance.n for instance in _planned(group)]
    return f"n = {span(min(sizes), max(sizes), str)}"
