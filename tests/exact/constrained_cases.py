"""Small constrained problems in decimals, and their true minima. No code here is the package's."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from stqpbench.problem.feasible_set import FeasibleSet, LinearRows
from stqpbench.problem.problem import Problem


class Case(NamedTuple):
    """Q counts as the doubles that it is, and the constraints as the decimals that they print."""

    q: np.ndarray
    max_support: int | None = None
    buy_in: float | list = 0.0
    caps: list | None = None
    rows: tuple = ()  # of (coefficients, lower, upper)

    def problem(self):
        parts = [np.array(part, float) for part in zip(*self.rows, strict=True)]
        rows = LinearRows(*parts, tuple(map(str, range(len(self.rows))))) if parts else None
        caps = None if self.caps is None else np.array(self.caps, float)
        buy_ins = np.full(len(self.q), self.buy_in, float) if np.any(self.buy_in) else None
        return Problem(self.q, feasible=FeasibleSet(self.max_support, buy_ins, caps, rows))


def _decimal(number):
    return fmpq(*Fraction(repr(float(number))).as_integer_ratio())


def true_minimum(case):
    """The least value at a feasible stationary point of any face, or None if there is none."""
    n = len(case.q)
    q = [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in case.q.tolist()]
    limits = [
        (_decimal(least), _decimal(cap))
        for least, cap in zip(np.full(n, case.buy_in), case.caps or [1] * n, strict=True)
    ]
    rows = [
        ([_decimal(entry) for entry in row], _decimal(max(low, -1e99)), _decimal(min(high, 1e99)))
        for row, low, high in case.rows
    ]
    ends = [{None, *(end for end in row[1:] if abs(end) < 10**98)} for row in rows]
    options = [{fmpq(0), None, least, *([cap] if cap < 1 else [])} for least, cap in limits]
    values = []
    for fixed in itertools.product(*options):
        if sum(entry != 0 for entry in fixed) > (case.max_support or n):
            continue
        for sides in itertools.product(*ends):
            tight = [(r[0], side) for r, side in zip(rows, sides, strict=True) if side is not None]
            x = _stationary(q, fixed, [([fmpq(1)] * n, fmpq(1)), *tight])
            if (
                x
                and all(v == 0 or low <= v <= cap for v, (low, cap) in zip(x, limits, strict=True))
                and all(low <= _dot(row, x) <= high for row, low, high in rows)
            ):
                values.append(_dot([_dot(row, x) for row in q], x))
    return Fraction(int(min(values).p), int(min(values).q)) if values else None


def _dot(a, b):
    return sum(s * t for s, t in zip(a, b, strict=True))


def _stationary(q, fixed, equations):
    """Some minimiser solves a nonsingular system of this kind, with only independent equations."""
    free = [i for i, entry in enumerate(fixed) if entry is None]
    if len(equations) > len(free):
        return None
    x = [entry or fmpq(0) for entry in fixed]
    system = [[q[i][j] for j in free] + [row[i] for row, _ in equations] for i in free]
    system += [[row[j] for j in free] + [0] * len(equations) for row, _ in equations]
    sides = [[-_dot(q[i], x)] for i in free] + [[side - _dot(row, x)] for row, side in equations]
    try:
        solution = fmpq_mat(system).solve(fmpq_mat(sides)).entries()
    except ZeroDivisionError:
        return None
    for i, entry in zip(free, solution, strict=False):
        x[i] = entry
    return x


def _gram(b):
    return b @ b.T


def _with_linear_term(rng, n):
    linear = rng.normal(size=n)
    return _gram(rng.normal(size=(n, rng.integers(n + 1)))) + linear + linear[:, None]


CONVEX = {
    "definite": lambda rng, n: _gram(rng.normal(size=(n, 2 * n))),
    "singular": lambda rng, n: _gram(rng.normal(size=(n, rng.integers(1, n)))),
    "ties": lambda rng, n: _gram(rng.integers(-1, 2, (n, 3)).astype(float)),
    "diagonal": lambda rng, n: np.diag(rng.integers(0, 3, n).astype(float)),
    "linear term": _with_linear_term,
    "units": lambda rng, n: _gram(rng.normal(size=(n, 2 * n)) * 10 ** rng.uniform(-2, 2, (n, 1))),
    "shifted": lambda rng, n: _gram(rng.normal(size=(n, n))) + rng.choice([-1e6, 1e6]),
    "scaled": lambda rng, n: _gram(rng.normal(size=(n, n))) * rng.choice([1e-150, 1e150]),
}


def random_case(kind, n, seed):
    """Round numbers make many of the cases degenerate, or only just feasible."""
    rng = np.random.default_rng(seed)
    q, rows = CONVEX[kind](rng, n), []
    for _ in range(rng.integers(3)):
        row = [
            rng.integers(0, 2, n),
            rng.integers(-9, 10, n) / 10,
            1 + rng.integers(9, size=n) / 1000,
        ]
        row = row[rng.integers(3)].round(3)
        low, high = np.sort(rng.multinomial(10, np.ones(n) / n, 2) @ row / 10).round(4).tolist()
        limits = [(low, np.inf), (-np.inf, high), (low, high), (low, low)][rng.integers(4)]
        rows.append((row.tolist(), *limits))
    caps = [None, [rng.choice([0.2, 0.25, 0.4, 0.5])] * n, (rng.integers(9, size=n) / 10).tolist()]
    buy_in = (
        rng.choice([0, 0, 0.1, 0.2, 0.3]) if seed % 3 else (rng.integers(5, size=n) / 10).tolist()
    )
    most = int(rng.integers(2, n)) if rng.integers(2) else None
    return Case((q + q.T) / 2, most, buy_in, caps[rng.integers(3)], tuple(rows))
