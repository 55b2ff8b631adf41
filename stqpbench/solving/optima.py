"""Listing the optima of one instance, in its user's terms."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances import Instance
from stqpbench.problem.contract import Claim, OnProgress, Options, Result
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import Problem
from stqpbench.solving.judge import FAILED
from stqpbench.solving.run import ProgressLog, make_run
from stqpbench.solving.task import Task

if TYPE_CHECKING:
    from stqpbench.exact.listing import ListedPoint, Listing


class OptimalPoint:
    """One point of a list. Its attributes can be read by name too, as in the JSON."""

    __slots__ = ("_point", "_problem")

    def __init__(self, point: "ListedPoint", problem: Problem) -> None:
        self._point, self._problem = point, problem

    @property
    def objective(self) -> float:
        return 0 - self._point.rounded if self._problem.maximize else self._point.rounded

    @property
    def support(self) -> tuple[int, ...]:
        """Where x is positive, counted from 0."""
        return self._point.support

    @property
    def x(self) -> Floats:
        """A new array each time, since a long list keeps only its nonzeros."""
        if graph := self._problem.graph:
            return graph.point(np.array(self.support))
        x = np.zeros(self._problem.n)
        x[list(self.support)] = self._point.masses
        return x

    @property
    def vertices(self) -> tuple[Hashable, ...] | None:
        """A graph's stable set or clique."""
        graph = self._problem.graph
        return tuple(graph.vertices[v] for v in self.support) if graph else None

    @property
    def weight(self) -> float | None:
        """That of `vertices`."""
        return float(1 / self._point.value) if self._problem.graph else None

    def keys(self) -> tuple[str, ...]:
        return ("objective", "vertices", "weight") if self._problem.graph else ("objective", "x")

    def __getitem__(self, key: str) -> Any:
        if key not in (*self.keys(), "x", "support"):
            raise KeyError(key)
        return getattr(self, key)

    def __repr__(self) -> str:
        where = f"vertices={self.vertices}" if self._problem.graph else f"support={self.support}"
        return f"OptimalPoint(objective={self.objective}, {where})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Optima:
    """What `optima` found."""

    count: int
    complete: bool  # false if a limit cut the list short
    proved: bool  # false while the points are only the best found
    isolated: bool | None  # false for a continuum of optima; None with `local`, or if undecided
    optima: list[OptimalPoint] = field(repr=False)  # the best first
    message: str  # why the list is not complete, and what its points then are
    interrupted: bool
    seconds: float
    labels: tuple[str, ...] | None  # of the variables, if the matrix has any
    instance: str  # what was listed, in words
    local: bool
    maximize: bool
    problem: GraphProblem | None  # what was sought in a graph


def optima_of(
    task: Task, instance: Instance, began: float, local: bool, most: int | None
) -> Optima:
    problem = task.problem
    instance.check_plain("listing optima")
    if problem.graph and problem.graph.all_vertices:
        raise InputError(
            "some vertices weigh 0, so each set would tie with those that add them; "
            "delete them, or give them a weight"
        )
    # The search compiles what it needs before it starts on the time that is left.
    search, deadline = partial(_search, local=local, most=most), began + task.setting.time_limit
    measured = make_run(replace(task, search=search, deadline=deadline), None, ProgressLog(problem))
    verdict, found = measured.verdict, measured.found
    is_sound = verdict.status not in FAILED
    return Optima(
        count=len(found.points),
        complete=is_sound and found.cut is None,
        proved=is_sound and found.proved,
        isolated=found.isolated,
        optima=[OptimalPoint(point, problem) for point in found.points],
        message=_message(found, problem, local) if is_sound else verdict.message,
        interrupted=verdict.status == "interrupted",
        seconds=measured.record.solve_s or 0.0,
        labels=problem.labels,
        instance=instance.description,
        local=local,
        maximize=problem.maximize,
        problem=problem.graph.asked if problem.graph else None,
    )


def _search(
    problem: Problem, options: Options, on_progress: OnProgress, local: bool, most: int | None
) -> Result:
    """The list, with its best point and its bound for the judge."""
    from stqpbench.exact.listing import list_optima  # Numba is slow to import

    found = list_optima(problem, options, on_progress, local=local, most=most)
    x = OptimalPoint(found.points[0], problem).x if found.points else problem.best_vertex()
    claim: Claim = "feasible" if found.cut in (None, "most") else found.cut
    return Result(claim, x, found.bound, found=found)


def _message(found: "Listing", problem: Problem, local: bool) -> str:
    if found.cut is None:
        return ""
    reason = {
        "most": f"there are more, which a larger {option('most')} would list",
        "time_limit": "the time limit was too short",
        "interrupted": "it was interrupted",
        "memory_limit": "memory ran out",
    }[found.cut]
    if local and found.points:
        return f"{reason}. These are the first found, and not the best {len(found.points):,}"
    if found.proved or not found.points:
        return reason
    optimum, sign = ("maximum", -1) if problem.maximize else ("minimum", 1)
    message = f"{reason}. The {optimum} is not proved, so these points are only the best found"
    if found.bound is None:
        return message
    return f"{message}; the bound is {0 + sign * found.bound:.12g}"
