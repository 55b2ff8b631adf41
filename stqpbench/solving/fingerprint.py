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
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial, update_wrapper
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from stqpbench.solving.record import digest

PRIVATE = "stqpbench_plugin_"  # begins the name of the package that holds a plug-in's files
MAIN = "__plugin__"  # the module that its own file becomes
_FLEETING = (random.Random, np.random.Generator, np.random.RandomState, type(os.environ))


class UserFunction:
    """The function under a decorator.

    If a loop declares it, it sees the loop's variables as they were in that round. Python would
    give every round the last values, and a sweep would run one model under many names.
    """

    def __init__(self, function: Callable[..., Any], version: object) -> None:
        update_wrapper(self, function, updated=())
        self.function, self.version = function, str(version)
        self._globals: list[tuple[dict[str, Any], str, Any]] = []
        self._cells: list[tuple[types.CellType, Any]] = []
        self.file = ""  # whose execution declared it
        for frame, _ in traceback.walk_stack(sys._getframe()):
            if frame.f_code.co_name == "<module>":
                self.file = self.file or frame.f_code.co_filename
            if not _is_library(frame.f_globals.get("__name__")):
                self._remember_loops(frame)

    def _remember_loops(self, frame: types.FrameType) -> None:
        names = _loop_variables(frame)
        if frame.f_code.co_name == "<module>":
            scope = frame.f_globals
            self._globals += [(scope, name, scope[name]) for name in names if name in scope]
            return
        for function in _closures(self.function, []):
            for name, cell in zip(function.__code__.co_freevars, function.__closure__, strict=True):
                if name in names:
                    self._cells += [(cell, value) for value in _contents([cell])]

    @contextlib.contextmanager
    def as_declared(self) -> Iterator[None]:
        with contextlib.ExitStack() as undo:
            for scope, name, value in self._globals:
                undo.callback(scope.__setitem__, name, scope.get(name, value))
                scope[name] = value
            for cell, value in self._cells:
                undo.callback(setattr, cell, "cell_contents", [value, *_contents([cell])][-1])
                cell.cell_contents = value
            yield

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.as_declared():
            return self.function(*arguments, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        """It is pickled within `as_declared`, so the function takes those values along."""
        return vars(self) | {"_globals": [], "_cells": []}


def _loop_variables(frame: types.FrameType) -> set[str]:
    """Those that a loop around the frame's present step assigns, and has used in this round."""
    steps, names = list(dis.get_instructions(frame.f_code)), set()
    for jump in steps:
        if "BACKWARD" in jump.opname and jump.argval <= frame.f_lasti <= jump.offset:
            named = [s for s in steps if s.opname.endswith(("_NAME", "_GLOBAL", "_DEREF"))]
            loop = [s for s in named if jump.argval <= s.offset <= jump.offset]
            assigned = {s.argval for s in loop if s.opname.startswith("STORE")}
            names |= assigned & {s.argval for s in loop if s.offset <= frame.f_lasti}
    return names


def _closures(value: Any, found: list[Any]) -> list[Any]:
    """The functions with a closure that this one is, wraps or encloses."""
    if isinstance(value, partial):
        _closures(value.func, found)
    elif isinstance(value, types.FunctionType) and value.__closure__ and value not in found:
        found.append(value)
        for content in _contents(value.__closure__):
            _closures(content, found)
    return found


def _contents(cells: Iterable[types.CellType]) -> Iterator[Any]:
    for cell in cells:
        with contextlib.suppress(ValueError):  # its variable has no value yet
            yield cell.cell_contents


class Meaning:
    """An object's code and the data that it reads, but not the file or line where it was typed."""

    def __init__(self, folder: str = "") -> None:
        self._folder = folder  # of a plug-in's file
        self._seen: dict[int, tuple[int, Any]] = {}
        self.is_complete = True  # if not, the text of the whole file has to stand in

    def digest(self, value: Any) -> str:
        return digest(self._of(value))[:8]

    def _of(self, value: Any) -> Any:
        if isinstance(value, str | os.PathLike) and self._folder:
            return repr(str(value).removeprefix(self._folder))  # the plug-in may be moved
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if type(value) is tuple:
            return [self._of(item) for item in value]
        if type(value) in (set, frozenset):
            return sorted(Meaning(self._folder).digest(item) for item in value)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value  # kept, or its id could be given again
        if isinstance(value, UserFunction):
            with value.as_declared():
                return self._of((value.function, value.version))
        return self._of(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if type(value) is list:
            return ("list", *value)
        if type(value) in (dict, types.MappingProxyType):
            return ("dict", *value.items())
        if isinstance(value, types.ModuleType):
            self.is_complete &= not value.__name__.endswith(MAIN)
            return _module_parts(value.__name__, whole=True)
        if isinstance(value, types.CodeType):
            steps = ((step.opname, step.argval) for step in _steps(value))
            return (value.co_varnames, value.co_exceptiontable, *steps)
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            if _is_library(value.__module__):
                return value.__module__, value.__qualname__
            members = ((k, v) for k, v in vars(value).items() if _is_written(k, v))
            return (value.__bases__, *_module_parts(value.__module__), *members)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return (value.func,)
        is_wrapper = hasattr(type(value), "__get__") and hasattr(value, "__wrapped__")
        if is_wrapper and not isinstance(value, types.MethodType):  # cached, static or compiled
            return type(value), value.__wrapped__
        owner = type(getattr(value, "__self__", None)).__module__
        name = str(getattr(value, "__name__", ""))
        if getattr(sys.modules.get(owner), name, None) is value:
            return (*_module_parts(owner), name)  # such as `random.shuffle`
        return self._state(value)

    def _state(self, value: Any) -> tuple[Any, ...]:
        """What pickling would keep."""
        reduce: Any = copyreg.dispatch_table.get(type(value))
        parts = None  # for a lock or a solver's handle, and for what differs in each process
        if not (self._folder and isinstance(value, _FLEETING)):
            with contextlib.suppress(Exception):
                parts = reduce(value) if reduce else value.__reduce_ex__(4)
        if parts is None:
            self.is_complete = False
            return (type(value),)
        if isinstance(parts, str):
            return getattr(value, "__module__", ""), parts
        return (*parts[:3], *(tuple(items or ()) for items in parts[3:5]))

    def _function_parts(self, function: types.FunctionType) -> tuple[Any, ...]:
        cells, scope = tuple(_contents(function.__closure__ or ())), function.__globals__
        if _is_library(module := scope.get("__name__", "")):
            return module, function.__code__.co_qualname, cells
        steps = list(_steps(function.__code__, nested=True))
        names = sorted({s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        self.is_complete &= {"globals", "eval", "exec", "__name__"}.isdisjoint(names)
        read = tuple(scope.get(name) for name in names if name != "__name__")
        # The plug-in may have set what the function reads from a helper.
        attributes = sorted({s.argval for s in steps if s.opname in ("LOAD_ATTR", "LOAD_METHOD")})
        modules = [each for each in (*read, *cells) if isinstance(each, types.ModuleType)]
        helpers = [vars(each) for each in modules if each.__name__.startswith(PRIVATE)]
        read += tuple(helper.get(name) for helper in helpers for name in attributes)
        files: list[Any] = []
        if not module.startswith(PRIVATE):
            imported = [s.argval for s in steps if s.opname == "IMPORT_NAME"]
            imported += filter(None, [imported and scope.get("__package__")])
            files = [_module_parts(name.partition(".")[0], whole=True) for name in imported]
            if scope.get(function.__name__) is function:  # a worker imports it from its file
                files.append(_module_parts(module))
        defaults = (function.__defaults__, function.__kwdefaults__)
        return function.__code__, defaults, cells, read, tuple(vars(function).items()), tuple(files)


def _steps(code: types.CodeType, nested: bool = False) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        yield step
        if nested and isinstance(step.argval, types.CodeType):
            yield from _steps(step.argval, nested)


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's member is its author's, and not Python's bookkeeping."""
    return callable(member) or not name.startswith(("__", "_abc_"))


def _location(top: str) -> str:
    """The file of a top-level module, or the folder of a package; "" if there is none."""
    module = sys.modules.get(top)
    if not module and (spec := importlib.util.find_spec(top)):
        return next(iter(spec.submodule_search_locations or ()), spec.origin or "")
    return next(iter(getattr(module, "__path__", ())), getattr(module, "__file__", None) or "")


def _is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top in ("", "__main__") or top.startswith(PRIVATE):
        return False
    if top == "stqpbench" or top in sys.stdlib_module_names:
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(_location(top)).parts)


def _module_parts(name: str, whole: bool = False) -> tuple[Any, ...]:
    """A library by its name, and a module of the user's by its code and all that it imports."""
    top = name.partition(".")[0]
    if top.startswith(PRIVATE):  # its files are counted already
        return (name.removeprefix(top),)
    if top in ("", "__main__") or _is_library(top) or not (location := _location(top)):
        return (name,)
    files = _files_of(Path(location).parent, [f"{name}." if whole else name])
    return name, *((path, without_comments(text)) for path, text in sorted(files.items()))


def imported_files(folder: Path, name: str, text: bytes) -> dict[str, bytes]:
    """The files in or under `folder` that this one imports, at any depth, by their paths."""
    stem = Path(name).stem  # a plug-in may be named after the library that it calls
    names = _imported_names(name, text)
    own = [each for each in names if each.partition(".")[0] != stem or not _is_library(stem)]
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
        elif not os.path.isdir(folder) or _is_library(top):  # noqa: PTH112
            return  # as in Python, a bare folder gives way to an installed package
    if module.endswith("."):
        yield from folder.rglob("*.py")


def _imported_names(path: str, text: bytes) -> Iterator[str]:
    package, nodes = PurePosixPath(path).parent.parts, list(ast.walk(_tree(text)))
    by_text = b"import_module" in text or b"__import__" in text
    for node in nodes:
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
        never = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")
        if isinstance(node, ast.If) and ast.unparse(node.test) in never:
            node.body = []
    return tree


def without_comments(text: bytes) -> str:
    """Docstrings and layout go too, since they change no run."""
    return ast.unparse(_tree(text))


def side_effects(text: bytes, declaring_lines: set[int]) -> list[str]:
    """The file's statements that may act on any component, such as seeding a generator."""
    binding = (ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom, ast.AnnAssign)
    return [
        ast.unparse(node)
        for node in _tree(text).body
        if not isinstance(node, binding)
        and not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name | ast.Tuple))
        and not (isinstance(node, ast.If) and not node.body + node.orelse)
        and declaring_lines.isdisjoint(range(node.lineno, (node.end_lineno or 0) + 1))
    ]
