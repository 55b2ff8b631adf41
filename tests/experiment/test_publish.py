"""A published copy stands alone, and tells nothing of its author's folders."""

import json
import shutil
from fractions import Fraction

import networkx as nx
import numpy as np
import openpyxl
import pytest

from stqpbench import InputError, instances
from stqpbench.experiment.publish import publish
from stqpbench.instances import snapshot, writers
from stqpbench.results.verify import verify
from tests.support import invoke, plugin_file, read_rows, run_rows, saved

PLUGIN = """
import lib.rows
open(os.environ.get("EXECUTED", os.devnull), "w").close()

@formulation("mine")
def mine(model):
    lib.rows.tie(model)

@family("diagonal")
def diagonal(n: int):
    return np.diag(np.arange(1.0, n + 1))

if __name__ == "__main__":
    import unrelated
"""
HELPER = """
def tie(m):
    for j, y in enumerate(m.y):
        m.lp.addConstraint(m.row(j) <= m.value + m.big_m(j) * (1 - y))
"""
MAXIMISE = "Maximize\n obj: 0.1 a + [ 4 a^2 + 0.3 a*b + 6 b^2 ] / 2\nSubject To\n a + b = 1\nEnd\n"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def test_a_plugin_s_study_goes_to_a_copy_that_stands_alone(tmp_path, monkeypatch):
    home = tmp_path / "Ada Secret"
    for folder in ("lib", "client-x", "client-y"):
        (home / folder).mkdir(parents=True)
    plugin = plugin_file(home, PLUGIN, "mine.py")
    (home / "lib" / "rows.py").write_text(HELPER)
    (home / "unrelated.py").write_text("PRIVATE = 1")
    (home / "client-x" / "q.csv").write_text("3,0.1\n0.1,1\n")
    (home / "client-y" / "q.csv").write_text("2,0.1\n0.1,1\n")
    (home / "roads.edges").write_text("a b\nb c\n")
    book = openpyxl.Workbook()
    for row in (["", "x", "y"], ["x", 1.5, 0], ["y", 0, 4]):
        book.active.append(row)
    book.properties.creator = "PRIVATE"
    book.save(home / "cov.xlsx")
    files = [home / name for name in ("client-x", "client-y", "roads.edges", "cov.xlsx")]
    keys = {"formulations": ["mine", "minmax"], "bounds": "l1", "vis": "off", "problem": "clique"}
    rows = run_rows(home / "study", instances=[*files, "diagonal:n=3"], plugins=plugin, **keys)
    sides = ["--first", "formulation=mine", "--second", "formulation=minmax"]
    assert invoke("versus", home / "study", *sides).exit_code == 0

    (home / "lib" / "rows.py").write_text("edited since")
    monkeypatch.setenv("EXECUTED", str(tmp_path / "executed"))
    bare = invoke("publish", home / "study", home / "bare").stdout
    assert "a referee cannot check 2 rows of cov.xlsx" in bare
    assert invoke("publish", home / "study", home / "full", "--with-files").stdout.count("\n") == 1
    bare, full = (shutil.move(home / name, tmp_path) for name in ("bare", "full"))
    shutil.rmtree(home)
    copied = contents(tmp_path / "full")
    assert {name for name in copied if name.endswith(".py")} == {
        "plugins/mine.py", "plugins/lib/rows.py",
    }  # fmt: skip
    assert [name for name in contents(tmp_path / "bare") if "/" in name] == []
    everything = json.dumps([copied, contents(tmp_path / "bare")])
    assert [w for w in ("Secret", "client-", "PRIVATE", tmp_path.name) if w in everything] == []

    assert "10 runs checked, 0 unchecked: 0 mismatches" in invoke("verify", full).stdout
    assert invoke("verify", bare).exit_code == 1
    assert invoke("verify", bare, "--allow-missing").exit_code == 0
    assert invoke("report", full).exit_code == 0
    assert not (tmp_path / "executed").exists()

    again = run_rows(tmp_path / "again", full)
    assert [row["run_id"] for row in again] == [row["run_id"] for row in rows]
    assert [row["instance"] for row in again] == [
        r["instance"] for r in read_rows(tmp_path / "full")
    ]
    assert invoke("compare", full, tmp_path / "again").exit_code == 0


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("maximise.lp", MAXIMISE),
        ("q.csv", ",é,b\né,0.1,0.30000000000000000001\nb,0.30000000000000000001,1\n"),
        ("weighted.col", "p edge 3 1\nn 1 0.1\nn 2 0\nn 3 2\ne 1 3\n"),
        ("named.edges", "a b\nb c\n"),
    ],
)
def test_a_snapshot_is_the_problem_as_it_was_read(tmp_path, name, text):
    def facts(instance):
        p, graph = instance.problem, instance.problem.graph
        names = graph and (graph.vertices, graph.all_vertices, graph.asked)
        linear = [list(map(Fraction, term.exact)) for term in p.objective.linear]
        exact = p.exact_matrix().tolist()
        return p.matrix_hash, p.labels, p.maximize, p.magnitudes, exact, linear, names

    (tmp_path / name).write_text(text, "utf-8")
    original = instances.load(
        instances.Source(str(tmp_path / name), True, "stable" if "ed." in name else None)
    )
    (path := tmp_path / f"copy{snapshot.SUFFIX}").write_bytes(snapshot.encoded(original))
    assert facts(instances.load(instances.Source(str(path), True))) == facts(original)
    path.write_bytes(path.read_bytes().replace(b'"doubles":[', b'"doubles":[7,'))
    if not original.problem.graph:
        with pytest.raises(InputError, match="is damaged"):
            snapshot.read(path)


