"""A configuration's keys, and how the value of each is read."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stqpbench.common.errors import InputError, unknown
from stqpbench.common.values import Count, Finite, Flag, Positive, Text, checked, folded
from stqpbench.instances import two_columns, vertex_count
from stqpbench.problem.contract import OptionValue

_DEEPEST_OPTION = 10


@dataclass(frozen=True)
class Variant:
    """A solver under another name, with options of its own on top of that solver's."""

    solver: str
    options: Mapping[str, OptionValue]


def key_named(spelt: str) -> str:
    key = re.sub(r"[\s-]+", "_", spelt.strip().casefold())
    key = f"{key}s" if f"{key}s" in KEYS else key  # as the flags are spelt
    if key not in KEYS:
        raise unknown("key", spelt, KEYS)
    return key


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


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


def one_of(*choices: str) -> Callable[[str, Any], str]:
    def read(key: str, value: Any) -> str:
        if (name := folded(checked(key, value, Text))) not in choices:
            raise InputError(f"{key}: {unknown('value', value, choices)}")
        return name

    return read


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


KEYS: dict[str, Callable[[str, Any], Any]] = {
    "instances": _texts,
    "problem": one_of("stable", "clique"),
    "triangle": one_of("mirror", "average"),
    "header": partial(checked, kind=Flag),
    "columns": two_columns,
    "vertices": vertex_count,
    "weight": partial(checked, kind=Text),
    "max_support": _counts,
    "plugins": _texts,
    "solvers": _names,
    "formulations": _names,
    "bounds": _names,
    "vis": _switches,
    "upper": _switches,
    "reference": _reference,
    "time_limit": partial(checked, kind=Positive),
    "bound_time_limit": partial(checked, kind=Positive),
    "memory_limit": partial(checked, kind=Positive),
    "shift": partial(checked, kind=Positive),
    "measure": one_of("time", "cpu", "nodes", "gap", "value"),
    "samples": one_of("instances", "repeats"),
    "threads": partial(checked, kind=Count),
    "jobs": partial(checked, kind=Count),
    "max_jobs": partial(checked, kind=Count),
    "repeats": partial(checked, kind=Count),
    "allow_missing": partial(checked, kind=Flag),
    "out": partial(checked, kind=Text),
    "options": _options,
    "variants": _variants,
}
