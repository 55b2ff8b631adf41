"""How much work face search has left, judged by how its work has grown from root to root."""

import math

_LEAST_SHARE, _GREATEST_SHARE = 0.02, 4.0
_HOPELESS = 3600  # seconds
_PATIENCE = 1.0  # seconds of face search before its forecast is trusted


class Forecast:
    """The nodes up to root r are taken to grow as a power of r."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.history = [(0, 0)]  # nodes so far, and roots taken
        self.earlier = 0  # the last entry with at most a quarter of the present nodes
        self.factor = 0.0  # the work that is left, as a multiple of the work done

    def record(self, more_nodes: int, root: int) -> None:
        if not more_nodes or root >= self.n:
            return
        nodes, roots = self.history[-1][0] + more_nodes, max(self.history[-1][1], root + 1)
        if 16 * more_nodes < nodes and roots == self.history[-1][1] and self.earlier:
            self.history.pop()
        self.history.append((nodes, roots))
        while 4 * self.history[self.earlier + 1][0] <= nodes:
            self.earlier += 1
        nodes_then, roots_then = self.history[self.earlier]
        power = (
            math.log(nodes / nodes_then) / math.log((roots + 0.5) / roots_then) if nodes_then else 3
        )
        self.factor = math.expm1(min(power * math.log((self.n + 0.5) / roots), 100))

    def share(self) -> float:
        """For another method, which may use a small part of the time that it could save."""
        return min(max(self.factor / 40, _LEAST_SHARE), _GREATEST_SHARE)

    def warning(self, seconds: float, support: int) -> str:
        if seconds < _PATIENCE or seconds * self.factor < _HOPELESS:
            return ""
        return (
            f"This is unlikely to finish. Face search has reached variable {self.history[-1][1]:,} "
            f"of {self.n:,}, and its work grows exponentially with the support, which has "
            f"{support:,} variables. No relaxation has closed the gap so far."
        )
