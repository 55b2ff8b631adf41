"""Numbers as people, spreadsheets and Fortran spell them, one by one or in columns."""

import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal

import msgspec
import numpy as np

from stqpbench.common.arrays import Floats, Indices, Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.entries import as_double, check_exponent, doubles
from stqpbench.instances.readers.content import quoted

Mark = Literal[".", ","]

_JSON_NUMBERS = msgspec.json.Decoder(list[float])
_PLAIN = str.maketrans("−–‒‐‑﹣－dD０１２３４５６７８９．", "-------ee0123456789.")
_SPACING = "'’ \u00a0\u202f\u2009"
_NUMBER = re.compile(
    r"(?![0-3]?[0-9]\.[01]?[0-9]\.[0-9]{4}$)"  # a date
    rf"[-+]?(?:[0-9]{{1,3}}(?:[{_SPACING}][0-9]{{3}})+[0-9.,]*|[.,]?[0-9][0-9.,]*)"
    r"(?:e[-+]?[0-9]+| ?%)?|[-+]?[0-9]+/[0-9]+",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"[-+]?(nan|inf|infinity|∞)|n/?a|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([{other}][0-9]{{3}})+([{mark}][0-9]*)?( ?%)?")
    for mark, other in (".,", ",.")
}


def cell_text(value: Any) -> str:
    """A workbook's or a DataFrame's cell, as a text file would hold it."""
    if isinstance(value, float | np.floating) and math.isfinite(value):
        text = repr(float(value))
        return text + "e0" * ("e" not in text)  # so that 1.234 is never 1234
    return "" if value is None else " ".join(str(value).split())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_PLAIN)))


def is_text(cell: str) -> bool:
    """Whether a cell is a word. NaN and its kin are entries, though bad ones."""
    return bool(cell) and not is_number(cell) and not _NO_VALUE.fullmatch(cell)


def number(cell: str, mark: Mark = ".", exact: bool = False) -> float | Fraction | None:
    text = cell.translate(_PLAIN)
    if not _NUMBER.fullmatch(text):
        return None
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    elif mark == "," and "." in text:
        return None
    text = re.sub(f"[{_SPACING}]", "", text).replace(mark, ".").replace("%", "e-2")
    try:
        if "/" in text:
            ratio = Fraction(*map(_integer, text.split("/")))
            return ratio if exact else as_double(ratio)
        nearest = float(text)
    except (ValueError, ZeroDivisionError):
        return None
    return _decimal(text) if exact else nearest


def _decimal(text: str) -> Fraction | int:
    digits, _, exponent = text.lower().partition("e")
    units, _, decimals = digits.partition(".")
    try:
        check_exponent(power := float(exponent or 0))
    except InputError as error:
        raise InputError(f"{quoted(text)}: {error}") from None
    value, shift = _integer(units + decimals), int(power) - len(decimals)
    return value * 10**shift if shift >= 0 else Fraction(value, 10**-shift)


def _integer(digits: str) -> int:
    if len(digits) <= 640:  # Python can be set to refuse more, and is slow on many
        return int(digits)
    from flint import fmpz

    return int(fmpz(digits.removeprefix("+")))


def numbers(cells: list[str], mark: Mark, exact: bool = False) -> Numbers:
    """The cells' values, as doubles or exactly, with NaN for each that is not a number."""
    if exact:
        known = {cell: number(cell, mark, exact) for cell in set(cells)}
        return np.array([math.nan if known[c] is None else known[c] for c in cells], dtype=object)
    joined = "\n".join(cells)
    if "_" not in joined and not (mark == "," and "." in joined):  # Python reads 1_0 as ten
        plain = joined.replace(mark, ".").replace("D", "e").replace("−", "-")
        if plain and "," not in plain:
            with suppress(msgspec.DecodeError):  # as exact as `float`, and several times as fast
                return np.array(_JSON_NUMBERS.decode("[" + plain.replace("\n", ",") + "]"))
        with suppress(ValueError):
            return np.fromiter(map(float, cells if plain == joined else plain.split("\n")), float)
    return np.array([number(cell, mark) if cell else None for cell in cells], dtype=np.float64)


def first_not_finite(values: Numbers) -> int | None:
    is_bad = values != values if values.dtype == object else ~np.isfinite(values)
    return int(is_bad.argmax()) if is_bad.any() else None


def decimal_mark(rows: Iterable[list[str]], semicolons: bool, guess: bool = False) -> Mark:
    """The mark that a table's numbers use. One such as 1,234 does not tell by itself."""
    doubtful: dict[str, str] = {}
    for cells in rows:
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            continue
        for cell in filter(is_number, cells):
            with_point, with_comma = number(cell, "."), number(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            if with_point != with_comma:
                doubtful.setdefault("," if "," in cell else ".", cell)
    if "," in doubtful and (not semicolons or "." in doubtful):
        raise InputError(
            f"{quoted(doubtful[','])} is ambiguous: the comma may mark decimals or thousands; "
            "save the file with decimal points and no thousands separators"
        )
    if "." in doubtful and semicolons and not guess:
        cell = doubtful["."]
        raise InputError(
            f"{quoted(cell)} is ambiguous: between semicolons, the point may mark thousands; write "
            f"{cell.replace('.', '')} or {cell.replace('.', ',')}, and the others likewise"
        )
    return "," if "," in doubtful else "."


_BATCH_LINES = 50_000


def columns(numbered: Iterator[tuple[int, str]], width: int, exact: bool) -> Numbers:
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


def plain_columns(data: bytes, start: int, width: int) -> Floats | None:
    """The bytes from `start` on, read by NumPy; None unless they are all plain numbers."""
    text = data[start:].translate(bytes.maketrans(b"dD", b"ee"))
    if not text or text.isspace() or text.translate(None, b"0123456789+-.eE \t\r\n"):
        return None
    try:
        table = np.loadtxt(io.BytesIO(text), ndmin=2, comments=None)
    except ValueError:
        return None
    return table if table.shape[1] == width and np.isfinite(table).all() else None


def positions(table: Numbers, shape: tuple[int, ...]) -> Indices:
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
