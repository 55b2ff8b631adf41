"""Sharing work among methods, and a tree search among threads. Neither looks at a clock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Protocol

from stqpbench.common.work import BUDGET, Steps, Work

Advance = Callable[[], bool]  # works for a budget, and is true when no root is left
_MOST_CALLS = 10  # of a kernel by each worker, between two steps: a few hundredths of a second


@dataclass(eq=False)
class WorkShare:
    steps: Steps
    share: float | Callable[[], float] = 1.0  # of the work, where the main search has 1
    due: Work = 0.0  # that the main search does first
    spent: Work = 0.0  # it may start as the cost of a first step
    is_ready: Callable[[], bool] = lambda: True

    def turn(self) -> Work:
        """The main search's work at which this one goes on."""
        return self.due + self.spent / (self.share() if callable(self.share) else self.share)


def interleave(shares: Sequence[WorkShare]) -> Steps:
    """Run them in turn, each for its share of the work, until none is ready."""
    running = list(shares)
    try:
        while ready := [each for each in running if each.is_ready()]:
            chosen = min(ready, key=WorkShare.turn)
            if (work := next(chosen.steps, None)) is None:
                running.remove(chosen)
            else:
                chosen.spent += work
            yield work or 0.0
    finally:
        for each in running:
            each.steps.close()


class ParallelSearch(Protocol):
    """A tree search, whose roots several workers take from one counter."""

    def start_worker(self) -> Advance:
        """A new worker."""

    def share_incumbent(self) -> None:
        """While all workers rest: report the best point, and learn of better ones."""


def run_workers(search: ParallelSearch, threads: int) -> Steps:
    """Run a search until every root is done. The work counted is that of one worker."""
    try:
        # Most searches end before a thread could be started.
        first = search.start_worker()
        if first():
            return
        search.share_incumbent()
        yield BUDGET
        busy = [first, *(search.start_worker() for _ in range(threads - 1))]
        with ThreadPoolExecutor(threads) as pool:
            calls = 1
            while busy:
                search.share_incumbent()
                work = partial(_work, calls=calls, pause=Event())
                try:
                    done = (pool.map if threads > 1 else map)(work, busy)
                except RuntimeError as error:  # no room for another thread's stack
                    raise MemoryError from error
                busy = [worker for worker, ended in zip(busy, done, strict=True) if not ended]
                search.share_incumbent()
                if busy:
                    yield calls * BUDGET
                calls = min(2 * calls, _MOST_CALLS)
    finally:
        search.share_incumbent()


def _work(worker: Advance, calls: int, pause: Event) -> bool:
    """The first worker to make all its calls has the others pause too, so that none waits long."""
    for _ in range(calls):
        if worker():
            return True
        if pause.is_set():
            break
    pause.set()
    return False
