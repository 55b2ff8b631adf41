"""A model as an LP or MPS file, for solvers that run with their own tolerances."""

import math
import tempfile
from pathlib import Path

import pulp

from stqpbench.common.errors import warn
from stqpbench.common.files import write_atomically
from stqpbench.milp.model_file import initial_values, unused_parts, write_lp, write_mps
from stqpbench.milp.quadratic_model import QuadraticModel

SUFFIXES = (".lp", ".mps")
_SMALLEST_SIZE = 0.01


def objective_factor(size: float) -> float:
    """The power of ten by which to multiply an objective whose values differ by about `size`.

    Solvers have absolute tolerances of up to 1e-5, and HiGHS prunes by one even at a gap of 0.
    With a small objective they call wrong points optimal.
    """
    if not 0 < size < _SMALLEST_SIZE:
        return 1.0
    return float(10 ** min(-math.floor(math.log10(size)), 300))


def multiply(lp: pulp.LpProblem, factor: float) -> None:
    """Scale the objective. A negative factor swaps min and max."""
    lp.setObjective(factor * lp.objective)
    if isinstance(lp, QuadraticModel):
        lp.q = factor * lp.q
    if factor < 0:
        lp.sense = -lp.sense


def write(lp: pulp.LpProblem, path: Path, factor: float = 1.0) -> None:
    multiply(lp, factor)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "model")
        if path.suffix.lower() == ".lp":
            write_lp(lp, draft)
            comment, text = "\\", draft.read_text()
        else:
            write_mps(lp, draft)
            comment, text = "*", draft.read_text()
            if lp.sense == pulp.LpMaximize:  # PuLP would put it before NAME, where few accept it
                text = text.replace("\nROWS\n", "\nOBJSENSE\n    MAX\nROWS\n", 1)
    if unused := unused_parts(lp):
        warn(unused)
    if initial_values(lp):
        warn("a model file cannot hold the variables' initial values")
    if factor != 1:
        text = f"{comment} The objective is multiplied by {factor:.12g}.\n{text}"
    write_atomically(path, text.encode())
