"""What an exact search may use, and what it has used."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

_REPORT_EVERY = 0.5  # seconds


class OutOfTimeError(Exception):
    pass


@dataclass(eq=False)
class Effort:
    deadline: float  # on the clock of `perf_counter`
    threads: int = 1
    compiled: bool = False  # whether the kernels may give hints, and search graphs
    report: Callable[[], bool] = lambda: False  # true if there was something to report
    method: str = "the entries alone"  # the most recent
    nodes: int = 0
    _next_report: float = 0.0

    def check(self) -> None:
        """Every loop calls this, so that it ends at the deadline."""
        now = perf_counter()
        if now >= self.deadline:
            raise OutOfTimeError
        if now >= self._next_report and self.report():
            self._next_report = now + _REPORT_EVERY
