"""From a general quadratic program to the simplex and the constraints that remain on it.

Bounds and constraints are worked on in fractions, so nothing is dropped by rounding. Limits that
miss each other only by the rounding with which they were stored are taken to meet.
"""

import decimal
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import numpy as np

from stqpbench.common.arrays import Floats, Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.instances.entries import as_double, doubles
from stqpbench.instances.instance import InfeasibleError
from stqpbench.instances.readers.content import StoredMatrix, quoted
from stqpbench.problem.feasible_set import SIMPLEX, FeasibleSet, LinearRows
from stqpbench.problem.sizes import MAX_N, check_size

Limit = Fraction | float  # a float only if it is infinite
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
INFINITY = Decimal("inf")
EXACT = decimal.Context(decimal.MAX_PREC, Emax=10**9, Emin=-(10**9))  # it rounds no sum


class ProgramRow(NamedTuple):
    """low ≤ Σ terms[j]·xⱼ ≤ high, with no term that is 0."""

    name: str  # as in a message
    terms: dict[int, Fraction]
    low: Limit
    high: Limit


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """½xᵀHx + cᵀx + constant. All but H is exact."""

    hessian: Numbers
    linear: Numbers
    constant: Any
    rows: Sequence[ProgramRow]
    lower: Sequence[Limit]
    upper: Sequence[Limit]
    maximize: bool = False
    labels: tuple[str, ...] | None = None
    roundings: int = 1  # of each entry of H, as in `StoredMatrix`
    buy_ins: Mapping[int, Limit] = field(default_factory=dict)  # of semi-continuous variables
    precision: float = 5e-15  # within which limits meet; solvers write them with 15 digits

    def standard_form(self) -> StoredMatrix:
        lower, upper = self._tightened_bounds()
        free = [j for j in range(len(lower)) if lower[j] < upper[j]]
        if (j := next((j for j in free if lower[j] == -math.inf), None)) is not None:
            raise not_standard(f"{self._name(j)} may be negative, and has no lower bound")
        rows = [_from_lower_bounds(row, lower, upper) for row in self.rows]
        scale, has_slack = self._budget(rows, free) if free else ({}, True)
        change = ChangeOfVariables(
            np.array(lower, object),
            np.array(free, np.intp),
            np.array(list(scale.values()), object),
            has_slack,
            np.array(list(map(as_double, upper))),
            self.labels,
        )
        caps = [_shifted(upper[j], lower[j], scale[j]) for j in free] + [1] * has_slack
        feasible = FeasibleSet(
            buy_in=self._buy_in(scale, change),
            max_weight=None if min(caps) >= 1 else np.array(list(map(_cap, caps))),
            rows=_remaining_rows(rows, scale, has_slack, self.precision),
        )
        is_standard = change.is_identity and not feasible.constraints
        return StoredMatrix(
            self.hessian / (Fraction(2) if self.hessian.dtype == object else 2),
            change.labels,
            self.roundings,
            self.linear,
            self.constant,
            self.maximize,
            "standard quadratic program" if is_standard else "quadratic program",
            feasible=feasible if feasible.constraints else SIMPLEX,
            change=None if change.is_identity else change,
        )

    def _tightened_bounds(self) -> tuple[list[Limit], list[Limit]]:
        """The bounds, with those of rows that have one free variable or leave theirs no choice."""
        lower, upper = list(self.lower), list(self.upper)
        for j in range(len(lower)):
            if _is_barely_above(lower[j], upper[j], self.precision):
                upper[j] = lower[j]
            if lower[j] > upper[j] or lower[j] == math.inf or upper[j] == -math.inf:
                raise InfeasibleError(
                    f"{self._name(j)} must lie between {_shown(lower[j])} and {_shown(upper[j])}"
                )
        while sum(_tighten(row, lower, upper, self.precision) for row in self.rows):
            pass
        return lower, upper

    def _budget(self, rows: list[ProgramRow], free: list[int]) -> tuple[dict[int, Fraction], bool]:
        """How far each variable can rise on the budget alone, and whether some may be unspent."""
        limits: dict[tuple[Fraction, ...], tuple[Limit, Limit]] = {}
        positive = [row for row in rows if len({a > 0 for a in row.terms.values()}) == 1]
        for row in positive:
            if len(row.terms) == len(free):  # two inequalities may make one equation
                first = row.terms[free[0]]
                prices = tuple(row.terms[j] / first for j in free)
                low, high = sorted(_shifted(side, 0, first) for side in (row.low, row.high))
                known = limits.get(prices, (low, high))
                limits[prices] = max(low, known[0]), min(high, known[1])
        budgets = [
            (low < high, low == high and len({*prices}) > 1, [Fraction(high) / a for a in prices])
            for prices, (low, high) in limits.items()
            if high < math.inf
        ]
        if not budgets:
            widest = max(positive, key=lambda row: len(row.terms), default=None)
            absent = [j for j in free if j not in widest.terms] if widest else []
            raise not_standard(
                "no constraint is a budget, that is, an equation or upper limit for a sum of all "
                "the variables with positive coefficients"
                + (f"; {widest.name} lacks {self._name(absent[0])}" if widest and absent else "")
            )
        # An equation comes first, and a plain sum. The least scales make other budgets redundant.
        has_slack, _, scale = min(budgets)
        return dict(zip(free, scale, strict=True)), has_slack

    def _buy_in(self, scale: dict[int, Fraction], change: ChangeOfVariables) -> Floats | None:
        if not self.buy_ins:
            return None
        if not change.keeps_support:
            raise not_standard(
                f"{self._name(min(self.buy_ins))} is semi-continuous, which needs a budget "
                "that is an equation, and no lower bound above 0"
            )
        shares = [_shifted(self.buy_ins.get(j, 0), 0, size) for j, size in scale.items()]
        # Any share above 1 is out of reach.
        return np.array([float(min(share, 2)) for share in shares]) if any(shares) else None

    def _name(self, j: int) -> str:
        return f"the variable {quoted(self.labels[j])}" if self.labels else f"variable {j + 1}"


