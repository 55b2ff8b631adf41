"""The minimum and its sign in exact arithmetic, for the numbers as written (docs/copositivity.md).

Floating point only suggests where to start. Nothing that it says is believed.
"""

from stqpbench.exact.rational.numbers import fraction_text
from stqpbench.exact.rational.solver import RationalResult, prepare, solve, solve_from, solve_sign

__all__ = ["RationalResult", "fraction_text", "prepare", "solve", "solve_from", "solve_sign"]
