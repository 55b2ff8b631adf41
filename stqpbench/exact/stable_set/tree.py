"""What is known of the heaviest stable set, and a tree search for it with any kernel."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Self

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.work import BUDGET, SECOND, Steps
from stqpbench.exact.schedule import WorkShare, interleave, run_workers
from stqpbench.exact.stable_set.clique_kernel import Team, Worker, new_worker

LARGEST_TOTAL = 2**52  # of all the weights, so that a double holds every sum exactly
TRUSTED_TO = 1e-10  # relative: HiGHS's bounds are raised by so much
# Binds the kernel to a worker. A call of the result works for a budget, and is true when no ticket
# is left.
KernelFor = Callable[[Team, Worker], Callable[[], bool]]
_EASIER_SHARE = 0.1
_PATIENCE = SECOND / 2  # of the easier searches, before they are judged
_HOPELESS = 3600 * SECOND


@dataclass(eq=False)
class WeightRange:
    """Its weight lies between `weight` and `ceiling`."""

    weights: Indices
    best: tuple[int, Indices]  # a weight and its vertices: one tuple, which Ctrl-C cannot split
    ceiling: int
    slack: float = 1.0  # only a set heavier than the best by this factor is sought,
    above: int = 0  # and heavier than this
    nodes: int = 0
    note: str = ""  # why the search is unlikely to finish
    highs_deadline: float | None = None  # on `perf_counter`; None if its word is not to be taken
    is_trusted: bool = False  # whether the ceiling rests on its word

    @classmethod
    def of(cls, weights: Indices) -> Self:
        heaviest = weights.argmax()
        return cls(weights, (int(weights[heaviest]), np.array([heaviest])), int(weights.sum()))

    @property
    def weight(self) -> int:
        return self.best[0]

    @property
    def members(self) -> Indices:
        return self.best[1]

    @property
    def target(self) -> int:
        return max(int(self.best[0] * self.slack), self.above)

    def offer(self, members: Indices) -> None:
        if (weight := int(self.weights[members].sum())) > self.best[0]:
            self.best = weight, members

    def rule_out_above(self, weight: int, is_trusted: bool = False) -> None:
        if weight < self.ceiling:
            self.is_trusted, self.ceiling = is_trusted, weight

    def until_closed(self, steps: Steps) -> Steps:
        with closing(steps):
            if self.ceiling > self.target:
                for work in steps:
                    if self.ceiling <= self.target:
                        return
                    yield work


class TreeSearch:
    """One search for a set heavier than `level`. The kernel's vertex k is `order[k]`."""

    def __init__(
        self,
        found: WeightRange,
        kernel_for: KernelFor,
        order: Indices,
        threads: int,
        level: int = 0,
    ) -> None:
        self.found, self.kernel_for, self.order, self.threads = found, kernel_for, order, threads
        self.target = max(level, found.target)
        self.team = Team(np.zeros(1, np.int64), np.array([self.target] * threads), found.slack)
        self.workers: list[Worker] = []
        self.nodes = 0

    def start_worker(self) -> Callable[[], bool]:
        self.workers.append(new_worker(len(self.workers), len(self.order)))
        return self.kernel_for(self.team, self.workers[-1])

    def share_incumbent(self) -> None:
        targets, nodes = self.team.targets.tolist(), 0
        for worker, target in zip(self.workers, targets, strict=False):
            nodes += int(worker.state["nodes"][0])
            if target > self.target:
                self.found.offer(self.order[worker.members])
        self.found.nodes += nodes - self.nodes
        self.nodes, self.target = nodes, max(self.found.target, *targets)
        self.team.targets.fill(self.target)

    def run(self) -> Steps:
        yield from run_workers(self, self.threads)
        self.found.rule_out_above(self.target)
        yield BUDGET / 2  # for the last call of the kernel


def search_tree(
    found: WeightRange, kernel_for: KernelFor, order: Indices, threads: int, *beside: WorkShare
) -> Steps:
    """The search for the heaviest set, with easier ones that give it a bound if it is cut short."""
    main = TreeSearch(found, kernel_for, order, threads).run()
    easier = WorkShare(
        _lower_the_ceiling(found, kernel_for, order, threads), _EASIER_SHARE, due=SECOND / 10
    )
    return interleave([WorkShare(main), easier, *beside])


def _lower_the_ceiling(
    found: WeightRange, kernel_for: KernelFor, order: Indices, threads: int
) -> Steps:
    """A search is far cheaper for a level above the heaviest weight than for that weight itself."""
    spent, last_level, last_nodes = 0.0, found.ceiling, 1
    while (gap := found.ceiling - found.target) > max(found.ceiling / 200, 1):
        level = found.ceiling - max(gap // 8, 1)
        search = TreeSearch(found, kernel_for, order, threads, level)
        for work in search.run():
            if (spent := spent + work) > _PATIENCE and search.nodes > last_nodes:
                # The nodes grow by about a like factor for each like step down.
                steps_left = (level - found.target) / (last_level - level)
                growth = steps_left * math.log(search.nodes / last_nodes)
                if growth > math.log(
                    _HOPELESS * found.nodes * _EASIER_SHARE / (spent * search.nodes)
                ):
                    found.note = found.note or (
                        f"the bounds are weak on these {len(order):,} vertices, and the search "
                        "has grown so fast that it is likely to take hours, or far longer"
                    )
            yield work
        last_level, last_nodes = level, max(search.nodes, 1)
