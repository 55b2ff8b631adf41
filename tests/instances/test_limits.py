"""A small file that unpacks or points without end is refused before it fills the memory."""

import gzip
import io
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

from stqpbench import InputError
from stqpbench.instances.readers.content import unpacked
from tests.instances.reading import loaded

MARKET = b"%%MatrixMarket matrix array real general\n"


@pytest.mark.parametrize(
    ("start", "filling"),
    [
        (b"", b" "),
        (b"p edge 2 1\n", b"e 1 2\n"),
        (MARKET + b"2 2\n", b"0\n"),
    ],
    ids=lambda value: repr(value[:8]),
)
def test_a_gigabyte_of_filling(tmp_path, start, filling):
    megabyte = gzip.compress(filling * (10**6 // len(filling)))
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to more than"):
        loaded(tmp_path, gzip.compress(start) + 990 * megabyte, "q.gz")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**8


def test_true_instances_may_pack_as_tightly():
    np.save(buffer := io.BytesIO(), np.zeros((1200, 1200)))
    zero = b"0.000000000000000000e+00"
    for data in (
        (b" ".join([zero] * 700) + b"\n") * 700,
        b"".join((zero + b",") * k + b"\r\n\r\n" for k in range(1, 900)),
        MARKET + b"700 700\n" + (zero + b"\n") * 700**2,
        buffer.getvalue(),
        b"14\np edge 8000 0\n" + bytes(4_004_000),
    ):
        assert unpacked(gzip.compress(data, 6)) == data


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda: '<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>', "empty cells"),
        (lambda: "<row>" + "<c/>" * 2_000_000 + "</row>", "times its size"),
        (lambda: "<row>" + "<c><v>0</v></c>" * 10**6 + "</row>", "times its size"),
        (lambda: "".join(f'<row><c r="XFD{k}"/></row>' for k in range(1, 9999)), "empty cells"),
    ],
)
def test_a_workbook_of_next_to_nothing(tmp_path, rows, message):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with (
        zipfile.ZipFile(empty) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(
                name,
                re.sub(
                    "<sheetData ?/>|<sheetData></sheetData>",
                    lambda _: f"<sheetData>{rows()}</sheetData>",
                    text,
                ),
            )
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, buffer.getvalue(), "q.xlsx")
