"""An array's entries as doubles, or exactly as they were written."""

import math
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from stqpbench.common.arrays import Bools, Floats, Fractions, Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.problem.objective import Written
from stqpbench.problem.problem import MAX_ENTRY

MAX_EXPONENT = 10_000  # or a few characters could ask for gigabytes of digits
SINGLE_PRECISION = 2.0**-23


def real_array(values: Any) -> Numbers:
    """A new C-ordered array that rounds nothing. Masked entries become NaN."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the rows must be equally long, and hold single numbers") from None
    if array.dtype.kind == "O" and array.ndim:
        for place, entry in () if _is_plain(array) else np.ndenumerate(array):
            if as_double(entry) is None:
                raise InputError(f"{_place(place)} is not a real number")
    elif array.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "O": type(values).__name__}
        raise InputError(f"expected real numbers, not {kinds.get(array.dtype.kind, array.dtype)}")
    elif isinstance(values, np.ma.MaskedArray) and values.mask.any():
        array = np.where(values.mask, np.nan, array)
    elif array.dtype.kind == "f" and array.dtype.itemsize <= 8:
        # NumPy rounds the long integers of a list or a DataFrame that also holds doubles.
        if isinstance(values, np.ndarray) or not (np.abs(array) >= 2**53).any():
            return np.array(array, dtype=np.float64, order="C")
        array = np.array(values.astype(object) if hasattr(values, "astype") else values, object)
    return np.array(array, order="C")


def doubles(array: Numbers, clip: bool = False) -> Floats:
    """The nearest doubles, which must be fit to compute with."""
    if array.dtype.kind == "O" and _is_plain(array):
        with suppress(OverflowError):
            array = array.astype(np.float64)
    if array.dtype.kind == "O":
        array = np.frompyfunc(as_double, 1, 1)(array)
    with np.errstate(over="ignore", invalid="ignore"):
        values = array.astype(np.float64, copy=False)
    if clip:
        values = values.clip(-MAX_ENTRY, MAX_ENTRY)
    check_entries(values)
    return values


def check_entries(values: Floats) -> None:
    if not -MAX_ENTRY <= values.min() <= values.max() <= MAX_ENTRY:
        place = np.unravel_index(np.argmin(np.abs(values) <= MAX_ENTRY), values.shape)
        hint = f", though any finite size will do with {option('rational', True)}"
        raise InputError(
            f"{_place(place)} is {values[place]:g}; entries must be finite and at most "
            f"{MAX_ENTRY:g} in size{'' if np.isnan(values[place]) else hint}"
        )


def fractions(array: Numbers) -> Fractions:
    """The entries' exact values."""
    exact = array.astype(object)
    if not _is_plain(exact):
        for place, entry in np.ndenumerate(array):
            try:
                exact[place] = as_fraction(entry)
            except InputError as error:
                raise InputError(f"{_place(place)}: {error}") from None
    return exact


def written(given: Numbers, rational: bool) -> Written:
    """With `rational`, entries may have any size, and the doubles of the largest are clipped."""
    if rational and (given.dtype.kind == "O" or not np.isfinite(given).all()):
        given = fractions(given)  # which refuses what is not finite
    nearest = doubles(given, clip=rational)
    if given.dtype.kind in "biu":
        is_exact = abs(nearest).max() < 2**53
    else:
        is_exact = given.dtype == np.float64 and (nearest is given or (nearest == given).all())
    return Written(nearest, None if is_exact else partial(fractions, given))


def is_single(values: Floats) -> Bools:
    """Which have the 24 bits of single precision, unlike a double's 0.1 and unlike 0.25."""
    mantissas = np.frexp(np.where(np.isfinite(values), values, 0))[0]
    return np.asarray((mantissas * 2**24 % 1 == 0) & (mantissas * 2**12 % 1 != 0))


def as_meant(limits: Any) -> Floats:
    """As doubles, where one that is single precision's 0.1 or 1/3 becomes that fraction again."""
    values = np.array(limits, np.float64)
    singles, places = np.unique(values[found := is_single(values)], return_inverse=True)
    simple = np.array([float(Fraction(x).limit_denominator(1000)) for x in singles.tolist()])
    values[found] = np.where(simple.astype(np.float32) == singles, simple, singles)[places]
    return values


def as_double(entry: Any) -> float | None:
    if isinstance(entry, str | bytes | complex | np.complexfloating):
        return None
    try:
        return float(entry)
    except OverflowError:
        return math.inf if entry > 0 else -math.inf
    except (TypeError, ValueError):
        return None


def as_fraction(entry: Any) -> Fraction | int:
    if type(entry) in (int, Fraction):
        return entry
    if hasattr(entry, "denominator"):  # also NumPy's, SymPy's and GMP's numbers
        return Fraction(int(entry.numerator), int(entry.denominator))
    if isinstance(entry, Decimal) and entry.is_finite():
        _check_exponent(min(int(entry.as_tuple().exponent), entry.adjusted(), key=abs))
    elif not isinstance(entry, np.floating):
        entry = float(entry)
    try:
        return Fraction(*entry.as_integer_ratio())
    except (ValueError, OverflowError):
        raise InputError(f"{entry} is not a finite number") from None


def decimal_of(text: str) -> Decimal:
    """The exact value of a plain number, such as 1.5e-3."""
    if "e" in text or "E" in text:
        _check_exponent(float(text.lower().partition("e")[2]))
    return Decimal(text)


def _check_exponent(exponent: float) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(f"exact arithmetic takes exponents up to ±{MAX_EXPONENT:,}")


def _is_plain(array: Numbers) -> bool:
    """Whether it holds only integers and fractions, which need no check one by one."""
    return {int, Fraction}.issuperset(map(type, array.ravel().tolist()))


def _place(index: tuple[Any, ...]) -> str:
    if len(index) == 2:
        return f"row {index[0] + 1}, column {index[1] + 1}"
    return f"entry {index[0] + 1}"
