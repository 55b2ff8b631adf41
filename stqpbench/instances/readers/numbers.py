"""Numbers as people, spreadsheets and Fortran spell them, one by one or in columns."""

import io
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import msgspec
import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.entries import as_double, decimal_of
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
        if "/" in text:  # through Decimal, since Python refuses to read a long integer
            ratio = Fraction(*(int(Decimal(part)) for part in text.split("/")))
            return ratio if exact else as_double(ratio)
        nearest = float(text)
    except (ValueError, ZeroDivisionError):
        return None
    if not exact:
        return nearest
    try:
        numerator, denominator = decimal_of(text).as_integer_ratio()
    except InputError as error:
        raise InputError(f"{quoted(text)}: {error}") from None
    return numerator if denominator == 1 else Fraction(numerator, denominator)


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
    # Between semicolons a comma marks decimals, and elsewhere a point does.
    mark, other = (".", ",") if semicolons else (",", ".")
    if (cell := doubtful.get(mark, "")) and not (guess and semicolons):
        raise InputError(
            f"{quoted(cell)} is ambiguous: its {mark!r} may mark thousands or decimals; write "
            f"{cell.replace(mark, '')} or {cell.replace(mark, other)}, and the others likewise"
        )
    return "," if "," in doubtful else "."


def plain_columns(data: bytes, width: int, dtype: type = float) -> Numbers | None:
    """A whole text at once, by NumPy; None unless it holds only plain numbers and blanks."""
    text = data.translate(bytes.maketrans(b"dD", b"ee"))
    if text.strip() and not text.translate(None, b"0123456789+-.eE \t\r\n"):
        with suppress(ValueError):
            table: Numbers = np.loadtxt(io.BytesIO(text), dtype, ndmin=2, comments=None)
            return table if table.shape[1] == width and np.isfinite(table).all() else None
    return None
