"""The program that starts each call, watches it, and cleans up after it."""

import contextlib
import io
import math
import os
import pickle
import pkgutil
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import Any

from stqpbench.process.messages import Clock, Limits, Outcome, Send, describe_exit
from stqpbench.process.system import C_LIBRARY, Connection, ProcessTree, become_supervisor

_LOG = "output.log"
_TICK = 0.1
_ASK_AFTER = 0.5  # past the limit, so that a solver that stops by itself is left alone
_KILL_MARGIN = 0.3
_STANDSTILL = 3.0  # a tick this long means that the machine slept or the job was suspended
_LOG_BYTES = 1 << 20


def preload(names: Sequence[str]) -> None:
    """Import each `module`, or call each `module:function`."""
    for name in names:
        with contextlib.suppress(Exception):  # the call meets the same error, and reports it
            target = pkgutil.resolve_name(name)
            if ":" in name:
                target()


def make_call(call: bytes, scratch: Path, unloaded: Sequence[str], send: Send) -> None:
    """What happens inside the call's own process."""
    if unloaded:
        preload(unloaded)
        send(("loaded", time.process_time()))
    clock = Clock(send)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        os.chdir(scratch)
        os.environ["TMPDIR"] = tempfile.tempdir = os.curdir  # no spaces, and cleaned up for certain
        _print_to_log()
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
    C_LIBRARY.fflush(None)
    send(("ended", outcome))


def _print_to_log() -> None:
    log = os.open(_LOG, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)
    stream = io.FileIO(1, "w", closefd=False)
    sys.stdout = sys.stderr = io.TextIOWrapper(
        stream, "utf-8", "backslashreplace", "\n", write_through=True
    )


def main() -> None:
    tool, unloaded = become_supervisor(int(sys.argv[1]), preload, sys.argv[2:])
    with contextlib.suppress(EOFError, ConnectionError):
        tool.send("ready")
        while True:
            call, limits = tool.recv()
            tool.send(_supervise(call, limits, tool, unloaded))


def _supervise(call: bytes, limits: Limits, tool: Connection, unloaded: Sequence[str]) -> Outcome:
    try:
        scratch = tempfile.TemporaryDirectory(prefix="stqpbench-", ignore_cleanup_errors=True)
    except OSError as error:
        return Outcome("failed", message=f"no temporary folder: {error.strerror}")
    listening, speaking = Pipe(duplex=False)
    with scratch, listening:
        tree = ProcessTree(partial(make_call, call, Path(scratch.name), unloaded), speaking)
        try:
            speaking.close()
            outcome = _watch(tree, listening, limits, tool, is_loading=bool(unloaded))
        finally:
            tree.end()
        log = _read_log(Path(scratch.name, _LOG))
    if _is_over_memory(tree, limits):
        outcome = replace(outcome, ending="out_of_memory", value=None, message="")
    elif outcome.ending == "failed" and not outcome.message:
        outcome = replace(
            outcome, message=f"the process ended with {describe_exit(tree.exit_code)}"
        )
    cpu_s = tree.cpu_s if tree.cpu_s > 0 else None  # too short for Windows' clock
    return replace(outcome, cpu_s=cpu_s, peak_mb=tree.peak_bytes / 2**20, log=log)


def _watch(
    tree: ProcessTree, child: Connection, limits: Limits, tool: Connection, is_loading: bool
) -> Outcome:
    measured = time.monotonic()
    began = math.inf if is_loading else measured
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
            if kind == "loaded":  # loading is no part of the call's time
                began, tree.cpu_s = now, tree.cpu_s - content
                continue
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
            tree.interrupt()
            may_ask = False


def _is_time_to_measure(since_last: float, limits: Limits) -> bool:
    # Listing processes costs milliseconds, so do it often only where a limit depends on it.
    return since_last >= (_TICK if limits.memory_gb else 10 * _TICK)


def _is_over_memory(tree: ProcessTree, limits: Limits) -> bool:
    return limits.memory_gb is not None and tree.peak_bytes > limits.memory_gb * 2**30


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
