"""CBC's own traps, on the real program and on pieces of its output."""

import os

import numpy as np
import pytest

from tests.support import enumerated_minimum, read_rows, run_rows, saved, stqpbench

ONE_MODEL = {"formulations": "kkt", "bounds": "l1", "vis": "on"}
STOPPED_LOG = """\
Continuous objective value is 0.01 - 0.01 seconds
Cbc0012I Integer solution of 0.25 found by DiveCoefficient after 10 iterations and 0 nodes
Cbc0010I After 100 nodes, 5 on tree, 0.25 best solution, best possible 0.012345678 (0.50 seconds)
Cbc0005I Partial search - best objective 0.25 (best possible 0.019876543), took 9 iterations
Lower bound:                    0.020
Enumerated nodes:               123
"""


def test_a_loose_gap_from_the_options_is_never_optimal(tmp_path):
    loose = {"cbc": {"allowableGap": 0.9}}
    (row,) = run_rows(tmp_path, instances="dimacs:hamming6-4", options=loose, **ONE_MODEL)
    assert (row["claimed"], row["status"]) == ("optimal", "feasible")


@pytest.mark.parametrize("limit", [0.003, 0.02, 0.05, 0.1, 0.2, 0.4])
def test_a_very_short_limit_is_never_infeasible(tmp_path, limit):
    specs = ["dimacs:keller4", "nowak:n=100,density=0.5,seed=5"]
    rows = run_rows(tmp_path, instances=specs, time_limit=limit, **ONE_MODEL)
    assert [row["status"] for row in rows] == ["time_limit"] * 2


def test_minima_closer_than_the_default_increment_are_told_apart(tmp_path):
    """Each pair of variables is a local minimum, and they lie within 1e-5 of each other."""
    files, minima = [], []
    for seed in (0, 1, 3, 4):
        q = np.ones((10, 10))
        for pair, lift in enumerate(np.random.default_rng(seed).permutation(5) * 4e-6):
            q[2 * pair, 2 * pair + 1] = q[2 * pair + 1, 2 * pair] = lift
        files.append(saved(tmp_path / f"q{seed}", q))
        minima.append(enumerated_minimum(q))
    rows = run_rows(tmp_path / "out", instances=files, **ONE_MODEL)
    assert [row["objective"] for row in rows] == pytest.approx(minima, abs=1.1e-6)


def test_a_huge_entry_is_warned_of_and_never_gives_a_false_optimum(tmp_path):
    a = np.random.default_rng(1).normal(size=(8, 8))
    q = a + a.T + 3 * np.eye(8)
    q[0, 1] = q[1, 0] = 1e9
    with pytest.warns(UserWarning, match="largest entries"):
        rows = run_rows(tmp_path, instances=saved(tmp_path / "q", q), solvers=["cbc", "highs"])
    solved = [row["objective"] for row in rows if row["status"] == "optimal"]
    assert solved == pytest.approx([enumerated_minimum(q)] * len(solved), abs=1e-4)
    assert all(row["message"] for row in rows if row["status"] != "optimal")


def test_an_optimum_that_cbc_s_own_scaling_loses_is_found_and_its_loss_is_seen(tmp_path):
    """With scaling, CBC 2.10.3 on x86-64 calls −5.506 optimal here; other builds may be right."""
    spec, minimum = "nowak:n=30,density=0.75,seed=5", pytest.approx(-5.956126999175, abs=1e-4)
    (row,) = run_rows(tmp_path, instances=spec, **ONE_MODEL)
    assert (row["status"], row["objective"]) == ("optimal", minimum)
    scaled = {"cbc": {"scaling": "automatic"}}
    (row,) = run_rows(tmp_path, instances=spec, options=scaled, time_limit=10, **ONE_MODEL)
    verdict = "optimal" if row["objective"] == minimum else "wrong"
    assert row["claimed"] != "optimal" or row["status"] == verdict


def test_a_killed_cbc_leaves_its_last_logged_bound(tmp_path):
    """This CBC holds its lines back unless it has a terminal, and ignores requests to stop."""
    program = tmp_path / "my cbc"
    program.write_text(
        "#!/usr/bin/env python3\nimport signal, sys, time\nprint('Version: 9.9')\n"
        "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        f"print({STOPPED_LOG.splitlines()[2]!r})\n"
        "time.sleep(0 if '-quit' in sys.argv else 600)\n"
    )
    program.chmod(0o755)
    flags = ["--formulation", "kkt", "--bound", "l1", "--vis", "on", "--time-limit", 0.5]
    done = stqpbench(
        *["run", "-i", "dimacs:keller4", *flags, "--out", tmp_path / "out"],
        env={"STQPBENCH_CBC": os.fspath(program), "PYTHONUNBUFFERED": ""},
    )
    assert done.returncode == 0, done.stderr
    (row,) = read_rows(tmp_path / "out")
    assert (row["status"], row["nodes"], row["solver_version"]) == ("time_limit", "100", "9.9")
    assert float(row["best_bound"]) == pytest.approx(0.012345678)
    assert "killed" in row["message"]


def test_a_named_cbc_that_does_not_run_is_reported(tmp_path):
    done = stqpbench("run", "ci", cwd=tmp_path, env={"STQPBENCH_CBC": "no-such-cbc"})
    assert done.returncode == 2
    assert "STQPBENCH_CBC" in done.stderr
