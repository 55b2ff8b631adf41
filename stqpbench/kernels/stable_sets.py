"""What the clique search starts from: an order of the vertices, and a good stable set."""

import numpy as np

from stqpbench.core.arrays import Bools, Floats, Indices
from stqpbench.kernels.compiler import (
    FLAG_TABLE,
    INT,
    INT_TABLE,
    INTS,
    REAL,
    REALS,
    helper,
    kernel,
)
from stqpbench.kernels.descent import next_random, random_below

_MEMBER, _BARRED_UNTIL, _STEPS = range(3)
TABU_ROWS = 3
_RESTART_EVERY = 2000


@kernel(FLAG_TABLE, REALS, REALS, INTS)
def order_vertices(adjacency: Bools, weights: Floats, reach: Floats, order: Indices) -> None:
    """Repeatedly put last the vertex that is lightest together with its non-neighbours."""
    n = len(weights)
    for i in range(n):
        reach[i] = 0.0
    for i in range(n):
        weight = weights[i]
        for j in range(n):
            reach[j] += 0.0 if adjacency[i, j] else weight
    for place in range(n - 1, -1, -1):
        last, lightest = 0, np.inf
        for j in range(n):
            if reach[j] <= lightest:
                last, lightest = j, reach[j]
        order[place], reach[last], weight = last, np.inf, weights[last]
        for j in range(n):
            reach[j] -= 0.0 if adjacency[last, j] else weight


@helper
def _toggle(adjacency: Bools, weights: Floats, state: Indices, gains: Floats, vertex: int) -> None:
    sign = 1 - 2 * state[_MEMBER, vertex]
    state[_MEMBER, vertex] += sign
    change = sign * weights[vertex]
    for j in range(len(weights)):
        gains[j] -= change if adjacency[vertex, j] else 0.0


@kernel(FLAG_TABLE, REALS, INT_TABLE, REALS, REALS, REAL, INT)
def tabu_search(
    adjacency: Bools,
    weights: Floats,
    state: Indices,
    gains: Floats,
    x: Floats,
    best: float,
    steps: int,
) -> float:
    """Keep forcing in the vertex that gains most, and bar for a while those that it pushes out.

    A stable set heavier than `best` is marked in x. A later call carries on from `state`.
    """
    n = len(weights)
    for step in range(state[_STEPS, 0], state[_STEPS, 0] + steps):
        random = next_random(next_random(step * 2654435761))
        entering = random_below(random, n)
        if step % _RESTART_EVERY == 0:
            for j in range(n):
                state[_MEMBER, j], state[_BARRED_UNTIL, j], gains[j] = 0, 0, weights[j]
        elif step % 97:
            first, most = entering, -np.inf
            for offset in range(n):
                j = first + offset - (n if first + offset >= n else 0)
                if gains[j] > most and not state[_MEMBER, j] and state[_BARRED_UNTIL, j] <= step:
                    entering, most = j, gains[j]
        if not state[_MEMBER, entering]:
            _toggle(adjacency, weights, state, gains, entering)
        weight = 0.0
        for j in range(n):
            if state[_MEMBER, j] and adjacency[entering, j]:
                _toggle(adjacency, weights, state, gains, j)
                random = next_random(random)
                state[_BARRED_UNTIL, j] = step + 3 + random_below(random, 10)
            elif state[_MEMBER, j]:
                weight += weights[j]
        if weight > best:
            best = weight
            for j in range(n):
                x[j] = state[_MEMBER, j]
    state[_STEPS, 0] += steps
    return best
