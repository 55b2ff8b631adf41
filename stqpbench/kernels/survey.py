"""One pass over Q for each question that picks a route, and the normalised copy A."""

import numba

from stqpbench.core.arrays import Bools, Floats, Indices
from stqpbench.kernels.compiler import (
    FLAG_TABLE,
    GIVEN_MATRIX,
    INT,
    INTS,
    MATRIX,
    REAL,
    REALS,
    inlined,
    kernel,
)
from stqpbench.kernels.lanes import int_at, put, real_at
from stqpbench.kernels.tolerances import CAP, MARGIN


@inlined
def _normalised(entry: float, floor: float, scale: float) -> float:
    # Dividing is slow, but the reciprocal of a tiny scale overflows.
    return min((entry - floor) * (1 / scale) if scale > 1e-300 else (entry - floor) / scale, CAP)


@kernel(GIVEN_MATRIX, REAL, REAL, REALS)
def classify(q: Floats, floor: float, scale: float, diagonal: Floats) -> tuple[bool, bool, float]:
    """Whether A is a graph's matrix, whether it is convex along every edge, and its ℓ1."""
    n, total = len(q), 0.0
    for i in range(n):
        diagonal[i] = _normalised(q[i, i], floor, scale)
        total += 1 / diagonal[i]
    is_graph = is_convex = True
    for i in range(n):
        for j in range(i):
            entry, mean = _normalised(q[i, j], floor, scale), (diagonal[i] + diagonal[j]) / 2
            is_graph &= (entry <= MARGIN) | (entry >= mean * (1 - MARGIN))
            is_convex &= entry <= mean * (1 + MARGIN)
        if not (is_graph or is_convex):
            break
    return is_graph, is_convex, 1 / total


@kernel(GIVEN_MATRIX, REAL, REAL, FLAG_TABLE)
def mark_edges(q: Floats, floor: float, scale: float, adjacency: Bools) -> None:
    for i in range(len(q)):
        for j in range(len(q)):
            adjacency[i, j] = (_normalised(q[i, j], floor, scale) > MARGIN) & (i != j)


@numba.njit(fastmath={"reassoc", "nsz"}, error_model="numpy", _nrt=False, no_cpython_wrapper=True)
def _attraction(row: Floats, floor: float, scale: float) -> float:
    total = 0.0
    for j in range(len(row)):
        nearness = max(1 - 2 * _normalised(row[j], floor, scale), 0.0)
        total += nearness * nearness
    return total


@kernel(GIVEN_MATRIX, REAL, REAL, REALS, REALS)
def rate_vertices(q: Floats, floor: float, scale: float, diagonal: Floats, rating: Floats) -> None:
    """Lower for a vertex with many small entries, which is likelier to be in a good support."""
    for i in range(len(q)):
        rating[i] = -_attraction(q[i], floor, scale) / diagonal[i]


@kernel(GIVEN_MATRIX, REAL, REAL, INTS, INT, INT, MATRIX)
def copy_rows(
    q: Floats, floor: float, scale: float, order: Indices, start: int, stop: int, a: Floats
) -> None:
    """Fill rows of A in the given order. Columns past n, which pad the rows, repel any descent."""
    n, width = len(q), a.shape[1]
    for i in range(start, stop):
        source = order[i] * n
        for j in range(n):
            entry = real_at(q, source + int_at(order, j))
            put(a, i * width + j, _normalised(entry, floor, scale))
        for j in range(n, width):
            a[i, j] = CAP
