"""What is known so far about a minimum, and the goal that says when that is enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.problem.accuracy import EXACT_GAP
from stqpbench.problem.problem import Problem

Value = TypeVar("Value", bound=Any)  # a double or a fraction
Point = TypeVar("Point")

_LARGEST_EXACT_SUM = 2**52
_EVEN_ENOUGH = 1e3  # the ratio of diagonal entries up to which a sign is sought without scaling


class Incumbent(NamedTuple, Generic[Value, Point]):
    value: Value
    x: Point
    rounding: float = 0.0  # of the value, if it was computed in doubles


class ProvedBound(NamedTuple, Generic[Value]):
    value: Value
    method: str = ""


@dataclass(eq=False)
class Bracket(Generic[Value, Point]):
    """lower ≤ ν ≤ upper, in Q's own units. Each fact is one tuple, so Ctrl-C cannot split it.

    `upper` is +∞ until a feasible point is known. `lower` becomes +∞ if no point is feasible.
    """

    best: Incumbent[Value, Point]
    bound: ProvedBound[Value]

    @property
    def upper(self) -> Value:
        return self.best.value

    @property
    def x(self) -> Point:
        return self.best.x

    @property
    def lower(self) -> Value:
        return self.bound.value

    def offer(self, value: Value, x: Point, rounding: float = 0.0) -> None:
        if value < self.best.value:
            self.best = Incumbent(value, x, rounding)

    def offer_bound(self, bound: Value, method: str = "") -> None:
        if bound > self.bound.value:
            self.bound = ProvedBound(bound, method)


class RationalBracket(Bracket[Any, dict[int, int]]):
    """Its values are fractions, or ±∞. A point is its positive masses, in proportion."""

    def __init__(self) -> None:
        super().__init__(Incumbent(math.inf, {}), ProvedBound(-math.inf))


class FloatBracket(Bracket[float, Floats]):
    """It starts from the best vertex and the smallest entry, and values each point itself."""

    def __init__(self, problem: Problem) -> None:
        nothing = Incumbent(math.inf, np.zeros(problem.n))
        super().__init__(nothing, ProvedBound(problem.floor, "smallest entry"))
        self.problem = problem
        exact_value = None if problem.may_be_rounded else problem.magnitudes.least_diagonal
        self.offer_point(problem.best_vertex(), exact_value)
        if self.upper == self.lower:
            self.bound = ProvedBound(problem.floor, "smallest entry on the diagonal")

    def offer_point(self, x: Floats, exact_value: float | None = None) -> None:
        """Keep a point of the simplex if it is feasible, and better than the best."""
        problem = self.problem
        if not problem.feasible.contains(x):
            return
        if exact_value is not None:
            self.offer(exact_value, x)
        elif (value := problem.value(x)) < self.upper:
            self.offer(value, x, problem.rounding(x))


@dataclass(frozen=True)
class Goal:
    """A search ends when its gap is closed, or it has a point or a bound beyond a given level."""

    tolerance: Callable[[float, float], float]  # the gap to close, from a value and its rounding
    fraction: float = EXACT_GAP  # of the unit, that the user asked for
    low_enough: float = -math.inf  # for a point
    high_enough: float = math.inf  # for a bound
    is_sign: bool = False  # whether only the sign counts, so that the variables may be scaled

    @classmethod
    def minimum(cls, problem: Problem, fraction: float = EXACT_GAP) -> Self:
        graph, magnitudes = problem.graph, problem.magnitudes
        is_integer = (
            graph and graph.has_integer_weights and graph.weights.sum() < _LARGEST_EXACT_SUM
        )
        if is_integer and fraction <= EXACT_GAP:  # the search is in integers, and need leave no gap
            return cls(_no_gap, fraction)

        @lru_cache(1)  # it is asked at every step
        def tolerance(value: float, rounding: float) -> float:
            if value == math.inf or magnitudes.hangs_on_sign(value):
                return 0.0
            return magnitudes.tolerance(value, fraction, rounding)

        return cls(tolerance, fraction)

    @classmethod
    def sign(cls, problem: Problem, fraction: float = EXACT_GAP, strict: bool = True) -> Self:
        """A negative point or a positive bound; without `strict`, a bound of 0 is enough.

        A closed gap around 0 means that doubles cannot tell, but only once the diagonal is even.
        """
        tolerance = _no_gap if is_uneven(problem) else cls.minimum(problem, fraction).tolerance
        return cls(tolerance, fraction, 0.0, math.ulp(0.0) if strict else 0.0, is_sign=True)

    @property
    def is_loose(self) -> bool:
        return self.fraction > EXACT_GAP

    def gap(self, bracket: FloatBracket) -> float:
        """The gap to close, and not the one that is left."""
        return self.tolerance(bracket.upper, bracket.best.rounding)

    def is_closed(self, bracket: FloatBracket) -> bool:
        return bracket.upper - bracket.lower <= self.gap(bracket)

    def is_met(self, bracket: FloatBracket) -> bool:
        is_low = bracket.upper + bracket.best.rounding < self.low_enough
        return is_low or bracket.lower >= self.high_enough or self.is_closed(bracket)


def is_uneven(problem: Problem) -> bool:
    """Whether the diagonal is positive, and the variables' units differ widely."""
    diagonal = problem.diagonal
    return bool(0 < _EVEN_ENOUGH * diagonal.min() < diagonal.max())


def _no_gap(value: float, rounding: float) -> float:
    return 0.0
