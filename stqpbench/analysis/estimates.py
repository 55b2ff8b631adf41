"""The statistics themselves, on plain arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

TIME_SHIFT = 1.0  # seconds; keeps the noise of very short runs from deciding a mean
SHORTEST = 0.001  # seconds; unshifted ratios and logarithmic axes take no less than this
MIN_SAMPLES = 6  # with fewer, even samples that all agree are not significant at 5%

_EXACT_UP_TO = 12  # samples, whose subsets are all taken; beyond, as many are drawn
_TAIL = 0.025


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    return float(shift * np.expm1(np.log1p(np.asarray(values) / shift).mean()))


def sign_flip_interval(values: ArrayLike) -> tuple[float, float]:
    """The 95% interval for the centre of independent, symmetrically distributed values.

    It inverts the test that flips signs at random; its ends are quantiles of the means of the
    subsets (Hartigan's typical values). Unlike a t or bootstrap interval it keeps its level with
    few samples, and neither end falls when a value rises, so bounds on censored values give bounds
    on the ends. Values may be infinite, with one sign.
    """
    ordered = np.sort(values)
    if len(ordered) < MIN_SAMPLES:
        return -np.inf, np.inf
    subsets = _subsets(len(ordered))
    sums = np.zeros(subsets.shape[1])
    for value, members in zip(ordered, subsets, strict=True):
        sums += np.where(members, value, 0.0)
    sizes = subsets.sum(axis=0)
    means = np.sort(sums[sizes > 0] / sizes[sizes > 0])
    rank = int(_TAIL * (len(means) + 1))
    return float(means[rank - 1]), float(means[-rank])


def _subsets(size: int) -> NDArray[np.bool_]:
    """One column a subset."""
    if size <= _EXACT_UP_TO:
        return (np.arange(2**size) >> np.arange(size)[:, None] & 1).astype(bool)
    return np.random.default_rng(0).integers(2, size=(size, 2**_EXACT_UP_TO), dtype=bool)


def performance_ratios(
    seconds: NDArray[np.float64], solved: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Dolan and Moré's ratios, for one row a setting: infinite where a run is unsolved."""
    times = np.where(solved, np.maximum(seconds, SHORTEST), np.inf)
    return np.divide(times, times.min(axis=0), out=np.full(times.shape, np.inf), where=solved)
