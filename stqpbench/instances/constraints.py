"""From the constraints that users give, as numbers, tables or files, to a problem that has them."""

import difflib
import itertools
import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError, unknown
from stqpbench.common.values import Count, checked
from stqpbench.common.words import option
from stqpbench.instances.arrays import SPELLINGS, TOTAL, is_count, vector_from_array
from stqpbench.instances.entries import (
    SINGLE_PRECISION,
    as_double,
    as_meant,
    doubles,
    is_single,
    real_array,
)
from stqpbench.instances.readers import read_vector
from stqpbench.instances.readers.cells import COMMENT_SIGN, LIMITS, Sheet, sheets
from stqpbench.instances.readers.content import PARTS, InputFile, naming, quoted
from stqpbench.instances.readers.numbers import Mark, cell_text, decimal_mark, is_number, number
from stqpbench.problem.feasible_set import LinearRows
from stqpbench.problem.problem import MAX_ENTRY, Problem

MAX_ROWS = 10_000
_EMPTY = ("", "NA")  # the latter as R writes it
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_UNHEADED = re.compile(r"|Unnamed: \d+")  # the latter is pandas' heading for an index
_NAMES = re.compile(r"(?i)(name|label|id|index|row|constraint|asset|ticker|symbol|variable)s?")
_REMARKS = re.compile(r"(?i)(remark|comment|note|description|reason|source)s?")

_Body = list[tuple[str, list[str]]]  # where each row stands, and its cells


def constrained(
    problem: Problem,
    from_file: bool,
    max_support: Any = None,
    buy_in: Any = None,
    max_weight: Any = None,
    constraints: Any = None,
) -> Problem:
    """The problem with these keywords of `stqpbench.solve`."""
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    named = problem
    if problem.graph and any(each is not None for each in (buy_in, max_weight, constraints)):
        named = Problem(problem.q, labels=tuple(map(str, problem.graph.vertices)))
    # An array's variables are numbered from 0. A file's may have been numbered from 1.
    is_positional = named.labels is None and not from_file
    tables = [] if constraints is None else [_tables(each, named, is_positional) for each in given]
    problem = problem.with_constraints(
        max_support=None
        if max_support is None
        else checked(option("max_support"), max_support, Count),
        buy_in=None
        if buy_in is None
        else as_meant(_shares("buy_in", buy_in, named, "the buy-ins")),
        max_weight=None if max_weight is None else _caps(max_weight, named),
    )
    for rows in itertools.chain(*tables):
        problem = problem.with_constraints(rows=rows)
    return problem


def _share(keyword: str, given: Any, where: str = "") -> float:
    value = number(given.strip()) if isinstance(given, str) else as_double(given)
    if value is None or isinstance(given, bool) or not value >= 0:
        raise InputError(
            f"{option(keyword)}: {where}expected a fraction such as 0.05, not {given!r:.60}"
        )
    if 1 < value < math.inf:
        raise InputError(f"{option(keyword)}: {where}{_percent_hint(float(value))}")
    return float(as_meant([value])[0])


def _percent_hint(value: float) -> str:
    return (
        f"the weights add up to 1, so {value:g} is beyond their reach; "
        f"if it is a percentage, write {value:g}% or {value / 100:g}"
    )


def _caps(given: Any, problem: Problem) -> Floats:
    stored = _shares("max_weight", given, problem, "the list of caps")
    caps = as_meant(stored)
    # Caps in single precision that were meant to add up to 1 may fall short by their rounding.
    is_short = 0 < 1 - (total := math.fsum(caps)) <= 2 * SINGLE_PRECISION
    return caps / total if is_short and is_single(stored).any() else caps


