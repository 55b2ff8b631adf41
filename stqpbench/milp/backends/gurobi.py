"""Gurobi, through gurobipy."""

import contextlib
from collections.abc import Callable
from typing import Any

from stqpbench.milp.backend import (
    OUT_OF_RANGE,
    UNKNOWN,
    Backend,
    Handover,
    converted,
    installed_version,
    refused,
)
from stqpbench.milp.backends import endings
from stqpbench.milp.backends.endings import Recorder
from stqpbench.problem.contract import OnProgress, Options, OptionValue, Result

_STOPS = {
    "OPTIMAL": endings.OPTIMAL,
    "INFEASIBLE": endings.INFEASIBLE,
    "INF_OR_UNBD": endings.INFEASIBLE,
    "TIME_LIMIT": endings.TIME_LIMIT,
    "INTERRUPTED": endings.TIME_LIMIT,
    "NODE_LIMIT": endings.NODE_LIMIT,
    "ITERATION_LIMIT": endings.ITERATION_LIMIT,
    "WORK_LIMIT": endings.WORK_LIMIT,
    "MEM_LIMIT": endings.MEMORY_LIMIT,
    "CUTOFF": endings.CUTOFF,
    "SOLUTION_LIMIT": endings.SOLUTION_COUNT,
    "USER_OBJ_LIMIT": endings.TARGET,
    "SUBOPTIMAL": endings.INACCURATE,
    "LOCALLY_OPTIMAL": endings.Stop("feasible", "at a local minimum"),
}


def parameters(request: Options, quadratic: bool = False) -> dict[str, OptionValue]:
    return {
        "Threads": request.threads,
        "Seed": request.seed,
        "MIPGapAbs": request.gap,
        "MIPGap": 0.0,
        "IntFeasTol": request.integrality,
        "FeasibilityTol": request.integrality,
        **({"NonConvex": 2} if quadratic else {}),
        **request.options,
    }


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    from gurobipy import GRB, GurobiError, read

    recorder = Recorder(on_progress)
    try:
        gurobi = read(str(model.mps))
    except GurobiError as error:
        return Result("error", message=f"Gurobi: {error}")
    limit = {"TimeLimit": recorder.seconds_left(request.time_limit)}
    for name, value in (limit | parameters(request, model.is_quadratic)).items():
        try:
            _set(gurobi, name, value)
        except (ValueError, GurobiError) as why:
            return refused("Gurobi", name, value, why)
    recorder.cutoff = endings.Cutoff(gurobi.Params.Cutoff)
    for name, value in model.start.items():
        gurobi.getVarByName(name).Start = value
    columns = [gurobi.getVarByName(name) for name in model.columns]
    found: list[tuple[float, list[float]]] = []  # Gurobi loses its own when memory runs out
    try:
        _optimize(
            gurobi, recorder, lambda value: found.append((value, gurobi.cbGetSolution(columns)))
        )
        known = (stop for name, stop in _STOPS.items() if getattr(GRB, name, None) == gurobi.Status)
        stop = next(known, endings.failure(gurobi.Status))
    except GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            return Result("error", message="the model is too large for Gurobi's free licence")
        out_of_memory = error.errno == GRB.Error.OUT_OF_MEMORY  # MemLimit ends this way
        stop = endings.MEMORY_LIMIT if out_of_memory else endings.failure(error)

    objective, x = min(found, default=(None, None))
    with contextlib.suppress(AttributeError, GurobiError):
        objective, x = gurobi.ObjVal, [column.X for column in columns]
    bound, nodes = recorder.bound, None
    with contextlib.suppress(AttributeError, GurobiError):
        nodes = gurobi.NodeCount
        bound = gurobi.ObjBound
    return endings.result_of(
        "Gurobi",
        stop,
        x,
        objective,
        bound,
        nodes,
        branched=(nodes or 0) > 1,
        cutoff=recorder.cutoff,
    )


def _set(gurobi: Any, name: str, value: OptionValue) -> None:
    if (info := gurobi.getParamInfo(name)) is None:
        raise ValueError(UNKNOWN)
    _, kind, _, least, most, _ = info
    # Its switches are integers.
    checked = converted(int(value) if kind is int and isinstance(value, bool) else value, kind)
    if kind is not str and not least <= checked <= most:  # Gurobi would take the nearest
        raise ValueError(OUT_OF_RANGE)
    gurobi.setParam(name, checked)


def _optimize(gurobi: Any, recorder: Recorder, on_point: Callable[[float], None]) -> None:
    from gurobipy import GRB

    at = GRB.Callback
    queries = {
        at.MIP: (at.MIP_OBJBST, at.MIP_OBJBND, at.MIP_NODCNT),
        at.MIPSOL: (at.MIPSOL_OBJ, at.MIPSOL_OBJBND, at.MIPSOL_NODCNT),
    }

    def on_event(_: object, where: int) -> None:
        if where == at.MIPSOL or (where == at.MIP and recorder.is_due()):
            value, bound, nodes = map(gurobi.cbGet, queries[where])
            recorder.record(value, bound, nodes, at_root=not nodes)
            if where == at.MIPSOL:
                on_point(value)

    gurobi.optimize(on_event, **({"wheres": list(queries)} if GRB.VERSION_MAJOR >= 13 else {}))


GUROBI = Backend(
    "gurobi",
    _solve,
    lambda: installed_version("gurobi", "gurobipy"),
    ("gurobipy",),
    solves_qp=True,
    reads_file_only=True,
)
