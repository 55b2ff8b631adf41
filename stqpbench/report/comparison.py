"""A paired comparison, whose verdict holds however the stopped runs would end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stqpbench.common.arrays import Floats
from stqpbench.report.document import listed
from stqpbench.report.frame import QUANTITIES, Quantity, frame_of, shift_of, slowed_runs
from stqpbench.report.names import class_of, name_of, natural_order, parameters_of
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion

Pair = tuple[Run, Run]
Side = Literal["first", "second"]

TAIL = 0.025  # the chance of a false verdict for each side, in one comparison

_EXACT_UP_TO = 14  # samples, whose subsets are all taken; beyond, as many are drawn
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)
_SETTING_PARTS = ("solver", "formulation", "bound", "vis", "upper")
_PLANTED = {"psd": "psd (convex)", "spn": "spn (not convex)", "cop": "cop (ℓ2 not exact)"}


def sample_means(values: Floats, samples: ArrayLike) -> Floats:
    """The mean of each sample's rows of `values`, in the order of the samples' names."""
    places, names = pd.factorize(samples, sort=True)
    sums = np.zeros((len(names), values.shape[1]))
    np.add.at(sums, places, values)
    return sums / np.bincount(places)[:, None]


def samples_needed(tail: float = TAIL) -> int:
    """With fewer, even samples that all agree are not significant."""
    return math.ceil(-math.log2(tail))


def sign_flip_interval(values: ArrayLike, tail: float = TAIL) -> tuple[float, float]:
    """The interval for the centre of independent, symmetrically distributed values.

    It inverts the test that flips signs at random; its ends are order statistics of the means of
    fixed subsets (Hartigan's typical values). No such mean falls when a value rises, so neither
    end does: bounds on the values give bounds on the ends. A t or bootstrap interval lacks this.
    """
    values = np.asarray(values, dtype=float)
    subsets, sizes = _subsets(len(values))
    rank = int(tail * (len(sizes) + 1))
    if not rank:
        return -math.inf, math.inf
    means = np.partition(_subset_sums(values, subsets) / sizes, (rank - 1, -rank))
    return float(means[rank - 1]), float(means[-rank])


@lru_cache(maxsize=16)
def _subsets(size: int) -> tuple[NDArray[np.uint8], Floats]:
    """Each column is a subset that is not empty, with eight members to a byte; and their sizes."""
    if size <= _EXACT_UP_TO:
        subsets = (np.arange(2**size) >> np.arange(0, size, 8)[:, None]).astype(np.uint8)
    else:
        shape = math.ceil(size / 8), 2**_EXACT_UP_TO - 1
        subsets = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    sizes = _subset_sums(np.ones(size), subsets)
    return np.ascontiguousarray(subsets[:, sizes > 0]), sizes[sizes > 0]


def _subset_sums(values: Floats, subsets: NDArray[np.uint8]) -> Floats:
    sums = np.zeros(subsets.shape[1])
    for start, members in zip(range(0, len(values), 8), subsets, strict=True):
        eight = values[start : start + 8]
        sums += (_BITS[:, : len(eight)] @ eight).take(members)
    return sums


@lru_cache(maxsize=256)
def _remembered_interval(logs: bytes, tail: float) -> tuple[float, float]:
    """In a finished experiment, the five assumptions below give the same values."""
    return sign_flip_interval(np.frombuffer(logs), tail)


class _LogRatios(NamedTuple):
    """Each sample's mean log(first / second), under five assumptions about the unsolved runs."""

    lowest: Floats
    highest: Floats
    at_cap: Floats  # none of them ends in time
    best_for_first: Floats  # the stopped runs end as suits it; the failed ones stay unknown
    best_for_second: Floats


@dataclass(frozen=True, eq=False)
class Comparison:
    """The first side's measure over the second's, each with the shift added."""

    names: tuple[str, str]
    frame: pd.DataFrame
    paired: NDArray[np.int_]  # for each pair, the numbers of its two runs in the frame
    criterion: Criterion
    tail: float = TAIL
    scope: str = ""  # the instances, and the conditions that both sides share
    choice: str = ""  # the column in which the two sides differ, if it is just one

    @classmethod
    def of(cls, names: tuple[str, str], pairs: Sequence[Pair], criterion: Criterion) -> Self:
        """Two runs with different limits are compared at the lower one."""
        caps = (min(first.time_cap, second.time_cap) for first, second in pairs)
        runs = [
            run.under_limit(cap) if cap < run.time_cap else run
            for pair, cap in zip(pairs, caps, strict=True)
            for run in pair
        ]
        return cls(names, frame_of(runs, criterion), np.arange(len(runs)).reshape(-1, 2), criterion)

    def judged_by(self, **choices: Any) -> Self:
        """The same pairs under a criterion with other fields."""
        criterion = replace(self.criterion, **choices)
        found = self.of(self.names, self.frame.run.to_numpy()[self.paired].tolist(), criterion)
        return replace(found, tail=self.tail, scope=self.scope, choice=self.choice)

    def part(self, chosen: Any) -> Self:
        """Some of the counted pairs, uncorrected for other comparisons."""
        return replace(self, paired=self.counted[chosen], tail=TAIL)

    @cached_property
    def _is_mixed(self) -> NDArray[np.bool_]:
        processors = self.frame.processors.to_numpy()[self.paired]
        return np.array([len(first | second) > 1 for first, second in processors], dtype=bool)

    @property
    def left_out(self) -> NDArray[np.int_]:
        """The pairs that were timed on different kinds of processor."""
        return self.paired[self._is_mixed]

    @cached_property
    def counted(self) -> NDArray[np.int_]:
        rows = self.paired[~self._is_mixed]
        if self.criterion.samples == "repeats":
            # A repeat is a sample only if it covers every instance, which merged folders may not.
            firsts = self.frame[["sample", "matrix"]].take(rows[:, 0])
            covered = firsts.groupby("sample").matrix.transform("nunique")
            return rows[(covered == covered.max()).to_numpy()]
        return rows

    def values(self, column: str) -> NDArray[Any]:
        """A column of the frame, by counted pair and side."""
        return self.frame[column].to_numpy()[self.counted]

    @cached_property
    def pairs(self) -> list[Pair]:
        return [(first, second) for first, second in self.values("run")]

    @property
    def runs(self) -> pd.DataFrame:
        """Each run once, though it may stand in several pairs."""
        return self.frame.take(np.unique(self.counted))

    @property
    def words(self) -> Quantity:
        return QUANTITIES[self.criterion.measure]

    @property
    def shift(self) -> float:
        return shift_of(self.criterion)

    @property
    def title(self) -> str:
        return " / ".join(self.names)

    @property
    def samples(self) -> int:
        return len(set(self.values("sample")[:, 0]))

    @cached_property
    def has_ratio(self) -> bool:
        """False if a run's measure has no upper end, as for the nodes of an unsolved run."""
        return len(self.counted) > 0 and bool(np.isfinite(self.values("most")).all())

    @property
    def ratio(self) -> float:
        """The ratio with every unsolved run at the top of its range; NaN if there is none."""
        return math.exp(self._logs.at_cap.mean()) if self.has_ratio else math.nan

    @property
    def ratio_range(self) -> tuple[float, float]:
        """The ratios that the complete experiment could have."""
        return math.exp(self._logs.lowest.mean()), math.exp(self._logs.highest.mean())

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The interval that holds every one that the complete experiment could have."""
        if not self.has_ratio:
            return 0.0, math.inf
        low, high = self._ends(self._tested.lowest)[0], self._ends(self._tested.highest)[1]
        return math.exp(low), math.exp(high)

    @property
    def faster(self) -> Side | None:
        """The verdict: the side whose measure is less."""
        low, high = self.interval
        return "first" if high < 1 else "second" if low > 1 else None

    @property
    def ranked_names(self) -> tuple[str, str]:
        """The winner's name and the loser's."""
        return (self.names[1], self.names[0]) if self.faster == "second" else self.names

    @property
    def ahead(self) -> Side | None:
        """Which side has done better so far. It is no verdict."""
        mean = self._tested.at_cap.mean() if self.has_ratio else 0.0
        return "first" if mean < 0 else "second" if mean > 0 else None

    @cached_property
    def needs_time(self) -> bool:
        """Whether it is undecided, and the full limit for the stopped runs could settle it."""
        if not self.has_ratio:
            may_end = np.isfinite(self.values("lucky")).all()
            return bool(may_end) and self.samples >= samples_needed(self.tail)
        return self.faster is None and (
            math.exp(self._ends(self._tested.best_for_first)[1]) < 1
            or math.exp(self._ends(self._tested.best_for_second)[0]) > 1
        )

    @property
    def advice(self) -> str:
        """What could settle it; empty if it is settled."""
        more, needed = self.criterion.samples, samples_needed(self.tail)
        if self.faster:
            return ""
        if len(self.left_out) and self.samples < needed:
            return "run both sides on one kind of processor"
        if not self.has_ratio:
            unsolved = (~self.runs.solved).sum()
            reason = (
                f"only if every run is solved, and {unsolved} {'are' if unsolved > 1 else 'is'}"
            )
            return f"nodes are compared {reason} not" if unsolved else "a solver counts no nodes"
        if self.samples < needed:
            return f"add {more} (it takes {needed} samples, not {self.samples})"
        if self.needs_time:
            return "give the stopped runs more time"
        low, high = self._ends(self._tested.at_cap)
        if (low > 0 or high < 0) and self.values("failed").any():
            return "mend the wrong or failed runs"
        stopped = any(run.status == "time_limit" for run in self.values("run").flat)
        return f"add {more}" + " or raise the limit" * stopped

    @cached_property
    def rests_on_waiting(self) -> bool:
        """Whether the machine was busy, and CPU time does not give this verdict on wall time."""
        if self.criterion.measure != "time" or not self.faster:
            return False
        is_busy = bool(slowed_runs(self.values("run").ravel().tolist()))
        return is_busy and self.judged_by(measure="cpu").faster != self.faster

    def by_class(self) -> dict[str, Self]:
        """Each class of instances on its own; empty if there is only one."""
        classes = pd.Series([class_of(first) for first, _ in self.pairs], dtype=object)
        if classes.nunique() < 2 or self._compares_classes:
            return {}
        members = classes.groupby(classes).indices
        return {name: self.part(members[name]) for name in sorted(members, key=natural_order)}

    @cached_property
    def subgroups(self) -> dict[str, Self]:
        """The subgroups that have a verdict, but none within a larger one with the same verdict."""
        found: dict[str, Self] = {}
        won: list[tuple[Side, set[int]]] = []
        for label, members in sorted(self._subgroups(), key=lambda item: -len(item[1])):
            side = (part := self.part(members)).faster
            if side and not any(side == other and own >= set(members) for other, own in won):
                found[label] = part
                won.append((side, set(members)))
        return found

    def _subgroups(self) -> Iterator[tuple[str, list[int]]]:
        """By the kind of instance, and by the parts of the setting that are not compared."""
        instances = [] if self._compares_classes else [self._facts(run) for run, _ in self.pairs]
        settings = [
            {
                column: name_of(column, values.pop())
                for column in _SETTING_PARTS
                if len(values := {getattr(run, column) for run in pair} - {""}) == 1
            }
            for pair in self.pairs
        ]
        for word, join, facts in (("on", ", ".join, instances), ("with", listed, settings)):
            names = dict.fromkeys(name for own in facts for name in own)
            varied = [name for name in names if len({own.get(name) for own in facts}) > 1]
            for keys in [[name] for name in varied] + [varied] * (len(varied) > 1):
                members: dict[str, list[int]] = {}
                for index, own in enumerate(facts):
                    if said := list(filter(None, map(own.get, keys))):
                        members.setdefault(f"{word} {join(said)}", []).append(index)
                yield from (x for x in members.items() if len(x[1]) >= samples_needed())

    def _facts(self, run: Run) -> dict[str, str]:
        meanings = _PLANTED if run.family == "planted" else {}
        facts = {name: f"{name} = {meanings.get(v, v)}" for name, v in parameters_of(run).items()}
        instance = run.instance_label * (self.criterion.samples == "repeats")
        return {"family": name_of("family", run.family), **facts, "instance": instance}

    @property
    def _compares_classes(self) -> bool:
        return bool(np.not_equal(*self.values("matrix").T).any())

    def _ends(self, logs: Floats) -> tuple[float, float]:
        return _remembered_interval(logs.tobytes(), self.tail)

    @cached_property
    def _pair_logs(self) -> Floats:
        """A row for each field of `_LogRatios`, and a column for each pair."""
        columns = ("least", "most", "lucky", "unlucky")
        least, most, lucky, unlucky = (np.log(self.values(c).T + self.shift) for c in columns)
        ends = (least, most), (most, least), (most, most), (lucky, unlucky), (unlucky, lucky)
        return np.array([first[0] - second[1] for first, second in ends])

    @cached_property
    def _logs(self) -> _LogRatios:
        return _LogRatios(*sample_means(self._pair_logs.T, self.values("sample")[:, 0]).T)

    @cached_property
    def _tested(self) -> _LogRatios:
        """As `_logs`, but two unsolved runs may be a tie: to give up sooner is no way to win."""
        tie = ~self.values("solved").any(axis=1) & self.words.needs_proof
        is_over = ~(self.values("early") | self.values("missing")).T
        logs = self._pair_logs.copy()
        lowest, highest, at_cap, best_for_first, best_for_second = logs
        lowest[tie & (lowest > 0)] = highest[tie & (highest < 0)] = at_cap[tie] = 0
        best_for_first[tie & is_over[0] & (best_for_first < 0)] = 0
        best_for_second[tie & is_over[1] & (best_for_second > 0)] = 0
        return _LogRatios(*sample_means(logs.T, self.values("sample")[:, 0]).T)
