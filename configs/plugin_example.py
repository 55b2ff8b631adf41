"""A worked plug-in with a formulation, a bound and a solver: `stqpbench run plugin-example`."""

import itertools
import time

import numpy as np

from stqpbench import plugin


@plugin.formulation("compact")
def compact(model: plugin.Model) -> None:
    """MIN-MAX with its variables z eliminated."""
    for j, y in enumerate(model.y):
        model.lp.addConstraint(model.row(j) <= model.value + model.big_m(j) * (1 - y))


@plugin.bound("spectral")
def spectral(q: np.ndarray) -> float:
    """xᵀQx ≥ λ_min‖x‖², and ‖x‖² lies between 1/n and 1."""
    least = np.linalg.eigvalsh(q)[0]
    return max(q.min(), min(least, least / len(q)))


@plugin.solver("enumerate")
def enumerate_faces(q: np.ndarray, request: plugin.Request) -> plugin.Answer:
    """The best stationary point of any face. Some minimiser is the only one of its face."""
    n, deadline = len(q), time.monotonic() + request.time_limit
    shifted = q - q.min() + 1  # positive, so that a stationary point solves Qx = λe with λ > 0
    best, faces = np.eye(n)[q.diagonal().argmin()], 0
    for size in range(2, n + 1):
        for face in map(list, itertools.combinations(range(n), size)):
            if time.monotonic() > deadline:
                return plugin.Answer("time_limit", best, nodes=faces)
            faces += 1
            x = np.zeros(n)
            x[face] = np.linalg.lstsq(shifted[np.ix_(face, face)], np.ones(size))[0]
            if x.min() >= 0:
                best = min(best, x / x.sum(), key=lambda point: point @ q @ point)
    return plugin.Answer("optimal", best, bound=best @ q @ best, nodes=faces)
