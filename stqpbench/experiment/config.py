"""An experiment's configuration: from TOML or arguments, checked, and back to TOML."""

import math
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from stqpbench.bundled import CONFIGS
from stqpbench.errors import InputError, unknown
from stqpbench.files import relative_path
from stqpbench.graph import GraphProblem
from stqpbench.instances.instance import Triangle
from stqpbench.instances.readers.content import decode
from stqpbench.results.environment import available_cores
from stqpbench.results.folder import CONFIG, MANIFEST
from stqpbench.solvers.base import OptionValue

MAX_SECONDS = 1e8  # three years; solvers misread much larger limits


@dataclass(frozen=True)
class Config:
    """None for `solvers`, `formulations` or `bounds` means the talk's, and all of the plug-ins'."""

    name: str = "custom"
    base: Path = Path()  # what `instances` are relative to
    repeats_folder: Path | None = None  # the results folder that this configuration was stored in
    instances: tuple[str, ...] = ()
    problem: GraphProblem | None = None
    triangle: Triangle | None = None
    plugins: tuple[Path, ...] = ()
    solvers: tuple[str, ...] | None = None
    formulations: tuple[str, ...] | None = None
    bounds: tuple[str, ...] | None = None
    vis: str = "both"
    upper: str = "off"
    time_limit: float = 60.0
    bound_time_limit: float = 300.0
    memory_limit: float | None = None
    threads: int = 1
    jobs: int | None = None
    max_jobs: int = 1
    repeats: int = 1
    allow_missing: bool = False
    out: Path | None = None
    options: Mapping[str, Mapping[str, OptionValue]] = field(default_factory=dict)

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


def _find(name: str) -> Path:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (raises nothing for an unknown user)
    if path.is_file():
        return path
    bundled = {file.stem: file for file in sorted(CONFIGS.glob("*.toml"))}
    if _folded(name).replace("_", "-") in bundled:
        return bundled[_folded(name).replace("_", "-")]
    if (path / MANIFEST).is_file():
        return path / CONFIG
    if path.is_dir() or ":" in name:
        raise InputError(f"{name} is not a configuration; give instances with -i")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{name}: no such configuration file")
    raise unknown("configuration", name, bundled)


def _read(path: Path) -> Config:
    config = Config(path.stem)
    if path.name == CONFIG and path.with_name(MANIFEST).is_file():
        config = Config(f"{path.resolve().parent.name}-again", repeats_folder=path.parent)
    try:
        text = re.sub(r"\r\n?", "\n", decode(path.read_bytes()))
        return _updated(config, tomllib.loads(text), path.parent)
    except (InputError, tomllib.TOMLDecodeError) as error:
        is_instance = path.suffix.lower() != ".toml" and not isinstance(error, InputError)
        hint = "; if this is an instance, give it with -i" if is_instance else ""
        raise InputError(f"{path}: {error}{hint}") from None


def _updated(config: Config, values: Mapping[str, Any], base: Path) -> Config:
    changes: dict[str, Any] = {}
    for spelt, value in values.items():
        key = re.sub(r"[\s-]+", "_", spelt.strip().casefold())
        key = f"{key}s" if f"{key}s" in _READERS else key  # as the flags are spelt
        if key not in _READERS:
            raise unknown("key", spelt, _READERS)
        if key in changes:
            raise InputError(f"{key} is given twice")
        changes[key] = checked(key, value)
    if "instances" in changes:
        changes["base"] = base
    if "plugins" in changes:
        changes["plugins"] = tuple(_path(base, text) for text in changes["plugins"])
    if "out" in changes:
        changes["out"] = _path(base, changes["out"])
    return replace(config, **changes)


def checked(key: str, value: Any) -> Any:
    try:
        return _READERS[key](value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _path(base: Path, text: str) -> Path:
    return base / os.path.expanduser(text)  # noqa: PTH111


def _folded(text: str) -> str:
    return "".join(text.casefold().split())


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"expected some text in quotes, not {value!r}")
    return os.fspath(value)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, list | tuple) else [value]))


def _names(value: Any) -> tuple[str, ...]:
    if not _texts(value):
        raise InputError("the list is empty")
    return tuple(dict.fromkeys(map(_folded, _texts(value))))


def _one_of(*choices: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if isinstance(value, bool) and "on" in choices:
            return "on" if value else "off"
        if _folded(_text(value)) not in choices:
            raise unknown("value", value, choices)
        return _folded(value)

    return read


def _positive(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"expected a positive number, not {value!r}")
    if float(value) > MAX_SECONDS:
        raise InputError(f"{value} is above the largest limit, {MAX_SECONDS:,.0f}")
    return float(value)


def _count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"expected a whole number of 1 or more, not {value!r}")
    return int(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, not {value!r}")
    return value


def _options(value: Any) -> dict[str, dict[str, OptionValue]]:
    if not (isinstance(value, Mapping) and all(isinstance(v, Mapping) for v in value.values())):
        raise InputError("expected a table for each solver, such as [options.cbc]")
    return {_folded(solver): _flattened(table) for solver, table in value.items()}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, OptionValue]:
    """TOML reads CPLEX's `mip.strategy.search` as nested tables."""
    flat: dict[str, OptionValue] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, OptionValue):
            flat[prefix + name] = value
        else:
            raise InputError(f"{prefix}{name} must be a number, text, true or false")
    return flat


_READERS: dict[str, Callable[[Any], Any]] = {
    "instances": _texts,
    "problem": _one_of("stable", "clique"),
    "triangle": _one_of("mirror", "average"),
    "plugins": _texts,
    "solvers": _names,
    "formulations": _names,
    "bounds": _names,
    "vis": _one_of("on", "off", "both"),
    "upper": _one_of("on", "off", "both"),
    "time_limit": _positive,
    "bound_time_limit": _positive,
    "memory_limit": _positive,
    "threads": _count,
    "jobs": _count,
    "max_jobs": _count,
    "repeats": _count,
    "allow_missing": _flag,
    "out": _text,
    "options": _options,
}


def stored_form(config: Config, specs: list[str]) -> dict[str, Any]:
    """The keys that repeat the experiment from its folder. `specs` are relative to that."""
    values = {key: getattr(config, key) for key in _READERS if key != "out"}
    values["instances"] = specs
    values["plugins"] = [relative_path(path, config.folder) for path in config.plugins]
    return {key: value for key, value in values.items() if value not in (None, [], {})}
