"""The upper bound u: a deterministic local search."""

import numpy as np

from stqpbench.core.arrays import Floats
from stqpbench.core.problem import Problem

_STARTS = 100
_MAX_STEPS = 3000
_STATIONARY = 1e-9


def local_point(problem: Problem) -> Floats:
    """The best of many descents from vertices. A step moves mass between two variables."""
    q = problem.normalised()
    diagonal = q.diagonal()
    starts = np.argsort(diagonal + q.min(axis=1), kind="stable")[:_STARTS]
    points = np.zeros((len(starts), problem.n))
    points[np.arange(len(starts)), starts] = 1
    slopes = q[starts]
    moving = np.arange(len(starts))
    for _ in range(_MAX_STEPS):
        receiver = slopes[moving].argmin(axis=1)
        giver = np.where(points[moving] > 0, slopes[moving], -np.inf).argmax(axis=1)
        descent = slopes[moving, giver] - slopes[moving, receiver]
        going_on = descent > _STATIONARY
        if not going_on.any():
            break
        moving, receiver, giver, descent = (a[going_on] for a in (moving, receiver, giver, descent))
        curvature = diagonal[receiver] + diagonal[giver] - 2 * q[receiver, giver]
        to_minimum = np.divide(descent, curvature, out=np.ones(len(moving)), where=curvature > 0)
        step = np.minimum(points[moving, giver], to_minimum)
        points[moving, giver] -= step
        points[moving, receiver] += step
        slopes[moving] += step[:, None] * (q[receiver] - q[giver])
    best = points[(points * slopes).sum(axis=1).argmin()]
    return min(best / best.sum(), problem.best_vertex(), key=problem.value)
