"""A configuration's keys, and the values that each accepts."""

import math
import os
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

from stqpbench.core.errors import InputError, unknown
from stqpbench.milp.backends.base import OptionValue

MAX_SECONDS = 1e8  # three years; solvers misread much larger limits


def checked(key: str, value: Any) -> Any:
    try:
        return KEYS[key](value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def folded(text: str) -> str:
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
    return tuple(dict.fromkeys(map(folded, _texts(value))))


def _one_of(*choices: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if isinstance(value, bool) and "on" in choices:
            return "on" if value else "off"
        if folded(_text(value)) not in choices:
            raise unknown("value", value, choices)
        return folded(value)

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
    return {folded(solver): _flattened(table) for solver, table in value.items()}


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


KEYS: dict[str, Callable[[Any], Any]] = {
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
