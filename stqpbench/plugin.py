"""Decorators for your own formulations, bounds, inequalities, solvers and instance families.

See docs/extending.md. They work in a plug-in file, and in a script or a notebook's cell.
A `version` is that of the libraries which the function calls: a new one makes its runs again.
"""

from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

from stqpbench.bounds.base import BoundValue, LowerBound
from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.instances import Family
from stqpbench.milp.backend import Backend, Handover
from stqpbench.milp.formulation import Formulation, Inequalities, Model
from stqpbench.milp.model_file import refuse_returned
from stqpbench.milp.simplex import on_simplex
from stqpbench.problem.contract import OnProgress, Progress
from stqpbench.problem.contract import Options as Request
from stqpbench.problem.contract import Result as Answer
from stqpbench.problem.feasible_set import Constraint
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import Problem
from stqpbench.solving.direct import DirectSolver
from stqpbench.solving.plugins import UserFunction

__all__ = [
    "Answer", "Handover", "Model", "Request",
    "bound", "family", "formulation", "inequalities", "milp_solver", "solver",
]  # fmt: skip

# A component is valid for the plain simplex, and for these constraints too if it names them.
_Accepts = Literal["max_support"] | Iterable[Literal["max_support"]]
_Component = TypeVar("_Component")


def formulation(
    name: str, version: str = "", *, accepts: _Accepts = ()
) -> Callable[[Callable[[Model], None]], Formulation]:
    """For `constrain(model)`, which ties `model.value` to xᵀQx."""
    return _decorator(lambda f: on_simplex(_lower(name), f, accepts=_accepted(accepts)), version)


def inequalities(
    name: str, version: str = "", *, accepts: _Accepts = ()
) -> Callable[[Callable[[Model], None]], Inequalities]:
    """For `add(model)`, which adds constraints that some minimiser satisfies."""

    def make(add: UserFunction) -> Inequalities:
        def counted(model: Model, _: Problem) -> int:
            before = _constraint_count(model)
            refuse_returned(add(model), model.lp)
            return _constraint_count(model) - before

        return Inequalities(_lower(name), counted, accepts=_accepted(accepts))

    return _decorator(make, version)


def bound(name: str, version: str = "") -> Callable[[Callable[[Floats], float]], LowerBound]:
    """For `compute(q)`, which gives a lower bound on the minimum, in Q's own units."""

    def make(compute: UserFunction) -> LowerBound:
        return LowerBound(
            _lower(name), lambda p, _: BoundValue(p.bound_as_written(float(compute(p.q.copy()))))
        )

    return _decorator(make, version)


def solver(
    name: str, version: str = "", *, accepts: _Accepts = ()
) -> Callable[[Callable[[Floats, Request], Answer]], DirectSolver]:
    """For `solve(q, request)`, which takes Q itself."""

    def make(solve: UserFunction) -> DirectSolver:
        def by_contract(problem: Problem, request: Request, on_progress: OnProgress) -> Answer:
            q = problem.q.copy()
            on_progress(Progress())
            return solve(q, request)

        return DirectSolver(_lower(name), by_contract, lambda: version, accepts=_accepted(accepts))

    return _decorator(make, version)


def milp_solver(
    name: str, version: str = ""
) -> Callable[[Callable[[Handover, Request], Answer]], Backend]:
    """For `solve(model, request)`, which is given every model of the grid."""

    def make(solve: UserFunction) -> Backend:
        return Backend(_lower(name), lambda m, request, _: solve(m, request), lambda: version)

    return _decorator(make, version)


def family(
    name: str, problem: GraphProblem = "stable", *, version: str = ""
) -> Callable[[Callable[..., Any]], Family]:
    """For `make(**parameters)`, which gives a matrix or a NetworkX graph for a SPEC."""
    return _decorator(lambda make: Family.from_function(_lower(name), make, problem), version)


def _decorator(
    make: Callable[[UserFunction], _Component], version: str
) -> Callable[[Callable[..., Any]], _Component]:
    def decorate(function: Callable[..., Any]) -> _Component:
        wrapped = UserFunction(function, version)
        return wrapped.declare(make(wrapped))

    return decorate


def _accepted(accepts: _Accepts) -> tuple[Constraint, ...]:
    names = {accepts} if isinstance(accepts, str) else set(accepts)
    if other := names - {"max_support"}:
        raise InputError(f"accepts: a plug-in can accept only 'max_support', not {other.pop()!r}")
    return ("max_support",) if names else ()


def _lower(name: str) -> str:
    """Names ignore letter case. One that is no string is refused when the plug-in is loaded."""
    return name.casefold() if isinstance(name, str) else name


def _constraint_count(model: Model) -> int:
    return int(model.lp.numConstraints()) + len(model.lp.sos1) + len(model.lp.sos2)
