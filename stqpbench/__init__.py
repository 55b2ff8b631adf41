"""Standard quadratic programs: min xᵀQx over the simplex.

The public API is the names below. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stqpbench.common.errors import InputError, InputWarning

if TYPE_CHECKING:
    from stqpbench import plugin
    from stqpbench.api import copositive, load, optima, run, solve
    from stqpbench.exact.copositivity import Copositivity
    from stqpbench.report.loaded import LoadedResults
    from stqpbench.solving.optima import Optima
    from stqpbench.solving.solution import Solution

__version__ = "0.3.0"
__all__ = [
    "Copositivity",
    "InputError",
    "InputWarning",
    "LoadedResults",
    "Optima",
    "Solution",
    "copositive",
    "load",
    "optima",
    "plugin",
    "run",
    "solve",
]

# Imported on first use, so that `stqpbench --help` stays quick.
_LAZY = {
    "copositive": "api",
    "load": "api",
    "optima": "api",
    "run": "api",
    "LoadedResults": "report.loaded",
    "solve": "api",
    "Copositivity": "exact.copositivity",
    "Optima": "solving.optima",
    "Solution": "solving.solution",
    "plugin": "plugin",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_LAZY[name]}")
    globals()[name] = module if name == "plugin" else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
