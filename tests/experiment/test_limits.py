"""Solvers that misbehave cost one row each, and no process outlives the tool."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support import COMMAND, is_running, plugin_file, read_rows, run_rows, stqpbench, wait_for

WINDOWS = sys.platform == "win32"
ONE_MODEL = ["--formulation", "kkt", "--bound", "l1", "--vis", "off"]

UNRULY = """
def vertex(q):
    return np.eye(len(q))[0]

@solver("hangs")
def hangs(q, request):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    time.sleep(600)

@solver("asked")
def asked(q, request):
    try:
        time.sleep(600)
    except KeyboardInterrupt:
        return Answer("time_limit", vertex(q), q.min(), 7)

@solver("late")
def late(q, request):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    time.sleep(request.time_limit + 0.05)
    return Answer("optimal", np.full(5, 0.2), 0.2)

@solver("crashes")
def crashes(q, request):
    os.kill(os.getpid(), signal.SIGSEGV)

@solver("raises")
def raises(q, request):
    raise RuntimeError("no licence")

@solver("mumbles")
def mumbles(q, request):
    return 42

@solver("fine")
def fine(q, request):
    return Answer("optimal", np.full(5, 0.2), 0.2)
"""


@pytest.fixture
def identity(tmp_path):
    (tmp_path / "eye.txt").write_text(
        "\n".join(" ".join("01"[i == j] for j in range(5)) for i in range(5))
    )
    return tmp_path / "eye.txt"


def test_each_kind_of_misbehaviour_costs_one_row(tmp_path, identity):
    names = ["hangs", "asked", "late", "crashes", "raises", "mumbles", "fine"]
    plugin = plugin_file(tmp_path, UNRULY)
    rows = run_rows(tmp_path / "o", instances=identity, plugins=plugin, solvers=names, time_limit=1)
    assert [(row["solver"], row["status"]) for row in rows] == list(
        zip(names, ["time_limit"] * 3 + ["error"] * 3 + ["optimal"], strict=True)
    )
    hangs, asked, late, crashes, raises, mumbles, _ = rows
    assert "killed" in hangs["message"]
    assert (asked["objective"], asked["best_bound"], asked["nodes"]) == pytest.approx((1, 0, 7))
    assert (late["claimed"], late["message"]) == ("optimal", "finished past the limit")
    assert ("exit code 11" if WINDOWS else "signal 11") in crashes["message"]
    assert "no licence" in raises["message"]
    assert "not an Answer" in mumbles["message"]


def test_the_memory_limit_counts_a_solver_s_own_children(tmp_path, identity):
    plugin = plugin_file(
        tmp_path,
        """
        @solver("greedy")
        def greedy(q, request):
            hoard = "import time; x = b'x' * 600_000_000; time.sleep(600)"
            subprocess.run([sys.executable, "-c", hoard])
        """,
    )
    (row,) = run_rows(
        tmp_path / "o", instances=identity, plugins=plugin, solvers="greedy", memory_limit=0.4
    )
    assert row["status"] == "memory_limit"
    assert row["peak_mb"] > 0.4 * 1024


def test_a_bound_that_hangs_gives_way_and_one_that_fails_costs_its_rows(tmp_path):
    plugin = plugin_file(
        tmp_path,
        'slow = bound("slow")(lambda q: time.sleep(600))\nbad = bound("bad")(lambda q: 1/0)',
    )
    keys = {"formulations": "kkt", "vis": "off", "bound_time_limit": 0.1, "plugins": plugin}
    l1, slow, bad = run_rows(
        tmp_path / "o", instances="bsu:n=5", bounds=["l1", "slow", "bad"], **keys
    )
    assert (slow["status"], slow["lower_status"]) == ("optimal", "time_limit")
    assert slow["lower"] == l1["lower"]
    assert bad["status"] == "error"
    assert "ZeroDivisionError" in bad["message"]


# It leaves the run's session or console, ignores requests to stop, and has a child like itself.
STUBBORN = """
import pathlib, signal, subprocess, sys, time
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.SIG_IGN)
if sys.argv[1:]:
    subprocess.Popen([sys.executable, __file__])
