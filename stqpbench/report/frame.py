"""The DataFrame that reports are made of: a row for each run, with what is known of its measure."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from stqpbench.report.names import case_of, family_of, grouped, sample_of, setting_of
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

_COPIED = ("time_cap", "time_limit", "nodes", "n_rows", "n_columns", "n_nonzeros")

Range = tuple[float, float]


def _time_range(run: Run) -> Range:
    """The least and the most that the solver's time can be.

    However a stopped run goes on, its range can only shrink. That is why a failed run keeps the
    time that it had used: with a least of 0, a late failure could undo a verdict.
    """
    if run.status == "optimal":
        return (min(run.solve_s or 0.0, run.time_cap),) * 2
    if run.status in NOT_RUN:
        return 0.0, run.time_cap
    return min(_used(run) if _is_open(run) else math.inf, run.time_cap), run.time_cap


def _cpu_range(run: Run) -> Range:
    """A run is stopped by the wall clock, so even at the full limit it may have had less CPU."""
    run, cap = run.uncut or run, run.time_cap
    if run.status in ("feasible", "memory_limit"):
        return cap, cap
    if run.solve_cpu_s is None:
        return 0.0, cap
    if run.status == "optimal":
        return (min(run.solve_cpu_s, cap),) * 2
    overrun = run.threads * ((run.solve_s or 0.0) - _used(run))
    return min(max(run.solve_cpu_s - overrun, 0.0), cap), cap


def _node_range(run: Run) -> Range:
    """Nothing caps the nodes of an unsolved run."""
    nodes = run.nodes or 0
    return nodes, nodes if run.status == "optimal" and run.nodes is not None else math.inf


def _gap_range(run: Run) -> Range:
    """After an early stop, the gap might have closed at once, or have stayed as it was."""
    if run.status in FAILED or not run.trace:
        return 0.0, _time_range(run)[1]
    watched = min(_used(run), run.time_cap) if is_stopped_early(run) else run.time_cap
    return run.gap_integral_until(watched), run.gap_integral_until(run.time_cap)


def _value_ranges(runs: Sequence[Run]) -> Iterator[Range]:
    """How far each point is from the best value. More time can bring a stopped run nearer."""
    sound = (run.uncut or run for run in runs if run.status not in FAILED)
    known = ((r.matrix_hash, v) for r in sound for v in (r.objective, r.reference, r.local_value))
    values = grouped((matrix, value) for matrix, value in known if value is not None)

    def distance(run: Run) -> float | None:
        if run.objective is None or run.status in FAILED:
            return None
        best = min(values[run.matrix_hash])
        excess, size = run.objective - best, abs(best) if run.is_graph else run.unit
        return excess / (size or 1.0) if excess > run.tolerance else 0.0

    distances = grouped((run.matrix_hash, distance(run) or 0.0) for run in runs)
    for run in runs:
        if (most := distance(run)) is None:  # to have no point is worse than to have any
            most = 1 + max(distances[run.matrix_hash])
        yield 0.0 if _is_open(run) else most, most


def _is_open(run: Run) -> bool:
    """Whether it is unknown how a sound run with the full limit would end."""
    return run.status in (*FAILED, *NOT_RUN) or is_stopped_early(run)


def _used(run: Run) -> float:
    """A solver may give up before its limit, and then has shown only the time that it used."""
    return min(run.solve_s or 0.0, run.time_limit)


@dataclass(frozen=True)
class Quantity:
    """A measure: how a run's range follows, and the words for it."""

    ranges_of: Callable[[Sequence[Run]], Iterable[Range]]  # the solver's part
    rest: str  # the field of `Run` that is added in full; "" for a measure that is not in seconds
    noun: str
    wins: str  # "A … B"
    factor: str  # "A takes … as B", with a place for the ratio
    unsolved: str  # how a run without a proof counts
    needs_proof: bool = True  # whether only a solved run can do well
    shift: float | None = None  # in place of the experiment's, which is in seconds


