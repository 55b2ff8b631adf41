"""Edge lists: two vertices a row, by number or by name, and perhaps more columns."""

import itertools
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import mode
from string import ascii_lowercase
from typing import NoReturn

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.arrays import is_count
from stqpbench.instances.graphs import StoredGraph, distinct
from stqpbench.instances.readers.cells import COMMENT_SIGN, MARGIN, Sheet, TableRow
from stqpbench.instances.readers.content import InputFile, Lines, chunks, quoted
from stqpbench.instances.readers.numbers import is_number, is_text, numbers, plain_columns
from stqpbench.problem.sizes import check_graph_size

SUFFIXES = (".edges", ".edgelist", ".el")
_UNCOUNTED = (None, "listed")  # of the option `vertices`
_SAMPLE = 20  # rows, titles included
_END_HEADING = re.compile(
    r"(?i)(source|target|from|to|src|dst|dest|destination|head|tail)([ _.]?(node|id))*"
    r"|(node|vertex|id)[ _.]?[12ab]"
)
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum|count")
_INDEX_HEADINGS = ("id", "edge", "edge_id", "index", "row")
_WEIGHT_HEADING = re.compile(r"(?i).*(weight|cost|value|length|dist|capacity|score|count).*|w")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]*)?([eE]\+?0?[0-9])?")  # as from numpy.savetxt
_ATTRIBUTES = re.compile(r"(?m)[ \t]\{[^{\n]*\}[ \t]*$")  # with which NetworkX ends a line
_HASHTAG = re.compile(r"(?m)^(?!%|#[\s#])(?:[^\s,;]++[ \t]++|[^\n,;\t]*+[,;\t] *+)#[^\s#]")
_KONECT_SIZE = re.compile(r"%\s*a?sym\s.*\n%\s*(?P<m>\d{1,12}) (?P<n>\d{1,12}) (?P=n)\s")
_STATED_VERTICES = (
    re.compile(r"(?im)^[#%][ \t]*(number of )?(nodes|vertices) *[:=][ \t]*(?P<n>\d{1,12})\b"),
    re.compile(r"(?im)^[#%].*\b(?P<n>\d{1,12}) (nodes|vertices),? (and )?\d+ edges\b"),
    _KONECT_SIZE,
)
_STATED_EDGES = (
    re.compile(r"(?im)^[#%].*\bedges[ \t:=]*(?P<m>\d{1,12})\b"),
    re.compile(r"(?im)^[#%].*\b(?P<m>\d{1,12}) edges\b"),
    _KONECT_SIZE,
)

