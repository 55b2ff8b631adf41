"""The doubly nonnegative bound by ADMM, for supports that are too large for face search."""

import itertools

import numpy as np

from stqpbench.bounds.certificate import certified_bound
from stqpbench.core.arrays import Floats
from stqpbench.exact.schedule import Steps, TimeShare, on_threads
from stqpbench.exact.state import MatrixSearch

METHOD = "DNN bound"
_LARGEST = 1200  # an eigendecomposition cannot be interrupted, and must take well under a second
_LARGE_SUPPORT = 14
_CHECK_EVERY = 20
_RELAXATION = 1.6
_TALLEST = 1e4


def dnn_task(search: MatrixSearch) -> TimeShare:
    """It gets most of the time when the best point's support is large, and little otherwise."""
    steps = on_threads(_admm(search), search.threads)
    if np.count_nonzero(search.bracket.x) >= _LARGE_SUPPORT:
        return TimeShare(steps, 3, due=0.01)
    return TimeShare(steps, 0.1, due=0.1 + 2e-8 * search.a.n**3)


def _admm(search: MatrixSearch) -> Steps:
    """min ⟨A, X⟩ with X = Y, where X is semidefinite and Y is nonnegative with sum 1."""
    a, n = search.a, search.a.n
    if n > _LARGEST:
        return
    # Lowering entries keeps every bound valid, and huge ones would swamp the eigenvalues.
    cost = np.minimum(a.matrix, _TALLEST)
    x = search.best_point()
    y, dual = np.outer(x, x), np.zeros((n, n))
    penalty = float(n)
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
        search.offer_bound(certified_bound(cost, level, nonnegative), METHOD)
        yield
        yield from search.polish(y[y.diagonal().argmax()].copy() + y.diagonal() * 1e-9, calls=5)
        primal_error = np.linalg.norm(semidefinite - y) / np.linalg.norm(y)
        dual_error = penalty * np.linalg.norm(y - previous) / (np.linalg.norm(dual) + 1e-30)
        if max(primal_error, dual_error) < 1e-12:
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
