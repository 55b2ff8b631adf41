"""The one reader of tables: from text or a workbook to rows of cells, each with its place."""

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from stqpbench.common.errors import InputError
from stqpbench.instances.readers.content import (
    InputFile,
    Lines,
    check_unpacked_size,
    library_errors,
    lines,
)
from stqpbench.instances.readers.numbers import cell_text, is_number

MARGIN = 100  # rows or columns of titles, labels and notes around a table
COMMENT_SIGN = r"#(?!N/A|[A-Z/0]+[!?])"  # and no spreadsheet's error, such as #DIV/0!
COMMENT_LINE = re.compile(rf"\s*({COMMENT_SIGN}|%|//|!)")
LIMITS = ("lower", "upper")  # the headings that mark a table of constraints

_SEPARATORS = "\t;,| "  # a cell may hold those that come after its table's own
_LAST_ROW = 2**20  # of Excel
_SPARE_CELLS = 10**7  # that are empty, in a workbook
_EMPTY = re.compile(r'[\s,;]*$|\s*"?sep=.?"?[\s,;]*$')  # Excel may begin with the latter
_BROKEN_CELL = re.compile(r'"(?<![^\n,;\t]")[^"\n]*+(\n[^"\n]*+){1,4}(?<![,;\t\n])"(?![^\n,;\t])')


class TableRow(NamedTuple):
    """Text is split on demand, since all the cells of a large file would not fit in memory."""

    line: int
    content: str | list[str]
    separator: str = ""  # none in a workbook
    indent: int = 0  # empty columns to the left of the table

    @property
    def text(self) -> str:
        return self.content if isinstance(self.content, str) else " ".join(self.content).strip()

    def all_cells(self) -> list[str]:
        """Stripped of quotes and blanks."""
        content = self.content
        return _split(content, self.separator) if isinstance(content, str) else content

    def cells(self) -> list[str]:
        """Without the indent, and without the empty cells at the end."""
        cells = self.all_cells()[self.indent :]
        while cells and not cells[-1]:
            cells.pop()
        return cells


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text file."""

    content: str | list[tuple[int, list[str]]]
    title: str = ""

    def rows(self, prepare: Callable[[Lines], Lines] = iter) -> Iterator[TableRow]:
        """Those that are not empty. `prepare` takes comments and the like out of lines of text."""
        if not isinstance(self.content, str):
            return itertools.starmap(TableRow, self.content)
        texts = prepare(
            t for t in lines(self.content) if t[1][0].isdigit() or not _EMPTY.match(t[1])
        )
        first = list(itertools.islice(texts, MARGIN))
        separator = _separator([text[:500] for _, text in first])
        return (TableRow(line, text, separator) for line, text in itertools.chain(first, texts))

    def count_numbers(self, most: int = 1) -> int:
        """A sheet of notes has none. A limit such as <=20% counts."""
        cells = (cell.lstrip("<>=≤≥ ") for row in self.rows() for cell in row.cells())
        return len(list(itertools.islice(filter(is_number, cells), most)))

    @property
    def has_limits(self) -> bool:
        return any(cell.casefold() in LIMITS for row in self.rows() for cell in row.cells())


def is_workbook(file: InputFile) -> bool:
    return file.data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in file.data


def sheets(file: InputFile) -> list[Sheet]:
    if not is_workbook(file):
        return [Sheet(_with_broken_cells_joined(file.text))]
    import openpyxl

    with library_errors("Excel"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        members = [m for m in archive.infolist() if m.filename.endswith((".xml", ".rels"))]
        check_unpacked_size(sum(m.file_size for m in members), len(file.data), harmless=5 * 10**6)
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        found = [Sheet(_rows(sheet), sheet.title) for sheet in book.worksheets]
        if any(re.search(rb"[<:/]f[ >/]", archive.read(member)) for member in members):
            formulas = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True)
            is_stale = re.search(rb'fullCalcOnLoad="[1t]', archive.read("xl/workbook.xml"))
            for sheet in book.worksheets:
                _check_computed(formulas[sheet.title], sheet, bool(is_stale))
    return [sheet for sheet in found if sheet.content] or [Sheet("")]


def _rows(sheet: Any) -> list[tuple[int, list[str]]]:
    """Those that are not empty, all as wide as the widest."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, seen, filled, width = [], 0, 0, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen, filled = seen + len(values), filled + (count := len(values) - values.count(None))
        if count and any(cells := list(map(cell_text, values))):
            width = max(width, *(k for k, cell in enumerate(cells, 1) if cell))
            rows.append((line, cells))
        if max(seen, width * len(rows)) > _SPARE_CELLS + 3 * filled or line > _LAST_ROW:
            raise InputError("it holds millions of empty cells; copy the table to a new workbook")
    return [(line, (cells + [""] * width)[:width]) for line, cells in rows]


