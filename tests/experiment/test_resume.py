"""The same command again does only what is missing, and nothing is ever lost."""

import errno
import os
import subprocess

import pytest

from stqpbench import InputError
from stqpbench.results.folder import Folder
from stqpbench.results.merge import load_results
from stqpbench.results.verify import verify
from tests.support import (
    COMMAND,
    ROOT,
    invoke,
    plugin_file,
    read_rows,
    run_rows,
    saved,
    wait_for,
)

SMALL = {"instances": ["bsu:n=5", "bsu:n=6"], "bounds": "l1", "vis": "off"}
REPRODUCIBLE = ("run_id", "instance", "status", "objective", "best_bound", "nodes", "lower")


def records(folder):
    return {path.name: path.read_bytes() for path in folder.glob("records/[!.]*.json")}


def test_kills_end_with_the_rows_of_an_undisturbed_run(tmp_path):
    command = [
        "run",
        "-i",
        "bsu:n=5",
        "-i",
        "bsu:n=6",
        "--repeats",
        "4",
        "--bound",
        "l1",
        "--jobs",
        "2",
        "--out",
    ]
    run_rows(tmp_path / "calm", instances=SMALL["instances"], bounds="l1", repeats=4)
    out, kept = tmp_path / "killed", {}
    for more in (0, 1, 3):
        tool = subprocess.Popen([*COMMAND, *command, out], stderr=subprocess.DEVNULL)
        goal = len(kept) + more
        wait_for(lambda goal=goal: (out / "manifest.json").exists() and len(records(out)) >= goal)
        tool.kill()
        assert tool.wait() == -9
        assert records(out).items() >= kept.items()
        kept = records(out)
        if kept:
            assert (load_results([out]).frame["status"] == "optimal").sum() == len(kept)
    assert invoke(*command, out).exit_code == 0
    assert records(out).items() >= kept.items()
    calm, killed = (
        [[row[key] for key in REPRODUCIBLE] for row in read_rows(folder)]
        for folder in (tmp_path / "calm", out)
    )
    assert killed == calm
    assert len(killed) == len(records(out)) == 32
    assert not verify(out).mismatches


def test_a_reordered_plan_reuses_all_and_a_changed_one_sets_runs_aside(tmp_path):
    run_rows(tmp_path, **SMALL)
    first = records(tmp_path)
    reordered = {**SMALL, "instances": ["BSU: n=6", "bsu:n=5"], "formulations": ["minmax", "kkt"]}
    run_rows(tmp_path, **reordered, jobs=1, time_limit=60.0)
    assert records(tmp_path) == first

    flags = ["-i", "bsu:n=5", "--bound", "l1", "--vis", "off", "--out", tmp_path]
    assert "2 reused, 0 new, 2 set aside" in invoke("run", *flags, "--dry-run").stdout
    assert "0 reused, 2 new, 4 set aside" in invoke("run", *flags, "--threads", 2).stderr
    assert [row["threads"] for row in read_rows(tmp_path)] == ["2", "2"]
    assert {row["run_id"] + ".json" for row in run_rows(tmp_path, **SMALL)} == first.keys()
    assert len(records(tmp_path)) == 6


def test_another_option_is_another_run(tmp_path):
    change = {"options": {"cbc": {"cuts": "off"}}}
    before = {row["run_id"] for row in run_rows(tmp_path, **SMALL)}
    assert not before & {row["run_id"] for row in run_rows(tmp_path, **SMALL, **change)}


def test_an_edited_file_or_plugin_never_reuses_a_row_but_a_comment_does(tmp_path):
    def run(diagonal, value, comment=""):
        file = saved(tmp_path / "q", [[diagonal, 0], [0, 1]])
        plugin = plugin_file(tmp_path, f'zero = bound("zero")(lambda q: {value})  # {comment}')
        keys = {"formulations": "kkt", "bounds": ["l1", "zero"], "vis": "off"}
        return run_rows(tmp_path / "out", instances=file, plugins=plugin, **keys)

    first, edited_plugin, edited_file = run(1, 0), run(1, -1), run(3, -1)
    commented = run(1, 0, "a remark")
    assert [row["run_id"] for row in commented] == [row["run_id"] for row in first]
    same = [a["run_id"] == b["run_id"] for a, b in zip(first, edited_plugin, strict=True)]
    assert same == [True, False]
    assert [row["objective"] for row in edited_file] == pytest.approx([0.75, 0.75])


def test_errors_are_tried_again_and_bounds_are_kept(tmp_path):
    plugin = plugin_file(
        tmp_path,
        f"""
        @bound("counted")
        def counted(q):
            with open("{tmp_path}/calls", "a") as file:
                file.write("x")
            return q.min()

        @formulation("flaky")
        def flaky(model):
            assert os.path.exists("{tmp_path}/mended")
            for j, y in enumerate(model.y):
                model.lp.addConstraint(model.row(j) <= model.value + model.big_m(j) * (1 - y))
        """,
    )
    keys = {"instances": "bsu:n=5", "plugins": plugin, "formulations": "flaky", "bounds": "counted"}
    assert {row["status"] for row in run_rows(tmp_path / "o", **keys)} == {"error"}
    (tmp_path / "mended").touch()
    assert {row["status"] for row in run_rows(tmp_path / "o", **keys)} == {"optimal"}
    assert (tmp_path / "calls").read_text() == "x"
    assert len(list(tmp_path.glob("o/archive/*/records/*.json"))) == 2


