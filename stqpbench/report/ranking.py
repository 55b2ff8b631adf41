"""The settings of a group in order of merit, whether the first leads firmly, and their tables."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from stqpbench.common.words import counted
from stqpbench.report import verdicts
from stqpbench.report.comparison import TAIL, Comparison
from stqpbench.report.document import Cell, Column, Columns, Table, figure, joined, seconds, span
from stqpbench.report.frame import NODE_SHIFT, QUANTITIES, SHORTEST, shift_of, stopped_at
from stqpbench.report.groups import Group
from stqpbench.results.run import Run
from stqpbench.solving.judge import FAILED

ORDER = "Settings are ordered by their mean, or by the top of its range."
_NODES = f"Nodes: a geometric mean shifted by {NODE_SHIFT:g}, over the runs that all solved."
_SPREAD = (
    "Spread: the solver's time on an instance's slowest repeat over that on its fastest, as a "
    "geometric mean."
)
_IN_ALL = (
    "Solved in all: at whatever limit each run had, which favours a setting that got more time. "
    "The other counts and the gaps are at {:.4g} s of the solver's time, where some runs "
    "were stopped."
)
_SIZE = "Model: its size as built, as a mean over the instances on which all the models were built."


class Ranking:
    """Of all the settings of a group; or, if `kind` is "model", of its models."""

    def __init__(self, planned: Group, kind: str = "setting") -> None:
        self.planned, self.group, self.kind = planned, planned.on_one_processor(), kind
        self.criterion = planned.analysis.criterion

    def means(self, values: pd.DataFrame) -> pd.Series:
        """The shifted geometric mean of each column. Samples weigh alike, as in a verdict."""
        shift, samples = shift_of(self.criterion), self.group.table("sample").iloc[:, 0]
        return shift * np.expm1(np.log1p(values / shift).groupby(samples).mean().mean())

    @cached_property
    def standings(self) -> pd.DataFrame:
        """A row for each setting, the best first. Gaps order those that solved nothing or tie."""
        group = self.group
        means = {name: self.means(group.table(name)) for name in ("least", "most", "lucky")}
        solved = group.table("solved").sum()
        can_win = (solved > 0) | (not QUANTITIES[self.criterion.measure].needs_proof)
        merit = np.where(can_win, means["most"], np.inf)
        found = pd.DataFrame({**means, "solved": solved, "merit": merit})
        found = found.loc[[self.kind == "setting" or s.is_model for s in found.index]]
        if not found.merit.duplicated().any():
            return found.sort_values("merit")
        found["later"] = (group.table("solved_in") > group.common_limit).sum()
        return found.join(self.gaps).sort_values(["merit", "later", "Gap integral", "Gap"])

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The mean gap at the common limit, and the mean area under it until then."""
        limit, tried = self.group.common_limit, self.group.tried()
        runs, unsolved = tried.table("run"), tried.table("solved_in") > limit
        gaps = runs.map(lambda run: _gap(run, limit)).astype(float).where(unsolved, 0)
        # A run that recorded nothing has a gap of 1 until it is solved.
        areas = runs.map(lambda run: run.gap_integral_until(limit)).astype(float).mean()
        has_trace = runs.map(lambda run: bool(run.trace)).any()
        means = gaps.sum(skipna=False) / unsolved.sum()
        return pd.DataFrame({"Gap": means, "Gap integral": areas.where(has_trace)})

    @cached_property
    def leads(self) -> list["Ranking"]:
        """This one; and that of the models, if some settings are not models."""
        is_mixed = len({setting.is_model for setting in self.group.settings}) > 1
        models = [Ranking(self.planned, "model")] if is_mixed else []
        return [self, *models] if len(self.group.rows) else []

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """The first against each rival. To lead falsely it must beat one, and any might lead."""
        group, tail = self.group, 2 * TAIL / len(self.standings)
        leader, *rivals = (group.names[setting] for setting in self.standings.index)
        rows, frame = group.planned[self.standings.index].to_numpy(), group.analysis.frame
        return [
            Comparison((leader, rival), frame, rows[:, [0, k]], self.criterion, tail, group.scope)
            for k, rival in enumerate(rivals, 1)
        ]

    @property
    def firm(self) -> bool:
        return all(comparison.faster == "first" for comparison in self.comparisons)

    @property
    def is_clear(self) -> bool:
        """Whether the first stays first however the stopped runs end. It may be by chance."""
        leader, rivals = self.standings.iloc[0], self.standings.iloc[1:]
        is_first = np.isfinite(rivals.most).all() and leader.merit < rivals.lucky.min()
        return bool(is_first) or self.firm

    @property
    def left_out(self) -> str:
        return verdicts.left_out_note(self.group.analysis.frame, self.planned.mixed, "run")


def _gap(run: Run, limit: float) -> float:
    if run.status not in FAILED and (min(stopped_at(run), run.time_cap) > limit or run.uncut):
        return run.gap_at(limit) if run.trace else math.nan
    return run.gap_between(run.objective, run.best_bound)


def lead_table(lead: Ranking) -> Table:
    first = "best" if lead.is_clear else "first-listed"
    return verdicts.comparison_table(
        f"{lead.group.prefix}-best-{lead.kind}",
        f"The {first} {lead.kind} against its rivals: {lead.group.title()}",
        [(found.title, found) for found in lead.comparisons],
        "The lead is firm only if the leader wins every row. The intervals are widened so that, "
        f"though any of the {len(lead.standings)} could have come first, a false firm lead has a "
        "chance of at most 5%.",
    )


