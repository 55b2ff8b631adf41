"""Matrix Market files: a matrix, or a graph's edges."""

import re
from dataclasses import dataclass

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.graphs import StoredGraph, is_adjacency
from stqpbench.instances.readers.content import InputFile, StoredMatrix, lines, quoted
from stqpbench.instances.readers.numbers import columns, plain_columns, positions
from stqpbench.problem.sizes import check_graph_size, check_size

_BANNER = re.compile(
    r"%+matrixmarket matrix (?P<layout>array|coordinate) "
    r"(?P<field>real|double|(?:unsigned-)?integer|pattern) "
    r"(?P<symmetry>general|symmetric|hermitian|skew-symmetric)"
)
_PREAMBLE = re.compile(rb"(?:[ \t]*(?:[%#][^\r\n]*)?\r?\n)++[0-9 \t]+\r?\n")


@dataclass(frozen=True)
class _Header:
    width: int  # of a line: a value, a position, or both
    symmetry: str
    shape: tuple[int, int]
    entries: int


def recognises(file: InputFile) -> bool:
    return bool(re.match(r"%+matrixmarket", file.start, re.IGNORECASE))


def read(file: InputFile) -> StoredMatrix | StoredGraph:
    content = ((line, text) for line, text in lines(file.text) if text.lstrip()[0] not in "%#")
    banner = " ".join(file.start.partition("\n")[0][:200].lower().split())
    header = _header(banner, *next(content, (2, "")))
    may_be_graph = header.width == 2 or (header.width == 3 and file.source.problem)
    (check_graph_size if may_be_graph else check_size)(max(header.shape), "the header")
    preamble = None if file.exact else _PREAMBLE.match(file.data)
    table = plain_columns(file.data, preamble.end(), header.width) if preamble else None
    if table is None:
        table = columns(content, header.width, file.exact)
    if len(table) != header.entries:
        hint = "; it may be cut short" if len(table) < header.entries else ""
        raise InputError(
            f"the header promises {header.entries} entries, but the file has {len(table)}{hint}"
        )
    if may_be_graph and header.shape[0] == header.shape[1]:
        ends, weights = positions(table, header.shape).T, table[:, 2:]
        is_edge = (weights != 0).all(axis=1)
        ends, weights = ends[is_edge], weights[is_edge]
        if file.source.guessed or is_adjacency(weights, (ends[:, 0] == ends[:, 1]).any()):
            if (weights != 1).any():
                file.warn("edge weights are ignored")
            return StoredGraph(header.shape[0], ends)
    if header.width == 2:
        raise InputError(f"a graph's pattern must be square, not {header.shape}")
    check_size(max(header.shape), "the header")
    return StoredMatrix(_matrix(header, table))


def _matrix(header: _Header, table: Numbers) -> Numbers:
    values, is_skew = table[:, -1], header.symmetry == "skew-symmetric"
    if header.width == 1 and header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    q, given = np.zeros(header.shape, values.dtype), np.zeros(header.shape, dtype=bool)
    if header.width == 1:
        upper = np.triu(~given, is_skew)  # by rows, it is in the order of the lower by columns
        q[upper], q.T[upper] = -values if is_skew else values, values
        return q
    rows, columns = positions(table, header.shape)
    q[rows, columns], given[rows, columns] = values, True
    if np.count_nonzero(given) < len(values):
        flat = np.sort(rows * header.shape[1] + columns)
        i, j = divmod(flat[:-1][flat[:-1] == flat[1:]][0], header.shape[1])
        raise InputError(f"row {i + 1}, column {j + 1} is given twice: add the values, or keep one")
    if header.symmetry == "general":
        return q
    mirrored = -q.T if is_skew else q.T
    if len(conflicts := np.argwhere(given & given.T & (q != mirrored))):
        i, j = conflicts[0]
        raise InputError(f"row {i + 1}, column {j + 1} contradicts the word {header.symmetry!r}")
    return np.where(given, q, mirrored)


def _header(banner: str, line: int, text: str) -> _Header:
    kind = _BANNER.fullmatch(banner)
    if not kind or (kind["layout"], kind["field"]) == ("array", "pattern"):
        raise InputError(f"line 1: only real, integer and pattern matrices are read: {banner!r}")
    wanted = "ROWS COLUMNS" if kind["layout"] == "array" else "ROWS COLUMNS ENTRIES"
    words = text.split()
    if len(words) != len(wanted.split()) or not all(re.fullmatch(r"\d{1,18}", w) for w in words):
        raise InputError(f"line {line}: expected `{wanted}`, not {quoted(text)}")
    rows, columns, *stated = map(int, words)
    if kind["symmetry"] != "general" and rows != columns:
        raise InputError(f"line {line}: a {kind['symmetry']} matrix must be square")
    stored = {"general": rows * columns, "skew-symmetric": rows * (rows - 1) // 2}
    entries = stated[0] if stated else stored.get(kind["symmetry"], rows * (rows + 1) // 2)
    width = 1 if not stated else 2 if kind["field"] == "pattern" else 3
    return _Header(width, kind["symmetry"], (rows, columns), entries)
