"""The one reader of tables: from text or a workbook to rows of cells, each with its place."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from stqpbench.common.errors import InputError
from stqpbench.instances.readers import workbook
from stqpbench.instances.readers.content import InputFile, Lines, lines
from stqpbench.instances.readers.numbers import is_number

MARGIN = 100  # rows or columns of titles, labels and notes around a table
COMMENT_SIGN = r"#(?!N/A|[A-Z/0]+[!?])"  # and no spreadsheet's error, such as #DIV/0!
COMMENT_LINE = re.compile(rf"\s*({COMMENT_SIGN}|%|//|!)")
LIMITS = ("lower", "upper")  # the headings that mark a table of constraints

_SEPARATORS = "\t;,| "  # a cell may hold those that come after its table's own
_LINES_A_CELL = 4
_NO_CELLS = re.compile(r'[\s,;]*$|\s*"?sep=.?"?[\s,;]*$')
_OPENS_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSES_CELL = re.compile(r'[^"]*[^",;\t]"(?:[,;\t]|$)')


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
        return split(content, self.separator) if isinstance(content, str) else content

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
    fault: str = ""  # why it cannot be read, which matters only if it is needed

    def rows(self, prepare: Callable[[Lines], Lines] = iter) -> Iterator[TableRow]:
        """Those that are not empty. `prepare` takes comments and the like out of lines of text."""
        if self.fault:
            raise InputError(self.fault)
        if not isinstance(self.content, str):
            return itertools.starmap(TableRow, self.content)
        texts = prepare(self.lines())
        first = list(itertools.islice(texts, MARGIN))
        separator = _separator([text[:500] for _, text in first])
        return (TableRow(line, text, separator) for line, text in itertools.chain(first, texts))

    def lines(self) -> Lines:
        """The lines of text that hold cells. Excel's `sep=` line does not."""
        text = self.content if isinstance(self.content, str) else ""
        texts = _with_broken_cells_joined(lines(text)) if '"' in text else lines(text)
        return (item for item in texts if item[1][0].isdigit() or not _NO_CELLS.match(item[1]))

    @property
    def has_numbers(self) -> bool:
        """As opposed to a sheet of notes. A limit such as <=20% counts."""
        return bool(self.fault) or any(
            is_number(cell.lstrip("<>=≤≥ ")) for row in self.rows() for cell in row.cells()
        )

    @property
    def has_limits(self) -> bool:
        rows = () if self.fault else self.rows()
        return any(cell.casefold() in LIMITS for row in rows for cell in row.cells())


def sheets(file: InputFile) -> list[Sheet]:
    if not workbook.recognises(file):
        return [Sheet(file.text)]
    return [Sheet(*sheet) for sheet in workbook.read(file) if sheet[0] or sheet[2]] or [Sheet("")]


def split(text: str, separator: str) -> list[str]:
    if separator == " ":
        if '"' in text:
            return [word.strip('"') for word in re.findall(r'"[^"]*"(?!\S)|\S+', text)]
        return text.split()
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = text.split(separator)
    else:
        cells = text.split(separator)
    padded = " " in text or not text.isascii() or (separator != "\t" and "\t" in text)
    return [cell.strip() for cell in cells] if padded else cells


def split_columns(text: str, separator: str, width: int) -> list[list[str]] | None:
    """As `split` for many lines without quotes; None unless each has `width` cells."""
    marked = text.replace("\n", f"{separator}\0{separator}")
    cells = marked.split() if separator == " " else [*map(str.strip, marked.split(separator))]
    breaks = text.count("\n")
    if len(cells) != breaks * (width + 1) + width or cells[width :: width + 1] != ["\0"] * breaks:
        return None
    return [cells[k :: width + 1] for k in range(width)]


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
        first, *others = split(text, mark)[:8]
        entries = [cell for cell in others if cell]
        if entries and all(_is_one_number(cell, mark) for cell in entries):
            if _is_one_number(first, mark):
                return mark, 1 + 2 * len(entries)
            # The first cell may be a label, but not several cells under another separator.
            stronger = {*_SEPARATORS.partition(mark)[0]} & {*split(bare, mark)[0]}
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


def _with_broken_cells_joined(texts: Lines) -> Lines:
    """A spreadsheet quotes a label that holds a line break; that break becomes a space."""
    waiting: list[tuple[int, str]] = []
    for line, text in texts:
        if waiting and _CLOSES_CELL.match(text):
            line, text = waiting[0][0], " ".join([*(start for _, start in waiting), text])
            waiting.clear()
        elif waiting and ('"' in text or len(waiting) == _LINES_A_CELL):
            yield from waiting  # it was a stray quote
            waiting.clear()
        opens = text.count('"') % 2 and _OPENS_CELL.search(text) and not COMMENT_LINE.match(text)
        if waiting or opens:
            waiting.append((line, text))
        else:
            yield line, text
    yield from waiting