def ranking_table(ranking: Ranking) -> Table:
    group, criterion, settings = ranking.group, ranking.criterion, list(ranking.standings.index)
    models, weak = [s for s in settings if s.is_model], group.table("weak").any()
    virtual = {"Virtual best of the models": models} if 1 < len(models) < len(settings) else {}
    virtual |= {"Virtual best": settings} if len(settings) > 1 else {}

    def with_best(column: str) -> pd.DataFrame:
        table = group.table(column)
        return table.assign(**{name: table[among].min(axis=1) for name, among in virtual.items()})

    figures = _counts(group, with_best("solved_in"))
    words = QUANTITIES[criterion.measure]
    heading = words.noun[0].upper() + words.noun[1:]
    means = {Column("total", heading): ""} if words.rest and not criterion.solver_only else {}
    means[Column("solver", heading) if words.rest else Column(heading)] = "solver_"
    for column, part in means.items():
        least, most = (ranking.means(with_best(part + end)) for end in ("least", "most"))
        figures[column] = least.combine(most, _range_cell)
    figures |= _details(ranking)

    waiting = len(group.planned) - len(group.rows)
    notes = (
        f"Solvers: {', '.join(dict.fromkeys(setting.solver for setting in group.settings))}.",
        "The virtual best takes the best setting on each run." * bool(virtual),
        ranking.left_out,
        f"Left out, since nothing has begun: {counted(waiting, 'run')} each." * bool(waiting),
        *(column.meaning for column, values in figures.items() if values.notna().any()),
        verdicts.WEAK_BOUND * bool(weak.any()),
    )
    labels = [group.names[setting] + " †" * bool(weak[setting]) for setting in settings]
    columns: Columns = {"Setting": [*labels, *virtual]}
    columns |= {column: values.reindex([*settings, *virtual]) for column, values in figures.items()}
    context = joined(ORDER, verdicts.how_averaged(criterion), verdicts.caveats(criterion))
    name, title = f"{group.prefix}-ranking", f"Ranking: {group.title()}"
    return Table(name, title, columns, notes, context)


def _range_cell(least: float, most: float) -> Cell:
    return Cell(span(least, most, figure), most) if most < math.inf else Cell()


def _counts(group: Group, solved_in: pd.DataFrame) -> dict[Column, pd.Series]:
    """Runs that ended without a proof, or with one after the common limit, are unsolved."""
    limit, failed, missing = group.common_limit, group.table("failed"), group.table("missing")
    counts, heading = {}, "Runs" + f" at {limit:.4g} s" * bool(limit < group.cap)
    if limit < group.cap:
        in_all = Column("in all", "Solved", meaning=_IN_ALL.format(limit))
        counts[in_all] = np.isfinite(solved_in).sum()
    unsolved = (group.table("solved_in") > limit) & ~failed & ~missing
    kinds = {"solved": solved_in <= limit, "unsolved": unsolved, "failed": failed}
    kinds |= {"missing": missing} if missing.any(axis=None) else {}
    return counts | {Column(x, heading, key=f"Runs {x}"): flags.sum() for x, flags in kinds.items()}


def _details(ranking: Ranking) -> Iterator[tuple[Column, pd.Series]]:
    group = ranking.group
    nodes = group.table("nodes")[group.table("solved").all(axis=1)]
    means = NODE_SHIFT * np.expm1(np.log1p(nodes / NODE_SHIFT).mean(skipna=False))
    yield Column("Nodes", meaning=f"{_NODES} There are {len(nodes)} of those."), means
    for size in ("rows", "columns", "nonzeros"):
        sizes = group.table(f"n_{size}").dropna(axis=1, how="all").dropna().mean()
        yield Column(size, "Model", key=f"n_{size}", meaning=_SIZE * (size == "rows")), sizes
    kinds = {"Relative" if run.is_graph else "Scaled" for run in group.instances}
    gap, limit = f"{' or '.join(sorted(kinds))} gap".capitalize(), f"{group.common_limit:.4g} s"
    meaning = f"{gap}, unsolved: the mean at {limit} over the unsolved runs, each at most 100%."
    yield Column("unsolved", gap, ".1%", "Gap", meaning), ranking.gaps["Gap"]
    meaning = f"{gap}, integral: the mean area under it in the solver's first {limit}."
    areas = ranking.gaps["Gap integral"].dropna().map(seconds)
    yield Column("integral", gap, key="Gap integral", meaning=meaning), areas
    yield Column("Spread", meaning=_SPREAD), _spreads(group)


def _spreads(group: Group) -> pd.Series:
    repeats = group.runs.groupby(["setting", "matrix"], sort=False).solved
    runs = group.runs[repeats.transform("any") & (repeats.transform("size") > 1)]
    logs = runs.assign(log=np.log(runs.charged.clip(SHORTEST)))
    times = logs.groupby(["setting", "matrix"], sort=False).log
    spreads = np.exp((times.max() - times.min()).groupby("setting", sort=False).mean())
    # Counting a failure, or a run with a shorter limit, could narrow or widen the spread.
    doubtful = set(runs.setting[runs.early | runs.failed | runs.missing])
    stopped = set(runs.setting[~runs.solved])
    cells = {s: Cell(f"{'≥' * (s in stopped)}{x:.2f}×", x) for s, x in spreads.items()}
    return pd.Series({s: cell for s, cell in cells.items() if s not in doubtful}, dtype=object)
