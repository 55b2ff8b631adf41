"""NumPy's, SciPy's and MATLAB's files: a matrix, a vector, or the arguments of quadprog.

Nothing is ever unpickled.
"""

import io
import math
import warnings
import zipfile
from dataclasses import replace
from fractions import Fraction
from typing import IO, Any

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.entries import SINGLE_PRECISION, as_meant, doubles, fractions, real_array
from stqpbench.instances.readers import content
from stqpbench.instances.readers.content import PARTS, InputFile, StoredMatrix, library_errors
from stqpbench.instances.readers.program import Limit, ProgramRow, QuadraticProgram
from stqpbench.problem.sizes import check_size
from stqpbench.process.messages import Clock, Limits
from stqpbench.process.pool import Pool

_QUADPROG = {name.casefold(): name for name in ("H", "f", "A", "b", "Aeq", "beq", "lb", "ub")}
_QUADPROG |= {"aineq": "A", "bineq": "b"}  # as its problem structure calls them


def read(file: InputFile) -> StoredMatrix | None:
    # MATLAB's version 4 has no mark, but begins with a small number in either byte order.
    first = min(int.from_bytes(file.data[:4], "little"), int.from_bytes(file.data[:4], "big"))
    if file.data.startswith(b"\x93NUMPY"):
        return StoredMatrix(_npy(io.BytesIO(file.data), is_needed=True), roundings=0)
    if file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        arrays = _npz(file.data)
    elif file.data.startswith(b"MATLAB 5.0") or (file.suffix == ".mat" and first < 5000):
        arrays = _mat(file.data)
    else:
        return None
    arrays = {key: array for key, array in arrays.items() if math.prod(array.shape)}
    roles = {_QUADPROG[key.casefold()]: key for key in arrays if key.casefold() in _QUADPROG}
    is_program = "H" in roles and (roles.keys() - {"H", "A", "b"} or {"A", "b"} <= roles.keys())
    if file.vector or "Q" in arrays or not is_program:
        name = _chosen(arrays, file)
        parts = {} if file.vector or file.source.guessed else _parts(file, arrays, name)
        return StoredMatrix(arrays[name], roundings=0, parts=parts)
    if "linear" in file.source.also:
        raise InputError(f"its f is the linear term already, so leave out {option('linear')}")
    given = {role: arrays.pop(key) for role, key in roles.items()}
    check_size(max(max(array.shape, default=1) for array in given.values()), "the program")
    file.check_left_out(_counts(arrays), max(given["H"].shape, default=1), ", ".join(given))
    program = _quadprog(given, file.exact).standard_form()
    return replace(program, what="quadprog problem ½xᵀHx + fᵀx")


def _parts(file: InputFile, arrays: dict[str, Any], matrix: str) -> dict[str, Any]:
    """What the other arrays add to the problem, as keywords of `stqpbench.solve`."""
    n = max(arrays[matrix].shape, default=1)
    others = {key: array for key, array in arrays.items() if key != matrix}
    read = [key for key in PARTS if key in others and (matrix, key) != ("H", "c")]  # it may halve H
    parts: dict[str, Any] = {PARTS[key]: real_array(others.pop(key)).squeeze()[()] for key in read}
    vectors = [key for key, array in others.items() if _is_vector(array, n)]
    if "mean" in vectors and "least_return" in others and _is_vector(others["least_return"], 1):
        from scipy.optimize import LinearConstraint

        row, least = (real_array(others.pop(key)).ravel() for key in ("mean", "least_return"))
        parts["constraints"] = LinearConstraint(row, least)
    elif len(vectors) == 1 and {*file.source.also} - {*parts}:  # that keyword reads it
        del others[vectors[0]]
    elif vectors and matrix != "Q":
        raise InputError(
            f"it holds the vector {vectors[0]} beside the matrix {matrix}; name the matrix Q, and "
            "name the vector c if it is the linear term of xᵀQx + cᵀx"
        )
    file.check_left_out(_counts(others), n, matrix)
    return parts


