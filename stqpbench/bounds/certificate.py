"""Turning an approximate dual solution of the DNN relaxation into a proved lower bound."""

import numpy as np

from stqpbench.core.arrays import Floats


def certified_bound(q: Floats, level: float, nonnegative: Floats) -> float:
    """t + min(0, λ_min(Q − teeᵀ − N)), a lower bound for any t and symmetric N ≥ 0.

    It holds because xᵀNx ≥ 0 and ‖x‖ ≤ 1 on the simplex. −∞ for input that is not finite.
    """
    if not (np.isfinite(level) and np.isfinite(nonnegative).all()):
        return -np.inf
    eigenvalues = np.linalg.eigvalsh(q - level - np.maximum((nonnegative + nonnegative.T) / 2, 0))
    size = max(np.abs(eigenvalues).max(), abs(level))
    rounding = 4 * len(q) * np.finfo(np.float64).eps * size
    return float(level + min(0.0, eigenvalues[0] - rounding))
