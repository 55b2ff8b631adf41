"""What all formulations share: the simplex, its support, and the objective variable."""

from collections.abc import Callable
from dataclasses import dataclass

import pulp

from stqpbench.core.arrays import Floats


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

    def row(self, j: int) -> pulp.LpAffineExpression:
        """(Qx)ⱼ."""
        terms = zip(self.x, self.q[j].tolist(), strict=True)
        return pulp.LpAffineExpression([(x, entry) for x, entry in terms if entry])

    def big_m(self, j: int) -> float:
        """Mⱼ, an upper bound on (Qx)ⱼ − ν."""
        return float(self.q[j].max()) - self.lower


@dataclass(frozen=True)
class Formulation:
    name: str
    constrain: Callable[[Model], None]


@dataclass(frozen=True, eq=False)
class Milp:
    """A finished model, always a minimisation."""

    lp: pulp.LpProblem
    x: list[pulp.LpVariable]
    gap: float  # absolute, in the model's units
    n_vis: int | None = None


def variables(
    lp: pulp.LpProblem, letter: str, n: int, kind: str = pulp.LpContinuous
) -> list[pulp.LpVariable]:
    """n nonnegative variables, numbered from 1 and padded, since PuLP orders columns by name."""
    return [lp.add_variable(f"{letter}{j + 1:0{len(str(n))}}", 0, cat=kind) for j in range(n)]


def simplex_model(q: Floats, lower: float, cap: float | None) -> Model:
    lp = pulp.LpProblem("stqp", pulp.LpMinimize)
    x = variables(lp, "x", len(q))
    y = variables(lp, "y", len(q), pulp.LpBinary)
    value = lp.add_variable("value", lower, cap)
    lp += value
    lp += pulp.lpSum(x) == 1, "simplex"
    for j in range(len(q)):
        lp += x[j] <= y[j], f"sup{j + 1}"
    return Model(lp, q, lower, x, y, value)
