"""NumPy's, SciPy's and MATLAB's files: a matrix, a vector, or the arguments of quadprog.

Nothing is ever unpickled.
"""

import io
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import IO, Any

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.entries import (
    SINGLE_PRECISION,
    as_fraction,
    as_meant,
    doubles,
    fractions,
    real_array,
)
from stqpbench.instances.readers.archives import check_unpacked_size
from stqpbench.instances.readers.content import (
    InputFile,
    StoredMatrix,
    WantedVector,
    library_errors,
)
from stqpbench.instances.readers.program import Limit, ProgramRow, QuadraticProgram
from stqpbench.problem.sizes import check_graph_size, check_size
from stqpbench.process.messages import Clock, Limits
from stqpbench.process.pool import Pool

Shape = tuple[int, ...]

_NUMPY = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")
_NUMBERS = re.compile(r"double|single|sparse|logical|u?int\d+")  # of MATLAB's classes
_QUADPROG = {name.casefold(): name for name in ("H", "f", "A", "b", "Aeq", "beq", "lb", "ub")}
_QUADPROG |= {"aineq": "A", "bineq": "b"}  # as its problem structure calls them


def recognises(file: InputFile) -> bool:
    # MATLAB's version 4 has no mark, but begins with a small number in either byte order.
    first = min(int.from_bytes(file.data[:4], "little"), int.from_bytes(file.data[:4], "big"))
    is_old = file.suffix == ".mat" and len(file.data) > 4 and first < 5000
    return file.data.startswith((*_NUMPY, b"MATLAB 5.0")) or is_old


def read(file: InputFile) -> StoredMatrix:
    return _read_numpy(file) if file.data.startswith(_NUMPY) else _read_matlab(file)


def _read_variables(
    file: InputFile, shapes: dict[str, Shape], load: Callable[[list[str]], dict[str, Any]]
) -> StoredMatrix:
    """`shapes` are those of the arrays of numbers, and `load` gives some of them."""
    shapes = {key: shape for key, shape in shapes.items() if math.prod(shape)}
    roles = {_QUADPROG[key.casefold()]: key for key in shapes if key.casefold() in _QUADPROG}
    is_program = "H" in roles and bool(roles.keys() - {"H", "A", "b"} or {"A", "b"} <= roles.keys())
    is_program = is_program and not file.vector and "Q" not in shapes
    used = list(roles.values()) if is_program else [_chosen(shapes, file.vector)]
    for key in used:
        _check_shape(shapes[key])
    others = [key for key in shapes if key not in used and not file.vector]
    arrays = load(used + [key for key in others if math.prod(shapes[key]) == 1])
    others = [key for key in others if key not in arrays or np.any(arrays[key])]
    if is_program:
        if "linear" in file.source.also:
            raise InputError(f"its f is the linear term already, so leave out {option('linear')}")
        file.check_left_out(others, ", ".join(used))
        program = _quadprog({role: arrays[key] for role, key in roles.items()}, file.exact)
        return replace(program.standard_form(), what="quadprog problem ½xᵀHx + fᵀx")
    n = max(shapes[used[0]], default=1)
    vectors = [key for key in others if _is_vector(shapes[key], n)]
    has_c = "c" in vectors and used != ["H"]  # with H, it may be ½xᵀHx + cᵀx
    if has_c or (len(vectors) == 1 and file.source.also):
        others.remove("c" if has_c else vectors[0])
    if used != ["Q"] and (unused := [key for key in vectors if key in others]):
        file.doubt(
            f"it holds the vector {unused[0]} beside the matrix {used[0]}; name the matrix Q, and "
            "name the vector c if it is the linear term of xᵀQx + cᵀx"
        )
    file.check_left_out(others, used[0])
    return StoredMatrix(arrays[used[0]], roundings=0, has_c=has_c)


def _is_vector(shape: Shape, n: int) -> bool:
    return math.prod(shape) == n and n in shape


