"""GitHub's Markdown, aligned so that the source reads well too."""

import re
from collections.abc import Iterator, Sequence

from stqpbench.analysis.document import Document, Table
from stqpbench.analysis.formats.text import padded, width
from stqpbench.core.words import printable

# An underscore inside a word is no emphasis, and names such as brock200_2 are full of them.
_SPECIAL = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def render(document: Document) -> str:
    blocks = [f"# {_escaped(document.title)}"] if document.title else []
    for section in document.sections:
        blocks.append(f"## {_escaped(section.title)}")
        blocks += map(_escaped, section.paragraphs)
        for table in section.tables:
            blocks += [f"### {_escaped(table.title)}", "\n".join(_table(table))]
            blocks += map(_escaped, table.notes)
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def _table(table: Table) -> Iterator[str]:
    columns = table.columns
    header = [_escaped(column.group or column.name) for column in columns]
    body = [[_escaped(cell.text) for cell in row] for row in table.rows]
    if table.groups():  # Markdown has one header row, so the lower level is a row in bold
        body.insert(0, [f"**{_escaped(c.name)}**" if c.group else "" for c in columns])
    sizes = [
        max(3, width(texts[0]) if column.prose else max(map(width, texts)))
        for column, texts in zip(columns, zip(header, *body, strict=True), strict=True)
    ]

    def line(texts: Sequence[str]) -> str:
        return f"| {' | '.join(map(padded, texts, sizes, (c.left for c in columns)))} |"

    yield line(header)
    rules = zip(columns, sizes, strict=True)
    yield line([":".ljust(n, "-") if column.left else ":".rjust(n, "-") for column, n in rules])
    yield from map(line, body)
