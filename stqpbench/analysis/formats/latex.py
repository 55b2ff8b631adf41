"""A LaTeX document in ASCII. Each tabular needs only booktabs, so it can be copied into a paper."""

import unicodedata
from collections.abc import Iterable, Iterator

from stqpbench.analysis.document import Column, Document, Table
from stqpbench.core.words import printable

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=18mm]{geometry}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""
_ROWS_A_PAGE = 32

_SYMBOLS = {
    **{c: rf"\{c}" for c in "&%$#_"},
    **{c: f"${c}$" for c in "<>|"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after \\ these would start an argument
    **{c: rf"\texttt{{\char{ord(c)}}}" for c in '\\{}~^"`'},
    "ℓ": r"$\ell$", "δ": r"$\delta$", "α": r"$\alpha$", "ν": r"$\nu$", "≥": r"$\geq$",
    "×": r"$\times$", "−": "$-$", "†": r"$^\dagger$", "‡": r"$^\ddagger$", "ı": r"{\i}",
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
        blocks.append(rf"\section*{{{_escaped(section.title)}}}")
        blocks += map(_escaped, section.paragraphs)
        for table in section.tables:
            starts = range(0, len(table.rows), _ROWS_A_PAGE)
            blocks += ("\n".join(_page(table, start)) for start in starts)
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def _escaped(text: str) -> str:
    escaped = "".join(map(_character, printable(text)))
    for digit in "12":
        escaped = escaped.replace(rf"$\ell${digit}", rf"$\ell_{digit}$")
    return escaped.replace("--", "-{}-")


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _page(table: Table, start: int) -> Iterator[str]:
    yield r"\medskip\begin{minipage}{\linewidth}\small"
    yield rf"\textbf{{{_escaped(table.title)}{' (continued)' if start else ''}}}\par\smallskip"
    yield rf"\begin{{tabular}}{{{''.join(map(_alignment, table.columns))}}}"
    yield r"\toprule"
    if groups := table.groups():
        yield _row(rf"\multicolumn{{{len(span)}}}{{c}}{{{_escaped(g)}}}" for g, span in groups)
        yield "".join(rf"\cmidrule(lr){{{span.start + 1}-{span.stop}}}" for g, span in groups if g)
    yield _row(_escaped(column.name) for column in table.columns)
    yield r"\midrule"
    for row in table.rows[start : start + _ROWS_A_PAGE]:
        yield _row(_escaped(cell.text) for cell in row)
    yield r"\bottomrule"
    yield r"\end{tabular}\par\smallskip"
    if start + _ROWS_A_PAGE >= len(table.rows):
        yield from (rf"{_escaped(note)}\par" for note in table.notes)
    yield r"\end{minipage}"


def _alignment(column: Column) -> str:
    return r"p{0.45\linewidth}" if column.prose else "l" if column.left else "r"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
