"""The list of optima, and the exact test that a support must pass to get into it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from stqpbench.common.arrays import Bools, Floats
from stqpbench.common.work import SECOND
from stqpbench.exact.bracket import RationalBracket
from stqpbench.exact.effort import Effort
from stqpbench.exact.rational import linear
from stqpbench.exact.rational.numbers import Integers, value_of
from stqpbench.exact.rational.search import points_to_the_sign

_MOST_POINTS, _MOST_NONZEROS = 100_000, 5_000_000  # by default; some 200 MB
_EXACT_IN_DOUBLES = 2**53
_WORK_AFTER_CUT = 3 * SECOND  # to prove the minimum, beyond twice the work done by then


class ListedPoint(NamedTuple):
    """Points sort by their exact value, and then by their support."""

    rounded: float  # the double nearest to the value
    value: Fraction
    support: tuple[int, ...]  # in increasing order
    masses: Sequence[float]  # on the support; a graph's set needs none
    is_strict: bool = True  # as a local minimiser


class ListFullError(Exception):
    pass


@dataclass(eq=False)
class PointList:
    """Every point that it is given or, unless `local`, those of the lowest value."""

    local: bool
    most: int | None  # None for the default limits
    effort: Effort

    def __post_init__(self) -> None:
        self.by_support: dict[tuple[int, ...], ListedPoint] = {}
        self.bracket = RationalBracket()  # of the minimum; it stays infinite if `local`
        self.nonzeros = 0
        self.is_cut = False  # a point was left out

    @property
    def is_proved(self) -> bool:
        """Whether each point is known to be what was asked for."""
        return self.local or (bool(self.by_support) and self.bracket.upper == self.bracket.lower)

    def _has_room(self, points: int, nonzeros: int) -> bool:
        if len(self.by_support) + points > (self.most or _MOST_POINTS):
            return False
        return self.most is not None or self.nonzeros + nonzeros <= _MOST_NONZEROS

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Empty the full list for other points. Its own then take the room that is left."""
        earlier, self.by_support, self.nonzeros = self.by_support, {}, 0
        try:
            yield
        finally:
            with suppress(ListFullError):
                self.extend([p for support, p in earlier.items() if support not in self.by_support])

    def extend(self, points: list[ListedPoint]) -> None:
        nonzeros = sum([len(point.support) for point in points])
        if self.local and self._has_room(len(points), nonzeros):
            self.nonzeros += nonzeros
            self.by_support.update({point.support: point for point in points})
            return
        for point in points:
            self.add(point)

    def add(self, point: ListedPoint) -> None:
        if not self.local and point.value != self.bracket.upper:
            if point.value > self.bracket.upper:
                return
            self.by_support, self.is_cut, self.effort.most_work = {}, False, math.inf
            self.nonzeros = 0
            self.bracket.offer(point.value, {})
        if point.support in self.by_support:
            return
        if self._has_room(1, len(point.support)):
            self.nonzeros += len(point.support)
            self.by_support[point.support] = point
            return
        self.is_cut = True
        if self.is_proved:
            raise ListFullError
        # A point lower by less than the solver's gap may yet turn up.
        effort = self.effort
        effort.most_work = min(effort.most_work, 3 * effort.work + _WORK_AFTER_CUT)


@dataclass(eq=False)
class Judge:
    """Decides in exact arithmetic which supports belong in a list. Each must be convex."""

    q: Integers  # the matrix as written, times `denominator`
    denominator: int
    found: PointList

    def offer(self, support: Sequence[int]) -> None:
        """List the stationary point of this face, if it is one of those asked for."""
        q, found, members = self.q, self.found, sorted(support)
        if tuple(members) in found.by_support:
            return
        rows, size = q[members], len(members)
        system = [*([*row, 1] for row in rows[:, members].tolist()), [1] * size + [0]]
        ((*masses, negated),), total = linear.solve(system, [[0]] * size + [[1]], found.effort)
        found.effort.spend(300 + size * (len(q) + size * size) / 4, total.bit_length() // 4)
        if not total or min(masses) <= 0:
            return
        value = Fraction(-negated, total * self.denominator)
        if value > found.bracket.upper:
            return
        slopes = np.array(masses, object) @ rows + negated
        if slopes.min() < 0:
            return
        slopes[members] = 1
        flat = np.flatnonzero(slopes == 0).tolist()
        is_strict = not flat or self._curves_up(system, members, flat)
        if is_strict or not found.local:
            x = [mass / total for mass in masses]
            found.add(ListedPoint(float(value), value, tuple(members), x, is_strict))

    def _curves_up(self, system: linear.Rows, members: list[int], flat: list[int]) -> bool:
        """Whether the Schur complement on the vertices of slope 0 is strictly copositive."""
        border = np.vstack([self.q[np.ix_(members, flat)], np.ones(len(flat), object)])
        solved, denominator = linear.solve(system, border.tolist(), self.found.effort)
        schur = self.q[np.ix_(flat, flat)] * denominator - np.array(solved, object) @ border
        self.found.effort.spend(1000 + schur.size * len(members), denominator.bit_length())
        return all(value_of(schur, z) > 0 for z in points_to_the_sign(schur, self.found.effort))

    def offer_all(self, supports: Bools, guesses: Floats) -> None:
        """Likewise for each row. If Q's integers are short, a guess of the masses that rounds to
        the right integers is checked far sooner than they could be solved for."""
        is_settled = np.zeros(len(supports), bool)
        if (q := self._short_integers) is not None:
            masses = np.rint(guesses)
            totals, products = masses.sum(axis=1), masses @ q
            levels = products.min(axis=1)
            is_right = ((products == levels[:, None]) == supports) & (np.sign(masses) == supports)
            is_exact = totals * max(abs(q).max(), 1) < _EXACT_IN_DOUBLES
            is_settled = is_right.all(axis=1) & is_exact
            self._add_settled(masses[is_settled], levels[is_settled], totals[is_settled])
        for support in supports[~is_settled]:
            self.offer(support.nonzero()[0].tolist())

    def _add_settled(self, masses: Floats, levels: Floats, totals: Floats) -> None:
        rows, columns = masses.nonzero()
        members, x = tuple(columns.tolist()), tuple((masses[rows, columns] / totals[rows]).tolist())
        ends = np.count_nonzero(masses, axis=1).cumsum().tolist()
        spans = list(map(slice, [0, *ends], ends))
        values = map(self._valued, levels.tolist(), totals.tolist())
        self.found.extend(
            [
                ListedPoint(a, b, members[at], x[at])
                for (a, b), at in zip(values, spans, strict=True)
            ]
        )

    @cached_property
    def _valued(self) -> Callable[[float, float], tuple[float, Fraction]]:
        """Ties share one fraction, which spares comparing them."""

        def valued(level: float, total: float) -> tuple[float, Fraction]:
            value = Fraction(int(level), int(total) * self.denominator)
            return float(value), value

        return lru_cache(maxsize=4096)(valued)

    @cached_property
    def _short_integers(self) -> Floats | None:
        with suppress(OverflowError):
            if abs(doubles := self.q.astype(np.float64)).max() < _EXACT_IN_DOUBLES:
                return doubles
        return None
