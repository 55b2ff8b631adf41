"""A changed model must get a new revision, or folders would reuse runs of the old one."""

import ast
import hashlib

from stqpbench.models import REVISION
from tests.support import ROOT

SOURCES = (
    "models/base.py", "models/inequalities.py", "models/kkt.py", "models/minmax.py",
    "models/quadratic.py", "models/stable_set.py",
    "bounds/certificate.py", "bounds/dnn.py", "bounds/local.py", "bounds/simple.py",
)  # fmt: skip
# Add a line for a new revision. Change one only if the edit cannot alter any model or bound.
FINGERPRINTS = {1: "1f0f37c15caf43ab"}


def fingerprint():
    """Of the code alone: comments, docstrings and layout do not count."""
    words = []
    for name in SOURCES:
        for node in ast.walk(ast.parse((ROOT / "stqpbench" / name).read_text("utf-8"))):
            if isinstance(node, ast.Constant):
                words.append("" if isinstance(node.value, str) else repr(node.value))
            else:
                words.append(type(node).__name__ + getattr(node, "id", getattr(node, "attr", "")))
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]


def test_the_models_are_those_of_their_revision():
    assert fingerprint() == FINGERPRINTS[REVISION], "raise REVISION in models/__init__.py"
