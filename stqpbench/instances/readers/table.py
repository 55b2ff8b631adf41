"""Finding the numbers in rows of cells, among titles, a line that gives n, and labels."""

import re
from dataclasses import dataclass, replace

import numpy as np

from stqpbench.core.errors import InputError, warn
from stqpbench.core.problem import check_size
from stqpbench.instances.arrays import aligned, check_square, is_count
from stqpbench.instances.entries import Numbers
from stqpbench.instances.readers.cells import MARGIN, TableRow
from stqpbench.instances.readers.content import quoted
from stqpbench.instances.readers.numbers import (
    decimal_mark,
    is_number,
    is_text,
    not_finite,
    numbers,
)

Labelled = tuple[Numbers, tuple[str, ...] | None]

_CORNERS = ("", "id", "index", "row", "unnamed: 0")
_R_POSITION = re.compile(r"\[,?(\d+),?\]")


@dataclass
class _Table:
    body: list[TableRow]
    header: list[str]  # the row above the body, which may be only a title
    first_column: list[str]
    widths: list[int]

    def drop_first_row(self) -> None:
        self.header = self.body.pop(0).cells()
        del self.first_column[0], self.widths[0]

    @property
    def has_named_rows(self) -> bool:
        return 2 * sum(map(is_text, self.first_column)) > len(self.body)


def matrix_from(rows: list[TableRow], name: str, exact: bool) -> Labelled:
    """A square array in which an empty triangle is zero, and the names of its variables."""
    table = _located(rows)
    _drop_size_line(table)
    if _starts_with_header(table, name):
        table.drop_first_row()
    n = len(table.body)
    check_size(n, "the matrix")
    labelled = _has_row_labels(table)
    q = _values(table, labelled, name, exact)
    # pandas writes 0, 1, 2… above unnamed columns; only symmetry shows that this is not a row.
    if q.shape == (n, n - 1) and n > 2 and np.array_equal(q, [range(n - 1), *q[1:].T]):
        warn(f"{name}: reading line {table.body[0].line} as column numbers")
        return q[1:], None
    check_square(q.shape)
    named = table.header[1:]
    if labelled and len(named) > n and named[:n] == table.first_column:
        raise InputError(f"{len(named)} columns are named, but {n} given; it may be cut short")
    has_columns = len(table.header) in (n, n + labelled)
    q, labels = aligned(
        q,
        _labels(table.first_column) if labelled else None,
        _labels(table.header[-n:]) if has_columns else None,
    )
    if labels and labels[-1].casefold() in ("total", "totals", "sum", "grand total"):
        warn(f"{name}: reading the row and column {labels[-1]!r} as a variable like the others")
    return q, labels


def vector_from(rows: list[TableRow], n: int, name: str, exact: bool) -> Labelled:
    """A row or a column. It has n entries if the file can be read so."""
    table = _located(rows)
    first = table.body[0].cells()
    if len(table.body) == n + 1 or (len(table.body) == 2 and table.widths[1] >= n > 2):
        positions = [cell for cell in first if cell]
        if first in ([str(n)], ["", "0"]) or (len(positions) == n > 2 and is_count(positions)):
            table.drop_first_row()
        elif first == ["0"]:
            warn(f"{name}: reading line {table.body[0].line} as a column's name")
            table.drop_first_row()
    is_column = len(table.body) > 1
    numbered = is_count(_labels(table.first_column)) and (
        max(table.widths) == 2
        if is_column
        else table.widths == [n + 1] and table.header[:1] == [""]
    )
    if is_column and all(_is_one_decimal(row) for row in table.body) and len(table.header) < 2:
        example = quoted(str(table.body[table.widths.index(max(table.widths))].content))
        if max(table.widths) == 2:
            if numbered:
                raise InputError(f"{example} may be one number or two; use decimal points")
            warn(f"{name}: reading {example} as one number with a decimal comma")
        table.body = [replace(row, separator=";") for row in table.body]
        table.widths = [1] * len(table.body)
    labelled = table.has_named_rows or numbered
    values = _values(table, labelled, name, exact)
    names = table.first_column if is_column and labelled else table.header[-n:]
    return values, tuple(_labels(names)) if len(names) == n else None


