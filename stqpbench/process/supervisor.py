"""The program that forks each call, watches it, and cleans up after it."""

import contextlib
import ctypes
import gc
import os
import pickle
import pkgutil
import signal
import sys
import tempfile
import time
import traceback
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

from stqpbench.process.messages import Clock, Limits, Outcome, describe_exit
from stqpbench.process.tree import ProcessTree, adopt_orphans

_TICK = 0.1
_ASK_AFTER = 0.5  # past the limit, so that a solver that stops by itself is left alone
_KILL_MARGIN = 0.3
_STANDSTILL = 3.0  # a tick this long means that the machine slept or the job was suspended
_LOG_BYTES = 1 << 20
_LOG = "output.log"


def main() -> None:
    tool = Connection(int(sys.argv[1]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    adopt_orphans()
    with contextlib.suppress(EOFError, ConnectionError):
        _preload(sys.argv[2:], tool)
        tool.send("ready")
        while True:
            call, limits = tool.recv()
            tool.send(_supervise(call, limits, tool))


def _preload(names: list[str], tool: Connection) -> None:
    """Import each `module`, or call each `module:function`, unless the tool dies meanwhile."""
    signal.signal(signal.SIGALRM, lambda *_: os._exit(0) if tool.poll() else None)
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    for name in names:
        with contextlib.suppress(Exception):  # the call meets the same error, and reports it
            target = pkgutil.resolve_name(name)
            if ":" in name:
                target()
    signal.setitimer(signal.ITIMER_REAL, 0)
    gc.freeze()  # or each call's collector would copy the pages of every loaded module


def _supervise(call: bytes, limits: Limits, tool: Connection) -> Outcome:
    try:
        scratch = tempfile.TemporaryDirectory(prefix="stqpbench-", ignore_cleanup_errors=True)
    except OSError as error:
        return Outcome("failed", message=f"no temporary folder: {error.strerror}")
    listening, speaking = Pipe(duplex=False)

    def work() -> None:
        tool.close()
        _call_in_child(call, Path(scratch.name), speaking)

    with scratch, listening:
        tree = ProcessTree(work)
        try:
            speaking.close()
            outcome = _watch(tree, listening, limits, tool)
        finally:
            tree.end()
        log = _read_log(Path(scratch.name, _LOG))
    if _is_over_memory(tree, limits):
        outcome = replace(outcome, ending="out_of_memory", value=None, message="")
    elif outcome.ending == "failed" and not outcome.message:
        outcome = replace(
            outcome, message=f"the process ended with {describe_exit(tree.exit_code)}"
        )
    return replace(outcome, cpu_s=tree.cpu_s, peak_mb=tree.peak_bytes / 2**20, log=log)


def _watch(tree: ProcessTree, child: Connection, limits: Limits, tool: Connection) -> Outcome:
    began = measured = time.monotonic()
    started: float | None = None
    setup = None
    may_ask = limits.interrupt
    while True:
        before = time.time()  # the one clock that runs on during sleep on every system
        ready = wait([child, tool], _TICK)
        if tool in ready:
            raise EOFError  # the tool never speaks during a call, so it has gone
        now = time.monotonic()
        seconds = None if started is None else now - started
        if _is_time_to_measure(now - measured, limits):
            tree.measure_memory()
            measured = now
        if time.time() - before > _STANDSTILL:
            return Outcome("failed", message="the machine kept standing still", slept=True)
        if ready or not tree.is_alive():
            content: Any
            try:
                kind, content = child.recv() if child.poll() else ("died", None)
            except (EOFError, OSError):
                kind, content = "died", None
            if kind == "started":
                started, setup = now, content
                continue
            if kind == "ended":
                return replace(content, setup=setup)
            if kind == "died":
                time.sleep(_TICK)  # let it finish, so that the cause is its own and not our kill
                return Outcome("failed", setup=setup, seconds=seconds)
            tool.send(content)
        if _is_over_memory(tree, limits):
            return Outcome("out_of_memory", setup=setup, seconds=seconds)
        if seconds is None:
            if now - began > limits.setup_seconds:
                message = f"still setting up after {limits.setup_seconds:g} s"
                return Outcome("failed", message=message)
        elif seconds > limits.seconds + limits.grace - _KILL_MARGIN:
            return Outcome("killed", setup=setup, seconds=seconds)
        elif may_ask and seconds > limits.seconds + _ASK_AFTER:
            tree.signal(signal.SIGINT)
            may_ask = False


def _is_time_to_measure(since_last: float, limits: Limits) -> bool:
    # Listing processes costs milliseconds, so do it often only where a limit depends on it.
    return since_last >= (_TICK if limits.memory_gb else 10 * _TICK)


def _is_over_memory(tree: ProcessTree, limits: Limits) -> bool:
    return limits.memory_gb is not None and tree.peak_bytes > limits.memory_gb * 2**30


def _call_in_child(call: bytes, scratch: Path, supervisor: Connection) -> None:
    clock = Clock(supervisor.send)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        os.chdir(scratch)
        os.environ["TMPDIR"] = tempfile.tempdir = os.curdir  # no spaces, and cleaned up for certain
        log = os.open(_LOG, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)
        function, argument = pickle.loads(call)
        outcome = Outcome("returned", function(argument, clock), seconds=clock.read())
    except KeyboardInterrupt:
        outcome = Outcome("killed", seconds=clock.read())
    except MemoryError:
        outcome = Outcome("out_of_memory", seconds=clock.read())
    except BaseException as error:
        outcome = Outcome("failed", None, f"{type(error).__name__}: {error}", seconds=clock.read())
        with contextlib.suppress(OSError):
            traceback.print_exc()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).fflush(None)
    supervisor.send(("ended", outcome))


def _read_log(path: Path) -> str:
    """The log, without the middle of a very long one."""
    if not path.exists():
        return ""
    with path.open("rb") as file:
        text = file.read(_LOG_BYTES)
        if path.stat().st_size > 2 * _LOG_BYTES:
            file.seek(-_LOG_BYTES, os.SEEK_END)
            file.readline()
            text = text[: text.rfind(b"\n") + 1] + b"[...]\n"
        return (text + file.read()).decode(errors="replace")


if __name__ == "__main__":
    main()
    os._exit(0)  # the tool waits for this, and unloading the libraries would only cost time
