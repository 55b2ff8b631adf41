"""A model as an LP or MPS file."""

import tempfile
from pathlib import Path

import pulp

from stqpbench.core.files import write_atomically

SUFFIXES = (".lp", ".mps")


def write(lp: pulp.LpProblem, path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "model")
        if path.suffix.lower() == ".lp":
            lp.writeLP(str(draft))
        else:
            lp.writeMPS(str(draft), with_objsense=lp.sense == pulp.LpMaximize)
        write_atomically(path, draft.read_bytes())
