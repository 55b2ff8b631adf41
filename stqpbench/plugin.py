"""Decorators for a plug-in: one Python file that adds formulations, bounds or solvers.

See docs/extending.md. A run's identity includes the text of each plug-in file that it uses.
"""

from collections.abc import Callable

from stqpbench.bounds.base import BoundValue, LowerBound
from stqpbench.core.arrays import Floats
from stqpbench.milp.backends.base import Answer, DirectSolver, Handover, MilpSolver, Request
from stqpbench.milp.base import Formulation, Model

__all__ = [
    "Answer", "Handover", "Model", "Request", "bound", "formulation", "milp_solver", "solver",
]  # fmt: skip


def formulation(name: str) -> Callable[[Callable[[Model], None]], Formulation]:
    """For `constrain(model)`, which ties `model.value` to xᵀQx."""
    return lambda constrain: Formulation(name, constrain)


def bound(name: str) -> Callable[[Callable[[Floats], float]], LowerBound]:
    """For `compute(q)`, which gives a lower bound on the minimum, in Q's own units."""
    return lambda compute: LowerBound(name, lambda p, _: BoundValue(float(compute(p.q.copy()))))


def solver(
    name: str, version: str = ""
) -> Callable[[Callable[[Floats, Request], Answer]], DirectSolver]:
    """For `solve(q, request)`, which takes Q itself. Give the `version` of what it calls."""
    return lambda solve: DirectSolver(name, lambda p, r: solve(p.q.copy(), r), lambda: version)


def milp_solver(
    name: str, version: str = ""
) -> Callable[[Callable[[Handover, Request], Answer]], MilpSolver]:
    """For `solve(model, request)`, which is given every model of the grid."""
    return lambda solve: MilpSolver(name, solve, lambda: version)
