"""Whether a new results folder is worse than a base one. A busy machine must not make it so."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from stqpbench.common.errors import InputError
from stqpbench.results.environment import Environment
from stqpbench.results.folder import Folder
from stqpbench.results.judging import felt_its_limit, judged_runs
from stqpbench.results.run import Run
from stqpbench.solving.judge import FAILED
from stqpbench.solving.record import Record


class _Scale(NamedTuple):
    floor: float  # so much of a run's cost may be noise
    least_loss: float  # in total, beyond that noise
    unit: str


_SCALES = {
    "cpu": _Scale(0.1, 1.0, "s of CPU time"),
    "time": _Scale(0.1, 1.0, "s"),
    "nodes": _Scale(10, 10, "nodes"),
}
_NOISE = 1.5  # how much more CPU time the same work may take on a busy machine
_HEAVIEST_LOAD = 50  # a solver that got a smaller share of a processor was waiting, not starved
_STALL_S = 3.0  # a run during which the machine stands still for longer is made again
_CONDITIONS = ("time_limit", "threads", "memory_limit", "bound_time_limit", "options", "revision")


@dataclass(frozen=True)
class Remark:
    instance: str
    setting: str
    reason: str = ""

    @classmethod
    def about(cls, run: Run, reason: str = "") -> "Remark":
        return cls(run.instance_label, run.label.removeprefix(run.instance_label)[2:-1], reason)

    def __str__(self) -> str:
        return f"{self.instance} [{self.setting}]: {self.reason}"


@dataclass
class Differences:
    measure: str
    compared: list[Remark] = field(default_factory=list)  # the runs that both folders have made
    regressions: list[Remark] = field(default_factory=list)
    undecided: list[Remark] = field(default_factory=list)
    improvements: list[Remark] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # of the machine, the versions and the limits
    slowdown: float | None = None  # over all runs, as a geometric mean


class _Pair(NamedTuple):
    before: Run
    after: Run
    old: Record
    new: Record

    @property
    def is_finished(self) -> bool:
        """Whether both solvers ended by themselves, so that they did the same job."""
        gave_up = not (felt_its_limit(self.old) or felt_its_limit(self.new))
        statuses = {self.before.status, self.after.status}
        return statuses == {"optimal"} or (statuses == {"feasible"} and gave_up)

    @property
    def processors(self) -> set[str]:
        runs = (self.before, self.after)
        return {model for run in runs for model in (run.cpu_model, *run.rest_cpu_models)}


class _Cost(NamedTuple):
    run: Run
    before: float
    after: float


def compare(
    base_path: Path, new_path: Path, max_slowdown: float | None = None, measure: str = "cpu"
) -> Differences:
    (base, base_machines), (new, new_machines) = _runs_in(base_path), _runs_in(new_path)
    if not any(run.record for run in base.values()):
        raise InputError(f"{base_path} has no finished run to compare with")
    found, pairs = Differences(measure), []
    for key, run in (new | base).items():
        before, after = base.get(key), new.get(key)
        reason, remarks = _regression(before, after), found.regressions
        if before and before.record and after and after.record:
            pairs.append(pair := _Pair(before, after, before.record, after.record))
            found.compared.append(Remark.about(run))
            if before.status != "optimal" == after.status:
                found.improvements.append(Remark.about(run, f"{before.status} → optimal"))
            if reason and _had_no_fair_chance(pair, max(max_slowdown or 0.0, _NOISE)):
                reason += ", but it had not done much more work than the baseline needed"
                remarks = found.undecided
        if reason:
            remarks.append(Remark.about(run, reason))
    if max_slowdown is not None:
        _judge_speed(found, pairs, max_slowdown)
    changes = [c for a, b in product(base_machines, new_machines) for c in a.changes(b)]
    changes += [change for pair in pairs for change in _changed_conditions(pair.old, pair.new)]
    return replace(found, changes=list(dict.fromkeys(changes)))


def _runs_in(path: Path) -> tuple[dict[object, Run], list[Environment]]:
    """Judged alone, or one folder would change the other's verdicts."""
    folder = Folder(path)
    manifest = folder.manifest()
    (runs,) = judged_runs([(folder, manifest.plan)])
    used = {run.record.environment for run in runs if run.record}
    by_key: dict[object, Run] = {(run.matrix_hash, run.choices, run.repeat): run for run in runs}
    return by_key, [each for each in manifest.environments if each.identity() in used]


def _regression(before: Run | None, after: Run | None) -> str:
    was, now = (run.status if run else "missing" for run in (before, after))
    old, new = (run.record if run else None for run in (before, after))
    if after and now in FAILED and now != was:
        return f"{was} → {now}: {after.message}"
    if (old and not new) or (was == "optimal" and now != "optimal"):
        return f"{was} → {now}"
    if before and was == now == "optimal" and old and old.point and new and new.point:
        a, b = old.point.value, new.point.value
        other_weight = old.whole_weights and new.whole_weights and old.weight != new.weight
        if other_weight or abs(a - b) > before.tolerance:
            a, b = (before.as_written(value) or 0.0 for value in (a, b))
            return f"the optimum changed from {a:.10g} to {b:.10g}"
    return ""


