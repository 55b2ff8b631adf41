"""What a formulation is given, and what it builds."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

import pulp

from stqpbench.common.arrays import Floats
from stqpbench.problem.contract import ModelFacts, Options
from stqpbench.problem.feasible_set import Constraint
from stqpbench.problem.problem import Problem

UPPERS = ("off", "on", "start")  # the uses of the local search, as in `ModelInputs`
_ROUNDING = 0.01  # a solver's 15.9999 may mean 16


@dataclass(frozen=True)
class Inequalities:
    """A kind of valid inequalities, named in the `vis` column."""

    name: str
    add: Callable[["Model", Problem], int]  # gives their number
    uncoupled: Callable[[Problem], Collection[int]] = lambda problem: ()  # for `Model`
    by_default: bool = True  # whether they run without being named
    accepts: tuple[Constraint, ...] = field(default=(), kw_only=True)  # besides the simplex


@dataclass(frozen=True)
class ModelInputs:
    """What goes into a model besides Q, in Q's units."""

    local_value: float  # u, from the local search
    lower: float | None = None  # ℓ, for a formulation that takes one
    inequalities: Inequalities | None = None
    upper: str = "off"  # "on" caps the objective just above u, and "start" starts from its point
    local_point: Floats | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """min `value` with Σx = 1, 0 ≤ x ≤ y, y binary and `value` ≥ `lower`.

    A formulation adds to `lp` the constraints that tie `value` to xᵀQx. `q` is normalised: its
    smallest entry is 0 and its smallest diagonal entry is 1. `lower` is in the same units.
    """

    lp: pulp.LpProblem
    q: Floats
    lower: float
    x: list[pulp.LpVariable]
    y: list[pulp.LpVariable]
    value: pulp.LpVariable
    max_support: int | None = field(default=None, kw_only=True)  # `lp` then has Σy ≤ this
    # Each j for which the inequalities leave (Qx)ⱼ = Qⱼⱼxⱼ wherever xⱼ is positive.
    uncoupled: Collection[int] = field(default=(), kw_only=True)
    _local_search: Callable[[], tuple[float, Floats]] = field(kw_only=True, repr=False)

    @cached_property
    def _found(self) -> tuple[float, Floats]:
        return self._local_search()

    @property
    def upper(self) -> float:
        """The local search's value, in the units of `q`."""
        return self._found[0]

    @property
    def start(self) -> Floats:
        """The local search's point."""
        return self._found[1]

    @property
    def used_local_search(self) -> bool:
        """Whether `upper` or `start` was read, so that the run is charged for them."""
        return "_found" in vars(self)

    def row(self, j: int) -> pulp.LpAffineExpression:
        """(Qx)ⱼ."""
        terms = zip(self.x, self.q[j].tolist(), strict=True)
        return pulp.LpAffineExpression([(x, entry) for x, entry in terms if entry])

    def big_m(self, j: int) -> float:
        """Mⱼ, an upper bound on (Qx)ⱼ − ν."""
        return float(self.q[j].max()) - self.lower


@dataclass(frozen=True, eq=False)
class Milp:
    """A finished model, always a minimisation, and the way back from it to Q."""

    lp: pulp.LpProblem
    x: list[pulp.LpVariable]
    gap: float  # absolute, in the model's units
    in_q_units: Callable[[float], float]  # increasing, for any value of the objective
    point: Callable[[Floats], Floats]  # from the values of `x`; NaN if they stand for none
    for_export: Callable[[], pulp.LpProblem]  # with the optimal value that the user expects
    n_vis: int | None = None
    integer_objective: bool = False  # whether every feasible point's objective is an integer
    used_local_search: bool = False

    def facts(self) -> ModelFacts:
        rows = self.lp.constraints()
        nonzeros = sum(len(row) - [*row.values()].count(0) for row in rows)
        size = (len(rows), len(self.lp.variables()), nonzeros)
        return ModelFacts(self.n_vis, *size, self.used_local_search)

    def value_in_q_units(self, value: float | None) -> float | None:
        if value is None:
            return None
        return self.in_q_units(round(value) if self.integer_objective else value)

    def bound_in_q_units(self, bound: float | None) -> float | None:
        if bound is None:
            return None
        return self.in_q_units(math.ceil(bound - _ROUNDING) if self.integer_objective else bound)


@dataclass(frozen=True)
class Formulation:
    name: str
    build: Callable[[Problem, ModelInputs, Options], Milp]
    takes_bound: bool = True  # and with it valid inequalities and the cap
    graphs_only: bool = False
    by_default: bool = True  # whether it runs without being named
    quadratic: bool = False  # whether its model is a `QuadraticModel`
    revision: str = ""  # like `milp.REVISION`, for a change to this model alone
    accepts: tuple[Constraint, ...] = field(default=(), kw_only=True)  # besides the simplex


def variables(
    lp: pulp.LpProblem, letter: str, n: int, kind: str = pulp.LpContinuous
) -> list[pulp.LpVariable]:
    """n nonnegative variables, numbered from 1 and padded, since PuLP orders columns by name."""
    return [lp.add_variable(f"{letter}{j + 1:0{len(str(n))}}", 0, cat=kind) for j in range(n)]
