"""The closed-form lower bound ℓ1."""

import numpy as np

from stqpbench.core.arrays import Floats


def l1_bound(q: Floats) -> float:
    """m + 1/Σₖ 1/(Qₖₖ − m) for the smallest entry m."""
    floor = q.min()
    heights = q.diagonal() - floor
    scale = heights.min()
    if scale == 0:
        return float(floor)
    return float(floor + scale / np.sum(scale / heights))