QUANTITIES = {
    "time": Quantity(
        partial(map, _time_range),
        "rest_s",
        "time",
        "is faster than",
        "takes {} times as long as",
        "An unsolved run counts at the solver's limit. One that failed or was stopped earlier "
        "could have taken any time up to that, which makes a figure a range.",
    ),
    "cpu": Quantity(
        partial(map, _cpu_range),
        "rest_cpu_s",
        "CPU time",
        "takes less CPU time than",
        "takes {} times as much CPU time as",
        "A run that failed or was stopped could have taken any CPU time up to the solver's limit, "
        "which makes a figure a range.",
    ),
    "nodes": Quantity(
        partial(map, _node_range),
        "",
        "node count",
        "needs fewer nodes than",
        "needs {} times as many nodes as",
        "There is no figure unless every run is solved.",
        shift=NODE_SHIFT,
    ),
    "gap": Quantity(
        partial(map, _gap_range),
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
    """Up to this time it is known whether the solver succeeds."""
    return stopped_at(run) if is_stopped_early(run) else run.time_cap


def charged(run: Run) -> float:
    """The solver's seconds in means and totals. A run that proved nothing costs its limit."""
    return run.solve_s or 0.0 if run.status == "optimal" else _watched(run)


def is_weak(run: Run) -> bool:
    return run.lower_status not in ("", "converged")


def _processors(run: Run, criterion: Criterion) -> frozenset[str]:
    """The kinds of processor on which the run's measure depends."""
    if run.status in NOT_RUN or criterion.measure == "nodes":
        return frozenset()
    rest = () if criterion.solver_only else run.rest_cpu_models
    return frozenset({run.cpu_model or "an unknown processor", *rest})


def frame_of(runs: Sequence[Run], criterion: Criterion) -> pd.DataFrame:
    """The measure of a run lies from `least` to `most`, and more time can make it `lucky`.

    It is the solver's part, which the limit binds, and all the rest that the setting needs.
    """

    def each(get: str | Callable[[Run], Any], dtype: type = float) -> Any:
        values = list(map(attrgetter(get) if isinstance(get, str) else get, runs))
        return pd.Series(values, dtype=object) if dtype is object else np.array(values, dtype)

    quantity, status = QUANTITIES[criterion.measure], np.array([run.status for run in runs], str)
    solved, missing = status == "optimal", np.isin(status, NOT_RUN)
    early = each(is_stopped_early, bool)
    low, high = np.array(list(quantity.ranges_of(runs)), float).reshape(-1, 2).T
    rest = each(quantity.rest or "rest_s") * bool(quantity.rest and not criterion.solver_only)
    # A run that was never built could need as much as any other.
    unbuilt = (missing | (status == "error")) & np.isnan(each("build_s"))
    least, most = low + rest, high + np.where(unbuilt, rest.max(initial=0), rest)
    columns = {
        "run": each(lambda run: run, object),
        "setting": each(setting_of, object),
        "family": each(family_of, object),
        "matrix": each("matrix_hash", object),
        "case": each(case_of, object),
        "sample": each(lambda run: sample_of(run, criterion.samples), object),
        "processors": each(lambda run: _processors(run, criterion), object),
        **{name: each(name) for name in _COPIED},
        "watched": each(_watched),
        "charged": each(charged),
        # The solver's seconds to the proof. One just past the full limit counts at it.
        "solved_in": np.where(solved, np.minimum(each(charged), each("time_cap")), np.inf),
        "rest_s": each("rest_s") * (not criterion.solver_only),
        "solver_least": low, "solver_most": high, "least": least, "most": most,
        # More time can bring a stopped run to either end of its range, but helps no failed one.
        "lucky": np.where(missing | early, least, most),
        "unlucky": np.where(missing | early, most, least),
        "solved": solved, "missing": missing, "early": early,
        "failed": np.isin(status, FAILED),
        "skipped": status == "skipped",
        "refused": each("is_refused", bool),
        "weak": each(is_weak, bool),
    }  # fmt: skip
    return pd.DataFrame(columns)


def unplanned_runs(runs: Sequence[Run]) -> Iterator[Run]:
    """A refused run for each setting and case of a family that never met."""
    keys = [(family_of(run), setting_of(run), case_of(run)) for run in runs]
    examples = {(family, case): run for (family, _, case), run in zip(keys, runs, strict=True)}
    met = set(keys)
    for family, setting in dict.fromkeys(key[:2] for key in keys):
        for (own, case), known in examples.items():
            if own == family and (family, setting, case) not in met:
                yield Run(
                    instance=known.instance, n=known.n, family=known.family, seed=known.seed,
                    matrix_hash=known.matrix_hash, unlimited_hash=known.unlimited_hash,
                    max_support=known.max_support, parameters=known.parameters,
                    repeat=known.repeat, status="skipped", is_refused=True,
                    time_limit=setting.time_cap, **vars(setting),
                )  # fmt: skip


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
