"""Plain text for a terminal."""

import itertools
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from stqpbench.analysis.document import Document, Table
from stqpbench.core.words import printable

_LINE = 100
_PROSE = 56
_GUTTER = "  "


def render(document: Document) -> str:
    blocks = [_underlined(document.title, "#")] if document.title else []
    for section in document.sections:
        blocks.append(_underlined(section.title, "="))
        blocks += map(_wrapped, section.paragraphs)
        blocks += ("\n".join(_table(table)) for table in section.tables)
    return "\n\n".join(blocks) + "\n"


def width(text: str) -> int:
    """The number of terminal columns that `text` takes."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def padded(text: str, size: int, left: bool) -> str:
    fill = " " * (size - width(text))
    return text + fill if left else fill + text


def _underlined(title: str, rule: str) -> str:
    return f"{printable(title)}\n{rule * min(width(title), _LINE)}"


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _LINE, break_on_hyphens=False)


def _table(table: Table) -> Iterator[str]:
    names = [printable(column.name) for column in table.columns]
    body = list(_body(table))
    sizes = [max(map(width, texts)) for texts in zip(names, *body, strict=True)]
    groups = [(printable(group), span) for group, span in table.groups()]

    def spanned(span: range) -> int:
        return sum(sizes[index] for index in span) + len(_GUTTER) * (len(span) - 1)

    def line(texts: Sequence[str]) -> str:
        lefts = (column.left for column in table.columns)
        return _GUTTER.join(map(padded, texts, sizes, lefts)).rstrip()

    for group, span in groups:
        sizes[span[0]] += max(0, width(group) - spanned(span))
    rule = "-" * spanned(range(len(sizes)))
    yield printable(table.title)
    yield rule
    if groups:
        yield _GUTTER.join(
            _group(group, spanned(span), len(span)) for group, span in groups
        ).rstrip()
    yield line(names)
    yield rule
    yield from map(line, body)
    yield rule
    yield from map(_wrapped, table.notes)


def _group(name: str, size: int, columns: int) -> str:
    if columns > 1 and width(name) + 4 <= size:
        return f" {name} ".center(size + len(name) - width(name), "-")
    return padded(name, size, left=False)


def _body(table: Table) -> Iterator[Sequence[str]]:
    for row in table.rows:
        pieces = [
            textwrap.wrap(printable(cell.text), _PROSE, break_on_hyphens=False)
            if column.prose
            else [printable(cell.text)]
            for cell, column in zip(row, table.columns, strict=True)
        ]
        yield from itertools.zip_longest(*pieces, fillvalue="")
