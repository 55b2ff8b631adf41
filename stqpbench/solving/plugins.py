"""A plug-in as it travels with each run, so that a worker need not see its files or notebook."""

import builtins
import dis
import importlib
import os
import pickle
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from functools import partial, update_wrapper
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from typing import Any, Self

from stqpbench.common.errors import InputError
from stqpbench.common.files import protect
from stqpbench.solving.fingerprint import (
    PRIVATE,
    bare_source,
    contents,
    imported_files,
    is_library,
    value_digest,
)
from stqpbench.solving.record import digest

_MAIN = "__plugin__"  # the module that a plug-in's own file becomes
# What the decorators make while a file is loaded, since a loop may keep no name for it.
_declared: ContextVar[list[Any]] = ContextVar("declared")
_loading = threading.RLock()  # the threads of a Dask worker share its modules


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
        self.file, self.line = "", 0  # of the statement that declared it, outside any function
        for frame, line in traceback.walk_stack(sys._getframe()):
            if frame.f_code.co_name == "<module>" and not self.file:
                self.file, self.line = frame.f_code.co_filename, line
            if not is_library(frame.f_globals.get("__name__")):
                self._remember_loops(frame)

    def _remember_loops(self, frame: types.FrameType) -> None:
        names, scope = _loop_variables(frame), frame.f_globals
        if frame.f_code.co_name == "<module>":
            self._globals += [(scope, name, scope[name]) for name in sorted(names & scope.keys())]
            return
        for function in _closures(self.function, []):
            for name, cell in zip(function.__code__.co_freevars, function.__closure__, strict=True):
                self._cells += [(cell, value) for value in contents([cell]) if name in names]

    @contextmanager
    def as_declared(self) -> Iterator[None]:
        with ExitStack() as undo:
            for scope, name, value in self._globals:
                undo.callback(scope.__setitem__, name, scope.get(name, value))
                scope[name] = value
            for cell, value in self._cells:
                undo.callback(setattr, cell, "cell_contents", [value, *contents([cell])][-1])
                cell.cell_contents = value
            yield

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.as_declared():
            return self.function(*arguments, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        """It is pickled within `as_declared`, so the function takes those values along."""
        return vars(self) | {"_globals": [], "_cells": [], "file": "", "line": 0}

    def declare(self, component: Any) -> Any:
        """Mark a component as made of this function."""
        vars(component)["user_function"] = self
        _declared.get([]).append(component)
        return component

    def fingerprint(self, folder: str = "", sources: object = None) -> tuple[str, str]:
        """Of its code and parameters; and of those together with its round and these sources."""
        with self.as_declared():
            own = value_digest((self.function, self.version), folder)
        swept = tuple(
            value for scope, _, value in self._globals if scope.get("__file__") == self.file
        )
        return own, value_digest((own, swept, sources), folder)


def _loop_variables(frame: types.FrameType) -> set[str]:
    """Those that a loop around the frame's present step assigns, and has used in this round."""
    steps, names = list(dis.get_instructions(frame.f_code)), set()
    named = [s for s in steps if s.opname.endswith(("_NAME", "_GLOBAL", "_DEREF"))]
    for jump in steps:
        if "BACKWARD" in jump.opname and jump.argval <= frame.f_lasti <= jump.offset:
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
        for content in contents(value.__closure__):
            _closures(content, found)
    return found


@dataclass(frozen=True)
class PluginObject:
    """What a decorator returned in a script or a notebook."""

    origin: str  # its name
    pickled: bytes
    fingerprint: tuple[str, str]

    def components(self) -> list[tuple[Any, tuple[str, str]]]:
        return [(pickle.loads(self.pickled), self.fingerprint)]


@dataclass(frozen=True)
class PluginFile:
    """A file, and those beside it that it imports. Only `components` executes them."""

    origin: str  # its name
    folder: str
    text: bytes
    helpers: tuple[tuple[str, bytes], ...]  # by their paths from the folder

    @classmethod
    def read(cls, path: Path) -> Self:
        text, path = path.read_bytes(), path.resolve()
        helpers = imported_files(path.parent, path.name, text)
        protect(path, *(path.parent / name for name in helpers))
        return cls(path.name, str(path.parent), text, tuple(sorted(helpers.items())))

    @property
    def files(self) -> dict[str, bytes]:
        return {self.origin: self.text, **dict(self.helpers)}

    def components(self) -> list[tuple[Any, tuple[str, str]]]:
        outer = _declared.set(declared := list[Any]())
        try:
            with _loading:
                module = _Importer(self).load()
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._place(error)}{type(error).__name__}: {error}") from None
        finally:
            _declared.reset(outer)
        # Those of a library that was imported before are only named, and not declared again.
        declared += (
            v for v in vars(module).values() if is_dataclass(v) and hasattr(v, "user_function")
        )
        functions = [each.user_function for each in declared]
        lines = {each.line for each in functions if each.file == module.__file__}
        sources = bare_source(self.text, lines), [(n, bare_source(t)) for n, t in self.helpers]
        distinct = {id(each): each for each in declared}.values()
        return [(each, each.user_function.fingerprint(self.folder, sources)) for each in distinct]

    def _place(self, error: BaseException) -> str:
        names = {str(Path(self.folder, name)): f"{name}, " for name, _ in self.helpers}
        names[str(Path(self.folder, self.origin))] = ""
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in names]
        return f"{names[frames[-1].filename]}line {frames[-1].lineno}: " if frames else ""


