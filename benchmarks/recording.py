"""What recording a run's progress costs each solver, beside the same solver left alone.

Gurobi is left out, since its free licence forbids publishing timings.
"""

import contextlib
import statistics
import subprocess
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.common import main, show, sized
from stqpbench.bounds.simple import l1_bound
from stqpbench.common.errors import InputError
from stqpbench.instances import load_one
from stqpbench.milp.backends import cbc_program, highs, scip
from stqpbench.milp.backends.cbc_log import CbcLog
from stqpbench.problem.contract import Result
from stqpbench.process.messages import Clock, Limits
from stqpbench.process.pool import Pool
from stqpbench.solving import run
from stqpbench.solving.components import components
from stqpbench.solving.record import Bound, Point, Survey
from stqpbench.solving.task import Task

_SIZES = {"cbc": 50, "highs": 50, "scip": 45, "cplex": 70}
_PAIRS = sized(9, 2)


def _task(solver: str) -> Task:
    problem = load_one(f"nowak:n={sized(_SIZES[solver], 4)},density=0.75,seed=5").problem
    setting = components().setting(solver, ("minmax", "l1", "off", "off"), time_limit=60)
    survey = Survey("", Point.of(problem.best_vertex(), problem), 0.0, None)
    return Task(problem, setting, survey=survey, lower=Bound(l1_bound(problem.q), "converged", 0))


def _cbc_left_alone(command: list[str], _: float, log: CbcLog, __: object) -> int:
    """Its log goes to a file, as under PuLP, and is read once it has ended."""
    with Path("cbc.log").open("w") as file:
        code = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=file).returncode
    for line in Path("cbc.log").read_text().splitlines()[-20:]:
        log.read(line)
    return code


def _without_recording(solver: str) -> Any:
    if solver == "cbc":
        return mock.patch.object(cbc_program, "run", _cbc_left_alone)
    if solver == "highs":
        return mock.patch.object(highs, "_watched", return_value=contextlib.nullcontext())
    if solver == "scip":
        return mock.patch.object(scip, "_watch")
    return mock.patch("cplex.Cplex.set_callback")


def _solve(request: tuple[Task, bool], clock: Clock) -> Result:
    """As in an experiment, so each report travels to the process that stores it."""
    task, records = request
    with contextlib.nullcontext() if records else _without_recording(task.setting.solver):
        return run._solve(task, clock)


def _row(pool: Pool, task: Task, preload: tuple[str, ...]) -> tuple[object, ...]:
    from benchmarks.recording import _solve  # by a name that the pool's processes can import

    outcomes: dict[bool, list[Any]] = {True: [], False: []}
    for pair in range(_PAIRS):
        for records in (True, False) if pair % 2 else (False, True):
            outcomes[records].append(pool.call(_solve, (task, records), Limits(60), preload))
    every = outcomes[True] + outcomes[False]
    if failed := [each for each in every if not each.value or each.value.status != "optimal"]:
        raise RuntimeError(f"{task.setting.solver}: {failed[0].message or failed[0].value}")
    pairs = list(zip(outcomes[True], outcomes[False], strict=True))
    paths = {(each.value.nodes, each.value.x.tobytes()) for each in every}
    alone = [each.seconds for each in outcomes[False]]
    return (
        task.setting.solver,
        every[0].value.nodes,
        "yes" if len(paths) == 1 else "NO",
        len(outcomes[True][0].reports),
        statistics.median(alone),
        100 * (statistics.median(on.seconds / off.seconds for on, off in pairs) - 1),
        100 * (statistics.median(on.cpu_s / off.cpu_s for on, off in pairs) - 1),
        100 * statistics.stdev(alone) / statistics.mean(alone),
    )


def recording() -> None:
    tasks = []
    for solver in _SIZES:
        try:
            tasks.append(_task(solver))
        except InputError as error:  # it is not installed
            print(f"\n{error}")
    preload = tuple(name for t in tasks for name in t.known.solvers[t.setting.solver].preload)
    with Pool() as pool:
        rows = [_row(pool, task, preload) for task in tasks]
    headers = (
        "solver", "nodes", "same nodes and point", "reports", "alone, s",
        "extra time, %", "extra CPU time, %", "spread alone, %",
    )  # fmt: skip
    show(f"Cost of recording, median of {_PAIRS} pairs; the target is 2%", headers, rows)


if __name__ == "__main__":
    main(recording)
