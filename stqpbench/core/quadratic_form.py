"""xᵀQx without losing digits to a shift of Q or to cancellation."""

import math

import numpy as np

from stqpbench.core.arrays import Floats

_EPSILON = float(np.finfo(np.float64).eps)
_HARMLESS_CANCELLATION = 64
_SPLITTER = 2.0**27 + 1


def quadratic_form(q: Floats, x: Floats) -> float:
    """For x on the simplex."""
    least, greatest = q.min(), q.max()
    if least >= 0 or greatest <= 0:
        shift = least if least >= 0 else greatest
        return float(shift + x @ (q - shift) @ x)
    value = float(x @ q @ x)
    if _HARMLESS_CANCELLATION * abs(value) >= max(greatest, -least):
        return value
    return math.fsum(x * [_dot(row, x) for row in q])


def rounding_error(q: Floats, x: Floats) -> float:
    """How far xᵀQx can move when each entry of Q is rounded a few times."""
    return 4 * _EPSILON * float(x @ np.abs(q) @ x)


def _dot(a: Floats, b: Floats) -> float:
    """Correct to the last digit: Dekker's splitting gives each product's rounding error."""
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    products = a * b
    errors = ((a_high * b_high - products) + a_high * b_low + a_low * b_high) + a_low * b_low
    return math.fsum([*products.tolist(), errors.sum()])


def _halves(a: Floats) -> tuple[Floats, Floats]:
    high = _SPLITTER * a
    high -= high - a
    return high, a - high
