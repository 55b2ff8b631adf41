"""What was written with release 0.2.0 keeps working: a program, and the folder that it filled."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from stqpbench.results.verify import verify
from tests.support import read_rows

HERE = Path(__file__).parent


def test_its_folder_opens_whole():
    found = verify(HERE / "experiment")
    assert not found.mismatches
    assert found.checked == 8  # the other four are on a family that only the program defines


def test_its_program_runs_and_keeps_the_stored_runs(tmp_path):
    folder = shutil.copytree(HERE / "experiment", tmp_path / "experiment")
    done = subprocess.run([sys.executable, HERE / "program.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    rows = zip(read_rows(HERE / "experiment"), read_rows(folder), strict=True)
    assert all(old["status"] == new["status"] for old, new in rows)
    assert all(
        (folder / "records" / old.name).exists() for old in HERE.glob("experiment/records/*")
    )
    assert json.loads((folder / "manifest.json").read_text())["format_version"] >= 2
