"""Verifying, comparing, merging and publishing results folders."""

import json
import shutil

import pytest

from stqpbench import InputError
from stqpbench.experiment.publish import publish
from stqpbench.results.compare import compare
from stqpbench.results.merge import load_results
from stqpbench.results.verify import verify
from tests.support import ROOT, invoke, plugin_file, read_rows, run_rows, saved

GRID = {"bounds": "l1", "vis": "off"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    home = tmp_path_factory.mktemp("original")
    run_rows(home / "base", instances=[saved(home / "q", [[3, 0], [0, 1]]), "bsu:n=5"], **GRID)
    return home


@pytest.fixture
def home(original, tmp_path):
    """`base` and `new` are the same four runs, on q.npy and bsu:n=5."""
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    shutil.copytree(tmp_path / "base", tmp_path / "new")
    return tmp_path


def record_paths(folder):
    return [folder / "records" / f"{row['run_id']}.json" for row in read_rows(folder)]


def edit(path, **changes):
    content = json.loads(path.read_text())
    for key, value in changes.items():
        content[key] = content[key] | value if isinstance(value, dict) else value
    path.write_text(json.dumps(content))


def weaken_surveys(folder):
    """As if the local search had found only a vertex of q.npy, and the exact solver nothing."""
    for path in folder.glob("surveys/*.json"):
        if json.loads(path.read_text())["searched"]:
            vertex = {"support": [1], "mass": [1.0], "value": 1.0}
            edit(path, local=vertex, searched=None, proved=False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"point": {"value": 0.7500001}}, "but the point gives 0.75"),
        ({"point": {"mass": [0.3, 0.7]}}, "but the point gives 0.7"),
        ({"point": {"mass": [0.25, 0.5]}}, "not on the simplex"),
        ({"point": {"support": [0, 9]}}, "not on the simplex"),
        ({"point": {"value": "best"}}, "Expected `float`"),
        ({"lower": {"value": 0.7}}, "is not that of Q"),
        ({"claimed": "time_limit"}, "runs.csv has status 'optimal'"),
        ({"setting": {"time_limit": 1}}, "not the run of that name"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*damaged")
def test_verify_catches_an_edited_record(home, changes, message):
    assert not verify(home / "new").mismatches
    edit(record_paths(home / "new")[0], **changes)
    assert message in "\n".join(verify(home / "new").mismatches)


@pytest.mark.parametrize(
    ("support", "mass", "value", "accepted"),
    [
        ([0, 1], [0.5, 0.5], 1.0, [1, 2, 3]),
        ([0, 1, 2, 3], [0.25] * 4, 0.625, [2, 3]),
        ([0, 1, 2], [0.25, 0.5, 0.25], 0.875, [2]),
        ([0, 2], [0.5, 0.5], 0.5, [2]),
    ],
)
def test_verify_accepts_another_weight_only_after_a_tie(tmp_path, support, mass, value, accepted):
    """On a path of five vertices, whose largest stable set has three."""
    (tmp_path / "path.co").write_text("p edge 5 4\ne 1 2\ne 2 3\ne 3 4\ne 4 5\n")
    run_rows(tmp_path / "out", instances=tmp_path / "path.co", **GRID)
    record = record_paths(tmp_path / "out")[0]

    def is_accepted(weight):
        point = {"support": support, "mass": mass, "value": value, "rounding": 0.0}
        edit(record, point=point, weight=weight)
        return "the stored weight" not in "".join(verify(tmp_path / "out").mismatches)

    assert list(filter(is_accepted, range(1, 5))) == accepted


def test_verify_catches_an_edited_row(home):
    runs = home / "new" / "runs.csv"
    runs.write_text(runs.read_text().replace(",optimal,0.75,", ",optimal,0.7499,", 1))
    done = invoke("verify", home / "new")
    assert done.exit_code == 1
    assert "q.npy [cbc kkt l1 vis=off]: runs.csv has objective '0.7499'" in done.stdout


def test_verify_catches_a_changed_instance_and_lists_an_absent_one(home):
    saved(home / "q", [[3, 0], [0, 1.5]])
    assert verify(home / "new").mismatches == ["q.npy: the instance has changed since it was run"]
    (home / "q.npy").unlink()
    found = verify(home / "new")
    assert (found.checked, len(found.unchecked), found.mismatches) == (2, 2, [])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"claimed": "time_limit"}, "optimal → time_limit"),
        ({"claimed": "infeasible"}, "optimal → wrong"),
        ({"claimed": "error"}, "optimal → error"),
        (None, "optimal → pending"),
    ],
)
def test_compare_names_a_run_that_got_worse(home, changes, message):
    path = record_paths(home / "new")[1]
    edit(path, **changes) if changes else path.unlink()
    (regression,) = compare(home / "base", home / "new").regressions
    assert str(regression).startswith(f"q.npy [cbc minmax l1 vis=off]: {message}")
    assert not compare(home / "new", home / "base").regressions


