"""The work that is done inside an isolated process, under its limits."""

import json
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stqpbench.bench.components import Components, Plugin, components
from stqpbench.bounds.base import BoundValue
from stqpbench.bounds.local import local_point
from stqpbench.core.arrays import Floats, Indices
from stqpbench.core.contract import Options
from stqpbench.core.problem import Problem
from stqpbench.milp import ILP
from stqpbench.milp.backends.base import Answer, DirectSolver, Handover, Request
from stqpbench.milp.base import Milp
from stqpbench.milp.quadratic import quadratic_milp
from stqpbench.milp.stable_set import stable_set_ilp
from stqpbench.process.messages import Clock
from stqpbench.results.record import Bound, Point, Setting, Survey

REFERENCE_SECONDS = 5.0
_LARGEST_SPECTRUM = 3000  # past this n, counting eigenvalues would take longer than the rest


@dataclass(frozen=True, eq=False)
class BoundTask:
    problem: Problem
    name: str
    time_limit: float | None
    memory_limit: float | None = None
    plugins: tuple[Plugin, ...] = ()


@dataclass(frozen=True, eq=False)
class Task:
    """One run."""

    problem: Problem
    instance: str  # an `Entry.key`
    setting: Setting
    plugins: tuple[Plugin, ...] = ()
    repeat: int = 0
    lower: Bound | None = None
    local_value: float | None = None

    def for_bound(self) -> BoundTask:
        s = self.setting
        return BoundTask(self.problem, s.bound, s.bound_time_limit, s.memory_limit, self.plugins)

    def order(self) -> Indices:
        """Variable k of the run is variable order[k] of the instance."""
        if self.repeat == 0:
            return np.arange(self.problem.n)
        # Unlike Generator's, this stream is the same in every version of NumPy.
        return np.random.RandomState(self.repeat).permutation(self.problem.n)

    def as_solved(self) -> Problem:
        return self.problem.permuted(self.order()) if self.repeat else self.problem


def survey(task: Task, clock: Clock) -> Survey:
    problem = task.problem
    clock.start()
    x = local_point(problem)
    seconds = clock.read() or 0.0
    negative = None
    if problem.n <= _LARGEST_SPECTRUM:
        eigenvalues = np.linalg.eigvalsh(problem.q)
        noise = problem.n * np.finfo(np.float64).eps * np.abs(eigenvalues).max()
        negative = int(np.count_nonzero(eigenvalues < -noise))
    return Survey(task.instance, Point.of(x, problem.value(x)), seconds, negative)


def search(problem: Problem, clock: Clock) -> tuple[Floats, bool]:
    from stqpbench import exact

    exact.prepare()
    clock.start()
    result = exact.solve(problem, Options(REFERENCE_SECONDS), lambda progress: None)
    return np.asarray(result.x), result.status == "optimal"


def lower_bound(task: BoundTask, clock: Clock) -> BoundValue:
    bound = components(task.plugins).bounds[task.name]
    clock.start()
    return bound.compute(task.problem, task.time_limit or np.inf)


def solve(task: Task, clock: Clock) -> Answer:
    """The clock is started with the seconds spent on building, and the number of VIs."""
    known, setting, problem = components(task.plugins), task.setting, task.as_solved()
    solver = known.solvers[setting.solver]
    options = json.loads(setting.options or "{}")
    request = Request(setting.time_limit, setting.threads, task.repeat, options)
    if isinstance(solver, DirectSolver):
        clock.start((None, None))
        answer = solver.solve(problem, request)
    else:
        began = time.perf_counter()
        milp = _build(task, problem, known)
        mps = Path("model.mps")
        _, names, _, _ = milp.lp.writeMPS(str(mps), rename=True)
        model = Handover(milp.lp, milp.x, mps, [names[x.name] for x in milp.x], milp.gap)
        # SIGINT is for the solver, whose answer must still be collected. SIG_IGN would be
        # inherited by its process.
        signal.signal(signal.SIGINT, lambda *_: None)
        clock.start((time.perf_counter() - began, milp.n_vis))
        answer = solver.solve(model, request)
    if not isinstance(answer, Answer):
        raise TypeError(f"solver {solver.name} returned {type(answer).__name__}, not an Answer")
    return answer


def _build(task: Task, problem: Problem, known: Components) -> Milp:
    setting = task.setting
    if setting.formulation == ILP and problem.graph:
        return stable_set_ilp(problem.graph)
    if task.lower is None:
        raise ValueError(f"formulation {setting.formulation} needs a lower bound")
    return quadratic_milp(
        problem,
        known.formulations[setting.formulation],
        task.lower.value,
        setting.vis == "on",
        task.local_value if setting.upper == "on" else None,
    )
