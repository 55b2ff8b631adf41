"""Nowak's random instances, equal bit for bit to the public files."""

from collections.abc import Iterator

import numpy as np

from stqpbench.core.arrays import Floats
from stqpbench.core.errors import warn
from stqpbench.core.problem import MAX_N, Problem
from stqpbench.instances import catalogue
from stqpbench.instances.instance import Instance
from stqpbench.instances.parameters import Parameters

_STATES = 2**28
_MULTIPLIER = 41475557.0


def canonical(arguments: str) -> str:
    n, density, seed, digits = _parse(arguments)
    rounding = f",digits={digits}" if digits else ""
    return f"n={n},density={repr(density).removesuffix('.0')},seed={seed}{rounding}"


def load(arguments: str) -> Instance:
    n, density, seed, digits = _parse(arguments)
    description = f"Nowak's random matrix with n = {n}, density {density:g} and seed {seed}"
    if digits:
        description += f", rounded to {digits} digits"
    return Instance(Problem(matrix(n, density, seed, digits)), "nowak", description, density, seed)


def specs(table: str) -> list[str]:
    """The SPECs of a catalogue table."""
    keys = ("n", "density", "seed", "digits")
    return [
        "nowak:" + ",".join(f"{key}={row[key]}" for key in keys if row.get(key))
        for row in catalogue.rows(table)
    ]


def matrix(n: int, density: float, seed: int, digits: int | None = None) -> Floats:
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


def _parse(arguments: str) -> tuple[int, float, int, int | None]:
    given = Parameters(arguments, ("n", "density", "seed"), ("digits",))
    return (
        given.integer("n", 1, MAX_N),
        given.fraction("density"),
        given.integer("seed", 1, _STATES - 1),
        given.integer("digits", 1, 17) if "digits" in given else None,
    )
