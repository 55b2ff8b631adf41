"""A formulation on a backend, as a solver that keeps the contract."""

import math
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stqpbench.common.errors import InputError
from stqpbench.milp.backend import Backend, hand_over
from stqpbench.milp.backends import BACKENDS
from stqpbench.milp.formulation import Formulation, ModelInputs
from stqpbench.problem.contract import OnProgress, Options, Progress, Result, seconds_until
from stqpbench.problem.problem import Problem


def incompatibility(backend: Backend, formulation: Formulation) -> str:
    """Why this backend cannot take this formulation; "" if it can."""
    if backend.solves_qp or not formulation.quadratic:
        return ""
    able = ", ".join(each.name for each in BACKENDS if each.solves_qp)
    return (
        f"the formulation {formulation.name} is a nonconvex quadratic program, which "
        f"{backend.name} does not solve; these do: {able}"
    )


@dataclass(frozen=True)
class MilpSolver:
    formulation: Formulation
    inputs: ModelInputs
    backend: Backend
    deadline: float = math.inf  # on `time.monotonic`; unlike the time limit, it covers building

    def solve(self, problem: Problem, options: Options, on_progress: OnProgress) -> Result:
        """It writes to the working folder and takes over SIGINT, so it needs its own process."""
        if reason := incompatibility(self.backend, self.formulation):
            raise InputError(reason)
        milp = self.formulation.build(problem, self.inputs, options)
        is_vertex_best = problem.scale == 0 and problem.feasible.is_union_of_faces
        if is_vertex_best and not self.formulation.graphs_only:
            on_progress(Progress(model=milp.facts()))
            return Result("optimal", problem.best_vertex(), problem.floor, nodes=0)
        model = hand_over(milp, Path("model.mps"))

        def report(now: Progress) -> None:
            value = milp.value_in_q_units(now.value)
            bound, root = map(milp.bound_in_q_units, (now.bound, now.root_bound))
            on_progress(Progress(value, bound, now.nodes, now.note, root_bound=root))

        # SIGINT is for the backend, whose result must still be collected. SIG_IGN would be
        # inherited by its process.
        signal.signal(signal.SIGINT, lambda *_: None)
        on_progress(Progress(bound=self.inputs.lower, model=milp.facts()))
        seconds = min(options.time_limit, seconds_until(self.deadline))
        result = self.backend.answer(
            model, replace(options, time_limit=seconds, gap=milp.gap), report
        )
        has_values = result.x is not None and np.shape(result.x) == (problem.n,)
        return replace(
            result,
            x=milp.point(np.asarray(result.x)) if has_values else result.x,
            bound=milp.bound_in_q_units(result.bound),
            objective=milp.value_in_q_units(result.objective),
            root_bound=milp.bound_in_q_units(result.root_bound),
        )
