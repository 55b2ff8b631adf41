"""The kinds of value that a configuration or a keyword may have. msgspec checks them."""

import os
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
import numpy as np
from msgspec import Meta

from stqpbench.common.errors import InputError, unknown

MAX_SECONDS = 1e8  # three years; solvers misread much larger limits

Positive = Annotated[
    float,
    Meta(gt=0, le=MAX_SECONDS, description="a positive number up to the largest limit, 1e8"),
]
Share = Annotated[float, Meta(gt=0, le=1, description="a fraction above 0 and at most 1")]
Finite = Annotated[float, Meta(ge=-1e300, le=1e300, description="a number")]
Count = Annotated[int, Meta(ge=1, description="a whole number of 1 or more")]
Flag = Annotated[bool, Meta(description="a boolean")]
Text = Annotated[
    str, Meta(pattern=r"\A\s*[^\s\0][^\0]*\Z", description="a string that is not blank")
]


def checked(key: str, value: Any, kind: Any) -> Any:
    """`kind` is one of those above, a `Literal` of names, `Annotated` with a function that reads
    the value, or one of these `| None`."""
    if type(None) in get_args(kind):
        return None if value is None else checked(key, value, get_args(kind)[0])
    if get_origin(kind) is Literal:
        if (name := folded(checked(key, value, Text))) not in get_args(kind):
            raise unknown(key, value, get_args(kind))
        return name
    if callable(read := get_args(kind)[1]):
        return read(key, value)
    plain = value.item() if isinstance(value, np.generic) else value
    try:
        return msgspec.convert(os.fspath(plain) if isinstance(plain, os.PathLike) else plain, kind)
    except msgspec.ValidationError:
        raise InputError(f"{key}: expected {read.description}, not {value!r:.60}") from None


def folded(text: str) -> str:
    """A name as it is looked up: letter case and spaces do not matter."""
    return "".join(text.casefold().split())


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