def _shares(keyword: str, given: Any, problem: Problem, what: str) -> Floats:
    """One for each variable, from a number, a file or an array."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and not is_number(given.strip())):
        vector = read_vector(Path(given), problem.n, problem.labels, what=what, name=keyword)
    elif np.ndim(given) == 0:
        return np.full(problem.n, _share(keyword, given))
    elif hasattr(given, "iloc"):  # an infinite share is the whole
        vector = vector_from_array(given.replace(math.inf, 1), problem, what=what)
    else:
        finite = np.nan_to_num(real_array(given), nan=math.nan, posinf=1)
        vector = vector_from_array(finite, problem, what=what)
    shares = vector.doubles
    j = int(shares.argmin() if shares.min() < 0 else shares.argmax())
    _share(keyword, float(shares[j]), f"for {_variables(problem)[j]}, ")
    return shares


def _variables(problem: Problem) -> Sequence[str]:
    return problem.labels or [f"x{j + 1}" for j in range(problem.n)]


def _tables(given: Any, problem: Problem, is_positional: bool) -> list[LinearRows]:
    if isinstance(given, str | os.PathLike):
        with naming(Path(given)):
            return _tables_of_file(InputFile.of(Path(given)), problem)
    with naming("constraints"):
        if hasattr(given, "columns"):
            return [_rows_of_frame(given, problem, is_positional)]
        if all(hasattr(given, name) for name in ("A", "lb", "ub")):
            return [_rows_of_scipy(given, problem.n)]
        raise InputError(
            "expected a scipy.optimize.LinearConstraint, a DataFrame, a file or a list of them, "
            f"not {type(given).__name__}"
        )


def _rows_of_scipy(given: Any, n: int) -> LinearRows:
    _check_count(m := given.A.shape[0])
    if given.A.shape[1] != n:
        raise InputError(f"A has {given.A.shape[1]} columns, but there are {n} variables")
    matrix = doubles(real_array(given.A)) if m else np.zeros((0, n))
    limits = np.column_stack([np.broadcast_to(side, m) for side in (given.lb, given.ub)])
    if np.isnan(limits).any():
        raise InputError("a limit is NaN; where there is none, give -inf or inf")
    return _linear_rows(np.hstack([matrix, limits]), [f"row {k + 1}" for k in range(m)])


def _linear_rows(table: Floats, names: list[str]) -> LinearRows:
    """The last two columns are the limits."""
    moved = (as_meant(table[:, -2:]) != table[:, -2:]).any(axis=1)
    table[moved] = as_meant(table[moved])
    return LinearRows(table[:, :-2], table[:, -2], table[:, -1], tuple(names))


def _rows_of_frame(frame: Any, problem: Problem, is_positional: bool) -> LinearRows:
    def heading(name: Any) -> str:
        return f"x{name + 1}" if is_positional and isinstance(name, int | np.integer) else str(name)

    has_names = type(frame.index).__name__ != "RangeIndex"
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    body = [
        (f"row {k + 1}", [str(name) * has_names, *map(cell_text, row)])
        for k, (name, row) in enumerate(zip(frame.index, cells, strict=True))
    ]
    return _ConstraintTable(["", *map(heading, frame.columns)], body, problem).rows()


def _tables_of_file(file: InputFile, problem: Problem) -> list[LinearRows]:
    """Every sheet applies, but for those of notes and those that hold the rest of the problem."""
    book = sheets(file)
    others = ("Q", *PARTS)
    chosen = [s for s in book if s.has_limits or (s.count_numbers() and s.title not in others)]
    tables = []
    for sheet in chosen or book:
        with naming(f"sheet {sheet.title!r}" if sheet.title else ""):
            tables.append(_rows_of_sheet(sheet, problem))
    return tables


def _rows_of_sheet(sheet: Sheet, problem: Problem) -> LinearRows:
    """The header is the first row that names a limit. What is above it are titles."""
    rows = list(sheet.rows())
    body = [(f"line {row.line}", row.cells()) for row in rows]
    headers = (k for k, (_, c) in enumerate(body) if c[1:] and {*LIMITS} & {*map(str.casefold, c)})
    if (k := next(headers, None)) is None:
        edit = "head the limits so" + ", or delete the sheet" * bool(sheet.title)
        raise InputError(f"no header with a column `lower` or `upper`; {edit}")
    known = {name.casefold() for name in _variables(problem) if not is_number(name)}
    for where, cells in body[:k] if rows[0].separator != " " else []:
        if sum(map(is_number, cells)) > 1 or (cells[1:] and known & {*map(str.casefold, cells)}):
            raise InputError(f"{where} is no title, so the header in {body[k][0]} must come first")
    for where, cells in body[k + 1 :]:
        if cells and re.match(COMMENT_SIGN + r"(?!\d)", cells[0]) and any(map(is_number, cells)):
            raise InputError(f"{where} may be a comment or a constraint; delete it, or its #")
    semicolons = rows[0].separator == ";"
    return _ConstraintTable(body[k][1], body[k + 1 :], problem).rows(semicolons)


class _ConstraintTable:
    """A row for each constraint and a column for each variable, or a row for each variable."""

    def __init__(self, header: list[str], body: _Body, problem: Problem) -> None:
        self._body = [(where, cells) for where, cells in body if any(cells)]
        _check_count(len(self._body))
        if not any(name.casefold() in LIMITS for name in header):
            raise InputError("the table needs a column `lower` or `upper`")
        for where, cells in self._body:
            if any(cells[len(header) :]):
                raise InputError(
                    f"{where} has {len(cells)} cells, but the header has {len(header)}"
                )
            cells += [""] * (len(header) - len(cells))
        self._header, self._n, self._variables = header, problem.n, _variables(problem)
        named = [name for name in header if name and name.casefold() not in LIMITS]
        if problem.labels is None and len(named) >= self._n and is_count(named[-self._n :]):
            self._variables = named[-self._n :]
        # The last spelling would take 1 for x1.
        spellings = SPELLINGS if problem.labels else SPELLINGS[:2]
        self._spelled = {spell: defaultdict[str, list[int]](list) for spell in spellings}
        for spell, places in self._spelled.items():
            for place, name in enumerate([*self._variables, *LIMITS]):
                places[spell(name)].append(place)
        self._places: dict[int, int] = {}  # each column's variable, with the limits after the last
        self._name_columns: list[int] = []
        for column in range(len(header)):
            self._add_column(column)

    def _place_of(self, name: str) -> int | None:
        """In the strictest spelling that knows the name."""
        found = next(filter(None, (by[spell(name)] for spell, by in self._spelled.items())), [])
        if found[1:]:
            raise InputError(f"{name!r} is ambiguous: two variables have that name")
        return found[0] if found else None

    def _add_column(self, column: int) -> None:
        heading = self._header[column]
        if heading and (place := self._place_of(heading)) is not None:
            if place in self._places.values():
                raise InputError(f"the column {heading!r} is ambiguous: that name is used twice")
            if "%" in heading and heading not in self._variables:
                raise InputError(f"the heading {heading!r} holds a %; write it after each number")
            self._places[column] = place
            return
        filled = [(where, row[column]) for where, row in self._body if row[column] not in _EMPTY]
        is_index = bool(_UNHEADED.fullmatch(heading)) and not self._places
        if _REMARKS.fullmatch(heading):
            return
        if any(set(cell) <= set("<>=≤≥") for _, cell in filled):
            raise InputError(f"the column {heading!r} holds relations; use `lower` and `upper`")
        if not (is_index or _NAMES.fullmatch(heading)):
            self._check_holds_names(column, filled)
        self._name_columns.append(column)

    def _check_holds_names(self, column: int, filled: list[tuple[str, str]]) -> None:
        """Under a heading of the user's own, only the first column can."""
        heading = self._header[column]
        is_first = all(map(_UNHEADED.fullmatch, self._header[:column]))
        has_coefficients = any(self._place_of(h) in range(self._n) for h in self._header if h)
        are_variables = filled and all(self._place_of(cell) is not None for _, cell in filled)
        if is_first and are_variables and not has_coefficients:
            return
        known = {name.casefold(): name for name in (*self._variables, *LIMITS)}
        if difflib.get_close_matches(heading.casefold(), known, cutoff=0.65):
            raise unknown("variable", heading, known.values())
        if not filled:
            return
        if not heading:
            raise InputError(f"column {column + 1} has entries, but no name")
        if any(is_number(cell) or cell.casefold() in _TRUTH for _, cell in filled):
            shown = ", ".join([*self._variables[:8], *["…"] * (self._n > 8)])
            raise InputError(
                f"unknown variable {heading!r}; head that column with one of {shown}, or with "
                "`remark` if it has no effect"
            )
        has_limit = any(re.match(r"[<>=≤≥]", cell) for _, cell in filled)
        is_beside_names = has_coefficients and "name" in map(str.casefold, self._header)
        if has_limit or not is_first or is_beside_names:
            raise InputError(
                f"the column {heading!r} holds text, such as {quoted(filled[0][1])} in "
                f"{filled[0][0]}, which would have no effect; delete it, or head it `remark`"
            )

    def rows(self, semicolons: bool = False) -> LinearRows:
        n, places = self._n, self._places
        mark = decimal_mark(([cells[c] for c in places] for _, cells in self._body), semicolons)
        table, names = np.zeros((len(self._body), n + 2)), []
        table[:, n:] = -math.inf, math.inf
        for row, (where, cells) in zip(table, self._body, strict=True):
            given = {c: place for c, place in places.items() if cells[c] not in _EMPTY}
            for column, place in given.items():
                row[place] = self._value(cells[column], column, mark, where)
            own = [cells[c] for c in self._name_columns if cells[c]]
            names.append(next((repr(name) for name in own[::-1] if not is_number(name)), where))
            if given and min(given.values()) >= n:
                row[self._only_variable(own, where)] = 1
            for column, place in given.items():
                if place >= n and "%" not in cells[column] and _is_percentage(row[place], row[:n]):
                    hint = _percent_hint(row[place])
                    raise InputError(f"{where}, column {self._header[column]!r}: {hint}")
        # A spreadsheet's totals count an empty limit as 0, and so would make a new constraint.
        is_total = len(table) > 2 and TOTAL.match(names[-1].strip("'"))
        if is_total and np.isinf(table[:-1, np.isfinite(table[-1])]).any():
            finite = np.nan_to_num(table, posinf=0, neginf=0)
            if np.allclose(finite[:-1].sum(axis=0), finite[-1]):
                raise InputError(f"{self._body[-1][0]} sums up the others; delete or rename it")
        return _linear_rows(table, names)

    def _value(self, cell: str, column: int, mark: Mark, where: str) -> float:
        words = _INFINITE if self._places[column] >= self._n else _TRUTH
        if cell.casefold() in words:
            return words[cell.casefold()]
        if (value := number(cell, mark)) is None or not -MAX_ENTRY <= value <= MAX_ENTRY:
            raise InputError(
                f"{where}, column {self._header[column]!r}: {quoted(cell)} is not a finite number"
            )
        return float(value)

    def _only_variable(self, names: list[str], where: str) -> int:
        """That which a row without coefficients limits, in a table with a row for each."""
        words = [name for name in names if not is_number(name)] or names[-1:]
        found = {j for j in map(self._place_of, words) if j is not None and j < self._n}
        has_columns = min(self._places.values()) < self._n
        if has_columns or len(found) != 1:
            near = difflib.get_close_matches("".join(words[-1:]), self._variables, n=1)
            raise InputError(
                f"{where} has a limit, but no coefficient; give it one under each variable that it "
                "limits, or use a table with a row named after each asset and no column for any"
                + (f"; did you mean {near[0]!r}?" if near and not has_columns else "")
            )
        return found.pop()


def _is_percentage(limit: float, coefficients: Floats) -> bool:
    """Whether weights can come nowhere near a limit, but could reach a hundredth of it."""
    if not 1 < abs(limit) <= 100 or not 0 < abs(coefficients).max() <= 1:
        return False
    is_sum = np.isin(coefficients, (-1, 0, 1)).all()
    is_in_reach = abs(limit) >= 2 and coefficients.min() <= limit / 100 <= coefficients.max()
    return bool(is_sum or is_in_reach)


def _check_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"there are {rows:,} constraints; the most supported is {MAX_ROWS:,}")
