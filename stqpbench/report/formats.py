"""Writing a document as text, Markdown, CSV or a page, and its charts as pictures."""

import base64
import csv
import io
import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal

import jinja2
from markupsafe import Markup
from wcwidth import wcswidth

from stqpbench.common.errors import unknown
from stqpbench.common.files import spreadsheet_text, write_atomically
from stqpbench.common.words import counted, printable
from stqpbench.report import latex
from stqpbench.report.charts import Chart, Suffix
from stqpbench.report.document import Column, Document, Items, Picture, Section, Table

Format = Literal["text", "markdown", "latex", "csv", "html"]

_LINE, _PROSE_WIDTH, _GUTTER = 100, 48, "  "  # in a terminal
_NARROWEST_PROSE = 22  # characters, to which the page may narrow a column of sentences
_WORD = 36  # beyond it, the page breaks a name
_UPRIGHT = 122  # characters of the smallest type across an upright page
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# An underscore inside a word is no emphasis, and names such as brock200_2 are full of them.
_SPECIAL = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def formatted(document: Document, format: Format) -> str:
    if format == "html":  # one page that needs no other file and no network
        return _environment().get_template("page.html").render(document=document)
    writers = {"text": _text, "markdown": _markdown, "latex": latex.render, "csv": _csv}
    return writers[format](document)


def single_tables(document: Document, names: Sequence[str], format: Format) -> str:
    known = document.tables
    for name in names:
        if name not in known:
            raise unknown("table", name, known)
    tables = [known[name] for name in dict.fromkeys(names)]
    if format == "latex":
        return "\n".join(map(latex.table_text, tables))
    noted = [
        replace(t, notes=[t.context, *t.notes], context="") if t.context else t for t in tables
    ]
    title = document.title if format == "html" else ""
    return formatted(Document(title, [Section("", [], noted)]), format)


def pictures(charts: Iterable[Chart]) -> list[Picture]:
    from stqpbench.report.plots import draw  # slow to import

    return [
        Picture(c.name, f"{c.title}: {c.scope}", c.caption, draw(c, "svg"), c.group, c.folded)
        for c in charts
    ]


def save_charts(charts: Iterable[Chart], folder: Path, suffix: Suffix) -> list[Path]:
    """Write each plot to a file of its own. The same results give the same bytes."""
    from stqpbench.report.plots import draw

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for chart in charts:
        paths.append(folder / f"{chart.name}.{suffix}")
        write_atomically(paths[-1], draw(chart, suffix))
    return paths


def _text(document: Document) -> str:
    blocks = [_underlined(document.title, "#")] if document.title else []
    for section in document.sections:
        blocks += [_underlined(section.title, "=")] if section.title else []
        blocks += map(_text_paragraph, section.paragraphs)
        blocks += ("\n".join(_text_table(table)) for table in section.tables)
    return "\n\n".join(blocks) + "\n"


def _underlined(title: str, rule: str) -> str:
    return f"{printable(title)}\n{rule * min(_width(printable(title)), _LINE)}"


def _text_paragraph(paragraph: str | Items) -> str:
    if isinstance(paragraph, str):
        return _wrapped(paragraph)
    items = (_wrapped(item.text, "- ") for item in paragraph.items)
    return "\n".join(filter(None, (_wrapped(paragraph.heading), *items)))


def _wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text), _LINE, initial_indent=bullet, subsequent_indent=" " * len(bullet),
        break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip


def _text_table(table: Table) -> Iterator[str]:
    rows = _aligned([[printable(c.name) for c in table.columns], *_wrapped_rows(table)], table)
    sizes = list(map(_width, rows[0]))
    groups = [(printable(group), span) for group, span in table.groups()]

    def spanned(span: range) -> int:
        return sum(sizes[index] for index in span) + len(_GUTTER) * (len(span) - 1)

    for group, span in groups:
        if (lacking := _width(group) - spanned(span)) > 0:
            sizes[span[0]] += lacking
            for row in rows:
                row[span[0]] = " " * lacking + row[span[0]]
    header, *body = (_GUTTER.join(row).rstrip() for row in rows)
    rule = "-" * spanned(range(len(sizes)))
    yield from (printable(table.title), rule)
    if groups:
        yield _GUTTER.join(_group(name, spanned(span), len(span)) for name, span in groups).rstrip()
    yield from (header, rule, *body, *[rule] * bool(table.notes), *map(_wrapped, table.notes))


def _group(name: str, size: int, columns: int) -> str:
    size += len(name) - _width(name)
    if columns > 1 and len(name) + 4 <= size:
        return f" {name} ".center(size, "-")
    return name.rjust(size)


def _wrapped_rows(table: Table) -> Iterator[Sequence[str]]:
    for row in table.rows:
        pieces = [
            textwrap.wrap(printable(cell.text), _PROSE_WIDTH, break_on_hyphens=False)
            if column.prose
            else [printable(cell.text)]
            for cell, column in zip(row, table.columns, strict=True)
        ]
        yield from itertools.zip_longest(*pieces, fillvalue="")


def _width(text: str) -> int:
    """The number of terminal columns that `text` takes."""
    return len(text) if text.isascii() else max(wcswidth(text), 0)


