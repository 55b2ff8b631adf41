"""An experiment's configuration: from TOML or arguments, and as it is stored."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from stqpbench.common.errors import InputError, unknown
from stqpbench.common.files import CONFIGS, relative_path, with_odd_bytes
from stqpbench.common.machine import available_cores
from stqpbench.common.values import Count, Finite, Flag, Positive, Text, checked, folded, listed
from stqpbench.common.words import on_command_line
from stqpbench.experiment.reference import read_reference
from stqpbench.instances import READING, two_columns, vertex_count
from stqpbench.instances.instance import Triangle, Vertices
from stqpbench.instances.readers.content import decode
from stqpbench.problem.contract import OptionValue
from stqpbench.problem.graph import GraphProblem
from stqpbench.results.folder import CONFIG, MANIFEST
from stqpbench.results.manifest import DEFAULT_SHIFT, Measure, Samples
from stqpbench.solving.components import Component

_BACKSLASH_ADVICE = r"put a path with backslashes in single quotes, as in 'C:\data\q.csv'"
_LARGEST_BYTES = 2 * 10**7
# The parser's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?<![\w-])(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){50}""")
_DEEPEST_OPTION = 10
_Options = Mapping[str, OptionValue]


@dataclass(frozen=True)
class Variant:
    """A solver under another name, with options of its own on top of that solver's."""

    solver: str
    options: _Options


def _texts(key: str, value: Any) -> tuple[str, ...]:
    return tuple(checked(key, item, Text) for item in listed(value))


def _counts(key: str, value: Any) -> tuple[int, ...]:
    items = list(value) if isinstance(value, range | np.ndarray) else listed(value)
    return tuple(dict.fromkeys(checked(key, item, Count) for item in items))


def _names(key: str, value: Any) -> tuple[str, ...]:
    if not (texts := _texts(key, value)):
        raise InputError(f"{key}: the list is empty")
    return tuple(dict.fromkeys(map(folded, texts)))


def _switches(key: str, value: Any) -> tuple[str, ...]:
    names = ("on" if value else "off",) if isinstance(value, bool) else _names(key, value)
    parts = (part for name in names for part in name.split(","))
    return tuple(dict.fromkeys(s for p in parts for s in (("off", "on") if p == "both" else (p,))))


def _reference(key: str, value: Any) -> str | dict[str, float]:
    """A file's name, or the optima themselves."""
    if not isinstance(value, Mapping):
        return checked(key, value, Text)
    return {str(name): checked(f"{key}.{name}", each, Finite) for name, each in value.items()}


def _tables(key: str, value: Any, example: str) -> dict[str, Mapping[str, Any]]:
    if not (isinstance(value, Mapping) and all(isinstance(v, Mapping) for v in value.values())):
        raise InputError(
            f"{key}: expected a table for each name, such as [{key}.{example}], "
            f'or in Python {key}={{"{example}": {{…}}}}'
        )
    return {folded(str(name)): table for name, table in value.items()}


def _options(key: str, value: Any) -> dict[str, dict[str, OptionValue]]:
    tables = _tables(key, value, "cbc")
    return {solver: _flattened(key, table) for solver, table in tables.items()}


def _variants(key: str, value: Any) -> dict[str, Variant]:
    variants = {}
    for name, table in _tables(key, value, "mine").items():
        where = f"{key}.{name}"
        if others := [str(key) for key in table if key not in ("solver", "options")]:
            raise InputError(f"{where}: {unknown('key', others[0], ('solver', 'options'))}")
        if "solver" not in table or not isinstance(options := table.get("options", {}), Mapping):
            raise InputError(f"{where}: expected a `solver`, and its `options` by name")
        solver = folded(checked(f"{where}.solver", table["solver"], Text))
        variants[name] = Variant(solver, _flattened(where, options))
    return variants


def _flattened(key: str, table: Mapping[str, Any], prefix: str = "") -> dict[str, OptionValue]:
    """TOML reads CPLEX's `mip.strategy.search` as nested tables."""
    flat: dict[str, OptionValue] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and prefix.count(".") < _DEEPEST_OPTION:
            flat |= _flattened(key, value, f"{prefix}{name}.")
        elif isinstance(value, OptionValue):
            flat[f"{prefix}{name}"] = value
        else:
            raise InputError(f"{key}: {prefix}{name} must be a number, a string or a boolean")
    return flat


