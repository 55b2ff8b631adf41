"""The supports of a matrix's optima: by face search, and without one on a convex face.

Whatever the kernel leaves in doubt is searched in exact arithmetic.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from stqpbench.bounds.descent_kernel import Padded
from stqpbench.bounds.lanes import LANES
from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import BUDGET, OVERHEAD, SECOND
from stqpbench.exact.effort import Effort, OutOfTimeError
from stqpbench.exact.listing import supports_kernel
from stqpbench.exact.listing.points import Judge
from stqpbench.exact.rational import linear
from stqpbench.exact.rational.kkt import descent, is_convex
from stqpbench.exact.rational.numbers import Integers, Masses, masses_at, product, value_of

_WORTH_CLEARING = 14  # candidates; with fewer, a node is searched sooner than its QP is solved
_LEAST_PIVOT = 1e-6  # of a vertex that is added to a convex set
_CLEARED_SETS = 63  # the kernel has a bit for each of the latest
_FINER = 2**30  # keeps the digits of slopes that are rounded down to integers


class FaceListing:
    """Offers the judge every KKT point with a strictly convex support that its list could take.

    `shift` must lie below the minimum, in the units of the judge's integers.
    """

    def __init__(self, judge: Judge, shift: Fraction) -> None:
        self.judge, self.effort, self.shift = judge, judge.found.effort, shift
        self.m: Integers = judge.q * shift.denominator - shift.numerator
        self.cleared_count = 0
        n = len(self.m)
        width = (n + 2 * LANES - 1) // LANES * LANES
        # D holds 2 to the minus these powers, times the root of the shift's denominator.
        halves = np.array([(entry.bit_length() + 1) // 2 for entry in self.m.diagonal()])
        self.least_half = int(halves.min())
        rows, (b, units) = np.zeros((n, width)), np.zeros((2, width))
        rows[:, :n], b[:n] = self._scaled(halves), np.ldexp(1.0, self.least_half - halves)
        units[:n] = np.ldexp(1 / shift.denominator, 2 * halves)
        cleared = np.zeros(width, np.int64)
        self.scaled = supports_kernel.ScaledMatrix(Padded(rows, b * b, n), b, units, cleared)
        # Vertices that attract many others are tried last, when few candidates are left.
        roots = np.argsort(rows.clip(max=1).sum(axis=1), kind="stable")
        self.lister = supports_kernel.new_lister(self.scaled.a, roots)

    def _scaled(self, halves: Indices) -> Floats:
        try:
            a = np.ldexp(self.m.astype(np.float64), -halves - halves[:, None])
        except OverflowError:
            a, powers = np.empty(self.m.shape), np.array([1 << int(h) for h in halves], object)
            for i, row in enumerate(self.m):
                self.effort.spend(4 * len(row), int(halves[i]))
                divisors = powers * powers[i]
                a[i] = np.minimum(row, divisors * int(supports_kernel.CAP)) / divisors
        return a.clip(max=supports_kernel.CAP)

    def run(self) -> Iterator[None]:
        """It pauses after each step."""
        lister, place, outcome = self.lister, self.lister.place[0], supports_kernel.PAUSED
        grain = float(self.shift.denominator == 1)
        while outcome != supports_kernel.FINISHED:
            height = self._height()
            scaled = math.inf if height is None else float(height / 4**self.least_half)
            outcome = supports_kernel.list_supports(self.scaled, lister, scaled, grain, BUDGET)
            depth, count = int(place["depth"]), int(place["found"])
            if count:
                self.judge.offer_all(lister.supports[:count], lister.masses[:count])
            if outcome == supports_kernel.IN_DOUBT:
                self.effort.work += OVERHEAD
                if not self._clear_convex_part(depth):
                    yield from self._search_exactly(*supports_kernel.node_at(lister, depth))
            elif outcome == supports_kernel.PAUSED:
                self.effort.count(BUDGET)
                if count < len(lister.supports):  # it paused for its budget
                    self._clear_convex_part(depth - 1)
            yield

    def _height(self) -> Fraction | None:
        """How far the best value lies above the shift, in the units of `m`."""
        if (best := self.judge.found.bracket.upper) == math.inf:
            return None
        height: Fraction = (best * self.judge.denominator - self.shift) * self.shift.denominator
        return height

    def _search_exactly(self, members: list[int], candidates: list[int]) -> Iterator[None]:
        """The kernel's search of one branch. Its members, but for the last, are strictly convex."""
        m = self.m
        block = flint.fmpz_mat(m[np.ix_(members, members)].tolist())
        self.effort.spend(200 + len(members) ** 3 / 4, int(m[0, 0]).bit_length())
        pending = [(members, candidates)] if block.det() > 0 else []
        while pending:
            members, candidates = pending.pop()
            border = m[np.ix_(members, candidates)]
            sides = [[*row, 1] for row in border.tolist()]
            columns, one = linear.solve(m[np.ix_(members, members)].tolist(), sides, self.effort)
            solved = np.array(columns, object).T
            w, solved = solved[:, -1], solved[:, :-1]
            self.effort.spend(600 + border.size * (2 + len(members) / 8), one.bit_length())
            pivots = m.diagonal()[candidates] * one - (border * solved).sum(axis=0)
            slopes, height = w @ border, self._height()
            if w.min() > 0 and not (slopes < one).any():
                self.judge.offer(members)
            limit = one if height is None else min(one, height * w.sum())
            kept = sorted(np.flatnonzero(pivots > 0).tolist(), key=slopes.__getitem__)
            vertices = [candidates[k] for k in kept]
            for i in reversed(range(sum(slopes[k] < limit for k in kept))):
                pending.append(([*members, vertices[i]], vertices[i + 1 :]))
            yield

    def _clear_convex_part(self, depth: int) -> bool:
        """End the highest node, of those down to this depth, whose members and candidates are
        convex together. A search would visit nearly all their subsets, for one point at most."""
        highest = None
        for above in range(depth, -1, -1):
            members, candidates = supports_kernel.node_at(self.lister, above)
            if self._factor(members + candidates) is None:
                break
            if len(candidates) >= _WORTH_CLEARING:
                highest = above, members + candidates
        if highest is None or not self._clear(self._enlarged(highest[1])):
            return False
        self.lister.place["depth"] = highest[0]
        self.lister.frames.path["branches_left"][highest[0]] = 0
        return True

    def _factor(self, face: list[int]) -> Floats | None:
        try:
            factor: Any = np.linalg.cholesky(self.scaled.a.rows[np.ix_(face, face)])
        except np.linalg.LinAlgError:
            return None
        return factor if factor.diagonal().min() ** 2 > _LEAST_PIVOT else None

    def _enlarged(self, face: list[int]) -> Indices:
        """A maximal convex set around this one, so that one QP clears many nodes."""
        a = self.scaled.a.rows[:, : len(self.m)]
        factor = np.linalg.solve(np.linalg.cholesky(a[np.ix_(face, face)]), a[face])
        pivots = a.diagonal() - (factor * factor).sum(axis=0)
        while pivots[vertex := int(np.nan_to_num(pivots).argmax())] > _LEAST_PIVOT:
            row = (a[vertex] - factor[:, vertex] @ factor) / math.sqrt(pivots[vertex])
            face, factor, pivots = [*face, vertex], np.vstack([factor, row]), pivots - row * row
            self.effort.spend(100 + factor.size / 200)
        return np.unique(face)

    def _clear(self, face: Indices) -> bool:
        """Offer all that a convex set holds, and bar the kernel from it. False if it is not one."""
        from scipy.optimize import nnls

        q = self.judge.q[np.ix_(face, face)]
        if (factor := self._factor(face.tolist())) is None or not is_convex(q, self.effort):
            return False
        b = self.scaled.b[face]
        guess = nnls(factor.T, np.linalg.solve(factor, b), maxiter=30 * len(face))[0] * b
        point = kkt_point(q, masses_at(guess) if guess.any() else {0: 1}, self.effort)
        offer_minimisers(self.judge, face, point)
        bit, self.cleared_count = 1 << self.cleared_count % _CLEARED_SETS, self.cleared_count + 1
        cleared = self.scaled.cleared
        cleared &= ~bit
        cleared[face] |= bit
        self.lister.sums["cleared"][1:] &= ~bit
        return True


