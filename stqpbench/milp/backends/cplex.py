"""CPLEX, through its own Python package."""

from functools import reduce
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
from stqpbench.problem.contract import Claim, OnProgress, Options, OptionValue, Result

# Most statuses come in two, which end in _feasible and _infeasible: with a point and without.
_STOPS = {
    "MIP_optimal": endings.OPTIMAL,
    "optimal_tolerance": endings.OPTIMAL,
    "MIP_optimal_infeasible": endings.INACCURATE,
    "MIP_infeasible": endings.INFEASIBLE,
    "MIP_infeasible_or_unbounded": endings.INFEASIBLE,
    "MIP_time_limit": endings.TIME_LIMIT,
    "MIP_abort": endings.TIME_LIMIT,
    "MIP_dettime_limit": endings.WORK_LIMIT,
    "node_limit": endings.NODE_LIMIT,
    "mem_limit": endings.MEMORY_LIMIT,
    "solution_limit": endings.SOLUTION_COUNT,
}
_NO_MEMORY_ERROR = 1001
_SIZE_LIMIT_ERROR = 1016
_GLOBAL_OPTIMUM = 3


def parameters(request: Options, quadratic: bool = False) -> dict[str, OptionValue]:
    return {
        "threads": request.threads,
        "mip.tolerances.absmipgap": request.gap,
        "mip.tolerances.mipgap": 0.0,
        "mip.tolerances.integrality": request.integrality,
        **({"randomseed": request.seed} if request.seed else {}),
        **({"optimalitytarget": _GLOBAL_OPTIMUM} if quadratic else {}),
        **request.options,
    }


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import cplex
    from cplex.exceptions import CplexSolverError

    recorder, solver = Recorder(on_progress), cplex.Cplex()
    try:
        solver.read(str(model.mps))
        if model.is_quadratic:  # as CPLEX does itself unless Q is convex; only a MIQP has a bound
            solver.set_problem_type(solver.problem_type.MIQP)
        limit = {"timelimit": recorder.seconds_left(request.time_limit)}
        for name, value in (limit | parameters(request, model.is_quadratic)).items():
            try:
                _set(solver, name, value)
            except ValueError as why:
                return refused("CPLEX", name, value, why)
        if model.start:
            start = [list(model.start), list(model.start.values())]
            solver.MIP_starts.add(start, solver.MIP_starts.effort_level.solve_MIP)
        given = solver.parameters.mip.tolerances
        recorder.cutoff = endings.Cutoff(
            given.uppercutoff.get(), given.objdifference.get(), given.relobjdifference.get()
        )
        # A generic callback, since the legacy ones turn dynamic search off.
        solver.set_callback(_Callback(recorder), cplex.callbacks.Context.id.global_progress)
        solver.solve()
    except CplexSolverError as error:
        if error.args[2] == _SIZE_LIMIT_ERROR:
            return Result("error", message="the model is too large for CPLEX's free licence")
        claim: Claim = "memory_limit" if error.args[2] == _NO_MEMORY_ERROR else "error"
        return Result(claim, bound=recorder.bound, message=str(error).strip())

    solution, x, objective = solver.solution, None, None
    if solution.get_solution_type() != solution.type.none:
        x, objective = solution.get_values(model.columns), solution.get_objective_value()
    bound, nodes = solution.MIP.get_best_objective(), solution.progress.get_num_nodes_processed()
    if solution.get_status() == solution.status.MIP_optimal:
        bound = objective  # no node is left, but CPLEX's own bound can date from before a restart
    stop = _stop(solution, request)
    target = solver.parameters.mip.limits.lowerobjstop.get()
    if stop is endings.TIME_LIMIT and objective is not None and objective <= target:
        stop = endings.TARGET  # CPLEX calls that an abort
    return endings.result_of(
        "CPLEX", stop, x, objective, bound, nodes, branched=nodes > 0, cutoff=recorder.cutoff
    )


def _set(solver: Any, name: str, value: OptionValue) -> None:
    from cplex.exceptions import CplexError

    try:
        parameter = reduce(getattr, name.split("."), solver.parameters)
        kind = parameter.type()
    except (AttributeError, TypeError):
        raise ValueError(UNKNOWN) from None
    # Its switches are integers.
    checked = converted(int(value) if kind is int and isinstance(value, bool) else value, kind)
    try:
        parameter.set(checked)
    except (CplexError, OverflowError, TypeError):
        raise ValueError(OUT_OF_RANGE) from None


def _stop(solution: Any, request: Options) -> endings.Stop:
    name = solution.status[solution.get_status()]
    stop = _STOPS.get(name) or _STOPS.get(
        name.removesuffix("_feasible").removesuffix("_infeasible")
    )
    if stop is endings.INFEASIBLE and "mip.tolerances.uppercutoff" in request.options:
        return endings.CUTOFF
    return stop or endings.failure(solution.get_status_string())


class _Callback:
    """CPLEX calls it about as often as it writes a line of its log."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def invoke(self, context: Any) -> None:
        value = context.get_double_info(context.info.best_solution)
        bound = context.get_double_info(context.info.best_bound)
        nodes = context.get_long_info(context.info.node_count)
        self._recorder.record(value, bound, nodes, at_root=not nodes)


CPLEX = Backend(
    "cplex",
    _solve,
    lambda: installed_version("cplex", "cplex"),
    ("cplex",),
    solves_qp=True,
    reads_file_only=True,
)
