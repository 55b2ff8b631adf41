"""The cases of a proof about M = Q − teeᵀ, and the splits and vectors that close them.

That is face search: doubles suggest each vector, and integers confirm it. Where doubles fail, the
vector is computed exactly, so every true claim gets its proof.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from stqpbench.common.arrays import Floats
from stqpbench.exact.effort import Effort
from stqpbench.exact.rational import linear
from stqpbench.exact.rational.faces import lowered
from stqpbench.exact.rational.numbers import Integers, Masses, masses_of, value_of

Step = (
    tuple[Literal["split"], int]
    | tuple[Literal["vector"], list[int]]
    | tuple[Literal["factor"], Fraction, list[list[int]]]
)

_LARGEST_ENTRY = 2**60  # of the copy in doubles, whose diagonal is near 1
_EVEN_ENOUGH = 3  # the largest shift that is not worth making
_DOUBTFUL_PIVOT = 1e-9  # beside a diagonal near 1
_PROBES = 24


class LowerPointError(Exception):
    """The claim is false: this point is feasible, and lies below the level."""

    def __init__(self, point: Masses) -> None:
        self.point = point


class OpenCase(NamedTuple):
    """The sets that hold all the members, and otherwise only free vertices."""

    members: list[int]
    free: list[int]

    def without(self, vertices: Collection[int]) -> "OpenCase":
        gone = set(vertices)
        return OpenCase(self.members, [j for j in self.free if j not in gone]) if gone else self


class ShiftedMatrix:
    """M for an integer Q, with the limit on the support and the best point known.

    `rough` is DMD/`rough_unit` in doubles, where D = diag(2^shifts) brings the diagonal near 1.
    """

    def __init__(
        self, q: Integers, level: Fraction, max_support: int, point: Masses, effort: Effort
    ) -> None:
        self.q, self.level, self.max_support, self.point = q, level, max_support, point
        self.point_is_zero = value_of(q, point) == level
        diagonal = (q.diagonal() * level.denominator - level.numerator).tolist()
        largest = max(*diagonal, 1)
        halves = [(largest // entry).bit_length() // 2 if entry > 0 else 0 for entry in diagonal]
        self.shifts = halves if max(halves) > _EVEN_ENOUGH else [0] * len(q)
        self.inverse_scales = [1 << (max(self.shifts) - shift) for shift in self.shifts]
        self.rough, self.rough_unit = np.empty(q.shape), Fraction(largest, level.denominator)
        shifts, limit = np.array(self.shifts, object), largest * _LARGEST_ENTRY
        for i, row in enumerate(q):
            effort.spend(len(q))
            scaled = (row * level.denominator - level.numerator) << (shifts + shifts[i])
            self.rough[i] = [min(max(entry, -limit), limit) / largest for entry in scaled]

    def block(self, rows: list[int], columns: list[int]) -> Integers:
        """These entries of M, times the level's denominator."""
        return part(self.q, rows, columns) * self.level.denominator - self.level.numerator

    def rounded(self, values: Iterable[float], vertices: list[int]) -> list[int]:
        """A vector for `rough`, as one of integers for M."""
        return [round(x) << self.shifts[i] for x, i in zip(values, vertices, strict=True)]

    def falling(self, u: list[int], rows: list[int], columns: list[int]) -> NDArray[np.bool_]:
        """At which columns Mu < 0, for a u on these rows."""
        ceiling = -(-self.level.numerator * sum(u) // self.level.denominator)
        return np.asarray(np.array(u, object) @ part(self.q, rows, columns) < ceiling)

    def is_above(self, u: list[int], vertices: list[int]) -> bool:
        """Whether uᵀMu > 0, for a u on these vertices."""
        vector = np.array(u, object)
        form: int = vector @ part(self.q, vertices, vertices) @ vector
        return form * self.level.denominator > self.level.numerator * sum(u) ** 2

    def child(self, case: OpenCase, j: int) -> OpenCase:
        """The case that a split on j gives, with j as its last member."""
        is_full = len(case.members) + 1 == self.max_support
        return OpenCase([*case.members, j], [] if is_full else [i for i in case.free if i != j])

    def closing_vector(self, case: OpenCase, z: list[int]) -> list[int]:
        """A z ≠ 0 on the members with zᵀMz ≤ 0 closes the case, or else disproves the claim."""
        if min(z) < 0 < max(z):
            return z
        z, vertices = [abs(entry) for entry in z], case.members + case.free
        if not self.falling(z, case.members, vertices).any():
            return z
        masses = masses_of(range(len(z)), z)
        point = lowered(part(self.q, vertices, vertices), self.level, masses, self.max_support)
        raise LowerPointError({vertices[place]: mass for place, mass in point.items()})


def part(matrix: NDArray[Any], rows: list[int], columns: list[int]) -> NDArray[Any]:
    return matrix.take(rows, 0).take(columns, 1)


class _Node(NamedTuple):
    """`closing` closes a case once these free vertices have been split off."""

    closing: list[int]
    drops: dict[int, list[int]]  # each with the vector that closes its own case
    branches: list[int]


def face_steps(m: ShiftedMatrix, case: OpenCase, effort: Effort) -> Iterator[Step]:
    """The splits and vectors that close a case."""
    pending: list[OpenCase | Step] = [case]
    while pending:
        if not isinstance(item := pending.pop(), OpenCase):
            yield item
            continue
        effort.nodes += 1
        closing, drops, branches = _expand(m, item, effort)
        yield from dropping_steps(drops)
        rest, later = item.without(drops), list[OpenCase | Step]()
        for j in branches:
            later += ("split", j), m.child(rest, j)
            rest = rest.without([j])
        pending += ("vector", closing), *reversed(later)


def dropping_steps(drops: dict[int, list[int]]) -> Iterator[Step]:
    for j, u in drops.items():
        yield "split", j
        yield "vector", u


def estimated_nodes(m: ShiftedMatrix, case: OpenCase, most: float, effort: Effort) -> float:
    """The size of the search tree, by Knuth's random paths from its root; or ∞ above `most`."""
    choices, root, nodes = random.Random(0), _expand(m, case, effort), 1.0
    for _ in range(_PROBES):
        node, (_, drops, branches), width = case, root, 1.0
        while branches:
            nodes += width * len(branches) / _PROBES
            if nodes > most:
                return math.inf
            # The first branches keep the most free vertices, so they are drawn most often.
            place = int(len(branches) * choices.random() ** 2)
            width *= math.sqrt(len(branches)) / (math.sqrt(place + 1) - math.sqrt(place))
            node = m.child(node.without([*drops, *branches[:place]]), branches[place])
            _, drops, branches = _expand(m, node, effort)
    return nodes


def _expand(m: ShiftedMatrix, case: OpenCase, effort: Effort) -> _Node:
    """w = M_SS⁻¹c closes the case but for the free vertices where Mw < 0."""
    members, free = case
    size, vertices = len(members), members + free
    effort.spend(size * len(vertices))
    if not members:
        # Vertices with many negative entries come last, when few others are still free.
        negatives = np.count_nonzero(part(m.rough, free, free) < 0, axis=1)
        return _Node([], {}, [free[place] for place in negatives.argsort(kind="stable")])
    if m.point_is_zero and m.point.keys() <= set(members):
        return _Node(m.closing_vector(case, [m.point.get(i, 0) for i in members]), {}, [])
    rough_w = _solve(m, members, np.ones(size))
    if rough_w is None and (u := _mixed_vector(m, members)):
        return _Node(u, {}, [])
    # At this length, rounding leaves Mw positive on the members.
    w = [0] * size if rough_w is None else m.rounded(16 * size * rough_w, members)
    falling = m.falling(w, members, vertices)
    if max(w) <= 0 or falling[:size].any():
        w = _exact_vector(m, members, effort)
        if max(w) <= 0 or not m.is_above(w, members):
            return _Node(m.closing_vector(case, w), {}, [])
        falling = m.falling(w, members, vertices)
    branches = [free[place] for place in falling[size:].nonzero()[0].tolist()]
    if rough_w is None or not branches:
        return _Node(w, {}, branches)
    # Other vertices could be dropped too, but few of those would ever be branched on.
    drops = droppable(m, case, branches, effort)
    steepest = (rough_w @ part(m.rough, members, branches)).argsort(kind="stable").tolist()
    return _Node(w, drops, [branches[i] for i in steepest if branches[i] not in drops])


def droppable(
    m: ShiftedMatrix, case: OpenCase, candidates: list[int], effort: Effort
) -> dict[int, list[int]]:
    """The free vertices j among these whose pivot is not positive, with z = (−M_SS⁻¹M_Sj, 1)."""
    members, drops, doubtful = case.members, {}, []
    sides = part(m.rough, members, candidates)
    if not sides.size or (columns := _solve(m, members, sides)) is None:
        return {}
    pivots = m.rough.diagonal().take(candidates) - (sides * columns).sum(axis=0)
    for place in (pivots < _DOUBTFUL_PIVOT).nonzero()[0].tolist():
        effort.spend(len(members) ** 2)
        j = candidates[place]
        # Mz is 0 on the members, so rounding adds only a square to zᵀMz, which is the pivot.
        length = max(2 * len(members) / math.sqrt(abs(pivots[place]) + 1e-12), 64)
        length = 2.0 ** math.ceil(math.log2(length))
        z = m.rounded([*(-length * columns[:, place]).tolist(), length], [*members, j])
        if min(z) < 0 and not m.is_above(z, [*members, j]):
            drops[j] = _reduced(z)
        else:
            doubtful.append(j)
    return drops | _exactly_droppable(m, case, doubtful, effort) if doubtful else drops


def _solve(m: ShiftedMatrix, members: list[int], sides: Floats) -> Floats | None:
    """In doubles; None unless the members' block seems positive definite."""
    _, solution, failed = lapack.dposv(part(m.rough, members, members), sides)
    return None if failed or not abs(solution).max() < 1e100 else solution


def _mixed_vector(m: ShiftedMatrix, members: list[int]) -> list[int] | None:
    """A u of both signs with uᵀMu ≤ 0, if the members' lowest eigenvector gives one."""
    lowest = np.linalg.eigh(part(m.rough, members, members))[1][:, 0]
    u = m.rounded(lowest * 2**30, members)
    return u if min(u) < 0 < max(u) and not m.is_above(u, members) else None


def _exact_vector(m: ShiftedMatrix, members: list[int], effort: Effort) -> list[int]:
    """A positive multiple of M_SS⁻¹c; or a null vector, if M_SS is singular."""
    c = [[m.inverse_scales[i]] for i in members]
    (w,), _ = linear.solve(m.block(members, members).tolist(), c, effort)
    return _reduced(w)


def _exactly_droppable(
    m: ShiftedMatrix, case: OpenCase, candidates: list[int], effort: Effort
) -> dict[int, list[int]]:
    members, drops = case.members, {}
    block, sides = m.block(members, members).tolist(), m.block(members, candidates).tolist()
    columns, denominator = linear.solve(block, sides, effort)
    if not denominator:  # doubles took a singular block for a definite one
        return {}
    for j, column in zip(candidates, columns, strict=True):
        effort.spend(len(members) ** 2, denominator.bit_length())
        z = _reduced([*(-entry for entry in column), denominator])
        if not m.is_above(z, [*members, j]):
            drops[j] = m.closing_vector(m.child(case, j), z)
    return drops


def _reduced(u: list[int]) -> list[int]:
    divisor = math.gcd(*u)
    return [entry // divisor for entry in u]
