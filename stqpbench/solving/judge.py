"""The one judge: a run's status, from its point, its bound and all else that is known."""

import math
from dataclasses import dataclass
from typing import Literal

from stqpbench.milp.formulations import GRAPHS_ONLY
from stqpbench.problem.accuracy import Magnitudes
from stqpbench.solving.record import Point, Record, Survey

Status = Literal[
    "optimal", "feasible", "time_limit", "memory_limit", "interrupted", "wrong", "error",
    "skipped", "pending", "infeasible",
]  # fmt: skip
FAILED = ("wrong", "error")


@dataclass
class Evidence:
    """All that is known of an instance's minimum."""

    magnitudes: Magnitudes
    best: float = math.inf  # a value that the minimum is known to reach
    best_from: str = ""
    rounding: float = 0.0  # of the point behind `best`
    weight: float = 0.0  # of the heaviest stable set that a run found
    reference: float | None = None  # a proved minimum
    reference_from: str = ""
    reference_rounding: float = 0.0
    fault: str = ""  # that a check beyond the record has found in the answer
    doubt: str = ""  # why such a check leaves the answer short of a proof
    is_lost: bool = False  # the survey is gone, and could not be made again

    @property
    def unit(self) -> float:
        return self.magnitudes.unit(self.best)

    def tolerance(self, rounding: float = 0.0) -> float:
        return self.magnitudes.tolerance(self.best, rounding=rounding) if self.best_from else 0.0

    def add_reference(self, value: float, origin: str) -> None:
        self.reference, self.reference_from = value, origin
        self._add(Point([], [], value), "the reference")

    def add_survey(self, survey: Survey) -> None:
        if searched := survey.searched:
            self._add(searched, "the exact solver's point")
            is_proof = survey.proved and not survey.is_too_coarse(self.magnitudes)
            if is_proof and self.reference is None:
                self.reference, self.reference_from = searched.value, "exact solver"
                self.reference_rounding = searched.rounding
        self._add(survey.local, "the local search's point")

    def add_record(self, record: Record) -> None:
        if record.point:
            self._add(record.point, "a run's point")
        self.weight = max(self.weight, record.weight or 0.0)

    def _add(self, point: Point, origin: str) -> None:
        if point.value < self.best:
            # Of two values that agree, the earlier origin is the more telling one.
            if point.value < self.best - self.magnitudes.tolerance(point.value):
                self.best_from = origin
            self.best, self.rounding = point.value, point.rounding


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str = ""
    best_bound: float | None = None
    gap: float | None = None
    doubts_solver: bool = False  # whether the solver's own bounds were set aside


def judge(record: Record, evidence: Evidence) -> Verdict:
    """`evidence` must already hold this record."""
    lower = record.lower.value if record.lower else None
    if reason := evidence.fault or _false_claim(record, evidence):
        return Verdict("wrong", reason, _greatest(record.solver_bound, lower))
    if reason := _failure(record, evidence):
        return Verdict("error", reason)

    if record.claimed == "infeasible":
        return Verdict("infeasible", record.message)

    doubt = _doubt(record, evidence)
    bound, gap = _greatest(None if doubt else record.solver_bound, lower), None
    if record.point and bound is not None:
        bound = min(bound, record.point.value)  # above it only by the solver's tolerance
        gap = _relative_gap(record.point.value, bound)
    status, message = _ending(record)
    point = record.point if status == "optimal" else None
    if point and (shortfall := _shortfall(record, point, bound, evidence)):
        own_reason = record.message if record.claimed == "feasible" else ""
        status, message = "feasible", own_reason or doubt or shortfall
    return Verdict(status, message, bound, gap, bool(doubt))


def _greatest(*bounds: float | None) -> float | None:
    return max((bound for bound in bounds if bound is not None), default=None)


def _relative_gap(objective: float, bound: float) -> float | None:
    if objective == bound:
        return 0.0
    return (objective - bound) / abs(objective) if objective else None


def _ending(record: Record) -> tuple[Status, str]:
    """The status if the run's point is proved."""
    if record.ending == "out_of_memory" or record.claimed == "memory_limit":
        return "memory_limit", record.message
    if record.claimed == "interrupted":
        return "interrupted", record.message
    if record.claimed not in ("optimal", "feasible"):
        rejected = "its point is not feasible, and was dropped" if record.point_rejected else ""
        return "time_limit", rejected or record.message
    if (record.solve_s or 0.0) > record.setting.time_limit:
        return "time_limit", "finished past the limit"
    return "optimal", record.message


def _saw_normalised_matrix(record: Record) -> bool:
    """Then its accuracy is a fraction of the scale. So was that of every solver in format 1."""
    formulation = record.setting.formulation
    return formulation not in GRAPHS_ONLY and (bool(formulation) or record.asked_gap is None)


