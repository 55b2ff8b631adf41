"""Edge lists: two vertices a row, by number or by name, and perhaps more columns."""

import io
import itertools
import re
import string
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import mode

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.errors import InputError, unknown
from stqpbench.common.words import option
from stqpbench.instances.graphs import StoredGraph, distinct
from stqpbench.instances.readers.cells import COMMENT_SIGN, MARGIN, Sheet, TableRow, split_columns
from stqpbench.instances.readers.content import InputFile, Lines, chunks, quoted
from stqpbench.instances.readers.numbers import is_number, is_text, numbers
from stqpbench.problem.sizes import check_graph_size

SUFFIXES = (".edges", ".edgelist", ".el")
_SAMPLE = 20  # rows, titles included
_END_HEADING = re.compile(
    r"(?i)(source|target|from|to|src|dst|dest|destination|head|tail)([ _.]?(node|id))*"
    r"|(node|vertex|id)[ _.]?[12ab]"
)
_INDEX_HEADINGS = ("id", "edge", "edge_id", "index", "row")
_WEIGHT_HEADING = re.compile(r"(?i).*(weight|cost|value|length|dist|capacity|score|count).*|w")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]*)?([eE]\+?0?[0-9])?")  # as from numpy.savetxt
_ATTRIBUTES = re.compile(r"(?m)[ \t]\{[^{\n]*\}[ \t]*$")  # with which NetworkX ends a line
_HASHTAG = re.compile(r"(?m)^(?!%|#[\s#])(?:[^\s,;]++[ \t]++|[^\n,;\t]*+[,;\t] *+)#[^\s#]")
_KONECT_SIZE = re.compile(r"%\s*a?sym\s.*\n%\s*(?P<m>\d{1,12}) (?P<n>\d{1,12}) (?P=n)\s")
_STATED_VERTICES = re.compile(r"(?im)^[#%][ \t]*(?:nodes|vertices) *[:=][ \t]*(?P<n>\d{1,12})\b")
_STATED_EDGES = (
    re.compile(r"(?im)^[#%].*\bedges[ \t:=]*(?P<m>\d{1,12})\b"),
    re.compile(r"(?im)^[#%].*\b(?P<m>\d{1,12}) edges\b"),
    _KONECT_SIZE,
)

# The ends of the edges, their names, and the values in the column after them.
_Listing = tuple["array[int]", list[str], set[str]]


def problem_hint() -> str:
    return f"give {option('problem', 'stable')} or {option('problem', 'clique')}"


