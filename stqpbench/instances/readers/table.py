"""A matrix or a vector from rows of cells, among their titles, notes, size line and labels."""

import itertools
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.arrays import aligned, are_dates, check_square, is_count
from stqpbench.instances.readers.cells import COMMENT_LINE, COMMENT_SIGN, MARGIN, Sheet, TableRow
from stqpbench.instances.readers.content import InputFile, Lines, StoredMatrix, quoted
from stqpbench.instances.readers.numbers import (
    decimal_mark,
    first_not_finite,
    is_number,
    is_text,
    number,
    numbers,
)
from stqpbench.problem.sizes import MAX_N, check_size

_R_POSITION = re.compile(r"\[,?(\d+),?\]")
_AMOUNT = re.compile(r"\W*\d[\d.,\s]*\W*")  # such as (1.5) or $3
_CORNERS = ("", "id", "index", "row", "unnamed: 0")
_INDEX_NAME = re.compile(r"(?i)(ticker|symbol|asset|stock|security|name|label|index|id|variable)s?")
_DATE_COLUMN = re.compile(r"(?i)|dat(e|um)s?|day|month|year|period|time(stamp)?")
_PERIOD = re.compile(r"\d{1,4}/(?!0+$)\d{1,4}")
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
    edges = rows[:MARGIN] + rows[MARGIN:][-MARGIN:]
    if not any(is_number(cell) for row in edges for cell in row.cells()):
        if len(rows) == 1 and len(cells := rows[0].cells()) == 1 and not is_text(cells[0]):
            raise _bad_entry(rows[0], 0, 0, cells[0])
        odd = ((r, c) for r in edges[1:] or edges for c in r.cells()[::-1] if _AMOUNT.fullmatch(c))
        if found := next(odd, None):
            raise InputError(
                f"line {found[0].line}: {quoted(found[1])} is not a number; write it with no unit, "
                "and with a minus sign in place of brackets"
            )
        raise InputError("no numbers found" if rows else "the file is empty")
    shapes = [_Shape.of(row) for row in rows]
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
    above_header = k + 1 < len(shapes) and not shapes[k + 1].entries and k < len(shapes) / 2
    return not (shape.entries == 1 and above_header)


def _plain_labels(cells: list[str]) -> list[str]:
    """Without R's brackets around positions, or the quote that makes a cell text."""
    return [
        position[1]
        if (position := _R_POSITION.fullmatch(cell))
        else re.sub(r"^'(?=[-=+@]|\d+/)", "", cell)
        for cell in cells
    ]


def _stray_word(row: TableRow) -> InputError:
    word = next(filter(is_text, reversed(row.cells())))
    return InputError(f"line {row.line}: {quoted(word)} is not a number")


def _bad_entry(row: TableRow, i: int, j: int, cell: str) -> InputError:
    what = f"is {quoted(cell)}, not a finite number" if cell else "is empty"
    if number(cell) in (math.inf, -math.inf):
        what = f"is {quoted(cell)}, which is too large without {option('rational', True)}"
    return InputError(f"row {i + 1}, column {j + 1} (line {row.line}) {what}")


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
        if any(_PERIOD.fullmatch(cell) for row in rows[:5] for cell in row.cells()):
            with suppress(InputError):
                return locate(list(map(_with_periods_as_text, rows)), file)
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


def _with_periods_as_text(row: TableRow) -> TableRow:
    """A label or a title such as 2024/25 only looks like a fraction."""
    return row._replace(content=[f"'{c}" if _PERIOD.fullmatch(c) else c for c in row.cells()])