def _had_no_fair_chance(pair: _Pair, allowed: float) -> bool:
    """Whether a busy or slower machine explains why the new run met its limit, in wall time."""
    before, after, old, new = pair
    was_stopped = after.status in ("time_limit", "feasible") and felt_its_limit(new)
    if not was_stopped or after.time_cap < before.time_cap:
        return False
    used = (after.uncut or after).solve_cpu_s or 0.0
    if _HEAVIEST_LOAD * used < (new.solve_s or 0.0):
        return False
    if len(pair.processors) > 1 and old.nodes is not None and new.nodes is not None:
        return new.nodes <= allowed * old.nodes
    return used <= allowed * max(before.solve_cpu_s or 0.0, _SCALES["cpu"].floor)


def _judge_speed(found: Differences, pairs: list[_Pair], allowed: float) -> None:
    """All runs together, and each setting alone, so that many settings cannot hide one."""
    scale = _SCALES[found.measure]
    pairs = [pair for pair in pairs if not {pair.before.status, pair.after.status} & set(FAILED)]
    if found.measure == "nodes":
        pairs = [p for p in pairs if p.is_finished and None not in (p.old.nodes, p.new.nodes)]
    elif mixed := next((pair.processors for pair in pairs if len(pair.processors) > 1), None):
        raise InputError(
            f"--max-slowdown cannot compare times from different machines "
            f"({'; '.join(sorted(mixed))}): run both on one, or use --measure nodes"
        )
    settings = defaultdict(list)
    for pair in pairs:
        settings[pair.after.choices].append(pair)
    groups = [("this setting", _costs(own, found.measure)) for own in settings.values()]
    whole = [cost for _, costs in groups for cost in costs]

    def ratio(costs: list[_Cost]) -> float:
        before = sum(max(cost.before, scale.floor) for cost in costs)
        return sum(max(cost.after, scale.floor) for cost in costs) / before

    def mean_ratio(costs: list[_Cost]) -> float:
        return geometric_mean(ratio([cost]) for cost in costs)

    slower: dict[str, Remark] = {}
    for name, costs in [*groups, ("all runs", whole)] if whole else ():
        worse = max(mean_ratio(costs), ratio(costs))  # the total shows what a few long runs lost
        losses = (cost.after - cost.before for cost in costs)
        loss = sum(max(each - scale.floor, min(each, 0.0)) for each in losses)
        if worse > allowed and loss > scale.least_loss:
            for run, before, after in (cost for cost in costs if ratio([cost]) > allowed):
                digits = ".0f" if found.measure == "nodes" else ".2f"
                reason = (
                    f"slower: {before:{digits}} → {after:{digits}} {scale.unit} "
                    f"({worse:.2f} times for {name}; {allowed:g} is allowed)"
                )
                slower.setdefault(run.label, Remark.about(run, reason))
    found.regressions += slower.values()
    if any(pair.is_finished for pair in pairs):
        found.slowdown = mean_ratio(whole)
    elif not (found.regressions or found.undecided):
        counting = ", with a solver that counts nodes" if found.measure == "nodes" else ""
        raise InputError(f"--max-slowdown needs a run that both folders solved{counting}")


def _costs(pairs: list[_Pair], measure: str) -> list[_Cost]:
    """Of one setting's runs. Where a solver was stopped, only the rest can be compared."""

    def side(runs: list[Run]) -> Iterator[float]:
        for pair, run, waited in zip(pairs, runs, _waits(runs), strict=True):
            solver, rest = {
                "cpu": (run.solve_cpu_s, run.rest_cpu_s + waited),
                "time": (run.solve_s, run.rest_s),
                "nodes": (run.nodes, 0.0),
            }[measure]
            yield rest + (solver or 0.0) * pair.is_finished

    befores, afters = [pair.before for pair in pairs], [pair.after for pair in pairs]
    return list(map(_Cost, befores, side(befores), side(afters)))


def _waits(runs: list[Run]) -> list[float]:
    """The seconds that building slept or was blocked, which CPU time alone would miss."""
    waits = []
    for record in (run.record for run in runs):
        if not record or record.build_s is None or record.build_cpu_s is None:
            waits.append(0.0)
            continue
        cpu, queued = record.build_cpu_s, record.build_queued_s
        explained = 10 * cpu if queued is None else 1.1 * (cpu + queued)
        waits.append(max(record.build_s - explained, 0.0))
    usual = sorted(waits)[-2:][0]  # a short wait in one run alone may be the machine's
    return [wait if wait > _STALL_S else min(wait, usual) for wait in waits]


def _changed_conditions(old: Record, new: Record) -> Iterator[str]:
    for name in _CONDITIONS:
        a, b = getattr(old.setting, name), getattr(new.setting, name)
        if a != b:
            yield f"{name}: {a or 'none'} → {b or 'none'}"
    if old.jobs != new.jobs:
        yield f"jobs: {old.jobs} → {new.jobs}"
