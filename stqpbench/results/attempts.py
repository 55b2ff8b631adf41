"""Which stored record stands for a planned run. A run may have been tried under several limits."""

from collections import defaultdict
from functools import cache

from stqpbench.results.evidence import Evidence
from stqpbench.results.plan import PlannedRun
from stqpbench.results.record import Record, Setting
from stqpbench.results.verdict import judge

# A false claim is never hidden by a later try. Of stopped and failed tries, the longest counts.
_PRECEDENCE = {"wrong": 4, "optimal": 3, "feasible": 2, "memory_limit": 1}


class Attempts:
    def __init__(self, records: dict[str, Record]) -> None:
        self._records = records
        self._without_limits = cache(Setting.without_limits)
        self._by_run: defaultdict[object, list[str]] = defaultdict(list)
        for name, record in records.items():
            self._by_run[self._key(record.instance, record.setting, record.repeat)].append(name)

    def best_for(self, run: PlannedRun, evidence: Evidence) -> tuple[str, Record | None]:
        """The id and record of the try that tells most about the run under its planned limits."""
        if run.id in self._records:
            return run.id, self._records[run.id]
        ranked = []
        for name in self._by_run.get(self._key(run.entry.key, run.setting, run.repeat), ()):
            record = self._records[name]
            status = judge(record, evidence).status
            if _counts_under(run.setting, record, status):
                # Never by its time, which would pick the luckiest of several measurements.
                ranked.append((_PRECEDENCE.get(status, 0), record.setting.time_limit, name))
        name = max(ranked)[2] if ranked else run.id
        return name, self._records.get(name)

    def _key(self, instance: str, setting: Setting, repeat: int) -> object:
        return instance, self._without_limits(setting), repeat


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
