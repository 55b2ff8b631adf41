"""What the tool, the supervisor and a call say to each other."""

import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

Ending = Literal["returned", "failed", "killed", "out_of_memory"]
_WINDOWS_FAULTS = 0xC0000000  # and above, such as 0xC0000005 for an access violation
Send = Callable[[tuple[str, Any]], None]  # from a call to its supervisor: a kind and its content


@dataclass(frozen=True)
class Limits:
    seconds: float  # from `Clock.start`
    memory_gb: float | None = None
    interrupt: bool = True  # whether SIGINT asks the call to stop before it is killed

    @property
    def grace(self) -> float:
        """By this long after the limit, every process of the call has ended."""
        return max(2.0, 0.05 * self.seconds)

    @property
    def setup_seconds(self) -> float:
        """What the call may spend before it starts its clock."""
        return max(60.0, self.seconds)


class Report(NamedTuple):
    seconds: float  # on the call's clock
    content: Any


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    value: Any = None  # what the call returned
    message: str = ""  # why it did not
    setup: Any = None  # what it passed to `Clock.start`
    seconds: float | None = None  # on its clock; None if that never started
    cpu_s: float | None = None
    peak_mb: float | None = None
    log: str = ""  # its standard output and error
    reports: tuple[Report, ...] = ()  # all that it passed to `Clock.report`, however it ended
    slept: bool = False  # the machine stood still, so `seconds` means nothing

    def cpu_after(self, used: float) -> float | None:
        """The CPU seconds from the moment at which `Clock.cpu_used` gave this."""
        return None if self.cpu_s is None else max(self.cpu_s - used, 0.0)


class Clock:
    """Given to a call, which starts it once its setting up is done."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._started: float | None = None
        self._cpu_before = cpu_seconds()

    def start(self, setup: Any = None) -> None:
        self._send(("started", setup))
        self._started = time.perf_counter()

    def report(self, content: Any) -> None:
        """Tell the caller at once, so that it is known even if the call is killed."""
        self._send(("report", Report(self.read() or 0.0, content)))

    def read(self) -> float | None:
        return None if self._started is None else time.perf_counter() - self._started

    def cpu_used(self) -> float:
        """The part of `Outcome.cpu_s` that has been spent so far."""
        return cpu_seconds() - self._cpu_before


def cpu_seconds() -> float:
    """Of this process, and of the children that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def queued_seconds() -> float | None:
    """How long this thread has waited for a free processor. Only Linux tells."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9
    except OSError:
        return None


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return f"signal {-code} ({signal.strsignal(-code)})"
    if code is not None and code >= _WINDOWS_FAULTS:
        return f"exit code 0x{code:X}"
    return f"exit code {code}"
