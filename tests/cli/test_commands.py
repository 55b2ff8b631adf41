"""The commands as scripts see them: keys, streams and exit codes."""

import json
import os
import signal
import subprocess
import sys
import termios

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stqpbench import __version__, exact
from stqpbench.cli import COMMANDS
from stqpbench.exact import schedule
from stqpbench.instances import load_one
from tests.support import COMMAND, ROOT, enumerated_minimum, invoke, saved, stqpbench

SAMPLES = ROOT / "instances" / "samples"


def answer(*arguments):
    done = invoke(*arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@pytest.mark.parametrize("solver", ["exact", "cbc", "highs"])
def test_solve_with_a_linear_term_and_maximising(tmp_path, solver):
    q, c = -load_one("nowak:n=9,density=0.5,seed=3").problem.q, np.linspace(-2, 2, 9)
    files = [saved(tmp_path / "q", q), "--linear", saved(tmp_path / "c", c)]
    found = answer("solve", *files, "--maximize", "--solver", solver)
    x, true = np.array(found["x"]), -enumerated_minimum(-q - np.add.outer(c, c) / 2)
    assert found["status"] == "optimal"
    assert [found["objective"], found["best_bound"], x @ q @ x + c @ x] == pytest.approx(
        [true] * 3, abs=1e-4
    )
    assert found["best_bound"] >= found["objective"]
    assert found.keys() >= {"method", "seconds"}


@pytest.mark.parametrize("flags", [[], ["--solver", "cbc"], ["--solver", "highs", "--bound", "l2"]])
def test_solve_gives_a_clique_of_the_file(flags):
    file = SAMPLES / "johnson8-2-4.clq"
    graph = nx.Graph(
        tuple(map(int, line.split()[1:])) for line in file.read_text().splitlines()[1:]
    )
    found = answer("solve", file, *flags)
    assert (found["size"], found["weight"], found["objective"]) == (4, 4, pytest.approx(0.25))
    assert graph.subgraph(found["vertices"]).size() == 6


def test_a_portfolio_comes_back_with_its_names(tmp_path):
    names = ["gold", "bonds"]
    pd.DataFrame([[3.0, 0], [0, 1]], names, names).to_csv(tmp_path / "cov.csv")
    assert "  gold   0.25\n  bonds  0.75\n" in invoke("solve", tmp_path / "cov.csv").stdout


def test_a_label_cannot_command_the_terminal(tmp_path):
    (tmp_path / "q.csv").write_text("\x1b[2Jgold,bonds\n3.0,0\n0,1\n")
    assert "  \\x1b[2Jgold  0.25\n" in invoke("solve", tmp_path / "q.csv").stdout


def test_ctrl_c_gives_the_best_point_and_a_bound(monkeypatch):
    exact.prepare()
    monkeypatch.setattr(schedule, "_work", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    done = invoke("solve", "nowak:n=1000,density=0.75,seed=5", "--json")
    signal.signal(signal.SIGINT, previous)
    found = json.loads(done.stdout)
    assert (done.exit_code, found["status"]) == (130, "interrupted")
    assert found["best_bound"] <= -7.371496157588 <= found["objective"] + 1e-9


def test_bounds_and_copositive():
    bounds = answer("bounds", "dimacs:johnson8-2-4")
    assert [bounds[key] for key in ("l1", "l2", "upper", "n_vis")] == pytest.approx(
        [1 / 28, 0.25, 0.25, 168], abs=1e-6
    )
    found, q = answer("copositive", "bsu:n=7"), load_one("bsu:n=7").problem.q
    assert found["verdict"] == "not_copositive"
    assert found["witness"] @ q @ found["witness"] == pytest.approx(found["objective"])
    assert found["best_bound"] <= found["objective"] < -found["tolerance"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rn"], "did you mean 'run'"),
        (["run", "quik"], "did you mean 'quick'"),
        (["run", "-i", "bsu:n=5", "-i", "bad.txt"], "bad.txt: row 2, column 2"),
        (["run", "bad.txt"], "give it with -i"),
        (["run", "paper"], "stqpbench instances fetch"),
        (["run", "--shard", "0/2"], "I/N"),
        (["run", "--time-limit", "nan"], "positive"),
        (["run", "--out", "bad.txt"], "is a file"),
        (["run", "--plugin", "absent.py"], "absent.py"),
        (["report", "."], "not a results folder"),
        (["verify", "absent"], "no such folder"),
        (["compare", "absent", "absent"], "no such folder"),
        (["solve", "bsu:n=5", "--solver", "gurobbi"], "did you mean 'gurobi'"),
        (["solve", "bsu:n=5", "--linear", "bad.txt"], "bad.txt"),
        (["solve", "dimacs:keller4", "--maximize"], "apply to matrices"),
        (["export", "bsu:n=5", "-o", "model.txt"], ".lp or .mps"),
        (["export", "bsu:n=5", "--formulation", "ilp", "-o", "model.lp"], "for graphs"),
        (["instances", "write", "bsu:n=5", "-o", "bad.txt/q.csv"], "bad.txt/q.csv"),
        (["solve", "bsu:n=5", "--solver", "cbc", "--formulation", "qp"], "scip"),
        (["run", "-i", "bsu:n=5", "--formulation", "qp"], "nothing to run"),
        (["solve", "bsu:n=5", "--gap", "2"], "at most 1"),
        (["solve", "bsu:n=5", "--rational", "--solver", "cbc"], "exact arithmetic"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.txt").write_text("1.5 2\n2 nan\n")
    done = invoke(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.txt"]


def test_help_version_and_completion():
    assert all("Example" in invoke(command, "--help").stdout for command in COMMANDS)
    assert __version__ in stqpbench("--version").stdout
    asking = {
        "_STQPBENCH_COMPLETE": "bash_complete",
        "COMP_WORDS": "stqpbench co",
        "COMP_CWORD": "1",
    }
    assert stqpbench(env=asking).stdout.split() == ["plain,compare", "plain,copositive"]


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True
    )
    assert b"click" in done.stderr
    assert b"numpy" not in done.stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [*COMMAND, "run", "-i", "bsu:n=5", "--solver", "exact", "--out", tmp_path]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs)
    assert b"0/1" in os.read(ours, 1 << 16)
    assert b"0/1" not in done.stdout
    assert b"report.html" in done.stdout
