"""The DNN certificate of one level: N ≥ 0 for which A − teeᵀ − GᵀNG is semidefinite.

The rows of G are those of the identity, and any cuts hᵀx ≥ 0. Douglas–Rachford iterations look for
N between two convex sets, with the diagonal scaled to 1. They aim a margin inside the semidefinite
cone, so they end after finitely many steps.
"""

from collections.abc import Generator

import numpy as np
import scipy.linalg

from stqpbench.bounds.algebra import multipliers_at, proves_level
from stqpbench.common.arrays import Floats
from stqpbench.common.work import Work, eigendecomposition, elementwise
from stqpbench.problem.accuracy import EPSILON

_MARGIN, _MARGIN_WITH_CUTS = 0.005, 0.001
_RELAXATION = 1.7
_SINGLE_PRECISION = 1e-4  # is enough for a margin above this
_WINDOW = 8  # iterations between two checks of the progress
_PATIENCE = 160  # iterations, in which the steps must halve
_TALLEST = 1e6
_ACTIVE = 1e-9  # a cut with less slack than this holds with equality
_CHECK_WITH_CUTS = 4  # iterations between two tries at a proof, which cuts make dearer


class DnnCertificate:
    """The iterations work on w = Gz, for the scaled variables z = x·sizes."""

    def __init__(self, a: Floats, level: float, slack: float, cuts: Floats | None = None) -> None:
        self.a, self.level, self.slack, n = a, level, slack, len(a)
        self.sizes = np.sqrt(np.maximum(a.diagonal() - level, slack))
        self.cuts = np.empty((0, n)) if cuts is None else cuts
        self.units = np.append(self.sizes, 1 / np.linalg.norm(self.cuts / self.sizes, axis=1))
        self.scales = np.outer(self.units, self.units)
        self.ceiling = np.pad(a - level, (0, len(self.cuts))) / self.scales
        self.basis: Floats | None = None  # of G's range
        if len(self.cuts):
            rows = self.cuts * self.units[n:, None] / self.sizes
            self.basis = np.linalg.qr(np.vstack([np.eye(n), rows]))[0]
        self.margin = _MARGIN_WITH_CUTS if len(self.cuts) else _MARGIN
        self.support = self.others = np.empty(0, np.intp)
        self.iterate = self.ceiling - self._nonnegative(np.eye(len(self.units)))
        self.dual = np.zeros_like(self.ceiling)  # grows along the relaxation's solution, in a gap

    def leave_room_for(self, x: Floats) -> None:
        """The margin must be less than what this point's value allows."""
        room = (x @ self.a @ x - self.level) / np.linalg.norm(x * self.sizes) ** 2
        self.margin = float(np.clip(room / 2, 0, self.margin))

    def anchor_at(self, x: Floats) -> None:
        """With a KKT point whose value is the level, any certificate has N = 0 on the support and
        Nx = s, the multipliers. Anchored by those equations, the iterations are far fewer."""
        n, w = len(x), np.append(x, self.cuts @ x) * self.units
        length = np.linalg.norm(w)
        is_positive = np.append(x > 0, w[n:] > _ACTIVE * length)
        self.support, self.others = np.flatnonzero(is_positive), np.flatnonzero(~is_positive)
        self.anchor = w[self.support] / length
        multipliers = np.pad(multipliers_at(self.a, x), (0, len(self.cuts)))
        self.multipliers = (multipliers / self.units / length)[self.others]
        # The anchor is a null vector of every solution, and is lifted out of the margin's way.
        on_face, z = np.ix_(x > 0, x > 0), w[:n][x > 0]
        room = np.linalg.eigvalsh(self.ceiling[on_face] + np.outer(z, z) / (z @ z))[0]
        self.margin = float(np.clip(room / 2, 0, self.margin))
        self.ceiling[np.ix_(self.support, self.support)] += np.outer(self.anchor, self.anchor)
        self.iterate = self.ceiling - self._nonnegative(np.eye(len(w)))

    def start_near(self, nonnegative: Floats) -> None:
        """From another certificate's N, in A's units."""
        self.iterate = self.ceiling - self._nonnegative(self.ceiling - nonnegative / self.scales)

    @property
    def nonnegative(self) -> Floats:
        """The present N, in A's units."""
        return self._nonnegative(self.iterate) * self.scales

    @property
    def excess(self) -> Floats:
        """N, less the dual solution: all that the iterations remember. Another certificate goes
        on from here if it has the same cuts, or more."""
        return self.ceiling - self.iterate

    @excess.setter
    def excess(self, earlier: Floats) -> None:
        self.iterate = self.ceiling - np.pad(earlier, (0, len(self.ceiling) - len(earlier)))

    @property
    def solution(self) -> Floats:
        """After a failure: the relaxation's zzᵀ, roughly and up to a factor."""
        return self.dual[: len(self.a), : len(self.a)]

    def find(self, most_iterations: float = np.inf) -> Generator[Work, None, bool]:
        """Whether xᵀAx ≥ level − 2·slack was proved before the iterations stalled."""
        lengths: list[float] = []
        while (most_iterations := most_iterations - 1) >= 0:
            nonnegative = self._nonnegative(self.iterate)
            is_due = not len(self.cuts) or len(lengths) % _CHECK_WITH_CUTS == 0
            if is_due and (yield from self._proves(nonnegative * self.scales)):
                return True
            shadow = self.ceiling - nonnegative
            self.dual = self._shortfall(2 * shadow - self.iterate)
            step = shadow - self.iterate + self.dual
            self.iterate += _RELAXATION * step
            lengths.append(float(np.linalg.norm(step)))
            yield eigendecomposition(len(self.a)) + 10 * elementwise(step.size, passes=3)
            if len(lengths) % _WINDOW == 0 and _has_stalled(step, lengths):
                if not 1e-12 < lengths[-1] ** 2 < 2 * self.margin * step.trace():
                    break
                self.margin /= 8  # it may be all that keeps the two sets apart
                lengths.clear()
        return False

    def _proves(self, nonnegative: Floats) -> Generator[Work, None, bool]:
        a, n = self.a, len(self.a)
        if len(self.cuts):
            # As x ≥ 0, every entry may be rounded down.
            across, between = nonnegative[n:, :n], nonnegative[n:, n:] / 2
            half = self.cuts.T @ (across + between @ self.cuts)
            size = abs(self.cuts.T) @ (across + between @ abs(self.cuts))
            error = (2 * len(self.cuts) + 8) * EPSILON * (size + size.T) + 2 * EPSILON * abs(a)
            a = a - (half + half.T) - error
        return proves_level(a, self.level, self.slack, lambda i, j: nonnegative[i:n, i:j])

    def _nonnegative(self, p: Floats) -> Floats:
        """The allowed N for which the ceiling less N is nearest to P."""
        excess = self.ceiling - p
        nonnegative: Floats = np.maximum(excess, 0)
        np.fill_diagonal(nonnegative, 0)
        if len(self.support):
            between = np.ix_(self.others, self.support)
            nonnegative[:, self.support] = 0
            nonnegative[between] = _onto_simplices(excess[between], self.anchor, self.multipliers)
            nonnegative[self.support] = nonnegative[:, self.support].T
        return nonnegative

    def _shortfall(self, p: Floats) -> Floats:
        """What must be added to P to raise its eigenvalues on G's range to the margin."""
        kind = np.float32 if self.margin > _SINGLE_PRECISION else np.float64
        entries = p.clip(-_TALLEST, _TALLEST)
        if self.basis is not None:
            entries = self.basis.T @ entries @ self.basis
        values, vectors = scipy.linalg.eigh(entries.astype(kind), driver="evd", check_finite=False)
        low = values < self.margin
        roots = vectors[:, low] * np.sqrt(self.margin - values[low])
        if self.basis is not None:
            roots = self.basis @ roots
        return np.asarray(roots @ roots.T, np.float64)


def _has_stalled(step: Floats, lengths: list[float]) -> bool:
    """If the sets do not meet, the steps tend to the gap between them, which is semidefinite."""
    if not lengths[-1] > 1e-14:
        return True
    if len(lengths) > _PATIENCE and lengths[-1] > lengths[-_PATIENCE] / 2:
        return True
    if lengths[-1] < 0.9 * lengths[-_WINDOW]:
        return False
    values = np.linalg.eigvalsh(step)
    return bool(values[0] > -0.15 * values[-1])


def _onto_simplices(rows: Floats, weights: Floats, totals: Floats) -> Floats:
    """Project each row onto {r ≥ 0, rᵀweights = its total}, by Michelot's method."""
    active = np.ones(rows.shape, bool)
    while True:
        mass = np.maximum(active @ weights**2, 1e-300)
        shifted = rows - np.outer(((rows * active) @ weights - totals) / mass, weights)
        kept = active & (shifted > 0)
        if (kept == active).all():
            return np.where(kept, shifted, 0)
        active = kept
