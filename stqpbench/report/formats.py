"""Writing sections as text, Markdown, CSV or a page."""

import base64
import csv
import html
import io
import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal

import jinja2
import wcwidth

from stqpbench.common.errors import unknown
from stqpbench.common.files import spreadsheet_text
from stqpbench.common.words import counted, printable
from stqpbench.report import latex
from stqpbench.report.document import Chart, Section, Table, tables_of
from stqpbench.report.names import grouped

Format = Literal["text", "markdown", "latex", "csv", "html", "notebook"]

_LINE, _PROSE_WIDTH, _GUTTER = 100, 48, "  "  # in a terminal
_NARROWEST_PROSE = 22  # characters, to which the page may narrow a column of sentences
_WORD = 36  # beyond it, the page breaks a name
_UPRIGHT = 122  # characters of the smallest type across an upright page
# An underscore inside a word is no emphasis, and names such as brock200_2 are full of them.
_SPECIAL = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def formatted(sections: Sequence[Section], format: Format, title: str = "") -> str:
    """HTML is one page that needs no other file. For a notebook it has no style or script."""
    if format in ("html", "notebook"):
        template = _environment().get_template("page.html" if format == "html" else "fragment.html")
        return template.render(title=title, sections=sections, tables=tables_of(sections))
    if format == "csv":
        return _csv_text(_long_form(sections))
    blocks = {"text": _text, "markdown": _markdown, "latex": latex.blocks}[format](sections, title)
    return "\n\n".join(filter(str.strip, blocks)) + "\n"


def single_tables(known: dict[str, Table], names: Sequence[str], format: Format) -> str:
    if absent := [name for name in names if name not in known]:
        raise unknown("table", absent[0], known)
    tables = [known[name] for name in dict.fromkeys(names)]
    if format == "latex":
        return "\n".join(map(latex.table_text, tables))
    noted = [replace(table, notes=[table.context, *table.notes], context="") for table in tables]
    return formatted([Section("", [], noted)], format, "Tables" * (format == "html"))


def _text(sections: Sequence[Section], title: str) -> Iterator[str]:
    yield _underlined(title, "#")
    for section in sections:
        yield _underlined(section.title, "=")
        for heading, items in grouped((item.heading, item) for item in section.items).items():
            yield "\n".join([_wrapped(heading), *(_wrapped(item.text, "- ") for item in items)])
        yield from map(_wrapped, section.paragraphs)
        yield from map(_text_table, section.tables)


def _underlined(title: str, rule: str) -> str:
    return f"{printable(title)}\n{rule * min(wcwidth.width(printable(title)), _LINE)}"


def _wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text), _LINE, initial_indent=bullet, subsequent_indent=" " * len(bullet),
        break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip


def _text_table(table: Table) -> str:
    lines: list[Sequence[str]] = [[printable(column.name) for column in table.columns]]
    for row in table.rows:
        pieces = (
            textwrap.wrap(text, _PROSE_WIDTH, break_on_hyphens=False) if column.prose else [text]
            for text, column in zip((printable(c.text) for c in row), table.columns, strict=True)
        )
        lines += itertools.zip_longest(*pieces, fillvalue="")
    sizes, groups = _widths(lines), []
    for group, span in table.groups():
        name, room = printable(group), sum(sizes[i] + len(_GUTTER) for i in span) - len(_GUTTER)
        spare = room - wcwidth.width(name)
        sizes[span[0]] += max(-spare, 0)
        is_ruled = name and len(span) > 1 and spare >= 4
        groups.append(wcwidth.center(f" {name} ", room, "-") if is_ruled else " " * spare + name)
    header, *body = (_GUTTER.join(_padded(line, sizes, table)).rstrip() for line in lines)
    rule = "-" * (sum(sizes) + len(_GUTTER) * (len(sizes) - 1))
    head = printable(table.title), _GUTTER.join(groups).rstrip(), header, rule
    return "\n".join(filter(None, (*head, *body, *map(_wrapped, table.notes))))


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(wcwidth.width, texts)) for texts in zip(*lines, strict=True)]


