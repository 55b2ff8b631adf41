"""Face search in integers: the plain twin of exact/faces/.

It looks for points on which M = Q − teeᵀ is not positive. docs/contributing/exact.md proves the
rules, and docs/contributing/rational.md adds the one for a zero pivot. Elimination is Bareiss's,
so every division is exact. At a set S, and for t = p/q, each number is its true value times
q·det(M_SS), which is positive.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from stqpbench.exact.effort import Effort
from stqpbench.exact.rational.numbers import Integers, Masses, masses_of, product

METHOD = "face search"
_LONG = 2000  # bits, from which the clock is read for each candidate


@dataclass(eq=False, slots=True)
class _Candidate:
    """A vertex j that may join a set S on which M is positive definite."""

    vertex: int
    pivot: int  # M_jj − M_jS M_SS⁻¹ M_Sj
    slope: int  # eᵀ M_SS⁻¹ M_Sj
    column: list[int]  # its entry in each member's row, as that stood when it was eliminated


@dataclass(eq=False, slots=True)
class _Face:
    members: list[_Candidate]  # each as it was when it joined
    minors: list[int]  # q·det(M) on the first 0, 1, … members
    candidates: list[_Candidate]
    branches: list[_Candidate]  # the candidates still to be tried, from the end

    def extended(self, m_row: list[int], member: _Candidate, effort: Effort) -> "_Face":
        """S with one more vertex, whose row of M is given. Some pivots may not be positive."""
        minor, pivot, candidates = self.minors[-1], member.pivot, []
        steps = list(zip(self.minors[1:], member.column, self.minors, strict=False))
        bits = pivot.bit_length()
        if bits < _LONG:
            effort.spend(len(self.candidates) * (len(steps) + 9), bits)
        for old in self.candidates:
            if bits >= _LONG:
                effort.spend(len(steps) + 9, bits)
            entry = m_row[old.vertex]
            for (after, own, before), other in zip(steps, old.column, strict=False):
                entry = (after * entry - own * other) // before
            new_pivot = (pivot * old.pivot - entry * entry) // minor
            new_slope = (pivot * old.slope + (minor - member.slope) * entry) // minor
            candidates.append(_Candidate(old.vertex, new_pivot, new_slope, [*old.column, entry]))
        return _Face([*self.members, member], [*self.minors, pivot], candidates, [])

    def direction(self, candidate: _Candidate) -> Masses | None:
        """z = (−M_SS⁻¹M_Sj, 1), for which zᵀMz is j's pivot; None unless z ≥ 0."""
        masses = [(candidate, self.minors[-1])]
        for k in reversed(range(len(self.members))):
            total = sum(later.column[k] * mass for later, mass in masses)
            if total > 0:
                return None
            masses.append((self.members[k], -total // self.minors[k + 1]))
        return masses_of([one.vertex for one, _ in masses], [mass for _, mass in masses])


def points_down_to(
    q: Integers, level: Fraction, effort: Effort, max_support: int | None = None
) -> Iterator[Masses]:
    """Points of value `level` or less. If any lies below it, so does one of these; and if the
    minimum is `level`, there is at least one of these. All have at most `max_support` vertices."""
    effort.method = METHOD
    most, diagonal = max_support or len(q), q.diagonal() * level.denominator - level.numerator
    m_row = cache(lambda i: (q[i] * level.denominator - level.numerator).tolist())
    for vertex in np.flatnonzero(diagonal <= 0).tolist():
        effort.spend(len(q))
        yield lowered(q, level, {vertex: 1}, most)
    # Vertices with many negative entries are tried last, when few candidates are left.
    order = np.argsort(-np.count_nonzero(q < math.ceil(level), axis=1), kind="stable").tolist()
    roots = [_Candidate(j, diagonal[j], 0, []) for j in order if diagonal[j] > 0]
    path = [_Face([], [level.denominator], roots, roots.copy() if most > 1 else [])]
    while path:
        if not path[-1].branches:
            path.pop()
            continue
        effort.nodes += 1
        member = path[-1].branches.pop()
        path[-1].candidates.remove(member)
        face = path[-1].extended(m_row(member.vertex), member, effort)
        for one in face.candidates:
            if one.pivot <= 0 and one.slope < 0 and (z := face.direction(one)):
                yield lowered(q, level, z, most)
        face.candidates = [one for one in face.candidates if one.pivot > 0]
        falling = [one for one in face.candidates if one.slope < 0]
        face.branches = sorted(falling, key=lambda one: -one.slope)
        if len(face.members) + 2 <= most:
            path.append(face)


def lowered(q: Integers, level: Fraction, z: Masses, most: int) -> Masses:
    """For zᵀMz ≤ 0: z, with a little mass on a vertex k if (Mz)ₖ < 0 makes that negative."""
    slopes = product(q, z) * level.denominator - level.numerator * sum(z.values())
    k = int(slopes.argmin())
    if slopes[k] >= 0 or len(z) == most or any(slopes[j] < 0 for j in z):
        return z
    # (az + beₖ)ᵀM(az + beₖ) = b²(M_kk − 2a) for b = −(Mz)ₖ.
    a = max(q[k, k] * level.denominator - level.numerator, 1)
    return masses_of([*z, k], [*(a * mass for mass in z.values()), -slopes[k]])