def test_messages_and_options_lose_their_folders(tmp_path):
    body = r"""
    @solver("fails")
    def fails(q, request):
        raise OSError(f"1/2 of {__file__}, /srv/top secret/q.csv, 'hush hush/x', "
                      "C:\\Users\\ada\\x.mps, ~/hush, ../hush/x and /home/ada")
    """
    keys = {"solvers": "fails", "options": {"fails": {"limits/log": "/home/ada/run.log"}}}
    run_rows(tmp_path / "o", instances="bsu:n=5", plugins=plugin_file(tmp_path, body), **keys)
    publish(tmp_path / "o", tmp_path / "copy")
    (row,) = read_rows(tmp_path / "copy")
    assert row["options"] == '{"limits/log": "run.log"}'
    assert row["message"].startswith("OSError: 1/2 of plugin.py, q.csv, '[path]', x.mps, [path], ")
    everything = json.dumps(contents(tmp_path / "copy"))
    assert [w for w in ("secret", "hush", "ada", tmp_path.name) if w in everything] == []
    assert (verify(tmp_path / "copy").checked, verify(tmp_path / "copy").mismatches) == (1, [])


def test_a_plugin_that_names_a_folder_of_the_user_s_is_not_copied(tmp_path):
    (home := tmp_path / "Ada Secret").mkdir()
    body = 'import helper\nsolver("idle")(lambda q, request: Answer("time_limit"))'
    keys = {"instances": "bsu:n=5", "plugins": plugin_file(home, body), "solvers": "idle"}
    for line in (f"# see {home}/q.csv", "Q = '../Ada Secret/q'", r"Q = r'C:\Ada Secret\q'"):
        (home / "helper.py").write_text(f"K = 1\n{line}\n")
        run_rows(home / "study", **keys)
        with pytest.raises(InputError, match=r"helper\.py, line 2 names your folder"):
            publish(home / "study", tmp_path / "copy", with_files=True)
        assert not (tmp_path / "copy").exists()
    (home / "helper.py").write_text("#!/usr/bin/env python\nstudy = 1\nK = 2/study, 'study\\n'\n")
    run_rows(home / "study", **keys)
    publish(home / "study", tmp_path / "copy", with_files=True)
    publish(tmp_path / "copy", tmp_path / "second", with_files=True)
    assert "K = 2/study" in (tmp_path / "second" / "plugins" / "helper.py").read_text()


def test_a_graph_of_the_catalogue_is_named_and_not_copied(tmp_path):
    graph = instances.load(instances.Source("dimacs:johnson8-2-4")).problem
    writers.write(graph, tmp_path / "found.col")
    nx.write_edgelist(nx.path_graph("abc"), tmp_path / "own.edges", data=False)
    files = [tmp_path / "found.col", tmp_path / "own.edges"]
    run_rows(
        tmp_path / "o", instances=files, solvers="exact", max_support=[2, 99], problem="stable"
    )
    publish(tmp_path / "o", tmp_path / "copy", with_files=True)
    assert [path.name for path in tmp_path.glob("copy/instances/*")] == ["own.edges.stqp.json"]
    assert (verify(tmp_path / "copy").checked, verify(tmp_path / "copy").mismatches) == (4, [])


def test_only_an_earlier_copy_of_the_same_experiment_is_replaced(tmp_path):
    q, copy = saved(tmp_path / "q", np.eye(2)), tmp_path / "copy"
    for name, specs in (("a", [q]), ("again", [q]), ("other", ["bsu:n=5"])):
        run_rows(tmp_path / name, instances=specs, solvers="exact")
    publish(tmp_path / "again", copy)
    publish(tmp_path / "a", copy, with_files=True)
    before = contents(copy)
    with pytest.raises(InputError, match="copy of another experiment"):
        publish(tmp_path / "other", copy)
    run_rows(tmp_path / "a", instances=[q, "bsu:n=5"], solvers="exact")
    saved(q, 2 * np.eye(2))
    with pytest.raises(InputError, match=r"q\.npy is gone or has changed"):
        publish(tmp_path / "a", copy, with_files=True)
    assert contents(copy) == before
    publish(tmp_path / "a", copy)
    assert (len(read_rows(copy)), (copy / "instances").exists()) == (2, False)