def _padded(line: Sequence[str], sizes: Sequence[int], table: Table) -> Iterator[str]:
    for text, size, column in zip(line, sizes, table.columns, strict=True):
        yield (wcwidth.ljust if column.left else wcwidth.rjust)(text, size)


def _markdown(sections: Sequence[Section], title: str) -> Iterator[str]:
    yield title and f"# {_escaped(title)}"
    for section in sections:
        yield section.title and f"## {_escaped(section.title)}"
        for heading, items in grouped((item.heading, item) for item in section.items).items():
            yield f"**{_escaped(heading)}**"
            yield "\n".join(f"- {_escaped(item.text)}" for item in items)
        yield from map(_escaped, section.paragraphs)
        for table in section.tables:
            yield from (f"### {_escaped(table.title)}", _markdown_table(table))
            yield from map(_escaped, table.notes)


def _escaped(text: str) -> str:
    return html.escape(_SPECIAL.sub(r"\\\g<0>", printable(text)), quote=False)


def _markdown_table(table: Table) -> str:
    lines = [[_escaped(column.group or column.name) for column in table.columns]]
    if table.groups():  # Markdown has one header row, so the lower level is a row in bold
        lines.append([f"**{_escaped(c.name)}**" if c.group else "" for c in table.columns])
    lines += ([_escaped(cell.text) for cell in row] for row in table.rows)
    sizes = [max(size, 3) for size in _widths(lines)]
    dashes = zip(table.columns, ("-" * (size - 1) for size in sizes), strict=True)
    lines.insert(1, [f":{rule}" if column.left else f"{rule}:" for column, rule in dashes])
    return "\n".join(f"| {' | '.join(_padded(line, sizes, table))} |" for line in lines)


def _long_form(sections: Sequence[Section]) -> Iterator[Sequence[str | float]]:
    """One line for each cell of each table, with its unrounded value."""
    yield "section", "table", "row", "column", "text", "value"
    for section in sections:
        yield from ((section.title, "", x.heading, "note", x.text, "") for x in section.items)
        yield from ((section.title, "", "", "note", text, "") for text in section.paragraphs)
        for table in section.tables:
            for row in table.rows:
                for column, cell in list(zip(table.columns, row, strict=True))[1:]:
                    value = "" if math.isnan(cell.value) else cell.value
                    yield section.title, table.title, row[0].text, column.title, cell.text, value
            yield from ((section.title, table.title, "", "note", note, "") for note in table.notes)


def _table_as_csv(table: Table) -> str:
    """One table as it is shown, and below it all that it must be read with."""
    rows = [[c.heading for c in table.columns], *([c.text for c in row] for row in table.rows)]
    return _csv_text([*rows, [], *([x] for x in (table.title, table.context, *table.notes) if x)])


def _csv_text(lines: Iterable[Sequence[str | float]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    for line in lines:
        writer.writerow(spreadsheet_text(printable(x)) if isinstance(x, str) else x for x in line)
    return output.getvalue()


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
        "svg": _svg,
        "csv": _table_as_csv,
        "latex": latex.table_text,
        "counted": counted,
        "by": lambda parts, key: grouped((getattr(part, key), part) for part in parts).items(),
        "is_wide": lambda table: _characters(table) > _UPRIGHT,
        "characters": _characters,
    }
    return environment


def _svg(chart: Chart) -> str:
    from stqpbench.report.plots import figure_of  # slow to import

    return base64.b64encode(figure_of(chart).saved("svg")).decode()


def _characters(table: Table) -> int:
    """About how wide the table is once its text is wrapped, from which print takes a font size."""
    total = 0
    for column, cells in table.columns.items():
        words = " ".join([column.name, *(cell.text for cell in cells)]).split() or [""]
        total += 2 + (_NARROWEST_PROSE if column.prose else min(max(map(len, words)), _WORD))
    return total
