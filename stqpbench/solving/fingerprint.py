"""What a plug-in's component depends on. Its runs are made again when that changes."""

import ast
import contextlib
import copyreg
import dis
import hashlib
import importlib.util
import os
import random
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from stqpbench.solving.record import digest

PRIVATE = "stqpbench_plugin_"  # begins the name of the package that holds a plug-in's files
# Their state may differ in each process, and a file's source says how they were set up.
_FLEETING = (random.Random, np.random.Generator, np.random.RandomState, type(os.environ))
_NEVER_TRUE = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")


def value_digest(root: Any, folder: str = "") -> str:
    """Of an object's code and all that it reads, but not of the file or line where it was typed.

    `folder` is that of a plug-in's file, which may be moved.
    """
    seen: dict[int, tuple[int, Any]] = {}
    modules: set[str] = set()

    def described(value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return repr(str(value).removeprefix(folder))
        if value is None or type(value) in (bool, int, float, complex):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if type(value) is tuple:
            return list(map(described, value))
        if type(value) in (set, frozenset):
            return sorted(value_digest(item, folder) for item in value)
        if id(value) in seen:
            return seen[id(value)][0]
        seen[id(value)] = len(seen), value  # kept, or its id could be given again
        if folder and isinstance(value, _FLEETING):
            return described(type(value))
        return described(_parts(value, modules))

    return digest(described(root), [_user_source(name) for name in sorted(modules)])[:8]


def _parts(value: Any, modules: set[str]) -> tuple[Any, ...]:
    """What an object consists of. The modules whose source counts as well join `modules`."""
    if isinstance(value, types.ModuleType):
        modules.add(name := value.__name__)
        return (name.partition(".")[2] if name.startswith(PRIVATE) else name,)
    if isinstance(value, types.CodeType):
        steps = ((step.opname, step.argval) for step in dis.get_instructions(value))
        return (value.co_varnames, value.co_exceptiontable, *steps)
    if isinstance(value, types.FunctionType):
        return _function_parts(value, modules)
    if isinstance(value, type):
        if is_library(value.__module__):
            return value.__module__, value.__qualname__
        members = vars(value).items()
        written = ((k, v) for k, v in members if callable(v) or not k.startswith(("__", "_abc_")))
        return (value.__bases__, *written)
    if isinstance(value, property):
        return value.fget, value.fset
    is_wrapper = hasattr(type(value), "__get__") and hasattr(value, "__wrapped__")
    if is_wrapper and not isinstance(value, types.MethodType):  # cached, static or compiled
        return type(value), value.__wrapped__
    reduce: Any = copyreg.dispatch_table.get(type(value))
    try:  # what pickling would keep
        state = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # a lock or a solver's handle, which only a plug-in's file can hold
        return type(value), tuple(value.items()) if type(value) is types.MappingProxyType else ()
    if isinstance(state, str):
        return getattr(value, "__module__", ""), state
    return (*state[:3], *(tuple(items or ()) for items in state[3:5]))


def _function_parts(function: types.FunctionType, modules: set[str]) -> tuple[Any, ...]:
    cells, scope = tuple(contents(function.__closure__ or ())), function.__globals__
    if is_library(module := scope.get("__name__", "")):
        return module, function.__code__.co_qualname, cells
    steps = list(_nested_steps(function.__code__))
    if not module.startswith(PRIVATE):
        modules.update([module], (s.argval for s in steps if s.opname == "IMPORT_NAME"))
    names = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")} - {"__name__"}
    read, defaults = map(scope.get, sorted(names)), (function.__defaults__, function.__kwdefaults__)
    return function.__code__, defaults, cells, tuple(read), tuple(vars(function).items())


def _nested_steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, types.CodeType):
            yield from _nested_steps(step.argval)


def contents(cells: Iterable[types.CellType]) -> Iterator[Any]:
    for cell in cells:
        with contextlib.suppress(ValueError):  # its variable has no value yet
            yield cell.cell_contents


