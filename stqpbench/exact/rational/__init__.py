"""The minimum and its sign in exact arithmetic, for the numbers as written.

Floating point only suggests where to start. Nothing that it says is believed.
See docs/contributing/rational.md.
"""

from stqpbench.exact.rational.numbers import fraction_text
from stqpbench.exact.rational.search import minimum, sign

__all__ = ["fraction_text", "minimum", "sign"]