@dataclass(frozen=True)
class Config:
    """An experiment's keys, whose types say how each is read.

    None for a list of names means the talk's and the plug-ins'.
    """

    instances: Annotated[tuple[str, ...], _texts] = ()
    problem: GraphProblem | None = None
    triangle: Triangle | None = None
    header: Flag | None = None
    columns: Annotated[tuple[str, ...], two_columns] | None = None
    vertices: Annotated[Vertices, vertex_count] | None = None
    weight: Text | None = None
    max_support: Annotated[tuple[int, ...], _counts] = ()  # each instance is run under each limit
    plugins: Annotated[tuple[Path, ...], _texts] = ()
    solvers: Annotated[tuple[str, ...], _names] | None = None
    formulations: Annotated[tuple[str, ...], _names] | None = None
    bounds: Annotated[tuple[str, ...], _names] | None = None
    vis: Annotated[tuple[str, ...], _switches] | None = None
    upper: Annotated[tuple[str, ...], _switches] = ("off",)
    reference: Annotated[Mapping[str, float], _reference] = field(default_factory=dict)
    time_limit: Positive = 60.0
    bound_time_limit: Positive = 300.0
    memory_limit: Positive | None = None
    shift: Positive = DEFAULT_SHIFT
    measure: Measure = "time"
    samples: Samples = "instances"
    threads: Count = 1
    jobs: Count | None = None
    max_jobs: Count = 1
    repeats: Count = 1
    allow_missing: Flag = False
    out: Annotated[Path, partial(checked, kind=Text)] | None = None
    options: Annotated[Mapping[str, _Options], _options] = field(default_factory=dict)
    variants: Annotated[Mapping[str, Variant], _variants] = field(default_factory=dict)
    _: KW_ONLY  # these are no keys
    name: str = "custom"
    base: Path = Path()  # what `instances` are relative to
    repeats_folder: Path | None = None  # the results folder that this configuration was stored in
    defined: tuple[Component, ...] = ()  # in Python
    objects: Mapping[str | int, Any] = field(default_factory=dict)  # instances by name or position

    @property
    def reading(self) -> dict[str, Any]:
        """How its files are read: fields of `Source`."""
        given = {key: getattr(self, key) for key in READING}
        return given | {"weight": self.weight or "weight"}

    @property
    def folder(self) -> Path:
        return self.out or Path("results", "local", self.name)

    @property
    def job_count(self) -> int:
        return self.jobs or max(1, min(self.max_jobs, available_cores() // self.threads))


KEYS = {key.name: key.type for key in fields(Config) if not key.kw_only}


def key_named(spelt: str) -> str:
    key = re.sub(r"[\s-]+", "_", spelt.strip().casefold())
    key = f"{key}s" if f"{key}s" in KEYS else key  # as the flags are spelt
    if key not in KEYS:
        raise unknown("key", spelt, KEYS)
    return key


def configure(name: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Config:
    """A file or a bundled configuration, overridden by what is not None in `overrides`."""
    given = {key: value for key, value in overrides.items() if value is not None}
    if name is None:
        config = Config() if "instances" in given else _read(_find("quick"))
    else:
        config = _read(_find(os.fspath(name)))
    return _updated(config, given, Path())


def instances_option() -> str:
    return "-i" if on_command_line.get() else "`instances`"


def _find(name: str) -> Path:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (raises nothing for an unknown user)
    if path.is_file():
        return path
    bundled = {file.stem: file for file in sorted(CONFIGS.glob("*.toml"))}
    if folded(name).replace("_", "-") in bundled:
        return bundled[folded(name).replace("_", "-")]
    if (path / MANIFEST).is_file():
        return path / CONFIG
    if path.is_dir() or ":" in name:
        raise InputError(f"{name} is not a configuration; give instances with {instances_option()}")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{name}: no such configuration file")
    raise unknown("configuration", name, bundled)


def _read(path: Path) -> Config:
    config = Config(name=path.stem)
    if path.name == CONFIG and path.with_name(MANIFEST).is_file():
        config = Config(name=f"{path.resolve().parent.name}-again", repeats_folder=path.parent)
    try:
        values = _parsed(path)
        if not config.repeats_folder:
            _refuse_escapes(values, path.parent)
        else:
            for key in values.keys() & {"instances", "plugins"}:
                values[key] = [with_odd_bytes(text) for text in _texts(key, values[key])]
        return _updated(config, values, path.parent)
    except (InputError, tomllib.TOMLDecodeError) as error:
        is_instance = path.suffix.lower() != ".toml" and not isinstance(error, InputError)
        hint = f"; if this is an instance, give it with {instances_option()}" if is_instance else ""
        raise InputError(f"{path}: {error}{hint}") from None


def _refuse_escapes(values: Mapping[str, Any], base: Path) -> None:
    r"""In "data\new.csv", TOML reads a line break."""
    for key, value in values.items():
        is_path = key_named(key) in ("instances", "plugins", "out", "reference")
        for text in listed(value) if is_path else ():
            is_odd = re.fullmatch(r"(\w:)?[^:]*[\b\t\n\f\r][^:\s][^:]*", str(text).strip())
            if is_odd and not os.path.exists(base / str(text)):  # noqa: PTH110
                raise InputError(f"{key}: {text!r} holds a control character; {_BACKSLASH_ADVICE}")


def _parsed(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(
            f"too large for a configuration; give an instance with {instances_option()}"
        )
    text = re.sub(r"\r\n?", "\n", decode(path.read_bytes()))
    try:
        with contextlib.suppress(RecursionError):
            if not _DEEP_KEY.search(text):
                return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if re.search(r"Unescaped|hex value|Escaped character", str(error)):
            raise InputError(f"{error}; {_BACKSLASH_ADVICE}") from None
        raise
    raise InputError("its tables or lists are nested too deeply")


def _updated(config: Config, values: Mapping[str, Any], base: Path) -> Config:
    changes: dict[str, Any] = {}
    for spelt, value in values.items():
        key = key_named(spelt)
        if key in changes:
            raise InputError(f"{key} is given twice")
        changes[key] = checked(key, value, KEYS[key])
    if "instances" in changes:
        changes["base"] = base
    if "plugins" in changes:
        changes["plugins"] = tuple(_path(base, text) for text in changes["plugins"])
    if isinstance(changes.get("reference"), str):
        changes["reference"] = read_reference(_path(base, changes["reference"]))
    if "out" in changes:
        changes["out"] = _path(base, changes["out"])
    return replace(config, **changes)


def _path(base: Path, text: str) -> Path:
    return base / os.path.expanduser(text)  # noqa: PTH111


def stored_form(config: Config, specs: list[str]) -> dict[str, Any]:
    """The keys that repeat the experiment from its folder. `specs` are relative to that."""
    values = {key: getattr(config, key) for key in KEYS if key != "out"}
    values["instances"] = list(dict.fromkeys(specs))
    values["plugins"] = [relative_path(path.resolve(), config.folder) for path in config.plugins]
    values["variants"] = {name: vars(variant) for name, variant in config.variants.items()}
    return {key: value for key, value in values.items() if value not in (None, (), [], {})}
