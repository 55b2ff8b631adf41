"""A report as data. Every string here is plain text, which each format escapes in its own way."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""
    value: float = math.nan  # the unrounded number behind the text


@dataclass(frozen=True)
class Column:
    name: str
    group: str = ""  # the upper level of the header, shared with like neighbours
    spec: str = ".0f"  # the format of its plain numbers
    key: str = ""  # its name for programs, where that must outlast a change of its heading
    meaning: str = ""  # a sentence, which the page shows on its heading
    prose: bool = False  # whole sentences, which may be wrapped
    printed: bool = True  # false if paper has no room for it
    left: bool = False  # set by the table, for a column of strings

    @property
    def heading(self) -> str:
        return f"{self.group} {self.name}".strip()

    @property
    def title(self) -> str:
        """Its name in a DataFrame and in the report as CSV."""
        return self.key or self.heading


# By column or its name: strings, numbers or cells. The first column names the rows.
Columns = dict[Any, Any]


@dataclass
class Table:
    """With its title, context and notes, it is true by itself."""

    name: str  # unique in its report, and safe as a file name and as a LaTeX label
    title: str
    values: Columns
    notes: Sequence[str] = ()  # empty ones are dropped
    context: str = ""  # what it needs only when it stands alone, since a report says it once
    undecided: Collection[int] = ()  # the rows that the page folds away

    def __post_init__(self) -> None:
        self.notes = list(filter(None, self.notes))

    @cached_property
    def columns(self) -> dict[Column, list[Cell]]:
        """Without those that are empty."""
        found: dict[Column, list[Cell]] = {}
        for key, values in self.values.items():
            column = Column(key) if isinstance(key, str) else key
            cells = [cell(value, column.spec) for value in values]
            if not found or any(own.text for own in cells):
                found[replace(column, left=any(isinstance(v, str) for v in values))] = cells
        return found

    @cached_property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    def groups(self) -> list[tuple[str, list[int]]]:
        """The upper level of the header with the columns under each entry; empty without one."""
        names = [column.group for column in self.columns]
        spans = groupby(range(len(names)), names.__getitem__)
        return [(name, list(span)) for name, span in spans if any(names)]


class Item(NamedTuple):
    heading: str  # shared by the items of one list
    text: str  # the page sets it in bold up to its first colon
    link: str = ""  # a place in the page; the text must do without it in other formats
    weight: float = math.inf  # the lightest give way in a summary that is too long


class Curve(NamedTuple):
    name: str
    x: Sequence[float]
    y: Sequence[float]
    remark: str = ""  # follows the name in the legend


@dataclass(frozen=True)
class Chart:
    """With only its title and scope, as when it is saved, it is true."""

    name: str  # safe as a file name
    title: str
    scope: str
    caption: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    kind: Literal["steps", "lines", "points"] = "steps"
    limit: float | None = None  # a time limit, drawn across
    top: float | None = None  # of the y axis, where the curves should not set it
    group: str = ""  # the page's heading for it and its neighbours
    folded: bool = False  # whether the page shows that group only when asked


@dataclass(frozen=True)
class Section:
    """Its items come first, under their headings. Only the page shows the charts."""

    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    items: Sequence[Item] = ()
    charts: Sequence[Chart] = ()


def tables_of(sections: Iterable[Section]) -> dict[str, Table]:
    return {table.name: table for section in sections for table in section.tables}


def cell(value: Cell | str | float | None, spec: str) -> Cell:
    if isinstance(value, Cell | str):
        return Cell(value) if isinstance(value, str) else value
    return Cell() if value is None or math.isnan(value) else Cell(format(value, spec), value)


def seconds(value: float) -> Cell:
    """Two decimals, as in the talk, or more where they would show next to nothing."""
    if 0 < value < 0.00005:
        return Cell("<0.0001", value)
    return cell(value, ".4f" if 0 < value < 0.01 else ".2f")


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


def joined(*parts: str, by: str = " ") -> str:
    """Without those that are empty."""
    return by.join(filter(None, parts))


def span(low: float, high: float, text: Callable[[float], str] = ratio_text) -> str:
    return " to ".join(dict.fromkeys((text(low), text(high))))