def _false_claim(record: Record, evidence: Evidence) -> str:
    """A claim is false if it misses by more than the solver's arithmetic can explain."""
    best, point = evidence.best, record.point
    known = f"{evidence.best_from} has the value {best:.10g}"
    slack = evidence.tolerance(max(evidence.rounding, point.rounding if point else 0.0))
    if record.lower and record.lower.value > best + slack:
        return f"the bound {record.setting.bound} is {record.lower.value:.10g}, but {known}"
    if record.claimed == "infeasible":
        if not evidence.magnitudes.is_constrained:
            return "claimed infeasible, but every model here is feasible"
        return f"claimed infeasible, but {known}" if best < math.inf else ""
    if point is None and (
        record.claimed == "optimal" or (record.claimed == "feasible" and record.point_rejected)
    ):
        return f"claimed {record.claimed} with no feasible point"
    if _saw_normalised_matrix(record):
        slack = max(slack, evidence.magnitudes.milp_resolution + 4 * math.ulp(best))
    bound = record.solver_bound
    if point and record.claimed == "optimal":
        too_high = point.value > best + slack + (record.asked_gap or 0.0)
        if too_high and not _admits_its_gap(record, point, best + slack, slack):
            return f"claimed optimal at {point.value:.10g}, but {known}"
        if record.whole_weights and record.weight and bound and bound > 1 / (record.weight + 1):
            # The slack keeps rounding in 1/W from suggesting a weight of W + 1.
            heaviest = max(evidence.weight, math.ceil((1 - 1e-9) / best - 0.01))
            if heaviest > record.weight and bound > (1 + 1e-9) / heaviest:
                return f"claimed optimal at weight {record.weight:.0f}, but {heaviest:.0f} exists"
    if bound is not None and bound > best + slack:
        return f"claimed the bound {bound:.10g}, but {known}"
    return ""


def _admits_its_gap(record: Record, point: Point, highest_bound: float, slack: float) -> bool:
    """Whether its "optimal" only meant a loose gap, and not that a model undervalued the point."""
    if record.solver_bound is None or record.solver_bound > highest_bound:
        return False
    if record.asked_gap is None:  # format 1 kept no objective, and only options could set a gap
        return bool(record.setting.options)
    return record.solver_objective is None or point.value <= record.solver_objective + slack


def _failure(record: Record, evidence: Evidence) -> str:
    if record.ending == "failed" or record.claimed == "error":
        return record.message or "the solver failed and gave no reason"
    if record.point is None:
        return "it ended by itself without a point" if record.claimed == "feasible" else ""
    value, reference = record.point.value, evidence.reference
    slack = evidence.tolerance(max(record.point.rounding, evidence.reference_rounding))
    if reference is not None and value < reference - slack:
        return f"its point, at {value:.10g}, disproves the reference ({evidence.reference_from})"
    return ""


def _doubt(record: Record, evidence: Evidence) -> str:
    """Why the solver's bound, though no false claim, proves nothing."""
    if record.solver_bound is None:
        return ""
    if evidence.is_lost and evidence.reference is None:
        return "its bound cannot be checked: the folder's survey is lost, and so is the instance"
    magnitudes, best = evidence.magnitudes, evidence.best
    beyond = magnitudes.beyond_milp_accuracy(best) if _saw_normalised_matrix(record) else ""
    if record.solver_bound > best + evidence.tolerance(
        record.point.rounding if record.point else 0
    ):
        return beyond or f"too little accuracy: {evidence.best_from} has the value {best:.10g}"
    if evidence.reference is not None:  # a proved minimum confirms the bound
        return ""
    if _saw_normalised_matrix(record) and magnitudes.hangs_on_sign(best):
        return "a MILP solver cannot tell a minimum of 0 from one just below"
    return beyond


def _shortfall(record: Record, point: Point, bound: float | None, evidence: Evidence) -> str:
    """Why the bound does not prove the point."""
    if evidence.doubt:
        return evidence.doubt
    if bound is None or (
        record.solver_bound is None and point.value > bound + evidence.tolerance()
    ):
        return "it gave no bound that proves its point"
    if point.value > bound + evidence.tolerance(point.rounding):
        left = f"{(point.value - bound) / (evidence.unit or 1):.2g} of the unit"
        objective = record.solver_objective
        if objective is not None and objective <= bound + evidence.tolerance():
            beyond = evidence.magnitudes.beyond_milp_accuracy(evidence.best)
            return beyond or f"too little accuracy: the model undervalues its point by {left}"
        return f"its gap is {left}, which is looser than the checks allow"
    if point.value > evidence.best + evidence.tolerance():
        return f"too little accuracy: {evidence.best_from} has the value {evidence.best:.10g}"
    weight = record.weight if record.whole_weights else None
    if weight and (bound <= 1 / (weight + 1) or evidence.weight > weight):
        return f"its bound does not rule out a weight of {weight + 1:.0f}"
    return ""
