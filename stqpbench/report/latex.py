"""LaTeX in ASCII: a whole document, or single tables for a paper, which need only booktabs."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from stqpbench.common.words import printable
from stqpbench.report.document import Cell, Column, Document, Items, Table

_Rows = list[Sequence[Cell]]

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=18mm]{geometry}
\usepackage{booktabs,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""
_LINES_A_PAGE = 30
_PROSE = 45  # characters in a line of a column of sentences
# A table wider than the text is shrunk to fit, if the document loads graphicx.
_PLACE_BOX = r"""\ifdim\wd0>\linewidth\ifdefined\resizebox
\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
\usebox0\par\smallskip"""

_SYMBOLS = {
    **{c: rf"\{c}" for c in "&%$#_"},
    **{c: f"${c}$" for c in "<>|"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after \\ these would start an argument
    **{c: rf"\texttt{{\char{ord(c)}}}" for c in '\\{}~^"`'},
    "ℓ": r"$\ell$", "δ": r"$\delta$", "α": r"$\alpha$", "ν": r"$\nu$", "≥": r"$\geq$",
    "×": r"$\times$", "−": "$-$", "†": r"$^\dagger$", "‡": r"$^\ddagger$", "ı": r"{\i}",
    "·": r"$\cdot$", "…": r"\dots{}", "“": "``", "”": "''",
    "ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}", "æ": r"{\ae}",
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~u.\"rHvc",
        strict=True,
    )
)


def render(document: Document) -> str:
    blocks = [_PREAMBLE, rf"{{\LARGE {_escaped(document.title)}\par}}"]
    for section in document.sections:
        blocks += [rf"\section*{{{_escaped(section.title)}}}"] if section.title else []
        blocks += map(_paragraph, section.paragraphs)
        blocks += ("\n".join(_in_text(*part)) for t in section.tables for part in _parts(t))
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def table_text(table: Table) -> str:
    r"""A float with a caption and a label, for \input. A long table continues in further ones."""
    floats = ("\n".join(_float(*part)) for part in _parts(table))
    return (
        "% Needs booktabs. With graphicx too, a wide table fits the text.\n"
        + "\n".join(floats)
        + "\n"
    )


def _escaped(text: str) -> str:
    escaped = "".join(map(_character, printable(text)))
    for digit in "12":
        escaped = escaped.replace(rf"$\ell${digit}", rf"$\ell_{digit}$")
    return escaped.replace("--", "-{}-")


@cache
def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _paragraph(paragraph: str | Items) -> str:
    if isinstance(paragraph, str):
        return _escaped(paragraph)
    heading = [rf"\textbf{{{_escaped(paragraph.heading)}}}"] if paragraph.heading else []
    items = (rf"\item {_escaped(item.text)}" for item in paragraph.items)
    return "\n".join(
        [*heading, r"\begin{itemize}\setlength{\itemsep}{0pt}", *items, r"\end{itemize}"]
    )


def _parts(table: Table) -> Iterator[tuple[Table, _Rows, bool]]:
    """Pieces that fit on a page, and whether each continues another. The last has the notes."""
    pieces: list[_Rows] = [[]]
    lines = 0
    for row in table.rows:
        sentences = (c.text for c, column in zip(row, table.columns, strict=True) if column.prose)
        height = 1 + max(map(len, sentences), default=0) // _PROSE
        if lines and lines + height > _LINES_A_PAGE:
            pieces.append([])
            lines = 0
        pieces[-1].append(row)
        lines += height
    for rows in pieces:
        yield table if rows is pieces[-1] else replace(table, notes=()), rows, rows is not pieces[0]


def _in_text(table: Table, rows: _Rows, continued: bool) -> Iterator[str]:
    yield r"\medskip\begin{minipage}{\linewidth}\small"
    yield rf"\textbf{{{_escaped(table.title)}{' (continued)' * continued}}}\par\smallskip"
    yield from _tabular(table, rows)
    yield from (rf"{_escaped(note)}\par" for note in table.notes)
    yield r"\end{minipage}"


def _float(table: Table, rows: _Rows, continued: bool) -> Iterator[str]:
    yield r"\begin{table}[htbp]"
    if continued:
        yield rf"\centering Table~\ref{{tab:{table.name}}}, continued\par\smallskip\small"
    else:
        yield rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{table.name}}}"
        yield r"\smallskip\centering\small"
    yield from _tabular(table, rows)
    if table.notes:
        yield r"\raggedright\footnotesize"
        yield from (rf"{_escaped(note)}\par" for note in table.notes)
    yield r"\end{table}"


def _tabular(table: Table, rows: _Rows) -> Iterator[str]:
    yield rf"\sbox0{{\begin{{tabular}}{{{''.join(map(_alignment, table.columns))}}}"
    yield r"\toprule"
    if groups := table.groups():
        yield _row(rf"\multicolumn{{{len(span)}}}{{c}}{{{_escaped(g)}}}" for g, span in groups)
        yield "".join(rf"\cmidrule(lr){{{span.start + 1}-{span.stop}}}" for g, span in groups if g)
    yield _row(_escaped(column.name) for column in table.columns)
    yield r"\midrule"
    yield from (_row(_escaped(cell.text) for cell in row) for row in rows)
    yield r"\bottomrule"
    yield r"\end{tabular}}"
    yield _PLACE_BOX


def _alignment(column: Column) -> str:
    return "p{22em}" if column.prose else "l" if column.left else "r"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
