"""The one way from users' arrays to a valid problem."""

from fractions import Fraction
from functools import partial
from typing import Any, get_args

import numpy as np

from stqpbench.core.arrays import Fractions
from stqpbench.core.errors import InputError, unknown, warn
from stqpbench.core.problem import Problem, check_size
from stqpbench.instances.entries import Numbers, as_double, doubles, fractions, real_array, stand_in
from stqpbench.instances.entries import check_entries as check_entries
from stqpbench.instances.instance import Triangle

# An asymmetry below this fraction of the entries is rounding, and not worth a warning.
_ROUNDING = Fraction(1, 10**14)


def from_array(
    array_like: Any, *, triangle: Triangle | None = None, rational: bool = False
) -> Problem:
    """A problem with its own copy of Q: nested lists, an array, a DataFrame or a sparse matrix.

    With `rational`, entries may have any size, and `q` only stands in for `as_written()`.
    """
    labels = None
    if hasattr(array_like, "columns") and hasattr(array_like, "index"):
        rows, columns = (list(map(str, axis)) for axis in (array_like.index, array_like.columns))
        check_square(array_like.shape)
        array_like, labels = aligned(real_array(array_like), rows, columns)
    return matrix_problem(array_like, labels, triangle, "Q", rational)


def vector_from_array(array_like: Any, problem: Problem, *, rational: bool = False) -> Numbers:
    """One number a variable. A Series that names the problem's variables is put in their order."""
    values = np.ravel(real_array(array_like))
    if values.shape != (problem.n,):
        raise InputError(f"the linear term needs {problem.n} finite numbers")
    values = vector_entries(values, rational)
    if problem.labels and hasattr(array_like, "to_frame"):
        names = list(map(str, array_like.index))
        if len(set(names)) == problem.n and set(names) == set(problem.labels):
            return values[[names.index(label) for label in problem.labels]]
        if not is_count(names) and tuple(names) != problem.labels:
            raise InputError("the linear term and the matrix name different variables")
    return values


def vector_entries(values: Numbers, rational: bool) -> Numbers:
    return fractions(values) * Fraction(1) if rational else doubles(values)


def matrix_problem(
    values: Any,
    labels: tuple[str, ...] | None,
    triangle: Triangle | None,
    name: str,
    rational: bool = False,
) -> Problem:
    if triangle not in (None, *get_args(Triangle)):
        raise unknown("triangle", str(triangle), get_args(Triangle))
    if hasattr(values, "shape"):
        check_square(values.shape)
    elif isinstance(values, list | tuple):
        check_size(len(values), "the matrix")
    given = real_array(values)
    check_square(given.shape)
    if rational:
        exact = _symmetric(fractions(given), triangle, name)
        return Problem(stand_in(exact), labels=labels, as_written=partial(np.copy, exact))
    q = _symmetric(doubles(given), triangle, name)
    as_written = None if q is given else partial(_exact_matrix, given, triangle)
    return Problem(q, labels=labels, as_written=as_written)


def _exact_matrix(given: Numbers, triangle: Triangle | None) -> Fractions:
    return _symmetric(fractions(given), triangle, None)


def check_square(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError("the matrix is empty")
    if len(shape) != 2:
        raise InputError(f"expected a square matrix, not an array of shape {tuple(shape)}")
    if shape[0] != shape[1]:
        raise InputError(f"the matrix is not square: {shape[0]:,} row(s), {shape[1]:,} column(s)")
    check_size(shape[0], "the matrix")


def aligned(
    q: Numbers, rows: list[str] | None, columns: list[str] | None
) -> tuple[Numbers, tuple[str, ...] | None]:
    """Q with its columns in the order of its rows, and the variables' names if it has any."""
    if rows and columns and rows != columns:
        if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
            position = {label: k for k, label in enumerate(columns)}
            q = q[:, [position[label] for label in rows]]
        elif any(r != c and r in columns for r, c in zip(rows, columns, strict=True)) and not (
            is_count(rows) and is_count(columns)
        ):
            row, column = next(pair for pair in zip(rows, columns, strict=True) if len({*pair}) > 1)
            raise InputError(f"the row and column labels do not match: {row!r} and {column!r}")
    names = next((axis for axis in (rows, columns) if axis and not is_count(axis)), None)
    return q, tuple(names) if names else None


def is_count(labels: list[str]) -> bool:
    """Whether labels are only the positions, as pandas (from 0) and R (from 1) write them."""
    return any(labels == [str(start + k) for k in range(len(labels))] for start in (0, 1))


def _symmetric(q: Numbers, triangle: Triangle | None, name: str | None) -> Numbers:
    """`name` is for the warning; without one there is none."""
    if np.array_equal(q, q.T):
        return q
    empty = "lower" if not np.tril(q, -1).any() else "upper" if not np.triu(q, 1).any() else None
    if empty and triangle is None:
        raise InputError(
            f"the {empty} triangle is empty or zero, which is ambiguous: give --triangle mirror "
            "if the other is half of a symmetric matrix, or --triangle average for (Q + Qᵀ)/2"
        )
    if empty and triangle == "mirror":
        return np.where(q == 0, q.T, q)
    difference = np.abs(q - q.T)
    i, j = divmod(int(difference.argmax()), len(q))
    size = max(abs(q[i, j]), abs(q[j, i]))
    if name and not empty and difference[i, j] > _ROUNDING * size:
        warn(
            f"{name} is not symmetric (row {i + 1}, column {j + 1} is {as_double(q[i, j])}, but "
            f"row {j + 1}, column {i + 1} is {as_double(q[j, i])}); using (Q + Qᵀ)/2"
        )
    return np.ascontiguousarray((q + q.T) / (Fraction(2) if q.dtype == object else 2))
