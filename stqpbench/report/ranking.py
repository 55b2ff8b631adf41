"""The settings of a group in order of merit, whether the first leads firmly, and their tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
import pandas as pd

from stqpbench.common.arrays import Floats
from stqpbench.common.words import counted
from stqpbench.report.comparison import TAIL, Comparison, sample_means
from stqpbench.report.document import (
    Cell,
    Column,
    Table,
    figure,
    number,
    numbers,
    seconds,
    sentences,
    span,
    texts,
)
from stqpbench.report.frame import (
    NODE_SHIFT,
    QUANTITIES,
    SHORTEST,
    STOPPED,
    best_values,
    scaled,
    shift_of,
    stopped_at,
)
from stqpbench.report.groups import Group
from stqpbench.report.names import SettingKey
from stqpbench.report.verdicts import (
    WEAK_BOUND,
    caveats,
    comparison_table,
    how_averaged,
    left_out_note,
)
from stqpbench.results.run import Run
from stqpbench.results.table import TIME_LIMIT
from stqpbench.solving.judge import FAILED

_NODES = Column(
    "Nodes",
    meaning=f"Nodes: a geometric mean shifted by {NODE_SHIFT:g}, over the runs that all solved.",
)
_SPREAD = Column(
    "Spread",
    meaning="Spread: the solver's time on an instance's slowest repeat over that on its fastest, "
    "as a geometric mean.",
)
_WHERE_TOLD = "as a mean over the instances on which every setting with a figure here has one"
# By their names for programs.
_GAPS = {
    "LP gap": ("LP", f"that of the LP relaxation from the best value known, {_WHERE_TOLD}."),
    "Root gap": ("root", f"that of the solver's bound after its root node, {_WHERE_TOLD}."),
    "Gap": ("unsolved", "the mean at {:.4g} s over the unsolved runs, each at most 100%."),
    "Gap integral": ("integral", "the mean area under it in the solver's first {:.4g} s."),
}


@dataclass(frozen=True)
class Lead:
    """The first of some standings, against each of the others."""

    standings: pd.DataFrame
    comparisons: Sequence[Comparison]

    @property
    def firm(self) -> bool:
        return all(comparison.faster == "first" for comparison in self.comparisons)

    @property
    def is_clear(self) -> bool:
        """Whether the first stays first however the stopped runs end. It may be by chance."""
        leader, rivals = self.standings.iloc[0], self.standings.iloc[1:]
        is_first = np.isfinite(rivals.most).all() and leader.merit < rivals.lucky.min()
        return bool(is_first) or self.firm


class Ranking:
    def __init__(self, planned: Group) -> None:
        self.planned, self.group = planned, planned.on_one_processor()
        self.criterion = planned.analysis.criterion

    def means(self, values: pd.DataFrame) -> Floats:
        """The shifted geometric mean of each column. Samples weigh alike, as in a verdict."""
        shift, samples = shift_of(self.criterion), self.group.table("sample").to_numpy()[:, 0]
        logs = sample_means(np.log1p(values.to_numpy() / shift), samples)
        return shift * np.expm1(logs.mean(axis=0)) if len(logs) else np.full(logs.shape[1], np.inf)

    @cached_property
    def standings(self) -> pd.DataFrame:
        """A row for each setting, the best first. Gaps order those that solved nothing or tie."""
        group = self.group
        means = {name: self.means(group.table(name)) for name in ("least", "most", "lucky")}
        solved = group.table("solved").sum()
        can_win = (solved > 0) | (not QUANTITIES[self.criterion.measure].needs_proof)
        merit = np.where(can_win, means["most"], np.inf)
        found = pd.DataFrame({**means, "solved": solved, "merit": merit})
        if not found.merit.duplicated().any():
            return found.sort_values("merit")
        found["later"] = (group.table("solved_in") > group.common_limit).sum()
        return found.join(self.gaps).sort_values(["merit", "later", "Gap integral", "Gap"])

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The mean gap at the common limit, and the mean area under it until then."""
        limit, by_setting = self.group.common_limit, self.group.tried().table("run")

        def means(runs: list[Run]) -> tuple[float, float]:
            gaps = [_gap(run, limit) for run in runs if not _is_solved_within(run, limit)]
            # A run that recorded nothing has a gap of 1 until it is solved.
            areas = [run.gap_integral_until(limit) for run in runs]
            has_trace = any(run.trace for run in runs)
            return fmean(gaps or [math.nan]), fmean(areas) if has_trace else math.nan

        rows = [means(list(runs)) for _, runs in by_setting.items()]
        return pd.DataFrame(rows, by_setting.columns, ["Gap", "Gap integral"])

    @cached_property
    def leads(self) -> dict[str, Lead]:
        """The lead of the best setting; and of the best model, if not every setting is a model."""
        models = self.standings.loc[[setting.is_model for setting in self.standings.index]]
        leads = {"setting": self._lead(self.standings)}
        if 0 < len(models) < len(self.standings):
            leads["model"] = self._lead(models)
        return leads

    def _lead(self, standings: pd.DataFrame) -> Lead:
        """To lead falsely, a setting must beat one that is no slower, and any of them might."""
        group, tail = self.group, 2 * TAIL / len(standings)
        leader, *rivals = (group.names[setting] for setting in standings.index)
        rows, frame = group.planned[standings.index].to_numpy(), group.analysis.frame
        comparisons = [
            Comparison((leader, rival), frame, rows[:, [0, k]], self.criterion, tail, group.scope)
            for k, rival in enumerate(rivals, 1)
        ]
        return Lead(standings, comparisons)

    @property
    def left_out(self) -> str:
        return left_out_note(self.group.analysis.frame, self.planned.mixed, "run")


