"""Matrix Market files. SciPy's reader would take `1,5` or `1D-3` for 1 without a word."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stqpbench.core.arrays import Indices
from stqpbench.core.errors import InputError
from stqpbench.core.problem import check_size
from stqpbench.instances.entries import Numbers, doubles
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.content import lines, quoted
from stqpbench.instances.readers.numbers import not_finite, numbers

_BANNER = re.compile(
    r"%+matrixmarket matrix (?P<layout>array|coordinate) (?P<field>real|double|integer|pattern)"
    r" (?P<symmetry>general|symmetric|skew-symmetric)"
)
_BATCH = 50_000


@dataclass(frozen=True)
class _Header:
    layout: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int


def is_market(data: bytes) -> bool:
    return bool(re.match(r"%+matrixmarket", _banner(data)))


def is_pattern(data: bytes) -> bool:
    return is_market(data) and " pattern" in _banner(data)


def read_pattern(data: bytes) -> StoredGraph:
    header, table = _read(data, False)
    if header.shape[0] != header.shape[1]:
        raise InputError(f"a graph's pattern must be square, not {header.shape}")
    return StoredGraph(header.shape[0], np.column_stack(_positions(header, table)))


def read_market(data: bytes, exact: bool) -> Numbers:
    header, table = _read(data, exact)
    if header.field == "pattern":
        raise InputError("a pattern file holds no numbers")
    values, n = table[:, -1], header.shape[0]
    if header.layout == "coordinate":
        rows, columns = _positions(header, table)
    elif header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    else:
        columns, rows = np.triu_indices(n, header.symmetry == "skew-symmetric")
    q, given = np.zeros(header.shape, values.dtype), np.zeros(header.shape, dtype=bool)
    q[rows, columns], given[rows, columns] = values, True
    if np.count_nonzero(given) < len(values):
        flat = np.sort(rows * header.shape[1] + columns)
        i, j = divmod(flat[:-1][flat[:-1] == flat[1:]][0], header.shape[1])
        raise InputError(f"row {i + 1}, column {j + 1} is given twice: add the values, or keep one")
    if header.symmetry == "general":
        return q
    mirrored = q.T if header.symmetry == "symmetric" else -q.T
    for i, j in np.argwhere(given & given.T & (q != mirrored)):
        raise InputError(f"row {i + 1}, column {j + 1} contradicts the word {header.symmetry!r}")
    return np.where(given, q, mirrored)


def _banner(data: bytes) -> str:
    return " ".join(next(lines(data), (0, ""))[1][:200].lower().split())


def _read(data: bytes, exact: bool) -> tuple[_Header, Numbers]:
    content = ((line, text) for line, text in lines(data) if text.lstrip()[0] not in "%#")
    header = _header(_banner(data), *next(content, (2, "")))
    width = 1 if header.layout == "array" else 2 if header.field == "pattern" else 3
    table = np.concatenate([np.empty(0), *_batches(content, width, exact)]).reshape(-1, width)
    if len(table) != header.entries:
        hint = "; it may be cut short" if len(table) < header.entries else ""
        raise InputError(
            f"the header promises {header.entries} entries, but the file has {len(table)}{hint}"
        )
    return header, table


def _header(banner: str, line: int, text: str) -> _Header:
    kind = _BANNER.fullmatch(banner)
    if not kind or (kind["layout"], kind["field"]) == ("array", "pattern"):
        raise InputError(f"line 1: only real, integer and pattern matrices are read: {banner!r}")
    wanted = "ROWS COLUMNS" if kind["layout"] == "array" else "ROWS COLUMNS ENTRIES"
    words = text.split()
    if len(words) != len(wanted.split()) or not all(re.fullmatch(r"\d{1,18}", w) for w in words):
        raise InputError(f"line {line}: expected `{wanted}`, not {quoted(text)}")
    rows, columns, *stated = map(int, words)
    check_size(max(rows, columns), f"line {line}")
    if kind["symmetry"] != "general" and rows != columns:
        raise InputError(f"line {line}: a {kind['symmetry']} matrix must be square")
    stored = {
        "general": rows * columns,
        "symmetric": rows * (rows + 1) // 2,
        "skew-symmetric": rows * (rows - 1) // 2,
    }
    entries = stated[0] if stated else stored[kind["symmetry"]]
    return _Header(kind["layout"], kind["field"], kind["symmetry"], (rows, columns), entries)


def _batches(content: Iterator[tuple[int, str]], width: int, exact: bool) -> Iterator[Numbers]:
    while batch := list(itertools.islice(content, _BATCH)):
        cells = []
        for line, text in batch:
            words = text.split(None, width)
            if len(words) != width:
                raise InputError(f"line {line}: expected {width} number(s), not {quoted(text)}")
            cells += words
        values = numbers([cell if "," not in cell else "" for cell in cells], ".", exact)
        for k in not_finite(values):
            line, start = batch[k // width][0], k - k % width
            where = f"row {cells[start]}, column {cells[start + 1]}: " if k % width == 2 else ""
            raise InputError(f"line {line}: {where}{quoted(cells[k])} is not a finite number")
        yield values


def _positions(header: _Header, table: Numbers) -> tuple[Indices, Indices]:
    places = doubles(table[:, :2]) if len(table) else table[:, :2]
    for k in np.flatnonzero(((places < 1) | (places > header.shape) | (places % 1 > 0)).any(1)):
        raise InputError(
            f"entry {k + 1}: a {header.shape[0]} × {header.shape[1]} matrix has no "
            f"row {places[k, 0]:g}, column {places[k, 1]:g} (they count from 1)"
        )
    rows, columns = places.astype(np.intp).T - 1
    return rows, columns
