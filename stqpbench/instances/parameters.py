"""The `key=value,…` part of a generator's SPEC."""

import math
from collections.abc import Sequence

from stqpbench.core.errors import InputError, unknown


class Parameters:
    def __init__(self, text: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        self._values: dict[str, str] = {}
        for item in filter(str.strip, text.casefold().split(",")):
            key, equals, value = (part.strip() for part in item.partition("="))
            if not equals:
                raise InputError(f"expected key=value, not {key!r}")
            if key not in (*required, *optional):
                raise unknown("key", key, (*required, *optional))
            if key in self._values:
                raise InputError(f"{key} is given twice")
            self._values[key] = value
        if missing := [key for key in required if key not in self._values]:
            raise InputError(f"missing {', '.join(f'{key}=…' for key in missing)}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def integer(self, key: str, least: int, most: int) -> int:
        value = self._number(key)
        if not (least <= value <= most and value.is_integer()):
            raise self._refusal(key, f"a whole number from {least:,} to {most:,}")
        return int(value)

    def fraction(self, key: str) -> float:
        value = self._number(key)
        if not 0 <= value <= 1:
            raise self._refusal(key, "a number from 0 to 1")
        return abs(value)  # −0 is 0

    def _number(self, key: str) -> float:
        try:
            return float(self._values[key])
        except ValueError:
            return math.nan

    def _refusal(self, key: str, wanted: str) -> InputError:
        return InputError(f"{key} must be {wanted}, not {self._values[key]!r}")