def _sums() -> defaultdict[int, Decimal]:
    return defaultdict(Decimal)


@dataclass
class NamedRow:
    name: str
    terms: defaultdict[int, Decimal] = field(default_factory=_sums)
    low: Decimal = -INFINITY
    high: Decimal = INFINITY


@dataclass
class ParsedModel:
    """What an LP or MPS file says. Solvers' own readers would round each number to a double."""

    maximize: bool = False
    columns: dict[str, int] = field(default_factory=dict)
    linear: defaultdict[int, Decimal] = field(default_factory=_sums)
    products: defaultdict[int, Decimal] = field(default_factory=_sums)  # as for `hessian_of`
    constant: Decimal = Decimal(0)
    rows: list[NamedRow] = field(default_factory=list)
    lower: dict[int, Decimal] = field(default_factory=dict)
    upper: dict[int, Decimal] = field(default_factory=dict)
    semicontinuous: set[int] = field(default_factory=set)

    def column(self, name: str) -> int:
        if name not in self.columns:
            self.columns[name] = len(self.columns)
            check_size(len(self.columns), "the program")
        return self.columns[name]

    def refuse_integer(self, name: str) -> NoReturn:
        raise not_standard(f"the variable {quoted(name)} is not continuous")

    def standard_form(self, exact: bool) -> StoredMatrix:
        hessian = hessian_of(len(self.columns), self.products, exact)
        is_linear = np.count_nonzero(hessian, axis=0) == 0
        named = enumerate(self.columns)
        names = {j: name for j, name in named if not (is_linear[j] and self._fold_in(j, name))}
        if not names:
            raise not_standard("it has no variables")
        place = {j: k for k, j in enumerate(names)}
        lower = [limit_of(self.lower.get(j, Decimal(0))) for j in names]
        upper = [limit_of(self.upper.get(j, INFINITY)) for j in names]
        buy_ins = {}
        for j in self.semicontinuous:
            if upper[k := place[j]] <= 0:
                raise not_standard(f"{quoted(names[j])} is semi-continuous, and never positive")
            if lower[k] > 0:
                buy_ins[k], lower[k] = lower[k], Fraction(0)
        rows = [
            ProgramRow(
                f"the constraint {quoted(row.name) if row.name else f'number {k}'}",
                {place[j]: Fraction(a) for j, a in row.terms.items() if a},
                limit_of(row.low),
                limit_of(row.high),
            )
            for k, row in enumerate(self.rows, 1)
        ]
        return QuadraticProgram(
            hessian[np.ix_([*names], [*names])] if len(names) < len(hessian) else hessian,
            np.array([Fraction(self.linear[j]) for j in names], object),
            Fraction(self.constant),
            rows,
            lower,
            upper,
            self.maximize,
            tuple(names.values()),
            buy_ins=buy_ins,
        ).standard_form()

    def _fold_in(self, j: int, name: str) -> bool:
        """Remove a variable if it only stands for a constant or for a row's second limit."""
        low, high = self.lower.get(j, Decimal(0)), self.upper.get(j, INFINITY)
        if j in self.semicontinuous or not (low == high == 1 or name.startswith(("Rg", "ONE_VAR"))):
            return False
        rows = [row for row in self.rows if row.terms.get(j)]
        row = rows[0] if len(rows) == 1 and rows[0].low == rows[0].high else NamedRow("")
        # Gurobi and CPLEX write a row c with two limits as an equation with a variable Rgc.
        is_range = name == f"Rg{row.name}" and abs(row.terms.get(j, 0)) == 1 and not self.linear[j]
        if is_range and low <= high and row.low.is_finite():
            sign = row.terms.pop(j)
            row.low, row.high = sorted(row.low - sign * bound for bound in (low, high))
            return True
        # Gurobi and Pyomo write the constant as the cost of a variable that is fixed at 1.
        is_fixed = row.terms == {j: 1} and row.low == 1 if rows else low == high
        if is_fixed and low <= 1 <= high:
            self.constant += self.linear[j]
            self.rows = [other for other in self.rows if other is not row]
            return True
        return False


