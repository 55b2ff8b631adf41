"""The contract that every solver keeps: `solve(problem, options, on_progress) → Result`."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from stqpbench.problem.accuracy import INTEGRALITY
from stqpbench.problem.problem import Problem

OptionValue = bool | int | float | str
Claim = Literal[
    "optimal", "feasible", "time_limit", "memory_limit", "interrupted", "infeasible", "error"
]


@dataclass(frozen=True)
class Options:
    """What a solver is asked. Plug-ins know it as `Request`."""

    time_limit: float = math.inf  # wall seconds
    threads: int = 1
    seed: int = 0  # 0 means the solver's default
    options: Mapping[str, OptionValue] = field(default_factory=dict)  # from the configuration
    gap: float = 0.0  # the absolute gap to close, in the units of what the solver is given
    integrality: float = INTEGRALITY
    gap_fraction: float | None = None  # the user's gap, as a fraction of the unit
    max_support: int | None = field(default=None, kw_only=True)  # for a solver that accepts it
    # Whether the exact solver may take a bound of HiGHS's on trust: never to judge or to prove.
    may_trust_highs: bool = field(default=False, kw_only=True)


class ModelFacts(NamedTuple):
    n_vis: int | None = None
    n_rows: int | None = None
    n_columns: int | None = None
    n_nonzeros: int | None = None  # of the rows
    used_local_search: bool = False


@dataclass(frozen=True)
class Progress:
    """A solver's best value and bound so far. Its first report says that it is ready to search,
    and starts its clock."""

    value: float | None = None
    bound: float | None = None
    nodes: int | None = None
    note: str = ""  # for the user, such as why the search is unlikely to finish
    model: ModelFacts | None = None  # of the one that it has built
    root_bound: float | None = None  # given once, when the root node ends


@dataclass(frozen=True, eq=False)
class Result:
    """A solver's own word, in the units of what it was given. Plug-ins know it as `Answer`."""

    status: Claim  # "optimal" means that it closed the gap that it was asked to close
    x: ArrayLike | None = None
    bound: float | None = None  # a proved lower bound
    nodes: int | None = None
    message: str = ""
    objective: float | None = None  # what the solver takes the value of x to be
    root_bound: float | None = field(default=None, kw_only=True)  # at the end of the root node
    found: Any = field(default=None, kw_only=True, repr=False)  # a list of optima, or a verdict

    def __post_init__(self) -> None:
        if self.status not in get_args(Claim):
            raise ValueError(f"status {self.status!r} is not one of {', '.join(get_args(Claim))}")
        # Plain types only, whatever a plug-in passed: a result travels between processes.
        for name, value in {
            "x": None if self.x is None else np.array(self.x, dtype=np.float64),
            "bound": _finite(self.bound),
            "nodes": None if self.nodes is None else int(self.nodes),
            "message": str(self.message),
            "objective": _finite(self.objective),
            "root_bound": _finite(self.root_bound),
        }.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class RationalResult(Result):
    """A result in exact arithmetic. `objective` and `x` are the nearest doubles to its fractions,
    and `bound` is rounded down. A double is None where the fraction lies beyond their range."""

    rational_objective: Fraction | None = None  # the value of `rational_x`
    rational_x: tuple[Fraction, ...] | None = None
    rational_bound: Fraction | None = None


OnProgress = Callable[[Progress], None]
Solve = Callable[[Problem, Options, OnProgress], Result]


def seconds_until(deadline: float) -> float:
    """A time limit that ends then, on `time.monotonic`. Some solvers take 0 for no limit."""
    return max(deadline - time.monotonic(), 1e-9)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and abs(value) < math.inf else None
