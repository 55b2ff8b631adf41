"""Binary formats that libraries read for us: NumPy's, MATLAB's and Excel's."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from stqpbench.core.errors import InputError
from stqpbench.core.problem import MAX_N, check_size
from stqpbench.instances.readers.cells import MARGIN, TOO_LARGE, TableRow
from stqpbench.instances.readers.content import check_unpacked_size
from stqpbench.process.messages import Clock, Limits
from stqpbench.process.pool import Pool

Shape = tuple[int, ...]

_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which could run code; save the array with numpy.save",
    rb"MATLAB 7\.3|\x89HDF": "an HDF5 file; in MATLAB, save it with `save -v7`",
    rb"RD[AX]\d\n|X\n\0\0": "an R data file; save the matrix with write.csv",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
}
_MATLAB_NUMBERS = re.compile(r"double|single|sparse|logical|u?int\d+")
_MATLAB_LIMITS = Limits(seconds=600, memory_gb=6)  # a few copies of the largest matrix


def read_container(data: bytes, suffix: str, length: int | None) -> Any:
    """An array, a workbook's rows, or None for text. `length` asks for a vector."""
    for magic, what in _NOT_READ.items():
        if re.match(magic, data):
            raise InputError(f"this is {what}")
    if data.startswith(b"\x93NUMPY"):
        with _reading("NumPy"):
            return _npy(io.BytesIO(data))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _reading("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked_size(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return _workbook(data, length)
            return _npz(archive, data, length)
    if data.startswith(b"MATLAB 5.0") or (suffix == ".mat" and data[:4].count(0) >= 3):
        return _mat(data, length)
    return None


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and old headers
            yield
    except InputError:
        raise
    except Exception as error:  # on damaged input these libraries raise nearly anything
        raise InputError(f"the {kind} file is damaged or cut short ({error})") from None


def _chosen(shapes: dict[str, Shape], length: int | None) -> str:
    """The one array of the right shape, or else the one with the expected name."""
    if length is None:
        wanted, default = "square matrix", "Q"
        fitting = [key for key, shape in shapes.items() if len(shape) == 2 and len({*shape}) == 1]
        fitting = [key for key in fitting if shapes[key] != (1, 1) or len(shapes) == 1]
    else:
        wanted, default = f"vector of {length} numbers", "c"
        fitting = [key for key, shape in shapes.items() if math.prod(shape) == length in shape]
    for candidates in ([key for key in shapes if key == default], fitting, list(shapes)):
        if len(candidates) == 1:
            return candidates[0]
    if fitting:
        raise InputError(f"it holds {', '.join(fitting)}; keep one, or name one {default}")
    raise InputError(f"it holds no {wanted}")


def _npy_header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _npy(stream: IO[bytes]) -> Any:
    shape, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which could run code; save an array of floats")
    _check_shape(shape)
    check_unpacked_size(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _check_shape(shape: Shape) -> None:
    check_size(max(shape, default=0), "the array")
    if len(shape) > 2:
        raise InputError(f"expected a matrix or a vector, not an array of shape {shape}")


def _npz(archive: zipfile.ZipFile, data: bytes, length: int | None) -> Any:
    headers = {
        member.removesuffix(".npy"): _npy_header(archive.open(member))
        for member in archive.namelist()
        if member.endswith(".npy")
    }
    if not headers:
        raise InputError("this zip archive is neither .npz nor .xlsx; unpack it, or save as CSV")
    for shape, dtype in headers.values():
        check_unpacked_size(math.prod(shape) * dtype.itemsize)
    if {"format", "shape", "data"} <= headers.keys():
        from scipy import sparse

        _check_shape(tuple(_npy(archive.open("shape.npy")).tolist()))
        return _dense(sparse.load_npz(io.BytesIO(data)))
    key = _chosen({key: shape for key, (shape, _) in headers.items()}, length)
    return _npy(archive.open(f"{key}.npy"))


def _mat(data: bytes, length: int | None) -> Any:
    """In a process of its own: a damaged file can crash SciPy's reader, or unpack without end."""
    with Pool() as pool:
        outcome = pool.call(_mat_or_refusal, (data, length), _MATLAB_LIMITS, ("scipy.io",))
    if outcome.ending != "returned":
        cause = outcome.message or "it takes too much memory or time to read"
        raise InputError(f"the MATLAB file is damaged or cut short ({cause})")
    if isinstance(outcome.value, InputError):
        raise outcome.value
    return outcome.value


def _mat_or_refusal(request: tuple[bytes, int | None], clock: Clock) -> Any:
    from scipy.io import loadmat, whosmat

    data, length = request
    clock.start()
    try:
        with _reading("MATLAB"):
            variables = whosmat(io.BytesIO(data))
            shapes = {key: size for key, size, kind in variables if _MATLAB_NUMBERS.fullmatch(kind)}
            key = _chosen(shapes, length)
            _check_shape(shapes[key])
            return _dense(loadmat(io.BytesIO(data), variable_names=[key])[key])
    except InputError as refusal:
        return refusal


def _dense(array: Any) -> Any:
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # bad indices would be written out of bounds
    return array.toarray() if hasattr(array, "toarray") else array


def _workbook(data: bytes, length: int | None) -> list[TableRow]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    default = "Q" if length is None else "c"
    sheets = [book[default]] if default in book.sheetnames else book.worksheets
    filled = {sheet.title: rows for sheet in sheets if (rows := _sheet_rows(sheet))}
    numeric = [
        title
        for title, rows in filled.items()
        if any(re.match(r"-?\d", cell) for row in rows for cell in row.cells())
    ]
    if len(numeric) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, numeric))} all hold numbers; "
            f"keep one, or name one {default}"
        )
    return filled[numeric[0]] if numeric else []


def _sheet_rows(sheet: Any) -> list[TableRow]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = TableRow(line, [_cell_text(value) for value in values])
        if row.cells():
            if line > MAX_N + MARGIN:
                raise InputError(f"row {line}: {TOO_LARGE}")
            rows.append(row)
    return rows


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) + "e0" * ("e" not in repr(value))  # so that 1.234 is never 1234
    return "" if value is None else " ".join(str(value).split())