def _matrix(rows: list[TableRow], file: InputFile) -> StoredMatrix:
    """A square array in which an empty triangle is zero, and the names of its variables."""
    table = _located(rows)
    says_header = file.source.header
    if says_header and len(table.body) > 1 and not _header_is_found(table):
        table.drop_first_row()
    else:
        _drop_size_line(table)
    if says_header is None and _starts_with_header(table):
        table.drop_first_row()
    if says_header is False:
        table.header = []
    _check_no_column_of_text(table)
    n = len(table.body)
    check_size(n, "the matrix")
    # All else was taken for titles and notes, as in an unknown format or below a title `Table 1`.
    if n == 1 and (
        len(rows) > 3 or (rows[-1].line > table.body[0].line and not file.source.guessed)
    ):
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
        line = table.body[0].line
        if np.array_equal(q, [range(n - 1), *q[1:].T]):
            return StoredMatrix(q[1:], first_number=0)
        if not table.header:
            raise InputError(
                f"the matrix is not square: {n:,} row(s), {n - 1:,} column(s); "
                f"if line {line} names the columns, give {option('header', True)}"
            )
    check_square(q.shape, labelled and are_dates(table.first_column))
    named = table.header[1:]
    if labelled and len(named) > n and named[:n] == table.first_column:
        raise InputError(f"{len(named)} columns are named, but {n} given; it may be cut short")
    has_columns = len(table.header) in (n, n + labelled)
    q, labels = aligned(
        q,
        _plain_labels(table.first_column) if labelled else None,
        _plain_labels(table.header[-n:]) if has_columns else None,
        file.source.guessed,
    )
    first = table.first_column[0] if labelled else table.header[-n] if has_columns else "1"
    return StoredMatrix(q, labels, first_number=int(first != "0"))


def _header_is_found(table: _Layout) -> bool:
    """Whether the row above the body is a header, and not a title above one."""
    rows, width = len(table.body), max(table.widths)
    is_whole = rows < width or (rows == width and is_number(table.first_column[0]))
    return is_whole and len(table.header) >= max(rows, 1)


def _check_no_column_of_text(table: _Layout) -> None:
    """Beside the labels, such a column is a second level of them, or holds notes."""
    rows = [row.cells() for row in table.body[-10:]]
    if len(rows) < 2 or not all(len(cells) > 2 for cells in rows):
        return
    if all(is_text(cells[0]) and is_text(cells[1]) for cells in rows):
        raise InputError(
            "the first two columns both hold labels; keep one level of labels for the rows and "
            "columns, in pandas with droplevel(0).droplevel(0, axis=1)"
        )
    notes = [cells[-1] for cells in rows if is_text(cells[-1]) and not is_text(cells[-2])]
    if len(notes) > 1 or (notes and max(table.widths) > len(table.body) + 1):
        raise InputError(f"the last column holds text, such as {quoted(notes[0])}; delete it")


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
    n, first, below = (
        len(table.body) - 1,
        table.body[0].cells(),
        _plain_labels(table.first_column[1:]),
    )
    if n == 0 or max(table.widths[1:]) != n + 1 or len(first) not in (n, n + 1):
        return False
    if len(first) == n + 1 and first[0] and not is_text(first[0]):
        return False
    labels = _plain_labels(first[-n:])
    if any(map(is_text, below)):
        return sorted(labels) == sorted(below) or (is_count(labels) and not is_text(first[0]))
    # A symmetric matrix that has lost its first entry looks the same, hence the caution.
    return labels == below and len({*labels}) == n and all(map(str.isdecimal, labels))


def _has_row_labels(table: _Layout) -> bool:
    n, header, labels = len(table.body), table.header, _plain_labels(table.first_column)
    is_dated = len(header) == max(table.widths) and _DATE_COLUMN.fullmatch(header[0])
    if table.has_named_rows or (is_dated and are_dates(labels)):
        return True
    if max(table.widths) != n + 1 or len(header) not in (n, n + 1):
        return False
    if sorted(_plain_labels(header[-n:])) == sorted(labels):
        return True
    return is_count(labels) and (len(header) == n or header[0].casefold() in _CORNERS)


def _values(table: _Layout, labelled: bool, file: InputFile) -> Numbers:
    n, widths = len(table.body), [width - labelled for width in table.widths]
    semicolons = table.body[0].separator == ";"
    mark = decimal_mark(
        (row.cells()[labelled:] for row in table.body), semicolons, file.source.guessed
    )
    is_lower = widths == list(range(1, n + 1))
    is_upper = widths == list(range(n, 0, -1))
    is_padded_upper = widths == [n] * n and not any(table.body[-1].cells()[labelled:-1])
    if not (is_lower or is_upper):
        _check_not_ragged(table, widths)
    check_size(max(widths), "a row")
    values = np.zeros((n, max(widths)), dtype=object if file.exact else float)
    for i, row in enumerate(table.body):
        cells = row.cells()[labelled:]
        if is_padded_upper and not any(cells[:i]):
            cells = cells[i:]
        elif is_padded_upper:
            raise _bad_entry(table.body[-1], n - 1, 0, "")
        start = i if is_upper or is_padded_upper else 0
        values[i, start : start + len(cells)] = found = numbers(cells, mark, file.exact)
        if (j := first_not_finite(found)) is not None:
            raise _bad_entry(row, i, start + j, cells[j])
    return values


