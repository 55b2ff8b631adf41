"""Dense linear algebra that keeps to a number of threads and can be interrupted."""

from collections.abc import Generator
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from threadpoolctl import ThreadpoolController

from stqpbench.core.arrays import Floats
from stqpbench.exact.schedule import Steps

_BLOCK = 256


@cache
def blas() -> Any:
    return ThreadpoolController()


def on_threads(steps: Steps, threads: int) -> Steps:
    """The same steps, with BLAS held to `threads` until they end."""
    with blas().limit(limits=threads, user_api="blas"):
        yield from steps


def factor_on_hull(
    a: Floats, extra: Floats, pivot: int, factor: Floats
) -> Generator[None, None, bool]:
    """The Cholesky factor of A + diag(extra) in the directions eᵢ − e_pivot; false if it has none.

    The pivot's own row and column are those of the identity. It fills `factor`'s lower triangle.
    """
    n = len(a)
    offset = a[pivot] - (a[pivot, pivot] + extra[pivot]) / 2
    for start in range(0, n, _BLOCK):
        stop = min(start + _BLOCK, n)
        size = stop - start
        panel = a[start:, start:stop] - offset[start:, None] - offset[start:stop]
        panel[np.arange(size), np.arange(size)] += extra[start:stop]
        if pivot >= start:
            panel[pivot - start] = 0
        if start <= pivot < stop:
            panel[:, pivot - start] = 0
            panel[pivot - start, pivot - start] = 1
        panel -= factor[start:, :start] @ factor[start:stop, :start].T
        try:
            corner = np.linalg.cholesky(panel[:size])
        except np.linalg.LinAlgError:
            return False
        factor[start:stop, start:stop] = corner
        factor[stop:, start:stop] = scipy.linalg.solve_triangular(
            corner, panel[size:].T, lower=True, check_finite=False
        ).T
        yield
    return True


def solve_on_hull(factor: Floats, pivot: int, force: Floats) -> Floats:
    """The d with eᵀd = 0 for which (A + diag(extra))d − force is a multiple of e."""
    step: Floats = scipy.linalg.cho_solve(
        (factor.T, False), force - force[pivot], check_finite=False
    )
    step[pivot] = -step.sum()
    return step
