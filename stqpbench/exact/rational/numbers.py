"""Between a problem's numbers, integers, doubles and text."""

import math
import sys
from collections.abc import Iterable
from fractions import Fraction

import flint
import numpy as np
from numpy.typing import NDArray

from stqpbench.common.arrays import Floats
from stqpbench.exact.effort import Effort
from stqpbench.problem.problem import Problem, over_one_denominator

Integers = NDArray[np.object_]  # of Python's `int`
# The positive masses by variable. They stand for the point of the simplex in their proportions.
Masses = dict[int, int]


def integer_matrix(problem: Problem, effort: Effort) -> tuple[Integers, int]:
    """Q as written, times the least common denominator of its entries; and that denominator."""
    matrix, denominators = np.empty((problem.n, problem.n), object), []
    for i in range(problem.n):
        matrix[i], denominator = over_one_denominator(problem.objective.exact_row(i).tolist())
        denominators.append(denominator)
        effort.spend(problem.n, denominator.bit_length())
    common = math.lcm(*denominators)
    for i, denominator in enumerate(denominators):
        if denominator != common:
            matrix[i] *= common // denominator
            effort.spend(problem.n, common.bit_length())
    return matrix, common


def masses_of(variables: Iterable[int], amounts: Iterable[int]) -> Masses:
    masses = {int(j): int(amount) for j, amount in zip(variables, amounts, strict=True) if amount}
    divisor = math.gcd(*masses.values())
    return {j: mass // divisor for j, mass in masses.items()}


def masses_at(x: Iterable[Fraction | float]) -> Masses:
    amounts, _ = over_one_denominator(x)
    return masses_of(range(len(amounts)), amounts)


def point_of(masses: Masses, n: int) -> tuple[Fraction, ...]:
    total, x = sum(masses.values()), [Fraction(0)] * n
    for j, mass in masses.items():
        x[j] = Fraction(mass, total)
    return tuple(x)


def product(matrix: Integers, masses: Masses, effort: Effort | None = None) -> Integers:
    if effort is None:
        return np.asarray(np.array(list(masses.values()), object) @ matrix[list(masses)])
    products = np.zeros(matrix.shape[1], object)
    for j, mass in masses.items():
        effort.spend(len(products), math.isqrt(60 * mass.bit_length()))
        products += np.array([mass], object) * matrix[j]
    return products


def value_of(matrix: Integers, masses: Masses) -> Fraction:
    support, amounts = np.array(list(masses)), np.array(list(masses.values()), object)
    return Fraction(amounts @ matrix[support[:, None], support] @ amounts, amounts.sum() ** 2)


def rough_copy(matrix: Integers) -> Floats:
    """A positive multiple of the matrix in doubles, none of which overflows."""
    excess = max(matrix.max(), -matrix.min()).bit_length() - 400
    return (matrix / 2**excess if excess > 0 else matrix).astype(np.float64)


def nearest_double(value: Fraction) -> float | None:
    """None beyond the range of doubles."""
    return float(value) if abs(value) <= sys.float_info.max else None


def double_below(value: Fraction) -> float | None:
    nearest = nearest_double(value)
    if nearest is None:
        return sys.float_info.max if value > 0 else None
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def fraction_text(value: Fraction) -> str:
    """Such as "-3/8". Unlike `str`, it takes more than 4,300 digits."""
    return str(flint.fmpq(value.numerator, value.denominator))
