"""Passing on a solver's progress from its callbacks, seldom enough not to slow it."""

from time import perf_counter

from stqpbench.core.contract import OnProgress, Progress

_INTERVAL_S = 0.03
_INFINITY = 1e20  # the least that any solver uses for "none"


def finite(number: float | None) -> float | None:
    return number if number is not None and abs(number) < _INFINITY else None


class Recorder:
    """A callback asks `is_due` first, so that most calls need not query the solver."""

    def __init__(self, on_progress: OnProgress) -> None:
        self._on_progress = on_progress
        self._began = self._next = perf_counter()
        self._value: float | None = None
        self.bound: float | None = None  # the latest, for a solver that fails and loses its own
        self.past_root = False

    def seconds_left(self, time_limit: float) -> float:
        """Reading the model counts, though no solver's own clock includes it."""
        return min(max(0.0, time_limit - (perf_counter() - self._began)), _INFINITY)

    def is_due(self) -> bool:
        return not self.past_root or perf_counter() >= self._next

    def record(self, value: float | None, bound: float | None, nodes: float, at_root: bool) -> None:
        """A better value and the root's bound go at once; the rest may wait for a later call."""
        value, bound, root_bound = finite(value), finite(bound), None
        if not (self.past_root or at_root):
            self.past_root, root_bound = True, self.bound
        is_better = value is not None and (self._value is None or value < self._value)
        if is_better:
            self._value = value
        if bound is not None:  # pruning lets the open nodes' bound pass the best value
            self.bound = bound if self._value is None else min(bound, self._value)
        if is_better or root_bound is not None or perf_counter() >= self._next:
            self._on_progress(Progress(self._value, self.bound, int(nodes), root_bound=root_bound))
            self._next = perf_counter() + _INTERVAL_S
