"""Which stored record stands for a planned run. A run may have been tried under several limits."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

from stqpbench.results.evidence import Evidence
from stqpbench.results.plan import PlannedRun
from stqpbench.results.record import Record, Setting
from stqpbench.results.verdict import Verdict, judge

_FINALITY = {"optimal": 3, "feasible": 2, "memory_limit": 1}


class Attempts:
    def __init__(self, records: dict[str, Record]) -> None:
        self._records = records
        self._without_limits = cache(Setting.without_limits)
        self._by_run: defaultdict[object, list[str]] = defaultdict(list)
        for name, record in records.items():
            self._by_run[self._key(record.instance, record.setting, record.repeat)].append(name)

    def best_for(self, run: PlannedRun, evidence: Evidence) -> tuple[str, Record | None]:
        """The id and record of the try that tells most about the run under its planned limits."""
        names = self._by_run.get(self._key(run.entry.key, run.setting, run.repeat), [])
        ranked = []
        for name in () if names == [run.id] else names:
            record, is_own = self._records[name], name == run.id
            status = verdict_under(run.setting, record, evidence).status
            if is_own or _counts_under(run.setting, record, status):
                # A later try never hides a false claim. Nor does a run's time count, which would
                # pick the luckiest of several measurements.
                length = (_FINALITY.get(status, 0), record.setting.time_limit)
                ranked.append((status == "wrong", is_own, length, name))
        name = max(ranked)[-1] if ranked else run.id
        return name, self._records.get(name)

    def _key(self, instance: str, setting: Setting, repeat: int) -> object:
        return instance, self._without_limits(setting), repeat


def verdict_under(planned: Setting, record: Record, evidence: Evidence) -> Verdict:
    """A solver that gave up without a proof may have done so because its limit was short."""
    verdict, limit = judge(record, evidence), record.setting.time_limit
    gave_up = record.claimed == "feasible" and verdict.status in ("feasible", "error")
    felt_limit = record.shortened or 2 * (record.solve_s or 0.0) > limit
    if gave_up and felt_limit and limit < planned.time_limit:
        return replace(verdict, status="time_limit")
    return verdict


def _counts_under(planned: Setting, record: Record, status: str) -> bool:
    """Whether the planned limits would have given the same record, or a longer run of it."""
    had, lower = record.setting, record.lower
    if had.memory_limit != planned.memory_limit:
        too_large = (record.peak_mb or 0.0) > 1024 * (planned.memory_limit or float("inf"))
        if too_large or status == "memory_limit" or (lower and lower.status == "memory_limit"):
            return False
    other_bound_limit = had.bound_time_limit != planned.bound_time_limit
    if (
        lower
        and other_bound_limit
        and (lower.status == "time_limit" or lower.seconds > (planned.bound_time_limit or 0.0))
    ):
        return False
    seconds = had.time_limit if status == "time_limit" else record.solve_s or 0.0
    return seconds <= planned.time_limit
