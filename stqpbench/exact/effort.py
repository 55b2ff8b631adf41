"""What a search may use, what it has used, and how it is stopped. Every search has an `Effort`."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cache
from time import perf_counter
from typing import Literal, Self, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.work import Work
from stqpbench.problem.contract import Options


class OutOfTimeError(Exception):
    """The deadline has passed, or the work allowed is done."""


T = TypeVar("T")
Stop = Literal["time_limit", "memory_limit", "interrupted"]
CAUSES: dict[Stop, type[BaseException]] = {
    "time_limit": OutOfTimeError,
    "memory_limit": MemoryError,
    "interrupted": KeyboardInterrupt,
}

_MOST_THREADS = 1024
_PAUSE_S = 0.005  # at least, between two reports
thread_pools = cache(ThreadpoolController)  # finding the libraries takes milliseconds


@dataclass(eq=False)
class Effort:
    """The clock only ever stops a search, and never steers it."""

    deadline: float  # on the clock of `perf_counter`
    threads: int = 1
    most_work: Work = math.inf
    report: Callable[[], None] = lambda: None  # called now and then, as work is counted
    work: Work = 0.0
    stop: Stop | None = None  # why the search did not end by itself
    # In exact arithmetic only. Without a hint, it uses no compiled kernel at all.
    hint: Callable[[Floats], Floats] | None = None  # a good point of a matrix of doubles
    method: str = "the entries alone"  # the most recent
    nodes: int = 0
    _next_report: float = field(default_factory=lambda: perf_counter() + _PAUSE_S / 5)

    @classmethod
    def of(cls, options: Options) -> Self:
        """Its time limit counts from now."""
        if not 1 <= options.threads <= _MOST_THREADS:
            raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {options.threads}")
        if not options.time_limit >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {options.time_limit}")
        return cls(perf_counter() + options.time_limit, options.threads)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Run a search. A limit, Ctrl-C or a lack of memory leaves the block, and sets `stop`."""
        with thread_pools().limit(limits=self.threads, user_api="blas"), np.errstate(all="ignore"):
            try:
                yield
            except tuple(CAUSES.values()) as error:
                self.stop = next(stop for stop, cause in CAUSES.items() if isinstance(error, cause))

    def count(self, work: Work) -> None:
        """Every loop calls this or `spend`, to end in time."""
        self.work += work
        now = perf_counter()
        if now >= self.deadline or self.work >= self.most_work:
            raise OutOfTimeError
        if now >= self._next_report:
            self.report()
            self._next_report = now + max(_PAUSE_S, 100 * (perf_counter() - now))

    def spend(self, operations: float, bits: int = 0) -> None:
        """Count some products of integers of this length."""
        # Python multiplies and divides digit by digit, 30 bits at a time.
        self.count(operations * (80 + 2 * (bits / 30) ** 2))

    def finish(self, steps: Generator[Work, None, T]) -> T:
        """Run a method in doubles to its end, and count its work."""
        with closing(steps):
            try:
                while True:
                    self.count(next(steps))
            except StopIteration as ending:
                result: T = ending.value
                return result
