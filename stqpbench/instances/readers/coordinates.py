"""Formats that list a matrix entry by entry: Matrix Market, OR-Library's portfolios and QPLIB."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from stqpbench.common.arrays import Indices, Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.entries import doubles
from stqpbench.instances.graphs import StoredGraph, is_adjacency
from stqpbench.instances.readers import program
from stqpbench.instances.readers.content import InputFile, Lines, StoredMatrix, lines, quoted
from stqpbench.instances.readers.numbers import first_not_finite, numbers, plain_columns
from stqpbench.problem.sizes import MAX_N, check_graph_size, check_size

_BATCH_LINES = 50_000
_BANNER = re.compile(
    r"%+matrixmarket matrix (?!array pattern)(array|coordinate) "
    r"(real|double|(?:unsigned-)?integer|pattern) "
    r"(general|symmetric|hermitian|skew-symmetric)"
)
_PREAMBLE = re.compile(rb"(?:[ \t]*(?:[%#][^\r\n]*)?\r?\n)++[0-9 \t]+\r?\n")
_QPLIB_COMMENTS = "!%#"
_QPLIB_START = re.compile(r"(?i)\s*[LDCQ][CBMIG][NBLDCQ]\b.*\n\s*(min|max)imi[sz]e\b")
_MAX_CONSTRAINTS = 10**6


def read_matrix_market(file: InputFile) -> StoredMatrix | StoredGraph | None:
    banner = " ".join(file.start.partition("\n")[0][:200].lower().split())
    if not re.match("%+matrixmarket", banner):
        return None
    if not (kind := _BANNER.fullmatch(banner)):
        raise InputError(f"line 1: only real, integer and pattern matrices are read: {banner!r}")
    layout, field, symmetry = kind.groups()
    width = 1 if layout == "array" else 2 if field == "pattern" else 3  # of a line
    content = ((line, text) for line, text in lines(file.text) if text.lstrip()[0] not in "%#")
    line, text = next(content, (2, ""))
    wanted = "ROWS COLUMNS" + " ENTRIES" * (width > 1)
    if not re.fullmatch(re.sub("[A-Z]+", "[0-9]{1,18}", wanted), " ".join(text.split())):
        raise InputError(f"line {line}: expected `{wanted}`, not {quoted(text)}")
    m, n, *stated = map(int, text.split())
    if m != n and (symmetry != "general" or width == 2):
        raise InputError(f"line {line}: a {field} {symmetry} matrix must be square")
    may_be_graph = width == 2 or (width == 3 and m == n and file.source.problem)
    (check_graph_size if may_be_graph else check_size)(max(m, n), "the header")
    preamble = None if file.exact else _PREAMBLE.match(file.data)
    table = plain_columns(file.data[preamble.end() :], width) if preamble else None
    if table is None:
        table = _columns(content, width, file.exact)
    in_array = {"general": m * n, "skew-symmetric": n * (n - 1) // 2}
    entries = stated[0] if stated else in_array.get(symmetry, n * (n + 1) // 2)
    if len(table) != entries:
        hint = "; it may be cut short" if len(table) < entries else ""
        raise InputError(f"the header promises {entries} entries, but it has {len(table)}{hint}")
    if may_be_graph:
        edges = table[(table[:, 2:] != 0).all(axis=1)]
        ends, weights = _positions(edges, (n, n)).T, edges[:, 2:]
        if file.source.guessed or is_adjacency(weights, (ends[:, 0] == ends[:, 1]).any()):
            if (weights != 1).any():
                file.warn("edge weights are ignored")
            return StoredGraph(n, ends)
    check_size(max(m, n), "the header")
    return StoredMatrix(_matrix(table, (m, n), symmetry))


def _matrix(table: Numbers, shape: tuple[int, int], symmetry: str) -> Numbers:
    values, is_skew = table[:, -1], symmetry == "skew-symmetric"
    if table.shape[1] == 1 and symmetry == "general":
        return values.reshape(shape, order="F")
    q, given = np.zeros(shape, values.dtype), np.zeros(shape, dtype=bool)
    if table.shape[1] == 1:
        upper = np.triu(~given, is_skew)  # by rows, it is in the order of the lower by columns
        q[upper], q.T[upper] = -values if is_skew else values, values
        return q
    rows, columns = _positions(table, shape)
    q[rows, columns], given[rows, columns] = values, True
    if np.count_nonzero(given) < len(values):
        flat = np.sort(rows * shape[1] + columns)
        i, j = divmod(flat[:-1][flat[:-1] == flat[1:]][0], shape[1])
        raise InputError(f"row {i + 1}, column {j + 1} is given twice: add the values, or keep one")
    if symmetry == "general":
        return q
    mirrored = -q.T if is_skew else q.T
    if len(conflicts := np.argwhere(given & given.T & (q != mirrored))):
        i, j = conflicts[0]
        raise InputError(f"row {i + 1}, column {j + 1} contradicts the word {symmetry!r}")
    return np.where(given, q, mirrored)


def read_or_library(file: InputFile) -> StoredMatrix | None:
    """It gives n, each asset's mean and standard deviation, and the correlations."""
    size = re.match(r"([0-9]{1,5})[ \t]*\n\s*\S+[ \t]+\S+[ \t]*\n", file.start)
    if not size or not 0 < (n := int(size[1])) <= MAX_N:
        return None
    following = [text.split() for _, text in itertools.islice(lines(file.text), 1, n + 2)]
    if list(map(len, following)) != [2] * n + [3] or following[-1][:2] != ["1", "1"]:
        return None
    numbered = lines(file.text)
    deviations = _columns(itertools.islice(numbered, 1, n + 1), 2, file.exact)[:, 1]
    pairs = _columns(numbered, 3, file.exact)
    i, j = np.sort(_positions(pairs, (n, n)), axis=0)
    if not len(pairs) == len(np.unique(i * n + j)) == n * (n + 1) // 2:
        raise InputError(
            f"an OR-Library portfolio of {n} assets has one line for each of {n * (n + 1) // 2} "
            f"pairs, and this one has {len(pairs)} lines; it may be cut short"
        )
    if (deviations < 0).any() or (abs(pairs[:, 2]) > 1).any() or (pairs[i == j, 2] != 1).any():
        raise InputError("an OR-Library portfolio must hold standard deviations and correlations")
    q = np.zeros((n, n), dtype=pairs.dtype)
    q[i, j] = q[j, i] = pairs[:, 2] * (deviations[i] * deviations[j])
    file.warn("the mean returns are not used; the problem is that of least variance")
    return StoredMatrix(q, roundings=5, what="covariance matrix of the OR-Library portfolio")


