"""A report as data. Every string here is plain text, which each format escapes in its own way."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""
    value: float = math.nan  # the unrounded number behind the text


@dataclass(frozen=True)
class Column:
    name: str
    group: str = ""  # the upper level of the header, shared with like neighbours
    left: bool = False
    prose: bool = False  # whole sentences, which start at the left and may be wrapped
    key: str = ""  # its name for programs, where that must outlast a change of its heading
    meaning: str = ""  # a sentence, which the page shows on its heading
    printed: bool = True  # false if paper has no room for it

    @property
    def heading(self) -> str:
        return f"{self.group} {self.name}".strip()

    @property
    def title(self) -> str:
        """Its name in a DataFrame and in the report as CSV."""
        return self.key or self.heading

    @property
    def is_text(self) -> bool:
        return self.left or self.prose


@dataclass(frozen=True)
class Table:
    """With its title, context and notes, it is true by itself."""

    name: str  # unique in its report, and safe as a file name and as a LaTeX label
    title: str
    cells: Mapping[Column, Sequence[Cell]]  # the first column names the rows
    notes: Sequence[str] = ()
    context: str = ""  # what it needs only when it stands alone, since a report says it once
    undecided: Collection[int] = ()  # the rows that the page folds away

    @cached_property
    def columns(self) -> list[Column]:
        """Without those that are empty."""
        first, *others = self.cells
        return [first, *(c for c in others if any(cell.text for cell in self.cells[c]))]

    @cached_property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(self.cells[column] for column in self.columns), strict=True))

    @property
    def caption(self) -> str:
        return f"{self.title}. {self.context}".strip()

    def groups(self) -> list[tuple[str, range]]:
        """The upper level of the header with the columns under each entry; empty without one."""
        spans: list[tuple[str, range]] = []
        for index, column in enumerate(self.columns):
            if column.group and spans and spans[-1][0] == column.group:
                spans[-1] = (column.group, range(spans[-1][1].start, index + 1))
            else:
                spans.append((column.group, range(index, index + 1)))
        return spans if any(group for group, _ in spans) else []


@dataclass(frozen=True)
class Item:
    text: str
    link: str = ""  # a place in the page; the text must do without it in other formats
    stress: str = ""  # the words of the text that the page sets in bold


@dataclass(frozen=True)
class Items:
    heading: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    svg: bytes
    group: str = ""  # the heading that it shares with its neighbours
    folded: bool = False  # whether the page shows that group only when asked


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str | Items] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()  # only the page shows them

    def picture_groups(self) -> list[list[Picture]]:
        return [list(own) for _, own in groupby(self.pictures, key=lambda picture: picture.group)]


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]

    @property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for section in self.sections for table in section.tables}


def number(value: float | None, spec: str) -> Cell:
    return Cell() if value is None or math.isnan(value) else Cell(format(value, spec), value)


def numbers(values: Iterable[float | None], spec: str) -> list[Cell]:
    return [number(value, spec) for value in values]


def texts(values: Iterable[str]) -> list[Cell]:
    return list(map(Cell, values))


def seconds(value: float) -> Cell:
    """Two decimals, as in the talk, or more where they would show next to nothing."""
    if 0 < value < 0.00005:
        return Cell("<0.0001", value)
    return number(value, ".4f" if 0 < value < 0.01 else ".2f")


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def ratio_text(ratio: float) -> str:
    """Only 1 is shown as 1, since the side on which a ratio falls is its meaning."""
    return next((text for d in range(3, 9) if (text := figure(ratio, d)) != "1"), "1")


def listed(words: Iterable[str], most: int | None = None) -> str:
    """The distinct words as "a, b and c", or as "a, b and 3 more"."""
    distinct = list(dict.fromkeys(words))
    if most and len(distinct) > most + 1:
        distinct[most:] = [f"{len(distinct) - most} more"]
    *first, last = distinct
    return f"{', '.join(first)} and {last}" if first else last


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def span(low: float, high: float, text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys((text(low), text(high))))