def _aligned(rows: Sequence[Sequence[str]], table: Table) -> list[list[str]]:
    columns = []
    for column, texts in zip(table.columns, zip(*rows, strict=True), strict=True):
        size, pad = max(map(_width, texts)), str.ljust if column.is_text else str.rjust
        columns.append([pad(text, size + len(text) - _width(text)) for text in texts])
    return list(map(list, zip(*columns, strict=True)))


def _markdown(document: Document) -> str:
    blocks = [f"# {_escaped(document.title)}"] if document.title else []
    for section in document.sections:
        blocks += [f"## {_escaped(section.title)}"] if section.title else []
        blocks += (
            block for paragraph in section.paragraphs for block in _markdown_paragraph(paragraph)
        )
        for table in section.tables:
            blocks += [f"### {_escaped(table.title)}", "\n".join(_markdown_table(table))]
            blocks += map(_escaped, table.notes)
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def _markdown_paragraph(paragraph: str | Items) -> list[str]:
    if isinstance(paragraph, str):
        return [_escaped(paragraph)]
    items = "\n".join(f"- {_escaped(item.text)}" for item in paragraph.items)
    return [f"**{_escaped(paragraph.heading)}**", items] if paragraph.heading else [items]


def _markdown_table(table: Table) -> Iterator[str]:
    columns = table.columns
    texts = [[_escaped(column.group or column.name) for column in columns], ["---"] * len(columns)]
    if table.groups():  # Markdown has one header row, so the lower level is a row in bold
        texts.append([f"**{_escaped(c.name)}**" if c.group else "" for c in columns])
    texts += ([_escaped(cell.text) for cell in row] for row in table.rows)
    rows = _aligned(texts, table)
    rows[1] = [
        ":".ljust(len(rule), "-") if column.is_text else ":".rjust(len(rule), "-")
        for column, rule in zip(columns, rows[1], strict=True)
    ]
    return (f"| {' | '.join(row)} |" for row in rows)


def _csv(document: Document) -> str:
    """The long form: one line for each cell of each table, with its unrounded value."""
    lines: list[Iterable[str]] = [("section", "table", "row", "column", "text", "value")]

    def add(*texts: str, value: float = math.nan) -> None:
        lines.append((*map(_inert, texts), "" if math.isnan(value) else str(value)))

    for section in document.sections:
        for paragraph in section.paragraphs:
            if isinstance(paragraph, str):
                add(section.title, "", "", "note", paragraph)
            else:
                for item in paragraph.items:
                    add(section.title, "", paragraph.heading, "note", item.text)
        for table in section.tables:
            for label, *cells in table.rows:
                for column, cell in zip(table.columns[1:], cells, strict=True):
                    where = section.title, table.title, label.text, column.title
                    add(*where, cell.text, value=cell.value)
            for note in table.notes:
                add(section.title, table.title, "", "note", note)
    return _csv_text(lines)


def _table_as_csv(table: Table) -> str:
    """One table as it is shown, and below it all that it must be read with."""
    rows = [[c.heading for c in table.columns], *([c.text for c in row] for row in table.rows)]
    notes = ([text] for text in (table.title, table.context, *table.notes) if text)
    return _csv_text(map(_inert, row) for row in (*rows, [], *notes))


def _inert(text: str) -> str:
    return spreadsheet_text(printable(text))


def _csv_text(lines: Iterable[Iterable[str]]) -> str:
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(lines)
    return output.getvalue()


def fragment(document: Document) -> str:
    """The document for a notebook, with no style or script of its own."""
    return _environment().get_template("fragment.html").render(document=document)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stqpbench.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "printable": printable,
        "base64": lambda data: base64.b64encode(data).decode(),
        "csv": _table_as_csv,
        "latex": latex.table_text,
        "body": _body,
        "classes": _classes,
        "counted": counted,
        "is_wide": lambda table: _characters(table) > _UPRIGHT,
        "characters": _characters,
    }
    return environment


def _classes(column: Column) -> Markup:
    names = ("prose" if column.prose else "left" * column.left, "screen" * (not column.printed))
    return Markup(f' class="{text}"' if (text := " ".join(filter(None, names))) else "")


def _body(table: Table) -> Markup:
    """A template takes seconds over the cells of ten thousand runs."""
    starts = [f"<td{_classes(column)}>" for column in table.columns]
    text = cache(lambda text: printable(text).translate(_ENTITIES))
    rows = (
        "".join([f"{start}{text(cell.text)}</td>" for start, cell in zip(starts, row, strict=True)])
        for row in table.rows
    )
    tags = ("<tr>", '<tr class="undecided">')
    return Markup(
        "\n".join(f"{tags[i in table.undecided]}{row}</tr>" for i, row in enumerate(rows))
    )


def _characters(table: Table) -> int:
    """About how wide the table is once its text is wrapped, from which print takes a font size."""
    total = 0
    for index, column in enumerate(table.columns):
        texts = {column.name, *(row[index].text for row in table.rows)}
        longest_word = max((len(word) for text in texts for word in text.split()), default=0)
        total += 2 + (_NARROWEST_PROSE if column.prose else min(longest_word, _WORD))
    return total