def kkt_point(q: Integers, start: Masses, effort: Effort) -> Masses:
    """The descent's last point. A solve cannot be stopped, so none starts that would end late."""
    support = list(start)
    bits = abs(q[np.ix_(support, support)]).max().bit_length()
    if len(support) ** 3 * bits / SECOND > effort.seconds_left:
        raise OutOfTimeError
    for point in descent(q, start, effort):
        start = point
    return start


def is_convex_with_slopes(q: Integers, point: Masses, effort: Effort) -> bool:
    """Whether Q + diag(s) is convex, for the slopes s at a KKT point x.

    Then yᵀQy ≥ xᵀQx + sᵀy on the simplex, so every minimiser lies where s is 0, and Q is convex
    there. Unlike Q's own convexity, this survives the noise in a singular covariance.
    """
    products = product(q, point)
    slopes = (products - products.min()) * _FINER // sum(point.values())
    return is_convex(q * _FINER + np.diag(slopes), effort)


def offer_minimisers(judge: Judge, face: Indices, point: Masses) -> None:
    """Offer the corners of a face's minimisers, of which `point`, in the face's own numbering, is
    one. The face must be convex where the slopes at that point are 0."""
    q, found = judge.q[np.ix_(face, face)], judge.found
    judge.offer(face[list(point)].tolist())
    if found.local:  # a strict local minimiser is the only one
        return
    if value_of(q, point) / judge.denominator > found.bracket.upper:
        return
    products = product(q, point)
    others = [j for j in np.flatnonzero(products == products.min()).tolist() if j not in point]
    if others:
        flat = np.array([*point, *others])
        for support in _corners(q[np.ix_(flat, flat)], value_of(q, point), found.effort):
            judge.offer(face[flat[support]].tolist())


