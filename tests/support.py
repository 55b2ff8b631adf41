"""Independent answers and shared paths for the tests."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
# Public benchmark files that are not ours to commit; the README says what the folder holds.
SHARED = Path(os.environ.get("STQPBENCH_TEST_FILES", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public test files are absent")
COMMAND = [sys.executable, "-m", "stqpbench"]


def stqpbench(*arguments, cwd=None, env=None):
    """Run the real command in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=300,
    )


def enumerated_minimum(q):
    """The minimum over the stationary points of all faces; each value is that of a true point."""
    n, floor = len(q), q.min()
    scale = q.diagonal().min() - floor
    if scale == 0:
        return floor
    unit = (q - floor) / scale
    best = 1.0
    for size in range(2, n + 1):
        supports = np.array(list(itertools.combinations(range(n), size)))
        blocks = unit[supports[:, :, None], supports[:, None, :]]
        # A minimiser of smallest support has a nonsingular block.
        blocks = blocks[np.linalg.slogdet(blocks)[0] != 0]
        with np.errstate(all="ignore"):
            x = np.linalg.solve(blocks, np.ones((len(blocks), size, 1)))[..., 0].clip(min=0)
            x /= x.sum(axis=1, keepdims=True)
            values = np.einsum("ki,kij,kj->k", x, blocks, x)
        best = min(best, values[np.isfinite(values)].min(initial=1.0))
    return floor + scale * best
