"""The feasible set: the simplex, and the constraints that a user adds to it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.words import counted

# Each is named as the keyword of `solve` that adds it.
Constraint = Literal["max_support", "buy_in", "max_weight", "constraints"]
ALL_CONSTRAINTS: tuple[Constraint, ...] = get_args(Constraint)
IN_WORDS: dict[Constraint, str] = {
    "max_support": "a limited support",
    "buy_in": "a buy-in",
    "max_weight": "caps",
    "constraints": "linear constraints",
}

# A point of doubles can meet an equation only to its rounding. This is a fraction of the size of
# the terms: 1 for a cap or buy-in, and Σ|aⱼ|xⱼ for a row.
SLACK = 1e-13
_PLAINLY = 1e-12  # by which constraints must miss each other for their conflict to be plain
_REPAIR_ROUNDS = 30
_NEARLY_BUDGET = 0.1  # the relative spread of coefficients below which the budget is subtracted
_ULPS = 4  # by which two coefficients may differ and still mean one number


class LinearRows(NamedTuple):
    """lower ≤ matrix·x ≤ upper, with infinite limits where there are none."""

    matrix: Floats
    lower: Floats
    upper: Floats
    names: tuple[str, ...]

    def without_budget(self) -> "LinearRows":
        """Each row that is nearly a multiple of Σx = 1, less that multiple.

        Otherwise all that the row says lies in its last digits, below every solver's tolerance.
        """
        numbers, names = np.column_stack(self[:3]), list(self.names)
        for k, row in enumerate(self.matrix):
            common = float(row[abs(row).argmin()])
            if not np.ptp(row) < _NEARLY_BUDGET * abs(common):
                continue
            *rest, lower, upper = (_difference(number, common) for number in numbers[k].tolist())
            if any(rest) or lower <= 0 <= upper:  # a plain conflict keeps the user's numbers
                numbers[k] = [*rest, lower, upper]
                names[k] += f", less {common:.15g} for the budget,"
        return LinearRows(numbers[:, :-2], numbers[:, -2], numbers[:, -1], tuple(names))


def _difference(number: float, common: float) -> float:
    """Of the decimals that these doubles stand for, since the digits that remain may be few."""
    if abs(number - common) <= _ULPS * math.ulp(common):
        return 0.0
    return float(Decimal(repr(number)) - Decimal(repr(common)))


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """Its numbers are the doubles nearest to those written, which a bound must allow for."""

    max_support: int | None = None  # at most so many entries are positive
    buy_in: Floats | None = None  # each entry is 0 or at least its own
    max_weight: Floats | None = None  # no entry exceeds its own
    rows: LinearRows | None = None

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """Those that it has. The plain simplex has none."""
        given = (self.max_support, self.buy_in, self.max_weight, self.rows)
        return tuple(
            kind for kind, value in zip(ALL_CONSTRAINTS, given, strict=True) if value is not None
        )

    @property
    def is_union_of_faces(self) -> bool:
        """Whether a point's whole face is feasible if the point is. Then so is every vertex."""
        return not self.beyond(["max_support"])

    def beyond(self, accepted: Collection[Constraint]) -> list[Constraint]:
        """Its constraints that are not among those which a method accepts."""
        return [kind for kind in self.constraints if kind not in accepted]

    def contains(self, x: Floats) -> bool:
        """Whether a point of the simplex meets every constraint."""
        if not self.constraints:
            return True
        if np.count_nonzero(x > 0) > (self.max_support or len(x)):
            return False
        if self.buy_in is not None and ((x > 0) & (x < self.buy_in - SLACK)).any():
            return False
        if self.max_weight is not None and (x > self.max_weight + SLACK).any():
            return False
        if self.rows is None:
            return True
        values, slack = self.rows.matrix @ x, SLACK * (abs(self.rows.matrix) @ x)
        return bool(
            (self.rows.lower - slack <= values).all() and (values <= self.rows.upper + slack).all()
        )

    def narrowed(
        self,
        n: int,
        max_support: int | None = None,
        buy_in: Floats | None = None,
        max_weight: Floats | None = None,
        rows: LinearRows | None = None,
    ) -> "FeasibleSet":
        """With these constraints too, but for those that hold on the whole simplex."""
        most = min(self.max_support or n, max_support or n)
        buy_ins = np.maximum(self.buy_ins(n), 0.0 if buy_in is None else buy_in)
        caps = np.minimum(self.caps(n), 1.0 if max_weight is None else max_weight)
        if parts := [each for each in (self.rows, rows and rows.without_budget()) if each]:
            matrix, lower, upper, names = map(np.concatenate, zip(*parts, strict=True))
            lower = np.where(lower <= matrix.min(axis=1), -np.inf, lower)
            upper = np.where(upper >= matrix.max(axis=1), np.inf, upper)
            binds = (lower > -np.inf) | (upper < np.inf)
            rows = LinearRows(matrix[binds], lower[binds], upper[binds], (*names[binds].tolist(),))
        return FeasibleSet(
            most if most < n else None,
            buy_ins if buy_ins.any() else None,
            caps if caps.min() < 1 else None,
            rows if rows and len(rows.matrix) else None,
        )

    def buy_ins(self, n: int) -> Floats:
        return np.zeros(n) if self.buy_in is None else self.buy_in

    def caps(self, n: int) -> Floats:
        return np.ones(n) if self.max_weight is None else self.max_weight

    def conflict(self, n: int) -> str:
        """Why no point is feasible, if that is plain to see; otherwise ""."""
        if self.is_union_of_faces:
            return ""
        buy_ins = self.buy_ins(n)
        caps = np.where(self.caps(n) < buy_ins - _PLAINLY, 0, self.caps(n))
        if not caps.any():
            return "no entry may be as large as its buy-in" if buy_ins.any() else "every cap is 0"
        most, why = min(self.max_support or n, len(caps.nonzero()[0])), ""
        affordable = int((np.sort(buy_ins[caps > 0]).cumsum() <= 1 + _PLAINLY).sum())
        if 0 < affordable < most:
            most, why = affordable, f"with {_buy_ins_in_words(buy_ins)}, "
        if (total := math.fsum(np.sort(caps)[-most:].tolist())) < 1 - _PLAINLY:
            entries = "1 entry" if most == 1 else f"{most} entries"
            return f"{why}at most {entries} can be positive, whose caps add up to {total:.12g}"
        for row, lower, upper, name in zip(*self.rows, strict=True) if self.rows else ():
            least, greatest = _least_value(row, caps), 0 - _least_value(-row, caps)
            slack = _PLAINLY * (abs(row).max() + 1e-290)
            if lower > upper + slack:
                return f"{name} has the lower limit {lower:g}, above its upper limit {upper:g}"
            if greatest < lower - slack:
                return f"{name} must be at least {lower:.12g}, but can reach only {greatest:.12g}"
            if least > upper + slack:
                return f"{name} must be at most {upper:.12g}, but is at least {least:.12g}"
        return ""

    def repaired(self, x: Floats, reach: float) -> Floats | None:
        """A feasible point within `reach` of a point of the simplex, if one is easily found.

        A solver meets constraints only to its tolerance, and such a point's value may be too good.
        """
        if self.contains(x):
            return x
        has_buy_in = self.buy_ins(len(x)) > 0
        kept = x > reach * has_buy_in
        kept[np.argsort(-x, kind="stable")[self.max_support or len(x) :]] = False
        supports = [kept] if self.max_support else [kept, kept | ~has_buy_in]
        for support in map(np.flatnonzero, supports):
            near = np.zeros(len(x))
            near[support] = self.restricted(support)._projected(x[support])
            if (
                abs(near - x).max() <= reach
                and abs(near.sum() - 1) <= SLACK
                and self.contains(near)
            ):
                return near
        return None

    def _projected(self, x: Floats) -> Floats:
        """The nearest point on the constraints that x breaks, and on those that then break."""
        n, buy_ins, caps = len(x), self.buy_ins(len(x)), self.caps(len(x))
        matrix, lower, upper = self.rows[:3] if self.rows else (np.zeros((0, n)), *np.zeros((2, 0)))
        sizes = abs(matrix).max(axis=1, initial=1e-290)
        matrix = np.vstack([np.ones(n), matrix / sizes[:, None]])
        lower, upper = np.append(1, lower / sizes), np.append(1, upper / sizes)
        is_free, is_held, targets = np.ones(n, bool), lower == upper, lower.copy()
        for _ in range(_REPAIR_ROUNDS):
            is_free &= (buy_ins <= x) & (x <= caps)
            x = x.clip(buy_ins, caps)
            values = matrix @ x
            is_broken = ~is_held & ((values < lower) | (values > upper))
            targets[is_broken] = np.clip(values, lower, upper)[is_broken]
            is_held |= is_broken
            if abs(targets - values)[is_held].max() <= SLACK / 100 or not is_free.any():
                break
            misses = (targets - values)[is_held]
            x[is_free] += np.linalg.lstsq(matrix[is_held][:, is_free], misses)[0]
        return x.clip(buy_ins, caps)

    def describe(self) -> str:
        """Its constraints in words."""
        caps, parts = self.max_weight, []
        if self.max_support:
            parts.append(f"a support of at most {self.max_support}")
        if self.buy_in is not None:
            parts.append(_buy_ins_in_words(self.buy_in))
        if caps is not None:
            parts.append(f"caps of {caps[0]:g}" if (caps == caps[0]).all() else "caps")
        if self.rows:
            parts.append(counted(len(self.rows.matrix), "linear constraint"))
        return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

    def restricted(self, order: Indices) -> "FeasibleSet":
        """The constraints on these variables, in this order, with the others at 0."""
        buy_ins = None if self.buy_in is None else self.buy_in[order]
        caps = None if self.max_weight is None else self.max_weight[order]
        rows = self.rows and self.rows._replace(matrix=self.rows.matrix[:, order])
        return replace(self, buy_in=buy_ins, max_weight=caps, rows=rows)

    def as_bytes(self) -> bytes:
        """Its part of a problem's identity, which is empty for the plain simplex."""
        if not self.constraints:
            return b""
        caps = () if self.max_weight is None else self.max_weight
        buy_ins = 0.0 if self.buy_in is None else self.buy_in
        parts = [self.max_support or 0, buy_ins, caps, *(self.rows or ())[:3]]
        numbers = np.concatenate([np.ravel(part) for part in parts]) + 0.0
        return " ".join(self.constraints).encode() + numbers.astype("<f8").tobytes()


SIMPLEX = FeasibleSet()


def _buy_ins_in_words(buy_ins: Floats) -> str:
    least, greatest = buy_ins.min(), buy_ins.max()
    return (
        f"a buy-in of {least:g}" if least == greatest else f"buy-ins of {least:g} to {greatest:g}"
    )


def _least_value(row: Floats, caps: Floats) -> float:
    """The least of rowᵀx under the caps, which fills the cheapest entries first."""
    order = np.argsort(row)
    masses = np.diff(np.minimum(np.cumsum(caps[order]), 1), prepend=0)
    return math.fsum((row[order] * masses).tolist())
