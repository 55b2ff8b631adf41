"""What is known so far about one problem, in normalised units, and whether that is enough."""

import math
from dataclasses import dataclass

from stqpbench.core.arrays import Floats
from stqpbench.kernels.tolerances import GAP


@dataclass(eq=False)
class Progress:
    """Values are those of A = (Q − m)/scale. Each fact is one tuple, so Ctrl-C cannot split it."""

    best: tuple[float, Floats]  # the least value found, and its point
    proof: tuple[float, str]  # the greatest lower bound, and how it was found
    route: str = "start"
    nodes: int = 0
    gap: float = GAP
    # To decide a sign, it is enough to find a point below one level or a bound above another.
    low_enough: float = -math.inf
    high_enough: float = math.inf

    @property
    def upper(self) -> float:
        return self.best[0]

    @property
    def lower(self) -> float:
        return self.proof[0]

    @property
    def closed(self) -> bool:
        return self.best[0] - self.proof[0] <= self.gap

    @property
    def settled(self) -> bool:
        return self.closed or self.best[0] < self.low_enough or self.proof[0] >= self.high_enough

    def offer_point(self, value: float, x: Floats) -> None:
        if value < self.upper:
            self.best = (value, x)

    def offer_bound(self, bound: float, method: str) -> None:
        if bound > self.lower:
            self.proof = (bound, method)