Plugin = PluginFile | PluginObject


def read_plugins(sources: Iterable[Any]) -> tuple[Plugin, ...]:
    """From paths, and from what the decorators of `stqpbench.plugin` returned."""
    return tuple(each if isinstance(each, Plugin) else _plugin_of(each) for each in sources)


def _plugin_of(source: Any) -> Plugin:
    if isinstance(source, str | os.PathLike):
        return PluginFile.read(Path(source))
    import cloudpickle

    function = source.user_function
    try:
        with function.as_declared():
            return PluginObject(source.name, cloudpickle.dumps(source), function.fingerprint())
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"{source.name} cannot be sent to another process: {error}") from None


class _Importer:
    """Makes a plug-in's files the modules of a package of its own, and leads its imports there.

    Two plug-ins may then have helpers of one name, and no library is given a helper by mistake.
    """

    def __init__(self, plugin: PluginFile) -> None:
        self._plugin, self._files = plugin, plugin.files
        self._package = PRIVATE + digest(plugin.folder, plugin.origin)
        self._paths = {"": "", f".{_MAIN}": plugin.origin}  # by module; "" for a bare folder
        for name, _ in plugin.helpers:
            parts = PurePosixPath(name).with_suffix("").parts
            for depth in range(1, len(parts)):
                self._paths.setdefault("." + ".".join(parts[:depth]), "")
            self._paths["." + ".".join(parts).removesuffix(".__init__")] = name
        self._importlib = types.ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=lambda name: getattr(importlib, name),
            import_module=lambda name, package=None: importlib.import_module(
                self._private(name), package and self._private(package)
            ),
        )

    def load(self) -> types.ModuleType:
        """Afresh, in place of any earlier state of these files."""
        for name in [name for name in sys.modules if name.startswith(self._package)]:
            del sys.modules[name]
        others = [each for each in sys.meta_path if getattr(each, "_package", "") != self._package]
        sys.meta_path[:] = [self, *others]
        return importlib.import_module(f"{self._package}.{_MAIN}")

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        inner = name.removeprefix(self._package)
        if inner == name or inner not in self._paths:
            return None
        path = self._paths[inner]
        spec = ModuleSpec(name, self, origin=str(Path(self._plugin.folder, path)))  # type: ignore[arg-type]
        spec.has_location = bool(path)
        if not path or (inner != f".{_MAIN}" and path.endswith("__init__.py")):
            # On the disk, a package finds its compiled modules.
            spec.submodule_search_locations = [str(Path(self._plugin.folder, *inner.split(".")))]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        path = self._paths[module.__name__.removeprefix(self._package)]
        if path == self._plugin.origin and not module.__name__.endswith(_MAIN):
            sys.modules[module.__name__] = sys.modules[f"{self._package}.{_MAIN}"]
        elif path:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(self._files[path], str(module.__file__), "exec"), vars(module))

    def _private(self, name: str) -> str:
        top = name.partition(".")[0]
        return f"{self._package}.{name}" if f".{top}" in self._paths else name

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> types.ModuleType:
        if level or self._private(name) == name:
            module = builtins.__import__(name, globals, locals, fromlist, level)
            return self._importlib if module is importlib else module
        return builtins.__import__(name, {"__package__": self._package}, None, fromlist, 1)