def _check_computed(formulas: Any, results: Any, is_stale: bool) -> None:
    """Libraries that write formulas store no value, or 0 and a request to compute them all."""
    formulas.reset_dimensions()
    pairs = zip(*(itertools.chain(*s.iter_rows()) for s in (formulas, results)), strict=True)
    cells = [result for formula, result in pairs if formula.data_type == "f"]
    all_zero = is_stale and not any(cell.value for cell in cells)
    unknown = (c for c in cells if all_zero or (c.value is None and c.data_type == "n"))
    if cell := next(unknown, None):
        raise InputError(
            f"cell {cell.coordinate} of the sheet {results.title!r} is a formula with no "
            "stored value; open the workbook in a spreadsheet program, recalculate and save it"
        )


def _split(text: str, separator: str) -> list[str]:
    if separator == " " and '"' in text:
        return [word.strip('"') for word in re.findall(r'"[^"]*"(?!\S)|\S+', text)]
    if separator == " ":
        return text.split()
    cells = text.split(separator)
    if '"' in text:
        with suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    padded = " " in text or not text.isascii() or (separator != "\t" and "\t" in text)
    return [cell.strip() for cell in cells] if padded else cells


def _separator(texts: list[str]) -> str:
    """The one for which the first lines give the most evidence."""
    votes: Counter[str] = Counter()
    for text in texts:
        separator, weight = _vote(text)
        votes[separator] += 0 if COMMENT_LINE.match(text) else weight
        if votes[separator] > MARGIN:
            break
    return max(_SEPARATORS, key=votes.__getitem__) if votes.total() else " "


def _vote(text: str) -> tuple[str, int]:
    """A line's separator, and how well it shows: best if numbers follow the first cell."""
    bare = re.sub(r'"[^"]*"', "x", text).strip(" ")
    marks = [mark for mark in _SEPARATORS[:-1] if mark in bare] + [" "] * (len(bare.split()) > 1)
    for mark in marks:
        first, *others = _split(text, mark)[:8]
        entries = [cell for cell in others if cell]
        if entries and all(_is_one_number(cell, mark) for cell in entries):
            if _is_one_number(first, mark):
                return mark, 1 + 2 * len(entries)
            # The first cell may be a label, but not several cells under another separator.
            stronger = {*_SEPARATORS.partition(mark)[0]} & {*_split(bare, mark)[0]}
            is_several = first and all(map(is_number, re.split(r"[\s|]+", first)))
            if not is_several and not (
                stronger and (len(entries) == 1 or not first[-1:].isalpha())
            ):
                return mark, 2 * len(entries)
    if not marks:
        return " ", 0
    # A comma within a number, or before a space, is weak evidence against a semicolon.
    commas = len(re.findall(r"(?<!\d),(?! )|,(?![\d ])", bare))
    mark = "," if marks[0] == ";" and commas > bare.count(";") else marks[0]
    return mark, 1 if mark == " " else min(8, 1 + bare.count(mark) - bare.count(mark + " "))


def _is_one_number(cell: str, separator: str) -> bool:
    """Between commas, `5 100` is rather the middle of `0,5 100,5`."""
    return (
        is_number(cell)
        and "," not in (cell[0], cell[-1])
        and not (separator == "," and " " in cell)
    )


def _with_broken_cells_joined(text: str) -> str:
    """A spreadsheet quotes a label that holds line breaks. They move to the end of its row."""
    marked, count = _BROKEN_CELL.subn(lambda cell: cell[0].replace("\n", "\0"), text)
    if not count:
        return text
    return "\n".join(row.replace("\0", " ") + "\n" * row.count("\0") for row in marked.split("\n"))
