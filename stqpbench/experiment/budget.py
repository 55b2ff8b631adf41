"""Spending a given wall time: which run gets more next, and how much.

See docs/contributing/runs.md.
"""

import math
import statistics
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from stqpbench.experiment.schedule import Queue
from stqpbench.report.comparison import Comparison
from stqpbench.results.judging import felt_its_limit
from stqpbench.results.plan import PlannedRun
from stqpbench.results.run import Run
from stqpbench.solving.run import Measurement

_FIRST_LIMIT_S = 0.1
_GROWTH = 4.0  # a run starts anew with each limit, so its earlier tries add a third at most
_WORTH_REPEATING = 1.3  # the least growth of a limit for which a run starts anew
_WORTH_LEVELLING = 2.0  # the same, where the limit is held down for the sake of other runs
_LARGEST_LEAD = 16.0  # no limit is more than this multiple of the lowest that a stopped run has
_UNTIL_ALL_RETRIED_S = 0.9  # the highest limit while some run has had only its first try
_OF_THE_USUAL = 3.0  # times the median of a setting's solved runs, which most of its runs meet
_LOST = 1.1  # a run has lost once it has had this multiple of its rival's time
_MARGIN = 1.5  # what it is given in order to lose

_PLANNING_SHARE = 0.03  # of the time, at most, while there are tries left to start
_HANDOVER_S = 0.2  # from starting a run to its clock, and from its limit to its record

_FIRST_TRY, _DECIDING, _LOWEST_FIRST = range(3)


class Try(NamedTuple):
    """A run with the limit that it should get next. Tries are made by stage, and then by cost."""

    stage: int
    cost: float
    limit: float
    planned_id: str


