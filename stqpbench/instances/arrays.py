"""The one way from users' arrays to a valid problem."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, get_args

import numpy as np

from stqpbench.common.arrays import Floats, Numbers
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.words import option
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.instances.entries import as_double, check_entries, real_array, written
from stqpbench.instances.instance import Triangle, UnsymmetricError
from stqpbench.instances.labels import (
    RETURNS_HINT,
    aligned,
    are_dates,
    is_count,
    is_numbering,
    is_partly_known,
    mismatch,
    order_of,
)
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import Problem, check_size

# An asymmetry below this fraction of the entries is rounding, and not worth a warning.
_ROUNDING = Fraction(1, 10**14)


def from_array(
    array_like: Any, *, triangle: Triangle | None = None, rational: bool = False
) -> Problem:
    """A problem with its own copy of Q: nested lists, an array, a DataFrame or a sparse matrix.

    With `rational`, entries may have any size.
    """
    labels = None
    if hasattr(array_like, "columns") and hasattr(array_like, "index"):
        rows, columns = (list(map(str, axis)) for axis in (array_like.index, array_like.columns))
        check_square(array_like.shape, are_dates(rows))
        array_like, labels = aligned(real_array(array_like), rows, columns, "Q")
    return problem_of(
        Objective(square_matrix(array_like, triangle, "Q", rational)), labels, rational
    )


def problem_of(
    objective: Objective, labels: tuple[str, ...] | None, rational: bool = False
) -> Problem:
    problem = Problem.of(objective, labels)
    if objective.linear and not rational:
        check_entries(problem.q)
    return problem


def vector_from_array(
    array_like: Any,
    problem: Problem | ChangeOfVariables,
    *,
    rational: bool = False,
    what: str = "the linear term",
) -> Written:
    """One number a variable. A Series that names the problem's variables is put in their order."""
    given = real_array(array_like)
    if given.size != max(given.shape, default=1) and given.size:
        raise InputError(f"{what} must be one row or column, not an array of shape {given.shape}")
    values = given.ravel()
    names = list(map(str, array_like.index)) if hasattr(array_like, "iloc") else []
    if len(names) == 1 and hasattr(array_like, "columns"):
        names = list(map(str, array_like.columns))
    if values.shape != (problem.n,):
        raise InputError(
            f"{what} needs {problem.n} finite numbers{odd_label(problem.labels, names)}"
        )
    mine, theirs = ({label.casefold() for label in axis} for axis in (problem.labels or (), names))
    if mine and theirs and mine.isdisjoint(theirs) and not is_count(names):
        raise InputError(
            f"{what} and the matrix name different variables{odd_label(problem.labels, names)}"
        )
    return ordered_vector(values, names, problem.labels, "", rational, what)


def odd_label(labels: Sequence[str] | None, names: Sequence[str] | None) -> str:
    """The end of a message about a vector that does not fit the matrix."""
    return f": {mismatch(labels, names)}" if labels and names and not is_count(names) else ""


def ordered_vector(
    values: Numbers,
    names: Sequence[str] | None,
    labels: Sequence[str] | None,
    file: str,
    rational: bool,
    what: str,
) -> Written:
    """The vector in the order of the matrix's `labels`."""
    vector, where = written(values, rational), f"{file}: " if file else ""
    if names and not labels and len(names) > 1 and not is_numbering(names):
        warn(
            f"{where}the labels of {what} are not used, since the matrix has none; "
            "going by their order"
        )
    if not (names and labels):
        return vector
    both = f"the labels of the matrix and {what}"
    if is_partly_known(labels, names):
        raise InputError(f"{both} do not match{odd_label(labels, names)}")
    order = order_of(labels, names, where + both)
    return vector.restricted(np.array(order)) if order else vector


def square_matrix(values: Any, triangle: Triangle | None, name: str, rational: bool) -> Written:
    if triangle not in (None, *get_args(Triangle)):
        raise unknown("triangle", str(triangle), get_args(Triangle))
    if hasattr(values, "shape"):
        check_square(values.shape)
    elif isinstance(values, list | tuple):
        check_size(len(values), "the matrix")
    given = real_array(values)
    check_square(given.shape)
    matrix = written(given, rational)
    # An entry that is too small for a double still tells which triangle is empty.
    entries = matrix.exact if rational else matrix.doubles
    if not np.array_equal(entries, entries.T) and _is_half(entries, triangle, name):
        return written(np.where(given == 0, given.T, given), rational)
    return matrix


def check_square(shape: tuple[int, ...], has_dates: bool = False) -> None:
    if 0 in shape:
        raise InputError("the matrix is empty")
    if len(shape) != 2:
        raise InputError(f"expected a square matrix, not an array of shape {tuple(shape)}")
    if shape[0] != shape[1]:
        is_series = has_dates or shape[0] > shape[1] + 1 > 2
        hint = f". If these are prices or returns: {RETURNS_HINT}" if is_series else ""
        raise InputError(
            f"the matrix is not square: {shape[0]:,} row(s), {shape[1]:,} column(s){hint}"
        )
    check_size(shape[0], "the matrix")


def _is_half(q: Numbers, triangle: Triangle | None, name: str) -> bool:
    """Whether an unsymmetric matrix is to be mirrored. If not, only its symmetric part counts."""
    empty = "lower" if not np.tril(q, -1).any() else "upper" if not np.triu(q, 1).any() else None
    if empty and triangle is None:
        raise InputError(
            f"the {empty} triangle is empty or zero, which is ambiguous: give "
            f"{option('triangle', 'mirror')} if the other is half of a symmetric matrix, "
            f"or {option('triangle', 'average')} for (Q + Qᵀ)/2"
        )
    if empty and triangle == "mirror":
        return True
    difference = np.abs(q - q.T)
    i, j = divmod(int(difference.argmax()), len(q))
    size = max(abs(q[i, j]), abs(q[j, i]))
    if not empty and difference[i, j] > _ROUNDING * size:
        warn(
            f"{name} is not symmetric (row {i + 1}, column {j + 1} is {as_double(q[i, j])}, but "
            f"row {j + 1}, column {i + 1} is {as_double(q[j, i])}); using (Q + Qᵀ)/2"
            + (", since neither triangle is empty to mirror into" if triangle == "mirror" else "")
        )
    return False


def check_symmetric(q: Floats) -> None:
    """Refuse triangles that differ by more than the rounding of single precision."""
    diagonal = abs(q.diagonal())
    for i in np.flatnonzero((q != q.T).any(axis=1)):
        # An entry near 0 is the rounded difference of terms as large as those on the diagonal.
        sizes = np.max([abs(q[i]), abs(q[:, i]), np.minimum(diagonal, diagonal[i])], axis=0)
        is_whole = (q[i] % 1 == 0) & (q[:, i] % 1 == 0)
        differs = abs(q[i] - q[:, i]) > np.where(is_whole, 1e-14, 1e-6) * sizes
        if differs[j := differs.argmax()]:
            raise UnsymmetricError(
                f"the matrix is not symmetric (row {i + 1}, column {j + 1} is {q[i, j]:.15g}, "
                f"but row {j + 1}, column {i + 1} is {q[j, i]:.15g})",
                f"correct it, or give {option('triangle', 'average')} if it is meant as the "
                "quadratic form xᵀQx, which is that of (Q + Qᵀ)/2",
            )
