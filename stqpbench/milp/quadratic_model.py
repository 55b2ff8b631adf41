"""A PuLP problem that minimises xᵀQx + cᵀx. PuLP has no xᵀQx, so we add it to the files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from stqpbench.common.arrays import Floats
from stqpbench.milp.formulation import variables


class QuadraticModel(pulp.LpProblem):
    """Both formats state the objective as ½xᵀHx, so H = 2Q."""

    def __init__(self, q: Floats, c: Floats) -> None:
        super().__init__("stqp", pulp.LpMinimize)
        self.q, self.x = q, variables(self, "x", len(q))
        terms = [(x, cost) for x, cost in zip(self.x, c.tolist(), strict=True) if cost]
        self.setObjective(pulp.LpAffineExpression(terms or [(self.x[0], 0.0)]))

    def writeMPS(self, filename: str, rename: bool = False) -> Any:
        written = super().writeMPS(filename, rename=rename)
        names = [written[1][x.name] if rename else x.name for x in self.x]
        entries = (f"    {a:8}  {b:8}  {h!r}\n" for a, b, h in self._triangle(names))
        head, end, _ = Path(filename).read_text().rpartition("ENDATA\n")
        Path(filename).write_text("".join([head, "QUADOBJ\n", *entries, end]))
        return written

    def writeLP(self, filename: str) -> None:
        super().writeLP(filename)
        terms = "".join(
            f" {h:+} {a}^2\n" if a == b else f" {2 * h:+} {a} * {b}\n"
            for a, b, h in self._triangle([x.name for x in self.x])
        )
        objective = f" + [\n{terms} ] / 2\n" if terms else ""
        head, middle, tail = Path(filename).read_text().partition("Subject To\n")
        Path(filename).write_text(head + objective + middle + tail)

    def _triangle(self, names: list[str]) -> Iterator[tuple[str, str, float]]:
        rows, columns = np.triu(self.q).nonzero()
        entries = (2 * self.q[rows, columns]).tolist()
        for i, j, entry in zip(rows.tolist(), columns.tolist(), entries, strict=True):
            yield names[i], names[j], entry