def _is_solved_within(run: Run, limit: float) -> bool:
    return run.status == "optimal" and min(run.solve_s or 0.0, run.time_cap) <= limit


def _gap(run: Run, limit: float) -> float:
    ended = stopped_at(run) if run.status in STOPPED else run.solve_s or 0.0
    if run.status in FAILED:
        return 1.0
    if min(ended, run.time_cap) > limit or run.uncut:
        return run.gap_at(limit) if run.trace else math.nan
    return run.gap_between(run.objective, run.best_bound)


def lead_tables(ranking: Ranking) -> Iterator[Table]:
    for kind, lead in ranking.leads.items() if len(ranking.group.rows) else ():
        if lead.comparisons:
            note = (
                "The lead is firm only if the leader wins every row. The intervals are widened "
                f"because any of the {len(lead.standings)} could have come first, so that the "
                "chance of a false firm lead is at most 5%."
            )
            first = "best" if lead.is_clear else "first-listed"
            yield comparison_table(
                f"{ranking.group.prefix}-best-{kind}",
                f"The {first} {kind} against its rivals: {ranking.group.title()}",
                [(found.title, found) for found in lead.comparisons],
                [*filter(None, (note, ranking.left_out))],
            )


def ranking_table(ranking: Ranking) -> Table:
    group, criterion = ranking.group, ranking.criterion
    settings: list[SettingKey] = list(ranking.standings.index)
    models = [setting for setting in settings if setting.is_model]
    weak = group.table("weak").any()
    lines = [(group.names[s] + " †" * bool(weak[s]), [s]) for s in settings]
    lines += [("Virtual best of the models", models)] * (1 < len(models) < len(settings))
    lines += [("Virtual best", settings)] * (len(settings) > 1)

    places = [list(map(group.settings.index, among)) for _, among in lines]

    def best(column: str) -> pd.DataFrame:
        """By case and line, the least among the line's settings."""
        values = group.table(column).to_numpy()
        return pd.DataFrame({k: values[:, among].min(axis=1) for k, among in enumerate(places)})

    def own(cells: pd.Series) -> list[Cell]:
        """A figure that a virtual best does not have."""
        return [cells.get(s, Cell()) for s in settings] + [Cell()] * (len(lines) - len(settings))

    cells = {Column("Setting", left=True): texts(label for label, _ in lines)}
    for column, limit in _solved_columns(group):
        cells[column] = numbers((best("solved_in") <= limit).sum(), "d")
    cells |= {column: own(counts) for column, counts in _unsolved(group)}
    for column, prefix in _mean_columns(group):
        ends = zip(*(ranking.means(best(prefix + end)) for end in ("least", "most")), strict=True)
        cells[column] = [_mean_cell(least, most, criterion.measure) for least, most in ends]
    cells |= {column: own(figures) for column, figures in _details(ranking)}

    notes = [
        f"Solvers: {', '.join(dict.fromkeys(setting.solver for setting in group.settings))}. "
        f"Runs that every setting solved: {group.table('solved').all(axis=1).sum()}."
        + " The virtual best takes the best setting on each run."
        * (len(settings) > 1),
        ranking.left_out,
    ]
    if waiting := len(group.planned) - len(group.rows):
        notes.append(f"Left out, since no setting has begun them: {counted(waiting, 'run')} each.")
    notes += [column.meaning for column, shown in cells.items() if any(c.text for c in shown)]
    notes += [WEAK_BOUND] * bool(weak.any())
    context = sentences("The best comes first.", how_averaged(criterion), *caveats(criterion))
    name, title = f"{group.prefix}-ranking", f"Ranking: {group.title()}"
    return Table(name, title, cells, list(filter(None, notes)), context)


def _solved_columns(group: Group) -> Iterator[tuple[Column, float]]:
    limit = group.common_limit
    if limit == group.cap:
        yield Column("solved", "Runs"), limit
        return
    meaning = (
        f"Some runs were stopped at {limit:.4g} s, so solved runs and gaps are compared at that "
        "much of the solver's time for every setting."
    )
    is_lowered = TIME_LIMIT in group.analysis.criterion.unplanned
    in_all = (
        f"Solved in all: at whatever limit each run had{', up to the lowered one' * is_lowered}. "
        "This count favours a setting that got more time."
    )
    yield Column("in all", "Solved", meaning=in_all), group.cap
    yield Column("solved", f"Runs at {limit:.4g} s", key="Runs solved", meaning=meaning), limit


