"""Ratios in the few digits that a reader needs."""

from stqpbench.report.comparison import Comparison
from stqpbench.report.document import figure, ratio_text, span


def rounded(ratio: float) -> str:
    text = figure(ratio, 3 if 1 < ratio < 10 else 2)
    return ratio_text(ratio) if text == "1" else text


def effect(comparison: Comparison) -> str:
    """The ratio, in bold if it is a verdict, and its interval."""
    ratio = span(*comparison.ratio_range, rounded)
    interval = span(*comparison.interval, rounded)
    return f"**{ratio}** ({interval})" if comparison.faster else f"{ratio} ({interval})"
