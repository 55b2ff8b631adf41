"""Solving one problem with any solver, or deciding its copositivity, and the checked answer."""

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.words import option
from stqpbench.instances import Instance
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.problem.accuracy import EXACT_GAP, TOLERANCE
from stqpbench.problem.contract import Claim, OnProgress, Options, RationalResult, Result
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import Problem
from stqpbench.process.pool import Pool
from stqpbench.solving.judge import FAILED
from stqpbench.solving.preparation import prepared
from stqpbench.solving.record import Setting
from stqpbench.solving.run import Measurement, ProgressLog, make_run
from stqpbench.solving.task import Task

if TYPE_CHECKING:
    import pandas

    from stqpbench.exact import Copositivity

_COARSE = 0.01  # a tolerance above this share of the objective leaves its digits in doubt
_FAR = 10  # times the point's largest entry


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` found. Only the status "optimal" means that `x` is proved to be best."""

    # optimal, feasible, infeasible, time_limit, memory_limit, interrupted, wrong or error
    status: str
    objective: float | None = None  # recomputed from x
    best_bound: float | None = None  # proved; an upper bound when maximising
    x: Floats | None = None
    method: str  # how it was proved, or what was cut short
    seconds: float = 0.0  # of solving alone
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
    change = instance.change_of_variables
    about: dict[str, Any] = {"instance": instance.description, "maximize": task.problem.maximize}
    about["labels"] = (change or task.problem).labels
    with Pool() if task.needs_isolation else nullcontext() as pool:
        if not task.conflict:
            task = task.started(began)
            task = prepared(task, pool) if pool else task
        if task.conflict:
            return infeasible(task.conflict, **about)
        measured = make_run(task, pool, ProgressLog(task.problem))
    note = _interval_if_coarse(measured, task)
    if change:
        measured = measured.knowing(doubt=_lost_digits(measured, task, change, bool(note)))
    measured, of_proof = _proved(measured, task, proof) if proof else (measured, {})
    found = _answer(measured, task) | of_proof
    if note and found["status"] == "optimal":
        found["message"] = note
    for key in ("objective", "best_bound", "rational_objective") if task.problem.maximize else ():
        found[key] = None if found.get(key) is None else 0 - found[key]
    solution = Solution(**found, **about)
    if change and solution.x is not None:
        exact = solution.rational_x
        x = change.point(exact or solution.x)
        return replace(solution, x=x, rational_x=exact and change.exact_point(exact))
    return _with_vertices(solution, task.problem)


def infeasible(reason: str, **about: Any) -> Solution:
    """The answer when the constraints alone rule out every point."""
    return Solution(status="infeasible", method="the constraints alone", message=reason, **about)


def _answer(measured: Measurement, task: Task) -> dict[str, Any]:
    """The fields of the `Solution`, for the problem as it was minimised."""
    record, verdict, result = measured.record, measured.verdict, measured.result
    how, message = _described(task.setting), verdict.message
    if not task.needs_isolation and record.claimed not in ("feasible", "infeasible", "error"):
        # It names its own method.
        how, message = record.message, "" if message == record.message else message
    found: dict[str, Any] = {"status": verdict.status, "method": how, "message": message}
    found["seconds"] = record.solve_s or 0.0
    if record.point:
        found |= {"objective": record.point.value, "x": record.point.dense(task.problem.n)}
    if verdict.status == "wrong":
        return found
    if not isinstance(result, RationalResult):
        return found | {"best_bound": verdict.best_bound}
    exact = {"rational_objective": result.rational_objective, "rational_x": result.rational_x}
    return found | exact | {"objective": result.objective, "best_bound": result.bound}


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

    found = Solution(**_answer(measured, task))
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


def _with_vertices(solution: Solution, problem: Problem) -> Solution:
    if not (graph := problem.graph):
        return solution
    names = graph.all_vertices or graph.vertices
    solution = replace(solution, problem=graph.asked, _vertex_names=names)
    if solution.x is None:
        return solution
    members = graph.stable_set(solution.x)
    if graph.all_vertices:
        exact = solution.rational_x
        exact = exact and tuple(map(Fraction, graph.on_all_vertices(np.array(exact, object))))
        solution = replace(solution, x=graph.on_all_vertices(solution.x), rational_x=exact)
    vertices = tuple(graph.vertices[index] for index in members)
    return replace(solution, vertices=vertices, weight=float(graph.weights[members].sum()))


def copositivity_of(
    task: Task, instance: Instance, began: float, proof: Path | None
) -> "Copositivity":
    from stqpbench.exact import Copositivity  # Numba is slow to import

    task = replace(task, search=partial(_decide, rational=task.rational)).started(began)
    measured = make_run(task, None, ProgressLog(task.problem))
    found: Copositivity = measured.found
    if measured.verdict.status in FAILED:
        reason = measured.verdict.message
        found = Copositivity(
            "undecided", None, None, 0.0, None, found.method, False, message=reason
        )
    if proof:
        from stqpbench.proof.writer import ProofRequest, prove_verdict

        request = ProofRequest(proof, task.deadline, task.setting.threads)
        found = prove_verdict(task.problem, found, request)
    return replace(found, instance=instance.description, labels=task.problem.labels)


def _decide(problem: Problem, options: Options, on_progress: OnProgress, rational: bool) -> Result:
    """The verdict, with its lowest point and its bound for the judge."""
    from stqpbench.exact import decide_copositivity

    found = decide_copositivity(problem, options, on_progress, rational=rational)
    x = tuple(found._lowest) or None
    claim: Claim = "time_limit" if found.verdict == "undecided" else "feasible"
    if not found.exact:
        return Result(claim, x, found.best_bound, found=found)
    value = found.rational_objective
    return RationalResult(
        claim, x, found.best_bound, rational_objective=value, rational_x=x, found=found
    )
