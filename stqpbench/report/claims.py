"""The talk's claims, each judged from the runs that bear on it and on the solver's time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stqpbench.common.words import counted
from stqpbench.problem.accuracy import TOLERANCE
from stqpbench.report.comparison import Comparison, Side, samples_needed
from stqpbench.report.document import (
    Column,
    Item,
    Items,
    Section,
    Table,
    ratio_text,
    sentences,
    span,
    texts,
)
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import sample_of
from stqpbench.report.pairing import compare_values
from stqpbench.report.published import published_row, published_seconds, talk_settings
from stqpbench.report.tables import by_conditions, conditions_of
from stqpbench.report.verdicts import (
    caveats,
    interval_text,
    left_out_note,
    ratio_span,
    what_counts,
)
from stqpbench.results.run import Run

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "not enough data"


class Finding(NamedTuple):
    verdict: str
    evidence: str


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
        return Finding(self.verdict(found), " ".join(map(_evidence, found))) if found else None


def _values(column: str, first: str, second: str) -> Callable[[Group], list[Comparison]]:
    def comparisons(group: Group) -> list[Comparison]:
        found = compare_values(group.only(talk_settings(group)), column, (first, second))
        return [found] if len(found.paired) else []

    return comparisons


def density_steps(group: Group) -> list[Comparison]:
    """Each density against the one below it, on the same size, seed, repeat and model."""
    if group.family != "nowak" or len({i.density for i in group.instances}) < 2:
        return []
    frame, criterion = group.analysis.frame, group.analysis.criterion
    rows = group.planned[talk_settings(group)].to_numpy(int).T
    facts = [
        (f"{model}/{sample_of(run)}/{run.repeat}", run.density, row)
        for model, own in enumerate(rows)
        for row, run in zip(own, frame.run.to_numpy()[own], strict=True)
        if run.density is not None and run.status != "skipped"
    ]
    table = pd.DataFrame(facts, columns=["draw", "density", "row"])
    table = table.drop_duplicates(["draw", "density"]).pivot(index="draw", columns="density")
    return [
        Comparison((f"δ {high:g}", f"δ {low:g}"), frame, pairs, criterion, scope=group.scope)
        for low, high in itertools.pairwise(density for _, density in table.columns)
        if len(pairs := table["row"][[high, low]].dropna().to_numpy(int))
    ]


MINMAX_IS_FASTER = SpeedClaim(_values("formulation", "minmax", "kkt"), "first")
VIS_COST_TIME = SpeedClaim(_values("vis", "on", "off"), "second")
VIS_SAVE_TIME = SpeedClaim(_values("vis", "on", "off"), "first")
DENSER_IS_HARDER = SpeedClaim(density_steps, "second")


def published_ratio(found: Comparison) -> float | None:
    """The same ratio from the talk's cells, if it has one for every run."""
    if found.criterion.measure != "time" or not found.pairs:
        return None
    logs = np.log([[published_seconds(run) + found.shift for run in pair] for pair in found.pairs])
    ratio = math.exp((logs[:, 0] - logs[:, 1]).mean())
    return None if math.isnan(ratio) else ratio


def _evidence(found: Comparison) -> str:
    interval = f" (95% interval {text})" if (text := interval_text(found)) else ""
    unsolved, theirs = (~found.values("solved")).sum(), published_ratio(found)
    cut = ", cut at the same limit," if theirs and found.pairs[0][0].family == "dimacs" else ""
    return sentences(
        f"{found.title} = {ratio_span(found) or 'unknown'}{interval}, from "
        f"{counted(len(found.pairs), 'pair')} in {counted(found.samples, 'sample')}"
        f"{f' with {unsolved} of their runs unsolved' if unsolved else ''}"
        f"{f': {found.advice}' if found.advice else ''}.",
        left_out_note(found.frame, found.left_out, "pair"),
        f"The talk's cells{cut} give {ratio_text(theirs)}." if theirs else "",
    )


@dataclass(frozen=True)
class _AboutInstances:
    """A claim about each matrix of the talk's sizes and densities. One exception refutes it."""

    name: str
    measure: Callable[[list[Run]], float | None]  # from all solvers' runs on an instance
    needs: str
    accepts: Callable[[float, int], bool]  # the measure and n
    spec: str

    def __call__(self, group: Group) -> Finding | None:
        planned = list(filter(published_row, _planned(group)))
        known = [
            (value, i.n)
            for i in planned
            if (value := self.measure(group.runs_on.get(i.matrix_hash, []))) is not None
        ]
        if not known:
            return None
        true = sum(itertools.starmap(self.accepts, known))
        values = span(min(known)[0], max(known)[0], lambda value: format(value, self.spec))
        instances = f"{counted(len(known), 'instance')} of the talk's sizes"
        evidence = f"True of {true} of {instances}; {self.name} {values}"
        if true < len(known):
            return Finding(FAILS, f"{evidence}.")
        if unknown := len(planned) - len(known):
            return Finding(UNDECIDED, f"{evidence}: {unknown} more without {self.needs}.")
        if len(set(map(sample_of, planned))) < samples_needed():
            return Finding(UNDECIDED, f"{evidence}: fewer than {samples_needed()} samples.")
        return Finding(HOLDS, f"{evidence}.")


