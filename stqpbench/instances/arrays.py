"""The one way from users' arrays to a valid problem, with their variables matched by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, get_args

import numpy as np

from stqpbench.common.arrays import Floats, Numbers
from stqpbench.common.errors import InputError, unknown
from stqpbench.common.words import option
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.instances.entries import check_entries, doubles, real_array, written
from stqpbench.instances.instance import Triangle, UnsymmetricError
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import Problem, check_size

SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    lambda label: unicodedata.normalize("NFKC", label).casefold().strip(),
    # R turns BRK-B into BRK.B, and 3M into X3M.
    lambda label: re.sub(r"^x(?=\d)|[\W_]", "", unicodedata.normalize("NFKC", label).casefold()),
)

TOTAL = re.compile(
    r"(?i)((grand|row|col|column)[ _]?)?(totals?|totale|totaal|sums?|summe|somme|suma|gesamt\w*|all"
    r"|overall|mean|average|avg|mittelwert|[σ∑])\b"
)
_RETURNS_HINT = (
    "If its rows are periods, convert prices to returns, and take their covariance: in pandas, "
    "returns = prices.pct_change().dropna() and then returns.cov()"
)


def is_count(labels: Sequence[str]) -> bool:
    """Whether labels are only the positions, as pandas (from 0) and R (from 1) write them."""
    return any(list(labels) == [str(start + k) for k in range(len(labels))] for start in (0, 1))


def aligned(
    q: Numbers, rows: list[str] | None, columns: list[str] | None, guess: bool = False
) -> tuple[Numbers, tuple[str, ...] | None]:
    """Q with its columns in the order of its rows, and the variables' names if it has any."""
    if rows and columns and rows != columns:
        own, others = ([*map(SPELLINGS[-1], labels)] for labels in (rows, columns))
        known = set() if is_count(rows) and is_count(columns) else {*others}  # from 0 and from 1
        is_displaced = any(a != b and a in known for a, b in zip(own, others, strict=True))
        is_numbered = guess or _is_numbering(rows) or _is_numbering(columns)
        if order := _order_of(rows, columns):
            q = q[:, order]
        # Where the labels differ, only symmetry shows that the columns are in the rows' order.
        elif is_displaced or not (is_numbered or is_symmetric_or_half(q)):
            odd = _mismatch(rows, columns)
            raise InputError(f"the row and column labels do not match: {odd}. {_RETURNS_HINT}")
    names = next((axis for axis in (rows, columns) if axis and not is_count(axis)), None)
    if names and not guess:
        _check_no_totals(q, names)
    return q, tuple(names) if names else None


def _check_no_totals(q: Numbers, names: list[str]) -> None:
    """It takes the name and the numbers, since Total is also a company."""
    for k in (k for k, name in enumerate(names) if TOTAL.match(name) and len(q) > 2):
        values = doubles(q, clip=True)
        others = np.delete(values, k, axis=0)
        for sums in (others.sum(axis=0), others.mean(axis=0)):
            is_near = abs(sums - values[k]) <= 0.05 * abs(others).sum(axis=0)
            if np.delete(is_near, k).all() and others.any():
                raise InputError(
                    f"the row {names[k]!r} sums up the others; delete it and its column, or give "
                    "it another name if it is a variable"
                )


def _order_of(wanted: Sequence[str], given: Sequence[str]) -> list[int] | None:
    """Where each wanted label stands among the given ones, if they are the same."""
    for spelled in SPELLINGS:
        position = {spelled(label): k for k, label in enumerate(given)}
        keys = list(map(spelled, wanted))
        if sorted(keys) == sorted(position):
            return [position[key] for key in keys]
    return None


def _mismatch(wanted: Sequence[str], given: Sequence[str]) -> str:
    """The first label of each side that the other lacks, in any spelling."""
    spelled, parts = SPELLINGS[-1], []
    for labels, others, fault in ((given, wanted, "is unknown"), (wanted, given, "is missing")):
        known = set(map(spelled, others))
        parts += [f"{label!r} {fault}" for label in labels if spelled(label) not in known][:1]
    repeated = [label for axis in (given, wanted) for label, k in Counter(axis).items() if k > 1]
    parts += [f"{label!r} occurs twice" for label in repeated[:1]]
    return ", and ".join(parts) or "some differ only in case or punctuation"


def _is_numbering(labels: Sequence[str]) -> bool:
    return is_count([re.sub(r"^([A-Za-z]_?|Var|Column ?|Unnamed: )", "", name) for name in labels])


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "index")


