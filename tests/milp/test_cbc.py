"""CBC's own traps, on the real program and on stand-ins for other builds."""

import os
import sys

import numpy as np
import pytest

from stqpbench.milp.backend import hand_over
from stqpbench.milp.backends import cbc_program
from stqpbench.milp.backends.cbc import CBC
from stqpbench.problem.contract import Options
from stqpbench.problem.problem import Problem
from stqpbench.process.pool import Pool
from tests.milp.runs import run, task_of
from tests.support import enumerated_minimum, stqpbench

NODE_LINE = "Cbc0010I After 100 nodes, 5 on tree, 0.25 best solution, best possible 0.012345678 ("


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Makes a Python program the CBC of this process and of those that it starts."""

    def install(body):
        program = tmp_path / "my cbc"
        program.write_text(
            f"#!/bin/sh\n'''exec' \"{sys.executable}\" -E -S \"$0\" \"$@\"\n'''\n"
            "import signal, sys, time\nprint('Version: 9.9')\n"
            f"if '-quit' in sys.argv: sys.exit()\n{body}\n"
        )
        program.chmod(0o755)
        monkeypatch.setenv("STQPBENCH_CBC", os.fspath(program))
        cbc_program.find.cache_clear()

    yield install
    cbc_program.find.cache_clear()


@pytest.mark.parametrize("limit", [0.003, 0.05, 0.3])
@pytest.mark.parametrize("formulation", ["kkt", "ilp"])
def test_a_limit_within_preprocessing_is_had_in_full_and_is_never_infeasible(
    pool, formulation, limit
):
    record, verdict = run(pool, "dimacs:keller4", "cbc", formulation, "on", limit)
    assert (verdict.status, record.ending) == ("time_limit", "returned")
    assert record.solve_s >= limit


def test_a_long_preprocessing_is_not_counted_twice(pool):
    """With its own limit, CBC would stop early by the time of its preprocessing."""
    record, verdict = run(pool, "nowak:n=90,density=0.8,seed=5", "cbc", "kkt", "on", 1.5)
    assert verdict.status == "optimal" or record.solve_s >= 1.5


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_minima_closer_than_the_default_increment_are_told_apart(pool, seed):
    """Each pair of variables is a local minimum, and they lie within 1e-5 of each other."""
    q = np.ones((10, 10))
    for pair, lift in enumerate(np.random.default_rng(seed).permutation(5) * 4e-6):
        q[2 * pair, 2 * pair + 1] = q[2 * pair + 1, 2 * pair] = lift
    record, _ = run(pool, Problem(q), "cbc", vis="on")
    assert record.point.value == pytest.approx(enumerated_minimum(q), abs=1.1e-6)


def test_an_optimum_that_cbc_s_own_scaling_loses_is_found(pool):
    """With scaling, CBC 2.10.3 on x86-64 calls −5.506 optimal here."""
    record, verdict = run(pool, "nowak:n=30,density=0.75,seed=5", "cbc", vis="on")
    assert (verdict.status, record.point.value) == ("optimal", pytest.approx(-5.956126999175))


def test_a_killed_cbc_leaves_its_last_logged_value_and_bound(stand_in):
    """This CBC holds its lines back unless it has a terminal, and ignores requests to stop."""
    lines = f"{NODE_LINE}\nCbc0012I Integer solution of 0.25 found by RINS"
    stand_in(f"signal.signal(signal.SIGINT, signal.SIG_IGN)\nprint({lines!r})\ntime.sleep(600)")
    with Pool() as pool:
        record, verdict = run(pool, "dimacs:MANN_a9", "cbc", "xvz", time_limit=1)
    assert (verdict.status, record.ending, record.nodes) == ("time_limit", "killed", 100)
    assert verdict.best_bound == pytest.approx(0.012345678)
    assert record.trace[-1][1:] == pytest.approx((0.25, 0.012345678))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("print('No match for threads - ? for list of commands')\ntime.sleep(600)", "threads"),
        ("sys.exit(3)", "exit code 3"),
    ],
)
def test_a_cbc_without_threads_and_one_that_crashes(stand_in, tmp_path, body, message):
    """conda-forge's is built without them, and would go on with one."""
    task = task_of(Problem(np.eye(2)), "highs")
    milp = task.known.formulations["kkt"].build(task.problem, task.model_inputs(), task.options())
    stand_in(body)
    result = CBC.solve(hand_over(milp, tmp_path / "m.mps"), Options(threads=2), lambda _: None)
    assert (result.status, message in result.message) == ("error", True)


def test_a_named_cbc_that_does_not_run_is_reported(tmp_path):
    done = stqpbench("run", "ci", cwd=tmp_path, env={"STQPBENCH_CBC": "no-such-cbc"})
    assert done.returncode == 2
    assert "STQPBENCH_CBC" in done.stderr


def test_a_hundred_threads_are_refused_since_cbc_would_take_them_for_a_mode(pool):
    _, verdict = run(pool, Problem(np.eye(2)), "cbc", threads=102)
    assert (verdict.status, verdict.message) == ("error", "CBC takes at most 99 threads")


@pytest.mark.parametrize(("machine", "place"), [("arm64", -1), ("x86_64", 0)])
def test_apple_silicon_takes_pulp_s_intel_build_last(monkeypatch, machine, place):
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    monkeypatch.setattr("platform.machine", lambda: machine)
    assert "solverdir" in list(cbc_program._candidates())[place]