def limit_of(value: Decimal | Fraction, infinity: Fraction | int = 10**20) -> Limit:
    """Solvers write no limit as 1e20 or 1e30."""
    return Fraction(value) if -infinity < value < infinity else math.inf if value > 0 else -math.inf


def hessian_of(n: int, products: Mapping[int, Any], exact: bool) -> Numbers:
    """H from the exact v of each term ½v·xᵢxⱼ, under the key of `pair`."""
    convert: Any = Fraction if exact else as_double
    values = np.array(list(map(convert, products.values())), object if exact else float)
    i, j = np.divmod(np.fromiter(products, np.intp), MAX_N)
    values[i != j] /= 2
    hessian = np.zeros((n, n), values.dtype)
    hessian[i, j] = hessian[j, i] = values
    return hessian


def pair(i: int, j: int) -> int:
    """One key for xᵢxⱼ and xⱼxᵢ, in less memory than a tuple."""
    return i * MAX_N + j if i < j else j * MAX_N + i


def not_standard(reason: str) -> InputError:
    return InputError(f"this is not a quadratic program over a simplex: {reason}")


def _tighten(row: ProgramRow, lower: list[Limit], upper: list[Limit], precision: float) -> bool:
    """Move what the row says plainly into the bounds. Returns whether any changed."""
    ends = {
        j: (lower[j], upper[j]) if a > 0 else (upper[j], lower[j]) for j, a in row.terms.items()
    }
    least, most = (_sum(row, {j: both[k] for j, both in ends.items()}, k) for k in (0, 1))
    floors = [(a, lower[j]) for j, a in row.terms.items() if lower[j] and lower[j] > -math.inf]
    size = sum((abs(a * Fraction(floor)) for a, floor in floors), Fraction(0))
    row = _within_reach(row, least, most, precision, size)
    free = [j for j in row.terms if lower[j] < upper[j]]
    if least == row.high or most == row.low:
        for j in free:
            lower[j] = upper[j] = ends[j][most == row.low]
        return bool(free)
    if len(free) != 1:
        return False
    j, before = free[0], (lower[free[0]], upper[free[0]])
    rest = _sum(row, {k: lower[k] for k in row.terms if k != j})
    low, high = sorted(_shifted(side, rest, row.terms[j]) for side in (row.low, row.high))
    lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
    return (lower[j], upper[j]) != before


