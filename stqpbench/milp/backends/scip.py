"""SCIP, through PySCIPOpt."""

import re

from stqpbench.core.contract import Claim, OnProgress, Options, Result
from stqpbench.milp.backend import Backend, Handover, installed_version
from stqpbench.milp.backends.logs import last_progress

_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "inforunbd": "infeasible",
    "timelimit": "time_limit",
    "userinterrupt": "time_limit",
    "nodelimit": "time_limit",
    "totalnodelimit": "time_limit",
    "memlimit": "memory_limit",
}
# time | nodes | … | dual bound | primal bound | gap | completion
_PROGRESS = re.compile(r"^.{5}[smh]\| *(\d+\w?) *\|.*\| *(-?\d\S*) *(?:\|[^|\n]*){3}$", re.M)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.readProblem(str(model.mps))
    options = {
        "limits/time": request.time_limit,
        "limits/absgap": model.gap,
        "limits/gap": 0.0,
        "numerics/feastol": request.integrality,
        "lp/threads": request.threads,  # SCIP's search itself is sequential
        "randomization/randomseedshift": request.seed,
        **request.options,
    }
    for name, value in options.items():
        try:
            scip.setParam(name, value)
        except (LookupError, ValueError, TypeError):
            return Result("error", message=f"SCIP refused the option {name} = {value!r}")
    scip.optimize()

    if scip.getStatus() not in _CLAIMS:
        return Result("error", message=f"SCIP: {scip.getStatus()}")
    x = None
    if scip.getNSols():
        values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
        x = [values[column] for column in model.columns]
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    return Result(
        _CLAIMS[scip.getStatus()],
        x,
        bound,
        scip.getNTotalNodes(),
        objective=scip.getObjVal() if x else None,
    )


def read_log(log: str) -> Result:
    return last_progress(_PROGRESS, log)


SCIP = Backend("scip", _solve, lambda: installed_version("scip", "pyscipopt"), ("pyscipopt",))
