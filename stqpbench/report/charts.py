"""What the plots show, as data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import or_

import numpy as np
import pandas as pd

from stqpbench.common.arrays import Floats
from stqpbench.report.document import Chart, Curve, joined, listed
from stqpbench.report.frame import QUANTITIES, SHORTEST
from stqpbench.report.groups import Group
from stqpbench.report.names import SettingKey, is_drawn, name_of, parameters_of, slug
from stqpbench.report.ranking import Ranking
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion

Series = dict[str, pd.DataFrame]  # by a curve's name, its runs: on the same cases, in one order

_MOST_CURVES = 10  # beyond it, the plot of all solvers shows only each one's best model
_GAP_TIMES = 80
_FILE_NAMES = {"δ": "density", "k": "max_support"}


def charts_of(rankings: Sequence[Ranking], by_solver: Sequence[Group]) -> list[Chart]:
    """For each family, all solvers together and then each on its own."""
    charts: list[Chart] = []
    for family in dict.fromkeys(group.family for group in by_solver):
        overviews = [
            replace(chart, group=f"{ranking.group.name}: all settings")
            for ranking in rankings
            if ranking.group.family == family
            for chart in _overview(ranking)
        ]
        charts += overviews
        for group in (group for group in by_solver if group.family == family):
            folded, heading = bool(overviews) and len(by_solver) > 1, group.conditions()
            own = _solver_charts(x) if len((x := group.on_one_processor().tried()).rows) else ()
            charts += (replace(c, group=f"{group.name}: {heading}", folded=folded) for c in own)
    return charts


def cut_text(limit: float, cap: float) -> str:
    if limit < cap:
        return f"solver cut at {limit:.4g} s (the least that a stopped run had)"
    return f"limit {cap:g} s"


def _clock(criterion: Criterion) -> str:
    return "solver only" if criterion.solver_only else "with building and bounds"


def _scope(group: Group, *remarks: str) -> str:
    return joined(group.title(cut_text(group.common_limit, group.cap)), *remarks, by="; ")


def _overview(ranking: Ranking) -> Iterator[Chart]:
    """The solved runs are those of the ranking: the same cases, up to the same limit."""
    group, remark = ranking.group, ""
    settings = group.settings
    best = {(s.conditions, s.is_model): s for s in reversed(ranking.standings.index)}
    if len(settings) > _MOST_CURVES and len(best) > 1:
        settings = [setting for setting in settings if setting in best.values()]
        remark = "only each solver's first model in the ranking"
    if len(settings) > 1:
        missing = "runs not yet made count as unsolved" * bool(group.runs.missing.any())
        yield from _solved(f"{group.prefix}-overview", group, settings, remark, missing)
    all_solved = group.table("solved")[settings].all(axis=None)
    if len({setting.conditions for setting in settings}) > 1 and not all_solved:
        yield from _gap(f"{group.prefix}-overview-gap", group.tried(), settings, remark)


def _solver_charts(group: Group) -> Iterator[Chart]:
    models = _series(group, [setting for setting in group.settings if setting.is_model])
    others = [name_of("formulation", s.formulation) for s in group.settings if not s.is_model]
    scope, prefix = _scope(group, f"without the {listed(others)}" if others else ""), group.prefix
    criterion = group.analysis.criterion
    yield from profile(f"{prefix}-profile", scope, models, group.common_limit, criterion)
    is_alone = len(group.analysis.by_family[group.family].columns) == 1
    if group.settings[0].formulation or is_alone:  # else the overview shows it
        yield from _solved(f"{prefix}-solved", group, group.settings)
        yield from _gap(f"{prefix}-gap", group, group.settings)
    if group.runs.solved.any():
        yield from _growth(group)


def _series(group: Group, settings: Sequence[SettingKey]) -> Series:
    return {group.names[s]: group.analysis.frame.take(group.rows[s]) for s in settings}


def _measured(runs: pd.DataFrame, limit: float, measure: str) -> pd.Series:
    words = QUANTITIES[measure]
    if words.needs_proof:
        least = 1 if measure == "nodes" else SHORTEST
        return runs.most.clip(least).where(runs.solved_in <= limit, np.inf)
    values = runs.most
    if measure == "gap":
        values = values - runs.solver_most + [run.gap_integral_until(limit) for run in runs.run]
    return values.clip(words.shift or SHORTEST).where(~runs.failed, np.inf)


def profile(
    name: str, scope: str, series: Series, limit: float, criterion: Criterion
) -> Iterator[Chart]:
    """Dolan and Moré's performance profile."""
    values = np.array([_measured(runs, limit, criterion.measure) for runs in series.values()])
    if len(series) < 2 or not np.isfinite(values).any():
        return
    ratios = np.full(values.shape, np.inf)
    np.divide(values, values.min(axis=0), out=ratios, where=np.isfinite(values))
    end, share = max(2.0, 1.2 * ratios[np.isfinite(ratios)].max()), 100 / values.shape[1]
    curves = [_steps(own, row, 1.0, end, share) for own, row in zip(series, ratios, strict=True)]
    words = QUANTITIES[criterion.measure]
    caption = (
        f"The share of {values.shape[1]} runs on which a setting's {words.noun} is within a factor "
        f"of the least among those shown, with no shift. Higher is better, and "
        f"{'unsolved' if words.needs_proof else 'failed'} runs never count."
    )
    title = f"Profile of {words.noun}" + f", {_clock(criterion)}" * bool(words.rest)
    factor = "times the fastest" if criterion.measure == "time" else "times the least"
    yield Chart(name, title, scope, caption, factor, "% of runs", curves, top=100)


