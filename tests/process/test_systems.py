"""Paths, text and folders that must mean the same on Windows as elsewhere."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import stqpbench
from stqpbench.common.files import relative_path
from stqpbench.plugin import bound
from stqpbench.results.verify import verify
from tests.support import COMMAND, ROOT, invoke, plugin_file, read_rows, run_rows, saved

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows has this")
ONE_MODEL = {"formulations": "kkt", "vis": "off", "solvers": "highs"}


def test_a_missing_file_on_a_drive_is_not_taken_for_a_family():
    assert "no such file" in invoke("solve", r"C:\data\q.txt").output


@on_windows
def test_a_pipe_gets_greek_letters():
    done = subprocess.run([*COMMAND, "report", ROOT / "results" / "baseline"], capture_output=True)
    assert "ℓ1".encode() in done.stdout


def test_a_folder_names_its_files_with_forward_slashes(tmp_path):
    (tmp_path / "data").mkdir()
    file = saved(tmp_path / "data" / "q", [[1, 0], [0, 1]])
    plugin = plugin_file(tmp_path / "data", 'zero = bound("zero")(lambda q: 0)')
    run_rows(tmp_path / "o", instances=file, plugins=plugin, bounds="l1", **ONE_MODEL)
    config = json.loads((tmp_path / "o" / "manifest.json").read_bytes())["config"]
    assert config["instances"] == ["../data/q.npy"]
    assert config["plugins"] == ["../data/plugin.py"]


@on_windows
def test_a_file_on_another_drive_keeps_its_whole_path():
    assert relative_path(Path(r"Y:\data\q.txt"), Path(r"X:\out")) == "Y:/data/q.txt"


@on_windows
def test_a_folder_written_on_linux_verifies():
    folder = ROOT / "results" / "baseline"
    found = verify(folder)
    assert not found.mismatches
    assert found.checked == len(read_rows(folder))


def test_a_plugin_without_a_file_reaches_its_run(tmp_path):
    lower = -0.25
    mine = bound("mine")(lambda q: lower)
    keys = {"plugins": [mine], "bounds": "mine", "out": tmp_path, **ONE_MODEL}
    rows = stqpbench.run(instances=[[1, 0], [0, 1]], **keys)
    assert list(rows["status"]) == ["optimal"]
    assert rows["lower"][0] == pytest.approx(lower)


@on_windows
def test_rows_that_are_open_in_a_spreadsheet_are_named_and_nothing_is_lost(tmp_path):
    keys = {"instances": "bsu:n=5", "bounds": "l1", **ONE_MODEL}
    run_rows(tmp_path, **keys)
    with (tmp_path / "runs.csv").open("rb"), pytest.raises(OSError, match="another program"):
        run_rows(tmp_path, **keys, repeats=2)
    assert [row["status"] for row in run_rows(tmp_path, **keys, repeats=2)] == ["optimal"] * 2