def _check_shape(shape: Shape) -> None:
    check_size(max(shape, default=0), "the array")
    if len(shape) > 2:
        raise InputError(f"expected a matrix or a vector, not an array of shape {shape}")


def _checked_sparse(array: Any) -> Any:
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # bad indices would be written out of bounds
    return array


def _chosen(shapes: dict[str, Shape], vector: WantedVector | None) -> str:
    """The array with the expected name, or else the only one of the right shape."""
    if vector:
        wanted, name = f"vector of {vector.n} numbers", vector.name
        if name != "c" and "Q" in shapes:  # then c is the linear term
            shapes = {key: shape for key, shape in shapes.items() if key not in ("Q", "c")}
        fitting = [key for key, shape in shapes.items() if _is_vector(shape, vector.n)]
    else:
        wanted, name = "square matrix", "Q"
        fitting = [key for key, shape in shapes.items() if len(shape) == 2 and len({*shape}) == 1]
        fitting = [key for key in fitting if shapes[key] != (1, 1) or len(shapes) == 1]
    for candidates in ([key for key in shapes if key == name], fitting, list(shapes)):
        if len(candidates) == 1:
            return candidates[0]
    if fitting:
        raise InputError(f"it holds {', '.join(fitting)}; name the one to read {name}")
    raise InputError(f"it holds no {wanted}; the fields of a struct or cell array are not read")


def _quadprog(stored: dict[str, Any], exact: bool) -> QuadraticProgram:
    given = {role: real_array(array) for role, array in stored.items()}
    bounding = [role for role in given if role not in ("H", "f")]
    is_single = any(stored[role].dtype == np.float32 for role in bounding)
    given |= {role: as_meant(given[role]) for role in bounding if is_single}
    n = len(np.atleast_2d(given["H"]))

    def part(name: str, shape: Shape, default: float = 0.0) -> Numbers:
        array = given.get(name, np.full(shape, default))
        if array.size != math.prod(shape) or (array.squeeze().ndim > 1 and array.shape != shape):
            raise InputError(f"quadprog's {name} has the shape {array.shape}, where {shape} fits")
        return array.reshape(shape)

    def limits(name: str, length: int, default: float = 0.0) -> list[Limit]:
        values = part(name, (length,), default).tolist()
        if any(map(math.isnan, values)):
            raise InputError(f"an entry of quadprog's {name} is not a number")
        return [float(x) if math.isinf(x) else Fraction(as_fraction(x)) for x in values]

    rows = []
    for matrix, side in (("Aeq", "beq"), ("A", "b")):
        if (matrix in given) != (side in given):
            raise InputError(f"quadprog's {matrix} and {side} go together, but it holds only one")
        sides = limits(side, given[side].size if side in given else 0)
        if not np.isfinite(block := part(matrix, (len(sides), n))).all():
            raise InputError(f"an entry of quadprog's {matrix} is infinite or not a number")
        for k, (row, high) in enumerate(zip(block, sides, strict=True)):
            places = np.flatnonzero(row).tolist()
            terms = dict(zip(places, map(Fraction, fractions(row[places])), strict=True))
            low = high if side == "beq" else -math.inf
            rows.append(ProgramRow(f"{matrix}({k + 1},:)", terms, low, high))
    return QuadraticProgram(
        (fractions if exact else doubles)(part("H", (n, n))),
        part("f", (n,)),
        0,
        rows,
        limits("lb", n, -math.inf),
        limits("ub", n, math.inf),
        roundings=int(given["H"].dtype != np.float64),
        precision=SINGLE_PRECISION if is_single else QuadraticProgram.precision,
    )


