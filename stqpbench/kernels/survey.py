"""One pass over Q for the questions that pick a route."""

from stqpbench.core.arrays import Floats
from stqpbench.kernels.compiler import GIVEN_MATRIX, REAL, REALS, kernel


@kernel(GIVEN_MATRIX, REAL, REALS, REAL)
def classify(q: Floats, floor: float, heights: Floats, noise: float) -> tuple[bool, bool]:
    """Whether Q − floor is a graph's matrix, and whether it is convex along every edge of the
    simplex, both to within the fraction `noise`. `heights` is the diagonal of Q − floor."""
    is_graph = is_convex = True
    for i in range(len(q)):
        for j in range(i):
            entry, mean = q[i, j] - floor, (heights[i] + heights[j]) / 2
            is_low = entry <= noise * min(heights[i], heights[j])
            is_graph &= is_low | (entry >= mean * (1 - noise))
            is_convex &= entry <= mean * (1 + noise)
        if not (is_graph or is_convex):
            break
    return is_graph, is_convex
