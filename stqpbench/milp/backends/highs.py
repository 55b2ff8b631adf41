"""HiGHS, through highspy."""

import re
import time

from stqpbench.core.contract import Claim, OnProgress, Options, Result
from stqpbench.milp.backend import Backend, Handover, installed_version
from stqpbench.milp.backends.logs import last_progress

_CLAIMS: dict[str, Claim] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "time_limit",  # also a node limit, set through the options
    "kMemoryLimit": "memory_limit",
}
_PROGRESS = re.compile(r"^ ?[A-Za-z]? +(\w+) +\w+ +\w+ +[\d.]+% +(-?\d\S*) +\S+ .*s$", re.M)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import highspy

    began = time.perf_counter()
    highs = highspy.Highs()
    # Before the limit is set, or a short one makes HiGHS refuse the file.
    if highs.readModel(str(model.mps)) == highspy.HighsStatus.kError:
        return Result("error", message="HiGHS refused the model")
    options = {
        "time_limit": max(0.0, request.time_limit - (time.perf_counter() - began)),
        "threads": request.threads,
        "random_seed": request.seed,
        "mip_abs_gap": model.gap,
        "mip_rel_gap": 0.0,
        "mip_feasibility_tolerance": request.integrality,
        **request.options,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            return Result("error", message=f"HiGHS refused the option {name} = {value!r}")
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status.name not in _CLAIMS:
        return Result("error", message=f"HiGHS: {highs.modelStatusToString(status)}")
    x = None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
        x = [values[column] for column in model.columns]
    if info.mip_node_count < 0:  # the search never began, and the bound is a placeholder
        return Result(_CLAIMS[status.name], x)
    objective = info.objective_function_value if x else None
    return Result(
        _CLAIMS[status.name], x, info.mip_dual_bound, info.mip_node_count, objective=objective
    )


def read_log(log: str) -> Result:
    return last_progress(_PROGRESS, log, digits=7)


HIGHS = Backend("highs", _solve, lambda: installed_version("highs", "highspy"), ("highspy",))