def _is_one_decimal(row: TableRow) -> bool:
    whole = r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?"
    return row.separator == "," and bool(re.fullmatch(whole, str(row.content)))


def _located(rows: list[TableRow]) -> _Table:
    """The rows from the first with data to the last."""
    edges = rows[:MARGIN] + rows[MARGIN:][-MARGIN:]
    if not any(is_number(cell) for row in edges for cell in row.cells()):
        if len(rows) == 1 and len(cells := rows[0].cells()) == 1 and not is_text(cells[0]):
            raise _bad_entry(rows[0], 0, 0, cells[0])
        raise InputError("no numbers found" if rows else "the file is empty")
    shapes = [_Shape.of(row) for row in rows]
    indent = min(shape.blanks for shape in shapes if shape.entries)
    if indent:
        # A title may stand further left than the table.
        rows = [replace(r, indent=min(indent, s.blanks)) for r, s in zip(rows, shapes, strict=True)]
        shapes = [_Shape.of(row) for row in rows]
    kept = [k for k, shape in enumerate(shapes) if shape.width]
    rows, shapes = [rows[k] for k in kept], [shapes[k] for k in kept]
    data = [k for k in range(len(rows)) if _is_data(k, shapes)]
    if not data:
        raise _stray_word(next(row for row, s in zip(rows, shapes, strict=True) if s.entries))
    start, stop = data[0], data[-1] + 1
    for k in (*range(start), *range(stop, len(rows))):
        if shapes[k].entries > shapes[k].words + 1 > 1 and is_number(shapes[k].first):
            raise _stray_word(rows[k])  # a damaged row, and no title or note
    return _Table(
        rows[start:stop],
        rows[start - 1].cells() if start else [],
        [shape.first for shape in shapes[start:stop]],
        [shape.width for shape in shapes[start:stop]],
    )


@dataclass(frozen=True)
class _Shape:
    """What a row looks like, judged by its first cells."""

    first: str
    width: int
    blanks: int  # before the first cell that is filled
    entries: int
    words: int  # after the first cell

    @classmethod
    def of(cls, row: TableRow) -> "_Shape":
        cells = row.cells()
        blanks = next((k for k, cell in enumerate(cells) if cell), len(cells))
        start = [is_text(cell) for cell in cells[blanks : blanks + 12] if cell]
        words = sum(start[1:]) if not blanks else sum(start)
        return cls(cells[0] if cells else "", len(cells), blanks, start.count(False), words)


def _is_data(k: int, shapes: list[_Shape]) -> bool:
    """A title may hold numbers and a damaged row words, so the rows nearby help to decide."""
    shape = shapes[k]
    if not shape.entries:
        return False
    nearby = [s for s in shapes[max(0, k - 3) : k] + shapes[k + 1 : k + 4] if s.entries > s.words]
    if shape.words:
        return shape.entries >= shape.words and any(s.width == shape.width for s in nearby)
    if not is_text(shape.first) or not nearby:
        return True
    if not any(is_text(s.first) for s in nearby):  # "Table 1" above rows that have no labels
        return shape.entries > 1 and any(s.width == shape.width for s in nearby)
    above_header = k + 1 < len(shapes) and not shapes[k + 1].entries and k < len(shapes) / 2
    return not (shape.entries == 1 and above_header)


def _drop_size_line(table: _Table) -> None:
    first = table.body[0].cells()
    if len(table.body) < 2 or len(first) > 2 or len({*first}) > 1 or not first[0].isdecimal():
        return
    if table.widths == list(range(1, len(table.body) + 1)) or table.widths == [2, 2]:
        return  # the start of a lower triangle, or of a 2 × 2 matrix
    if table.widths == [2, 1]:
        if first == ["1", "1"]:
            raise InputError("line 1 may give the size or be a row; write the matrix in full")
        return
    stated, line = float(first[0]), table.body[0].line
    check_size(int(min(stated, 1e18)), f"line {line}")
    table.drop_first_row()
    table.header = []
    if len(table.body) > 1 and sum(map(is_text, table.body[0].cells())) >= min(stated, 2):
        table.drop_first_row()
    if len(table.body) != stated:
        raise InputError(f"line {line} gives n = {stated:g}, but {len(table.body)} row(s) follow")


