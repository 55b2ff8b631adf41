"""The DataFrame that reports are made of: a row for each run, with what is known of its measure."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import pandas as pd

from stqpbench.report.names import case_of, family_of, sample_of, setting_of
from stqpbench.results.run import NOT_RUN, Run
from stqpbench.results.table import Criterion
from stqpbench.solving.judge import FAILED

STOPPED = ("time_limit", "interrupted")
NODE_SHIFT = 10.0
_VALUE_SHIFT = 1e-4  # ten times the tolerance of the checks
SHORTEST = 0.001  # seconds; unshifted ratios and logarithmic axes take no less than this

# On an idle machine a run's wall time is within a few percent of its CPU time.
_SLOWED_BY, _SLOWED_S = 1.25, 0.02
_STALLED_BY, _STALLED_S = 2.0, 1.0
_BUSY_SHARE = 0.1  # of the runs that were slowed; a single one counts only if it stalled

Range = tuple[float, float]


def _time_range(run: Run, cap: float) -> Range:
    """The least and the most that the solver's time can be.

    However a stopped run goes on, its range can only shrink. That is why a failed run keeps the
    time that it had used: with a least of 0, a late failure could undo a verdict.
    """
    if run.status == "optimal":
        return (min(run.solve_s or 0.0, cap),) * 2
    if run.status in NOT_RUN:
        return 0.0, cap
    if run.status in FAILED or is_stopped_early(run):
        return min(_used(run), cap), cap
    return cap, cap


def _cpu_range(run: Run, cap: float) -> Range:
    """A run is stopped by the wall clock, so even at the full limit it may have had less CPU."""
    run = run.uncut or run
    if run.status in ("feasible", "memory_limit"):
        return cap, cap
    if run.solve_cpu_s is None:
        return 0.0, cap
    if run.status == "optimal":
        return (min(run.solve_cpu_s, cap),) * 2
    overrun = run.threads * ((run.solve_s or 0.0) - _used(run))
    return min(max(run.solve_cpu_s - overrun, 0.0), cap), cap


def _node_range(run: Run, cap: float) -> Range:
    """Nothing caps the nodes of an unsolved run."""
    nodes = run.nodes or 0
    return nodes, nodes if run.status == "optimal" and run.nodes is not None else math.inf


def gap_range(run: Run, cap: float) -> Range:
    """After an early stop, the gap might have closed at once, or have stayed as it was."""
    if run.status in FAILED or not run.trace:
        return 0.0, _time_range(run, cap)[1]
    watched = min(_used(run), cap) if is_stopped_early(run) else cap
    return run.gap_integral_until(watched), run.gap_integral_until(cap)


def best_values(runs: Iterable[Run]) -> dict[str, float]:
    """The best value known for each matrix that has one."""
    best: dict[str, float] = {}
    for run in (run.uncut or run for run in runs if run.status not in FAILED):
        for value in (run.objective, run.reference, run.local_value):
            if value is not None:
                best[run.matrix_hash] = min(value, best.get(run.matrix_hash, value))
    return best


def scaled(run: Run, difference: float, best: float) -> float:
    """As a fraction of the unit, or for a graph of the best value."""
    return max(difference, 0.0) / ((abs(best) if run.is_graph else run.unit) or 1.0)


def _value_ranges(runs: Sequence[Run]) -> list[Range]:
    """How far each point is from the best value. More time can bring a stopped run nearer."""
    best = best_values(runs)

    def distance(run: Run) -> float:
        if run.objective is None or run.status in FAILED:
            return math.nan
        excess = run.objective - best[run.matrix_hash]
        return scaled(run, excess, best[run.matrix_hash]) if excess > run.tolerance else 0.0

    found = pd.Series(map(distance, runs), dtype=float)
    # To have no point is worse than to have any.
    matrices = pd.Series([run.matrix_hash for run in runs], dtype=object)
    worst = found.groupby(matrices).transform("max").fillna(0)
    return [
        (0.0 if run.status in (*FAILED, *NOT_RUN) or is_stopped_early(run) else most, most)
        for run, most in zip(runs, found.fillna(1 + worst), strict=True)
    ]


def _each(range_of: Callable[[Run, float], Range]) -> Callable[[Sequence[Run]], list[Range]]:
    return lambda runs: [range_of(run, run.time_cap) for run in runs]


def _used(run: Run) -> float:
    """A solver may give up before its limit, and then has shown only the time that it used."""
    return min(run.solve_s or 0.0, run.time_limit)


@dataclass(frozen=True)
class Quantity:
    """A measure: how a run's range follows, and the words for it."""

    ranges_of: Callable[[Sequence[Run]], list[Range]]  # the solver's part
    rest: str  # the field of `Run` that is added in full; "" for a measure that is not in seconds
    noun: str
    wins: str  # "A … B"
    factor: str  # "A takes … as B", with a place for the ratio
    unsolved: str  # how a run without a proof counts
    needs_proof: bool = True  # whether only a solved run can do well
    shift: float | None = None  # in place of the experiment's, which is in seconds


