"""A changed model or solver option needs a new revision, or folders would reuse the old runs."""

import ast
import hashlib

from stqpbench.milp.backends.base import INTEGRALITY

from stqpbench.core.accuracy import GAP
from stqpbench.milp import REVISION
from tests.support import ROOT

SOURCES = (
    "milp/base.py", "milp/inequalities.py", "milp/formulations/kkt.py",
    "milp/formulations/minmax.py",
    "milp/quadratic.py", "milp/stable_set.py",
    "bounds/certificate.py", "bounds/dnn.py", "bounds/local.py", "bounds/simple.py",
)  # fmt: skip
SOLVERS = ("cbc", "cplex", "gurobi", "highs", "scip")
# Add a line for a new revision. Change one only if the edit cannot alter any run.
FINGERPRINTS = {1: "92750f4ade7cc60e"}


def nodes_of(name):
    return ast.walk(ast.parse((ROOT / "stqpbench" / name).read_text("utf-8")))


def options_of(solver):
    assignments = (n for n in nodes_of(f"milp/backends/{solver}.py") if isinstance(n, ast.Assign))
    (options,) = (n.value for n in assignments if ast.unparse(n.targets[0]) == "options")
    return ast.unparse(options)


def fingerprint():
    """Of the code alone: comments, docstrings and layout do not count."""
    words = [repr((GAP, INTEGRALITY)), *map(options_of, SOLVERS)]
    for name in SOURCES:
        for node in nodes_of(name):
            if isinstance(node, ast.Constant):
                words.append("" if isinstance(node.value, str) else repr(node.value))
            else:
                words.append(type(node).__name__ + getattr(node, "id", getattr(node, "attr", "")))
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]


def test_the_models_are_those_of_their_revision():
    assert fingerprint() == FINGERPRINTS[REVISION], "raise REVISION in models/__init__.py"
