"""The doubly nonnegative bound by ADMM, for supports that are too large for face search."""

import itertools

import numpy as np

from stqpbench.bounds.certificate import certified_bound
from stqpbench.core.arrays import Floats
from stqpbench.exact.algebra import on_threads
from stqpbench.exact.normalised import Normalised
from stqpbench.exact.schedule import Steps, TimeShare
from stqpbench.kernels.tolerances import DNN_GAP

METHOD = "DNN bound"
_LARGEST = 1200  # an eigendecomposition cannot be interrupted, and must take well under a second
_LARGE_SUPPORT = 14
_CHECK_EVERY = 20
_RELAXATION = 1.6
_TALLEST = 1e4


def dnn_task(a: Normalised, threads: int) -> TimeShare:
    """It gets most of the time when the best point's support is large, and little otherwise."""
    steps = on_threads(_admm(a), threads)
    if np.count_nonzero(a.progress.best[1]) >= _LARGE_SUPPORT:
        return TimeShare(steps, 3, due=0.01)
    return TimeShare(steps, 0.1, due=0.1 + 2e-8 * a.n**3)


def _admm(a: Normalised) -> Steps:
    """min ⟨A, X⟩ with X = Y, where X is semidefinite and Y is nonnegative with sum 1."""
    n, progress = a.n, a.progress
    if n > _LARGEST:
        return
    # Lowering entries keeps every bound valid, and huge ones would swamp the eigenvalues.
    cost = np.minimum(a.matrix, _TALLEST)
    x = a.best_point()
    y, dual = np.outer(x, x), np.zeros((n, n))
    penalty, gaps = float(n), []
    for iteration in itertools.count(1):
        values, vectors = np.linalg.eigh(y - dual / penalty)
        kept = vectors[:, values > 0] * np.sqrt(values[values > 0])
        semidefinite = kept @ kept.T
        mixed = _RELAXATION * semidefinite + (1 - _RELAXATION) * y
        target, previous = mixed + (dual - cost) / penalty, y
        shift = _simplex_shift(target)
        y = np.maximum(target - shift, 0)
        dual += penalty * (mixed - y)
        yield
        if iteration % _CHECK_EVERY:
            continue
        # A = dual + level·eeᵀ + N holds exactly, and the dual tends to a semidefinite matrix.
        level, nonnegative = -penalty * shift, penalty * np.maximum(shift - target, 0)
        progress.offer_bound(certified_bound(cost, level, nonnegative), METHOD)
        yield
        yield from a.polish(y[y.diagonal().argmax()].copy() + y.diagonal() * 1e-9, calls=5)
        primal_error = np.linalg.norm(semidefinite - y) / np.linalg.norm(y)
        dual_error = penalty * np.linalg.norm(y - previous) / (np.linalg.norm(dual) + 1e-30)
        gaps.append(progress.upper - progress.lower)
        converged = max(primal_error, dual_error) < 1e-12
        stalled = converged or (len(gaps) > 20 and gaps[-1] > gaps[len(gaps) * 3 // 4] / 2)
        if stalled and gaps[-1] <= DNN_GAP:
            progress.gap = DNN_GAP
        if converged:
            return
        ratio = np.sqrt((primal_error + 1e-14) / (dual_error + 1e-14))
        if not 0.5 < ratio < 2:
            penalty *= float(np.clip(ratio, 0.3, 3))


def _simplex_shift(values: Floats) -> float:
    """The θ for which the entries of max(values − θ, 0) add up to 1."""
    active = values.ravel()
    while True:
        shift = (active.sum() - 1) / len(active)
        above = active[active > shift]
        if len(above) in (0, len(active)):
            return float(shift)
        active = above
