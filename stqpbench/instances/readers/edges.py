"""Edge lists: two vertices a line, by number or by name, and perhaps more columns."""

import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from stqpbench.core.errors import InputError
from stqpbench.core.sizes import check_graph_size
from stqpbench.core.words import option
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.cells import split
from stqpbench.instances.readers.content import InputFile, lines, quoted
from stqpbench.instances.readers.numbering import numbered_graph
from stqpbench.instances.readers.numbers import is_number, is_text, not_finite, numbers

SUFFIXES = (".edges", ".edgelist", ".el")
_SAMPLE = 6
_END_COLUMN = re.compile(
    r"(?i)(source|target|from|to|src|dst|dest|destination|head|tail)([ _.]?(node|id))*"
    r"|(node|vertex|id)[ _.]?[12ab]"
)
_WHOLE = re.compile(r"[0-9]{1,18}|[0-9]{1,15}\.0*|[0-9]\.[0-9]+e\+0[0-9]")  # as numpy.savetxt
_ATTRIBUTES = re.compile(r"\s\{.*\}\s*$")  # with which NetworkX ends a line
_COMMENT = re.compile(r"(?<=[\s\d])[#%].*")
_SPACES = str.maketrans(',;"', "   ")


@dataclass(frozen=True)
class _Layout:
    """What the first lines show."""

    is_numbered: bool
    cells: Callable[[str], list[str]]
    header: list[str]
    rows: list[list[str]]  # the first below the header

    @classmethod
    def of(cls, file: InputFile) -> "_Layout":
        texts = [_bare(text[:2000]) for _, text in itertools.islice(_lines(file, True), _SAMPLE)]
        rows = list(map(_numbers, texts))
        has_header = len(rows) > 1 and bool(rows[0]) and all(map(is_text, rows[0]))
        if rows and all(row and all(map(_WHOLE.fullmatch, row[:2])) for row in rows[has_header:]):
            separator = _separator(texts[0])
            header = split(texts[0], separator) if has_header else []
            if not header or (separator == " " and "," not in texts[1]) or len(rows[1]) == 2:
                return cls(True, _numbers, header, rows[has_header:])
            return cls(True, lambda text: split(text, separator), header, rows[1:])
        texts = [_bare(text[:2000]) for _, text in itertools.islice(_lines(file, False), _SAMPLE)]
        separator = _separator(texts[-1] if texts else "")
        rows = [split(text, separator) for text in texts]
        has_header = len(rows) > 1 and (
            sum(bool(_END_COLUMN.fullmatch(cell)) for cell in rows[0]) == 2
            or rows[0][0] == ""
            or (len(rows[0]) > 2 and is_text(rows[0][-1]) and is_number(rows[1][-1]))
        )
        header = rows[0] if has_header else []
        return cls(False, lambda text: split(text, separator), header, rows[has_header:])

    @property
    def end_columns(self) -> tuple[int, int]:
        if len(self.header) != len(self.rows[-1]):
            return 0, 1
        named = [k for k, cell in enumerate(self.header) if _END_COLUMN.fullmatch(cell)]
        if len(named) == 2:
            return named[0], named[1]
        return (1, 2) if len(self.header) > 2 and not self.header[0] else (0, 1)


def recognises(file: InputFile) -> bool:
    """By its name, or by its pairs of whole numbers."""
    if file.suffix in SUFFIXES:
        return True
    if not has_pairs(file):
        return False
    layout = _Layout.of(file)
    if len(rows := layout.rows) == 1 and layout.header and not all(layout.header):
        return False  # a labelled 1 × 1 matrix
    if len(rows) == 2 or (len(rows) == 3 and rows[0] == ["2", "2"]):
        if file.problem:
            raise InputError(
                f"this may be a 2 × 2 matrix or a list of edges: leave out {option('problem')} "
                "for the matrix, or give the file the extension .edges"
            )
        return False
    return True


def has_pairs(file: InputFile) -> bool:
    rows = _Layout.of(file).rows
    return bool(rows) and all(len(row) == 2 and all(map(str.isdecimal, row)) for row in rows[:5])


