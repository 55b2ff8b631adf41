"""The circulant instances of Bomze, Schachinger and Ullrich, with very many local minima."""

import numpy as np

from stqpbench.core.problem import Problem
from stqpbench.instances import catalogue
from stqpbench.instances.instance import Instance
from stqpbench.instances.parameters import Parameters


def canonical(arguments: str) -> str:
    return f"n={_size(arguments)}"


def load(arguments: str) -> Instance:
    n = _size(arguments)
    by_distance = np.array([0, *(-a for a in _coefficients()[n])], dtype=np.float64)
    offset = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    q = by_distance[np.minimum(offset, n - offset)]
    return Instance(Problem(q), "bsu", f"the Bomze–Schachinger–Ullrich matrix with n = {n}")


def specs() -> list[str]:
    return [f"bsu:n={n}" for n in _coefficients()]


def _coefficients() -> dict[int, list[int]]:
    return {int(row["n"]): list(map(int, row["a"].split())) for row in catalogue.rows("bsu")}


def _size(arguments: str) -> int:
    return Parameters(arguments, ("n",)).integer("n", min(_coefficients()), max(_coefficients()))
