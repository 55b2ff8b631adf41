"""A planned run with what was measured of it, judged: a row of `runs.csv` and of every report."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from stqpbench.results.plan import with_limit
from stqpbench.solving.judge import FAILED, Status
from stqpbench.solving.record import Record, Step

NOT_RUN = ("skipped", "pending")
# The columns that hold values of the objective.
SIGNED = ("objective", "best_bound", "lower", "local_value", "reference", "lp_bound", "root_bound")


@dataclass(frozen=True, kw_only=True)
class Run:
    """The columns are in docs/results.md. What does not apply is "" or None.

    Its values are always those of a minimisation. `cells` and `as_written` give the user's sign.
    """

    instance: str
    n: int
    solver: str
    formulation: str = ""
    bound: str = ""
    vis: str = ""
    upper: str = ""
    repeat: int = 0
    time_limit: float  # that this run really had
    threads: int = 1
    status: Status
    objective: float | None = None
    best_bound: float | None = None
    gap: float | None = None
    lower: float | None = None
    lower_status: str = ""
    local_value: float | None = None
    scale: float | None = None
    n_vis: int | None = None
    nodes: int | None = None
    support: int | None = None
    solve_s: float | None = None
    build_s: float | None = None
    lower_s: float | None = None
    upper_s: float | None = None
    cpu_s: float | None = None
    peak_mb: float | None = None
    reference: float | None = None
    reference_from: str = ""
    claimed: str = ""
    message: str = ""
    run_id: str = ""
    matrix_hash: str  # two instances with one matrix share their runs
    solver_version: str = ""
    options: str = ""
    memory_limit: float | None = None
    bound_time_limit: float | None = None
    revision: str = ""
    jobs: int | None = None
    cpu_model: str = ""
    family: str
    density: float | None = None
    seed: int | None = None
    edges: int | None = None
    weight: float | None = None
    negative_eigenvalues: int | None = None
    rerun: str = ""
    unit: float | None = None
    time_cap: float  # the experiment's time limit, at which verdicts cap the time
    parameters: str = ""  # a generated instance's, without the seed: "n=50,density=0.5"
    lp_bound: float | None = None
    root_bound: float | None = None
    gap_integral: float | None = None
    relative_gap_integral: float | None = None  # only for a graph
    max_support: int | None = None
    sense: str = "min"
    n_rows: int | None = None
    n_columns: int | None = None
    n_nonzeros: int | None = None

    # No columns:
    # A setting's time is the solver's and this rest: building, its bound and its starting point.
    rest_s: float = field(default=0.0, repr=False)
    rest_cpu_s: float = field(default=0.0, repr=False)
    solve_cpu_s: float | None = field(default=None, repr=False)
    rest_cpu_models: frozenset[str] = field(default=frozenset(), repr=False)  # that timed the rest
    trace: tuple[Step, ...] = field(default=(), repr=False)  # empty for a run that recorded none
    planned_id: str = field(default="", repr=False)  # `run_id` is that of the record
    record: Record | None = field(default=None, repr=False)
    tolerance: float = field(default=0.0, repr=False)  # within which two values agree
    uncut: "Run | None" = field(default=None, repr=False)  # the longer run that this was cut from
    unlimited_hash: str = field(default="", repr=False)  # as in `Entry`
    is_refused: bool = field(default=False, repr=False)  # skipped, since its setting is not valid

    @property
    def is_unfinished(self) -> bool:
        """Whether the experiment has more to do for it: it has not yet had the full time."""
        stopped_short = self.status == "time_limit" and self.time_limit < self.time_cap
        return stopped_short or self.status == "pending"

    def cells(self) -> dict[str, Any]:
        cells = {column: getattr(self, column) for column in COLUMNS}
        return cells | {column: self.as_written(cells[column]) for column in SIGNED}

    def as_written(self, value: float | None) -> float | None:
        return 0 - value if value and self.sense == "max" else value

    @property
    def instance_label(self) -> str:
        return with_limit(self.instance, self.max_support)

    @property
    def label(self) -> str:
        words = [
            self.solver,
            self.formulation,
            self.bound,
            f"vis={self.vis}" if self.vis else "",
            f"upper={self.upper}" if self.upper not in ("", "off") else "",
            f"repeat={self.repeat}" if self.repeat else "",
        ]
        return f"{self.instance_label} [{' '.join(filter(None, words))}]"

    @property
    def choices(self) -> tuple[str, ...]:
        """Its setting, apart from limits, options and versions."""
        return self.solver, self.formulation, self.bound, self.vis, self.upper

    @property
    def is_graph(self) -> bool:
        return self.edges is not None

    def under_limit(self, limit: float) -> "Run":
        """The run as it would have ended under a lower time limit. A false claim stays in view."""
        run = replace(self, time_cap=min(self.time_cap, limit))
        if self.status in FAILED or self.time_limit <= limit:
            return run
        if (self.solve_s or 0.0) > limit:
            return run._cut(limit, self.uncut or self).with_gap_integrals()
        if self.status in ("time_limit", *NOT_RUN):
            run = replace(run, time_limit=limit)
        return run.with_gap_integrals()

    def _cut(self, limit: float, uncut: "Run") -> "Run":
        """Only the trace tells how the run stood at `limit`."""
        trace = tuple(step for step in self.trace if step.seconds <= limit)
        _, value, bound = trace[-1] if trace else Step(0.0, None, self.lower)
        if value is not None and self.objective is not None:
            value = max(value, self.objective)  # the solver's value of a point may be too low
        if bound is not None and self.best_bound is not None:
            bound = min(bound, self.best_bound)
        gap = None if not value or bound is None else max(value - bound, 0.0) / abs(value)
        return replace(
            self,
            status="time_limit",
            message=f"as it stood at {limit:g} s; the stored run went on for {uncut.solve_s:.3g} s",
            time_limit=limit, solve_s=limit, objective=value, best_bound=bound, gap=gap,
            trace=trace or tuple(Step(limit, None, bound) for _ in self.trace[:1]), uncut=uncut,
            claimed="", support=None, weight=None, nodes=None, root_bound=None, cpu_s=None,
            solve_cpu_s=None, peak_mb=None,
        )  # fmt: skip

    def with_gap_integrals(self) -> "Run":
        if not self.trace:
            return self
        watched = self.time_limit if self.status == "time_limit" else self.time_cap
        return replace(
            self,
            gap_integral=self._area(watched, relative=False),
            relative_gap_integral=self._area(watched, relative=True) if self.is_graph else None,
        )

    def gap_between(self, value: float | None, bound: float | None) -> float:
        """The gap that reports compare: from 0 to 1, and 1 without a value and a bound.

        It is a fraction of the unit. A graph's unit is far above its values, so there it is a
        fraction of the value.
        """
        return self._gap(value, bound, self.is_graph)

    def gap_at(self, seconds: float) -> float:
        if self.status == "optimal" and seconds >= (self.solve_s or 0.0):
            return 0.0
        steps = [step for step in self.trace if step.seconds <= seconds]
        return self.gap_between(*steps[-1][1:]) if steps else 1.0

    def gap_integral_until(self, seconds: float) -> float:
        """The area under `gap_at`, in seconds."""
        return self._area(seconds, self.is_graph)

    def _area(self, seconds: float, relative: bool) -> float:
        end = min(seconds, self.solve_s or 0.0) if self.status == "optimal" else seconds
        starts = [*(min(step.seconds, end) for step in self.trace), end]
        return starts[0] + sum(
            self._gap(step.value, step.bound, relative) * (stop - start)
            for step, start, stop in zip(self.trace, starts, starts[1:], strict=False)
        )

    def _gap(self, value: float | None, bound: float | None, relative: bool) -> float:
        if self.status in FAILED or value is None or bound is None:
            return 1.0
        size = abs(value) if relative else self.unit
        return min(max((value - bound) / size, 0.0), 1.0) if size else float(relative)


COLUMNS = tuple(f.name for f in fields(Run) if f.repr)
TEXT_COLUMNS = frozenset(f.name for f in fields(Run) if f.type in (str, Status))
