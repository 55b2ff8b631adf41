"""SCIP, through PySCIPOpt."""

import re
from functools import cache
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
    "optimal": endings.OPTIMAL,
    "gaplimit": endings.OPTIMAL,
    "infeasible": endings.INFEASIBLE,
    "inforunbd": endings.INFEASIBLE,
    "timelimit": endings.TIME_LIMIT,
    "userinterrupt": endings.TIME_LIMIT,
    "nodelimit": endings.NODE_LIMIT,
    "totalnodelimit": endings.NODE_LIMIT,
    "restartlimit": endings.Stop("time_limit", "at its limit on restarts"),
    "memlimit": endings.MEMORY_LIMIT,
    "sollimit": endings.SOLUTION_COUNT,
    "bestsollimit": endings.SOLUTION_COUNT,
    "stallnodelimit": endings.STALL,
    "primallimit": endings.TARGET,
    "duallimit": endings.TARGET,
}


def parameters(request: Options) -> dict[str, OptionValue]:
    return {
        "limits/absgap": request.gap,
        "limits/gap": 0.0,
        "numerics/feastol": request.integrality,
        "lp/threads": request.threads,  # SCIP's search itself is sequential
        "randomization/randomseedshift": request.seed,
        **request.options,
    }


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import pyscipopt

    recorder, scip = Recorder(on_progress), pyscipopt.Model()
    scip.readProblem(str(model.mps))
    _watch(scip, recorder)
    if model.start:
        _set_start(scip, model.start)
    limit = {"limits/time": recorder.seconds_left(request.time_limit)}
    for name, value in (limit | parameters(request)).items():
        try:
            checked = converted(value, type(scip.getParam(name)))
        except LookupError:
            return refused("SCIP", name, value, UNKNOWN)
        except ValueError as why:
            return refused("SCIP", name, value, why)
        try:
            scip.setParam(name, checked)
        except (ValueError, TypeError, OverflowError):
            return refused("SCIP", name, value, OUT_OF_RANGE)
    try:
        scip.optimize()
        stop = _STOPS.get(scip.getStatus()) or endings.failure(scip.getStatus())
    except Exception as error:  # PySCIPOpt has no narrower class for a failed LP
        stop = endings.failure(error)

    x = objective = None
    if scip.getNSols():
        best = scip.getBestSol()
        values = {variable.name: best[variable] for variable in scip.getVars()}
        x, objective = [values[column] for column in model.columns], scip.getSolObjVal(best)
    bound, nodes = scip.getDualbound(), scip.getNTotalNodes()
    return endings.result_of("SCIP", stop, x, objective, bound, nodes, branched=recorder.past_root)


def _set_start(scip: Any, values: dict[str, float]) -> None:
    scip.setParam("heuristics/completesol/maxunknownrate", 1.0)  # or it ignores a sparse start
    start = scip.createPartialSol()
    for variable in scip.getVars():
        if variable.name in values:
            scip.setSolVal(start, variable, values[variable.name])
    scip.addSol(start)


def _watch(scip: Any, recorder: Recorder) -> None:
    from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

    class ProgressHandler(Eventhdlr):
        def eventinit(self) -> None:
            for kind in ("BESTSOLFOUND", "NODESOLVED", "DUALBOUNDIMPROVED"):
                scip.catchEvent(getattr(SCIP_EVENTTYPE, kind), self)

        def eventexec(self, event: Any) -> None:
            is_better = event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND
            if is_better or recorder.is_due():
                value = scip.getSolObjVal(scip.getBestSol()) if is_better else None
                at_root = scip.getNNodes() <= 1  # of this run: a restart begins the root again
                recorder.record(value, scip.getDualbound(), scip.getNTotalNodes(), at_root)

    scip.includeEventhdlr(ProgressHandler(), "progress", "passes on the best value and bound")


def _version() -> str:
    wrapper = installed_version("scip", "pyscipopt")
    return f"{_own_version()} (PySCIPOpt {wrapper})"


@cache
def _own_version() -> str:
    import pyscipopt

    scip = pyscipopt.Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def version_in_release_0_2(version: str) -> str:
    """What release 0.2 stored in place of a solver's `version`: for SCIP, only PySCIPOpt's."""
    found = re.fullmatch(r"\S+ \(PySCIPOpt (\S+)\)", version)
    return found[1] if found else version


SCIP = Backend(
    "scip", _solve, _version, (f"{__name__}:_version",), solves_qp=True, reads_file_only=True
)
