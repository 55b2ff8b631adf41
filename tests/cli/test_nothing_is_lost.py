"""No command replaces what it reads."""

import gzip
import json
import os
from pathlib import Path

import highspy
import pytest

from tests.support import invoke, plugin_file, run_rows

MODEL = "Maximize\n obj: [ 4 a^2 + 6 b^2 ] / 2\nSubject To\n budget: a + b = 1\nEnd\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("inputs")
    (home / "q.csv").write_text("2,1\n1,3\n")
    (home / "other.csv.gz").write_bytes(gzip.compress(b"1,0\n0,1\n"))
    (home / "model.lp").write_text(MODEL)
    (home / "link.csv").symlink_to("q.csv")
    os.link(home / "q.csv", home / "hard.csv")
    plugin = plugin_file(home, "@bound('floor')\ndef floor(q):\n    return q.min()\n")
    run_rows(home / "out", instances=home / "q.csv", solvers="exact", plugins=[plugin])
    (home / "alias").symlink_to("out")
    return home


def contents(home):
    return {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "export model.lp -o ./model.lp",
        "instances write q.csv -o link.csv",
        "instances write link.csv -o absent/../q.csv",
        "instances write q.csv -o hard.csv",
        "solve --proof other.csv.gz q.csv",
        "solve q.csv --proof absent/../model.lp",
        "copositive q.csv --proof link.csv",
        "report out -o q.csv",
        "report out -o plugin.py",
        "report out -o alias/manifest.json",
        "report alias -o out/config.toml",
        "report out -o out/runs.csv",
        "report out -o out/.inputs/plugins/plugin.py",
        "compare out out -o out/manifest.json",
        "compare out out -o link.csv",
    ],
)
def test_an_input_is_refused_as_an_output(home, monkeypatch, command):
    monkeypatch.chdir(home)
    before, done = contents(home), invoke(*command.split())
    assert (done.exit_code, "would be lost" in done.stderr) == (2, True), done.stderr
    assert contents(home) == before


@pytest.mark.parametrize(
    "command",
    ["solve q.csv --proof p.jsonl", "solve q.csv --proof p.gz", "report out -o out/tables.md"],
)
def test_an_earlier_output_is_replaced(home, monkeypatch, command):
    monkeypatch.chdir(home)
    assert [invoke(*command.split()).exit_code for _ in range(2)] == [0, 0]


def test_a_maximum_keeps_its_sign_in_a_model_and_in_its_bounds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.lp").write_text(MODEL)
    invoke("export", "model.lp", "-o", "milp.lp")
    highs = highspy.Highs()
    highs.readModel("milp.lp")
    highs.run()
    bounds = json.loads(invoke("bounds", "model.lp", "--json").stdout)
    values = [highs.getObjectiveValue(), bounds["l1"], bounds["l2"], bounds["upper"]]
    assert (bounds["sense"], values) == ("max", pytest.approx([3] * 4))
