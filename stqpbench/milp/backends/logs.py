"""Reading a true bound from a solver's log."""

import re
from decimal import Decimal

from stqpbench.core.contract import Result


def last_progress(line: re.Pattern[str], log: str, *, digits: int | None = None) -> Result:
    """From the last match of `line`, whose groups are the nodes and the bound."""
    found = line.findall(log)
    if not found:
        return Result("time_limit")
    nodes, bound = found[-1]
    exact_nodes = int(nodes) if nodes.isdigit() else None  # large counts read like "1234k"
    return Result("time_limit", bound=rounded_down(bound, digits=digits), nodes=exact_nodes)


def rounded_down(printed: str, *, digits: int | None = None) -> float:
    """The least number that a log would print like this, so that a bound read there is true.

    Give `digits`, the significant digits, where the log drops trailing zeros.
    """
    number = Decimal(printed)
    if digits is None:
        last_place = int(number.as_tuple().exponent)
    elif number == 0:
        return 0.0
    else:
        last_place = number.adjusted() - digits + 1
    return float(number) - 0.5 * 10.0**last_place
