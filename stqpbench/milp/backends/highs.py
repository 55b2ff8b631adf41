"""HiGHS, through highspy."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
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
    "kOptimal": endings.OPTIMAL,
    "kInfeasible": endings.INFEASIBLE,
    "kUnboundedOrInfeasible": endings.INFEASIBLE,
    "kTimeLimit": endings.TIME_LIMIT,
    "kInterrupt": endings.TIME_LIMIT,
    "kHighsInterrupt": endings.TIME_LIMIT,
    "kIterationLimit": endings.ITERATION_LIMIT,
    "kMemoryLimit": endings.MEMORY_LIMIT,
    "kObjectiveBound": endings.CUTOFF,
    "kObjectiveTarget": endings.TARGET,
}


def parameters(request: Options) -> dict[str, OptionValue]:
    return {
        "threads": request.threads,
        "random_seed": request.seed,
        "mip_abs_gap": request.gap,
        "mip_rel_gap": 0.0,
        "mip_feasibility_tolerance": request.integrality,
        **request.options,
    }


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    import highspy

    recorder, highs, error = Recorder(on_progress), highspy.Highs(), highspy.HighsStatus.kError
    with _watched(highs, recorder):
        # Before the limit is set, or a short one makes HiGHS refuse the file.
        if highs.readModel(str(model.mps)) == error:
            return Result("error", message="HiGHS refused the model")
        limit = {"time_limit": recorder.seconds_left(request.time_limit)}
        for name, value in (limit | parameters(request)).items():
            status, default = highs.getOptionValue(name)
            if status == error:
                return refused("HiGHS", name, value, UNKNOWN)
            try:
                if highs.setOptionValue(name, converted(value, type(default))) == error:
                    return refused("HiGHS", name, value, OUT_OF_RANGE)
            except ValueError as why:
                return refused("HiGHS", name, value, why)
        if model.start:
            columns = [highs.getColByName(name)[1] for name in model.start]
            highs.setSolution(len(columns), columns, list(model.start.values()))
        recorder.cutoff = _cutoff(highs, request)
        highs.run()

    info, x = highs.getInfo(), None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
        x = [values[column] for column in model.columns]
    searched = info.mip_node_count >= 0  # or else the bound is a placeholder
    bound, nodes = (info.mip_dual_bound, info.mip_node_count) if searched else (None, None)
    stop, objective = _stop(highs, request), info.objective_function_value
    return endings.result_of(
        "HiGHS", stop, x, objective, bound, nodes, branched=(nodes or 0) > 1, cutoff=recorder.cutoff
    )


def _cutoff(highs: Any, request: Options) -> endings.Cutoff:
    """HiGHS looks only for points that are better by its feasibility tolerance."""
    tolerance = highs.getOptionValue("mip_feasibility_tolerance")[1]
    margin = tolerance if tolerance > request.integrality else 0.0
    return endings.Cutoff(highs.getOptionValue("objective_bound")[1], margin)


def _stop(highs: Any, request: Options) -> endings.Stop:
    status, given = highs.getModelStatus(), request.options
    if status.name == "kSolutionLimit":  # HiGHS has this one status for four limits
        if highs.getInfo().mip_node_count >= highs.getOptionValue("mip_max_nodes")[1]:
            return endings.NODE_LIMIT
        if "mip_max_improving_sols" in given:
            return endings.SOLUTION_COUNT
        return endings.STALL if "mip_max_stall_nodes" in given else endings.NODE_LIMIT
    if status.name == "kInfeasible" and "objective_bound" in given:
        return endings.CUTOFF
    return _STOPS.get(status.name) or endings.failure(highs.modelStatusToString(status))


@contextmanager
def _watched(highs: Any, recorder: Recorder) -> Iterator[None]:
    """HiGHS does not listen for SIGINT itself, so its callback passes that on too."""
    import highspy

    kinds, asked_to_stop = highspy.cb.HighsCallbackType, False

    def on_signal(*_: object) -> None:
        nonlocal asked_to_stop
        asked_to_stop = True

    def on_event(kind: int, _: str, state: Any, reply: Any, __: None) -> None:
        if kind == improved:
            nodes = state.mip_node_count
            recorder.record(state.objective_function_value, None, nodes, at_root=not nodes)
        elif asked_to_stop:
            reply.user_interrupt = True
        elif recorder.is_due():
            nodes = state.mip_node_count
            recorder.record(None, state.mip_dual_bound, nodes, at_root=not nodes)

    improved = int(kinds.kCallbackMipImprovingSolution)
    highs.setCallback(on_event, None)  # highspy's own events cost several times as much
    highs.startCallback(kinds.kCallbackMipImprovingSolution)
    highs.startCallback(kinds.kCallbackMipInterrupt)
    previous = signal.signal(signal.SIGINT, on_signal)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


HIGHS = Backend(
    "highs",
    _solve,
    lambda: installed_version("highs", "highspy"),
    ("highspy",),
    lacks_sos=True,
    reads_file_only=True,
)