class EdgeTable:
    """A table taken as a list of edges. Its first rows show its titles, header and columns."""

    def __init__(self, file: InputFile, sheet: Sheet) -> None:
        self._file, self._sheet = file, sheet
        self._text = sheet.content if isinstance(sheet.content, str) else ""
        self._notes: list[TableRow] = []  # below the edges
        # What begins a comment, and what a header looks like, depend on what the vertices are.
        # Tabs between numbers may only align them.
        for self._is_numbered, self._is_aligned in ((True, False), (True, True), (False, False)):
            if self._is_aligned and "\t" not in self._text[: 2**16]:
                continue
            self._lay_out()
            rows = [
                row
                for row in self._top[:6]
                if row[1:] or (file.source.guessed and row and row[0][:1].isalpha())
            ]
            ends = [cell for row in rows for k in self._ends for cell in row[k : k + 1]]
            if ends and None not in map(_vertex_number, ends):
                break

    def _lay_out(self) -> None:
        sample = [
            r._replace(content=r.content[:2000]) for r in itertools.islice(self._rows(), _SAMPLE)
        ]
        rows = [row.all_cells() for row in sample]
        used = max((len(row.cells()) for row in sample), default=2)
        rows = [row[:used] for row in rows]
        width = mode([len(row) for row in rows if _filled(row)[1:]][::-1] or [2])

        def is_above_row_names(k: int) -> bool:  # R gives them no heading
            return len(rows[k]) == width - 1 and bool(re.match(r'"\d+"', sample[k + 1].text))

        k = 0
        while k < len(rows) - 1 and any(map(is_text, _words(sample[k]))):
            is_prose = len(_words(sample[k])) > width and all(map(is_text, rows[k + 1]))
            is_above_header = self._is_numbered and (
                _named_ends(rows[k + 1]) or (is_prose and not k)
            )
            is_wide = len(rows[k]) == width and _filled(rows[k])[1:] and not is_above_header
            if is_wide or _named_ends(rows[k]) or is_above_row_names(k):
                break
            k += 1
        has_header = self._file.source.header
        if has_header is None:
            has_header = len(rows) > k + 1 and self._is_header(rows[k], rows[k + 1 :])
        self._titles, self._width, self._header = sample[:k], width, []
        if has_header and rows:
            self._header = [""] * (len(rows) > k + 1 and is_above_row_names(k)) + rows[k]
        self._top = rows[k + bool(has_header) :]
        self._headings = self._header if len(self._header) == width else []
        # An index has no heading, and a table may begin further right.
        first = self._headings or (self._top[0] if self._top else [])
        u = next((k for k, cell in enumerate(first) if cell and k + 2 <= width), 0)
        self._ends = self._chosen_ends() or _named_ends(self._headings) or [u, u + 1]

    def _rows(self) -> Iterator[TableRow]:
        rows = self._sheet.rows(self._uncommented)
        if self._is_aligned:
            return (row._replace(separator=row.separator.replace("\t", " ")) for row in rows)
        return rows

    def _uncommented(self, texts: Lines) -> Lines:
        comment = re.compile(rf"\s*({COMMENT_SIGN}|%)")
        if self._is_numbered:
            comment = re.compile(rf"\s*({COMMENT_SIGN}|%|c\s|c$)")
        elif "#" in self._text and _HASHTAG.search(self._text):
            comment = re.compile(r"\s*(%|#([\s#]|$))")
        for line, text in texts:
            if text[0].isdigit() or not comment.match(text):
                if "#" in text or "%" in text:  # a name may hold either
                    is_bare = self._is_numbered and text[0].isdigit()
                    text = re.sub(r"[#%].*" if is_bare else r"\s[#%](\s.*|$)", "", text)
                if "{" in text:
                    text = _ATTRIBUTES.sub("", text)
                yield line, text

    def _is_header(self, row: list[str], below: list[list[str]]) -> bool:
        wanted = [name for name in self._file.source.columns or () if not name.isdecimal()]
        if (row[:1] == [""] and below[0][:1] != [""]) or {*wanted} & {*row}:
            return True
        if ends := _named_ends(row):  # node1 and node2 are vertices if there is a node3
            shapes = {_shape(cell) for other in below for cell in other}
            return self._file.source.guessed or not any(
                _shape(row[k]) in shapes and row[k][-1] in "12" for k in ends
            )
        if row[2:] and row[0].casefold() in _INDEX_HEADINGS and not self._file.source.guessed:
            return True
        if not (_filled(row) and _filled(below[0])):
            return False
        if self._is_numbered or len(row) < len(below[0]):
            return all(
                is_text(name) and not "".join(name.split()).isdecimal() for name in _filled(row)
            )
        return len(row) == len(below[0]) > 2 and is_text(row[-1]) and is_number(below[0][-1])

    def _chosen_ends(self) -> list[int]:
        """The columns that the user names, by their headings or else by their numbers from 1."""
        wanted = self._file.source.columns or ()
        if {*wanted} <= {*map(str, range(1, self._width + 1))}:
            return [int(name) - 1 for name in wanted]
        return [*map(self._headings.index, wanted)] if {*wanted} <= {*self._headings} else []

    @property
    def has_pairs(self) -> bool:
        rows = [_filled(row) for row in self._top[:5]]
        return bool(rows) and all(len(row) == 2 and all(map(str.isdecimal, row)) for row in rows)

    def is_evident(self) -> bool:
        """Whether the file's name, its header or its pairs of integers show an edge list."""
        source, rows = self._file.source, self._top
        if self._file.suffix in SUFFIXES:
            return True
        if _named_ends(self._headings) and (len(rows) > self._width or source.problem):
            return True
        if not self.has_pairs or "" in self._header:  # that is above the labels of a matrix
            return False
        if len(rows) == 2 or (len(rows) == 3 and rows[0] == ["2", "2"]):
            if source.problem and not source.columns:
                raise InputError(
                    f"this may be a 2 × 2 matrix or a list of edges: leave out {option('problem')} "
                    f"for the matrix, or give {option('columns', '1,2')} for the edges"
                )
            return False
        if len(rows) == 3 and not (source.problem or self._header or source.header is False):
            raise InputError(
                f"for a list of three edges, {problem_hint()}; "
                f"for a 2 × 2 matrix below a header, give {option('header', True)}"
            )
        return True

    def is_possible(self) -> bool:
        rows = [row for row in self._top[1:6] if _filled(row)[1:]]
        if not rows or any(len(row) != self._width for row in rows):
            return False
        are_vertices = all(
            is_text(end)
            or (self._file.problem and not is_number(end))
            or end.isdecimal()
            or _vertex_number(end) is not None
            for end in (row[k] for row in rows for k in self._ends)
        )
        is_narrow = max(len(_filled(row)) for row in rows) <= 4
        return are_vertices and (is_narrow or bool(_named_ends(self._headings)))

    def columns_hint(self) -> str:
        u = self._ends[0]
        firsts = [_vertex_number(row[u]) for row in self._top if row[u:]]
        is_count = any(firsts == [*range(k, k + len(firsts))] for k in (0, 1))
        is_id = is_count or "".join(self._headings[u : u + 1]).casefold() in _INDEX_HEADINGS
        u += is_id and self._width > u + 2 and not _named_ends(self._headings)
        example = f"{u + 1},{max(u + 1, self._ends[1]) + 1}"
        return f"name the columns of the ends, as in {option('columns', example)}"

    def read(self) -> StoredGraph:
        if not self._top:
            raise InputError("it lists no edge")
        self._check_chosen_ends()
        body = itertools.islice(self._rows(), len(self._titles) + bool(self._header), None)
        first = next(body)
        is_short = (
            self._width not in (len(self._top[0]), len(_words(first))) or not _words(first)[1:]
        )
        is_size = self._is_numbered and not self._header and is_short
        rest = "" if is_size else self._text.split("\n", first.line - 1)[-1].rstrip("\n")
        names: list[str] = []
        if self._ends != [0, 1] or (ends := _plain_pairs(rest)) is None:
            found = self._plain_edges(rest, first.separator)
            listed, names, thirds = found or self._edges(
                itertools.chain([] if is_size else [first], body)
            )
            check_graph_size(len(names), "the graph")
            ends = np.frombuffer(listed, dtype=np.int64).reshape(-1, 2)
            self._check_other_columns(ends, names, thirds)
            self._check_skipped_rows(names)
            if (given := self._numbers_of(names)) is not None:
                ends, names = given[ends], []
        self._check_names(names)
        doubt = "" if is_size else self._check_first_edge(first, ends, names)
        n = self._stated_size(first, is_size, ends, not names)
        if doubt:
            self._file.warn(f"line {first.line} may be a header, and no larger clique needs it")
            ends, names, n = ends[1:] - 2, names[2:], None
        graph = _graph(self._file, ends, names, n)
        return replace(graph, doubt=graph.doubt or doubt, options=("header", "columns", "vertices"))

    def _plain_edges(self, body: str, separator: str) -> _Listing | None:
        """As `_edges` and faster, if this text is all edges."""
        body = _ATTRIBUTES.sub("", body) if "{" in body else body
        if not body or any(sign in body for sign in '"#%'):
            return None
        index: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        listed, thirds, (u, v) = array("q"), set[str](), self._ends
        for chunk in chunks(body):
            if not (columns := split_columns(chunk, separator, self._width)):
                return None
            ends = 2 * columns[u]
            ends[::2], ends[1::2] = columns[u], columns[v]
            listed.extend(map(index.__getitem__, ends))
            thirds.update(*columns[v + 1 : v + 2])
        is_plain = "" not in index and not (self._is_numbered and "c" in index)
        return (listed, list(index), thirds) if is_plain else None

    def _edges(self, body: Iterator[TableRow]) -> _Listing:
        index: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        listed, thirds = array("q"), set()
        width, (u, v) = self._width, self._ends
        for row in body:
            cells = row.all_cells()
            if not (
                (len(cells) == width and cells[u] and cells[v]) or (cells := self._fitted(row))
            ):
                self._notes = [row, *itertools.islice(body, MARGIN)]
                break
            listed.extend((index[cells[u]], index[cells[v]]))
            if width > v + 1:
                thirds.add(cells[v + 1])
        for row in self._notes:
            first, *others = _filled(row.all_cells()) or [""]
            is_note = is_text(first) and (self._is_numbered or (" " in first and not others))
            if not is_note or len(self._notes) > MARGIN or not listed:
                line, text = self._notes[0].line, quoted(self._notes[0].text)
                raise InputError(f"line {line}: expected an edge in {width} columns, not {text}")
        if not listed:
            raise InputError("it lists no edge")
        return listed, list(index), thirds

    def _fitted(self, row: TableRow) -> list[str]:
        """The row in the table's width, or nothing if it holds no edge."""
        width, cells = self._width, row.all_cells()
        if self._is_numbered and len(words := _words(row)) == width:  # with other separators
            return [] if any(map(is_text, words)) else words
        if any(cells[width:]) or (
            len(cells) < width and not (self._header and row.separator != " ")
        ):
            return []
        cells = (cells + [""] * width)[:width]
        return cells if all(cells[k] for k in self._ends) else []

    def _line_of(self, name: str) -> str:
        row = next(row for row in self._rows() if name in row.all_cells() + _words(row))
        return f"line {row.line}"

    def _numbers_of(self, names: list[str]) -> Indices | None:
        """The vertices' numbers, if all have one."""
        given, vertices = list(map(_vertex_number, names)), self._file.source.vertices
        if None in given:
            return None
        if len({*given}) < len(given) and (odd := [n for n in names if re.match(r"0\d", n)]):
            if vertices == "listed":
                return None
            if vertices is None:
                raise InputError(
                    f"{self._line_of(odd[0])}: {quoted(odd[0])} also occurs without its zeros; "
                    f"spell them alike, or give {option('vertices', 'listed')} for two vertices"
                )
        return np.array(given, np.intp)

    def _check_names(self, names: list[str]) -> None:
        """A slip in a name would make a new vertex."""
        if self._file.source.vertices in ("listed", len(names)):
            return
        as_spelt = f"give {option('vertices', 'listed')} to take every name as it is spelt"
        # The first two come last, since they may be a header.
        words = [name for name in names[2:] + names[:2] if not name.removeprefix("-").isdecimal()]
        # Among numbers, any word is suspect, and so is NaN; among names, NA is Namibia.
        are_few = self._is_numbered or 2 * len(words) < len(names)
        suspects = [w for w in words if (are_few or is_number(w)) and _vertex_number(w) is None]
        if word := min(suspects, key=is_text, default=None):
            raise InputError(
                f"{self._line_of(word)}: {quoted(word)} is neither a vertex's number nor "
                f"like the other names; correct it, or {as_spelt}"
            )
        plain: dict[str, str] = {}
        for word in words:
            key = " ".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip(".")
            if (other := plain.setdefault(re.sub("[\u200b-\u200f]", "", key), word)) != word:
                raise InputError(
                    f"{self._line_of(word)}: {quoted(word)} and {quoted(other)} may be one vertex; "
                    f"spell them alike, or {as_spelt}"
                )

    def _check_skipped_rows(self, names: list[str]) -> None:
        """A title, note or comment may be a damaged edge, if it begins or ends with a vertex."""
        known = {*names}
        for row in self._notes + ([] if self._header else self._titles):
            words, cells = _words(row), _filled(row.all_cells())
            may_be_edge = bool(known & {*words[:1], *words[-1:], *cells[:1]})
            if self._is_numbered:
                may_be_edge &= len(words) == self._width or all(map(str.isdecimal, words[:2]))
            if may_be_edge:
                self._file.doubt(
                    f"line {row.line}, {quoted(row.text)}, may be a note or an edge; begin it with "
                    f"`# `, or write it in {self._width} columns with names in double quotes"
                )
        if not self._is_numbered and any(sign in self._text for sign in "#%"):
            read = {row.line for row in self._rows()}
            for row in (row for row in self._sheet.rows() if row.line not in read):
                if re.match(r"[#%]\w", row.text) and known & {*row.all_cells()}:
                    self._file.doubt(
                        f"line {row.line}, {quoted(row.text)}, may be a comment or an edge; put a "
                        f"space after the {row.text[0]}, or put the name in double quotes"
                    )

    def _check_first_edge(self, first: TableRow, ends: Indices, names: list[str]) -> str:
        """Refuse one that may be a header. If no clique depends on that, only return the doubt."""
        if self._header or self._file.source.header is not None or len(ends) < 2:
            return ""
        doubt = (
            f"line {first.line}, {quoted(first.text)}, may be an edge or a header; give "
            f"{option('header', True)} if it names the columns, or else {option('header', False)}"
        )
        row, rest = self._top[0], ends[1:]
        is_apart = bool(names) and rest.min() > 1  # neither name occurs again
        if row == list(map(str, range(self._width))):  # as pandas heads columns without names
            is_bare = not self._text[:100].lstrip().startswith(("#", "%"))
            is_csv = first.separator in (",", ";", "") and is_bare
            is_repeated = (np.sort(rest) == np.sort(ends[0])).all(axis=1).any()
            if (is_csv and not is_repeated) or (is_apart and not any(map(is_number, names[2:]))):
                self._file.doubt(doubt)
            return ""
        has_weight = any(is_number(cell) for k, cell in enumerate(row) if k not in self._ends)
        if not is_apart or has_weight or "{" in self._text[:2000]:
            return ""
        if "".join(sorted(names)).lower() in string.ascii_lowercase and len("".join(names)) == len(
            names
        ):
            return ""  # a and b, before c
        if _shape(names[0]) != names[0] and _shape(names[0]) in map(_shape, names[2:]):
            return ""  # v1 and v2, before v3
        is_harmless = self._file.problem == "clique" and (rest[:, 0] != rest[:, 1]).any()
        if is_harmless and self._file.source.vertices in (None, "listed"):
            return doubt
        self._file.doubt(doubt)
        return ""

    def _check_chosen_ends(self) -> None:
        if not (wanted := self._file.source.columns):
            return
        if not self._chosen_ends():
            odd = [name for name in wanted if name not in self._headings and not name.isdecimal()]
            if odd and self._headings:
                raise unknown("column", odd[0], _filled(self._headings))
            raise InputError(
                f"{option('columns')}: give two headings, or numbers from 1 to {self._width}"
            )
        if {*wanted} <= {*self._headings} and [*map(self._headings.index, wanted)] != self._ends:
            self._file.doubt(
                f"{option('columns')} may give headings or positions, which differ here; head the "
                "columns with words"
            )

    def _check_other_columns(self, ends: Indices, names: list[str], thirds: set[str]) -> None:
        """Unless the ends are named, the column after them must not be able to hold one."""
        v = self._ends[1]
        if self._file.source.columns:
            return
        cells = sorted(thirds - {"", "NA"})  # the latter as R writes it
        weights = numbers([cell.replace(",", ".") for cell in cells], ".")
        heading = "".join(self._headings[v + 1 : v + 2])
        if heading.casefold() in ("", "weight") and not weights.all():
            raise InputError(
                "an edge weighs 0, which may or may not mean that it is absent; delete such lines, "
                f"or to keep them {self.columns_hint()}"
            )
        if cells and not (_named_ends(self._headings) or _WEIGHT_HEADING.fullmatch(heading)):
            if is_text_column := np.isnan(weights).any():
                may_hold_ends = not self._is_numbered or _may_be_index(ends, names, "")
            else:
                may_hold_ends = (weights % 1 == 0).all() and _may_be_index(ends, names, heading)
            if may_hold_ends:
                self._file.doubt(
                    f"column {v + 2} holds {quoted(cells[np.isnan(weights).argmax()])}, which may "
                    f"be a vertex; {self.columns_hint()}"
                    + ", or put each name with a space in double quotes"
                    * bool(is_text_column)
                )
        if (weights != 1).any() or "'weight':" in self._text:
            self._file.warn("edge weights are ignored")

    def _stated_size(
        self, first: TableRow, is_size: bool, ends: Indices, is_numbered: bool
    ) -> int | None:
        """The number of vertices that a comment or the first line gives."""
        start = self._file.start if self._text else ""
        if is_numbered and re.match(r"%\s*bip\s", start):
            raise InputError("this bipartite KONECT graph numbers each side from 1; renumber one")
        if re.match(r"%\s*asym\s|#\s*Directed graph", start):
            self._file.warn("the directions of the edges are ignored")
        stated = _STATED_VERTICES.search(start) or _KONECT_SIZE.match(start)
        promised = next(filter(None, (count.search(start) for count in _STATED_EDGES)), None)
        if promised and int(promised["m"]) > len(ends):
            self._file.doubt(
                f"its comment promises {promised['m']} edges, but it has {len(ends)}; it may be "
                "cut short. If it is whole, correct the comment"
            )
        if is_size and is_numbered and all(re.fullmatch(r"[0-9]{1,12}", w) for w in _words(first)):
            (n, *others), span = map(int, _words(first)), ends.max() + (ends.min() == 0)
            # It is `n`, `n m` or `n n m`.
            fits = others and others[:-1] in ([], [n]) and others[-1] in _edge_counts(ends)
            if (n == span and not others) or (n >= span and fits):
                return n
        may_be_size = is_numbered and not (stated or self._header) and _may_give_size(ends)
        if is_size or (may_be_size and self._file.source.header is None):
            raise InputError(
                f"line {first.line}, {quoted(first.text)}, may be an edge or give the size. If it "
                "gives the size, replace it with `# Nodes: N` for N vertices; if it is an edge, "
                "add that line above it. A METIS file, with each vertex's neighbours on a line, "
                "needs the extension .graph"
            )
        return int(stated["n"]) if stated else None


