"""The tables of paired comparisons, and what must be said beside a verdict."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd
from numpy.typing import ArrayLike

from stqpbench.common.words import counted, option
from stqpbench.report.comparison import Comparison
from stqpbench.report.document import (
    Cell,
    Column,
    Item,
    Items,
    Section,
    Table,
    figure,
    listed,
    numbers,
    ratio_text,
    sentences,
    span,
    texts,
)
from stqpbench.report.frame import QUANTITIES, shift_of, slowed_runs, wall_seconds
from stqpbench.report.names import GLOSSARY, case_name
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion

UNCORRECTED = "The verdicts for classes are not corrected for making many comparisons."
WEAK_BOUND = "† the lower bound did not converge: valid, but weaker."

_SAMPLES = {
    "instances": "an instance with its repeats, or the instances of one size and seed where they "
    "share random draws",
    "repeats": "one repeat over all the instances",
}


def what_counts(criterion: Criterion) -> str:
    """What the measure includes."""
    words = QUANTITIES[criterion.measure]
    if criterion.measure == "value":
        return "Only the point counts, and not its proof or its time."
    if not words.rest:
        return ""
    if criterion.solver_only:
        return f"Only the solver's {words.noun} counts, without building or bounds."
    return f"The {words.noun} includes building, bounds and starting points."


def shift_text(criterion: Criterion) -> str:
    return f"{shift_of(criterion):g}" + " s" * bool(QUANTITIES[criterion.measure].rest)


def how_averaged(criterion: Criterion) -> str:
    words = QUANTITIES[criterion.measure]
    return sentences(
        what_counts(criterion),
        f"Means are geometric, with {shift_text(criterion)} added to each {words.noun}, and are "
        f"taken within each sample first. A sample is {_SAMPLES[criterion.samples]}.",
        words.unsolved,
    )


def how_to_read(criterion: Criterion) -> str:
    words = QUANTITIES[criterion.measure]
    return (
        f"The ratio is A's {words.noun} over B's, on the same instance and repeat. Below 1, A "
        f"{words.wins} B. A side wins only if the interval excludes 1."
    )


def method_section(criterion: Criterion, text: str) -> Section:
    """The notes on method, and the meaning of the terms that occur in `text`."""
    method = [
        how_averaged(criterion),
        "An interval covers every way in which failed, stopped or missing runs could end. Runs "
        "that were timed on different kinds of processor are not compared.",
        "A lead is firm if it is significant against every rival, at 5% in all. Each other "
        "interval is at 95% on its own, and treats the samples as independent draws, though named "
        "graphs are none and some are related.",
    ]
    terms = [
        Item(meaning) for term, meaning in GLOSSARY.items() if re.search(rf"\b({term})\b", text)
    ]
    return Section("Terms and method", [*method, *[Items("Terms", terms)] * bool(terms)])


def caveats(criterion: Criterion) -> list[str]:
    """What every verdict under this criterion must be read with."""
    found = []
    if criterion.unplanned:
        found.append(
            f"Exploratory: the experiment's configuration did not have this choice of "
            f"{listed(criterion.unplanned)}, so trying several can produce a verdict by chance."
        )
    if criterion.samples == "repeats":
        found.append("The samples are the repeats, so verdicts are about these instances alone.")
    return found


def left_out_note(frame: pd.DataFrame, rows: ArrayLike, what: str) -> str:
    """`rows` has a line of the frame's row numbers for each pair or case that is left out."""
    if not len(runs := frame.run.to_numpy()[rows]):
        return ""
    processors = sorted(frozenset().union(*frame.processors.to_numpy()[rows].flat))
    return (
        f"Left out, since times from different processors ({'; '.join(processors)}) do not "
        f"compare: {counted(len(runs), what)} on {listed(map(case_name, runs[:, 0]), 5)}."
    )


def busy_warning(runs: Sequence[Run], criterion: Criterion) -> str:
    """A sentence on the runs that waited for a processor; "" if that does not matter."""
    slowed = slowed_runs(runs) if criterion.measure in ("time", "gap") else []
    if not slowed:
        return ""
    wall, cpu = sum(map(wall_seconds, slowed)), sum(run.cpu_s or 0.0 for run in slowed)
    return (
        f"The machine seems to have been busy: {len(slowed)} of {counted(len(runs), 'run')} took "
        f"{figure(wall)} s of wall time for {figure(cpu)} s of CPU time. Run again on an idle "
        f"machine, or use {option('measure', 'cpu')}."
    )


def comparison_table(
    name: str,
    title: str,
    rows: Sequence[tuple[str, Comparison]],
    notes: Iterable[str] = (),
    heading: str = "A / B",
) -> Table:
    """`rows` are labels with their comparisons, which share a criterion and a confidence."""
    found = [comparison for _, comparison in rows]
    tail, criterion = found[0].tail, found[0].criterion
    labels = [label + " †" * bool(own.values("weak").any()) for label, own in rows]
    unsolved = [(~own.values("solved")).sum(axis=0).tolist() for own in found]
    winner = "Faster" if criterion.measure == "time" else "Better"
    cells = {
        Column(heading, left=True): texts(labels),
        Column("Samples"): numbers((own.samples for own in found), "d"),
        Column("Pairs"): numbers((len(own.counted) for own in found), "d"),
        Column("A", "Unsolved"): numbers((first for first, _ in unsolved), "d"),
        Column("B", "Unsolved"): numbers((second for _, second in unsolved), "d"),
        Column("Ratio"): [Cell(ratio_span(own) + _vacuous(own), own.ratio) for own in found],
        Column(f"{100 - 200 * tail:.4g}% interval"): texts(map(interval_text, found)),
        Column(winner, left=True, key="Faster"): texts(
            own.ranked_names[0] if own.faster else "undecided" for own in found
        ),
        Column("To settle it", prose=True): texts(own.advice for own in found),
    }
    left_out = (
        f"{label}: {note}"
        for label, own in rows
        if (note := left_out_note(own.frame, own.left_out, "pair"))
    )
    notes = [*notes, *left_out, *[WEAK_BOUND] * any(label.endswith("†") for label in labels)]
    context = sentences(how_to_read(criterion), how_averaged(criterion), *caveats(criterion))
    undecided = {index for index, own in enumerate(found) if not own.faster}
    return Table(name, title, cells, notes, context, undecided)


def _vacuous(found: Comparison) -> str:
    needs_proof = found.has_ratio and found.words.needs_proof
    return " (none solved)" if needs_proof and not found.values("solved").any() else ""


def classes_of(comparison: Comparison) -> dict[str, Comparison]:
    """Empty where no class has two samples. A family that all of them share is not named."""
    classes = comparison.by_class()
    if not any(part.samples > 1 for part in classes.values()):
        return {}
    families = {name.partition(", ")[0] for name in classes}
    if len(families) > 1:
        return classes
    return {name.partition(", ")[2] or name: part for name, part in classes.items()}


def ratio_span(comparison: Comparison) -> str:
    return span(*comparison.ratio_range, ratio_text) if comparison.has_ratio else ""


def interval_text(comparison: Comparison) -> str:
    return span(*comparison.interval, ratio_text) if comparison.interval[1] < math.inf else ""