def frame_values(frame: Any) -> tuple[Numbers, tuple[str, ...] | None]:
    """A DataFrame, as from `aligned`."""
    check_square(frame.shape)
    return aligned(real_array(frame), [*map(str, frame.index)], [*map(str, frame.columns)])


def from_array(
    array_like: Any, *, triangle: Triangle | None = None, rational: bool = False
) -> Problem:
    """A problem with its own copy of Q: nested lists, an array, a DataFrame or a sparse matrix.

    With `rational`, entries may have any size.
    """
    values, labels = frame_values(array_like) if is_frame(array_like) else (array_like, None)
    # An array is the quadratic form. One with names is a table, as in a file.
    has_names = labels and any(axis.inferred_type != "integer" for axis in array_like.axes)
    q = square_matrix(values, triangle, rational, is_form=not (has_names or triangle))
    return problem_of(Objective(q), labels, rational)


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
    names = list(map(str, array_like.index)) if hasattr(array_like, "iloc") else []
    if len(names) == 1 and hasattr(array_like, "columns"):
        names = list(map(str, array_like.columns))
    return vector_of(real_array(array_like), names, problem.n, problem.labels, rational, what)


def vector_of(
    values: Any,
    names: Sequence[str] | None,
    n: int,
    labels: Sequence[str] | None,
    rational: bool,
    what: str,
) -> Written:
    """The vector in the order of the matrix's `labels`, if both name their variables."""
    if [size for size in values.shape if size != 1] != [n] * (n > 1):
        odd = f": {_mismatch(labels, names)}" if labels and names and not is_count(names) else ""
        shape = " × ".join(map(str, values.shape)) or 1
        raise InputError(f"{what} needs {n} finite numbers in one row or column, not {shape}{odd}")
    vector = written(real_array(values).ravel(), rational)
    if names and not labels:  # numbers such as x2, x1, x3 still give an order
        by_number = sorted(names, key=lambda name: (len(name), name))
        labels = by_number if _is_numbering(by_number) else None
    if not (names and labels) or len(names) == 1 or list(names) == list(labels):
        return vector
    if order := _order_of(labels, names):
        return vector.restricted(np.array(order))
    if is_count(names) or (_is_numbering(names) and not any(_is_numbering([x]) for x in labels)):
        return vector
    raise InputError(
        f"the labels of the matrix and {what} do not match: {_mismatch(labels, names)}; "
        "give both the same, or delete these to go by their order"
    )


def square_matrix(
    values: Any, triangle: Triangle | None, rational: bool, is_form: bool = False
) -> Written:
    """With `is_form`, two triangles that differ need no `triangle` to be averaged."""
    if triangle not in (None, *get_args(Triangle)):
        raise unknown("triangle", str(triangle), get_args(Triangle))
    if hasattr(values, "shape"):  # before a sparse one becomes dense
        check_square(values.shape)
    check_square((given := real_array(values)).shape)
    matrix = written(given, rational)
    # An entry that is too small for a double still tells which triangle is empty.
    entries = matrix.exact if rational else matrix.doubles
    if triangle == "average" or np.array_equal(entries, entries.T):
        return matrix
    if not (empty := _empty_triangle(entries)):
        if not is_form:
            check_symmetric(matrix.doubles)
        return matrix
    if triangle is None:
        raise UnsymmetricError(
            f"the {empty} triangle is empty or zero; "
            f"give {option('triangle', 'mirror')} if the other is half of a symmetric matrix, "
            f"or {option('triangle', 'average')} for (Q + Qᵀ)/2"
        )
    return written(np.where(given == 0, given.T, given), rational)


def check_square(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError("the matrix is empty")
    if len(shape) != 2:
        raise InputError(f"expected a square matrix, not an array of shape {tuple(shape)}")
    if shape[0] != shape[1]:
        size = f"{shape[0]:,} row(s), {shape[1]:,} column(s)"
        raise InputError(f"the matrix is not square: {size}. {_RETURNS_HINT}")
    check_size(shape[0], "the matrix")


def _empty_triangle(q: Numbers) -> str:
    return "lower" if not np.tril(q, -1).any() else "upper" if not np.triu(q, 1).any() else ""


def is_symmetric_or_half(q: Numbers) -> bool:
    try:
        check_symmetric(doubles(q, clip=True))
    except UnsymmetricError:
        return bool(_empty_triangle(q))
    return True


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
                f"but row {j + 1}, column {i + 1} is {q[j, i]:.15g}); "
                f"correct it, or give {option('triangle', 'average')} if it is meant as the "
                f"quadratic form xᵀQx, which is that of (Q + Qᵀ)/2. {_RETURNS_HINT}"
            )
