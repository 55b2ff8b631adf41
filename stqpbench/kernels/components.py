"""Connected components. SciPy's take longer to import than most sparse graphs take to solve."""

from typing import Any

from numba import types

from stqpbench.core.arrays import Indices
from stqpbench.kernels.compiler import INTS, kernel


@kernel(INTS, types.int32[::1], INTS, INTS)
def label_components(starts: Indices, neighbours: Any, labels: Indices, stack: Indices) -> None:
    """`labels` comes filled with −1, and gets the first vertex of each vertex's component."""
    for first in range(len(labels)):
        height = int(labels[first] < 0)
        if height:
            labels[first] = stack[0] = first
        while height:
            height -= 1
            for place in range(starts[stack[height]], starts[stack[height] + 1]):
                if labels[neighbours[place]] < 0:
                    labels[neighbours[place]], stack[height] = first, neighbours[place]
                    height += 1
