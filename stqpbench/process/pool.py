"""The tool's side: supervisors, started on demand and kept for the next call."""

import os
import pickle
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any, Self

from stqpbench.process.messages import Clock, Limits, Outcome, Report, describe_exit
from stqpbench.process.system import start_supervisor

# Idle BLAS threads in one job slow its neighbours, and threads do not survive a fork.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip
_DASK_TUNING = "MALLOC_TRIM_THRESHOLD_"  # Dask sets it in its workers, and it slows CBC by 20%
_POLL = 0.1
_TRIES_WHEN_ASLEEP = 10


class AbandonedError(Exception):
    """Nobody waits for the call's outcome any more."""


class _Supervisor:
    def __init__(self, preload: tuple[str, ...]) -> None:
        self._connection, theirs = Pipe()
        self._ready = False
        program = ["-P", "-u", "-m", "stqpbench.process.supervisor"]
        with theirs:
            self._process = start_supervisor(
                [*program, str(theirs.fileno()), *preload],
                theirs,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={
                    **{k: v for k, v in os.environ.items() if k != _DASK_TUNING},
                    **dict.fromkeys(_THREAD_VARIABLES, "1"),
                    "PYTHONPATH": os.pathsep.join(str(Path(p).absolute()) for p in sys.path),
                },
            )

    def call(
        self,
        call: bytes,
        limits: Limits,
        abandoned: Callable[[], bool],
        on_report: Callable[[Report], None],
    ) -> Outcome:
        reports = []
        try:
            if not self._ready:
                self._ready = self._receive(abandoned) == "ready"
            self._connection.send((call, limits))
            while isinstance(message := self._receive(abandoned), Report):
                reports.append(message)
                on_report(message)
            return replace(message, reports=tuple(reports))
        except (EOFError, OSError):
            self.close()
            cause = describe_exit(self._process.returncode)
            return Outcome("failed", message=f"the supervising process ended with {cause}")

    def _receive(self, abandoned: Callable[[], bool]) -> Any:
        while not abandoned():
            if self._connection.poll(_POLL):
                return self._connection.recv()
        raise AbandonedError

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._connection.close()
        self._process.wait()


class Pool:
    """Safe to call from several threads; each call in flight has a supervisor to itself."""

    def __init__(self, abandoned: Callable[[], bool] = lambda: False, jobs: int = 1) -> None:
        self._abandoned = abandoned
        self.jobs = jobs  # how many calls share this machine
        # By what they have loaded, so that a call's memory does not depend on earlier calls.
        self._idle: defaultdict[tuple[str, ...], list[_Supervisor]] = defaultdict(list)
        self._lock = threading.Lock()

    def call(
        self,
        function: Callable[[Any, Clock], Any],
        argument: Any,
        limits: Limits,
        preload: tuple[str, ...] = (),
        on_report: Callable[[Report], None] = lambda report: None,
    ) -> Outcome:
        """`function(argument, clock)` in an empty temporary folder; again if the machine slept."""
        preload = (function.__module__, *preload)
        call = pickle.dumps((function, argument))
        supervisor = self._take(preload)
        try:
            for _ in range(_TRIES_WHEN_ASLEEP):
                outcome = supervisor.call(call, limits, self._abandoned, on_report)
                if not outcome.slept:
                    break
        except BaseException:
            supervisor.close()
            raise
        with self._lock:
            self._idle[preload].append(supervisor)
        return outcome

    def _take(self, preload: tuple[str, ...]) -> _Supervisor:
        with self._lock:
            while self._idle[preload]:
                supervisor = self._idle[preload].pop()
                if supervisor.is_alive():
                    return supervisor
                supervisor.close()
        return _Supervisor(preload)

    def close(self) -> None:
        with self._lock:
            for supervisors in self._idle.values():
                while supervisors:
                    supervisors.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def call_here(
    function: Callable[[Any, Clock], Any], argument: Any, on_report: Callable[[Report], None]
) -> Outcome:
    """As `Pool.call`, but in this process: nothing enforces a limit, and errors are raised."""
    reports = []

    def receive(message: tuple[str, Any]) -> None:
        if isinstance(report := message[1], Report):
            reports.append(report)
            on_report(report)

    clock = Clock(receive)
    value = function(argument, clock)
    return Outcome("returned", value, seconds=clock.read(), reports=tuple(reports))