# The ends of the edges, their names, and the values in the column after them.
_Listing = tuple[Indices, list[str], set[str]]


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
            self._lay_out()
            rows = [row for row in self._top[:6] if row[1:]]
            ends = [cell for row in rows for k in self._ends for cell in row[k : k + 1]]
            if ends and None not in map(_vertex_number, ends):
                break

    def _lay_out(self) -> None:
        sample = [*itertools.islice(self._rows(), _SAMPLE)]
        sample = [row._replace(content=row.content[:2000]) for row in sample]
        used = max((len(row.cells()) for row in sample), default=2)
        rows = [row.all_cells()[:used] for row in sample]
        width = mode([len(row) for row in rows if _filled(row)[1:]][::-1] or [2])

        def is_above_row_names(k: int) -> bool:  # R gives them no heading
            return len(rows[k]) == width - 1 and bool(re.match(r'"\d+"', sample[k + 1].text))

        start = _words(sample[0]) if self._is_numbered and sample[1:] else []
        is_short = len(start) == 1 or (start and width not in (len(rows[0]), len(start)))
        self._size = sample[0] if is_short and not any(map(is_text, start)) else None
        k = top = int(bool(self._size))
        while k < len(rows) - 1 and any(map(is_text, _words(sample[k]))):
            is_prose = len(_words(sample[k])) > width and all(map(is_text, rows[k + 1]))
            is_title = self._is_numbered and (_named_ends(rows[k + 1]) or (is_prose and not k))
            is_wide = len(rows[k]) == width and _filled(rows[k])[1:] and not is_title
            if is_wide or _named_ends(rows[k]) or is_above_row_names(k):
                break
            k += 1
        has_header = self._file.source.header
        if has_header is None:
            has_header = len(rows) > k + 1 and self._is_header(rows[k], rows[k + 1 :])
        self._titles, self._width, self._header = sample[top:k], width, []
        if has_header and rows:
            self._header = [""] * (len(rows) > k + 1 and is_above_row_names(k)) + rows[k]
        self._start = k + bool(has_header)
        self._top = rows[self._start :]
        self._headings = self._header if len(self._header) == width else []
        # An index has no heading, and a table may begin further right.
        first = self._headings or (self._top[0] if self._top else [])
        u = next((k for k, cell in enumerate(first) if cell and k + 2 <= width), 0)
        is_arrow = all(re.fullmatch(r"<?[-=]+>?", "".join(r[u + 1 : u + 2])) for r in self._top)
        v = u + 2 if is_arrow and width > u + 2 else u + 1
        self._ends = self._chosen_ends() or _named_ends(self._headings) or [u, v]

    def _rows(self, start: int = 0) -> Iterator[TableRow]:
        rows = itertools.islice(self._sheet.rows(self._uncommented), start, None)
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
            return all(is_text(n) and not "".join(n.split()).isdecimal() for n in _filled(row))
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
        if len(rows) == 2 and source.problem and not source.columns:
            raise InputError(
                f"this may be a 2 × 2 matrix or a list of edges: leave out {option('problem')} "
                f"for the matrix, or give {option('columns', '1,2')} for the edges"
            )
        return len(rows) > 3 or (len(rows) != 2 and bool(source.problem))

    def is_possible(self) -> bool:
        rows = [row for row in self._top[1:6] if _filled(row)[1:]]
        if not rows or any(len(row) != self._width for row in rows):
            return False
        ends = (row[k] for row in rows for k in self._ends)
        are_vertices = not any(_is_no_vertex(end) or not end for end in ends)
        is_narrow = max(len(_filled(row)) for row in rows) <= 4
        return are_vertices and (is_narrow or bool(_named_ends(self._headings)))

    def columns_hint(self) -> str:
        u, v = self._ends
        is_index = "".join(self._headings[u : u + 1]).casefold() in _INDEX_HEADINGS
        if self._width > u + 2 and (is_index or is_count([r[u] for r in self._top if r[u:]])):
            u, v = _named_ends(self._headings) or (u + 1, u + 2)
        return f"name the columns of the ends, as in {option('columns', f'{u + 1},{v + 1}')}"

    def read(self) -> StoredGraph:
        if not self._top:
            raise InputError("it lists no edge")
        self._check_chosen_ends()
        first = next(self._rows(self._start))
        rest = self._text.split("\n", first.line - 1)[-1]
        names: list[str] = []
        if self._ends != [0, 1] or (ends := _plain_pairs(rest)) is None:
            ends, names, thirds = self._plain_edges(rest, first.separator) or self._edges()
            check_graph_size(len(names), "the graph")
            self._check_other_columns(ends, names, thirds)
            self._check_skipped_rows(names)
            given = [*map(_vertex_number, names)]
            is_padded = len({*given}) < len(given) and any(re.match(r"0\d", n) for n in names)
            if None not in given and not (is_padded and self._file.source.vertices in _UNCOUNTED):
                ends, names = np.array(given, np.intp)[ends], []
        self._check_names(names)
        doubt = self._check_first_edge(first, ends, names)
        n = self._stated_size(first, ends, not names)
        if doubt:
            self._file.warn(f"line {first.line} may be a header, and no larger clique needs it")
            ends, names, n = ends[1:] - 2, names[2:], None
        graph = _graph(self._file, ends, names, n)
        return replace(graph, doubt=graph.doubt or doubt, options=("header", "columns", "vertices"))

    def _plain_edges(self, body: str, sep: str) -> _Listing | None:
        """As `_edges` and faster, if this text is all edges."""
        body = _ATTRIBUTES.sub("", body) if "{" in body else body
        if not body or any(sign in body for sign in '"#%'):
            return None
        index, listed, thirds = _numbering(), array("q"), set[str]()
        (u, v), step = self._ends, self._width + 1  # a marker follows each line's cells
        for chunk in chunks(body.rstrip("\n")):
            marked = chunk.replace("\n", f"{sep}\0{sep}") + f"{sep}\0"
            cells = marked.split() if sep == " " else [*map(str.strip, marked.split(sep))]
            if len(cells) % step or cells[step - 1 :: step] != ["\0"] * (chunk.count("\n") + 1):
                return None
            ends = 2 * cells[u::step]
            ends[::2], ends[1::2] = cells[u::step], cells[v::step]
            listed.extend(map(index.__getitem__, ends))
            thirds.update(cells[v + 1 :: step])
        is_plain = "" not in index and not (self._is_numbered and "c" in index)
        return (np.reshape(listed, (-1, 2)), list(index), thirds - {"\0"}) if is_plain else None

    def _edges(self) -> _Listing:
        body = self._rows(self._start)
        index, listed, thirds = _numbering(), array("q"), set[str]()
        width, (u, v) = self._width, self._ends
        for row in body:
            cells = row.all_cells()
            is_edge = len(cells) == width and cells[u] and cells[v]
            if not (is_edge or (cells := self._fitted(row))):
                self._notes = [row, *itertools.islice(body, MARGIN)]
                break
            listed.extend((index[cells[u]], index[cells[v]]))
            thirds.update(cells[v + 1 : v + 2])
        for row in self._notes:
            first, *others = _filled(row.all_cells()) or [""]
            is_note = is_text(first) and (self._is_numbered or (" " in first and not others))
            if not is_note or len(self._notes) > MARGIN or not listed:
                line, text = self._notes[0].line, quoted(self._notes[0].text)
                raise InputError(f"line {line}: expected an edge in {width} columns, not {text}")
        return np.reshape(listed, (-1, 2)), list(index), thirds

    def _fitted(self, row: TableRow) -> list[str]:
        """The row in the table's width, or nothing if it holds no edge."""
        width, cells = self._width, row.all_cells()
        if self._is_numbered and len(words := _words(row)) == width:  # with other separators
            return [] if any(map(is_text, words)) else words
        may_be_short = self._header and row.separator != " "
        if any(cells[width:]) or (len(cells) < width and not may_be_short):
            return []
        cells = (cells + [""] * width)[:width]
        return cells if all(cells[k] for k in self._ends) else []

    def _refuse_name(self, name: str, fault: str) -> NoReturn:
        row = next(row for row in self._rows(self._start) if name in row.all_cells() + _words(row))
        raise InputError(
            f"line {row.line}: {quoted(name)} {fault}; correct it, or give "
            f"{option('vertices', 'listed')} to take every name as it is spelt"
        )

    def _check_names(self, names: list[str]) -> None:
        """A slip in a name would make a new vertex."""
        if self._file.source.vertices in ("listed", len(names)):
            return
        # The first two come last, since they may be a header.
        words = [name for name in names[2:] + names[:2] if not name.removeprefix("-").isdecimal()]
        # Among numbers, any word is suspect, and so is NaN; among names, NA is Namibia.
        are_few = self._is_numbered or 2 * len(words) < len(names)
        suspects = [w for w in words if _is_no_vertex(w) or (are_few and not is_number(w))]
        suspects += [w for w in names[-2:-1] if _TOTAL.fullmatch(w) and is_number(names[-1])]
        headings = [self._headings[k] for k in _named_ends(self._headings)]
        suspects += headings * ({*headings} <= {*words})  # joined files repeat their header
        if word := min(suspects, key=is_text, default=None):
            self._refuse_name(word, "is neither a vertex's number nor like the other names")
        plain: dict[str, str] = {}
        for word in names:
            key = word.lower()
            if not (key.isascii() and key.isalnum()) or key[0] == "0":
                key = " ".join(unicodedata.normalize("NFKC", word).casefold().split())
                key = re.sub(r"[\u200b-\u200f]|^0+(?=\d+$)", "", key.strip("()[]:").rstrip("."))
            if (other := plain.setdefault(key, word)) != word:
                self._refuse_name(word, f"and {quoted(other)} may be one vertex")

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
        if self._header or self._size or self._file.source.header is not None or len(ends) < 2:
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
        if all(len(n) == 1 for n in names) and "".join(sorted(names)).lower() in ascii_lowercase:
            return ""  # a and b, before c
        if _shape(names[0]) != names[0] and _shape(names[0]) in map(_shape, names[2:]):
            return ""  # v1 and v2, before v3
        is_harmless = self._file.problem == "clique" and (rest[:, 0] != rest[:, 1]).any()
        if is_harmless and self._file.source.vertices in _UNCOUNTED:
            return doubt
        self._file.doubt(doubt)
        return ""

    def _check_chosen_ends(self) -> None:
        wanted = self._file.source.columns or ()
        if wanted and not self._chosen_ends():
            headings = f", or two of {', '.join(_filled(self._headings))}" * bool(self._headings)
            raise InputError(f"{option('columns')}: give numbers up to {self._width}{headings}")
        is_headed = wanted and {*wanted} <= {*self._headings}
        if is_headed and [*map(self._headings.index, wanted)] != self._ends:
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
        is_flag = {*map(str.casefold, cells)} in ({"0", "1"}, {"false", "true"}, {"no", "yes"})
        is_weight = not heading or _WEIGHT_HEADING.fullmatch(heading)
        if (is_flag and heading != "key") or (is_weight and not weights.all()):
            self._file.doubt(
                f"an edge weighs 0 or is false in column {v + 2}, which may mean it is absent; "
                f"delete such lines, or to keep them {self.columns_hint()}"
            )
        if cells and not (_named_ends(self._headings) or _WEIGHT_HEADING.fullmatch(heading)):
            if (is_word := np.isnan(weights)).any():
                may_hold_ends = not self._is_numbered or _may_be_index(ends, names, "")
            else:
                may_hold_ends = (weights % 1 == 0).all() and _may_be_index(ends, names, heading)
            if may_hold_ends:
                quoting = ", or put each name with a space in double quotes" * bool(is_word.any())
                self._file.doubt(
                    f"column {v + 2} holds {quoted(cells[is_word.argmax()])}, which may be a "
                    f"vertex; {self.columns_hint()}{quoting}"
                )
        if (weights != 1).any() or "'weight':" in self._text:
            self._file.warn("edge weights are ignored")

    def _stated_size(self, first: TableRow, ends: Indices, is_numbered: bool) -> int | None:
        """The number of vertices that a comment or the first line gives."""
        start = self._file.start if self._text else ""
        if is_numbered and re.match(r"%\s*bip\s", start):
            raise InputError("this bipartite KONECT graph numbers each side from 1; renumber one")
        if re.match(r"%\s*asym\s|#\s*Directed graph", start):
            self._file.warn("the directions of the edges are ignored")
        stated, promised = (
            next(filter(None, (pattern.search(start) for pattern in patterns)), None)
            for patterns in (_STATED_VERTICES, _STATED_EDGES)
        )
        if promised and int(promised["m"]) > len(ends):
            self._file.doubt(
                f"its comment promises {promised['m']} edges, but it has {len(ends)}; it may be "
                "cut short. If it is whole, correct the comment"
            )
        if self._size and (n := _size_in(self._size.text, ends)) and is_numbered:
            return n
        is_open = not (stated or self._header) and self._file.source.header is None
        if self._size or (is_numbered and is_open and _may_give_size(ends)):
            first = self._size or first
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
    if len(data) < 10**6 or re.search(rb"0(?<!\d0)\d", data):  # 01 may differ from 1
        return None
    pairs = plain_columns(data, 2, np.intp)
    return pairs if pairs is not None and 0 <= pairs.min() <= pairs.max() < 10**18 else None