def read_qplib(file: InputFile) -> StoredMatrix | None:
    if not _QPLIB_START.match("\n".join(file.first_lines(_QPLIB_COMMENTS)[1:3])):
        return None
    fields = _QplibFields(file)
    _, kind, sense = (word.upper() for _, word in fields.take(3, 1))
    if kind[1:] != "CL":
        has = "no constraint but bounds" if kind[2] in "NB" else "quadratic constraints"
        has = "integer variables" if kind[1] != "C" else has
        raise program.not_standard(f"its type, {kind}, has {has}")
    n, m = fields.count(), fields.count()
    check_size(n, "the program")
    if not n or not 0 < m <= _MAX_CONSTRAINTS:
        raise program.not_standard(f"it has {n:,} variable(s) and {m:,} constraint(s)")
    products: defaultdict[int, Fraction] = defaultdict(Fraction)
    if kind[0] != "L":
        # The library's files and solutions count an entry once: v at (i, j) is the term ½v·xᵢxⱼ.
        for (i, j), value in fields.entries((n, n)):
            products[program.pair(i, j)] += value
    linear, constant = fields.vector(n), fields.number()
    terms: list[defaultdict[int, Fraction]] = [defaultdict(Fraction) for _ in range(m)]
    for (k, j), value in fields.entries((m, n)):
        terms[k][j] += value
    infinity = abs(fields.number())
    low, high, lower, upper = (fields.limits(length, infinity) for length in (m, m, n, n))
    nonzeros = enumerate({j: a for j, a in row.items() if a} for row in terms)
    rows = [program.ProgramRow(f"constraint {k + 1}", row, low[k], high[k]) for k, row in nonzeros]
    # What follows, a starting point and names, does not bear on the problem.
    hessian = program.hessian_of(n, products, file.exact)
    return program.QuadraticProgram(
        hessian, linear, constant, rows, lower, upper, sense.startswith("MAX")
    ).standard_form()


