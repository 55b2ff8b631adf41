"""Deciding the copositivity of one instance, with its point checked like any other answer."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from stqpbench.exact import Copositivity, decide_copositivity
from stqpbench.instances import Instance
from stqpbench.problem.contract import Claim, OnProgress, Options, RationalResult, Result
from stqpbench.problem.problem import Problem
from stqpbench.solving.judge import FAILED
from stqpbench.solving.run import ProgressLog, make_run
from stqpbench.solving.task import Task


def copositivity_of(
    task: Task, instance: Instance, began: float, proof: Path | None
) -> Copositivity:
    task = replace(task, search=partial(_search, rational=task.rational)).started(began)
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


def _search(problem: Problem, options: Options, on_progress: OnProgress, rational: bool) -> Result:
    """The verdict, with its lowest point and its bound for the judge."""
    found = decide_copositivity(problem, options, on_progress, rational=rational)
    x = tuple(found._lowest) or None
    claim: Claim = "time_limit" if found.verdict == "undecided" else "feasible"
    if not found.exact:
        return Result(claim, x, found.best_bound, found=found)
    value = found.rational_objective
    return RationalResult(
        claim, x, found.best_bound, rational_objective=value, rational_x=x, found=found
    )
