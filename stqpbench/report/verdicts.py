"""The tables of paired comparisons, and what must be said beside a verdict."""

import math
import re
from collections.abc import Sequence

import pandas as pd
from numpy.typing import ArrayLike

from stqpbench.common.words import counted, option
from stqpbench.report.comparison import Comparison
from stqpbench.report.document import Cell, Column, Item, Section, Table, joined, listed, span
from stqpbench.report.formats import formatted
from stqpbench.report.frame import QUANTITIES, shift_of, slowed_runs, wall_seconds
from stqpbench.report.names import case_name
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion

Labelled = tuple[str, Comparison]

UNCORRECTED = "The verdicts for classes are not corrected for making many comparisons."
WEAK_BOUND = "† the lower bound did not converge: valid, but weaker."

_SAMPLES = {
    "instances": "an instance with its repeats, or the instances of one size and seed where they "
    "share random draws",
    "repeats": "one repeat over all the instances",
}
# Each key is a regular expression. A report explains the terms that occur in it.
_GLOSSARY = {
    "[Tt]he talk": "The talk: “Alternative MILP Formulations for Globally Solving Standard "
    "Quadratic Programs”, by E. A. Yıldırım with J. Gondzio (2018).",
    "Random": "Random: Nowak's random matrices, of size n and density δ.",
    "DIMACS": "DIMACS: graphs of the DIMACS clique benchmark, each posed as a quadratic program.",
    "BSU": "BSU: matrices of Bomze, Schachinger and Ullrich, with very many local minima.",
    "planted": "planted: matrices that are built around a known minimiser.",
    "psd|spn|cop": "Kinds of planted matrix: psd is convex; spn is not, but ℓ2 is exact for it; "
    "for cop, ℓ2 lies below the minimum.",
    "triangular": "triangular: matrices with independent entries from a triangular distribution.",
    "gnp": "gnp: the clique problem on random graphs, of size n and density δ.",
    "exact(?! on)": "exact: stqpbench's own branch-and-bound solver, which needs no model.",
    "KKT": "KKT: a mixed-integer linear model that searches the points which meet the "
    "Karush-Kuhn-Tucker conditions.",
    "MIN-MAX": "MIN-MAX: a mixed-integer linear model that minimises the largest entry of Qx over "
    "the positive entries of x.",
    "xvz": "xvz: the mixed-integer linear model of Xia, Vera and Zuluaga.",
    "qp": "qp: the quadratic program itself, given to a solver for nonconvex programs.",
    "ILP": "ILP: the usual integer program for a graph's largest stable set, for graphs only.",
    "ℓ1": "ℓ1: a simple lower bound on the minimum, which a model is built with.",
    "ℓ2": "ℓ2: a tighter and slower lower bound, from the doubly nonnegative (DNN) relaxation.",
    "DNN(?!\\))": "DNN: the doubly nonnegative relaxation, a semidefinite program that gives ℓ2.",
    "VIs": "VIs: valid inequalities, extra constraints that leave the minimum as it is.",
    "strong VIs": "strong VIs: the VIs as clique rows, with the bound ℓ1 on the chosen support.",
    "upper start": "upper start: the solver starts from the point of a local search.",
    "upper on": "upper on: the model is also told an upper bound, from a local search.",
    "Local": "Local: a quick local search for an upper bound.",
    "limited support": "Limited support: at most k entries of x may be positive.",
    "(?<!limited )[Ss]upports?": "Support: the positive entries of a minimiser.",
    "samples?": "Samples: the independent observations. Unless they are said to be the repeats, "
    "they are the instances, and those that share random draws count as one.",
    "[Rr]elative( or scaled)? gap": "Relative gap: best value less bound, divided by the size of "
    "that value. It is the column gap of runs.csv.",
    "[Ss]caled gap": "Scaled gap: best value less bound, divided by the unit, a measure of the "
    "size of Q near its minimum (the column unit of runs.csv).",
    "gap integral": "Gap integral: the area under a run's gap over time, in seconds. It takes the "
    "scaled gap for a matrix, and the relative gap for a graph.",
    "α\\(G": "α(G): the size of the graph's largest stable set. |E| counts the graph's edges, and "
    "δ is the density of its complement.",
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
    return joined(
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


def explained(sections: Sequence[Section], criterion: Criterion) -> list[Section]:
    """With one more: the meaning of the terms that occur in them, and the notes on method."""
    method = [
        how_to_read(criterion),
        how_averaged(criterion),
        "An interval covers every way in which failed, stopped or missing runs could end. Runs "
        "that were timed on different kinds of processor are not compared.",
        "A lead is firm if it is significant against every rival, at 5% in all. Each other "
        "interval is at 95% on its own, and treats the samples as independent draws, though named "
        "graphs are none and some are related.",
    ]
    # What a run says in its message is not the report's wording.
    text = formatted([s for s in sections if s.title not in ("Runs", "Failures")], "csv")
    terms = (words for term, words in _GLOSSARY.items() if re.search(rf"\b({term})\b", text))
    items = [Item("Terms", words) for words in terms]
    return [*sections, Section("Terms and method", method, items=items)]


def caveats(criterion: Criterion) -> str:
    """What every verdict under this criterion must be read with."""
    text = "The samples are the repeats, so verdicts are about these instances alone."
    text *= criterion.samples == "repeats"
    if criterion.unplanned:
        text += f" Exploratory: the configuration did not have this {listed(criterion.unplanned)},"
        text += " and trying several can produce a verdict by chance."
    return text.strip()


def verdict_text(found: Comparison) -> str:
    winner, loser = found.ranked.names
    return f"{winner} {found.words.wins} {loser}"


def interval_remark(found: Comparison) -> str:
    return f" (95% interval {span(*found.interval)})" if found.interval[1] < math.inf else ""


def effect(found: Comparison) -> str:
    """The ratio and the interval of a verdict."""
    return f"{span(*found.ratio_range)}, 95% interval {span(*found.interval)}"


def left_out_pairs(comparisons: Sequence[Comparison]) -> str:
    """They share one frame."""
    pairs = [pair for found in comparisons for pair in found.left_out]
    return left_out_note(comparisons[0].frame, pairs, "pair") if pairs else ""


def left_out_note(frame: pd.DataFrame, rows: ArrayLike, what: str) -> str:
    """`rows` has a line of the frame's row numbers for each pair or case that is left out."""
    if not len(runs := frame.run.to_numpy()[rows]):
        return ""
    processors = sorted(frozenset().union(*frame.processors.to_numpy()[rows].flat))
    return (
        f"Left out, since times from different processors ({'; '.join(processors)}) do not "
        f"compare: {counted(len(runs), what)} on {listed(map(case_name, runs[:, 0]), 5)}."
    )


def busy_warning(runs: Sequence[Run], criterion: Criterion, found: Sequence[Comparison]) -> str:
    """On the runs that waited for a processor, and the verdicts that rest on it; or empty."""
    if not (slowed := slowed_runs(runs) if criterion.measure in ("time", "gap") else []):
        return ""
    wall, cpu = sum(map(wall_seconds, slowed)), sum(run.cpu_s or 0.0 for run in slowed)
    doubtful = dict.fromkeys(" against ".join(own.names) for own in found if own.rests_on_waiting)
    return (
        f"The machine seems to have been busy: {len(slowed)} of {counted(len(runs), 'run')} took "
        f"{wall:.1f} s of wall time for {cpu:.1f} s of CPU time. Run again on an idle "
        f"machine, or use {option('measure', 'cpu')}."
    ) + f" CPU time does not confirm {'; '.join(doubtful)}." * bool(doubtful)


def comparison_table(name: str, title: str, rows: Sequence[Labelled], *notes: str) -> Table:
    """The comparisons share a criterion and a confidence."""
    found = [comparison for _, comparison in rows]
    tail, criterion = found[0].tail, found[0].criterion
    labels = [label + " †" * bool(own.values("weak").any()) for label, own in rows]
    unsolved = [(~own.values("solved")).sum(axis=0).tolist() for own in found]
    intervals = [Cell(span(*c.interval)) if c.interval[1] < math.inf else None for c in found]
    winners = [own.ranked.names[0] if own.faster else "undecided" for own in found]
    columns = {
        "A / B": labels,
        "Samples": [own.samples for own in found],
        "Pairs": [len(own.counted) for own in found],
        Column("A", "Unsolved"): [first for first, _ in unsolved],
        Column("B", "Unsolved"): [second for _, second in unsolved],
        "Ratio": [Cell(span(*c.ratio_range), c.ratio) if c.has_ratio else None for c in found],
        f"{100 - 200 * tail:.4g}% interval": intervals,
        Column("Faster" if criterion.measure == "time" else "Better", key="Faster"): winners,
        Column("To settle it", prose=True): [own.advice for own in found],
    }
    notes += left_out_pairs(found), WEAK_BOUND * any(label.endswith("†") for label in labels)
    context = joined(how_to_read(criterion), how_averaged(criterion), caveats(criterion))
    undecided = {index for index, own in enumerate(found) if not own.faster}
    return Table(name, title, columns, notes, context, undecided)


def classes_of(comparison: Comparison) -> list[Labelled]:
    """Empty where no class has two samples."""
    classes = comparison.by_class()
    return list(classes.items()) if any(part.samples > 1 for part in classes.values()) else []