def test_compare_sees_a_changed_optimum_that_each_folder_alone_believes(home):
    for path in record_paths(home / "new")[:2]:
        edit(path, point={"value": 0.8}, solver_bound=0.8)
    weaken_surveys(home / "new")
    done = invoke("compare", home / "base", home / "new")
    assert done.exit_code == 1
    assert done.stdout.count("the optimum changed from 0.75 to 0.8") == 2


def test_compare_pairs_runs_whatever_the_limits_and_misses_none(home):
    run_rows(home / "other", instances="bsu:n=5", time_limit=30, **GRID)
    found = compare(home / "base", home / "other")
    assert [each.reason for each in found.regressions] == ["optimal → missing"] * 2
    assert (len(found.compared), found.changes) == (2, ["time_limit: 60.0 → 30.0"])


def test_times_from_different_machines_are_not_compared(home, monkeypatch):
    monkeypatch.setattr("stqpbench.results.environment.cpu_model", lambda: "Other CPU")
    run_rows(home / "there", instances=[home / "q.npy", "bsu:n=5"], **GRID)
    assert compare(home / "base", home / "there").changes[0].endswith("→ Other CPU")
    with pytest.raises(InputError, match="different machines"):
        compare(home / "base", home / "there", 2)


def test_merged_folders_are_judged_as_a_whole(home):
    claim = 'liar = solver("liar")(lambda q, request: Answer("optimal", [0, 1], 1.0))'
    run_rows(
        home / "liar", instances=home / "q.npy", plugins=plugin_file(home, claim), solvers="liar"
    )
    weaken_surveys(home / "liar")
    assert list(load_results([home / "liar"]).frame["status"]) == ["optimal"]
    assert load_results([home / "liar", home / "base"]).frame["status"][0] == "wrong"


def test_merging_drops_copies_and_keeps_a_second_measurement_apart(home):
    first, second, *_ = record_paths(home / "new")
    first.unlink()
    edit(second, solve_s=7.0)
    frame = load_results([home / "new", home / "base"]).frame
    assert list(frame["status"]) == ["optimal"] * 5
    assert list(frame["rerun"]) == ["", "", "base", "", ""]


def test_merging_keeps_namesakes_distinct(home):
    run_rows(home / "other", instances=saved(home / "q", [[1, 0], [0, 1]]), **GRID)
    assert load_results([home / "base", home / "other"]).frame["instance"].nunique() == 3


def test_a_published_copy_verifies_and_resumes(home):
    copy = home / "deep" / "copy"
    publish(home / "base", copy, with_files=True)
    assert sorted(path.name for path in copy.iterdir()) == [
        "config.toml", "instances", "manifest.json", "packed.jsonl", "report.html", "runs.csv",
        "tables.md",
    ]  # fmt: skip
    assert (verify(copy).checked, verify(copy).mismatches) == (4, [])
    run_rows(copy, copy)
    assert read_rows(copy) == read_rows(home / "base")
    with pytest.raises(InputError, match="would be lost"):
        publish(home / "base", home / "new")


def test_a_later_format_is_refused_by_name(home):
    edit(home / "new" / "manifest.json", format_version=99)
    with pytest.raises(InputError, match="format version 99; upgrade"):
        load_results([home / "new"])


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_each_format_opens_whole(version):
    """The fixtures are never rewritten: a later format needs a migration that passes this."""
    folder = ROOT / "tests" / "results" / f"format-{version}"
    found = verify(folder)
    assert (found.checked, found.mismatches) == (len(read_rows(folder)), [])
    assert invoke("run", folder, "--dry-run").exit_code == 0


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("results/*/packed.jsonl")), ids=lambda p: p.parent.name
)
def test_the_committed_results_verify(path):
    found = verify(path.parent)
    assert found.checked
    assert not found.mismatches
