"""Gurobi, through gurobipy."""

import re

from stqpbench.core.contract import Claim, OnProgress, Options, Result
from stqpbench.milp.backend import Backend, Handover, installed_version
from stqpbench.milp.backends.logs import last_progress

# … incumbent, best bound, gap, iterations a node, time
_PROGRESS = re.compile(r"^[H* ] *(\d+) +\d+ .* (-?\d[\d.e+-]*) +(?:\S+%|-) +\S+ +\d+s$", re.M)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import gurobipy
    from gurobipy import GRB

    claims: dict[int, Claim] = {
        GRB.OPTIMAL: "optimal",
        GRB.INFEASIBLE: "infeasible",
        GRB.INF_OR_UNBD: "infeasible",
        GRB.TIME_LIMIT: "time_limit",
        GRB.INTERRUPTED: "time_limit",
        GRB.NODE_LIMIT: "time_limit",
        GRB.WORK_LIMIT: "time_limit",
        GRB.MEM_LIMIT: "memory_limit",
    }
    options = {
        "TimeLimit": request.time_limit,
        "Threads": request.threads,
        "Seed": request.seed,
        "MIPGapAbs": model.gap,
        "MIPGap": 0.0,
        "IntFeasTol": request.integrality,
        **request.options,
    }
    try:
        gurobi = gurobipy.read(str(model.mps))
        for name, value in options.items():
            if gurobi.getParamInfo(name) is None:
                return Result("error", message=f"Gurobi refused the option {name}")
            gurobi.setParam(name, value)
        gurobi.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            return Result("error", message="the model is too large for Gurobi's free licence")
        return Result("error", message=f"Gurobi: {error}")

    if gurobi.Status not in claims:
        return Result("error", message=f"Gurobi ended with status {gurobi.Status}")
    x = [gurobi.getVarByName(column).X for column in model.columns] if gurobi.SolCount else None
    bound = getattr(gurobi, "ObjBound", GRB.INFINITY)
    known = abs(bound) < GRB.INFINITY
    return Result(
        claims[gurobi.Status],
        x,
        bound if known else None,
        gurobi.NodeCount,
        objective=gurobi.ObjVal if x else None,
    )


def read_log(log: str) -> Result:
    return last_progress(_PROGRESS, log)


GUROBI = Backend("gurobi", _solve, lambda: installed_version("gurobi", "gurobipy"), ("gurobipy",))