def _location(top: str) -> str:
    """The file of a top-level module, or the folder of a package; "" if there is none."""
    if top in ("", "__main__") or top.startswith(PRIVATE):
        return ""
    module = sys.modules.get(top)
    if not module and (spec := importlib.util.find_spec(top)):
        return next(iter(spec.submodule_search_locations or ()), spec.origin or "")
    return next(iter(getattr(module, "__path__", ())), getattr(module, "__file__", None) or "")


def is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top == "stqpbench" or top in sys.stdlib_module_names:
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(_location(top)).parts)


def _user_source(module: str) -> list[tuple[str, str]]:
    """Of a module that a script or notebook has imported, with all that it imports in turn."""
    if is_library(module) or not (location := _location(module.partition(".")[0])):
        return []
    files = _files_of(Path(location).parent, [f"{module}."])
    return [(path, bare_source(text)) for path, text in sorted(files.items())]


def imported_files(folder: Path, name: str, text: bytes) -> dict[str, bytes]:
    """The files in or under `folder` that this one imports, at any depth, by their paths."""
    stem = Path(name).stem  # a plug-in may be named after the library that it calls
    names = _imported_names(name, text)
    own = [each for each in names if each.partition(".")[0] != stem or not is_library(stem)]
    return _files_of(folder, own)


def _files_of(folder: Path, modules: list[str]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    while modules:
        for path in _paths_of(folder, modules.pop()):
            if (name := path.relative_to(folder).as_posix()) not in files:
                files[name] = path.read_bytes()
                modules += _imported_names(name, files[name])
    return files


def _paths_of(folder: Path, module: str) -> Iterator[Path]:
    """The files that importing a module executes. A final dot means all of a package."""
    top, *_ = parts = module.removesuffix(".").split(".")
    if not all(map(str.isidentifier, parts)) or top in ("stqpbench", *sys.stdlib_module_names):
        return
    for part in parts:
        folder /= part
        # Unlike Path's methods, these raise nothing for an overlong name.
        if os.path.isfile(file := folder / "__init__.py"):  # noqa: PTH113
            yield file
        elif os.path.isfile(file := folder.with_suffix(".py")):  # noqa: PTH113
            yield file
            return
        elif not os.path.isdir(folder) or is_library(top):  # noqa: PTH112
            return  # as in Python, a bare folder gives way to an installed package
    if module.endswith("."):
        yield from folder.rglob("*.py")


def _imported_names(path: str, text: bytes) -> Iterator[str]:
    package = PurePosixPath(path).parent.parts
    by_text = b"import_module" in text or b"__import__" in text
    for node in ast.walk(_tree(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = [*base, *filter(None, [node.module])]
            yield from (".".join([*module, alias.name.strip("*")]) for alias in node.names)
        elif by_text and isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield ".".join(package) + node.value if node.value.startswith(".") else node.value


def _tree(text: bytes) -> ast.Module:
    """Without docstrings, and without the blocks that importing the file never enters."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # executing it tells the user
        return ast.Module([], [])
    for node in ast.walk(tree):
        documented = (ast.Module, ast.ClassDef, ast.FunctionDef)
        if isinstance(node, documented) and ast.get_docstring(node) is not None:
            del node.body[0]
        if isinstance(node, ast.If) and ast.unparse(node.test) in _NEVER_TRUE:
            node.body = []
    return tree


def bare_source(text: bytes, declaring_lines: Iterable[int] = ()) -> str:
    """The source without comments and layout, and without the values that a loop around one of
    these lines sweeps: each component counts its own, so a new one leaves the others alone."""
    tree, swept = _tree(text), set()
    for loop in (node for node in ast.walk(tree) if isinstance(node, ast.For)):
        if any(loop.lineno <= line <= (loop.end_lineno or 0) for line in declaring_lines):
            swept.add(ast.unparse(loop.iter))
            loop.iter = ast.Constant(...)
    swept -= {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Load}
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.Assign) and set(map(ast.unparse, node.targets)) <= swept)
    ]
    return ast.unparse(tree)
