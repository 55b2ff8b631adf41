"""Solving one problem with any solver, and the checked answer."""

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.words import option
from stqpbench.instances import Instance
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.problem.accuracy import EXACT_GAP, TOLERANCE
from stqpbench.problem.contract import RationalResult
from stqpbench.problem.graph import GraphProblem
from stqpbench.process.pool import Pool
from stqpbench.solving.preparation import prepared
from stqpbench.solving.record import Setting
from stqpbench.solving.run import Measurement, ProgressLog, make_run
from stqpbench.solving.task import Task

if TYPE_CHECKING:
    import pandas

_COARSE = 0.01  # a tolerance above this share of the objective leaves its digits in doubt
_FAR = 10  # times the point's largest entry


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` found. Only the status "optimal" means that `x` is proved to be best."""

    # optimal, feasible, infeasible, time_limit, memory_limit, interrupted, wrong or error
    status: str
    objective: float | None  # recomputed from x
    best_bound: float | None  # proved; an upper bound when maximising
    x: Floats | None
    method: str  # how it was proved, or what was cut short
    seconds: float  # of solving alone
    message: str = ""  # why it is not optimal, or why few digits of the objective are proved
    labels: tuple[str, ...] | None = None  # of the variables, if the matrix has any
    vertices: tuple[Hashable, ...] | None = None  # a graph's stable set or clique
    weight: float | None = None  # of `vertices`
    rational_objective: Fraction | None = None
    rational_x: tuple[Fraction, ...] | None = None
    instance: str = ""  # what was solved, in words
    maximize: bool = False
    problem: GraphProblem | None = None  # what was sought in a graph
    proof: Path | None = None  # the file, if one was written
    proof_message: str = ""  # what it holds, or why there is none
    _proof_was_interrupted: bool = field(default=False, repr=False)

    _vertex_names: tuple[Hashable, ...] | None = field(default=None, repr=False)  # of all n

    @property
    def support(self) -> tuple[int, ...]:
        """Where x is positive, counted from 0."""
        masses: Any = self.x if self.rational_x is None else self.rational_x
        return () if masses is None else tuple(np.flatnonzero(masses).tolist())

    @property
    def weights(self) -> "pandas.Series":
        """The positive entries of x, under the variables' names or else their positions."""
        import pandas as pd

        support, names = list(self.support), self._vertex_names or self.labels
        index = pd.Index([names[j] for j in support] if names else support, tupleize_cols=False)
        return pd.Series([] if self.x is None else self.x[support], index, float, "weight")

    @property
    def size(self) -> int | None:
        return None if self.vertices is None else len(self.vertices)


def solve_task(task: Task, instance: Instance, began: float, proof: Path | None = None) -> Solution:
    """The task's time limit counts from `began`, on `time.monotonic`, but for any compiling."""
    task.check_solvable()
    conflict = task.problem.feasible.conflict(task.problem.n)
    task = replace(task, conflict=conflict, is_for_proof=bool(proof))
    with Pool() if task.needs_isolation else nullcontext() as pool:
        if not task.conflict:
            task = task.started(began)
            task = prepared(task, pool) if pool else task
        if task.conflict:
            labels = (instance.change_of_variables or task.problem).labels
            known = {"labels": labels, "maximize": task.problem.maximize}
            return infeasible(task.conflict, instance.description, **known)
        measured = make_run(task, pool, ProgressLog(task.problem))
    change, note = instance.change_of_variables, _interval_if_coarse(measured, task)
    if change:
        measured = measured.knowing(doubt=_lost_digits(measured, task, change, bool(note)))
    of_proof: dict[str, Any] = {}
    if proof:
        measured, of_proof = _proved(measured, task, proof)
    solution = replace(_solution_from(measured, task, note), **of_proof)
    if task.problem.maximize:
        keys = ("objective", "best_bound", "rational_objective")
        values = {key: getattr(solution, key) for key in keys}
        solution = replace(solution, **{k: 0 - v for k, v in values.items() if v is not None})
    solution = replace(solution, instance=instance.description, maximize=task.problem.maximize)
    if change:
        return _in_users_variables(solution, change)
    return _with_vertices(solution, instance) if task.problem.graph else solution


def infeasible(reason: str, description: str, **known: Any) -> Solution:
    """The answer when the constraints alone rule out every point."""
    return Solution(
        status="infeasible",
        objective=None,
        best_bound=None,
        x=None,
        method="the constraints alone",
        seconds=0.0,
        message=reason,
        instance=description,
        **known,
    )


def _solution_from(measured: Measurement, task: Task, note: str) -> Solution:
    record, verdict, result = measured.record, measured.verdict, measured.result
    how, message = _described(task.setting), verdict.message
    if not task.needs_isolation and record.claimed not in ("feasible", "infeasible", "error"):
        # It names its own method.
        how, message = record.message, "" if message == record.message else message
    solution = Solution(
        status=verdict.status,
        objective=record.point.value if record.point else None,
        best_bound=verdict.best_bound if verdict.status != "wrong" else None,
        x=record.point.dense(task.problem.n) if record.point else None,
        method=how,
        seconds=record.solve_s or 0.0,
        message=note if note and verdict.status == "optimal" else message,
        labels=task.problem.labels,
    )
    if not isinstance(result, RationalResult) or verdict.status == "wrong":
        return solution
    return replace(
        solution,
        objective=result.objective,
        best_bound=result.bound,
        rational_objective=result.rational_objective,
        rational_x=result.rational_x,
    )


def _described(setting: Setting) -> str:
    vis = {"on": "with VIs", "off": "", "": ""}.get(setting.vis, f"with {setting.vis}")
    model = " ".join(filter(None, (setting.formulation, setting.bound, vis)))
    return f"{setting.solver} {setting.solver_version}".strip() + (f" on {model}" if model else "")


def _interval_if_coarse(measured: Measurement, task: Task) -> str:
    """Where the minimum lies, if hedged assets make it far smaller than the unit, or if rounding
    shows in its digits."""
    problem, point, bound = task.problem, measured.record.point, measured.verdict.best_bound
    if point is None or bound is None or measured.verdict.status != "optimal":
        return ""
    if task.rational or problem.has_integer_weights:
        return ""
    value, error = point.value, problem.value_error(point.dense(problem.n))
    fraction = TOLERANCE if task.needs_isolation else task.gap_fraction or EXACT_GAP
    tolerance = problem.magnitudes.tolerance(value, fraction, point.rounding)
    # A MILP solver's bound is itself good only to the tolerance.
    width = tolerance if task.needs_isolation else value - bound
    is_trivial = problem.scale == 0 and problem.feasible.is_union_of_faces
    is_coarse = not is_trivial and width and max(width, tolerance) > _COARSE * abs(value)
    if not is_coarse and error <= EXACT_GAP * abs(value):
        return ""
    ends = np.array([min(value - width, bound), value + error])
    low, high = (0 - ends[::-1] if problem.maximize else ends).tolist()
    digits = 6 if is_coarse else 12
    outwards = (
        Context(digits, ROUND_FLOOR).create_decimal(low),
        Context(digits, ROUND_CEILING).create_decimal(high),
    )
    message = "proved only to lie in [{:.12g}, {:.12g}]".format(*map(float, outwards))
    if problem.feasible.is_union_of_faces:
        message += f"; {option('rational', True)} gives it exactly"
    return message


def _lost_digits(measured: Measurement, task: Task, change: ChangeOfVariables, noted: bool) -> str:
    """The unit grows with the distance to the lower bounds, which is no measure of the answer."""
    point, bound = measured.record.point, measured.verdict.best_bound
    if point is None or bound is None or task.rational:
        return ""
    is_coarse = noted or abs(point.value - bound) > TOLERANCE * abs(point.value)
    x = change.point(point.dense(task.problem.n))
    if not is_coarse or abs(change.offset).max() <= _FAR * abs(x).max():
        return ""
    advice = f"tighten them, or use {option('rational', True)}"
    return f"lower bounds far below the point leave too few digits for a proof; {advice}"


def _proved(measured: Measurement, task: Task, path: Path) -> tuple[Measurement, dict[str, Any]]:
    """Write the proof, which checks the bound too. Also gives the solution's fields about it."""
    from stqpbench.proof.writer import ProofRequest, no_proof, prove_minimum

    found = _solution_from(measured, task, "")
    x, bound = found.rational_x or found.x, found.best_bound
    if x is None or found.status not in ("optimal", "feasible"):
        reason = "the search for the optimum did not finish"
        return measured, {"proof_message": no_proof(reason, path).message}
    request = ProofRequest(path, task.deadline, task.setting.threads)
    message, written, interrupted = prove_minimum(task.problem, x, task.rational, request)
    if written and bound is not None:
        # A MILP solver's bound is itself good only to the tolerance.
        allowed = task.problem.magnitudes.tolerance(bound) if task.needs_isolation else 0.0
        if written.value < bound - allowed:
            measured = measured.knowing(fault="the proof's point is better than the bound")
    fields = {"proof_message": message, "_proof_was_interrupted": interrupted}
    return measured, fields | {"proof": path if written else None}


def _in_users_variables(solution: Solution, change: ChangeOfVariables) -> Solution:
    y, exact = solution.rational_x or solution.x, solution.rational_x
    x = None if y is None else change.point(y)
    return replace(
        solution, x=x, rational_x=exact and change.exact_point(exact), labels=change.labels
    )


def _with_vertices(solution: Solution, instance: Instance) -> Solution:
    graph = instance.problem.graph
    assert graph is not None
    solution = replace(
        solution,
        problem=graph.asked,
        _vertex_names=graph.all_vertices or graph.vertices,
    )
    if solution.x is None:
        return solution
    members = graph.stable_set(solution.x)
    if graph.all_vertices:
        exact = solution.rational_x
        exact = exact and tuple(map(Fraction, graph.on_all_vertices(np.array(exact, object))))
        solution = replace(solution, x=graph.on_all_vertices(solution.x), rational_x=exact)
    vertices = tuple(graph.vertices[index] for index in members)
    return replace(solution, vertices=vertices, weight=float(graph.weights[members].sum()))
