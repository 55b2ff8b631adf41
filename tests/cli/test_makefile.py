"""The Makefile, in an empty folder, with the tests' own environment."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, read_rows


@pytest.fixture
def make(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    # A file comes before the bundled configuration of its name.
    (tmp_path / "ci").write_text(
        'instances = ["bsu:n=5"]\nformulations = "minmax"\nbounds = "l1"\nvis = "off"\n'
    )

    def run(*arguments):
        ours = [f"STQPBENCH={shlex.quote(sys.executable)} -m stqpbench", "--old-file=install"]
        clean = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "MFLAGS")}
        clean["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
        command = ["make", *ours, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=clean, capture_output=True, text=True)

    return run


def test_regression_passes_and_then_fails_on_a_broken_model(make, tmp_path):
    assert make("baseline").returncode == 0
    baseline = (tmp_path / "results" / "baseline" / "runs.csv").read_bytes()
    assert make("regression").returncode == 0
    (tmp_path / "sitecustomize.py").write_text(
        "from stqpbench.milp.formulation import Model\nModel.big_m = lambda model, j: 0.0\n"
    )
    broken = make("regression")
    assert broken.returncode != 0
    assert "regression: bsu:n=5 [cbc minmax l1 vis=off]: optimal → wrong" in broken.stdout
    assert (tmp_path / "results" / "baseline" / "runs.csv").read_bytes() == baseline


def test_variables_reach_the_command_as_text(make, tmp_path):
    out = "it's $(shell touch a) `touch b`; é"
    done = make("ci", f"OUT={out}", "SOLVER=cbc highs", "TIME_LIMIT=9", "JOBS=2", "SHARD=1/1")
    assert done.returncode == 0, done.stderr
    rows = read_rows(tmp_path / out)
    assert {(r["solver"], r["time_limit"], r["jobs"]) for r in rows} == {
        ("cbc", "9.0", "2"),
        ("highs", "9.0", "2"),
    }
    assert not {"a", "b"} & {path.name for path in tmp_path.iterdir()}
