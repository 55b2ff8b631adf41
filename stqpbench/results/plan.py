"""The runs that an experiment consists of."""

from dataclasses import dataclass
from functools import cached_property

from stqpbench.milp import ILP
from stqpbench.results.record import Entry, Setting, run_id


@dataclass(frozen=True)
class PlannedRun:
    entry: Entry
    setting: Setting
    repeat: int
    id: str

    def __str__(self) -> str:
        setting = self.setting
        words = [
            setting.solver,
            setting.formulation,
            setting.bound,
            f"vis={setting.vis}" if setting.vis else "",
            "upper=on" if setting.upper == "on" else "",
            f"repeat={self.repeat}" if self.repeat else "",
        ]
        return f"{self.entry.name} [{' '.join(filter(None, words))}]"


@dataclass(frozen=True)
class Plan:
    instances: list[Entry]
    settings: list[Setting]
    repeats: int

    @cached_property
    def runs(self) -> list[PlannedRun]:
        identities = [(setting, setting.identity()) for setting in self.settings]
        return [
            PlannedRun(entry, setting, repeat, run_id(entry.key, identity, repeat))
            for entry in self.instances
            for repeat in range(self.repeats)
            for setting, identity in identities
            if setting.formulation != ILP or entry.edges is not None
        ]

    def shard(self, number: int, count: int) -> list[PlannedRun]:
        """Whole (instance, repeat) groups, dealt out in turn. `number` counts from 1."""
        groups: dict[tuple[str, int], int] = {}
        return [
            run
            for run in self.runs
            if groups.setdefault((run.entry.key, run.repeat), len(groups)) % count == number - 1
        ]
