"""What a solver is asked, and what it answers."""

import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pulp
from numpy.typing import ArrayLike

from stqpbench.core.errors import InputError
from stqpbench.core.problem import Problem

OptionValue = bool | int | float | str
Claim = Literal["optimal", "time_limit", "memory_limit", "infeasible", "error"]

# Times big-M, a solver's integrality tolerance must stay well inside that of our checks.
INTEGRALITY = 1e-7


@dataclass(frozen=True)
class Request:
    time_limit: float  # wall seconds
    threads: int
    seed: int  # 0 means the solver's default
    options: Mapping[str, OptionValue]  # from the configuration


@dataclass(frozen=True, eq=False)
class Handover:
    """A minimisation, as a PuLP model and as an MPS file in the working folder."""

    lp: pulp.LpProblem
    x: list[pulp.LpVariable]  # the variables whose values are the answer
    mps: Path
    columns: list[str]  # the names of `x` in the file
    gap: float  # stop at this absolute gap, and at no relative one


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's own word. `bound` is a proved lower bound, in the units of what it was given."""

    status: Claim
    x: ArrayLike | None = None
    bound: float | None = None
    nodes: int | None = None
    message: str = ""

    def __post_init__(self) -> None:
        if self.status not in get_args(Claim):
            raise ValueError(f"status {self.status!r} is not one of {', '.join(get_args(Claim))}")
        # Plain types only, whatever a plug-in passed: an answer travels between processes.
        finite = self.bound is not None and abs(self.bound) < np.inf
        for name, value in {
            "x": None if self.x is None else np.array(self.x, dtype=np.float64),
            "bound": float(self.bound) if finite and self.bound is not None else None,
            "nodes": None if self.nodes is None else int(self.nodes),
            "message": str(self.message),
        }.items():
            object.__setattr__(self, name, value)


def _nothing_logged(log: str) -> Answer:
    return Answer("time_limit")


@dataclass(frozen=True)
class MilpSolver:
    name: str
    solve: Callable[[Handover, Request], Answer]
    version: Callable[[], str]  # raises InputError, with how to install it, if it is missing
    read_log: Callable[[str], Answer] = _nothing_logged  # given whole lines only
    preload: tuple[str, ...] = ()

    def last_word(self, log: str) -> Answer:
        """How far a killed run had come. In a line cut short, columns could be confused."""
        try:
            return self.read_log(log[: log.rfind("\n") + 1])
        except ArithmeticError:  # something in a number's place that is none
            return _nothing_logged(log)


@dataclass(frozen=True)
class DirectSolver:
    """A solver that takes Q itself, and so has no formulation, bound or VIs."""

    name: str
    solve: Callable[[Problem, Request], Answer]
    version: Callable[[], str]
    preload: tuple[str, ...] = ()


Solver = MilpSolver | DirectSolver


def installed_version(solver: str, package: str) -> str:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"solver {solver} is not installed; install it with: pip install {package}"
        )
    return metadata.version(package)