class BudgetQueue(Queue):
    def __init__(
        self,
        to_do: Iterable[PlannedRun],
        deadline: float,
        runs: Callable[[], list[Run]],
        comparisons: Callable[[list[Run]], Sequence[Comparison]],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`runs` gives the whole experiment as it stands."""
        self._open = {run.id: run for run in to_do}  # neither under way nor given up
        self._under_way: set[str] = set()
        self._deadline, self._clock = deadline, clock
        self._standing, self._comparisons = runs, comparisons
        self._tries: deque[Try] = deque()
        self._to_confirm: list[str] = []
        self._confirmed: set[str] = set()
        self._limits: dict[str, float] = {}  # of the try that was last given out
        self._had: dict[str, float] = {}
        self._overhead: dict[str, float] = {}
        self._stopped: set[str] = set()  # the runs that had not had their full limit when planned
        self._is_stale, self._plan_again_at = True, 0.0

    def next(self, jobs: int) -> PlannedRun | None:
        if self._to_confirm:
            name = self._to_confirm.pop()
            cap = self._open[name].setting.time_limit
            return self._given(name, min(cap, max(self._level(jobs), _GROWTH * self._had[name])))
        if self._is_stale and (not self._tries or self._clock() >= self._plan_again_at):
            self._plan(jobs)
        if not self._tries:
            return None
        wanted = self._tries.popleft()
        return self._given(wanted.planned_id, wanted.limit)

    def starting(self, run: PlannedRun) -> PlannedRun | None:
        limit = self._limits[run.id]
        room = self.seconds_left() - _HANDOVER_S - self._overhead.get(run.id, 0.0)
        if limit > room:
            limit = _rounded_down(max(room, 0.0))
            if limit < max(_FIRST_LIMIT_S, _WORTH_REPEATING * self._had.get(run.id, 0.0)):
                self._under_way.remove(run.id)
                return None
        self._limits[run.id] = limit
        return run.with_time_limit(limit)

    def ended(self, run: PlannedRun, measurement: Measurement) -> None:
        self._is_stale = True
        self._under_way.remove(run.id)
        self._open[run.id] = run
        status, record = measurement.verdict.status, measurement.record
        if status != "time_limit":
            self._stopped.discard(run.id)
        gave_up = status == record.claimed == "feasible" and not felt_its_limit(record)
        was_short = self._limits[run.id] < run.setting.time_limit
        if (status == "error" or gave_up) and was_short and run.id not in self._confirmed:
            # The short limit may be the cause. If it is not, the run comes back as quickly.
            self._had[run.id] = self._limits[run.id]
            self._confirmed.add(run.id)
            self._to_confirm.append(run.id)

    def seconds_left(self) -> float:
        return self._deadline - self._clock()

    def _given(self, name: str, limit: float) -> PlannedRun:
        self._limits[name] = limit
        self._under_way.add(name)
        return self._open.pop(name)

    def _plan(self, jobs: int) -> None:
        began, runs = self._clock(), self._standing()
        for run in (run for run in runs if run.is_unfinished and run.record):
            overrun = max((run.solve_s or 0.0) - run.time_limit, 0.0)
            self._had[run.planned_id] = run.time_limit
            self._overhead[run.planned_id] = (run.build_s or 0.0) + overrun
        # A try whose record was lost must not be made over and over.
        tries = [
            each
            for each in _wanted_tries(runs, self._comparisons(runs))
            if each.planned_id in self._open
            and self._had.get(each.planned_id, 0.0) >= self._limits.get(each.planned_id, 0.0)
        ]
        self._stopped = {each.planned_id for each in tries} | self._under_way
        self._tries = deque(sorted(self._kept_level(tries, jobs), key=lambda each: each[:2]))
        now = self._clock()
        self._is_stale, self._plan_again_at = False, now + (now - began) / _PLANNING_SHARE

    def _kept_level(self, tries: list[Try], jobs: int) -> Iterator[Try]:
        """The tries that leave no run far behind, since reports compare at the lowest limit."""
        had = {each.planned_id: self._had.get(each.planned_id, 0.0) for each in tries}
        lowest, level = max(min(had.values(), default=0.0), _FIRST_LIMIT_S), self._level(jobs)
        if level < _WORTH_LEVELLING * lowest:
            level = math.inf  # the time left cannot lift them all, but may settle a comparison
        highest = _LARGEST_LEAD * lowest if lowest > _FIRST_LIMIT_S else _UNTIL_ALL_RETRIED_S
        for each in tries:
            name, limit = each.planned_id, min(each.limit, level)
            if limit > highest:  # a limit just short of the wanted one would only be repeated
                limit = _rounded_down(min(highest, limit / _WORTH_LEVELLING))
            if limit == each.limit or limit >= _WORTH_LEVELLING * had[name]:
                yield each._replace(limit=limit)

    def _level(self, jobs: int) -> float:
        """The highest limit that the time left can give to every stopped run that has had less."""
        left = self.seconds_left()
        work = left * jobs - sum(self._limits[name] for name in self._under_way)
        level = left
        limits = {n: max(self._had.get(n, 0.0), self._limits.get(n, 0.0)) for n in self._stopped}
        for count, name in enumerate(sorted(limits, key=limits.__getitem__), 1):
            if limits[name] >= level:
                break
            work -= _HANDOVER_S + self._overhead.get(name, 0.0)
            # Runs are made in rounds of `jobs`, and a round takes as long when it is not full.
            level = max(min(level, work / (math.ceil(count / jobs) * jobs)), limits[name])
        return _rounded_down(max(level, 0.0))


def _wanted_tries(runs: Sequence[Run], comparisons: Iterable[Comparison]) -> Iterable[Try]:
    """The next try of each run that has not had its full time."""
    usual = _usual_times(runs)
    best = {}
    for run in (run for run in runs if run.is_unfinished):
        name, limit = run.planned_id, _next_limit(run, usual)
        if run.record is None:  # those that wait for no costly bound come first
            best[name] = Try(_FIRST_TRY, bool(run.bound_time_limit), limit, name)
        else:
            best[name] = Try(_LOWEST_FIRST, run.time_limit, limit, name)
    limits = {name: each.limit for name, each in best.items()}
    for comparison in (each for each in comparisons if each.needs_time):
        for wanted in _deciding_tries(comparison, limits):
            best[wanted.planned_id] = min(best[wanted.planned_id], wanted)
    return best.values()


def _deciding_tries(comparison: Comparison, limits: dict[str, float]) -> list[Try]:
    wanted: list[Try] = []
    ahead = comparison.ahead
    for pair in comparison.pairs:
        leader, other = reversed(pair) if ahead == "second" else pair
        # While neither side leads, one pair goes a step ahead to find out which does.
        urgency = 1 / (_GROWTH + 1) if ahead is None and not wanted else 1.0
        for run, limit in _tries_of_pair(leader, other, ahead is not None, limits):
            wanted.append(Try(_DECIDING, limit * urgency, limit, run.planned_id))
    return wanted


def _tries_of_pair(
    leader: Run, other: Run, is_led: bool, limits: dict[str, float]
) -> Iterator[tuple[Run, float]]:
    """The side that is behind waits for the leader's time, and then gets enough to lose."""
    if leader.is_unfinished:
        yield leader, limits[leader.planned_id]
    if not other.is_unfinished:
        return
    won_in = leader.solve_s if leader.status == "optimal" else None
    if won_in is not None and other.time_limit < _LOST * won_in:
        yield other, _within_cap(_MARGIN * won_in, other)
    elif not is_led or (won_in is None and not leader.is_unfinished):
        yield other, limits[other.planned_id]


def _next_limit(run: Run, usual: dict[tuple[str, ...], float]) -> float:
    if run.record is None:
        return min(_FIRST_LIMIT_S, run.time_cap)
    spent = max(run.time_limit, (run.solve_s or 0.0) + (run.build_s or 0.0))
    return _within_cap(max(_GROWTH * spent, _OF_THE_USUAL * usual.get(run.choices, 0.0)), run)


def _within_cap(limit: float, run: Run) -> float:
    return run.time_cap if _MARGIN * limit > run.time_cap else float(f"{limit:.2g}")


def _rounded_down(limit: float) -> float:
    """The limit with two significant digits."""
    nearest = float(f"{limit:.2g}")
    if nearest <= limit * (1 + 1e-12):
        return nearest
    return float(f"{nearest - 10 ** (math.floor(math.log10(limit)) - 1):.2g}")


def _usual_times(runs: Iterable[Run]) -> dict[tuple[str, ...], float]:
    """Where a setting's other runs took this long, a shorter limit would be wasted."""
    times = defaultdict(list)
    for run in runs:
        if run.status == "optimal":
            times[run.choices].append(run.solve_s or 0.0)
    return {setting: statistics.median(seconds) for setting, seconds in times.items()}