def _solved(name: str, group: Group, settings: list[SettingKey], *remarks: str) -> Iterator[Chart]:
    limit, solved_in = group.common_limit, group.table("solved_in")[settings]
    seconds = (solved_in + group.table("rest_s")[settings]).clip(SHORTEST)
    times = seconds.where(solved_in <= limit, np.inf).to_numpy().T
    # A solver that takes Q itself may be a thousand times as fast, and would squeeze the others.
    models = times[[bool(setting.formulation) for setting in settings]]
    solved, framed = times[np.isfinite(times)], models[np.isfinite(models)]
    if not solved.size:
        return
    start = (framed if framed.size else solved).min() / 1.5
    end = max(min(solved.max() * 1.5, limit), solved.max())
    caption = f"How many of {times.shape[1]} runs were solved within a time each. Higher is better."
    if solved.min() < start:
        caption += " A curve that enters from the left solved those runs before the axis begins."
    curves = [_steps(group.names[s], times[k], start, end, 1) for k, s in enumerate(settings)]
    if limit < group.cap:
        counts = zip(curves, np.isfinite(solved_in).sum(), strict=True)
        curves = [curve._replace(remark=f" ({count} uncut)") for curve, count in counts]
        caption += " “Uncut” counts the solved runs at whatever limit each had."
    title = f"Runs solved, {_clock(group.analysis.criterion)}"
    labels = "seconds", f"runs solved, of {times.shape[1]}"
    yield Chart(name, title, _scope(group, *remarks), caption, *labels, curves)


def _steps(name: str, values: Floats, start: float, end: float, rise: float) -> Curve:
    """How many `values` are at most x, for x from `start` to `end`, in units of `rise`."""
    finite = np.sort(values[np.isfinite(values)])
    x = np.unique([start, *finite[finite > start], end])
    return Curve(name, x.tolist(), (rise * np.searchsorted(finite, x, side="right")).tolist())


def gaps_at(run: Run, times: Floats) -> Floats:
    """`Run.gap_at`, for many times at once."""
    steps = np.array([1.0, *(run.gap_between(value, bound) for _, value, bound in run.trace)])
    gaps = steps[np.searchsorted([step.seconds for step in run.trace], times, side="right")]
    return gaps * (times < (run.solve_s or 0.0)) if run.status == "optimal" else gaps


def _gap(name: str, group: Group, settings: list[SettingKey], *remarks: str) -> Iterator[Chart]:
    series = _series(group, [s for s in settings if any(r.trace for r in group.table("run")[s])])
    if not series or not (limit := group.common_limit):
        return
    runs = pd.concat(series.values())
    steps = (step for run in runs.run for step in run.trace if None not in step)
    if (first := min((step.seconds for step in steps), default=np.inf)) > limit:
        return
    end = min(limit, 1.2 * max(SHORTEST, runs.charged.max())) + runs.rest_s.max()
    times = np.geomspace(np.clip(first / 1.5, end / 1000, end / 10), end, _GAP_TIMES)
    curves = []
    for label, own in series.items():
        delayed = zip(own.run, own.rest_s, strict=True)
        gaps = [gaps_at(run, np.minimum(times - rest, limit)) for run, rest in delayed]
        curves.append(Curve(label, times.tolist(), (100 * np.mean(gaps, axis=0)).tolist()))
    kind = " or ".join(sorted({"relative" if run.is_graph else "scaled" for run in runs.run}))
    caption = (
        f"The mean {kind} gap between the best value and the bound, each at most 100%. Lower is "
        "better. A solved run counts as 0, and one without a point and a bound as 100%."
    )
    title, scope = f"Gap over time, {_clock(group.analysis.criterion)}", _scope(group, *remarks)
    yield Chart(name, title, scope, caption, "seconds", f"mean {kind} gap, %", curves)


def _growth(group: Group) -> Iterator[Chart]:
    """Time against n and each numeric parameter that varies."""
    instances = group.table("run").iloc[:, 0]
    sizes = ({} if is_drawn(run) else {"n": run.n, "δ": run.density} for run in instances)
    facts = pd.DataFrame(map(or_, sizes, map(parameters_of, instances)), instances.index)
    # A run that was stopped early would make a hard instance look easy.
    seconds = (group.table("charged") + group.table("rest_s")).mask(group.table("early"))
    remarks = [
        "unsolved runs count at the limit" * bool((~group.runs.solved & ~group.runs.early).any()),
        "without the points that have a run stopped early" * bool(group.runs.early.any()),
    ]
    for parameter in facts:
        x = pd.to_numeric(facts[parameter], errors="coerce")
        if not np.isfinite(x).all() or x.nunique() < 2:
            continue
        # Means compare only if every value of the parameter meets the same others.
        others = facts.assign(**{parameter: 0}).drop_duplicates()
        is_balanced = x.nunique() * len(others) == len(facts.drop_duplicates())
        pooled = is_balanced and all(map(is_drawn, instances))
        points = [x] if pooled else [x, group.table("matrix").iloc[:, 0].rename("matrix")]
        means = seconds.groupby(points).mean().mask(seconds.isna().groupby(points).any())
        if means.isna().all(axis=None):
            continue
        places, means = tuple(means.index.get_level_values(0)), means.clip(SHORTEST)
        yield Chart(
            slug(group.prefix, "time", _FILE_NAMES.get(parameter, parameter)),
            f"Time against {parameter}, {_clock(group.analysis.criterion)}",
            joined(group.title(), *remarks, by="; "),
            f"{'The mean time over the instances' if pooled else 'The time of each instance'}. A "
            "dotted line marks the solver's limit when it is in view.",
            parameter,
            "seconds",
            [Curve(group.names[setting], places, tuple(y)) for setting, y in means.items()],
            "lines" if pooled else "points",
            group.cap,
        )