def _plain_pairs(body: str) -> Indices | None:
    """The edges of a large text of nothing but pairs of numbers, five times as fast."""
    data = body.encode().translate(bytes.maketrans(b",;\t", b"   "))
    if (
        len(data) < 10**6
        or data.translate(None, b"0123456789 \n")
        or re.search(rb"0(?<!\d0)\d", data)
    ):
        return None
    try:
        pairs = np.loadtxt(io.BytesIO(data), np.intp, comments=None, ndmin=2)
    except ValueError:
        return None
    return pairs if pairs.shape[1] == 2 and 0 <= pairs.min() <= pairs.max() < 10**18 else None


def _graph(file: InputFile, ends: Indices, names: list[str], n: int | None) -> StoredGraph:
    """With the vertices that are on no edge, which a list does not show."""
    if (given := file.source.vertices) is not None:
        n = None if given == "listed" else given
    vertices: list[str | int] = [*names]
    doubt = ""
    if not names:
        occurring = distinct(ends)
        base, last = min(1, int(occurring[0])), int(occurring[-1])
        if n is None and len(occurring) > last - base:  # no number is skipped
            n = len(occurring)
        if n is not None and n > last - base:
            check_graph_size(n, "the graph")
            return StoredGraph(n, ends - base, tuple(range(base, base + n)))
        ends, vertices = occurring.searchsorted(ends), occurring.tolist()
        if (unseen := last + 1 - base - len(vertices)) and given is None and n is None:
            doubt = (
                f"{unseen:,} of the numbers {base}…{last} are on no edge, and may or may not be "
                f"vertices; give {option('vertices', 'listed')} for only the {len(vertices):,} "
                f"that occur, or their number, as in {option('vertices', str(last + 1 - base))}"
            )
            if file.problem == "stable":  # a clique has no use for such a vertex
                raise InputError(doubt)
    if n is not None and n < len(vertices):
        says = "its comment" if given is None else option("vertices")
        raise InputError(
            f"{says} gives {n:,} vertices, but {len(vertices):,} occur; correct it, or give "
            f"{option('vertices', 'listed')}"
        )
    check_graph_size(n or len(vertices), "the graph")
    vertices += [f"(unlisted {k + 1})" for k in range((n or 0) - len(vertices))]
    return StoredGraph(len(vertices), ends, tuple(vertices), doubt=doubt)