class _QplibFields:
    """The file's values in order. Whatever follows them on a line is a comment."""

    def __init__(self, file: InputFile) -> None:
        self._lines = (t for t in lines(file.text) if t[1].lstrip()[0] not in _QPLIB_COMMENTS)

    def take(self, count: int, width: int) -> Lines:
        for _ in range(count):
            if not (item := next(self._lines, None)):
                raise InputError("the QPLIB file ends too early; it may be cut short")
            yield item[0], " ".join(re.split("[!%#]", item[1], maxsplit=1)[0].split()[:width])

    def count(self) -> int:
        line, word = next(self.take(1, 1))
        if not re.fullmatch(r"[0-9]{1,12}", word):
            raise InputError(f"line {line}: expected a count, not {quoted(word)}")
        return int(word)

    def number(self) -> Fraction:
        return Fraction(_columns(self.take(1, 1), 1, exact=True)[0, 0])

    def entries(self, shape: tuple[int, ...]) -> Iterator[tuple[list[int], Fraction]]:
        table = _columns(self.take(self.count(), len(shape) + 1), len(shape) + 1, exact=True)
        return zip(_positions(table, shape).T.tolist(), table[:, -1], strict=True)

    def vector(self, length: int) -> Numbers:
        """The file gives a default, and the entries that differ from it."""
        vector = np.full(length, self.number(), dtype=object)
        for (j,), value in self.entries((length,)):
            vector[j] = Fraction(value)
        return vector

    def limits(self, length: int, infinity: Fraction) -> list[program.Limit]:
        return [program.limit_of(value, infinity) for value in self.vector(length)]


def _columns(numbered: Lines, width: int, exact: bool) -> Numbers:
    batches = [np.empty(0, dtype=object if exact else float)]
    while batch := list(itertools.islice(numbered, _BATCH_LINES)):
        cells = []
        for line, text in batch:
            words = text.split(None, width)
            if len(words) != width:
                raise InputError(f"line {line}: expected {width} number(s), not {quoted(text)}")
            cells += words
        values = numbers([cell if "," not in cell else "" for cell in cells], ".", exact)
        if (k := first_not_finite(values)) is not None:
            line, start = batch[k // width][0], k - k % width
            where = f"row {cells[start]}, column {cells[start + 1]}: " if k % width == 2 else ""
            raise InputError(f"line {line}: {where}{quoted(cells[k])} is not a finite number")
        batches.append(values)
    return np.concatenate(batches).reshape(-1, width)


def _positions(table: Numbers, shape: tuple[int, ...]) -> Indices:
    """The first columns as indices into an array of this shape: one row for each axis."""
    places = table[:, : len(shape)]
    places = doubles(places) if len(places) else places.astype(float)
    if (is_outside := ((places < 1) | (places > shape) | (places % 1 > 0)).any(axis=1)).any():
        k = is_outside.argmax()
        place = ", column ".join(f"{index:g}" for index in places[k])
        raise InputError(
            f"entry {k + 1}: a {' × '.join(map(str, shape))} matrix has no row {place} "
            "(they count from 1)"
        )
    return places.astype(np.intp).T - 1