def _numbering() -> defaultdict[str, int]:
    """It gives each new name the next number."""
    return defaultdict(itertools.count().__next__)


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
    is_whole = _WHOLE_NUMBER.fullmatch(cell) and float(cell).is_integer() and float(cell) < 1e15
    return int(float(cell)) if is_whole else None


def _is_no_vertex(cell: str) -> bool:
    """Whether it is a number, but no whole one. Whole ones of any length are names."""
    return is_number(cell) and not cell.isdecimal() and _vertex_number(cell) is None


def _size_in(text: str, ends: Indices) -> int | None:
    """The n of a line `n`, `n m` or `n n m`, if it fits these edges."""
    size = re.fullmatch(r"\W*(\d{1,12})(?:(?:[\s,;]+\1)?[\s,;]+(\d{1,12}))?\W*", text)
    if not size or (n := int(size[1])) < ends.max():
        return None
    if not size[2]:
        return n if n == ends.max() + (ends.min() == 0) else None
    ranks = distinct(ends).searchsorted(ends)
    edges = len(distinct(np.sort(ranks, axis=1) @ np.array([ends.size, 1])))
    return n if int(size[2]) in (len(ends), edges, 2 * edges) else None


def _may_give_size(ends: Indices) -> bool:
    """Whether the first edge may be the numbers of vertices and of edges."""
    if len(ends) < 2:
        return False
    (a, b), rest = ends[0].tolist(), ends[1:]
    span = rest.max() + (rest.min() == 0)
    # They may come in either order, and the list may be cut short.
    return bool((min(a, b) == span and max(a, b) > rest.max() + 1) or _size_in(f"{a} {b}", rest))