def test_fresh_archives_and_a_dry_run_writes_nothing(tmp_path):
    flags = ["run", "-i", "bsu:n=5", "--solver", "exact", "--out", tmp_path / "o"]
    plan = invoke(*flags, "--dry-run", "--time-limit", 3600)
    assert "worst case, at 3600 s a run on 1 job: 1:03:00" in plan.stdout
    assert not (tmp_path / "o").exists()
    run_rows(tmp_path / "o", instances="bsu:n=5", solvers="exact")
    first = records(tmp_path / "o")
    assert "0 reused, 1 new" in invoke(*flags, "--fresh").stderr
    (archive,) = (tmp_path / "o" / "archive").iterdir()
    assert records(archive) == first != records(tmp_path / "o")
    assert not verify(archive).mismatches


def test_a_full_disk_loses_only_the_runs_in_flight(tmp_path, monkeypatch):
    def fsync(descriptor):
        if len(records(tmp_path)) >= 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            run_rows(tmp_path, **SMALL)
    kept = records(tmp_path)
    assert sorted(load_results([tmp_path]).frame["status"]) == ["optimal"] * 2 + ["pending"] * 2
    assert len(read_rows(tmp_path)) == 4
    assert {row["status"] for row in run_rows(tmp_path, **SMALL)} == {"optimal"}
    assert records(tmp_path).items() > kept.items()


def test_a_damaged_record_is_done_again(tmp_path):
    run_rows(tmp_path, **SMALL)
    next(tmp_path.glob("records/*.json")).write_text('{"instance": ')
    with pytest.warns(UserWarning, match="damaged"):
        assert {row["status"] for row in run_rows(tmp_path, **SMALL)} == {"optimal"}
    assert not verify(tmp_path).mismatches


def test_rows_saved_by_a_spreadsheet_spoil_nothing_and_are_kept(tmp_path):
    run_rows(tmp_path, **SMALL)
    ours, before = (tmp_path / "runs.csv").read_text(), records(tmp_path)
    theirs = (
        ours.replace(",", ";").replace(".", ",").replace("\n", ";my note\r\n").encode("utf-8-sig")
    )
    (tmp_path / "runs.csv").write_bytes(theirs)
    assert set(load_results([tmp_path]).frame["status"]) == {"optimal"}
    assert not verify(tmp_path).mismatches
    with pytest.warns(UserWarning, match="changed by another program"):
        run_rows(tmp_path, **SMALL)
    assert ((tmp_path / "runs.csv").read_text(), records(tmp_path)) == (ours, before)
    assert next(tmp_path.glob("archive/*/runs.csv")).read_bytes() == theirs


def test_a_folder_that_is_not_ours_is_left_alone(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="not a results folder"):
        run_rows(tmp_path, **SMALL)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_missing_graph_stops_the_run_or_is_skipped(tmp_path):
    keys = {"instances": ["dimacs:brock200_2", "bsu:n=5"], "solvers": "exact"}
    with pytest.raises(InputError, match="stqpbench instances fetch brock200_2"):
        run_rows(tmp_path / "o", **keys)
    assert not (tmp_path / "o").exists()
    rows = run_rows(tmp_path / "o", **keys, allow_missing=True)
    assert [row["status"] for row in rows] == ["skipped", "optimal"]


def test_a_stored_configuration_repeats_the_experiment_and_points_out_changes(
    tmp_path, monkeypatch
):
    (tmp_path / "data").mkdir()
    file = saved(tmp_path / "data" / "q", [[2, 0], [0, 1]])
    keys = {"bounds": "l1", "vis": "off", "time_limit": 7, "options": {"cbc": {"cuts": "off"}}}
    first = run_rows(tmp_path / "first", instances=[file, "bsu:n=5"], **keys)
    manifest = tmp_path / "first" / "manifest.json"
    assert str(tmp_path) not in manifest.read_text()
    manifest.write_text(manifest.read_text().replace('"numpy": "', '"numpy": "0.'))
    monkeypatch.chdir(tmp_path)
    done = invoke("run", "first/config.toml")
    assert "numpy: 0." in done.stderr
    again = read_rows(tmp_path / "results" / "local" / "first-again")
    assert [row["run_id"] for row in again] == [row["run_id"] for row in first]


@pytest.mark.filterwarnings("ignore:.*the survey")
def test_scip_s_own_version_is_recorded_and_its_earlier_runs_are_reused(tmp_path):
    pyscipopt = pytest.importorskip("pyscipopt")
    stored = load_results([ROOT / "results" / "methods"]).runs
    (old,) = [
        r for r in stored if (r.solver, r.formulation, r.instance) == ("scip", "xvz", "bsu:n=5")
    ]
    if old.solver_version != pyscipopt.__version__:
        pytest.skip("the stored run is of another PySCIPOpt")
    folder = Folder(tmp_path)
    folder.add_record(old.run_id, old.record, "")
    keys = {"solvers": "scip", "formulations": "xvz", "time_limit": 3600}
    reused, new = run_rows(tmp_path, instances=["bsu:n=5", "bsu:n=6"], **keys)
    assert reused["run_id"] == old.run_id
    assert reused["solver_version"] == new["solver_version"]
    assert new["solver_version"].startswith(f"{pyscipopt.Model().version()}.")
    assert new["solver_version"].endswith(f"(PySCIPOpt {pyscipopt.__version__})")