QUANTITIES = {
    "time": Quantity(
        _each(_time_range),
        "rest_s",
        "time",
        "is faster than",
        "takes {} times as long as",
        "An unsolved run counts at the solver's limit. One that failed or was stopped earlier "
        "could have taken any time up to that, which makes a figure a range.",
    ),
    "cpu": Quantity(
        _each(_cpu_range),
        "rest_cpu_s",
        "CPU time",
        "takes less CPU time than",
        "takes {} times as much CPU time as",
        "A run that failed or was stopped could have taken any CPU time up to the solver's limit, "
        "which makes a figure a range.",
    ),
    "nodes": Quantity(
        _each(_node_range),
        "",
        "node count",
        "needs fewer nodes than",
        "needs {} times as many nodes as",
        "There is no figure unless every run is solved.",
        shift=NODE_SHIFT,
    ),
    "gap": Quantity(
        _each(gap_range),
        "rest_s",  # during which the gap is 1
        "gap integral",
        "has a smaller gap integral than",
        "has {} times the gap integral of",
        "The gap counts as 100% at most, and while there is no point. After an early stop it "
        "could have closed at once or stayed as it was, which makes a figure a range.",
        needs_proof=False,
    ),
    "value": Quantity(
        _value_ranges,
        "",
        "distance",
        "ends at a better point than",
        "ends {} times as far from the best value as",
        "The distance from the best value known is scaled like the gap. A run without a point "
        "counts as 1 more than the worst one. A run that failed or was stopped early could have "
        "done better, which makes a figure a range.",
        needs_proof=False,
        shift=_VALUE_SHIFT,
    ),
}


def shift_of(criterion: Criterion) -> float:
    return QUANTITIES[criterion.measure].shift or criterion.shift


def stopped_at(run: Run) -> float:
    return run.time_limit if run.status == "time_limit" else run.solve_s or 0.0


def is_stopped_early(run: Run) -> bool:
    return run.status in STOPPED and stopped_at(run) < run.time_cap


def _watched(run: Run) -> float:
    return stopped_at(run) if is_stopped_early(run) else run.time_cap


def _is_solved(run: Run) -> bool:
    return run.status == "optimal"


def _processors(run: Run, criterion: Criterion) -> frozenset[str]:
    """The kinds of processor on which the run's measure depends."""
    if run.status in NOT_RUN or criterion.measure == "nodes":
        return frozenset()
    rest = () if criterion.solver_only else run.rest_cpu_models
    return frozenset({run.cpu_model or "an unknown processor", *rest})