def _read_numpy(file: InputFile) -> StoredMatrix:
    if not file.data.startswith(b"PK"):
        return StoredMatrix(_array(io.BytesIO(file.data)), roundings=0)
    with library_errors("zip"):
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        headers = {
            member.removesuffix(".npy"): _header(archive.open(member))
            for member in archive.namelist()
            if member.endswith(".npy")
        }
        if {"format", "shape", "data"} <= headers.keys():
            return StoredMatrix(_sparse(file, archive, headers), roundings=0)
    if not headers:
        raise InputError("this zip archive is neither .npz nor .xlsx; unpack it, or save as CSV")
    # A lone array is read whatever it holds, so that the refusal can say what is wrong with it.
    shapes = {
        key: shape
        for key, (shape, dtype) in headers.items()
        if dtype.kind in "biufc" or len(headers) == 1 or key == "Q"
    }
    return _read_variables(file, shapes, lambda keys: {k: _member(archive, k) for k in keys})


def _header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _member(archive: zipfile.ZipFile, key: str) -> Any:
    with library_errors("zip"):
        return _array(archive.open(f"{key}.npy"))


def _array(stream: IO[bytes]) -> Any:
    with library_errors("NumPy"):
        shape, dtype = _header(stream)
        if dtype.hasobject:
            raise InputError(
                "it holds pickled objects, which could run code; save an array of floats"
            )
        _check_shape(shape)
        if dtype.kind in "SUV":
            raise InputError("expected real numbers, not text or records")
        check_unpacked_size(math.prod(shape) * dtype.itemsize)
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _sparse(
    file: InputFile, archive: zipfile.ZipFile, headers: dict[str, tuple[Shape, Any]]
) -> Any:
    from scipy import sparse

    shape = tuple(_member(archive, "shape").tolist())
    (check_graph_size if file.problem else check_size)(max(shape), "the array")
    stored = sum(math.prod(part) * dtype.itemsize for part, dtype in headers.values())
    check_unpacked_size(stored)
    if stored > 10**7 + 100 * math.prod(shape):
        raise InputError(f"it unpacks to more than a matrix of shape {shape} can hold")
    return _checked_sparse(sparse.load_npz(io.BytesIO(file.data)))


def _read_matlab(file: InputFile) -> StoredMatrix:
    with Pool() as pool:
        shapes = _in_child(pool, partial(_shapes, file.data), len(file.data))

        def load(keys: list[str]) -> dict[str, Any]:
            size = len(file.data) + sum(8 * math.prod(shapes[key]) for key in keys)
            return _in_child(pool, partial(_arrays, file.data, keys), size)

        return _read_variables(file, shapes, load)


def _in_child(pool: Pool, read: Callable[[], Any], size: int) -> Any:
    """A damaged file can crash SciPy. The child has time and memory for about `size` bytes."""
    limits = Limits(seconds=10 + size / 1e6, memory_gb=0.7 + 8 * size / 1e9)
    outcome = pool.call(_value_or_input_error, read, limits, ("scipy.io",))
    if outcome.ending != "returned":
        cause = outcome.message or "it takes too much memory or time to read"
        raise InputError(f"the MATLAB file is damaged or cut short ({cause})")
    if isinstance(outcome.value, InputError):
        raise outcome.value
    return outcome.value


def _value_or_input_error(read: Callable[[], Any], clock: Clock) -> Any:
    clock.start()
    try:
        with library_errors("MATLAB"):
            return read()
    except InputError as refusal:
        return refusal


def _shapes(data: bytes) -> dict[str, Shape]:
    from scipy.io import matlab

    parts = [io.BytesIO(data)]
    if data.startswith(b"MATLAB"):
        parts = [part for _, part in matlab.varmats_from_mat(parts[0])]
    variables = []
    for part in parts:
        with suppress(TypeError):  # an object, such as a string or a table, has no shape
            variables += matlab.whosmat(part)
    return {
        key: shape
        for key, shape, kind in variables
        if _NUMBERS.fullmatch(kind) and key[:2] not in ("", "__")
    }


def _arrays(data: bytes, keys: list[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    loaded = loadmat(io.BytesIO(data), variable_names=keys)
    arrays = {key: _checked_sparse(loaded[key]) for key in keys}
    return {key: a.toarray() if hasattr(a, "toarray") else a for key, a in arrays.items()}