def _counts(arrays: dict[str, Any]) -> dict[str, int]:
    """How many numbers each holds. A constant of 0 is harmless."""
    counts = {key: math.prod(array.shape) for key, array in arrays.items()}
    return {key: count for key, count in counts.items() if count > 1 or arrays[key].sum()}


def _is_vector(array: Any, n: int) -> bool:
    return math.prod(array.shape) == max(array.shape, default=1) == n


def _chosen(arrays: dict[str, Any], file: InputFile) -> str:
    """The array with the expected name, or else the only one of the right shape."""
    if vector := file.vector:
        wanted, name = f"vector of {vector.n} numbers", vector.name
        free = [key for key in arrays if key == name or "Q" not in arrays or key not in PARTS]
        fitting = [key for key in free if _is_vector(arrays[key], vector.n)]
    else:
        wanted, name = "square matrix", "Q"
        fitting = [key for key, a in arrays.items() if a.ndim == 2 and a.shape[0] == a.shape[1] > 1]
    for candidates in ([key for key in arrays if key == name], fitting, list(arrays)):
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

    def part(name: str, shape: tuple[int, ...], default: float = 0.0) -> Numbers:
        array = given.get(name, np.full(shape, default))
        if array.size != math.prod(shape) or (array.squeeze().ndim > 1 and array.shape != shape):
            raise InputError(f"quadprog's {name} has the shape {array.shape}, where {shape} fits")
        return array.reshape(shape)

    def limits(name: str, length: int, default: float = 0.0) -> list[Limit]:
        values = part(name, (length,), default).tolist()
        if any(map(math.isnan, values)):
            raise InputError(f"an entry of quadprog's {name} is not a number")
        return [float(x) if math.isinf(x) else Fraction(*x.as_integer_ratio()) for x in values]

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


def _npz(data: bytes) -> dict[str, Any]:
    with library_errors("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        content.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not keys:
            raise InputError("this zip archive is neither .npz nor .xlsx; save its table as CSV")
        if {"format", "shape", "data"} <= {*keys}:
            from scipy import sparse

            return {"Q": _checked(sparse.load_npz(io.BytesIO(data)))}
        arrays = {k: _npy(archive.open(f"{k}.npy"), k == "Q" or len(keys) == 1) for k in keys}
    return {key: array for key, array in arrays.items() if array is not None}


def _npy(stream: IO[bytes], is_needed: bool) -> Any:
    """None for one that holds no numbers, unless it is needed."""
    with library_errors("NumPy"):
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)
        if dtype.kind in "biufc":
            content.check_unpacked_size(math.prod(shape) * dtype.itemsize)
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)
    if is_needed:
        raise InputError("it holds text, records or pickled objects; save an array of floats")
    return None


def _checked(array: Any) -> Any:
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # bad indices would be written out of bounds
    return array


def _mat(data: bytes) -> dict[str, Any]:
    """In a child process, since a damaged file can crash SciPy."""
    limits = Limits(seconds=20 + len(data) / 1e6, memory_gb=4 + 4 * len(data) / 1e9)
    with Pool() as pool:
        outcome = pool.call(_load_mat, data, limits, ("scipy.io",))
    if outcome.ending != "returned":
        cause = outcome.message or "it takes too much memory or time to read"
        raise InputError(f"the MATLAB file is damaged or cut short ({cause})")
    return dict(outcome.value)


def _load_mat(data: bytes, clock: Clock) -> dict[str, Any]:
    from scipy.io import loadmat

    clock.start()
    with warnings.catch_warnings(action="ignore"):  # about objects, such as strings and tables
        loaded = loadmat(io.BytesIO(data))
    named = {key: array for key, array in loaded.items() if key[:2] not in ("", "__")}
    return {key: _checked(array) for key, array in named.items() if array.dtype.kind in "biufc"}