def _planned(group: Group) -> list[Run]:
    return [instance for instance in group.instance_of.values() if instance.status != "skipped"]


def _dnn_gap(runs: list[Run]) -> float | None:
    converged = (run for run in runs if run.bound == "l2" and run.lower_status == "converged")
    bounds = [(run.lower, run.unit or 0.0) for run in converged if run.lower is not None]
    optima = [run.reference for run in runs if run.reference is not None] or [
        run.objective for run in runs if run.status == "optimal" and run.objective is not None
    ]
    if not bounds or not optima:
        return None
    bound, unit = max(bounds)
    return (min(optima) - bound) / unit if unit else 0.0


def _support(runs: list[Run]) -> float | None:
    """The support's size at the best proved point. The others may have tiny positive entries."""
    proved = [
        (run.objective, run.support) for run in runs if run.status == "optimal" and run.support
    ]
    return min(proved)[1] if proved else None


def _negative_share(runs: list[Run]) -> float | None:
    counts = ((run.negative_eigenvalues, run.n) for run in runs)
    return next((count / n for count, n in counts if count is not None), None)


def _about_half(share: float, n: int) -> bool:
    return abs(round(share * n) - n / 2) <= max(1, n / 10)


_DNN = _AboutInstances(
    "(minimum − ℓ2)/unit is",
    _dnn_gap,
    "a converged ℓ2 and a proved optimum",
    lambda gap, _: abs(gap) <= TOLERANCE,
    ".1e",
)
_SUPPORTS = _AboutInstances(
    "the size is", _support, "a solved run", lambda k, _: 3 <= k <= 7, ".0f"
)
_EIGENVALUES = _AboutInstances("the share is", _negative_share, "a count", _about_half, ".0%")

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
    """A sentence for each claim on which some runs bear, and a table of evidence a solver."""
    criterion = replace(analysis.criterion, solver_only=True)
    if criterion.measure != "cpu":
        criterion = replace(criterion, measure="time")
    analysis = Analysis(analysis.runs, criterion)
    context = sentences(
        "Claims about speed are judged as in the talk.",
        what_counts(analysis.criterion),
        "A higher limit could give another verdict.",
        *caveats(analysis.criterion),
    )
    tables: list[Table] = []
    verdicts: dict[str, dict[str, list[Group]]] = {}
    for own in by_conditions(g for g in analysis.by_solver if talk_settings(g) and len(g.rows)):
        if findings := list(_findings(own)):
            tables.append(_table(findings, context))
        for claim, group, finding in findings:
            verdicts.setdefault(claim, {}).setdefault(finding.verdict, []).append(group)
    items = [Item(f"{c}: {_verdicts(v)}.", stress=_verdicts(v)) for c, v in verdicts.items()]
    return Section("The talk's findings", [context, Items("", items)], tables)


def _findings(groups: Sequence[Group]) -> Iterator[tuple[str, Group, Finding]]:
    for (claim, (family, judge)), group in itertools.product(_CLAIMS.items(), groups):
        if group.family == family and (finding := judge(group)):
            if isinstance(judge, SpeedClaim) and not all(map(published_row, _planned(group))):
                # The verdict on other matrices is not one on the talk's.
                claim = claim.replace("the random set", f"random matrices with {_sizes(group)}")
            yield claim, group, finding


def _sizes(group: Group) -> str:
    sizes = [instance.n for instance in _planned(group)]
    return f"n = {span(min(sizes), max(sizes), str)}"


def _verdicts(groups: dict[str, list[Group]]) -> str:
    solvers = [group.settings[0].solver for members in groups.values() for group in members]
    if len(groups) == 1:
        return next(iter(groups))

    def name(group: Group) -> str:
        solver = group.settings[0].solver
        return solver if solvers.count(solver) == 1 else f"({group.conditions()})"

    return "; ".join(f"{v} with {' and '.join(map(name, own))}" for v, own in groups.items())


def _table(findings: Sequence[tuple[str, Group, Finding]], context: str) -> Table:
    groups = list(dict.fromkeys(group for _, group, _ in findings))
    scopes = (f"{g.name}: {counted(len(_planned(g)), 'instance')}, {_sizes(g)}." for g in groups)
    cells = {
        Column("Finding", prose=True): texts(claim for claim, _, _ in findings),
        Column("Verdict", left=True): texts(finding.verdict for *_, finding in findings),
        Column("Evidence", prose=True): texts(finding.evidence for *_, finding in findings),
    }
    name = f"{groups[0].prefix.rpartition('-')[0]}-findings"
    note = f"The verdicts speak only of what was run. {' '.join(scopes)}"
    return Table(name, f"The talk's findings: {conditions_of(groups)}", cells, [note], context)
