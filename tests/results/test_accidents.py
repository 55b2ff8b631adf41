"""What happens to a results folder in the hands of users, editors and batch systems."""

import errno
import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from stqpbench import InputError
from stqpbench.results.folder import Folder
from stqpbench.results.manifest import FORMAT_VERSION, Manifest
from stqpbench.results.merge import load_results
from stqpbench.results.plan import Plan
from stqpbench.results.verify import verify
from tests.support import (
    COMMAND,
    invoke,
    plugin_file,
    read_rows,
    run_rows,
    saved,
    wait_for,
)

LIAR = 'liar = solver("liar")(lambda q, request: Answer("optimal", [0, 1], 1.0))'


@pytest.fixture
def lie(tmp_path):
    q = saved(tmp_path / "q", [[3, 0], [0, 1]])
    keys = {"instances": q, "plugins": plugin_file(tmp_path, LIAR), "solvers": "liar"}
    assert run_rows(tmp_path / "o", **keys)[0]["status"] == "wrong"
    return keys


@pytest.mark.parametrize("spoil", [os.unlink, lambda path: path.write_text("[" * 100_000)])
def test_a_lost_survey_is_made_again_before_any_verdict(tmp_path, lie, spoil):
    spoil(next(tmp_path.glob("o/surveys/*.json")))
    with pytest.warns(UserWarning, match="made again|damaged"):
        assert load_results([tmp_path / "o"]).runs[0].status == "wrong"
    with pytest.warns(UserWarning, match="made again|damaged"):
        assert run_rows(tmp_path / "o", **lie)[0]["status"] == "wrong"
    assert not verify(tmp_path / "o").mismatches


def test_without_its_survey_and_its_instance_a_run_is_not_optimal(tmp_path, lie):
    shutil.rmtree(tmp_path / "o" / "surveys")
    lie["instances"].unlink()
    with pytest.warns(UserWarning, match="cannot be made again"):
        (run,) = load_results([tmp_path / "o"]).runs
    assert (run.status, run.best_bound) == ("feasible", None)


def test_a_second_plan_is_refused_while_the_first_is_running(tmp_path):
    body = f"""
    @solver("waits")
    def waits(q, request):
        open("{tmp_path}/up", "w").close()
        while not os.path.exists("{tmp_path}/go"):
            time.sleep(0.02)
        return Answer("time_limit")
    """
    flags = ["--plugin", plugin_file(tmp_path, body), "--solver", "waits", "--out", tmp_path / "o"]
    first = subprocess.Popen([*COMMAND, "run", "-i", "bsu:n=5", *flags], stdout=subprocess.DEVNULL)
    try:
        wait_for((tmp_path / "up").exists)
        with pytest.raises(InputError, match="another experiment is running"):
            run_rows(tmp_path / "o", instances="bsu:n=6", solvers="exact")
        for shard in ("1/1", "1/2"):
            again = invoke("run", "-i", "bsu:n=5", *flags, "--shard", shard)
            assert again.exit_code == 2
            assert "this experiment is already running" in again.stderr
    finally:
        (tmp_path / "go").touch()
    assert first.wait() == 0
    assert not verify(tmp_path / "o").mismatches
    assert run_rows(tmp_path / "o", instances="bsu:n=6", solvers="exact")[0]["status"] == "optimal"


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_file_locks_a_living_run_holds_its_folder_and_a_killed_one_does_not(
    tmp_path, monkeypatch, code
):
    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_locks)
    monkeypatch.setattr("stqpbench.results.folder._LEASE_S", 1.0)
    manifest = Manifest(FORMAT_VERSION, {}, [], Plan([], [], 1))
    with Folder(tmp_path).in_use(manifest, "", False):
        (marker,) = tmp_path.glob(".in-use*")
        left_behind = marker.read_text().replace(socket.gethostname(), "another-node")
        with pytest.raises(InputError, match="already running"), ThreadPoolExecutor() as other:
            other.submit(Folder(tmp_path).in_use(manifest, "", False).__enter__).result()
    marker.write_text(left_behind)
    with Folder(tmp_path).in_use(manifest, "", False):
        assert marker.read_text() != left_behind


def test_damaged_derived_files_and_a_damaged_manifest_are_written_again(tmp_path):
    assert invoke("run", "-i", "bsu:n=5", "--solver", "exact", "--out", tmp_path).exit_code == 0
    before = {name: (tmp_path / name).read_bytes() for name in ("runs.csv", "tables.md")}
    for name in ("manifest.json", ".runs.csv.digest", "tables.md", "report.html"):
        (tmp_path / name).write_bytes(b"[" * 100_000 + b"\xff")
    refusal = invoke("report", tmp_path)
    assert refusal.exit_code == 2
    advice = refusal.stderr.split("`")[1].split()[1:]
    assert "1 reused, 0 new" in invoke(*advice).stderr
    assert {name: (tmp_path / name).read_bytes() for name in before} == before
    assert b"<html" in (tmp_path / "report.html").read_bytes()
    assert not verify(tmp_path).mismatches


def test_a_file_name_that_is_not_utf_8_verifies_and_repeats(tmp_path):
    file = tmp_path / os.fsdecode(b"caf\xe9.txt")
    file.write_text("3.0 0\n0 1\n")
    (row,) = run_rows(tmp_path / "o", instances=file, solvers="exact")
    assert (verify(tmp_path / "o").checked, verify(tmp_path / "o").mismatches) == (1, [])
    assert run_rows(tmp_path / "again", tmp_path / "o")[0]["run_id"] == row["run_id"]


def test_a_useless_standard_error_stops_nothing(tmp_path):
    command = [*COMMAND, "run", "-i", "bsu:n=5", "--solver", "exact", "--out", tmp_path]
    for redirection in ("2>&-", "2>/dev/full"):
        done = subprocess.run(
            ["sh", "-c", f'"$@" {redirection}', "sh", *command], stdout=subprocess.PIPE
        )
        assert (done.returncode, read_rows(tmp_path)[0]["status"]) == (0, "optimal")


def test_escape_codes_in_names_and_messages_stay_text(tmp_path):
    file = tmp_path / "\x1b]0;owned\x07.txt"
    file.write_text("3.0 0.5\n0.25 1\n")  # not symmetric, so that a warning names it
    plugin = plugin_file(
        tmp_path, 'loud = solver("loud")(lambda q, r: Answer("error", message="\\x1b]0;x"))'
    )
    flags, out = ["--plugin", plugin, "--solver", "loud"], tmp_path / "\x1b]0;out"
    for arguments in (
        ["run", "-i", file, *flags, "--out", out],
        ["run", "-i", file, "--dry-run"],
        ["report", out],
        ["publish", out, tmp_path / "new" / "\x1b]0;copy"],
        ["solve", file, *flags],
        ["solve", f"{file}x"],
    ):
        printed = invoke(*arguments).output
        assert ("\x1b" in printed, "\\x1b" in printed) == (False, True), printed
