"""A report as data. Every string here is plain text, which each format escapes in its own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""
    value: float = math.nan  # the unrounded number behind the text


@dataclass(frozen=True)
class Column:
    name: str
    group: str = ""  # the upper level of the header, shared with like neighbours
    left: bool = False
    prose: bool = False  # whole sentences, which may be wrapped

    @property
    def title(self) -> str:
        return f"{self.group} {self.name}".strip()


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]  # the first cell names the row
    notes: Sequence[str] = ()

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
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]


def number(value: float, spec: str) -> Cell:
    return Cell() if math.isnan(value) else Cell(format(value, spec), value)


def seconds(value: float) -> Cell:
    """Two decimals, as in the talk, or more where they would show next to nothing."""
    if 0 < value < 0.00005:
        return Cell("<0.0001", value)
    return number(value, ".4f" if 0 < value < 0.01 else ".2f")
