"""Judging a run by its point, its bound and all else that is known of its instance."""

import math
from dataclasses import dataclass
from typing import Literal

from stqpbench.core.accuracy import TOLERANCE
from stqpbench.results.record import Entry, Record, Survey

Status = Literal["optimal", "time_limit", "memory_limit", "wrong", "error", "skipped", "pending"]
FAILED = ("wrong", "error")


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str = ""
    best_bound: float | None = None
    gap: float | None = None


@dataclass
class Evidence:
    """Values that an instance's minimum is known to reach."""

    scale: float = 0.0
    best: float = math.inf
    best_from: str = ""
    weight: float = 0.0  # of the heaviest stable set that a run found
    reference: float | None = None
    reference_from: str = ""

    def add_entry(self, entry: Entry) -> None:
        self.scale = entry.scale or self.scale
        if entry.reference is not None:
            self.reference, self.reference_from = entry.reference, entry.reference_from
            self._add(entry.reference, "the reference")

    def add_survey(self, survey: Survey) -> None:
        if survey.searched:
            self._add(survey.searched.value, "the exact solver's point")
            if survey.proved and self.reference is None:
                self.reference, self.reference_from = survey.searched.value, "exact solver"
        self._add(survey.local.value, "the local search's point")

    def add_record(self, record: Record) -> None:
        if record.point:
            self._add(record.point.value, "a run's point")
        self.weight = max(self.weight, record.weight or 0.0)

    def _add(self, value: float, origin: str) -> None:
        if value < self.best:
            # Of two values that agree, the earlier origin is the more telling one.
            if value < self.best - tolerance(self.scale, value):
                self.best_from = origin
            self.best = value


def tolerance(scale: float, value: float) -> float:
    """The last term matters where Q is shifted so far that its entries have few digits left."""
    return TOLERANCE * scale + 4 * math.ulp(value)


def relative_gap(objective: float, bound: float) -> float | None:
    if objective == bound:
        return 0.0
    return (objective - bound) / abs(objective) if objective else None


def judge(record: Record, evidence: Evidence) -> Verdict:
    """`evidence` must already hold this record."""
    bounds = (record.solver_bound, record.lower.value if record.lower else None)
    bound = max((value for value in bounds if value is not None), default=None)
    if reason := _contradiction(record, bound, evidence):
        return Verdict("wrong", reason, bound)
    if reason := _failure(record, bound, evidence):
        return Verdict("error", reason)

    gap = None
    if record.point and bound is not None:
        bound = min(bound, record.point.value)  # above it only by the solver's tolerance
        gap = relative_gap(record.point.value, bound)
    if record.ending == "out_of_memory" or record.claimed == "memory_limit":
        return Verdict("memory_limit", record.message, bound, gap)
    if record.claimed != "optimal":
        rejected = "its point is not feasible, and was dropped" if record.point_rejected else ""
        return Verdict("time_limit", rejected or record.message, bound, gap)
    if (record.solve_s or 0.0) > record.setting.time_limit:
        return Verdict("time_limit", "finished past the limit", bound, gap)
    return Verdict("optimal", record.message, bound, gap)


def _contradiction(record: Record, bound: float | None, evidence: Evidence) -> str:
    known = f"{evidence.best_from} has the value {evidence.best:.10g}"
    slack = tolerance(evidence.scale, evidence.best if math.isfinite(evidence.best) else 0.0)
    if record.lower and record.lower.value > evidence.best + slack:
        return f"the bound {record.setting.bound} is {record.lower.value:.10g}, but {known}"
    if record.claimed == "infeasible":
        return "claimed infeasible, but every model here is feasible"
    if record.claimed == "optimal":
        if record.point is None:
            return "claimed optimal with no feasible point"
        claim = f"claimed optimal at {record.point.value:.10g}"
        if record.point.value > evidence.best + slack:
            return f"{claim}, but {known}"
        proved = None if record.solver_bound is None else bound
        if proved is not None and record.point.value > proved + slack:
            return f"{claim}, which does not meet its bound {proved:.10g}"
        if record.whole_weights and record.weight:
            # The slack keeps rounding in 1/W from suggesting a weight of W + 1.
            heaviest = max(evidence.weight, math.ceil((1 - 1e-9) / evidence.best - 0.01))
            if heaviest > record.weight:
                return f"claimed optimal at weight {record.weight:.0f}, but {heaviest:.0f} exists"
    if bound is not None and bound > evidence.best + slack:
        return f"claimed the bound {bound:.10g}, but {known}"
    return ""


def _failure(record: Record, bound: float | None, evidence: Evidence) -> str:
    if record.ending == "failed" or record.claimed == "error":
        return record.message or "the solver failed and gave no reason"
    if record.point is None:
        return ""
    value = record.point.value
    slack = tolerance(evidence.scale, value)
    if evidence.reference is not None and value < evidence.reference - slack:
        return f"its point, at {value:.10g}, disproves the reference ({evidence.reference_from})"
    if record.claimed != "optimal":
        return ""
    if bound is None or value > bound + slack:
        return "claimed optimal, but gave no bound that proves it"
    if record.whole_weights and record.weight and bound <= 1 / (record.weight + 1):
        return f"claimed optimal, but its bound allows a weight of {record.weight + 1:.0f}"
    return ""
