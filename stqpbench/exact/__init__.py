"""The exact solver: interruptible methods narrow one bracket until a goal is met.

`solver.py` takes the call, and `table.py` lists the methods. docs/contributing/exact.md proves
them.
"""

from stqpbench.exact.copositivity import Copositivity, decide_copositivity
from stqpbench.exact.solver import prepare, solve, solve_rationally

__all__ = ["Copositivity", "decide_copositivity", "prepare", "solve", "solve_rationally"]