def _may_be_index(ends: Indices, names: list[str], third_heading: str) -> bool:
    """Whether two ends and a whole weight may as well be a row's own name and two ends."""
    given = np.array([-1 if k is None else k for k in map(_vertex_number, names)])
    firsts, seconds = given[ends].T
    if seconds.min() < 0 or third_heading:
        return bool(seconds.min() >= 0)
    if firsts.max() < 0:
        return len(distinct(ends[:, 0])) == len(ends) > 1
    is_path = np.array_equal(firsts[1:], seconds[:-1])
    return bool((np.diff(firsts) > 0).all()) and not is_path


def _named_ends(header: list[str]) -> list[int]:
    """The two columns whose headings say that they hold the ends, if there are such."""
    found = [k for k, cell in enumerate(header) if _END_HEADING.fullmatch(cell)]
    return found if len(found) == 2 else []


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _words(row: TableRow) -> list[str]:
    return re.findall(r'[^\s,;|"]+', row.text)


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _vertex_number(cell: str) -> int | None:
    if cell.isdecimal():
        return int(cell) if len(cell) <= 18 else None
    if _WHOLE_NUMBER.fullmatch(cell) and float(cell).is_integer() and float(cell) < 1e15:
        return int(float(cell))
    return None


def _edge_counts(ends: Indices) -> set[int]:
    ranks = distinct(ends).searchsorted(ends)
    edges = len(distinct(np.sort(ranks, axis=1) @ np.array([ends.size, 1])))
    return {len(ends), edges, 2 * edges}


def _may_give_size(ends: Indices) -> bool:
    """Whether the first edge may be the numbers of vertices and of edges, in either order."""
    if len(ends) < 2:
        return False
    (a, b), rest = ends[0].tolist(), ends[1:]
    last = int(rest.max())
    span = last + (rest.min() == 0)
    is_mirrored = (rest == [b, a]).all(axis=1).any() and not (rest == [a, b]).all(axis=1).any()
    if max(a, b) < last or (is_mirrored and b != len(rest)):
        return False
    is_cut_short = a == span and b > max(last + 1, len(rest))
    is_reversed = b == span and a == len(rest) > last + 1
    counts = _edge_counts(rest) if a >= last else set()
    return (
        is_cut_short
        or is_reversed
        or (b in counts and (b <= len(rest) or b > last))
        or len(rest) / 2 in counts
    )
