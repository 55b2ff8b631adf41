"""An experiment's configuration: from TOML or arguments, and as it is stored."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stqpbench.common.errors import InputError, unknown
from stqpbench.common.files import CONFIGS, relative_path, with_odd_bytes
from stqpbench.common.machine import available_cores
from stqpbench.common.values import folded
from stqpbench.common.words import on_command_line
from stqpbench.experiment.keys import KEYS, Variant, key_named, listed
from stqpbench.experiment.reference import read_reference
from stqpbench.instances import READING, Source
from stqpbench.instances.instance import Triangle, Vertices
from stqpbench.instances.readers.content import decode
from stqpbench.problem.contract import OptionValue
from stqpbench.problem.graph import GraphProblem
from stqpbench.results.folder import CONFIG, MANIFEST
from stqpbench.results.manifest import DEFAULT_SHIFT, Measure, Samples
from stqpbench.solving.components import Component
from stqpbench.solving.plugins import Plugin

_BACKSLASH_ADVICE = r"put a path with backslashes in single quotes, as in 'C:\data\q.csv'"
_LARGEST_BYTES = 2 * 10**7
# The parser's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?<![\w-])(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){50}""")


@dataclass(frozen=True)
class Config:
    """An experiment's keys. None for a list of names means the talk's and the plug-ins'."""

    name: str = "custom"
    base: Path = Path()  # what `instances` are relative to
    repeats_folder: Path | None = None  # the results folder that this configuration was stored in
    instances: tuple[str, ...] = ()
    problem: GraphProblem | None = None
    triangle: Triangle | None = None
    header: bool | None = None
    columns: tuple[str, ...] | None = None
    vertices: Vertices | None = None
    weight: str | None = None
    max_support: tuple[int, ...] = ()  # each instance is run under each of these limits
    plugins: tuple[Path, ...] = ()
    solvers: tuple[str, ...] | None = None
    formulations: tuple[str, ...] | None = None
    bounds: tuple[str, ...] | None = None
    vis: tuple[str, ...] | None = None
    upper: tuple[str, ...] = ("off",)
    reference: Mapping[str, float] = field(default_factory=dict)  # known optima, by instance
    time_limit: float = 60.0
    bound_time_limit: float = 300.0
    memory_limit: float | None = None
    shift: float = DEFAULT_SHIFT
    measure: Measure = "time"
    samples: Samples = "instances"
    threads: int = 1
    jobs: int | None = None
    max_jobs: int = 1
    repeats: int = 1
    allow_missing: bool = False
    out: Path | None = None
    options: Mapping[str, Mapping[str, OptionValue]] = field(default_factory=dict)
    variants: Mapping[str, Variant] = field(default_factory=dict)
    # From Python only.
    defined: tuple[Component, ...] = ()
    saved: Mapping[str, Source] = field(default_factory=dict)  # arrays and graphs, by name

    @property
    def reading(self) -> dict[str, Any]:
        """How its files are read: fields of `Source`."""
        given = {key: getattr(self, key) for key in READING}
        return given | {"weight": self.weight or "weight"}

    def loaded_plugins(self) -> tuple[Plugin, ...]:
        return tuple(map(Plugin.of, (*self.plugins, *self.defined)))

    @property
    def folder(self) -> Path:
        return self.out or Path("results", "local", self.name)

    @property
    def job_count(self) -> int:
        return self.jobs or max(1, min(self.max_jobs, available_cores() // self.threads))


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
    config = Config(path.stem)
    if path.name == CONFIG and path.with_name(MANIFEST).is_file():
        config = Config(f"{path.resolve().parent.name}-again", repeats_folder=path.parent)
    try:
        values = _parsed(path)
        if not config.repeats_folder:
            _refuse_escapes(values, path.parent)
        else:
            for key in values.keys() & {"instances", "plugins"}:
                values[key] = [with_odd_bytes(text) for text in KEYS[key](key, values[key])]
        return _updated(config, values, path.parent)
    except (InputError, tomllib.TOMLDecodeError) as error:
        is_instance = path.suffix.lower() != ".toml" and not isinstance(error, InputError)
        hint = f"; if this is an instance, give it with {instances_option()}" if is_instance else ""
        raise InputError(f"{path}: {error}{hint}") from None


def _refuse_escapes(values: Mapping[str, Any], base: Path) -> None:
    r"""In "data\new.csv", TOML reads a line break."""
    for key, value in values.items():
        for text in (
            listed(value) if key_named(key) in ("instances", "plugins", "out", "reference") else ()
        ):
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
        changes[key] = KEYS[key](key, value)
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
    values["plugins"] = [relative_path(path, config.folder) for path in config.plugins]
    values["variants"] = {name: vars(variant) for name, variant in config.variants.items()}
    return {key: value for key, value in values.items() if value not in (None, (), [], {})}
