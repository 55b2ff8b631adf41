"""A run's best value and bound over time, from its solver's reports."""

import math
from collections.abc import Iterable

from stqpbench.core.contract import Progress
from stqpbench.process.messages import Report
from stqpbench.results.run import Step

_RESOLUTION = 0.005  # of the unit


def combined(earlier: Progress, later: Progress) -> Progress:
    """A report need not repeat what is known, and a solver that restarts may report less."""
    values = [v for v in (earlier.value, later.value) if v is not None and math.isfinite(v)]
    bounds = [b for b in (earlier.bound, later.bound) if b is not None and math.isfinite(b)]
    return Progress(
        float(min(values)) if values else None,
        float(max(bounds)) if bounds else None,
        earlier.nodes if later.nodes is None else int(later.nodes),
        later.note,
        earlier.n_vis if later.n_vis is None else later.n_vis,
        earlier.root_bound if later.root_bound is None else float(later.root_bound),
    )


def trace_of(reports: Iterable[Report], last: Step, unit: float) -> tuple[Step, ...]:
    """Only the steps that change the gap noticeably, and then the `last`, which is checked."""
    steps: list[Step] = []
    for seconds, now in reports:
        step = Step(round(min(seconds, last.seconds), 6), now.value, now.bound)
        if last.bound is not None and step.bound is not None and step.bound > last.bound:
            step = step._replace(bound=last.bound)  # a bound that the solver took back
        if not steps or _differ(steps[-1], step, unit):
            steps.append(step)
    return (*steps, last)


def _differ(old: Step, new: Step, unit: float) -> bool:
    if old.value is None or old.bound is None or new.value is None or new.bound is None:
        if (old.value is None, old.bound is None) != (new.value is None, new.bound is None):
            return True
        change = max(abs((a or 0.0) - (b or 0.0)) for a, b in zip(old[1:], new[1:], strict=True))
        return change > _RESOLUTION * unit
    before, after = old.value - old.bound, new.value - new.bound
    return before - after > min(_RESOLUTION * unit, max(before / 2, 0.0))
