"""Solvers that take Q itself, and so have no formulation, bound or VIs."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from stqpbench import __version__
from stqpbench.problem.contract import OnProgress, Options, Result, Solve
from stqpbench.problem.feasible_set import ALL_CONSTRAINTS, Constraint
from stqpbench.problem.problem import Problem

# All that the exact solver imports from the package.
PROVING_PARTS = ("common", "problem", "bounds", "exact")


@dataclass(frozen=True)
class DirectSolver:
    name: str
    solve: Solve
    version: Callable[[], str]
    preload: tuple[str, ...] = ()  # what to import, or call, before the clock starts
    needs_isolation: bool = (
        True  # false for ours, which keeps its own limits and needs no reference
    )
    accepts: tuple[Constraint, ...] = field(default=(), kw_only=True)  # besides the simplex


def _solve_exactly(problem: Problem, options: Options, on_progress: OnProgress) -> Result:
    from stqpbench import exact  # Numba is slow to import

    return exact.solve(problem, options, on_progress)


@cache
def _exact_version() -> str:
    """With a hash of the source, since the solver can change between releases of the package."""
    package = Path(__file__).parent.parent
    sources = sorted(path for part in PROVING_PARTS for path in package.glob(f"{part}/**/*.py"))
    digest = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode())
    return f"{__version__}+{digest.hexdigest()[:8]}"


EXACT = DirectSolver(
    "exact",
    _solve_exactly,
    _exact_version,
    ("stqpbench.exact:prepare",),
    needs_isolation=False,
    accepts=ALL_CONSTRAINTS,
)
DIRECT_SOLVERS = (EXACT,)
