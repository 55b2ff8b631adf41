"""CPLEX, through its own Python package."""

import re
from functools import reduce

from stqpbench.core.contract import Claim, OnProgress, Options, Result
from stqpbench.milp.backend import Backend, Handover, installed_version
from stqpbench.milp.backends.logs import last_progress

_CLAIMS: dict[str, Claim] = {
    "MIP_optimal": "optimal",
    "optimal_tolerance": "optimal",
    "MIP_infeasible": "infeasible",
    "MIP_infeasible_or_unbounded": "infeasible",
    "MIP_time_limit_feasible": "time_limit",
    "MIP_time_limit_infeasible": "time_limit",
    "MIP_abort_feasible": "time_limit",
    "MIP_abort_infeasible": "time_limit",
    "node_limit_feasible": "time_limit",
    "node_limit_infeasible": "time_limit",
    "mem_limit_feasible": "memory_limit",
    "mem_limit_infeasible": "memory_limit",
}
_SIZE_LIMIT_ERROR = 1016
_INFINITY = 1e20
# … best bound, iterations, gap. A line about cuts has a word where the bound would be.
_PROGRESS = re.compile(r"^[* ] *(\d+) +\d+ .* (-?\d+\.[\d.e+-]+) +\d+(?: +\S+%| +---)? *$", re.M)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import cplex
    from cplex.exceptions import CplexError, CplexSolverError

    solver = cplex.Cplex()
    options = {
        "timelimit": request.time_limit,
        "threads": request.threads,
        "mip.tolerances.absmipgap": model.gap,
        "mip.tolerances.mipgap": 0.0,
        "mip.tolerances.integrality": request.integrality,
        **({"randomseed": request.seed} if request.seed else {}),
        **request.options,
    }
    for name, value in options.items():
        try:
            reduce(getattr, name.split("."), solver.parameters).set(value)
        except (AttributeError, TypeError, CplexError):
            return Result("error", message=f"CPLEX refused the option {name} = {value!r}")
    try:
        solver.read(str(model.mps))
        solver.solve()
    except CplexSolverError as error:
        if error.args[2] == _SIZE_LIMIT_ERROR:
            return Result("error", message="the model is too large for CPLEX's free licence")
        raise

    solution = solver.solution
    claim = _CLAIMS.get(solution.status[solution.get_status()])
    if claim is None:
        return Result("error", message=f"CPLEX: {solution.get_status_string()}")
    x = solution.get_values(model.columns) if solution.is_primal_feasible() else None
    bound = solution.MIP.get_best_objective()
    nodes = solution.progress.get_num_nodes_processed()
    return Result(
        claim,
        x,
        bound if abs(bound) < _INFINITY else None,
        nodes,
        objective=solution.get_objective_value() if x else None,
    )


def read_log(log: str) -> Result:
    return last_progress(_PROGRESS, log)


CPLEX = Backend("cplex", _solve, lambda: installed_version("cplex", "cplex"), ("cplex",))
