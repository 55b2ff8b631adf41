"""A plug-in as it travels with each run, so that a worker need not see its files or notebook."""

import builtins
import importlib
import os
import pickle
import sys
import threading
import traceback
import types
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from typing import Any, Self, TypeVar

from stqpbench.common.errors import InputError
from stqpbench.common.files import protect
from stqpbench.solving.fingerprint import (
    MAIN,
    PRIVATE,
    Meaning,
    UserFunction,
    imported_files,
    side_effects,
    without_comments,
)
from stqpbench.solving.record import digest

# While a file is loaded: what the decorators make, each with the line that led to it.
_declared: ContextVar[list[tuple[Any, int]] | None] = ContextVar("declared", default=None)
_loading = threading.RLock()  # the threads of a Dask worker share its modules
_Component = TypeVar("_Component")


def declare(component: _Component, function: UserFunction) -> _Component:
    """Mark a component as a user's. It counts even if a loop keeps no name for it."""
    vars(component)["user_function"] = function
    if (declared := _declared.get()) is not None:
        stack = traceback.walk_stack(sys._getframe())
        lines = [line for f, line in stack if str(f.f_globals.get("__name__")).endswith(MAIN)]
        declared.append((component, lines[-1]))
    return component


@dataclass(frozen=True)
class Plugin(ABC):
    origin: str  # a file's name, or that of an object

    @staticmethod
    def of(source: Any) -> "Plugin":
        """From a path, or from what a decorator of `stqpbench.plugin` returned."""
        if isinstance(source, str | os.PathLike):
            return PluginFile.read(Path(source))
        import cloudpickle

        try:
            with source.user_function.as_declared():
                pickled = cloudpickle.dumps(source)
            return _PluginObject(source.name, pickled, Meaning().digest(source.user_function))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{source.name} cannot be sent to another process: {error}") from None

    @abstractmethod
    def components(self) -> list[tuple[Any, str]]:
        """Each with its fingerprint, which is part of the identity of the runs that use it."""


@dataclass(frozen=True)
class _PluginObject(Plugin):
    pickled: bytes
    fingerprint: str

    def components(self) -> list[tuple[Any, str]]:
        return [(pickle.loads(self.pickled), self.fingerprint)]


@dataclass(frozen=True)
class PluginFile(Plugin):
    """A file, and those beside it that it imports. Only `components` executes them."""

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

    def components(self) -> list[tuple[Any, str]]:
        declared: list[tuple[Any, int]] = []
        outer = _declared.set(declared)
        try:
            with _loading:
                module = _Importer(self).load()
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._place(error)}{type(error).__name__}: {error}") from None
        finally:
            _declared.reset(outer)
        # Those of a library that was imported before are only named, and not declared again.
        named = [each for each in vars(module).values() if _is_declared(each)]
        found = {id(each): each for each in [*(each for each, _ in declared), *named]}
        effects = side_effects(self.text, {line for _, line in declared})
        helpers = [(name, without_comments(text)) for name, text in self.helpers]
        fingerprinted = []
        for component in found.values():
            meaning = Meaning(self.folder)
            own = meaning.digest(component.user_function)
            rest = effects if meaning.is_complete else without_comments(self.text)
            fingerprinted.append((component, digest(own, rest, helpers)[:8]))
        return fingerprinted

    def _place(self, error: BaseException) -> str:
        names = {str(Path(self.folder, name)): f"{name}, " for name, _ in self.helpers}
        names[str(Path(self.folder, self.origin))] = ""
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in names]
        return f"{names[frames[-1].filename]}line {frames[-1].lineno}: " if frames else ""


def _is_declared(value: Any) -> bool:
    return is_dataclass(value) and hasattr(value, "user_function")


class _Importer:
    """Makes a plug-in's files the modules of a package of its own, and leads its imports there.

    Two plug-ins may then have helpers of one name, and no library is given a helper by mistake.
    """

    def __init__(self, plugin: PluginFile) -> None:
        self._plugin, self._files = plugin, plugin.files
        self._package = PRIVATE + digest(plugin.folder, plugin.origin)
        self._paths = {"": "", f".{MAIN}": plugin.origin}  # by module; "" for a bare folder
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
        return importlib.import_module(f"{self._package}.{MAIN}")

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        inner = name.removeprefix(self._package)
        if inner == name or inner not in self._paths:
            return None
        path = self._paths[inner]
        spec = ModuleSpec(name, self, origin=str(Path(self._plugin.folder, path)))  # type: ignore[arg-type]
        spec.has_location = bool(path)
        if not path or (inner != f".{MAIN}" and path.endswith("__init__.py")):
            # On the disk, a package finds its compiled modules.
            spec.submodule_search_locations = [str(Path(self._plugin.folder, *inner.split(".")))]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        path = self._paths[module.__name__.removeprefix(self._package)]
        if path == self._plugin.origin and not module.__name__.endswith(MAIN):
            sys.modules[module.__name__] = sys.modules[f"{self._package}.{MAIN}"]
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
