"""A matrix or a vector from rows of cells, among their titles, notes, size line and labels."""

import itertools
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.arrays import aligned, check_square, is_count
from stqpbench.instances.readers.cells import COMMENT_LINE, COMMENT_SIGN, MARGIN, Sheet, TableRow
from stqpbench.instances.readers.content import InputFile, Lines, StoredMatrix, quoted
from stqpbench.instances.readers.numbers import (
    decimal_mark,
    first_not_finite,
    is_number,
    is_text,
    numbers,
)
from stqpbench.problem.sizes import MAX_N, check_size

_CORNERS = ("", "id", "index", "row", "unnamed: 0")
_INDEX_NAME = re.compile(r"(?i)(ticker|symbol|asset|stock|security|name|label|index|id|variable)s?")
_DECIMAL = re.compile(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
_LONGEST_LINE = 100 * MAX_N
_TRAILING_COMMENT = re.compile(rf"(?<=[\s\d;\]])({COMMENT_SIGN}|%\s*[^\W\d]|//).*")
_OPENING = re.compile(
    r"\s*(?:[\w.]+\s*=\s*)?(?:[\w.]*array\()?\[(?=[\s\[\d.+−-]|$)(?!\d+,?\]\s+\S)"
)
# What these announce would otherwise be skipped as a title or a comment.
_MISLEADING = {
    r"\s*\d\.\d+e[-+]\d+\s*\*\s*$": "a scale factor of MATLAB's display; save with `writematrix`",
    r"# type: (sparse|diagonal|permutation)": "a packed Octave type; save with `save -v7`",
}


@dataclass
class _Layout:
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


def _located(rows: list[TableRow]) -> _Layout:
    """The rows from the first with data to the last."""
    shapes = [_Shape.of(row) for row in rows]
    if not any(shape.entries for shape in shapes):
        last = rows and f"no numbers found; line {rows[-1].line} is {quoted(rows[-1].text)}"
        raise InputError(last or "the file is empty")
    indent = min(shape.blanks for shape in shapes if shape.entries)
    if indent:
        # A title may stand further left than the table.
        rows = [r._replace(indent=min(indent, s.blanks)) for r, s in zip(rows, shapes, strict=True)]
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
    return _Layout(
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
    below = [bool(s.entries) for s in shapes[k + 1 : k + 4]]
    above_header = any(below) and not below[0] and k < len(shapes) / 2
    return not (shape.entries == 1 and above_header)


def _plain_labels(cells: list[str]) -> list[str]:
    """Without R's brackets around positions, or the quote that makes a cell text."""
    return [re.sub(r"^\[,?(\d+),?\]$|^'(?=[-=+@]|\d+/)", r"\1", cell) for cell in cells]


def _stray_word(row: TableRow) -> InputError:
    word = next(filter(is_text, reversed(row.cells())))
    return InputError(f"line {row.line}: {quoted(word)} is not a number")


def read(file: InputFile, sheet: Sheet) -> StoredMatrix:
    found = sheet.rows(lambda texts: _unbracketed(_uncommented(texts)))
    rows = list(itertools.islice(found, MAX_N + MARGIN + 1))
    if len(rows) > MAX_N + MARGIN or any(len(row.content) > _LONGEST_LINE for row in rows):
        raise InputError(f"the table is above the largest supported size, n = {MAX_N:,}")
    locate = _vector if file.vector else _matrix
    try:
        return locate(_with_labels_first(rows), file)
    except InputError:
        if rows and rows[0].separator == "\t":  # tabs may only align the columns
            with suppress(InputError):
                return locate([row._replace(separator=" ") for row in rows], file)
        raise


def _with_labels_first(rows: list[TableRow]) -> list[TableRow]:
    """Labels in the last column move to the first."""
    sample = [row.cells() for row in rows[:10] + rows[10:][-10:]]
    numeric = [cells for cells in sample if any(map(is_number, cells[:3]))]
    ending = [c for c in numeric if is_text(c[-1]) and not any(map(is_text, c[:-1][:20]))]
    if len(ending) < 2 or len(ending) < len(numeric) - 1 or len({c[-1] for c in ending}) < 2:
        return rows
    width = len(ending[0])
    return [
        row._replace(content=[cells[-1], *cells[:-1]])
        if len(cells := row.cells()) == width
        else row
        for row in rows
    ]


def _matrix(rows: list[TableRow], file: InputFile) -> StoredMatrix:
    """A square array in which an empty triangle is zero, and the names of its variables."""
    table = _located(rows)
    says_header = file.source.header
    n, width = len(table.body), max(table.widths)
    is_whole = n < width or (n == width and is_number(table.first_column[0]))
    # The row above the body is the header if it fits, and else a title above the header.
    if says_header and n > 1 and not (is_whole and len(table.header) >= n):
        table.drop_first_row()
    else:
        _drop_size_line(table)
    if says_header is None and _starts_with_header(table):
        table.drop_first_row()
    if says_header is False:
        table.header = []
    n = len(table.body)
    check_size(n, "the matrix")
    # All else was taken for titles and notes, as in an unknown format or below a title `Table 1`.
    has_notes = rows[-1].line > table.body[0].line and not file.source.guessed
    if n == 1 and (len(rows) > 3 or has_notes):
        raise InputError(f"no matrix found: only line {table.body[0].line} looks like a row of one")
    for row in (row for row in rows[-MARGIN:] if row.line > table.body[-1].line):
        if len(cells := row.cells()[1:]) > 1 and all(map(is_number, cells)):
            file.doubt(f"line {row.line} has numbers, but is no row of the matrix; delete it")
    labelled = _has_row_labels(table)
    if n > max(table.widths) + 1:  # a table of returns has gaps, which are beside the point
        check_square((n, max(table.widths) - labelled))
    q = _values(table, labelled, file)
    # pandas writes 0, 1, 2… above unnamed columns; only symmetry shows that this is not a row.
    if q.shape == (n, n - 1) and n > 2 and not labelled and says_header is None:
        if np.array_equal(q, [range(n - 1), *q[1:].T]):
            return StoredMatrix(q[1:], first_number=0)
        if not table.header:
            raise InputError(
                f"the matrix is not square: {n:,} row(s), {n - 1:,} column(s); "
                f"if line {table.body[0].line} names the columns, give {option('header', True)}"
            )
    check_square(q.shape)
    named = table.header[1:]
    if labelled and len(named) > n and named[:n] == table.first_column:
        raise InputError(f"{len(named)} columns are named, but {n} given; it may be cut short")
    has_columns = len(table.header) in (n, n + labelled)
    row_labels = _plain_labels(table.first_column) if labelled else None
    column_labels = _plain_labels(table.header[-n:]) if has_columns else None
    q, labels = aligned(q, row_labels, column_labels, file.source.guessed)
    first = table.first_column[0] if labelled else table.header[-n] if has_columns else "1"
    return StoredMatrix(q, labels, first_number=int(first != "0"))


def _drop_size_line(table: _Layout) -> None:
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


def _starts_with_header(table: _Layout) -> bool:
    """Whether the first row, though it holds numbers, labels the columns."""
    n, first = len(table.body) - 1, table.body[0].cells()
    if n == 0 or max(table.widths[1:]) != n + 1 or len(first) not in (n, n + 1):
        return False
    if len(first) == n + 1 and first[0] and not is_text(first[0]):
        return False
    labels, below = _plain_labels(first[-n:]), _plain_labels(table.first_column[1:])
    if any(map(is_text, below)):
        return sorted(labels) == sorted(below) or (is_count(labels) and not is_text(first[0]))
    # A symmetric matrix that has lost its first entry looks the same, hence the caution.
    are_codes = all(re.fullmatch(r"\d+|\d{4}/\d+", label) for label in labels)  # or years: 2024/25
    return labels == below and len({*labels}) == n and are_codes


def _has_row_labels(table: _Layout) -> bool:
    n, header, labels = len(table.body), table.header, _plain_labels(table.first_column)
    if table.has_named_rows:
        return True
    if max(table.widths) != n + 1 or len(header) not in (n, n + 1):
        return False
    if sorted(_plain_labels(header[-n:])) == sorted(labels):
        return True
    return is_count(labels) and (len(header) == n or header[0].casefold() in _CORNERS)


def _values(table: _Layout, labelled: bool, file: InputFile) -> Numbers:
    n, widths = len(table.body), [width - labelled for width in table.widths]
    semicolons = table.body[0].separator == ";"
    body = (row.cells()[labelled:] for row in table.body)
    mark = decimal_mark(body, semicolons, file.source.guessed)
    is_lower = widths == list(range(1, n + 1))
    is_upper = widths == list(range(n, 0, -1))
    is_padded_upper = widths == [n] * n and not any(table.body[-1].cells()[labelled:-1])
    check_size(width := max(widths), "a row")
    usual = n if n in widths else max({*widths}, key=widths.count)
    values = np.zeros((n, width), dtype=object if file.exact else float)
    for i, row in enumerate(table.body):
        cells, start = row.cells()[labelled:], i if is_upper or is_padded_upper else 0
        if is_padded_upper and not any(cells[:i]):
            cells = cells[i:]
        elif is_padded_upper:
            raise InputError(f"row {n}, column 1 (line {table.body[-1].line}) is empty")
        elif widths[i] != usual and not (is_lower or is_upper):
            fault = "missing" if widths[i] < usual else "one too many"
            raise InputError(
                f"row {i + 1} (line {row.line}) has {widths[i]} entries, but others have {usual}: "
                f"column {min(widths[i], usual) + 1} is {fault}"
            )
        values[i, start : start + len(cells)] = found = numbers(cells, mark, file.exact)
        if (j := first_not_finite(found)) is not None:
            what = f"{quoted(cells[j])}, not a finite number" if cells[j] else "empty"
            raise InputError(f"row {i + 1}, column {start + j + 1} (line {row.line}) is {what}")
    return values


def _vector(rows: list[TableRow], file: InputFile) -> StoredMatrix:
    """The row or column in the table, of the wanted length if the table can be read so."""
    assert file.vector
    n, table = file.vector.n, _located(rows)
    _drop_vector_header(table, n)
    is_column = len(table.body) > 1
    keys = _plain_labels(table.first_column)
    is_pairs = is_column and max(table.widths) == 2
    is_indexed_row = table.widths == [n + 1] and table.header[:1] == [""]
    numbered = (is_pairs or is_indexed_row) and (
        is_count(sorted(keys, key=lambda key: key.zfill(20)))
        or {*keys} == {*(file.vector.labels or ())}
    )
    are_decimals = all(r.separator == "," and _DECIMAL.fullmatch(r.text) for r in table.body)
    if is_column and are_decimals and len(table.header) < 2:
        if numbered:
            example = table.body[table.widths.index(2)]
            raise InputError(
                f"line {example.line}: {quoted(example.text)} may be one number or two; write the "
                "numbers with decimal points"
            )
        table.body = [row._replace(separator=";") for row in table.body]
        table.widths = [1] * len(table.body)
    labelled = table.has_named_rows or numbered
    above = table.header[labelled - table.widths[0] :]
    names = table.first_column * labelled if is_column else above
    if (values := _values(table, labelled, file)).size < n and not (names and file.vector.labels):
        lines = f"{table.body[0].line} to {table.body[-1].line}"
        raise InputError(f"it gives only {values.size} of {n} numbers, in the lines {lines}")
    is_bare = not any("%" in cell for row in table.body for cell in row.cells())
    if is_column and is_bare and (heading := next((h for h in table.header if "%" in h), "")):
        raise InputError(f"the heading {heading!r} holds a %; write it after each number")
    return StoredMatrix(values, tuple(_plain_labels(names)) if len(names) == values.size else None)


def _drop_vector_header(table: _Layout, n: int) -> None:
    """Drop a header that holds numbers: a size, positions, or the 0 that heads a pandas Series."""
    first, line = table.body[0].cells(), table.body[0].line
    has_spare_row = len(table.body) == n + 1 or (len(table.body) == 2 and table.widths[1] >= n > 2)
    positions = [cell for cell in first if cell]
    is_series = first[1:] == ["0"] and not table.header and not first[0].isdecimal()
    if is_series and len(table.body) == n > 1 and _INDEX_NAME.fullmatch(first[0] or "index"):
        raise InputError(
            f"line {line} looks like a header, and only {n - 1} of {n} numbers follow; "
            "if it is an entry, write its 0 as 0.0"
        )
    is_numbering = len(positions) == n > 2 and is_count(positions)
    if has_spare_row and (is_series or is_numbering or first in ([str(n)], ["0"], ["", "0"])):
        table.drop_first_row()


def _uncommented(texts: Lines) -> Lines:
    for line, text in texts:
        for pattern, what in _MISLEADING.items():
            if re.match(pattern, text):
                raise InputError(f"line {line}: {quoted(text.strip())} is {what}")
        if COMMENT_LINE.match(text):
            continue
        if '"' not in text and ("#" in text or "%" in text or "/" in text):
            text = _TRAILING_COMMENT.sub("", text)
        if text := text.rstrip(" \t,;\u00a0"):
            yield line, text


def _unbracketed(texts: Lines) -> Lines:
    """The rows of MATLAB's [1 2; 3 4] or Python's [[1, 2], [3, 4]]; other text is unchanged."""
    for line, text in texts:
        if not (opening := _OPENING.match(text)):
            yield line, text
            continue
        body = "\n".join(itertools.chain([text[opening.end() :]], (text for _, text in texts)))
        inside, closed, after = body.rpartition("]")
        if not closed:
            raise InputError(f"line {line}: the bracket is never closed; the file may be cut short")
        if not re.fullmatch(r"[\s;)']*", after):
            raise InputError(f"unexpected {quoted(after.strip())} after the closing bracket")
        rows = inside.replace("...\n", " ").replace(";", "\n").split("\n")
        if "[" in inside or "]" in inside:  # also one pair of brackets a line
            rows = re.split(r"\][\s,;]*\[", inside.strip().removeprefix("[").removesuffix("]"))
        for number, row in enumerate(rows, line):
            if cells := " ".join(row.replace(",", " ").split()) if ",," not in row else row:
                yield number, cells
