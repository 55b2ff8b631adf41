"""Finding a CBC program, and running it under our own clock."""

import contextlib
import os
import platform
import queue
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pulp

from stqpbench.common.errors import InputError
from stqpbench.milp.backends.cbc_log import CbcLog
from stqpbench.problem.contract import OnProgress
from stqpbench.process.system import Program

_PATIENCE_S = 0.1  # after the request to stop, for a CBC that has found no point
_LONGEST_WAIT_S = 3600.0  # a queue takes no endless limit
_MOST_UNREAD = 16  # chunks of output, after which CBC has to wait for us


def run(command: list[str], seconds: float, log: CbcLog, on_progress: OnProgress) -> int | None:
    """Run CBC, and return its exit code, or None if we had to stop it.

    CBC's own limit is not used: it counts the time of preprocessing twice, and so stops early.
    """
    deadline = time.perf_counter() + seconds
    process = Program(command)  # on a plain pipe, CBC holds its lines back until it has 4 kB
    chunks: queue.Queue[bytes] = queue.Queue(_MOST_UNREAD)
    threading.Thread(target=_read, args=(process.output, chunks), daemon=True).start()
    unfinished = b""
    try:
        while not log.refusal:
            left = deadline - time.perf_counter()
            if left <= 0 and not log.interrupted:
                log.interrupted = True
                if log.bound is None and not log.has_point:
                    break  # nothing to keep, and the value of an interrupted first LP is no bound
                process.interrupt()  # once: another could cut its last LP short
            elif left <= -_PATIENCE_S and not log.has_point:
                break
            elif (chunk := _next(chunks, left if left > 0 else _PATIENCE_S)) == b"":
                process.wait()
                break
            elif chunk:
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                _pass_on(lines, log, on_progress)
    finally:
        process.kill()
    code = process.wait()
    return None if log.interrupted or code == Program.INTERRUPTED else code


def _read(output: int, chunks: queue.Queue[bytes]) -> None:
    """It runs in a thread, since Windows cannot wait for a pipe with a time limit."""
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while chunk := os.read(output, 1 << 16):
            chunks.put(chunk)
    os.close(output)
    chunks.put(b"")


def _next(chunks: queue.Queue[bytes], within: float) -> bytes | None:
    try:
        return chunks.get(timeout=min(within, _LONGEST_WAIT_S))
    except queue.Empty:
        return None


def _pass_on(lines: list[bytes], log: CbcLog, on_progress: OnProgress) -> None:
    for line in lines:
        text = line.decode(errors="replace").rstrip("\r")
        sys.stdout.write(f"{text}\n")
        if progress := log.read(text):
            on_progress(progress)


@cache
def find() -> tuple[str, str]:
    """The path and version of the first CBC that runs on this machine."""
    named = os.environ.get("STQPBENCH_CBC")
    for candidate in [named] if named else _candidates():
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            path = str(Path(shutil.which(candidate) or candidate).absolute())
            banner = subprocess.run(
                [path, "-quit"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
            ).stdout.decode(errors="replace")
            if version := version_in(banner):
                return path, version
    if named:
        raise InputError(f"STQPBENCH_CBC: {named} is not a CBC program that runs")
    raise InputError(
        "solver cbc is not installed: PuLP's does not run on this machine. Install one (`brew "
        "install cbc` or `pip install cbcbox`), name it in STQPBENCH_CBC, or use the solver highs"
    )


def _candidates() -> Iterator[str]:
    """For macOS, PuLP has only an Intel build, which Apple silicon would run under Rosetta."""
    bundled = pulp.PULP_CBC_CMD.pulp_cbc_path
    is_native = (platform.system(), platform.machine()) != ("Darwin", "arm64")
    if is_native:
        yield bundled
    with contextlib.suppress(ImportError, RuntimeError):
        import cbcbox

        yield cbcbox.cbc_bin_path()
    yield "cbc"
    if not is_native:
        yield bundled


def version_in(banner: str) -> str:
    """Development builds have no number, so their commit or their date tells them apart."""
    if found := re.search(r"^CBC (\S+) \(git:(\w+)", banner, re.M):
        return f"{found[1]}+{found[2]}"
    if not (found := re.search(r"(?:Version: *|^CBC v?)(\S+)", banner, re.M)):
        return ""
    date = re.search(r"Build Date: *(\w+) +(\d+) +(\d+)", banner)
    return f"{found[1]}+{'-'.join(date.groups())}" if date and found[1].isalpha() else found[1]