def resembles(file: InputFile) -> bool:
    """Whether a table that is no matrix may be an edge list."""
    layout = _Layout.of(file)
    if len(layout.rows) < 2 or len({*map(len, layout.rows[1:])}) > 1 or len(layout.rows[-1]) < 2:
        return False
    ends = [row[k] for row in layout.rows[1:] for k in layout.end_columns]
    has_few_columns = len(layout.rows[-1]) <= 4 or any(map(_END_COLUMN.fullmatch, layout.header))
    return has_few_columns and all(is_text(end) or _WHOLE.fullmatch(end) for end in ends)


def read(file: InputFile) -> StoredGraph:
    layout = _Layout.of(file)
    if not layout.rows:
        raise InputError("it lists no edge")
    content = itertools.islice(_lines(file, layout.is_numbered), bool(layout.header), None)
    first = next(content)
    width, (u, v) = max(2, len(layout.rows[-1])), layout.end_columns
    is_size = layout.is_numbered and len(layout.rows[0]) != width
    index: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    listed, others, has_attributes = array("q"), set(), False
    for line, text in itertools.chain([] if is_size else [first], content):
        if "{" in text or "#" in text or "%" in text:
            has_attributes = has_attributes or "'weight':" in text
            text = _bare(text)
        cells = layout.cells(text)
        if len(cells) != width or not (cells[u] and cells[v]):
            raise InputError(
                f"line {line}: expected an edge in {width} columns, not {quoted(text)}"
            )
        if (
            layout.is_numbered
            and not (cells[u].isdigit() and cells[v].isdigit())
            and not (_WHOLE.fullmatch(cells[u]) and _WHOLE.fullmatch(cells[v]))
        ):
            raise InputError(f"line {line}: expected two vertex numbers, not {quoted(text)}")
        listed.extend((index[cells[u]], index[cells[v]]))
        if width > 2:
            others.add(cells[2])
    check_graph_size(len(index), "the graph")
    _check_other_columns(file, layout, list(others), has_attributes)
    ends = np.frombuffer(listed, dtype=np.int64).reshape(-1, 2)
    if all(map(_WHOLE.fullmatch, index)):
        given = np.array([int(name if name.isdigit() else float(name)) for name in index])
        return numbered_graph(file, given[ends], first[0], layout.rows[0], is_size)
    for name in index:
        if layout.is_numbered and not name.isascii():
            raise InputError(f"{quoted(name)} is not a vertex number")
        if is_number(name) and not re.fullmatch(r"-?\d+", name):
            raise InputError(f"{quoted(name)} is neither a vertex's number nor its name")
    if len(ends) > 1 and not layout.header and ends[1:].min() > 1:
        file.warn(f"reading line {first[0]}, {quoted(first[1])}, as an edge and not as a header")
    return StoredGraph(len(index), ends, tuple(index))


def _check_other_columns(
    file: InputFile, layout: _Layout, thirds: list[str], has_weights: bool
) -> None:
    if thirds and len(layout.header) > 2 and len(layout.header) == len(layout.rows[-1]):
        unused = [
            name for k, name in enumerate(layout.header) if name and k not in layout.end_columns
        ]
        if unused:
            file.warn(
                f"edge weights and other columns are ignored: {', '.join(map(quoted, unused))}"
            )
        thirds = (
            thirds if layout.end_columns == (0, 1) and layout.header[2].lower() == "weight" else []
        )
    elif thirds:
        for k in not_finite(numbers(thirds, ".")):
            raise InputError(f"{quoted(thirds[k])}, in the third column, is not an edge's weight")
        has_weights = len(layout.rows[-1]) > 3 or bool((numbers(thirds, ".") != 1).any())
    if thirds and not numbers(thirds, ".").all():
        raise InputError("an edge weighs 0, which may or may not mean that it is absent")
    if has_weights:
        file.warn("edge weights are ignored")


def _lines(file: InputFile, numbered: bool) -> Iterator[tuple[int, str]]:
    """Among numbers, `c` begins a comment; among names, it is one."""
    comment = re.compile(r"\s*([#%]|c\s|c$|[,;\s]+$)" if numbered else r"\s*([#%]|[,;\s]+$)")
    return (item for item in lines(file.data) if item[1][0].isdigit() or not comment.match(item[1]))


def _bare(text: str) -> str:
    return _ATTRIBUTES.sub("", _COMMENT.sub("", text)).rstrip()


def _numbers(text: str) -> list[str]:
    return (text.translate(_SPACES) if "," in text or ";" in text or '"' in text else text).split()


def _separator(text: str) -> str:
    return next((mark for mark in "\t;," if mark in text), " ")
