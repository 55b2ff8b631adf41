"""The talk's matrices: Nowak's, equal bit for bit to the public files, and the circulant ones."""

from collections.abc import Iterator

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import warn
from stqpbench.instances.catalogue import KnownInstance, rows, searched
from stqpbench.instances.families.family import Family, integer, real
from stqpbench.problem.problem import MAX_N, Problem

_STATES = 2**28
_MULTIPLIER = 41475557.0


def _nowak(n: int, density: float, seed: int, digits: int | None = None) -> Floats:
    draws = np.fromiter(_draws(seed), np.float64, count=n * n)
    # Once a state has come back, so does every later one: looking for the last is enough.
    if len(earlier := np.flatnonzero(draws[:-1] == draws[-1])):
        warn(
            f"Nowak's generator repeats itself every {n * n - 1 - earlier[-1]:,} draws for seed "
            f"{seed}, and n = {n} takes {n * n:,}: the entries are not independent"
        )
    d = 2 * draws[-n:]
    q = np.empty((n, n))
    start = 0
    for i in range(n):
        u, v = draws[start : start + 2 * (n - 1 - i)].reshape(-1, 2).T
        start += 2 * len(u)
        c = np.where(u < density, 10 * v, -10 + 10 * v)
        row = np.append(d[i], (d[i] + d[i + 1 :]) / 2 - c)
        if digits:  # through decimal text, as in the public files
            row = np.array(((f"%.{digits}g " * len(row)) % tuple(row.tolist())).split(), float)
        q[i, i:] = q[i:, i] = row
    return q


def _draws(seed: int) -> Iterator[float]:
    # The product can need 54 bits. Its rounding is part of the sequence, so integers won't do.
    state = seed / _STATES
    while True:
        state = state * _MULTIPLIER % 1.0
        yield state


def _describe_nowak(n: int, density: float, seed: int, digits: int | None = None) -> str:
    rounding = f", rounded to {digits} digits" if digits else ""
    return f"Nowak's random matrix with n = {n}, density {density:g} and seed {seed}{rounding}"


def _nowak_catalogue() -> list[KnownInstance]:
    keys = tuple(NOWAK.parameters)
    return searched("nowak", keys, suite="paper-random") + searched("nowak-other", keys)


NOWAK = Family(
    "nowak",
    "Nowak's random matrices; digits is optional",
    {
        "n": integer(1, MAX_N),
        "density": real(0, 1),
        "seed": integer(1, _STATES - 1),
        "digits": integer(1, 17),
    },
    lambda **values: Problem(_nowak(**values)),
    _describe_nowak,
    optional=("digits",),
    within_class=("seed", "digits"),
    catalogue=_nowak_catalogue,
)


def _bsu(n: int) -> Problem:
    """A circulant matrix of Bomze, Schachinger and Ullrich."""
    coefficients = next(row["a"] for row in rows("bsu") if row["n"] == str(n))
    by_distance = np.array([0, *(-int(a) for a in coefficients.split())], dtype=np.float64)
    offset = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return Problem(by_distance[np.minimum(offset, n - offset)])


BSU = Family(
    "bsu",
    "circulant matrices with very many local minima",
    {"n": integer(5, 24)},
    _bsu,
    "the Bomze–Schachinger–Ullrich matrix with n = {n}".format,
    catalogue=lambda: searched("bsu", ("n",), suite="bsu"),
)
