"""From the many ways in which solvers stop to the few claims of the contract."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from stqpbench.core.contract import Claim, Result
from stqpbench.milp.recorder import finite


class Stop(NamedTuple):
    claim: Claim
    reason: str = ""  # completes "HiGHS stopped …"


OPTIMAL = Stop("optimal")
INFEASIBLE = Stop("infeasible")
TIME_LIMIT = Stop("time_limit")
MEMORY_LIMIT = Stop("memory_limit", "at its own memory limit")
# Limits on effort, which count as the time limit does.
NODE_LIMIT = Stop("time_limit", "at its node limit")
ITERATION_LIMIT = Stop("time_limit", "at its iteration limit")
WORK_LIMIT = Stop("time_limit", "at its work limit")
CUTOFF = Stop("time_limit", "with no point better than its cutoff")
# The solver was told that it had done enough.
SOLUTION_COUNT = Stop("feasible", "at its limit on the number of solutions")
TARGET = Stop("feasible", "at its target for the objective or the bound")
STALL = Stop("feasible", "at its limit on nodes without improvement")
INACCURATE = Stop("feasible", "short of its own tolerances")


def failure(status: object) -> Stop:
    return Stop("error", f"with the status {status}")


def result_of(
    solver: str,
    stop: Stop,
    x: ArrayLike | None,
    objective: float | None,
    bound: float | None,
    nodes: float | None,
    *,
    branched: bool = True,
) -> Result:
    """A search that finished and never `branched` has its final bound as the root's."""
    claim = stop.claim
    if claim == "feasible" and x is None:
        claim = "error" if stop is INACCURATE else "time_limit"
    return Result(
        claim,
        x,
        None if claim == "infeasible" else finite(bound),
        None if nodes is None else int(nodes),
        stop.reason and f"{solver} stopped {stop.reason}",
        None if x is None else objective,
        root_bound=finite(bound) if stop is OPTIMAL and not branched else None,
    )
