"""Shards and Dask give the rows of a run on one machine."""

import json
import os
import subprocess
import sys

import pytest

from stqpbench.results.merge import load_results
from tests.support import COMMAND, ROOT, invoke, read_rows, saved, wait_for

PLAN = ["run", "-i", "bsu:n=5..7", "--repeats", "2", "--bound", "l1", "--vis", "off"]


def essentials(folder):
    keys = ("run_id", "instance", "status", "objective", "best_bound", "nodes")
    return [[row[key] for key in keys] for row in read_rows(folder)]


def test_two_shards_at_once_in_one_folder_give_the_whole_plan(tmp_path):
    shards = [
        subprocess.Popen([*COMMAND, *PLAN, "--shard", s, "--out", tmp_path]) for s in ("1/2", "2/2")
    ]
    assert [shard.wait() for shard in shards] == [0, 0]
    rows = read_rows(tmp_path)
    assert [row["status"] for row in rows] == ["optimal"] * 12
    assert len({(row["instance"], row["bound"], row["lower_s"]) for row in rows}) == 3
    assert "12 runs: 12 optimal" in (tmp_path / "report.html").read_text()
    assert invoke("verify", tmp_path).exit_code == 0


def test_shards_in_their_own_folders_hold_whole_groups_and_merge(tmp_path):
    folders = [tmp_path / "1", tmp_path / "2"]
    for folder in folders:
        shard = ["--shard", f"{folder.name}/2", "--out", folder]
        assert invoke(*PLAN, *shard).exit_code == 0
        groups = {(row["instance"], row["repeat"], row["status"]) for row in read_rows(folder)}
        assert sorted(status for *_, status in groups) == ["optimal"] * 3 + ["pending"] * 3
    assert list(load_results(folders).frame["status"]) == ["optimal"] * 12


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    processes = []

    def start(*arguments):
        home = tmp_path / f"node-{len(processes)}"
        home.mkdir()
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, arguments), *quiet]
        processes.append(
            subprocess.Popen(command, cwd=home, env={**os.environ, "TMPDIR": str(home)})
        )
        return processes[-1]

    try:
        card = tmp_path / "scheduler.json"
        start("scheduler", "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_local_rows_though_a_worker_is_killed(tmp_path, cluster):
    address, workers = cluster
    plugin, helper = tmp_path / "plugin.py", tmp_path / "helper.py"
    plugin.write_text("import helper")
    helper.write_text((ROOT / "configs" / "plugin_example.py").read_text())
    own = saved(tmp_path / "own", [[3, 0], [0, 1]])
    plan = [*PLAN, "-i", own, "--plugin", plugin, "--out"]
    assert invoke(*plan, tmp_path / "local", "--jobs", 2).exit_code == 0

    tool = subprocess.Popen([*COMMAND, *plan, tmp_path / "dask", "--scheduler", address])
    wait_for(lambda: len(list(tmp_path.glob("dask/records/*.json"))) >= 6)
    plugin.unlink()  # workers need no file of ours
    helper.unlink()
    workers[0].kill()
    assert tool.wait(240) == 0
    assert essentials(tmp_path / "dask") == essentials(tmp_path / "local")