def _unsolved(group: Group) -> Iterator[tuple[Column, pd.Series]]:
    """Runs that ended without a proof, or with one after the common limit, are `unsolved`."""
    limit, failed, missing = group.common_limit, group.table("failed"), group.table("missing")
    kinds = {"unsolved": (group.table("solved_in") > limit) & ~failed & ~missing, "failed": failed}
    heading = f"Runs at {limit:.4g} s" if limit < group.cap else "Runs"
    for kind, flags in (kinds | ({"missing": missing} if missing.any(axis=None) else {})).items():
        yield Column(kind, heading, key=f"Runs {kind}"), _formatted(flags.sum(), "d")


def _mean_columns(group: Group) -> Iterator[tuple[Column, str]]:
    """Each with the start of the frame's columns that it averages."""
    criterion = group.analysis.criterion
    words = QUANTITIES[criterion.measure]
    heading = words.noun[0].upper() + words.noun[1:]
    if words.rest and not criterion.solver_only:
        yield Column("total", heading), ""
    yield Column("solver", heading) if words.rest else Column(heading), "solver_"


def _mean_cell(least: float, most: float, measure: str) -> Cell:
    def text(value: float) -> str:
        """With digits enough to work out a ratio."""
        return figure(value) if 0.0001 <= value < 1 else seconds(value).text

    if measure == "value":
        return Cell(span(least, most, figure), most)
    if measure == "nodes":
        return number(most if most < math.inf else None, ".1f")
    return Cell(span(least, most, text), most)


def _details(ranking: Ranking) -> Iterator[tuple[Column, pd.Series]]:
    group, measure, limit = ranking.group, ranking.criterion.measure, ranking.group.common_limit
    if measure != "nodes":
        nodes = group.table("nodes")[group.table("solved").all(axis=1)]
        means = NODE_SHIFT * np.expm1(np.log1p(nodes / NODE_SHIFT).mean(skipna=False))
        yield _NODES, _formatted(means, ".0f")
    for size in ("rows", "columns", "nonzeros"):
        meaning = f"Model: its size as built, {_WHERE_TOLD}." * (size == "rows")
        column = Column(size, "Model", key=f"n_{size}", meaning=meaning)
        yield column, _formatted(_where_told(group.table(column.key)), ".0f")
    kinds = {"Relative" if run.is_graph else "Scaled" for run in group.instances}
    heading = f"{' or '.join(sorted(kinds))} gap".capitalize()
    lp, root, final, integral = (
        Column(name, heading, key=key, meaning=f"{heading}, {name}: {text.format(limit)}")
        for key, (name, text) in _GAPS.items()
    )
    yield lp, _formatted(_bound_gaps(group, "lp_bound"), ".1%")
    yield root, _formatted(_bound_gaps(group, "root_bound"), ".1%")
    yield final, _formatted(ranking.gaps["Gap"], ".1%")
    if measure != "gap":
        yield integral, ranking.gaps["Gap integral"].map(seconds)
    yield _SPREAD, _spreads(group)


def _formatted(values: pd.Series, spec: str) -> pd.Series:
    return values.map(lambda value: number(value, spec))


def _spreads(group: Group) -> pd.Series:
    repeats = group.runs.groupby(["setting", "matrix"], sort=False).solved
    runs = group.runs[repeats.transform("any") & (repeats.transform("size") > 1)]
    logs = runs.assign(log=np.log(runs.charged.clip(SHORTEST)))
    times = logs.groupby(["setting", "matrix"], sort=False).log
    spreads = np.exp((times.max() - times.min()).groupby("setting", sort=False).mean())
    # Counting a failure, or a run with a shorter limit, could narrow or widen the spread.
    doubtful = set(runs.setting[~runs.solved & (runs.stopped_at != runs.time_cap)])
    stopped = set(runs.setting[~runs.solved])
    cells = {s: Cell(f"{'≥' * (s in stopped)}{x:.2f}×", x) for s, x in spreads.items()}
    return pd.Series({s: cell for s, cell in cells.items() if s not in doubtful}, dtype=object)


def _bound_gaps(group: Group, column: str) -> pd.Series:
    """How far each setting's `column` lies below the best value, where all of them tell it."""
    best = best_values(run for runs in group.runs_on.values() for run in runs)

    def gap(run: Run) -> float:
        bound, value = getattr(run, column), best.get(run.matrix_hash)
        if bound is None or value is None or not run.unit or run.status in FAILED:
            return math.nan
        return scaled(run, value - bound, value)

    return _where_told(group.table("run").map(gap))


def _where_told(table: pd.DataFrame) -> pd.Series:
    """Each setting's mean over the cases on which all that have a figure have one."""
    return table.dropna(axis=1, how="all").dropna().mean()
