"""A formulation on a backend, as a solver that keeps the contract."""

import signal
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stqpbench.core.contract import OnProgress, Options, Progress, Result
from stqpbench.core.problem import Problem
from stqpbench.milp.backend import Backend, Handover
from stqpbench.milp.formulation import Formulation, Ingredients


@dataclass(frozen=True)
class MilpSolver:
    formulation: Formulation
    ingredients: Ingredients
    backend: Backend

    def solve(self, problem: Problem, options: Options, on_progress: OnProgress) -> Result:
        """It writes to the working folder and takes over SIGINT, so it needs its own process."""
        milp = self.formulation.build(problem, self.ingredients, options)
        if problem.scale == 0 and self.formulation.takes_bound:
            on_progress(Progress(n_vis=milp.n_vis))
            return Result("optimal", problem.best_vertex(), problem.floor, nodes=0)
        mps = Path("model.mps")
        _, names, _, _ = milp.lp.writeMPS(str(mps), rename=True)
        model = Handover(milp.lp, milp.x, mps, [names[x.name] for x in milp.x], milp.gap)

        def in_q_units(value: float | None) -> float | None:
            return None if value is None else milp.in_q_units(value)

        def report(now: Progress) -> None:
            value, bound, root = map(in_q_units, (now.value, now.bound, now.root_bound))
            on_progress(replace(now, value=value, bound=bound, root_bound=root))

        # SIGINT is for the backend, whose result must still be collected. SIG_IGN would be
        # inherited by its process.
        signal.signal(signal.SIGINT, lambda *_: None)
        on_progress(Progress(bound=self.ingredients.lower, n_vis=milp.n_vis))
        result = self.backend.solve(model, replace(options, gap=milp.gap), report)
        has_values = result.x is not None and np.shape(result.x) == (problem.n,)
        return replace(
            result,
            x=milp.point(np.asarray(result.x)) if has_values else result.x,
            bound=in_q_units(result.bound),
            objective=in_q_units(result.objective),
            root_bound=in_q_units(result.root_bound),
        )