def _starts_with_header(table: _Table, name: str) -> bool:
    """Whether the first row, though it holds numbers, labels the columns."""
    n, first, below = len(table.body) - 1, table.body[0].cells(), _labels(table.first_column[1:])
    if n == 0 or max(table.widths[1:]) != n + 1 or len(first) not in (n, n + 1):
        return False
    if len(first) == n + 1 and first[0] and not is_text(first[0]):
        return False
    labels = _labels(first[-n:])
    if any(map(is_text, below)):
        return sorted(labels) == sorted(below) or (is_count(labels) and not is_text(first[0]))
    # A symmetric matrix that has lost its first entry looks the same, hence the caution.
    if labels != below or len({*labels}) < n or not all(map(str.isdecimal, labels)):
        return False
    if not is_count(labels):
        warn(f"{name}: reading line {table.body[0].line} and the first column as labels")
    return True


def _has_row_labels(table: _Table) -> bool:
    n, header, labels = len(table.body), table.header, _labels(table.first_column)
    if table.has_named_rows:
        return True
    if max(table.widths) != n + 1 or len(header) not in (n, n + 1):
        return False
    if sorted(_labels(header[-n:])) == sorted(labels):
        return True
    return is_count(labels) and (len(header) == n or header[0].casefold() in _CORNERS)


def _labels(cells: list[str]) -> list[str]:
    """Without R's brackets around positions, or the quote that makes a cell text."""
    return [
        position[1]
        if (position := _R_POSITION.fullmatch(cell))
        else re.sub(r"^'(?=[-=+@]|\d+/)", "", cell)
        for cell in cells
    ]


def _values(table: _Table, labelled: bool, name: str, exact: bool) -> Numbers:
    n, widths = len(table.body), [width - labelled for width in table.widths]
    semicolons = table.body[0].separator == ";"
    mark = decimal_mark((row.cells()[labelled:] for row in table.body), semicolons, name)
    is_lower = widths == list(range(1, n + 1))
    is_upper = widths == list(range(n, 0, -1))
    is_padded_upper = widths == [n] * n and not any(table.body[-1].cells()[labelled:-1])
    if not (is_lower or is_upper):
        _check_not_ragged(table, widths)
    values = np.zeros((n, max(widths)), dtype=object if exact else float)
    for i, row in enumerate(table.body):
        cells = row.cells()[labelled:]
        if is_padded_upper and not any(cells[:i]):
            cells = cells[i:]
        elif is_padded_upper:
            raise _bad_entry(table.body[-1], n - 1, 0, "")
        start = i if is_upper or is_padded_upper else 0
        values[i, start : start + len(cells)] = found = numbers(cells, mark, exact)
        for j in not_finite(found):
            raise _bad_entry(row, i, start + int(j), cells[j])
    return values


def _check_not_ragged(table: _Table, widths: list[int]) -> None:
    n = len(widths)
    usual = n if n in widths else max(set(widths), key=widths.count)
    for i, width in enumerate(widths):
        if width != usual:
            cause = "missing" if width < usual else "one too many"
            raise InputError(
                f"row {i + 1} (line {table.body[i].line}) has {width} entries, but row "
                f"{widths.index(usual) + 1} has {usual}: column {min(width, usual) + 1} is {cause}"
            )


def _stray_word(row: TableRow) -> InputError:
    word = next(filter(is_text, reversed(row.cells())))
    return InputError(f"line {row.line}: {quoted(word)} is not a number")


def _bad_entry(row: TableRow, i: int, j: int, cell: str) -> InputError:
    what = f"is {quoted(cell)}, not a finite number" if cell else "is empty"
    return InputError(f"row {i + 1}, column {j + 1} (line {row.line}) {what}")
