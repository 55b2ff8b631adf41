"""The package's own exact solver, as one of the benchmark's solvers."""

import hashlib
from functools import cache
from pathlib import Path

from stqpbench import __version__
from stqpbench.core.contract import Options
from stqpbench.core.problem import Problem
from stqpbench.milp.backends.base import Answer, Claim, DirectSolver, Request


def _solve(problem: Problem, request: Request) -> Answer:
    from stqpbench import exact

    result = exact.solve(problem, Options(**vars(request)), lambda progress: None)
    claim: Claim = {"interrupted": "time_limit"}.get(result.status, result.status)
    return Answer(claim, result.x, result.bound, result.nodes, result.message)


@cache
def _version() -> str:
    """With a hash of the source, since the solver can change between releases of the package."""
    sources = sorted((Path(__file__).parent.parent / "exact").rglob("*.py"))
    digest = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode())
    return f"{__version__}+{digest.hexdigest()[:8]}"


EXACT = DirectSolver("exact", _solve, _version, ("stqpbench.exact:prepare",))