def _is_barely_above(a: Limit, b: Limit, precision: float, size: Fraction | int = 0) -> bool:
    """By no more than the rounding of the two, and of terms of this size that they are made of."""
    if isinstance(a, float) or isinstance(b, float):
        return False
    return 0 < a - b <= Fraction(precision) * (abs(a) + abs(b) + size)


def _within_reach(
    row: ProgramRow, least: Limit, most: Limit, precision: float, size: Fraction
) -> ProgramRow:
    """The row, with a limit that it misses only by rounding moved to where it can reach."""
    if _is_barely_above(row.low, most, precision, size):
        row = row._replace(low=most)
    if _is_barely_above(least, row.high, precision, size):
        row = row._replace(high=least)
    if _is_barely_above(row.low, row.high, precision, size):
        row = row._replace(high=row.low)
    low, high = _shown(row.low), _shown(row.high)
    if row.low > row.high or row.low == math.inf or row.high == -math.inf:
        raise InfeasibleError(f"{row.name} must lie between {low} and {high}")
    if most < row.low:
        miss = _shown(row.low - most)
        raise InfeasibleError(f"{row.name} must be at least {low}, and stays {miss} or more below")
    if least > row.high:
        miss = _shown(least - row.high)
        raise InfeasibleError(f"{row.name} must be at most {high}, and stays {miss} or more above")
    return row


def _sum(row: ProgramRow, x: dict[int, Limit], is_greatest: int = 0) -> Limit:
    if any(isinstance(value, float) for value in x.values()):
        return math.inf if is_greatest else -math.inf
    return sum((row.terms[j] * value for j, value in x.items() if value), Fraction(0))


def _shifted(limit: Limit, start: Limit, unit: Fraction = Fraction(1)) -> Limit:
    """(limit − start)/unit, without turning a fraction into a double on the way."""
    if isinstance(limit, float):
        return limit if unit > 0 else -limit
    return (limit - start) / unit


def _from_lower_bounds(row: ProgramRow, lower: list[Limit], upper: list[Limit]) -> ProgramRow:
    """The row in terms of the free variables' rise above their lower bounds."""
    start = _sum(row, {j: lower[j] for j in row.terms})
    return ProgramRow(
        row.name + f", less the {_shown(start)} that it has at the lower bounds," * (start != 0),
        {j: a for j, a in row.terms.items() if lower[j] < upper[j]},
        _shifted(row.low, start),
        _shifted(row.high, start),
    )


def _remaining_rows(
    rows: list[ProgramRow], scale: dict[int, Fraction], has_slack: bool, precision: float
) -> LinearRows | None:
    """The rows over the simplex, without the limits that hold on all of it."""
    table, names = [], []
    for row in (row for row in rows if len(row.terms) > 1):  # the others are bounds by now
        at_vertices = [row.terms.get(j, 0) * size for j, size in scale.items()] + [0] * has_slack
        least, most = min(at_vertices), max(at_vertices)
        row = _within_reach(row, least, most, precision, Fraction(0))
        if least < row.low or most > row.high:
            values = doubles(np.array(at_vertices, object))
            # Rounding must not make a limit look as if it held everywhere.
            inner = np.nextafter([values.min(), values.max()], [math.inf, -math.inf])
            low = max(float(row.low), inner[0]) if least < row.low else -math.inf
            high = min(float(row.high), inner[1]) if most > row.high else math.inf
            table.append(np.append(values, [low, high]))
            names.append(row.name)
        if len(names) > MAX_N:
            raise InputError(f"more than {MAX_N:,} constraints cut the simplex")
    if not names:
        return None
    matrix = np.array(table)
    return LinearRows(matrix[:, :-2].copy(), matrix[:, -2].copy(), matrix[:, -1].copy(), (*names,))


def _cap(share: Limit) -> float:
    return 1.0 if share >= 1 else min(float(share), math.nextafter(1, 0))


def _shown(value: Limit) -> str:
    return f"{as_double(value):.12g}"