def _check_not_ragged(table: _Layout, widths: list[int]) -> None:
    n = len(widths)
    usual = n if n in widths else max(set(widths), key=widths.count)
    for i, width in enumerate(widths):
        if width != usual:
            cause = "missing" if width < usual else "one too many"
            raise InputError(
                f"row {i + 1} (line {table.body[i].line}) has {width} entries, but row "
                f"{widths.index(usual) + 1} has {usual}: column {min(width, usual) + 1} is {cause}"
            )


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
    if is_column and all(_is_one_decimal(row) for row in table.body) and len(table.header) < 2:
        if numbered:
            example = table.body[table.widths.index(2)]
            raise InputError(
                f"line {example.line}: {quoted(example.text)} may be one number or two; write the "
                "numbers with decimal points"
            )
        table.body = [row._replace(separator=";") for row in table.body]
        table.widths = [1] * len(table.body)
    labelled = table.has_named_rows or numbered
    names = (
        (table.first_column if labelled else [])
        if is_column
        else table.header[labelled - table.widths[0] :]
    )
    values = _values(table, labelled, file)
    if labelled and values.size < n:
        _check_no_entry_is_lost(rows, table)
    return StoredMatrix(values, tuple(_plain_labels(names)) if len(names) == values.size else None)


def _check_no_entry_is_lost(rows: list[TableRow], table: _Layout) -> None:
    """A label with no number beside it looks like a title or a note, if it is first or last."""
    above = [row for row in rows if row.line < table.body[0].line][-1:]
    for row in above + [row for row in rows if row.line > table.body[-1].line]:
        label, entry = [*row.cells(), "", ""][:2]
        if label and not is_number(entry) and re.search(r"\d|^\W*$", entry):
            what = f"{quoted(entry)}, not a number" if entry else "empty"
            raise InputError(f"line {row.line}: the entry of {quoted(label)} is {what}")


def _drop_vector_header(table: _Layout, n: int) -> None:
    """Drop a header that holds numbers: a size, positions, or the 0 that heads a pandas Series."""
    first, line = table.body[0].cells(), table.body[0].line
    has_spare_row = len(table.body) == n + 1 or (len(table.body) == 2 and table.widths[1] >= n > 2)
    positions = [cell for cell in first if cell]
    if len(table.body) > 1 and first[1:] == ["0"] and not table.header and not first[0].isdecimal():
        if not first[0] or _heads(first[0], table.first_column[1:]):
            if len(table.body) == n:
                raise InputError(
                    f"line {line} looks like a header, and only {n - 1} of {n} numbers follow; "
                    "if it is an entry, write its 0 as 0.0"
                )
            table.drop_first_row()
        elif len(table.body) == n + 1:
            table.drop_first_row()
    elif has_spare_row and (
        first in ([str(n)], ["0"], ["", "0"]) or (len(positions) == n > 2 and is_count(positions))
    ):
        table.drop_first_row()


def _heads(word: str, labels: list[str]) -> bool:
    """Whether a word names the labels below it, and is not one like them."""
    looks = {(is_text(label), label.isupper(), label.islower()) for label in labels}
    is_unlike = (
        len(labels) > 1 and len(looks) == 1 and (True, word.isupper(), word.islower()) not in looks
    )
    return is_text(word) and (is_unlike or bool(_INDEX_NAME.fullmatch(word)))


def _is_one_decimal(row: TableRow) -> bool:
    decimal = r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?"
    return row.separator == "," and bool(re.fullmatch(decimal, str(row.content)))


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
        for row in _bracketed_rows(inside):
            if row := " ".join(row.replace(",", " ").split()) if ",," not in row else row:
                yield line, row
            line += 1


def _bracketed_rows(inside: str) -> Iterable[str]:
    if inside.lstrip().startswith("[") or "]" in inside:  # also one pair of brackets a line
        return re.split(r"\][\s,;]*\[", inside.strip().removeprefix("[").removesuffix("]"))
    return inside.replace("...\n", " ").replace(";", "\n").split("\n")
