"""Gap integrals on graphs, with the talk's gap, which is a fraction of the best value.

The reports divide by the unit. For a graph that is nearly 1, and a gap of 90% would hardly show.
"""

from stqpbench.analysis.times import limit_of
from stqpbench.results.run import FAILED, NOT_RUN, Run, Step


def _gap(step: Step) -> float:
    if step.value is None or step.bound is None:
        return 1.0
    return min(max(1 - step.bound / step.value, 0.0), 1.0)


def gap_integral_range(run: Run, seconds: float) -> tuple[float, float]:
    """After an early stop, the gap might have closed at once, or have stayed as it was."""
    if run.status in NOT_RUN:
        return 0.0, seconds
    if run.status in FAILED:
        return seconds, seconds
    watched = min(limit_of(run), seconds)
    area, since, gap = 0.0, 0.0, 1.0
    for step in run.trace:
        now = min(step.seconds, watched)
        area += gap * (now - since)
        since, gap = now, _gap(step)
    area += gap * (watched - since)
    return area, area if run.status == "optimal" else area + gap * (seconds - watched)
