"""A forked child with all its descendants, to be measured and ended as one."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def adopt_orphans() -> None:
    """On Linux, inherit descendants whose parent died, so that none escapes `ProcessTree.end`."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


class ProcessTree:
    """Only for a process that has no other children."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.cpu_s = 0.0
        self.peak_bytes = 0
        self.exit_code: int | None = None
        # The group's leader ends the group if this process is itself killed.
        self._leader = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' INT; read _; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            process_group=0,
        )
        self._pid = os.fork()
        if self._pid == 0:
            try:
                os.setpgid(0, self._leader.pid)
                self._close_lifeline()
                work()
            finally:
                os._exit(0)

    def is_alive(self) -> bool:
        if self.exit_code is None:
            self._reap(self._pid, os.WNOHANG)
        return self.exit_code is None

    def measure_memory(self) -> None:
        total = 0
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        self.peak_bytes = max(self.peak_bytes, total)

    def signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._leader.pid, number)

    def end(self) -> None:
        self.signal(signal.SIGKILL)
        self._close_lifeline()
        self._leader.wait()
        if self.is_alive():
            os.kill(self._pid, signal.SIGKILL)
            self._reap(self._pid, 0)
        with contextlib.suppress(ChildProcessError):  # raised once no child is left
            while True:
                if not self._reap(-1, os.WNOHANG):
                    for straggler in psutil.Process().children(recursive=True):
                        with contextlib.suppress(psutil.Error):
                            straggler.kill()
                    self._reap(-1, 0)

    def _close_lifeline(self) -> None:
        if self._leader.stdin:
            self._leader.stdin.close()

    def _reap(self, pid: int, flags: int) -> bool:
        reaped, status, usage = os.wait4(pid, flags)
        if reaped:
            self.cpu_s += usage.ru_utime + usage.ru_stime
            self.peak_bytes = max(self.peak_bytes, usage.ru_maxrss * _MAXRSS_BYTES)
        if reaped == self._pid:
            self.exit_code = os.waitstatus_to_exitcode(status)
        return bool(reaped)
