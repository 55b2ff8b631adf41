"""LaTeX in ASCII: a whole document, or single tables for a paper, which need only booktabs."""

import itertools
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from stqpbench.common.words import printable
from stqpbench.report.document import Cell, Section, Table
from stqpbench.report.names import grouped

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=18mm]{geometry}
\usepackage{booktabs,float,graphicx}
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
_COMBINING = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~u.\"rHvc", strict=True))


def blocks(sections: Sequence[Section], title: str) -> Iterator[str]:
    yield from (_PREAMBLE, rf"{{\LARGE {_escaped(title)}\par}}")
    for section in sections:
        yield section.title and rf"\section*{{{_escaped(section.title)}}}"
        for heading, items in grouped((item.heading, item) for item in section.items).items():
            yield rf"\textbf{{{_escaped(heading)}}}\begin{{itemize}}\setlength{{\itemsep}}{{0pt}}"
            yield from (*(rf"\item {_escaped(item.text)}" for item in items), r"\end{itemize}")
        yield from map(_escaped, section.paragraphs)
        yield from (table_text(replace(table, context=""), "H") for table in section.tables)
    yield r"\end{document}"


def table_text(table: Table, place: str = "htbp") -> str:
    r"""A float with a caption and a label, for \input. A long table continues in further ones."""
    lines = ["% Needs booktabs. With graphicx too, a wide table fits the text."]
    prose = [index for index, column in enumerate(table.columns) if column.prose]
    lengths = (max((len(row[i].text) for i in prose), default=0) for row in table.rows)
    ends = itertools.accumulate(1 + length // _PROSE for length in lengths)
    pages = list(grouped(((next(ends) - 1) // _LINES_A_PAGE, row) for row in table.rows).values())
    caption = _escaped(f"{table.title}. {table.context}".strip())
    head = rf"\caption{{{caption}}}\label{{tab:{table.name}}}"
    for rows in pages:
        notes = (rf"{_escaped(note)}\par" for note in table.notes if rows is pages[-1])
        lines += [rf"\begin{{table}}[{place}]", head, r"\smallskip\centering\small"]
        lines += [*_tabular(table, rows), r"\raggedright\footnotesize", *notes, r"\end{table}"]
        head = rf"\centering Table~\ref{{tab:{table.name}}}, continued\par"
    return "\n".join(lines) + "\n"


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


def _tabular(table: Table, rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    alignments = ("p{22em}" if c.prose else "l" if c.left else "r" for c in table.columns)
    yield from (rf"\sbox0{{\begin{{tabular}}{{{''.join(alignments)}}}", r"\toprule")
    if groups := table.groups():
        yield _row(rf"\multicolumn{{{len(span)}}}{{c}}{{{_escaped(g)}}}" for g, span in groups)
        yield "".join(rf"\cmidrule(lr){{{span[0] + 1}-{span[-1] + 1}}}" for g, span in groups if g)
    yield from (_row(_escaped(column.name) for column in table.columns), r"\midrule")
    yield from (_row(_escaped(cell.text) for cell in row) for row in rows)
    yield from (r"\bottomrule", r"\end{tabular}}", _PLACE_BOX)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
