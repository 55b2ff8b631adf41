"""The cells of Excel's workbooks, through openpyxl."""

import io
import re
import zipfile
from typing import Any

from stqpbench.common.errors import InputError
from stqpbench.instances.readers.archives import check_unpacked_size
from stqpbench.instances.readers.content import InputFile, library_errors
from stqpbench.instances.readers.numbers import cell_text

_Rows = list[tuple[int, list[str]]]

_LAST_ROW = 2**20  # of Excel
_SPARE_TAGS = 10**6  # beyond those of filled cells; openpyxl takes seconds for so many
_SPARE_CELLS = 10**7  # left of the filled ones
_HARMLESS_BYTES, _ORDINARY_RATIO = 10**7, 100  # each cell has its own address, which packs badly
_MOSTLY_EMPTY = "it holds millions of empty cells; copy the matrix to a new workbook"


def recognises(file: InputFile) -> bool:
    return file.data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in file.data


def read(file: InputFile) -> list[tuple[_Rows, str, str]]:
    """Each sheet's rows, its title, and why it cannot be read, if so."""
    import openpyxl

    with library_errors("Excel"):
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            has_formulas = _check_size_and_find_formulas(archive)
            is_stale = bool(re.search(rb'fullCalcOnLoad="[1t]', archive.read("xl/workbook.xml")))
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(file.data), read_only=True)
        return [
            (
                _rows(sheet),
                sheet.title,
                _uncomputed(formulas[sheet.title], sheet, is_stale) if formulas else "",
            )
            for sheet in book.worksheets
        ]


def _check_size_and_find_formulas(archive: zipfile.ZipFile) -> bool:
    """Refuse what would take minutes to parse for nothing, and tell whether there are formulas."""
    members = [m for m in archive.infolist() if not m.filename.startswith("xl/media/")]
    check_unpacked_size(size := sum(member.file_size for member in members))
    if size > max(_HARMLESS_BYTES, _ORDINARY_RATIO * sum(m.compress_size for m in members)):
        raise InputError(
            f"it unpacks to more than {_ORDINARY_RATIO} times its size, as no workbook does"
        )
    tags = values = 0
    has_formulas = False
    for member in members:
        with archive.open(member) as stream:
            while chunk := stream.read(2**20) + stream.readline(2**10):
                tags += chunk.count(b"<")
                values += chunk.count(b"v>") + chunk.count(b"t>")
                has_formulas = has_formulas or bool(re.search(rb"[<:/]f[ >/]", chunk))
                if tags > _SPARE_TAGS + 5 * values:
                    raise InputError(_MOSTLY_EMPTY)
    return has_formulas


def _rows(sheet: Any) -> _Rows:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, spare = [], _SPARE_CELLS
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        empty = values.count(None)
        if (spare := spare - empty + 2 * (len(values) - empty)) < 0:
            raise InputError(_MOSTLY_EMPTY)
        if line > _LAST_ROW:
            raise InputError(f"it has a cell beyond row {_LAST_ROW:,}, the last of a sheet")
        if empty < len(values) and any(cells := list(map(cell_text, values))):
            rows.append((line, cells[: max(k for k, cell in enumerate(cells, 1) if cell)]))
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > _SPARE_CELLS + 3 * sum(len(cells) for _, cells in rows):
        raise InputError(_MOSTLY_EMPTY)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _uncomputed(formulas: Any, results: Any, is_stale: bool) -> str:
    """Libraries that write formulas store no value, or 0 and a request to compute them all."""
    formulas.reset_dimensions()
    cells = [
        result
        for rows in zip(formulas.iter_rows(), results.iter_rows(), strict=True)
        for formula, result in zip(*rows, strict=True)
        if formula.data_type == "f"
    ]
    all_zero = is_stale and not any(cell.value for cell in cells)
    unknown = (c for c in cells if all_zero or (c.value is None and c.data_type == "n"))
    if cell := next(unknown, None):
        return (
            f"cell {cell.coordinate} of the sheet {results.title!r} is a formula with no "
            "stored value; open the workbook in a spreadsheet program, recalculate and save it"
        )
    return ""
