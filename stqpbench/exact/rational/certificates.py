"""Proving a level by the three kinds of step in docs/contributing/proof-format.md.

Each case gets face search, a split, or one factor: M = P + N for a semidefinite P and an N ≥ 0. The
solver's own methods find N in doubles. P's Cholesky factor is rounded, and confirmed exactly.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction
from time import perf_counter

import numpy as np

from stqpbench.bounds.algebra import multipliers_at, proves_level
from stqpbench.bounds.compiler import compile_kernels
from stqpbench.bounds.local import improve
from stqpbench.common.arrays import Floats
from stqpbench.exact.effort import Effort
from stqpbench.exact.methods.dnn_certificate import DnnCertificate
from stqpbench.exact.rational import cases
from stqpbench.exact.rational.cases import LowerPointError, OpenCase, ShiftedMatrix, Step, part
from stqpbench.exact.rational.kkt import elimination
from stqpbench.exact.rational.linear import gram_rows
from stqpbench.exact.rational.numbers import Integers, Masses, masses_at, value_of
from stqpbench.problem.problem import Problem

# Two values of xᵀMx at the lowest point found, as fractions of the size of its terms:
_ZERO = 1e-11  # below this, P is singular as far as doubles can tell
_NEAR = 1e-4  # below this, the DNN iterations are anchored at the point
_LEAST_EIGENVALUE = 1e-13  # of a P with a diagonal near 1, for a factor in doubles
_LARGEST_SHIFT = 200  # that can be undone well within the range of doubles
_LONGEST_PRODUCT = 1e9  # multiplications of 64-bit words, for the LLᵀ of an exact factor
_STARTS = 20
_FEW_FREE = 8  # face search ends before its size could be estimated
_PATIENCE = 100  # face search is preferred to more splits until it costs this many factors


class NoCertificateError(Exception):
    """Factors were needed, and a case would take a long face search."""


def proof_steps(
    q: Integers,
    level: Fraction,
    max_support: int,
    point: Masses,
    effort: Effort,
    needs_factors: bool = False,
) -> Iterator[Step]:
    """The steps that prove xᵀQx ≥ level on the simplex, for at most so many positive entries.

    Each has been confirmed in integers, so they prove the claim even if nobody keeps them. If it
    is false, LowerPointError gives a counterexample. `point` is the best one known.
    """
    m = ShiftedMatrix(q, level, max_support, point, effort)
    factors, stack = Factors(m, effort), [OpenCase([], list(range(len(q))))]
    while stack:
        case = stack.pop()
        drops = cases.droppable(m, case, case.free, effort)
        yield from cases.dropping_steps(drops)
        case = case.without(drops)
        if splits := (yield from _close(m, factors, case, effort, needs_factors)):
            for j in splits[: max_support - len(case.members)]:
                yield "split", j
                stack.append(case.without([j]))
                case = m.child(case, j)
            stack.append(case)


def _close(
    m: ShiftedMatrix, factors: "Factors", case: OpenCase, effort: Effort, needs_factors: bool
) -> Generator[Step, None, list[int]]:
    """Yield the steps that close a case; or yield none, and return free vertices to split on."""
    vertices = sorted(case.members + case.free)
    price, nodes = _factor_price(len(vertices)), 0.0
    if len(case.free) > _FEW_FREE:
        nodes = cases.estimated_nodes(m, case, _PATIENCE * price, effort)
    if nodes > price / 4:
        effort.nodes += 1
        step = factors.with_latest(vertices) or factors.without_rounding(vertices)
        if not step and nodes > price:
            is_singular, weights = factors.relax(vertices)
            step = factors.with_latest(vertices)
            weight_of = dict(zip(vertices, weights.tolist(), strict=True))
            heaviest = sorted(case.free, key=weight_of.__getitem__, reverse=True)
            # A point at the level closes the case that holds all its vertices, and P is definite
            # on those that lack one.
            if not step and is_singular and weight_of[heaviest[0]] > 0:
                return [j for j in heaviest if weight_of[j] > 0]
            if not (step or needs_factors) and nodes > _PATIENCE * price:
                return heaviest[:1]
        if step:
            yield step
            return []
    if needs_factors and (nodes > price or len(case.free) == len(m.q)):
        raise NoCertificateError
    yield from cases.face_steps(m, case, effort)
    return []


def _factor_price(size: int) -> float:
    """The nodes of face search that take about as long as a DNN certificate of this size."""
    return 300 + size**2 / 40


class Factors:
    def __init__(self, m: ShiftedMatrix, effort: Effort) -> None:
        self.m, self.effort = m, effort
        self.latest = np.zeros(m.rough.shape)  # the last N on each pair, in the units of `rough`

    def without_rounding(self, vertices: list[int]) -> Step | None:
        """A factor that needs no room above the level: M is dominant, or of low rank and ⪰ 0."""
        m, size = self.m, len(vertices)
        if self._is_dominant(m.block([i], vertices)[0] for i in vertices):
            return "factor", Fraction(0), [list[int]() for _ in vertices]
        eigenvalues = np.linalg.eigvalsh(part(m.rough, vertices, vertices))
        rank = np.count_nonzero(eigenvalues > _ZERO)
        # L's entries are about as long as the root of the product of all the leading minors.
        bits = int(m.rough_unit * m.level.denominator).bit_length()
        is_affordable = (
            size**2 * rank * (1 + rank * (rank + 4) * bits / 256) ** 2 < _LONGEST_PRODUCT
        )
        if eigenvalues[0] < -_ZERO or rank == size or not is_affordable:
            return None
        if (rows := elimination(m.block(vertices, vertices), self.effort)) is None:
            return None
        # The block is Σ rrᵀ/d, where d is the product of r's pivot and the one before it.
        pivots = [pivot for pivot, _ in rows]
        divisors = [a * b for a, b in zip(pivots, [1, *pivots], strict=False)]
        common = math.lcm(*divisors)
        columns = [
            row * root
            for (_, row), divisor in zip(rows, divisors, strict=True)
            for root in _as_sum_of_squares(common // divisor)
        ]
        c = Fraction(1, common * self.m.level.denominator)
        return "factor", c, np.array(columns, object).T.tolist()

    def with_latest(self, vertices: list[int]) -> Step | None:
        """A rounded factor of M less the latest N, if that is definite on these vertices."""
        m, size = self.m, len(vertices)
        definite = part(m.rough, vertices, vertices) - part(self.latest, vertices, vertices)
        least = np.linalg.eigvalsh(definite)[0]
        if not least > _LEAST_EIGENVALUE:
            return None
        # What is taken off each entry outweighs the rounding of L, and leaves P definite.
        spare = least / (2 * size)
        bits = math.ceil(-math.log2(spare)) + 4
        factor = np.rint(np.ldexp(np.linalg.cholesky(definite - spare), bits))
        rows = [
            [int(entry) * m.inverse_scales[i] for entry in factor[place, : place + 1].tolist()]
            for place, i in enumerate(vertices)
        ]
        c = m.rough_unit / 4 ** (bits + max(m.shifts))
        weight, scale = (c * m.level.denominator).as_integer_ratio()
        grams = gram_rows([row + [0] * (size - len(row)) for row in rows], self.effort)
        rest = (
            m.block([i], vertices)[0] * scale - np.array(gram, object) * weight
            for i, gram in zip(vertices, grams, strict=True)
        )
        return ("factor", c, rows) if self._is_dominant(rest) else None

    @np.errstate(all="ignore")
    def relax(self, vertices: list[int]) -> tuple[bool, Floats]:
        """Look for an N on these vertices, and keep it as the latest. Returns whether there is one
        though a point lies at the level, and the lowest point or else the relaxation's solution."""
        m, block = self.m, np.ix_(vertices, vertices)
        if max(m.shifts) > _LARGEST_SHIFT:
            return False, np.zeros(len(vertices))
        # Convexity is a property on the user's own simplex, so the scaling is undone.
        scales = np.ldexp(1.0, np.take(m.shifts, vertices))
        units = np.outer(scales, scales)
        a = m.rough[block] / units
        x = self._lowest_point(a, vertices)
        value, terms = x @ (a @ x), x @ abs(a) @ x or abs(a).max()
        if value < -_ZERO * terms:
            point = {vertices[place]: mass for place, mass in masses_at(x).items()}
            if len(point) <= m.max_support and value_of(m.q, point) < m.level:
                raise LowerPointError(point)
            return False, x
        # N is found for a level above 0, and the difference goes to P's diagonal.
        is_zero, is_near = value < _ZERO * terms, value < _NEAR * terms
        slack = _ZERO * terms if is_zero else value / 4
        level = -slack if is_zero else value - slack
        multipliers = multipliers_at(a, x)
        nonnegative = multipliers + multipliers[:, None] - 2 * np.diag(multipliers)
        found = self.effort.finish(proves_level(a, level, slack, lambda i, j: nonnegative[i:, i:j]))
        if not found:
            if not is_near:  # so much room need not all be proved
                level, slack = level / 64, slack / 64
            certificate = DnnCertificate(a, level, slack)
            if is_near:
                certificate.anchor_at(x)
            else:
                certificate.leave_room_for(x)
            if self.latest.any():
                certificate.start_near(self.latest[block] / units)
            found, nonnegative = self.effort.finish(certificate.find()), certificate.nonnegative
        self.latest[block] = (nonnegative + max(level, 0) * (1 - np.eye(len(a)))) * units
        return found and is_zero, x if found else certificate.dual.diagonal()

    def _lowest_point(self, a: Floats, vertices: list[int]) -> Floats:
        began = perf_counter()
        compile_kernels(["bounds"])
        self.effort.deadline += perf_counter() - began  # compiling is never timed
        found = [(problem := Problem(a)).best_vertex()]
        self.effort.finish(improve(problem, found, _STARTS))
        x, point = min(reversed(found), key=problem.value), self.m.point
        if point.keys() <= set(vertices):
            total = sum(point.values())
            given = np.array([point.get(i, 0) / total for i in vertices])
            if given @ a @ given <= x @ a @ x:
                return given
        return x

    def _is_dominant(self, rows: Iterable[Integers]) -> bool:
        """Whether no diagonal entry is outweighed by the negative entries of its row."""
        for place, row in enumerate(rows):
            self.effort.spend(4 * len(row))
            if row[place] + row[row < 0].sum() < 0:
                return False
        return True


def _as_sum_of_squares(number: int) -> list[int]:
    """The roots, found greedily. Each is at most about half as long as the last."""
    roots = []
    while number:
        roots.append(math.isqrt(number))
        number -= roots[-1] ** 2
    return roots