_Getters = dict[str, Callable[[Run], Any]]
_COPIED = ("time_cap", "time_limit", "nodes", "n_vis", "lower_s", "upper_s")
_SIZES = ("n_rows", "n_columns", "n_nonzeros")
_NUMBERS: _Getters = {
    **{name: attrgetter(name) for name in _COPIED + _SIZES},
    "watched": _watched,  # up to this time it is known whether the solver succeeds
    "stopped_at": lambda run: stopped_at(run) if run.status in STOPPED else None,
    # The solver's seconds to the proof. One just past the full limit counts at it.
    "solved_in": lambda run: min(run.solve_s or 0.0, run.time_cap) if _is_solved(run) else math.inf,
    # The solver's seconds in means and totals. A run that proved nothing costs its limit.
    "charged": lambda run: run.solve_s or 0.0 if _is_solved(run) else _watched(run),
}
_FLAGS: _Getters = {
    "solved": _is_solved,
    "failed": lambda run: run.status in FAILED,
    "missing": lambda run: run.status in NOT_RUN,
    "skipped": lambda run: run.status == "skipped",
    "refused": attrgetter("is_refused"),
    "early": is_stopped_early,
    "weak": lambda run: run.lower_status not in ("", "converged"),
}


def frame_of(runs: Sequence[Run], criterion: Criterion) -> pd.DataFrame:
    """The measure of a run lies from `least` to `most`, and more time can make it `lucky`.

    It is the solver's part, which the limit binds, and all the rest that the setting needs.
    """
    quantity = QUANTITIES[criterion.measure]

    def rest(run: Run, field: str = quantity.rest) -> float:
        return getattr(run, field) if field and not criterion.solver_only else 0.0

    # A run that was never built could need as much as any other.
    largest_rest = max(map(rest, runs), default=0.0)

    def measured(run: Run, solver: Range) -> tuple[float, ...]:
        low, high = solver
        is_unbuilt = run.status in (*NOT_RUN, "error") and run.build_s is None
        least, most = low + rest(run), high + (largest_rest if is_unbuilt else rest(run))
        # More time can bring a stopped run to either end of its range, but helps no failed one.
        ends = (least, most) if run.status in NOT_RUN or is_stopped_early(run) else (most, least)
        return low, high, least, most, *ends, rest(run, "rest_s")

    def columns(getters: _Getters, dtype: type) -> pd.DataFrame:
        rows = [[get(run) for get in getters.values()] for run in runs]
        return pd.DataFrame(rows, columns=list(getters), dtype=dtype)

    labels: _Getters = {
        "run": lambda run: run,
        "setting": setting_of,
        "family": family_of,
        "matrix": attrgetter("matrix_hash"),
        "case": case_of,
        "sample": lambda run: sample_of(run, criterion.samples),
        "processors": lambda run: _processors(run, criterion),
    }
    names = ["solver_least", "solver_most", "least", "most", "lucky", "unlucky", "rest_s"]
    ranges = pd.DataFrame(
        list(map(measured, runs, quantity.ranges_of(runs))), columns=names, dtype=float
    )
    parts = [columns(labels, object), columns(_NUMBERS, float), ranges, columns(_FLAGS, bool)]
    return pd.concat(parts, axis=1)


def pivoted(frame: pd.DataFrame) -> pd.DataFrame:
    """The number of each row of `frame`, by case and setting in the plan's order; -1 for none.

    Two instances with one matrix share their runs, which count once.
    """
    rows = frame[["case", "setting", "missing"]].reset_index()
    rows["case"], cases = rows.case.factorize()
    rows["setting"], settings = rows.setting.factorize()
    rows = rows.sort_values("missing", kind="stable").drop_duplicates(["case", "setting"])
    table = rows.pivot(index="case", columns="setting", values="index").fillna(-1).astype(int)
    return table.set_axis(cases).set_axis(settings, axis=1)


def wall_seconds(run: Run) -> float:
    """The wall time over which `cpu_s` was measured."""
    return (run.solve_s or 0.0) + (run.build_s or 0.0)


def slowed_runs(runs: Sequence[Run]) -> list[Run]:
    """The runs that waited for a processor, unless they are too few to matter."""
    timed = [whole for run in runs if (whole := run.uncut or run).cpu_s is not None]

    def waited(run: Run, factor: float, seconds: float) -> bool:
        return wall_seconds(run) > factor * (run.cpu_s or 0.0) + seconds

    slowed = [run for run in timed if waited(run, _SLOWED_BY, _SLOWED_S)]
    has_stalled = any(waited(run, _STALLED_BY, _STALLED_S) for run in slowed)
    return slowed if has_stalled or len(slowed) >= _BUSY_SHARE * len(timed) else []