def _corners(q: Integers, value: Fraction, effort: Effort) -> Iterator[list[int]]:
    """The supports of the vertices of {x ≥ 0: Qx = value·e, eᵀx = 1}, of which one uses the first
    few variables. The simplex method's pivots lead from any feasible basis to every vertex."""
    n = len(q)
    rows = [[*row, value.numerator] for row in (q * value.denominator).tolist()]
    effort.spend(n**3 / 8, value.denominator.bit_length() // 4)
    reduced, _, rank = flint.fmpz_mat([*rows, [1] * (n + 1)]).rref()
    equations = np.array([list(map(int, row)) for row in reduced.tolist()[:rank]], object)
    pending = [tuple((equations != 0).argmax(axis=1).tolist())]
    seen = set(pending)
    while pending:
        basis = pending.pop()
        square, sides = equations[:, basis].tolist(), equations.tolist()
        (*columns, masses), denominator = linear.solve(square, sides, effort)
        effort.spend(300 + n * rank * (4 + rank / 8), denominator.bit_length() // 4)
        yield [j for j, mass in zip(basis, masses, strict=True) if mass]
        for entering in set(range(n)).difference(basis):
            rates = columns[entering]
            steps = {k: Fraction(masses[k], rate) for k, rate in enumerate(rates) if rate > 0}
            shortest = min(steps.values())
            # Bland's rule ends at any vertex that is made the optimum, so its pivots are enough.
            leaving = next(k for k, step in steps.items() if step == shortest)
            neighbour = tuple(sorted([*basis[:leaving], *basis[leaving + 1 :], entering]))
            if neighbour not in seen:
                seen.add(neighbour)
                pending.append(neighbour)
