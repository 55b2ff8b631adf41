"""What the tool itself costs, beside plain PuLP and plain click."""

import os
import statistics
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pulp

import stqpbench
from benchmarks.common import command, main, median_seconds, python, run_rows, show, sized, timed
from stqpbench.bounds.simple import l1_bound
from stqpbench.instances import load_one
from stqpbench.milp.formulation import ModelInputs
from stqpbench.milp.formulations.kkt import KKT
from stqpbench.milp.inequalities import CONCAVE_PAIRS
from stqpbench.problem.contract import Options

_LARGEST = f"nowak:n={sized(200, 10)},density=0.25,seed=5"


def _plain_pulp(spec: str, scratch: str) -> float:
    """Building the model and writing it, with no isolation, check or record."""
    problem = load_one(spec).problem

    def hand_over() -> None:
        given = ModelInputs(0.0, l1_bound(problem.q), CONCAVE_PAIRS)
        lp: pulp.LpProblem = KKT.build(problem, given, Options()).lp
        lp.writeMPS(f"{scratch}/model.mps", rename=True)

    return median_seconds(3, hand_over)


def per_run() -> None:
    spec = f"nowak:n={sized(20, 5)},density=0.25,seed=5"
    with tempfile.TemporaryDirectory() as scratch:
        seconds, rows = timed(
            run_rows, Path(scratch), instances=spec, bounds="l1", repeats=sized(15, 1)
        )
        beyond = (seconds - sum(row["solve_s"] for row in rows)) / len(rows)
        row = (len(rows), beyond, _plain_pulp(spec, scratch))
    headers = ("runs", "s a run beyond the solver, start-up included", "plain PuLP, s")
    show("Cost of a run at n = 20", headers, [row])


def largest() -> None:
    model = {"formulations": "kkt", "bounds": "l1", "vis": "on", "time_limit": 0.001}
    with tempfile.TemporaryDirectory() as scratch:
        rows = run_rows(Path(scratch), instances=_LARGEST, repeats=sized(3, 1), **model)
        build_s = statistics.median(row["build_s"] for row in rows)
        peak_mb = max(row["peak_mb"] for row in rows)
        row = (rows[0]["n_vis"], build_s, peak_mb, _plain_pulp(_LARGEST, scratch))
    show("The largest model", ("VIs", "build and write, s", "peak MB", "plain PuLP, s"), [row])


def small_solve() -> None:
    q = load_one("nowak:n=10,density=0.5,seed=5").problem.q
    stqpbench.solve(q)
    calls = sized(301, 1)
    ours, peer = (1000 * median_seconds(calls, f, q) for f in (stqpbench.solve, np.linalg.eigh))
    show("One call at n = 10", ("stqpbench.solve, ms", "numpy.linalg.eigh, ms"), [(ours, peer)])


def start_up() -> None:
    ours = median_seconds(sized(9, 1), command, "--help")
    peer = median_seconds(sized(9, 1), python, "-c", "import click")
    show("Start-up", ("--help, s", "import click, s"), [(ours, peer)])


def first_answer() -> None:
    """With nothing compiled yet, and then again."""
    rows = []
    for name in ("solve", "bounds", "export"):
        with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ):
            os.environ.update(sized({"NUMBA_CACHE_DIR": scratch}, {}))
            Path(scratch, "q.txt").write_text("3 1 0\n1 2 4\n0 4 4\n")
            out = ("-o", Path(scratch, "model.lp")) if name == "export" else ()
            words = (name, Path(scratch, "q.txt"), *out)
            rows.append((name, timed(command, *words)[0], timed(command, *words)[0]))
    show("A 3 × 3 matrix after installing", ("", "first, s", "second, s"), rows)


if __name__ == "__main__":
    main(per_run, largest, small_solve, start_up, first_answer)
