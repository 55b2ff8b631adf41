"""A paired comparison, whose verdict holds however the stopped runs would end."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stqpbench.common.arrays import Floats
from stqpbench.report.document import listed
from stqpbench.report.frame import QUANTITIES, Quantity, frame_of, shift_of, slowed_runs
from stqpbench.report.names import SettingKey, facts_of, grouped, name_of, natural_order
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion

Pair = tuple[Run, Run]
Side = Literal["first", "second"]

TAIL = 0.025  # the chance of a false verdict for each side, in one comparison

_EXACT_UP_TO = 14  # samples, whose subsets are all taken; beyond, as many are drawn
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)
_SETTING_PARTS = ("solver", "formulation", "bound", "vis", "upper")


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
    # The frame's columns, shared with its parts, since pandas is slow to hand one out.
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False)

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
        found = self.of(self.names, self.values("run", self.paired).tolist(), criterion)
        return replace(found, tail=self.tail, scope=self.scope, choice=self.choice)

    def part(self, chosen: Any) -> Self:
        """Some of the counted pairs, uncorrected for other comparisons."""
        return replace(self, paired=self.counted[chosen], tail=TAIL)

    def swapped(self) -> Self:
        return replace(self, names=self.names[::-1], paired=self.paired[:, ::-1])

    def values(self, column: str, rows: NDArray[np.int_] | None = None) -> NDArray[Any]:
        """A column of the frame, by default by counted pair and side."""
        if column not in self.arrays:
            self.arrays[column] = self.frame[column].to_numpy()
        return self.arrays[column][self.counted if rows is None else rows]

    @cached_property
    def _is_mixed(self) -> NDArray[np.bool_]:
        return np.array([len(a | b) > 1 for a, b in self.values("processors", self.paired)], bool)

    @property
    def left_out(self) -> NDArray[np.int_]:
        """The pairs that were timed on different kinds of processor."""
        return self.paired[self._is_mixed]

    @cached_property
    def counted(self) -> NDArray[np.int_]:
        rows = self.paired[~self._is_mixed]
        if self.criterion.samples == "repeats":
            # A repeat is a sample only if it covers every instance, which merged folders may not.
            samples, matrices = (self.values(c, rows[:, 0]) for c in ("sample", "matrix"))
            covered = Counter(sample for sample, _ in set(zip(samples, matrices, strict=True)))
            return rows[[covered[sample] == max(covered.values()) for sample in samples]]
        return rows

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
        return math.exp(self._logs("most", "most").mean()) if self.has_ratio else math.nan

    @property
    def ratio_range(self) -> tuple[float, float]:
        """The ratios that the complete experiment could have."""
        lowest, highest = self._logs("least", "most"), self._logs("most", "least")
        return math.exp(lowest.mean()), math.exp(highest.mean())

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The interval that holds every one that the complete experiment could have."""
        if not self.has_ratio:
            return 0.0, math.inf
        lowest = self._logs("least", "most", second_cannot_win=self._ties)
        highest = self._logs("most", "least", first_cannot_win=self._ties)
        low, high = sign_flip_interval(lowest, self.tail)
        if (lowest != highest).any():
            _, high = sign_flip_interval(highest, self.tail)
        return math.exp(low), math.exp(high)

    @property
    def faster(self) -> Side | None:
        """The verdict: the side whose measure is less."""
        low, high = self.interval
        return "first" if high < 1 else "second" if low > 1 else None

    @property
    def ranked(self) -> Self:
        """With the winner first."""
        return self.swapped() if self.faster == "second" else self

    @property
    def ahead(self) -> Side | None:
        """Which side has done better so far. It is no verdict."""
        mean = self._so_far.mean() if self.has_ratio else 0.0
        return "first" if mean < 0 else "second" if mean > 0 else None

    @cached_property
    def needs_time(self) -> bool:
        """Whether it is undecided, and the full limit for the stopped runs could settle it."""
        if not self.has_ratio:
            may_end = np.isfinite(self.values("lucky")).all()
            return bool(may_end) and self.samples >= samples_needed(self.tail)
        if self.faster:
            return False
        is_over = self._ties & ~(self.values("early") | self.values("missing")).T
        best_for_first = self._logs("lucky", "unlucky", first_cannot_win=is_over[0])
        best_for_second = self._logs("unlucky", "lucky", second_cannot_win=is_over[1])
        high = sign_flip_interval(best_for_first, self.tail)[1]
        return math.exp(high) < 1 or math.exp(sign_flip_interval(best_for_second, self.tail)[0]) > 1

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
            reason = f"if every run is solved, and {unsolved} {'are' if unsolved > 1 else 'is'} not"
            return f"nodes are compared only {reason}" if unsolved else "a solver counts no nodes"
        if self.samples < needed:
            return f"add {more}, for {needed} samples"
        if self.needs_time:
            return "give the stopped runs more time"
        low, high = sign_flip_interval(self._so_far, self.tail)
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
        labels = (", ".join(facts_of(first).values()) for first, _ in self.pairs)
        classes = grouped((label, index) for index, label in enumerate(labels))
        if len(classes) < 2 or np.not_equal(*self.values("matrix").T).any():
            return {}
        return {name: self.part(classes[name]) for name in sorted(classes, key=natural_order)}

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
        named = self.criterion.samples == "repeats"
        instances = [facts_of(a, True) | {"": a.instance_label * named} for a, _ in self.pairs]
        settings = [_shared_choices(setting, other) for setting, other in self.values("setting")]
        for word, join, facts in (("on", ", ".join, instances), ("with", listed, settings)):
            names = dict.fromkeys(name for own in facts for name in own)
            varied = [name for name in names if len({own.get(name) for own in facts}) > 1]
            for keys in [[name] for name in varied] + [varied] * (len(varied) > 1):
                said = (list(filter(None, map(own.get, keys))) for own in facts)
                pairs = ((f"{word} {join(own)}", k) for k, own in enumerate(said) if own)
                yield from (x for x in grouped(pairs).items() if len(x[1]) >= samples_needed())

    @cached_property
    def _ties(self) -> NDArray[np.bool_]:
        """The pairs of two unsolved runs: to give up sooner is no way to win."""
        return (self.values("solved").sum(axis=1) == 0) & self.words.needs_proof

    @property
    def _so_far(self) -> Floats:
        return self._logs("most", "most", self._ties, self._ties)

    @cached_property
    def _sample_numbers(self) -> NDArray[np.intp]:
        return np.unique(self.values("sample")[:, 0], return_inverse=True)[1]

    def _logs(
        self, first: str, second: str, first_cannot_win: Any = False, second_cannot_win: Any = False
    ) -> Floats:
        """Each sample's mean log ratio, with each side at the named end of its range."""
        own, other = self.values(first)[:, 0] + self.shift, self.values(second)[:, 1] + self.shift
        logs = np.log(own) - np.log(other)
        logs[(first_cannot_win & (logs < 0)) | (second_cannot_win & (logs > 0))] = 0
        return np.bincount(self._sample_numbers, logs) / np.bincount(self._sample_numbers)


@lru_cache(maxsize=1024)
def _shared_choices(first: SettingKey, second: SettingKey) -> dict[str, str]:
    values = {c: {getattr(first, c), getattr(second, c)} - {""} for c in _SETTING_PARTS}
    return {column: name_of(column, *own) for column, own in values.items() if len(own) == 1}
