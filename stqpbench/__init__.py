"""Standard quadratic programs: min xᵀQx over the simplex.

The public API is the names below and `stqpbench.plugin`. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stqpbench.core.errors import InputError, InputWarning

if TYPE_CHECKING:
    from stqpbench.api import run, solve
    from stqpbench.solution import Solution

__version__ = "0.1.0"
__all__ = ["InputError", "InputWarning", "Solution", "run", "solve"]

# Imported on first use, so that `stqpbench --help` stays quick.
_LAZY = {"run": "api", "solve": "api", "Solution": "solution"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