else:
    pathlib.Path(__file__).with_name("up").touch()
time.sleep(600)
"""
PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""
KILL = signal.SIGTERM if WINDOWS else signal.SIGKILL


@pytest.mark.parametrize("number", sorted({signal.SIGINT, signal.SIGTERM, KILL}))
def test_no_process_outlives_the_tool(tmp_path, number):
    (tmp_path / "stay.py").write_text(STUBBORN)
    leave = {"start_new_session": sys.platform == "linux"}  # macOS would lose sight of it
    if WINDOWS:
        leave = {"creationflags": subprocess.DETACHED_PROCESS}
    plugin = plugin_file(
        tmp_path,
        f"""
        solver("idle")(lambda q, request: Answer("time_limit"))

        @solver("stubborn")
        def stubborn(q, request):
            stay = [sys.executable, "{tmp_path.as_posix()}/stay.py", "parent"]
            subprocess.run(stay, **{leave})
        """,
    )
    flags = ["--solver", "idle", "--solver", "stubborn", "--plugin", plugin]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    tool = subprocess.Popen(
        [*COMMAND, "run", "-i", "bsu:n=5", *flags, "--out", tmp_path / "o"],
        env={**os.environ, "TMPDIR": str(scratch)},
        creationflags=subprocess.CREATE_NO_WINDOW if WINDOWS else 0,  # a console of its own
    )
    wait_for((tmp_path / "up").exists, 600)
    descendants = [child.pid for child in psutil.Process(tool.pid).children(recursive=True)]
    if WINDOWS and number == signal.SIGINT:
        subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(tool.pid)], check=True)
    else:
        tool.send_signal(number)
    assert tool.wait() == (130 if number != KILL else 1 if WINDOWS else -9)
    assert len(descendants) >= 4
    wait_for(lambda: not any(map(is_running, descendants)), 30)
    assert not list(scratch.iterdir())
    assert len(list((tmp_path / "o" / "records").iterdir())) == 1
    if number != KILL:
        assert [row["status"] for row in read_rows(tmp_path / "o")] == ["time_limit", "pending"]


def test_a_run_during_which_the_machine_stood_still_is_done_again(tmp_path, identity):
    plugin = plugin_file(
        tmp_path,
        f"""
        import psutil

        @solver("drowsy")
        def drowsy(q, request):
            if not os.path.exists("{tmp_path.as_posix()}/slept"):
                open("{tmp_path.as_posix()}/slept", "w").close()
                time.sleep(0.25)
                psutil.Process().parent().suspend()
                time.sleep(3.5)
                psutil.Process().parent().resume()
                return Answer("time_limit", nodes=1)
            return Answer("optimal", np.full(5, 0.2), 0.2, nodes=2)
        """,
    )
    (row,) = run_rows(tmp_path / "o", instances=identity, plugins=plugin, solvers="drowsy")
    assert (row["status"], row["nodes"]) == ("optimal", 2)


def test_folders_with_spaces_and_accents(tmp_path):
    scratch, out = tmp_path / "témp dir", tmp_path / "mes résultats ü"
    scratch.mkdir()
    solvers = ["--solver", "cbc", "--solver", "highs"]
    done = stqpbench(
        "run", "-i", "bsu:n=5", *solvers, *ONE_MODEL, "--out", out, env={"TMPDIR": str(scratch)}
    )
    assert done.returncode == 0, done.stderr
    assert [row["status"] for row in read_rows(out)] == ["optimal"] * 2


def test_more_threads_than_cores_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="more than the"):
        run_rows(tmp_path, instances="bsu:n=5", solvers="exact", jobs=1, threads=os.cpu_count() + 1)
