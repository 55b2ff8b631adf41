"""Declaring kernels, and compiling them on demand through a cache that cannot go stale."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from stqpbench.common.errors import InputError, log

if numba.config.DISABLE_JIT:
    raise InputError("the exact solver's kernels must be compiled: unset NUMBA_DISABLE_JIT")

INT, REAL, FLAG = types.int64, types.float64, types.boolean
INTS, REALS = types.int64[::1], types.float64[::1]
INT_TABLE, MATRIX, FLAG_TABLE = types.int64[:, ::1], types.float64[:, ::1], types.boolean[:, ::1]
GIVEN_MATRIX = MATRIX.copy(readonly=True)

# Without reference counting, passing an array to a helper costs nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNELS: defaultdict[str, list[tuple[Any, tuple[Any, ...]]]] = defaultdict(list)  # by module
_IMPORT = re.compile(r"^from (stqpbench\S*) import (\([^)]*\)|.*)", re.MULTILINE)
_forking = threading.Lock()


def kernel(*argument_types: Any) -> Callable[[Callable[..., Any]], Any]:
    """Declare a function that Python calls, once `compile_kernels` has run."""

    def declare(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**_OPTIONS)(function)
        _KERNELS[function.__module__].append((dispatcher, argument_types))
        return dispatcher

    return declare


def structure(kind: type, *field_types: Any) -> Any:
    """The type under which a kernel takes a named tuple."""
    return types.BaseTuple.from_types(field_types, kind)


def records(dtype: Any) -> Any:
    """The type of an array with named fields."""
    return numba.from_dtype(dtype)[::1]


def helper(function: Callable[..., Any]) -> Any:
    """Declare a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Declare a helper that is too small or too hot for a call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@cache
def _announce_once(is_cached: bool) -> None:
    advice = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    later = "later runs reuse the result" if is_cached else advice
    log.warning(f"Compiling the exact solver, which takes some seconds; {later}.")


@contextmanager
def compiling() -> Iterator[None]:
    """A fork waits for a compilation in another thread, whose locks its child could never take."""
    with global_compiler_lock:
        yield
    # A fork that has waited goes first. This thread would take other locks next, such as those of
    # imports and of `cached_property`.
    if not global_compiler_lock.is_locked():  # by this thread, further out
        with _forking:
            pass


if hasattr(os, "register_at_fork"):
    for _lock in (global_compiler_lock, _forking):  # a fork takes them in the opposite order
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


def compile_kernels(parts: Iterable[str]) -> None:
    """Compile the kernels in these folders or modules of the package, such as "exact.faces"."""
    prefixes = tuple(f"stqpbench.{part}" for part in parts)
    for module, kernels in list(_KERNELS.items()):
        missing = [each for each in kernels if not each[0].signatures]
        if not (missing and module.startswith(prefixes)):
            continue
        folder = _cache_folder(module)
        if not (folder and any(folder.rglob("*.nbi"))):  # Numba's index of a compiled function
            _announce_once(is_cached=folder is not None)
        with compiling():
            for dispatcher, argument_types in missing:
                _compile(dispatcher, argument_types, folder)
                dispatcher.disable_compile()


def _compile(dispatcher: Any, argument_types: tuple[Any, ...], folder: Path | None) -> None:
    if folder is None:
        dispatcher.compile(argument_types)
        return
    no_cache, users_folder = dispatcher._cache, numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
        dispatcher.compile(argument_types)
    except Exception:
        # A damaged file or a full disk. Any other fault comes back on the second try.
        shutil.rmtree(folder, ignore_errors=True)
        dispatcher._cache = no_cache
        dispatcher.compile(argument_types)
    finally:
        numba.config.CACHE_DIR = users_folder


def _sources(module: str, found: dict[str, str]) -> dict[str, str]:
    """Add the text of a module, and of all that it imports from the package at any depth."""
    if module in sys.modules and module not in found:
        found[module] = Path(str(sys.modules[module].__file__)).read_text("utf-8")
        for parent, names in _IMPORT.findall(found[module]):
            for imported in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))):
                _sources(imported, found)
    return found


def _cache_folder(module: str) -> Path | None:
    """A writable folder named after all the source that a module's kernels may use. Numba itself
    watches only the kernel's own file."""
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    platform = f"{numba.__version__} {sys.version} {processor}"
    digest = hashlib.sha256("".join([platform, *_sources(module, {}).values()]).encode())
    name = f"{module.rpartition('.')[2]}-{digest.hexdigest()[:16]}"
    parents = [Path(__file__).parent / "__pycache__", platformdirs.user_cache_path("stqpbench")]
    if numba.config.CACHE_DIR:
        parents.insert(0, Path(numba.config.CACHE_DIR))
    for parent in parents:
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None
